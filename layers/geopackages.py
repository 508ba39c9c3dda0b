"""Write layers as a GeoPackage, however many they are and however wide."""

from __future__ import annotations

import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from layers.batches import GEOMETRY, ROWS_IN_A_BATCH, Batches, of_layer
from layers.paths import for_writing
from layers.threads import ahead

_OPTIONS = {"VERSION": "1.2"}  # of a later one, QGIS 3.22 warns
_PRAGMAS = "OGR_SQLITE_PRAGMA"
MOST_COLUMNS = 1990  # SQLite holds 2,000
_LAYERS_AT_ONCE = 20  # GDAL reads every layer's schema each time that it adds one
_ROWS_IN_A_TURN = 5000  # GDAL holds Python's lock while it writes them, and other threads wait
_INDEXED_ROWS = 2000  # fewer need no spatial index


def write_geopackage(
    path: Path, layers: Mapping[str, gpd.GeoDataFrame | Batches], styles: pd.DataFrame | None = None
) -> None:
    """A layer that is too wide goes on in `NAME_2` and so on, each with the ids and shapes."""
    frames = dict(part for name, layer in layers.items() for part in _narrow(name, layer))
    if styles is not None and len(styles):
        frames["layer_styles"] = styles
    names = list(frames)
    small = [name for name in names[_LAYERS_AT_ONCE:] if len(frames[name]) < _INDEXED_ROWS]
    try:
        with for_writing(path) as place, tempfile.TemporaryDirectory(dir=place.parent) as folder:
            for name in (name for name in names if name not in small):
                _write(place, name, frames[name], indexed=True)
            parts = []
            for start in range(0, len(small), _LAYERS_AT_ONCE):
                parts.append(Path(folder, f"{start}.gpkg"))
                for name in small[start : start + _LAYERS_AT_ONCE]:
                    _write(parts[-1], name, frames[name], indexed=False)
            if parts:
                _merge(place, parts)
    except (DataLayerError, DataSourceError, sqlite3.Error) as error:  # as for a full disk
        raise OSError(str(error)) from error


def _narrow(name: str, layer: gpd.GeoDataFrame | Batches) -> Iterator[tuple[str, Any]]:
    if isinstance(layer, Batches):
        yield name, layer
        return
    frame = layer if layer.crs is not None else pd.DataFrame(layer.drop(columns="geometry"))
    if frame.shape[1] <= MOST_COLUMNS:
        yield name, frame
        return
    shared = [column for column in ("id", "part", "geometry") if column in frame]
    others = list(frame.columns.drop(shared))
    for number, start in enumerate(range(0, len(others), MOST_COLUMNS), 1):
        yield (
            name + f"_{number}" * (number > 1),
            frame[shared + others[start : start + MOST_COLUMNS]],
        )


def _write(path: Path, name: str, frame: pd.DataFrame | Batches, *, indexed: bool) -> None:
    options: dict[str, Any] = {
        "layer": name,
        "driver": "GPKG",
        "dataset_options": _OPTIONS,
        "layer_options": {"SPATIAL_INDEX": "YES" if indexed else "NO"},
    }
    if isinstance(frame, gpd.GeoDataFrame) and len(frame) > ROWS_IN_A_BATCH:
        frame = of_layer(frame)
    with warnings.catch_warnings(action="ignore"):  # of a CRS without an EPSG code
        if isinstance(frame, Batches):
            _stream(path, frame, options)
        else:
            pyogrio.write_dataframe(frame, path, use_arrow=True, **options)


def _stream(path: Path, layer: Batches, options: dict[str, Any]) -> None:
    """Writes a large layer, of which one batch is made while GDAL writes another."""
    about = layer.about_geometry
    columns = [name for name in layer.schema.names if about["crs"] or name != GEOMETRY]
    if about["crs"]:
        crs = CRS.from_json_dict(about["crs"])
        code = crs.to_epsg()
        kinds = about["geometry_types"]
        options = options | {
            "geometry_name": GEOMETRY,
            "geometry_type": kinds[0] if len(kinds) == 1 else "Unknown",
            "crs": f"EPSG:{code}" if code else crs.to_wkt("WKT1_GDAL"),
        }
    schema = pa.schema([layer.schema.field(name) for name in columns])
    rows = (x for table in ahead(layer.tables(columns)) for x in table.to_batches(_ROWS_IN_A_TURN))
    with _larger_pages():
        pyogrio.write_arrow(pa.RecordBatchReader.from_batches(schema, rows), path, **options)


@contextmanager
def _larger_pages() -> Iterator[None]:
    """The context in which a new GeoPackage has pages of 16 kB, which are quicker to fill."""
    before = pyogrio.get_gdal_config_option(_PRAGMAS)
    pyogrio.set_gdal_config_options({_PRAGMAS: before or "page_size=16384"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_PRAGMAS: before})


def _merge(path: Path, parts: list[Path]) -> None:
    """Copy the layers of other GeoPackages, which have no spatial index, into one."""
    with closing(sqlite3.connect(path)) as target:
        target.execute("pragma synchronous = off")
        known = {name for (name,) in target.execute("select name from sqlite_master")}
        for part in parts:
            target.execute("attach ? as part", [str(part)])
            schema = "select type, name, sql from part.sqlite_master order by type = 'trigger'"
            with target:
                target.execute("begin")
                for kind, name, sql in target.execute(schema).fetchall():
                    if name.startswith("sqlite_"):
                        continue
                    if name not in known:
                        target.execute(sql)
                        known.add(name)
                    if kind == "table":
                        table = '"' + name.replace('"', '""') + '"'
                        target.execute(
                            f"insert or ignore into main.{table} select * from part.{table}"
                        )
            target.execute("detach part")
