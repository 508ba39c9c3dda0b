"""A user's layer or table in memory, which can name its own features in messages."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from layers.arrays import Floats, Ints, Mask, Shapes
from layers.ids import clean_ids, id_keys, id_ranks, match_ids
from layers.numbers import Numbers, decimal_marks, is_missing_code, parse_angles, parse_numbers
from layers.problems import (
    NAMES_SHOWN,
    Findings,
    InputError,
    Problem,
    counted,
    listing,
    refusal,
    suggestion,
)
from layers.quantities import Column, Constant, Quantity, out_of_range

NON_DETECT_SHARE = {"zero": 0.0, "half": 0.5, "limit": 1.0}


def fold(name: Any) -> str:
    """A column's name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


@dataclass(frozen=True, eq=False)
class Layer:
    frame: pd.DataFrame  # attributes only
    origin: str  # the file and layer, for messages
    findings: Findings
    geometry: Shapes | None = None
    crs: Any = None
    ids: pd.Index = field(default_factory=lambda: pd.Index([]))
    id_column: str | None = None
    noun: str = "feature"
    file_rows: Ints | None = None  # as a spreadsheet numbers them
    unread_columns: tuple[str, ...] = ()
    decimal: str | None = None
    usual_decimal: str | None = "."  # what 1.234 means when nothing in the file shows it
    non_detects: Literal["zero", "half", "limit"] | None = None

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def ranks(self) -> Ints:
        return id_ranks(self.ids)

    @property
    def shapes(self) -> Shapes:
        """The geometry, with None for every row of a plain table."""
        return np.full(len(self), None) if self.geometry is None else self.geometry

    @cached_property
    def located(self) -> Mask:
        return ~(shapely.is_missing(self.shapes) | shapely.is_empty(self.shapes))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def identified(self, column: str | None, noun: str) -> Layer:
        """This layer with ids from `column`, or numbered from 1 if there is none."""
        numbered = replace(self, ids=pd.RangeIndex(1, len(self) + 1), noun=noun)
        if column is None:
            return numbered
        ids = clean_ids(self.column(column))
        blank = ids.isna().to_numpy()
        keys = pd.Index(ids) if pd.api.types.is_integer_dtype(ids) else id_keys(ids)
        repeated = keys.duplicated(keep=False) & ~blank
        mend = f"Give every {noun} an id of its own, or name another column in `id`"
        if blank.any():
            self.findings.error(numbered.problem(blank, f'no id in column "{column}"', mend))
        if repeated.any():
            cause = f'an id that is repeated in column "{column}"'
            self.findings.error(numbered.problem(repeated, cause, mend, quote=ids))
        if blank.any() or repeated.any():
            self.findings.raise_errors()
        index = pd.Index(ids.to_numpy("int64") if pd.api.types.is_integer_dtype(ids) else ids)
        return replace(numbered, ids=index.rename(None), id_column=self.column_name(column))

    def take(self, rows: Ints | Mask) -> Layer:
        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            geometry=None if self.geometry is None else self.geometry[rows],
            ids=self.ids[rows] if len(self.ids) else self.ids,
            file_rows=None if self.file_rows is None else self.file_rows[rows],
        )

    def with_own_findings(self) -> Layer:
        return replace(self, findings=Findings())

    def with_ids(self, columns: dict[str, Any]) -> gpd.GeoDataFrame:
        """A GeoDataFrame of `id`, the given columns and this layer's geometry."""
        return gpd.GeoDataFrame({"id": self.ids, **columns}, geometry=self.shapes, crs=self.crs)

    # Messages

    def names(self, rows: Ints | Mask, quote: Any = None) -> str:
        """The first few of `rows` by id and row number, each with its cell from `quote`."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        if self.id_column and self.file_rows is None:
            rows = rows[np.argsort(self.ranks[rows])]
        names = []
        for row in rows[:NAMES_SHOWN]:
            number = f"row {self.file_rows[row]}" if self.file_rows is not None else None
            if self.id_column:
                name = f"{self.ids[row]} ({number})" if number else str(self.ids[row])
            else:
                name = number or f"feature {self.ids[row] if len(self.ids) else row + 1}"
            if quote is not None:
                name += f': "{quote.iloc[row] if isinstance(quote, pd.Series) else quote[row]}"'
            names.append(name)
        return listing(names, total=len(rows))

    def problem(self, rows: Ints | Mask, what: str, mend: str = "", quote: Any = None) -> Problem:
        """A problem that reads "3 reaches with `what`: their names"."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        cause = f"{counted(len(rows), self.noun)} with {what}: {self.names(rows, quote)}"
        index = self.ids[rows] if len(self.ids) else rows + 1
        places = gpd.GeoSeries(self.shapes[rows], index=index, crs=self.crs)
        return Problem(self.origin, cause, mend, places)

    def refuse(self, rows: Mask, what: str, mend: str = "", quote: Any = None) -> None:
        """Record an error if any of `rows` is true."""
        if rows.any():
            self.findings.error(self.problem(rows, what, mend, quote))

    def warn(self, rows: Mask, what: str, mend: str = "", quote: Any = None) -> None:
        if rows.any():
            self.findings.warn(self.problem(rows, what, mend, quote))

    # Columns

    def has_column(self, name: str) -> bool:
        return fold(name) in map(fold, self.frame.columns)

    def column_name(self, name: str) -> str:
        columns = list(self.frame.columns)
        found = [column for column in columns if column == name]
        found = found or [column for column in columns if fold(column) == fold(name)]
        if len(found) > 1:
            raise refusal(self.origin, f'{len(found)} columns are called "{name}"', "Rename one")
        if not found:
            known = [*map(str, columns), *self.unread_columns]
            raise refusal(self.origin, f'no column "{name}"', suggestion(name, known, "columns"))
        return found[0]

    def column(self, name: str) -> pd.Series:
        return self.frame[self.column_name(name)]

    def references(self, name: str, target: Layer, *, required: bool) -> Ints:
        """The row of `target` that each cell of a column names; -1 where the cell is blank."""
        cells = clean_ids(self.column(name))
        rows = match_ids(target.ids, cells)
        blank = cells.isna().to_numpy()
        what = f'an id in column "{name}" that no {target.noun} in {target.origin} has'
        self.refuse((rows < 0) & ~blank, what, "Correct the id, or remove the row", cells)
        self.refuse(blank & required, f'no {target.noun} in column "{name}"', "Fill it in")
        return rows

    # Numbers

    def values(self, quantity: Quantity, *, needed: Mask | bool = True) -> Floats:
        """A quantity for every row, in its working unit, with NaN where it is missing.

        Faults are recorded and give NaN, so that reading can go on to find the next one.
        A missing value is a fault only in the rows where it is `needed`.
        """
        if isinstance(quantity, Constant):
            return np.full(len(self), quantity.value)
        with self.findings.attempt():
            return self._column_values(quantity, needed)
        return np.full(len(self), np.nan)

    def _column_values(self, quantity: Column, needed: Mask | bool) -> Floats:
        name, measure = quantity.name, quantity.measure
        cells = self.column(name)
        read = self._parse(name)
        faulty = self._refuse_text(name, read, percent_allowed=measure.unit == "1")
        missing = (np.isnan(read.values) | is_missing_code(read.values, quantity.missing)) & ~faulty
        values = np.where(missing | faulty, np.nan, read.values)
        values = values * np.where(read.percent, 0.01, quantity.scale) + quantity.offset

        rule = self.non_detects or "half"
        values[read.non_detect] *= NON_DETECT_SHARE[rule]
        taken = {"zero": "zero", "half": "half the limit", "limit": "the limit"}[rule]
        mend = "" if self.non_detects else '`non_detects` can be "zero", "half" or "limit"'
        self.warn(
            read.non_detect, f'a non-detect in column "{name}", taken as {taken}', mend, cells
        )

        impossible = (values < measure.lowest) | (values > measure.highest)
        what = f'a value in column "{name}" that is {out_of_range(measure)}'
        self.refuse(impossible, what, "Correct it, or list it in `missing` if it is a code", cells)
        values[impossible] = np.nan

        what = f'a blank or a missing-value code in column "{name}"'
        if quantity.fill is None:
            mend = "Fill it in, or add `fill` beside `column` to give the value to use"
            self.refuse(missing & needed, what, mend)
        else:
            values[missing] = quantity.fill.value
            self.warn(missing, f"{what}, filled in with {quantity.fill.text}")
        return values

    def coordinates(self, name: str, hemispheres: str | None) -> Floats:
        """A column of coordinates: angles if `hemispheres` is "EW" or "NS", else plain numbers."""
        cells = self.column(name)
        as_angles = hemispheres and not pd.api.types.is_numeric_dtype(cells)
        read = parse_angles(cells, hemispheres or "") if as_angles else self._parse(name)
        if self._refuse_text(name, read, percent_allowed=False).any():
            self.findings.raise_errors()
        codes = is_missing_code(read.values) & (np.abs(read.values) > 360)
        return np.where(codes, np.nan, read.values)

    def _parse(self, name: str) -> Numbers:
        cells = self.column(name)
        if self.decimal or pd.api.types.is_numeric_dtype(cells):
            return parse_numbers(cells, self.decimal)
        marks = decimal_marks(cells)
        if len(marks) > 1:
            cause = f'column "{name}" mixes decimal points and decimal commas'
            other = parse_numbers(cells, ".").unreadable
            mend = "Use one of them throughout"
            raise InputError(self.problem(other, f"a comma, while {cause}", mend, cells))
        if marks:
            return parse_numbers(cells, marks.pop())
        read = parse_numbers(cells, None)
        if not read.ambiguous.any():
            return read
        has_comma = cells[read.ambiguous].astype("str").str.contains(",").any()
        marks = self._decimal_marks
        if not marks and not has_comma and self.usual_decimal:
            marks = {self.usual_decimal}
        if len(marks) != 1:
            return read
        (mark,) = marks
        if has_comma or mark == ",":
            what = f'a number in column "{name}" read with "{mark}" as its decimal mark'
            mend = "That is how the file's other columns are written; `decimal` settles it"
            self.warn(read.ambiguous, what, mend, cells)
        return parse_numbers(cells, mark)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        others = (cells for name, cells in self.frame.items() if name != self.id_column)
        return set().union(*map(decimal_marks, others))

    def _refuse_text(self, name: str, read: Numbers, *, percent_allowed: bool) -> Mask:
        cells = self.column(name)
        unreadable = read.unreadable | (read.percent & (not percent_allowed))
        mend = "Write a number there" + (
            f' with "{self.decimal}" as decimal mark' if self.decimal else ""
        )
        self.refuse(unreadable, f'text in number column "{name}"', mend, cells)
        what = f'an ambiguous number in column "{name}" (thousands, or a decimal mark?)'
        mend = 'Add decimal = "." or decimal = "," beside `file` to name the decimal mark'
        self.refuse(read.ambiguous, what, mend, cells)
        return unreadable | read.ambiguous


def split_frame(frame: pd.DataFrame, origin: str, findings: Findings, **details: Any) -> Layer:
    """A layer from a DataFrame or GeoDataFrame, which is left as it was."""
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name:
        details |= {"geometry": frame.geometry.to_numpy(), "crs": frame.crs}
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    named_index = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(named_index) if named_index else frame
    return Layer(frame.reset_index(drop=True), origin, findings, **details)


def only_choice(choices: Sequence[str], chosen: str | None, where: str, kind: str) -> str:
    """The layer or sheet that the user named, or the only one there is."""
    if chosen is None:
        if len(choices) == 1:
            return choices[0]
        cause = f"holds {counted(len(choices), kind)}: {listing(choices, most=40)}"
        raise refusal(where, cause, "Name one with `layer`")
    for choice in choices:
        if fold(choice) == fold(chosen):
            return choice
    raise refusal(where, f'no {kind} "{chosen}"', suggestion(chosen, choices, f"{kind}s"))
