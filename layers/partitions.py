"""Layers and fields in pieces, which other programs can read one at a time."""

from __future__ import annotations

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd

from layers.problems import refusal
from layers.threads import in_threads

if TYPE_CHECKING:
    import xarray as xr

EXTRA = 'Install the extra, as in pip install ".[cluster]"'
ROWS_IN_A_PART = 250_000


def require_zarr() -> None:
    if find_spec("zarr") is None:
        raise refusal("partitioned results", "they need Zarr", EXTRA)


def write_geoparquet(folder: Path, layer: gpd.GeoDataFrame) -> None:
    def write(start: int) -> None:
        name = f"part-{start // ROWS_IN_A_PART:04}.parquet"
        layer[start : start + ROWS_IN_A_PART].to_parquet(folder / name, index=False)

    folder.mkdir(parents=True)
    list(in_threads(write, range(0, len(layer), ROWS_IN_A_PART)))


def write_zarr(path: Path, dataset: xr.Dataset) -> None:
    with warnings.catch_warnings(action="ignore"):  # of how text coordinates are stored
        dataset.to_zarr(path, zarr_format=2)
