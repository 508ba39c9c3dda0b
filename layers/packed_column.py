"""`PackedLines` as the geometry column of a GeoDataFrame."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
from geopandas.array import GeometryArray

from layers.arrays import Mask
from layers.packed_lines import PackedLines


class PackedColumn(GeometryArray):
    """It can be counted, copied and sliced as it is. Any other use unpacks it first.

    Users never get one, since the packed lines would not follow their edits: see `with_shapes`.
    """

    def __init__(self, lines: PackedLines, crs: Any) -> None:
        self.lines = lines
        self.crs = crs

    @cached_property
    def plain(self) -> GeometryArray:
        """The same column, unpacked."""
        return GeometryArray(self.lines.shapes, self.crs)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(GeometryArray(np.empty(0, object))):
            raise AttributeError(name)
        return getattr(self.plain, name)  # what the inherited methods work on

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedColumn, (PackedLines(self.lines.wkb), self.crs)

    @property
    def size(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> Any:
        if not isinstance(rows, slice):
            return self.plain[rows]
        return self.copy() if rows == slice(None) else PackedColumn(self.lines[rows], self.crs)

    def take(self, rows: Any, allow_fill: bool = False, fill_value: Any = None) -> GeometryArray:
        rows = np.asarray(rows, int)
        if ((rows < 0) | (rows >= self.size)).any():
            return self.plain.take(rows, allow_fill, fill_value)
        return GeometryArray(self.lines.shapes_at(rows), self.crs)

    def copy(self) -> PackedColumn:
        return PackedColumn(self.lines, self.crs)

    def isna(self) -> Mask:
        return np.zeros(self.size, bool)


def packed_lines_of(layer: gpd.GeoDataFrame) -> PackedLines | None:
    """Returns a layer's lines if they are packed."""
    column = layer.geometry.array
    return column.lines if isinstance(column, PackedColumn) else None


def with_shapes(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Returns a layer whose geometry is geopandas' own kind of column."""
    lines = packed_lines_of(layer)
    return layer if lines is None else layer.set_geometry(lines.shapes.copy(), crs=layer.crs)
