"""The results as files for other programs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from geomodel.core.fields import georeference
from geomodel.core.result_set import ResultSet
from geomodel.core.vocabulary import COMPARED, layer_name
from geomodel.outputs.files.workbook import sheets_of
from geomodel.outputs.styles.qgis import layer_styles, raster_styles
from geomodel.parallel.processes import in_processes
from geomodel.project.output import Files, Output, Planned
from layers import partitions, qgis
from layers.batches import Batches, of_layer
from layers.geopackages import write_geopackage
from layers.netcdf import write_netcdf
from layers.threads import in_threads, threads
from layers.users_files import sum_ahead
from layers.workbook_cells import write_cells
from layers.workbooks import MOST_WORKBOOK_ROWS, as_cells
from layers.writers import write_csv, write_geotiff

_WORTH_A_HELPER = 100_000  # rows in a layer, which take as long to write as a helper to start


class Tables(Output):
    """Layers and tables: a GeoPackage or GeoParquet, CSV files, and a workbook."""

    def certain_names(self, files: Files) -> list[str]:
        return ["tables.xlsx", "results.gpkg"] if files.usual else ["tables.xlsx"]

    def plan(self, results: ResultSet, files: Files) -> Planned:
        layers = dict(results.layers)
        styles = layer_styles(results)
        for name, other in results.scenarios.items():
            layers |= {layer_name(name, k): x for k, x in other.layers.items() if k in COMPARED}
            styles |= {
                layer_name(name, k): x for k, x in layer_styles(other).items() if k in COMPARED
            }
        stored = results.stored  # layers of which the results hold only an excerpt
        tables: dict[str, pd.DataFrame | Batches] = {
            name: stored.get(name) or pd.DataFrame(layer.drop(columns="geometry"))
            for name, layer in layers.items()
            if files.usual or len(stored.get(name, layer)) <= MOST_WORKBOOK_ROWS
        }
        tables |= results.tables
        sheets = sheets_of(results, tables)

        def write_layers(folder: Path) -> None:
            if files.usual:
                write_geopackage(folder / "results.gpkg", layers | stored, qgis.style_table(styles))
            if files.bulk:
                for name, layer in layers.items():
                    batches = stored.get(name) or of_layer(layer)
                    partitions.write_geoparquet(folder / "parquet" / name, batches)

        def write_tables(folder: Path) -> None:
            for name, table in tables.items():
                write_csv(folder / f"tables/{name}.csv", table)

        def write(folder: Path, names: Sequence[str]) -> None:
            # GDAL and the workbook both hold Python's lock, so only another process can share them.
            is_long = max(map(len, (layers | stored).values()), default=0) > _WORTH_A_HELPER
            helpers = int(is_long and threads() > 1)
            work = partial(write_cells, sheets=as_cells(sheets))
            with (
                in_processes(work, [(folder / "tables.xlsx").absolute()], helpers) as workbook,
                warnings.catch_warnings(),  # the threads may leave the filters changed
            ):
                list(in_threads(lambda each: each(folder), [write_tables, write_layers]))
                if helpers:  # which may still be at work
                    sum_ahead([*folder.glob("parquet/*/*"), *folder.glob("results.gpkg")])
                list(workbook)

        package = ["results.gpkg"] if layers and files.usual else []
        return Planned([*package, "tables.xlsx", *(f"tables/{name}.csv" for name in tables)], write)


class Grids(Output):
    """Fields and series: NetCDF or Zarr, and for a bay a styled GeoTIFF of each field."""

    def plan(self, results: ResultSet, files: Files) -> Planned:
        every = {"results": results.fields}
        every |= {f"scenario_{name}": other.fields for name, other in results.scenarios.items()}
        grids = {name: dataset for name, dataset in every.items() if dataset is not None}
        fields = grids.get("results", {}).items()
        rasters = [str(k) for k, x in fields if "x" in x.dims and not {"hour", "time"} & {*x.dims}]
        styles = raster_styles(results)

        def write(folder: Path, names: Sequence[str]) -> None:
            for name, dataset in grids.items():
                if files.usual:
                    write_netcdf(folder / f"{name}.nc", dataset)
                if files.bulk:
                    partitions.write_zarr(folder / f"{name}.zarr", dataset)
            for name in rasters:
                _write_raster(folder / f"rasters/{name}.tif", results.fields, name)
            for name, style in styles.items():
                (folder / f"rasters/{name}.qml").write_text(qgis.raster_style(style), "utf-8")

        names = [f"{name}.nc" for name in grids if files.usual]
        names += [f"rasters/{name}.tif" for name in rasters]
        return Planned(names + [f"rasters/{name}.qml" for name in styles], write)


def _write_raster(path: Path, fields: Any, name: str) -> None:
    """Writes a field as a GeoTIFF, with a band for any season and layer."""
    field = fields[name]
    labels = [
        [f"layer {x}" if axis == "layer" else x for x in field[axis].values]
        for axis in field.dims[:-2]
    ]
    names = [", ".join(each) or field.long_name for each in product(*labels)]
    bands = field.values.reshape(-1, *field.shape[-2:])
    write_geotiff(path, bands, names, field.units, *georeference(fields))
