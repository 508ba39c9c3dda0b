"""Rows that a spreadsheet's author added to sum the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from layers.arrays import Floats, Mask
from layers.features import unpacked
from layers.layer import Layer
from layers.numbers import decimal_marks, parse_numbers
from layers.text import TEXT

# Whole cells only: "Total nitrogen" is a result, although it may be the sum of the rows above.
TOTAL = r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|合计|总计|小计)[:：]?"
_LABEL_COLUMNS = 3
_ROUNDING = 0.005


@dataclass(frozen=True, eq=False)
class Totals:
    """The rows that are labelled as totals."""

    sums: Mask  # those that do add up the rows above
    doubtful: Mask

    def take(self, rows: Mask) -> Totals:
        return Totals(self.sums[rows], self.doubtful[rows])


def is_sum(total: Floats, parts: Floats) -> Mask:
    """Whether each total is that of its column of `parts`, but for rounding."""
    return np.isclose(total, np.nansum(parts, axis=0), rtol=_ROUNDING, atol=0) & (total != 0)


def find_totals(table: Layer) -> Totals:
    """A total has its label and numbers alone. It sums all rows above, or those since the last."""
    labelled = np.zeros(len(table), bool) if table.file_rows is None else _labelled(table)
    if not labelled.any():
        return Totals(labelled, labelled)
    columns = []
    for cells in (unpacked(cells) for _, cells in table.frame.items()):
        marks = decimal_marks(cells)
        mark = table.decimal or (marks.pop() if len(marks) == 1 else table.usual_decimal)
        columns.append(parse_numbers(cells, mark))
    numbers = np.column_stack([column.values for column in columns])
    labelled &= np.sum([column.unreadable for column in columns], axis=0) == 1
    parts = np.where(labelled[:, None], np.nan, numbers)
    sums = np.zeros(len(table), bool)
    start = 0
    for row in np.flatnonzero(labelled):
        groups = parts[start:row], parts[:row], parts
        sums[row] = any(is_sum(numbers[row], group).any() for group in groups)
        start = int(row)
    return Totals(sums, labelled & ~sums)


def _labelled(table: Layer) -> Mask:
    found = np.zeros(len(table), bool)
    for _, cells in table.frame.iloc[:, :_LABEL_COLUMNS].items():
        if pd.api.types.is_numeric_dtype(cells):
            continue
        if cells.dtype == TEXT and not cells.str.contains(TOTAL, case=False).any():
            continue
        number, distinct = pd.factorize(cells, use_na_sentinel=False)
        text = pd.Series(distinct).astype(TEXT).fillna("").str.strip().str.lower()
        found |= text.str.fullmatch(TOTAL, na=False).to_numpy(bool)[number]
        # Excel writes a subtotal under its group, as "North Total".
        rows = np.flatnonzero(text.str.endswith(" total", na=False).to_numpy(bool)[number])
        found[rows] |= text.array[number[rows]] == text.array[number[rows - 1]] + " total"
    return found


def without_totals(table: Layer, totals: Totals) -> Layer:
    """The table's other rows, with a warning of each total that it still had."""
    if not (totals.sums | totals.doubtful).any():
        return table
    labels = (
        table.frame.iloc[:, :_LABEL_COLUMNS]
        .astype(object)
        .replace("", None)
        .bfill(axis=1)
        .iloc[:, 0]
    )
    table.warn(totals.sums, "the total of other rows, left out", quote=labels)
    table.warn(
        totals.doubtful,
        "the label of a total but not the sum of other rows, so it counts as any other",
        "If it is a total, remove it or name it in `exclude`",
        labels,
    )
    return table.take(~totals.sums)
