"""Lines that stay as the bytes of their file until something needs them as shapely's objects.

A million such objects take 400 MB, and longer to make and to write than a study takes to solve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from layers.arrays import Floats, Ints, Mask, Shapes

_HEADER_FIELDS = np.dtype([("is_little_endian", "u1"), ("type", "<u4"), ("points", "<u4")])
_HEADER = _HEADER_FIELDS.itemsize  # bytes
_LINE = 2
_ONE_PART = np.array((1, 5, 1), _HEADER_FIELDS).tobytes()  # how a MultiLineString of one starts
_POINT = 16
_LINES_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class PackedLines:
    """Flat lines of one part and at least two points each, as little-endian WKB."""

    wkb: pa.ChunkedArray

    @classmethod
    def joined(cls, parts: Sequence[PackedLines]) -> PackedLines:
        """Returns the lines of all the parts, one after another."""
        return cls(pa.chunked_array([x for part in parts for x in part.wkb.chunks], pa.binary()))

    def __len__(self) -> int:
        return len(self.wkb)

    def __getitem__(self, rows: Ints | Mask | slice) -> PackedLines:
        if isinstance(rows, slice) and rows.step is None:
            return PackedLines(self.wkb[rows])
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows % max(len(self), 1)
        # Arrow's own `take` would first copy all the chunks into one.
        order = np.argsort(rows, kind="stable")
        starts = np.cumsum([0, *map(len, self.wkb.chunks)])
        of_chunks = np.split(rows[order], rows[order].searchsorted(starts[1:-1]))
        parts = zip(self.wkb.chunks, of_chunks, starts, strict=False)
        found = pa.chunked_array([x.take(own - start) for x, own, start in parts], pa.binary())
        return PackedLines(found if (np.diff(order) > 0).all() else found.take(np.argsort(order)))

    @cached_property
    def shapes(self) -> Shapes:
        """The lines as shapely's objects."""
        return shapely.from_wkb(self.wkb.to_numpy())

    def shapes_at(self, rows: Ints | Mask | slice) -> Shapes:
        """Returns some of the `shapes`, without making the others."""
        return self.shapes[rows] if "shapes" in vars(self) else self[rows].shapes

    def coordinates(self) -> tuple[Floats, Ints]:
        """Returns all the points, with shape (points, 2), and the line of each."""
        counts = (pc.binary_length(self.wkb).to_numpy() - _HEADER) // _POINT
        xy = _bytes_of(self.wkb, _HEADER, None).view("<f8").reshape(-1, 2)
        return xy, np.arange(len(self)).repeat(counts)

    def ends(self) -> Floats:
        """Returns the first and last point of each line, with shape (2, lines, 2)."""
        found = np.empty((2, len(self), 2))
        for start in range(0, len(self), _LINES_AT_ONCE):
            rows = slice(start, start + _LINES_AT_ONCE)
            for end, place in zip(
                found, [(_HEADER, _HEADER + _POINT), (-_POINT, None)], strict=True
            ):
                end[rows] = _bytes_of(self.wkb[rows], *place).view("<f8").reshape(-1, 2)
        return found


def _bytes_of(wkb: pa.ChunkedArray, start: int, stop: int | None) -> Ints:
    """Returns the bytes from `start` to `stop` of every value, end to end."""
    found = [np.zeros(0, np.uint8)]
    for chunk in filter(len, _sliced(wkb, start, stop).chunks):
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int32)[chunk.offset :]
        found.append(np.frombuffer(data, np.uint8)[ends[0] : ends[len(chunk)]])
    return np.concatenate(found)


def _sliced(wkb: pa.ChunkedArray, start: int, stop: int | None) -> pa.ChunkedArray:
    """Arrow's `binary_slice`, which overflows if it is given no `stop`."""
    return pc.binary_slice(wkb, start, stop or pc.max(pc.binary_length(wkb)).as_py() or 0)


def from_wkb(wkb: pa.ChunkedArray) -> Shapes | PackedLines:
    """Returns flat shapes, which stay packed if they are all simple lines."""
    if isinstance(wkb.type, pa.BaseExtensionType):
        wkb = pa.chunked_array([chunk.storage for chunk in wkb.chunks], wkb.type.storage_type)
    if len(wkb) and not wkb.null_count and wkb.type == pa.binary():
        has_parts = wkb[0].as_py().startswith(_ONE_PART) and _all_start_with(wkb, _ONE_PART)
        lines = _sliced(wkb, _HEADER, None) if has_parts else wkb
        if _are_simple_lines(lines):
            return PackedLines(lines)
    shapes = shapely.from_wkb(wkb.to_numpy(), on_invalid="fix")
    has_more = (shapely.get_coordinate_dimension(shapes) > 2).any()
    return shapely.force_2d(shapes) if has_more else shapes


def _all_start_with(wkb: pa.ChunkedArray, start: bytes) -> bool:
    return bool(pc.all(pc.equal(pc.binary_slice(wkb, 0, len(start)), start)).as_py())


def _are_simple_lines(wkb: pa.ChunkedArray) -> bool:
    """Returns whether each is a flat line of two points or more, and of as many as it says."""
    sizes = pc.binary_length(wkb).to_numpy()
    if sizes.min() < _HEADER + 2 * _POINT:
        return False
    headers = _bytes_of(wkb, 0, _HEADER).view(_HEADER_FIELDS)
    is_line = (headers["is_little_endian"] == 1) & (headers["type"] == _LINE)
    return bool((is_line & (sizes == _HEADER + _POINT * headers["points"].astype(int))).all())


def unpacked_shapes(shapes: Shapes | PackedLines) -> Shapes:
    """Returns shapely's objects, however the shapes are held."""
    return shapes.shapes if isinstance(shapes, PackedLines) else shapes
