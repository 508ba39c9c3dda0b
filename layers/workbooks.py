"""Tables as the sheets of a workbook, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from layers.names import width_of
from layers.text import TEXT
from layers.workbook_cells import NUMBER_FORMATS, CellColumn, CellSheet

MOST_WORKBOOK_ROWS = 50_000
_MOST_COLUMNS = 16_384


class Sheet(NamedTuple):
    """A table, with the words that a workbook shows for it."""

    name: str  # of its CSV file
    table: pd.DataFrame
    title: str
    headings: Sequence[str]


def as_cells(sheets: Sequence[Sheet]) -> list[CellSheet]:
    """Returns the sheets as `write_cells` takes them."""
    found = []
    for title, sheet in zip(sheet_names(each.title for each in sheets), sheets, strict=True):
        table = sheet.table
        (rows, width) = table.shape
        is_wide = width > _MOST_COLUMNS or (width > 200 and table.size > 200_000)
        if rows > MOST_WORKBOOK_ROWS or is_wide:
            remark = f"This is too large for a workbook: see tables/{sheet.name}.csv"
            found.append(CellSheet(title, [], remark))
        else:
            columns = [_column(x, table.iloc[:, at]) for at, x in enumerate(sheet.headings)]
            found.append(CellSheet(title, columns))
    return found


def sheet_names(names: Iterable[str]) -> list[str]:
    """As Excel takes them: of up to 31 letters, with no square brackets, and each its own.

    >>> sheet_names(["benzo[a]pyrene", "Benzo(a)pyrene", "'x'"])
    ['benzo(a)pyrene', 'Benzo(a)pyrene 1', 'x']
    """
    found: dict[str, str] = {}
    for number, name in enumerate(names):
        title = re.sub(r"[:*?/\\]", "_", name).replace("[", "(").replace("]", ")").strip("'")
        if len(title) > 31 or title.lower() in (*found, "history", ""):
            title = f"{title[: 30 - max(len(str(number)), 3)]} {number}"
        found[title.lower()] = title
    return list(found.values())


def _column(heading: str, cells: pd.Series) -> CellColumn:
    kind: Literal["number", "boolean", "string"] = "number"
    formats = None
    kinds = pd.api.types
    if kinds.is_bool_dtype(cells) or kinds.infer_dtype(cells) == "boolean":
        kind = "boolean"
    elif kinds.is_float_dtype(cells):
        cells = cells.mask(np.isinf(cells))
        size = np.abs(cells.to_numpy(float, na_value=0.0))
        formats = (np.searchsorted(list(NUMBER_FORMATS), size, "right") - 1).tolist()
    elif not kinds.is_integer_dtype(cells) or (cells.abs() >= 10**15).any():
        kind = "string"  # Excel keeps 15 digits of a number
        cells = cells.astype(TEXT)
    values = cells.to_numpy(object, na_value=None).tolist()
    longest = max((len(x) for x in values[:500] if isinstance(x, str)), default=0)
    width = max(min(width_of(heading), 60) + 4, min(longest + 2, 50), 12)
    return CellColumn(heading, width, kind, values, formats)
