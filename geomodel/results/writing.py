"""The files of a results folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from geomodel.results.fields import georeference
from layers.folder import replacing
from layers.netcdf import write_netcdf
from layers.writers import write_csv, write_geopackage, write_geotiff, write_workbook

if TYPE_CHECKING:
    from geomodel.results.results import Results


def write_results(results: Results, out: Path, *, maps: bool) -> None:
    pictures = {}
    if maps:
        from geomodel.pictures.catalogue import pictures_of
        from layers.drawing import save_figure

        pictures = {f"{name}.png": draw for name, draw in pictures_of(results).items()}
    tables = {
        name: pd.DataFrame(layer.drop(columns="geometry")) for name, layer in results.layers.items()
    } | results.tables
    names = [
        *["results.gpkg"] * bool(results.layers),
        "tables.xlsx",
        *(f"tables/{name}.csv" for name in tables),
        *pictures,
    ]
    fields = results.fields
    rasters = (
        {}
        if fields is None
        else {f"rasters/{n}.tif": x for n, x in fields.items() if "x" in x.dims}
    )
    names += ["results.nc", *rasters] if fields is not None else []

    with replacing(out, names, results.summary, results._inputs) as folder:
        write_geopackage(folder / "results.gpkg", results.layers)
        write_workbook(folder / "tables.xlsx", tables)
        for name, table in tables.items():
            write_csv(folder / f"tables/{name}.csv", table)
        if fields is not None:
            write_netcdf(folder / "results.nc", fields)
            for name, field in rasters.items():
                seasons = list(field["season"].values) if field.ndim == 3 else [field.long_name]
                bands = field.values.reshape(-1, *field.shape[-2:])
                write_geotiff(folder / name, bands, seasons, field.units, *georeference(fields))
        for name, draw in pictures.items():
            found = save_figure(draw, folder / name)
            results.warnings.extend(text for text in found if text not in results.warnings)
