"""Layers with a row for each place and time step, in which each shape is stored only once."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from layers.arrays import Floats
from layers.geopackages import write_geopackage
from layers.qgis import quoted
from layers.qgis_project import END, START
from layers.timeline import Times


@dataclass(frozen=True, eq=False)
class TimedLayer:
    places: gpd.GeoDataFrame  # `id` and the shapes
    starts: Times
    ends: Times
    columns: Mapping[str, Floats]  # each steps × places


def write_timed_layers(path: Path, layers: Mapping[str, TimedLayer]) -> None:
    """Writes a GeoPackage in which each layer is a view that joins its places to its values."""
    tables = {}
    for name, layer in layers.items():
        tables[f"{name}_places"] = layer.places.reset_index(drop=True)
        tables[f"{name}_values"] = _long_table(layer)
    write_geopackage(path, {name: _with_geometry(table) for name, table in tables.items()})
    try:
        with closing(sqlite3.connect(path)) as package, package:
            for name, layer in layers.items():
                _add_view(package, name, list(layer.columns))
    except sqlite3.Error as error:  # as for a full disk
        raise OSError(str(error)) from error


def _long_table(layer: TimedLayer) -> pd.DataFrame:
    count = len(layer.places)
    keys = {
        "place": np.tile(np.arange(1, count + 1), len(layer.starts)),  # its `fid`
        START: np.repeat(layer.starts, count).astype("datetime64[ms]"),
        END: np.repeat(layer.ends, count).astype("datetime64[ms]"),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in layer.columns.items()})


def _with_geometry(table: pd.DataFrame) -> gpd.GeoDataFrame:
    """A layer without a CRS is written as a plain table."""
    if isinstance(table, gpd.GeoDataFrame):
        return table
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(np.full(len(table), None)))


def _add_view(package: sqlite3.Connection, name: str, columns: list[str]) -> None:
    places = f"{name}_places"
    values = ", ".join(f"v.{quoted(x)} as {quoted(x)}" for x in (START, END, *columns))
    package.execute(
        f"create view {quoted(name)} as select v.fid as fid, p.geom as geom, p.id as id, {values} "
        f"from {quoted(f'{name}_values')} v join {quoted(places)} p on p.fid = v.place"
    )
    package.execute(
        "insert into gpkg_contents "
        "(table_name, identifier, data_type, min_x, min_y, max_x, max_y, srs_id) "
        "select ?, ?, data_type, min_x, min_y, max_x, max_y, srs_id "
        "from gpkg_contents where table_name = ?",
        [name, name, places],
    )
    package.execute(
        "insert into gpkg_geometry_columns select ?, column_name, geometry_type_name, srs_id, z, m "
        "from gpkg_geometry_columns where table_name = ?",
        [name, places],
    )
