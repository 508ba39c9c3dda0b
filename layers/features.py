"""A user's rows in memory, which can name their own features in messages."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from layers.arrays import Floats, Ints, Mask, Shapes, ever, max_by, min_by
from layers.ids import clean_ids, fold, fold_word, id_keys, id_ranks, match_ids, spellings
from layers.layout import Layout
from layers.packed_column import PackedColumn
from layers.packed_lines import PackedLines, unpacked_shapes
from layers.problems import (
    NAMES_SHOWN,
    Counted,
    InputError,
    Problem,
    ProblemLog,
    listing,
    refusal,
    suggestion,
)
from layers.reporting import Choices
from layers.text import TEXT


@dataclass(frozen=True, eq=False)
class Parts:
    """For a layer in which some features were cut into several rows."""

    ids: pd.Index  # of the feature
    number: Ints  # from 1
    share: Floats


@dataclass(frozen=True, eq=False)
class Features:
    """The rows of a layer or table: their ids, columns and geometry."""

    frame: pd.DataFrame  # attributes only
    origin: str  # the file and layer, for messages
    findings: ProblemLog
    geometry: Shapes | PackedLines | None = None  # see `shapes`
    crs: Any = None
    crs_as_given: Any = None  # before it was reprojected
    ids: pd.Index = field(default_factory=lambda: pd.Index([]))
    id_column: str | None = None
    noun: str = "feature"
    file_rows: Ints | None = None  # as a spreadsheet numbers them
    unread_columns: tuple[str, ...] = ()
    decimal: str | None = None
    usual_decimal: str | None = "."  # what 1.234 means when nothing in the file shows it
    non_detects: Literal["zero", "half", "limit"] | None = None
    joins: tuple[Join, ...] = ()
    parts: Parts | None = None
    generated_rows: Mask | None = None
    dates: Any = None  # of each row, in a table of records
    averaged: bool = False  # its records give their mean, even in a study with time steps
    summed_over: str | None = None  # the column that tells apart the outlets of one id
    listed: tuple[str, ...] = ()  # the columns whose values a section's `only` lists
    title: str = ""  # the lines above a table's header
    layout: Layout | None = None  # if it is an agency's export
    file_names: Any = None  # of each row, if they come from several files
    stated_units: dict[str, str] = field(default_factory=dict)  # by column, from a row of units
    cell_columns: Any = None  # where each row is one cell of a wide table, that cell's column

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def ranks(self) -> Ints:
        return id_ranks(self.ids)

    @property
    def given_ids(self) -> pd.Index:
        """The user's ids, which repeat where a feature was cut into parts."""
        return self.ids if self.parts is None else self.parts.ids

    @cached_property
    def feature(self) -> Ints:
        """For each row, the row of the first part of its feature."""
        return (
            np.arange(len(self)) if self.parts is None else self.rows_of(pd.Series(self.parts.ids))
        )

    @property
    def generated(self) -> Mask:
        """The rows that were added to the user's. Their cells are blank, which is no fault."""
        return np.zeros(len(self), bool) if self.generated_rows is None else self.generated_rows

    @property
    def share(self) -> Floats:
        """Each row's share of its feature."""
        return np.ones(len(self)) if self.parts is None else self.parts.share

    @property
    def shapes(self) -> Shapes:
        """The geometry, with None for every row of a plain table."""
        return np.full(len(self), None) if self.geometry is None else unpacked_shapes(self.geometry)

    @property
    def shapes_as_held(self) -> Shapes | PackedLines:
        """The `shapes` for a function that can also take them packed, which is faster."""
        return self.geometry if isinstance(self.geometry, PackedLines) else self.shapes

    def shapes_at(self, rows: Ints | Mask) -> Shapes:
        """The `shapes` of some rows, which unpacks no others."""
        held = self.shapes_as_held
        return held.shapes_at(rows) if isinstance(held, PackedLines) else held[rows]

    @cached_property
    def located(self) -> Mask:
        if isinstance(self.geometry, PackedLines):
            return np.ones(len(self), bool)
        return ~(shapely.is_missing(self.shapes) | shapely.is_empty(self.shapes))

    @property
    def dimensions(self) -> Ints:
        """For each row 0 for a point, 1 for a line, 2 for a polygon, or -1 for no geometry."""
        if isinstance(self.geometry, PackedLines):
            return np.ones(len(self), np.int8)
        return shapely.get_dimensions(self.shapes)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def identified(self, column: str | None, noun: str) -> Self:
        """This layer with ids from `column`, or numbered from 1 if there is none."""
        numbered = replace(self, ids=pd.RangeIndex(1, len(self) + 1), noun=noun)
        if column is None:
            return numbered
        ids = clean_ids(self.column(column))
        blank = ids.isna().to_numpy()
        keys = pd.Index(ids) if pd.api.types.is_integer_dtype(ids) else id_keys(ids)
        repeated = keys.duplicated(keep=False) & ~blank
        hint = f"Give every {noun} an id of its own, or name another column in `id`"
        if blank.any():
            self.findings.error(numbered.problem(blank, f'no id in column "{column}"', hint))
        if repeated.any():
            cause = f'an id that is repeated in column "{column}"'
            self.findings.error(numbered.problem(repeated, cause, hint, quote=ids))
        if blank.any() or repeated.any():
            self.findings.raise_errors()
        index = pd.Index(ids.to_numpy("int64") if pd.api.types.is_integer_dtype(ids) else ids)
        return replace(numbered, ids=index.rename(None), id_column=self.column_name(column))

    def take(self, rows: Ints | Mask) -> Self:
        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            geometry=None if self.geometry is None else self.geometry[rows],
            ids=self.ids[rows] if len(self.ids) else self.ids,
            file_rows=None if self.file_rows is None else self.file_rows[rows],
            generated_rows=None if self.generated_rows is None else self.generated_rows[rows],
            dates=None if self.dates is None else self.dates[rows],
            file_names=None if self.file_names is None else self.file_names[rows],
            cell_columns=None if self.cell_columns is None else self.cell_columns[rows],
            joins=tuple(replace(join, key=join.key[rows]) for join in self.joins),
            parts=self.parts and Parts(*(values[rows] for values in vars(self.parts).values())),
        )

    def numbered(self) -> Self:
        """With ids, if it has none, so that messages still name the right rows after a `take`."""
        return self if len(self.ids) else replace(self, ids=pd.RangeIndex(1, len(self) + 1))

    def with_own_findings(self) -> Self:
        findings = ProblemLog()
        joins = (replace(j, table=replace(j.table, findings=findings)) for j in self.joins)
        return replace(self, findings=findings, joins=tuple(joins))

    def with_ids(self, columns: dict[str, Any]) -> gpd.GeoDataFrame:
        """A GeoDataFrame of `id`, the given columns and this layer's geometry."""
        named = {"id": self.given_ids} | ({"part": self.parts.number} if self.parts else {})
        held = self.shapes_as_held
        shapes = PackedColumn(held, self.crs) if isinstance(held, PackedLines) else held
        return gpd.GeoDataFrame(named | columns, geometry=shapes, crs=self.crs)

    # Messages

    def names(self, rows: Ints | Mask, quote: Any = None) -> str:
        """The first few of `rows` by id and row number, each with its cell from `quote`."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return listing(self._first_names(rows, quote), total=len(rows))

    def _first_names(self, rows: Ints, quote: Any) -> list[str]:
        if self.id_column and self.file_rows is None:
            rows = rows[np.argsort(self.ranks[rows])]
        names = []
        for row in rows[:NAMES_SHOWN]:
            in_file = self.file_rows[row] if self.file_rows is not None else 0
            number = f"row {in_file}" if in_file else None
            if number and self.file_names is not None:
                number += f" of {self.file_names[row]}"
            if self.id_column:
                name = f"{self.ids[row]} ({number})" if number else str(self.ids[row])
            else:
                name = number or f"feature {self.ids[row] if len(self.ids) else row + 1}"
            if self.cell_columns is not None:
                name += f" under {self.cell_columns[row]}"
            if quote is not None:
                name += f': "{quote.iloc[row] if isinstance(quote, pd.Series) else quote[row]}"'
            names.append(name)
        return names

    def problem(self, rows: Ints | Mask, what: str, hint: str = "", quote: Any = None) -> Problem:
        """A problem that reads "3 reaches with `what`: their names"."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        cause = Counted(len(rows), self.noun, what, self._first_names(rows, quote))
        index = self.ids[rows] if len(self.ids) else rows + 1
        places = gpd.GeoSeries(self.shapes_at(rows), index=index, crs=self.crs)
        return Problem(self.origin, str(cause), hint, places, cause)

    def refuse(self, rows: Mask, what: str, hint: str = "", quote: Any = None) -> None:
        """Record an error if any of `rows` is true."""
        if rows.any():
            self.findings.error(self.problem(ever(rows), what, hint, quote))

    def warn(self, rows: Mask, what: str, hint: str = "", quote: Any = None) -> None:
        """With a row of `rows` for each step or draw, it adds to what was said of other ones."""
        if self.findings.is_muted or not rows.any():
            return
        findings = self.findings
        key = (self.origin, self.noun, len(self), what)
        if findings.held is not None:
            findings.held.append(
                HeldWarning(self, ever(rows)[None] if rows.ndim == 2 else rows, what, hint, quote)
            )
            return
        earlier, said = findings.of_rows.get(key, (rows.ndim == 0, None))
        if np.array_equal(rows, earlier):
            return
        if rows.ndim == 2:
            if not (ever(rows) & ~np.asarray(earlier)).any():
                return
            rows = ever(rows) | earlier
            what = f"{what}, at least at times"
            findings.warnings = [problem for problem in findings.warnings if problem != said]
        findings.of_rows[key] = rows, self.problem(rows, what, hint, quote)
        findings.warn(findings.of_rows[key][1])

    # Columns

    def has_column(self, name: str) -> bool:
        return fold(name) in map(fold, self.frame.columns) or self.join_with(name) is not None

    def join_with(self, name: str) -> Join | None:
        """The joined table that a column comes from, if it is not this layer's own."""
        joins = [j for j in self.joins if j.table.has_column(name) and fold(name) != fold(j.on)]
        if len(joins) + (fold(name) in map(fold, self.frame.columns)) > 1:
            cause = f'column "{name}" is in {joins[-1].table.origin} too'
            raise refusal(self.origin, cause, "Rename one of them")
        return joins[0] if joins else None

    def column_name(self, name: str) -> str:
        columns = list(self.frame.columns)
        found = [column for column in columns if column == name]
        found = found or [column for column in columns if fold(column) == fold(name)]
        if len(found) > 1:
            raise refusal(self.origin, f'{len(found)} columns are called "{name}"', "Rename one")
        if not found:
            tables = [self, *(join.table for join in self.joins)]
            known = [*dict.fromkeys(str(c) for x in tables for c in [*x.frame, *x.unread_columns])]
            raise refusal(self.origin, f'no column "{name}"', suggestion(name, known, "columns"))
        return found[0]

    def column(self, name: str) -> pd.Series:
        join = self.join_with(name)
        cells = self.frame[self.column_name(name)] if join is None else join.cells(name)
        return unpacked(cells)

    def attributes(self) -> pd.DataFrame:
        """The columns, with those of joined tables that have one value for each row."""
        frame = self.frame.loc[:, ~self.frame.columns.duplicated()].copy()
        for join in self.joins:
            for name in join.table.frame:
                if fold(name) not in map(fold, frame.columns):
                    with suppress(InputError):
                        frame[name] = join.cells(name)
        return frame

    def with_columns(self, **columns: Any) -> Self:
        return replace(self, frame=self.frame.assign(**columns))

    def holds(self, name: str, values: Sequence[Any]) -> Mask:
        """Which rows have one of `values` in a column, in any letter case.

        A code that no row has may match without its leading zeros, which spreadsheets strip.
        """
        number, texts = spellings(self.column(name))
        seen = pd.Series([fold_word(text) for text in texts], dtype=TEXT)
        bare = seen.str.lstrip("0").where(seen.str.isdigit())
        found = np.zeros(len(texts), bool)
        absent = []
        for value in id_keys(clean_ids(pd.Series(values, dtype=object))).fillna(""):
            same = seen == fold_word(value)
            if not same.any():
                same = bare == value.lstrip("0")
            found |= same.to_numpy()
            absent += [] if same.any() else [value]
        if absent:
            cause = f'no row has {listing(absent)} in column "{name}"'
            known = sorted(filter(None, texts))
            self.findings.warn(Problem(self.origin, cause, suggestion(absent[0], known, "values")))
        return found[number]

    def chosen(self, only: Choices, exclude: Choices) -> Mask:
        """The rows that have one of the values in each column of `only`, and none of `exclude`."""
        found = np.ones(len(self), bool)
        for choices, wanted in ((only, True), (exclude, False)):
            for name, values in choices:
                found &= self.holds(name, values) == wanted
        return found

    def rows_of(self, ids: pd.Series) -> Ints:
        """The row, or first part, that each id names; -1 where it names none."""
        if self.parts is None:
            return match_ids(self.ids, ids)
        first = np.flatnonzero(self.parts.number == 1)
        return np.append(first, -1)[match_ids(self.parts.ids[first], ids)]

    def references(
        self,
        name: str,
        target: Features,
        *,
        required: bool = False,
        hint: str = "Correct the id, or remove the row",
    ) -> Ints:
        """The row of `target` that each cell of a column names; -1 where the cell is blank."""
        cells = clean_ids(self.column(name))
        rows = target.rows_of(cells)
        blank = cells.isna().to_numpy()
        what = f'an id in column "{name}" that no {target.noun} in {target.origin} has'
        self.refuse((rows < 0) & ~blank, what, hint, cells)
        self.refuse(
            blank & required & ~self.generated, f'no {target.noun} in column "{name}"', "Fill it in"
        )
        return rows


@dataclass(frozen=True, eq=False)
class HeldWarning:
    """The arguments of a `warn` that is still to be given."""

    layer: Features
    rows: Mask
    what: str
    hint: str
    quote: Any


def unpacked(cells: pd.Series) -> pd.Series:
    """A categorical column as the values that it stands for."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    values = cells.cat.categories.array.take(cells.cat.codes.to_numpy(), allow_fill=True)
    return pd.Series(values, cells.index, name=cells.name)


@dataclass(frozen=True, eq=False)
class Join:
    table: Features
    on: str  # the table's column of ids
    group: Ints  # a number for each row of the table; rows with one id share it
    key: Ints  # the group of each row of the layer, or -1
    dated: bool  # the table holds records in time, several for an id

    @property
    def size(self) -> int:
        """Room for every group, and a last, empty place for the key -1."""
        return int(self.group.max(initial=0)) + 2

    @cached_property
    def repeats(self) -> bool:
        return bool(np.bincount(self.group).max(initial=0) > 1)

    @cached_property
    def outlet(self) -> Ints:
        """A number for each row, from 0; rows with one id and one outlet share it."""
        name = self.table.summed_over
        if not name:
            return _numbered(self.group, 0)
        number, texts = spellings(self.table.column(name))
        alike = pd.Index(map(fold_word, texts)).factorize()[0]
        return _numbered(self.group, alike[number])

    @cached_property
    def record(self) -> Ints:
        """The same, for rows that share their date too."""
        dates = self.table.dates
        return self.outlet if dates is None else _numbered(self.outlet, pd.factorize(dates)[0])

    @cached_property
    def _first_rows(self) -> Ints:
        return np.unique(self.outlet, return_index=True)[1]

    @property
    def group_of_outlet(self) -> Ints:
        return self.group[self._first_rows]

    def first_of(self, outlets: Mask) -> Mask:
        """The first row of each of some outlets, to name them by."""
        return np.isin(np.arange(len(self.group)), self._first_rows[outlets])

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest for each row of the layer, ignoring NaN."""
        lowest = min_by(self.group, values, self.size)
        highest = max_by(self.group, values, self.size)
        return lowest[self.key], highest[self.key]

    def cells(self, name: str) -> pd.Series:
        """For each row of the layer, the one value that its rows of the table have."""
        cells = self.table.column(name)
        if self.repeats:
            cells = cells.mask(clean_ids(cells).isna())
            differ = cells.groupby(self.group).transform("nunique").to_numpy() > 1
            if differ.any():
                change = "date to date" if self.dated else "row to row of one id"
                what = f'a value in column "{name}" that changes from {change}'
                raise InputError(self.table.problem(differ, what, "Make them agree", cells))
        return cells.groupby(self.group).first().reindex(self.key).reset_index(drop=True)


def _numbered(first: Ints, second: Ints | int) -> Ints:
    return pd.factorize(first.astype(np.int64) * (np.max(second, initial=0) + 1) + second)[0]
