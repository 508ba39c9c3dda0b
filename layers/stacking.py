"""Several files, or several tables of one file, as one table."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from layers.arrays import Shapes
from layers.features import unpacked
from layers.geodesy import in_crs
from layers.ids import fold
from layers.layer import Layer
from layers.layout import Layout
from layers.packed_lines import PackedLines, unpacked_shapes
from layers.problems import Problem, listing, refusal
from layers.text import TEXT

FILE_COLUMN = "file"  # tells from which file each row comes


def stacked(parts: Sequence[Layer], origin: str, wanted: Collection[str]) -> Layer:
    """The rows of all `parts`. Columns are matched by name, in any letter case."""
    first = parts[0]
    if len(parts) == 1:
        return first
    spelling: dict[str, str] = {}
    for part in parts:
        if (twice := part.frame.columns.map(fold).duplicated()).any():
            cause = f'two columns are called "{part.frame.columns[twice][0]}"'
            raise refusal(part.origin, cause, "Rename one")
        spelling = {fold(name): name for name in part.frame} | spelling
    frames = [part.frame.rename(columns=lambda name: spelling[fold(name)]) for part in parts]
    for name in [spelling[key] for key in sorted(spelling.keys() & set(wanted))]:
        if lacking := [x.origin for x, own in zip(parts, frames, strict=True) if name not in own]:
            cause = f'column "{name}" is not in every table, and counts as blank in '
            first.findings.warn(Problem(origin, cause + listing(sorted(set(lacking)))))
    sizes = [len(part) for part in parts]
    number, origins = pd.factorize(pd.Series([part.origin for part in parts], dtype=object))
    file_names = pd.Categorical.from_codes(number, origins).repeat(sizes)
    numbers = [
        np.arange(1, len(x) + 1, dtype=np.int32) if x.file_rows is None else x.file_rows
        for x in parts
    ]
    return replace(
        first,
        frame=pd.concat(_of_one_type(frames), ignore_index=True),
        origin=origin,
        geometry=_shapes(parts),
        file_rows=np.concatenate(numbers),
        file_names=file_names if len(origins) > 1 else None,
        usual_decimal=first.usual_decimal if _alike(x.usual_decimal for x in parts) else None,
        stated_units=_stated_units(parts, spelling, origin),
        layout=_layout(parts, origin),
    )


def _alike(values: Iterable[object]) -> bool:
    return len(set(values)) == 1


def _of_one_type(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """So that long whole numbers do not become floats beside a blank."""
    if _alike(tuple(frame.dtypes.items()) for frame in frames):
        return frames
    return [pd.DataFrame({name: _loose(x) for name, x in frame.items()}) for frame in frames]


def _loose(cells: pd.Series) -> pd.Series:
    cells = unpacked(cells)
    return cells if cells.dtype == TEXT else cells.astype(object)


def _shapes(parts: Sequence[Layer]) -> Shapes | PackedLines | None:
    first = parts[0]
    for part in parts:
        if (part.geometry is None, part.crs is None) != (first.geometry is None, first.crs is None):
            cause = f"differs from {first.origin} in having geometry or a coordinate system"
            raise refusal(part.origin, cause, "List files of one kind")
    if first.geometry is None:
        return None
    held = [in_crs(part, first.crs).shapes_as_held for part in parts if len(part)]
    packed = [each for each in held if isinstance(each, PackedLines)]
    if packed and len(packed) == len(held):
        return PackedLines.joined(packed)
    return np.concatenate([np.empty(0, object), *map(unpacked_shapes, held)])


def _stated_units(parts: Sequence[Layer], spelling: dict[str, str], origin: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for part in parts:
        for name, unit in part.stated_units.items():
            if found.setdefault(spelling[fold(name)], unit) != unit:
                earlier = found[spelling[fold(name)]]
                cause = f'column "{name}" is in "{unit}" in {part.origin}, but else in "{earlier}"'
                raise refusal(origin, cause, "Convert one, or give each row a unit in a column")
    return found


def _layout(parts: Sequence[Layer], origin: str) -> Layout | None:
    if not _alike(part.layout for part in parts):
        kinds = {x.layout.title if x.layout else "a plain table": x.origin for x in parts}
        cause = "has unlike layouts: " + "; ".join(f"{y} is {x}" for x, y in kinds.items())
        raise refusal(origin, cause, "List files of one layout")
    return parts[0].layout
