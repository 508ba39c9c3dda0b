"""A layer or table as the page's script reads it: its cells, and the words that it is shown in."""

from __future__ import annotations

from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import unit_in_words
from geomodel.outputs.report import packing
from geomodel.outputs.words.tables import cell_reader, heading_of, split_name, title_of
from layers.language import say

_MOST_ROWS = 5_000
_MOST_COLUMNS = 100


def page_table(results: ResultSet, name: str, table: pd.DataFrame) -> dict[str, Any]:
    """Returns all the rows and columns of a table, with its title and their meanings."""
    return {
        "title": title_of(results, name),
        "pollutant": split_name(results, name)[0],
        "rows": len(table),
        "whole": len(table),
        "columns": [
            _column(results, name, str(column), cells)
            for column, cells in table.items()
            if column != "geometry"
        ],
    }


def page_table_if_small(results: ResultSet, name: str, table: pd.DataFrame) -> dict[str, Any]:
    """Returns `page_table`, with no cells of a large one: a part, once sorted, would mislead."""
    is_small = len(table) <= _MOST_ROWS and table.shape[1] <= _MOST_COLUMNS
    return page_table(results, name, table if is_small else table.iloc[:0, :0]) | {
        "whole": len(table)
    }


def _column(results: ResultSet, table: str, name: str, cells: pd.Series) -> dict[str, Any]:
    variable = heading_of(results, table, name)
    found = {
        "name": name,
        "pollutant": variable.pollutant,
        "meaning": variable.meaning,
        "unit": unit_in_words(variable.unit),
        **packing.cells(cells.round(2) if name == "snap_m" else cells),
    }
    reader = cell_reader(results, table, name)
    if pd.api.types.is_bool_dtype(cells) or pd.api.types.infer_dtype(cells) == "boolean":
        reader = {"yes": say("yes"), "no": say("no")}.__getitem__
    if reader and "words" in found:
        shown = list(map(reader, found["words"]))
        found |= {"shown": shown} if shown != found["words"] else {}
    return found
