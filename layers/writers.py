"""Write layers and tables so that users' text stays text."""

from __future__ import annotations

import codecs
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
from pyarrow import csv
from pyogrio.errors import DataLayerError, DataSourceError

from layers.arrays import Floats

_OPTIONS = {"VERSION": "1.2"}  # of a later one, QGIS 3.22 warns
_FORMULA = ["=", "+", "-", "@", "\t", "\r"]
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def write_geopackage(
    path: Path, layers: dict[str, gpd.GeoDataFrame], styles: pd.DataFrame | None = None
) -> None:
    frames = {
        name: layer if layer.crs is not None else pd.DataFrame(layer.drop(columns="geometry"))
        for name, layer in layers.items()
    }
    if styles is not None and len(styles):
        frames["layer_styles"] = styles
    for name, frame in frames.items():
        try:
            with warnings.catch_warnings(action="ignore"):  # of a CRS without an EPSG code
                pyogrio.write_dataframe(
                    frame, path, layer=name, driver="GPKG", use_arrow=True, dataset_options=_OPTIONS
                )
        except (DataLayerError, DataSourceError) as error:  # as GDAL reports a full disk
            raise OSError(str(error)) from error


def write_geotiff(
    path: Path, bands: Floats, names: list[str], unit: str, grid: Any, crs: Any
) -> None:
    import rasterio

    count, height, width = bands.shape
    profile = {
        "width": width,
        "height": height,
        "count": count,
        "dtype": "float32",
        "nodata": np.nan,
    }
    with rasterio.open(
        path, "w", "GTiff", crs=crs.to_wkt(), transform=grid, compress="deflate", **profile
    ) as target:
        target.write(bands.astype("float32"))
        target.descriptions, target.units = names, [unit] * count


def _as_text(text: pd.Series) -> pd.Series:
    formula = text.str.slice(0, 1).isin(_FORMULA)
    if not formula.any():
        return text
    return text.mask(formula & ~text.str.fullmatch(_NUMBER), "'" + text)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table, is_ascii = table.copy(deep=False), "".join(table.columns).isascii()
    for name, cells in table.items():
        if cells.dtype == object or pd.api.types.is_string_dtype(cells):
            text = cells.astype("str")
            table[name] = _as_text(text)
            is_ascii &= bool(text.dropna().str.isascii().all())
    with pa.OSFile(str(path), "wb") as stream:  # Python's files would wait for Python's lock
        if not is_ascii:  # without the mark, Excel reads UTF-8 as its local code page
            stream.write(codecs.BOM_UTF8)
        # Arrow would quote the header; no column name of ours needs that unless it has a comma.
        header = _as_text(pd.Series(table.columns)).tolist()
        stream.write(table.head(0).to_csv(index=False, header=header, lineterminator="\n").encode())
        rows = pa.Table.from_pandas(table, preserve_index=False)
        csv.write_csv(rows, stream, csv.WriteOptions(include_header=False))
