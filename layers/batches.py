"""A layer as Arrow tables with WKB geometry, one at a time, so that it is never held twice."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from layers.arrays import Ints
from layers.packed_column import packed_lines_of
from layers.vectors import NULLABLE

GEOMETRY = "geometry"
ROWS_IN_A_BATCH = 50_000
_TYPES = (
    *("Point", "LineString", "LineString", "Polygon"),
    *("MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"),
)


@dataclass(frozen=True, eq=False)
class Batches:
    """A layer that is converted, or read from files, each time that it is gone through."""

    rows: int
    schema: pa.Schema  # with GeoParquet's metadata
    tables: Callable[[Sequence[str]], Iterator[pa.Table]]  # of some columns
    files: Sequence[Path] = ()  # GeoParquet files that are the layer as they stand, if any are

    def __len__(self) -> int:
        return self.rows

    @property
    def about_geometry(self) -> dict[str, Any]:
        """Its `crs` as PROJJSON or None, and its `geometry_types`."""
        return _about_geometry(self.schema)

    def frames(self) -> Iterator[pd.DataFrame]:
        """Yields its rows without their geometry."""
        for table in self.tables([name for name in self.schema.names if name != GEOMETRY]):
            yield table.to_pandas(types_mapper=NULLABLE.get, ignore_metadata=True)


def _about_geometry(schema: pa.Schema) -> dict[str, Any]:
    return json.loads(schema.metadata[b"geo"])["columns"][GEOMETRY]


def _with_geometry(schema: pa.Schema, crs: Any, types: set[str]) -> pa.Schema:
    """Returns a schema whose last column is the geometry, with GeoParquet's metadata for it."""
    about = {"encoding": "WKB", "crs": crs, "geometry_types": sorted(types)}
    geo = {"version": "1.0.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: about}}
    fields = [field for field in schema if field.name != GEOMETRY]
    metadata = (schema.metadata or {}) | {b"geo": json.dumps(geo).encode()}
    return pa.schema([*fields, pa.field(GEOMETRY, pa.binary())], metadata)


def of_layer(layer: gpd.GeoDataFrame) -> Batches:
    """Returns a layer that is in memory, whose shapes become WKB only as they are asked for."""
    lines = packed_lines_of(layer)
    shapes = layer.geometry.to_numpy() if lines is None else lines[:1].shapes
    attributes = pd.DataFrame(layer.drop(columns=GEOMETRY))
    table = pa.Table.from_pandas(attributes, preserve_index=False, nthreads=1)
    types = {_TYPES[number] for number in pd.unique(shapely.get_type_id(shapes)) if number >= 0}
    schema = _with_geometry(table.schema, layer.crs and layer.crs.to_json_dict(), types)

    def wkb(rows: slice) -> pa.Array | pa.ChunkedArray:
        if lines is not None:
            return lines.wkb[rows]
        return pa.array(shapely.to_wkb(shapes[rows], flavor="iso"), pa.binary())

    def tables(columns: Sequence[str]) -> Iterator[pa.Table]:
        for start in range(0, max(len(layer), 1), ROWS_IN_A_BATCH):
            part = table.slice(start, ROWS_IN_A_BATCH)
            if GEOMETRY in columns:
                part = part.append_column(GEOMETRY, wkb(slice(start, start + ROWS_IN_A_BATCH)))
            yield part.select(columns)

    return Batches(len(layer), schema, tables)


def of_files(files: Sequence[Path], places: Sequence[Ints]) -> Batches:
    """Returns GeoParquet files as one layer, given the rising place in it of each file's rows.

    A column that a file lacks is blank in its rows.
    """
    import pyarrow.parquet as pq

    schemas = [pq.read_schema(path) for path in files]
    widest_first = sorted(schemas, key=len, reverse=True)
    types = {name for each in schemas for name in _about_geometry(each)["geometry_types"]}
    joined = pa.unify_schemas(_with_text_alike(widest_first), promote_options="permissive")
    schema = _with_geometry(joined, _about_geometry(schemas[0])["crs"], types)
    filled = [each for each in places if len(each)]
    is_in_order = all(before[-1] < after[0] for before, after in pairwise(filled))
    as_they_stand = is_in_order and all(schema.equals(each) for each in schemas)
    tables = partial(_interleaved, files, places, schema)
    return Batches(sum(map(len, places)), schema, tables, files if as_they_stand else ())


def _with_text_alike(schemas: list[pa.Schema]) -> list[pa.Schema]:
    """Returns schemas in which a column that is text in any is so in all, as ids of two kinds."""
    text = (pa.string(), pa.large_string())
    kinds = {field.name: field.type for each in schemas for field in each if field.type in text}
    return [
        pa.schema([x.with_type(kinds.get(x.name, x.type)) for x in each], each.metadata)
        for each in schemas
    ]


def _interleaved(
    files: Sequence[Path], places: Sequence[Ints], schema: pa.Schema, columns: Sequence[str]
) -> Iterator[pa.Table]:
    wanted = pa.schema([schema.field(name) for name in columns])
    readers = [_Reader(path, wanted) for path in files]
    for start in range(0, max(sum(map(len, places)), 1), ROWS_IN_A_BATCH):
        ends = start, start + ROWS_IN_A_BATCH
        own = [each[slice(*each.searchsorted(ends))] for each in places]
        parts = [x.next_rows(len(rows)) for x, rows in zip(readers, own, strict=True) if len(rows)]
        table = pa.concat_tables(parts or [wanted.empty_table()])
        yield (
            table.take(np.argsort(np.concatenate(own), kind="stable")) if len(parts) > 1 else table
        )


class _Reader:
    """Hands out the rows of a Parquet file in turn, in any numbers."""

    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self._schema = schema
        self._batches = self._read(path)
        self._left = schema.empty_table()

    def _read(self, path: Path) -> Iterator[pa.Table]:
        import pyarrow.parquet as pq

        with pq.ParquetFile(
            path, pre_buffer=False
        ) as file:  # or else it keeps all that it has read
            own = [name for name in self._schema.names if name in file.schema_arrow.names]
            for batch in file.iter_batches(ROWS_IN_A_BATCH // 4 + 1, columns=own):
                columns = [
                    batch[x.name] if x.name in own else pa.nulls(len(batch), x.type)
                    for x in self._schema
                ]
                yield pa.Table.from_arrays(columns, schema=self._schema)  # which casts them

    def next_rows(self, count: int) -> pa.Table:
        while len(self._left) < count:
            self._left = pa.concat_tables([self._left, next(self._batches)])
        found = self._left.slice(0, count)
        self._left = self._left.slice(count)
        return found
