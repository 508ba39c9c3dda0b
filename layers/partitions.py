"""Layers and fields in pieces, which other programs can read one at a time."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Iterable
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from layers import batches
from layers.batches import GEOMETRY, Batches
from layers.problems import refusal
from layers.threads import ahead

if TYPE_CHECKING:
    import xarray as xr

EXTRA = 'Install the extra, as in pip install ".[cluster]"'
ROWS_IN_A_PART = 250_000


def require_zarr() -> None:
    if find_spec("zarr") is None:
        raise refusal("partitioned results", "they need Zarr", EXTRA)


def write_geoparquet(folder: Path, layer: Batches) -> None:
    """Writes a layer as a folder of parts. Files that are its parts already are only linked."""
    folder.mkdir(parents=True)
    for number, path in enumerate(layer.files):
        try:
            (folder / f"part-{number:04}.parquet").hardlink_to(path)
        except OSError:  # not every file system has links
            shutil.copyfile(path, folder / f"part-{number:04}.parquet")
    if layer.files:
        return
    tables = ahead(layer.tables(layer.schema.names))
    in_a_part = max(ROWS_IN_A_PART // batches.ROWS_IN_A_BATCH, 1)
    for number, first in enumerate(tables):
        own = chain([first], islice(tables, in_a_part - 1))
        _write(folder / f"part-{number:04}.parquet", layer.schema, own)


def write_part(path: Path, layer: Batches) -> None:
    """Writes a layer as one GeoParquet file."""
    _write(path, layer.schema, layer.tables(layer.schema.names))


def _write(path: Path, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    import pyarrow.parquet as pq

    repeating = [x.name for x in schema if not pa.types.is_floating(x.type) and x.name != GEOMETRY]
    with pq.ParquetWriter(path, schema, use_dictionary=repeating) as writer:
        for table in tables:
            writer.write_table(table)


def write_zarr(path: Path, dataset: xr.Dataset) -> None:
    with warnings.catch_warnings(action="ignore"):  # of how text coordinates are stored
        dataset.to_zarr(path, zarr_format=2)
