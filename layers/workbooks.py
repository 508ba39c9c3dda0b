"""Write tables as a workbook, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from layers.names import width_of
from layers.text import TEXT

MOST_WORKBOOK_ROWS = 50_000
_MOST_COLUMNS = 16_384
# Each shows three or four digits, from its least size on. The cell keeps them all.
_SHOWN = {
    0.0: "0",
    1e-300: "0.00E+00",
    1e-4: "0.000000",
    1e-3: "0.00000",
    1e-2: "0.0000",
    0.1: "0.000",
    10.0: "0.0",
    1e3: "#,##0",
    1e12: "0.00E+00",
}


class Sheet(NamedTuple):
    """A table, with the words that a workbook shows for it."""

    name: str  # of its CSV file
    table: pd.DataFrame
    title: str
    headings: Sequence[str]


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            header = book.add_format({"bold": True, "bg_color": "#e8edf2", "bottom": 1})
            shown = np.array([book.add_format({"num_format": x}) for x in _SHOWN.values()])
            titles = sheet_names(each.title for each in sheets)
            for title, (name, table, _, headings) in zip(titles, sheets, strict=True):
                sheet = book.add_worksheet(title)
                (rows, columns) = table.shape
                is_wide = columns > _MOST_COLUMNS or (columns > 200 and table.size > 200_000)
                if rows > MOST_WORKBOOK_ROWS or is_wide:
                    sheet.write(0, 0, f"This is too large for a workbook: see tables/{name}.csv")
                else:
                    _fill(sheet, table, headings, header, shown)
    except FileCreateError as error:
        raise OSError(str(error)) from error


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


def _fill(
    sheet: Any, table: pd.DataFrame, headings: Sequence[str], header: Any, shown: np.ndarray
) -> None:
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    columns = []
    for number, title in enumerate(headings):
        write, values, formats = _column(sheet, table.iloc[:, number], shown)
        longest = max((len(x) for x in values[:500] if isinstance(x, str)), default=0)
        sheet.set_column(
            number, number, max(min(width_of(title), 60) + 4, min(longest + 2, 50), 12)
        )
        sheet.write_string(0, number, title, header)
        columns.append((number, write, values, formats))
    for row in range(len(table)):
        for number, write, values, formats in columns:
            if values[row] is not None:
                write(row + 1, number, values[row], formats[row])


def _column(sheet: Any, cells: pd.Series, shown: np.ndarray) -> tuple[Any, list[Any], list[Any]]:
    write = sheet.write_number
    formats = [None] * len(cells)
    kinds = pd.api.types
    if kinds.is_bool_dtype(cells) or kinds.infer_dtype(cells) == "boolean":
        write = sheet.write_boolean
    elif kinds.is_float_dtype(cells):
        cells = cells.mask(np.isinf(cells))
        size = np.abs(cells.to_numpy(float, na_value=0.0))
        formats = shown[np.searchsorted(list(_SHOWN), size, "right") - 1].tolist()
    elif not kinds.is_integer_dtype(cells) or (cells.abs() >= 10**15).any():
        # Excel keeps 15 digits of a number
        write = sheet.write_string
        cells = cells.astype(TEXT)
    return write, cells.astype(object).where(cells.notna(), None).tolist(), formats
