"""Read only some rows of a large GeoPackage or of GeoParquet files, or only their columns.

Each row has a key: its feature id or its place in a Parquet file, joined to its file's number.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from layers import vectors
from layers.arrays import Ints
from layers.ids import fold
from layers.layer import Layer, split_frame
from layers.paths import for_reading
from layers.problems import ProblemLog

KEY = "key of the row"  # the column that `OUTLINE` adds
OUTLINE: Literal["outline"] = "outline"  # every row, with its key and without its geometry
Rows = Ints | Literal["outline"]
SUFFIXES = (".gpkg", *vectors.PARQUET_SUFFIXES)
_IN_A_FILE = 2**44
_DENSE = 2  # a range that holds no more than so many rows for each wanted one is read whole


def count_rows(path: Path, origin: str, layer: str | None) -> int:
    """Returns how many rows a file has, without reading them."""
    with vectors.opening(origin):
        if path.suffix.lower() == ".gpkg":
            name, _ = vectors.chosen_layer(path, origin, layer)
            return int(pyogrio.read_info(for_reading(path), layer=name)["features"])
        import pyarrow.parquet as pq

        return int(pq.read_metadata(path).num_rows)


def has_rows(rows: Rows, number: int) -> bool:
    """Returns whether any of the `rows` are in file `number`."""
    return isinstance(rows, str) or len(_in_file(rows, number)) > 0


def _in_file(rows: Ints, number: int) -> Ints:
    start = number * _IN_A_FILE
    return rows[rows.searchsorted(start) : rows.searchsorted(start + _IN_A_FILE)] - start


def read_rows(
    path: Path,
    origin: str,
    findings: ProblemLog,
    wanted: Collection[str],
    layer: str | None,
    rows: Rows,
    number: int,
) -> Layer:
    """Returns the `wanted` columns of those `rows`, in rising order, that are in file `number`."""
    start = number * _IN_A_FILE
    own = None if isinstance(rows, str) else _in_file(rows, number)
    with vectors.opening(origin):
        if path.suffix.lower() == ".gpkg":
            name, origin = vectors.chosen_layer(path, origin, layer)
            found, keys = _of_geopackage(path, name, origin, findings, wanted, own)
        else:
            found, keys = _of_parquet(path, origin, findings, wanted, own)
    return found.with_columns(**{KEY: keys + start}) if own is None else found


def _of_geopackage(
    path: Path,
    name: str,
    origin: str,
    findings: ProblemLog,
    wanted: Collection[str],
    fids: Ints | None,
) -> tuple[Layer, Ints]:
    source = for_reading(path)
    info = pyogrio.read_info(source, layer=name)
    key = info["fid_column"]
    choice: dict[str, Any] = {}
    if fids is None:
        info["geometry_type"] = None  # so that none is read
    else:
        low, high = (fids[0], fids[-1]) if len(fids) else (1, 0)
        column = '"' + key.replace('"', '""') + '"'
        choice = {"where": f"{column} BETWEEN {low} AND {high}"}
        if high - low > _DENSE * len(fids):
            choice = {"where": f"{column} IN ({','.join(map(str, fids.tolist()))})"}
    columns = [each for each in info["fields"] if fold(each) in wanted]
    frame, place = vectors.read_frame(source, info, columns, with_key=True, layer=name, **choice)
    keys = frame.index.to_numpy("int64")
    frame.index.name = key if fold(key) in wanted else None
    unread = tuple(each for each in info["fields"] if each not in columns)
    found = split_frame(frame, origin, findings, unread_columns=unread, **place)
    if fids is not None and len(frame) > len(fids):
        return found.take(np.isin(keys, fids)), fids
    return found, keys


def _of_parquet(
    path: Path, origin: str, findings: ProblemLog, wanted: Collection[str], rows: Ints | None
) -> tuple[Layer, Ints]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path, pre_buffer=False) as file:
        geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        names = vectors.parquet_columns(file.schema_arrow, geo)
        columns = [name for name in names if fold(name) in wanted]
        shape = geo.get("primary_column") if rows is not None else None
        table = _taken(file, [*columns, shape] if shape else columns, rows)
        count = file.metadata.num_rows
    frame: pd.DataFrame = table.select(columns).to_pandas(
        types_mapper=vectors.NULLABLE.get, ignore_metadata=True
    )
    unread = tuple(name for name in names if name not in columns)
    place = vectors.geoparquet_place(table, geo)
    return split_frame(frame, origin, findings, unread_columns=unread, **place), np.arange(count)


def _taken(file: Any, columns: list[str], rows: Ints | None) -> pa.Table:
    """Returns some rows of a Parquet file, holding no more than one batch of the others."""
    if rows is None:
        return file.read(columns)
    kept = []
    start = 0
    for group in range(file.num_row_groups):
        end = start + file.metadata.row_group(group).num_rows
        if rows.searchsorted(start) < rows.searchsorted(end):
            for batch in file.iter_batches(row_groups=[group], columns=columns):
                own = rows[rows.searchsorted(start) : rows.searchsorted(start + len(batch))]
                kept.append(batch.take(own - start))
                start += len(batch)
        start = end
    schema = pa.schema([file.schema_arrow.field(name) for name in columns])
    return pa.Table.from_batches([batch.select(columns) for batch in kept], schema)
