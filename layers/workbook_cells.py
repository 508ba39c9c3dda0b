"""Write plain cells as a workbook. It imports little, so that a helper process starts quickly."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

# Each shows three or four digits, from its least size on. The cell keeps them all.
NUMBER_FORMATS = {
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


class CellColumn(NamedTuple):
    """A column of a sheet."""

    heading: str
    width: int
    kind: Literal["number", "boolean", "string"]
    values: list[Any]  # None for a blank
    formats: list[int] | None  # of each number, among the `NUMBER_FORMATS`


class CellSheet(NamedTuple):
    """A sheet with its columns, or else with a remark in their place."""

    title: str
    columns: list[CellColumn]
    remark: str = ""


def write_cells(path: Path, sheets: Sequence[CellSheet]) -> None:
    """Writes a workbook, in which text is never taken for a formula."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            header = book.add_format({"bold": True, "bg_color": "#e8edf2", "bottom": 1})
            shown = [book.add_format({"num_format": x}) for x in NUMBER_FORMATS.values()]
            for title, columns, remark in sheets:
                sheet = book.add_worksheet(title)
                if remark:
                    sheet.write_string(0, 0, remark)
                else:
                    _fill(sheet, columns, header, shown)
    except FileCreateError as error:
        raise OSError(str(error)) from error


def _fill(sheet: Any, columns: list[CellColumn], header: Any, shown: list[Any]) -> None:
    rows = len(columns[0].values) if columns else 0
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, rows, len(columns) - 1)
    writers = []
    for number, column in enumerate(columns):
        sheet.set_column(number, number, column.width)
        sheet.write_string(0, number, column.heading, header)
        formats = [shown[each] for each in column.formats] if column.formats else [None] * rows
        writers.append((number, getattr(sheet, f"write_{column.kind}"), column.values, formats))
    for row in range(rows):
        for number, write, values, formats in writers:
            if values[row] is not None:
                write(row + 1, number, values[row], formats[row])
