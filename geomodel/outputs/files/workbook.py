"""The sheets of the workbook, and their headings."""

from __future__ import annotations

from itertools import islice

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.vocabulary import COMPARED, layer_name
from geomodel.outputs.locales import ENGLISH, language_of
from geomodel.outputs.words.tables import full_heading, heading_of, is_response, title_of
from layers import batches
from layers.batches import Batches
from layers.language import say
from layers.workbooks import MOST_WORKBOOK_ROWS, Sheet

_GLOSSARY = "columns"


def sheets_of(results: ResultSet, tables: dict[str, pd.DataFrame | Batches]) -> list[Sheet]:
    """Returns a sheet for each table, and one that gives each column's meaning and unit.

    In English the headings are the columns' own names, which programs read. In another language
    they are words, and the last sheet gives the names.
    """
    sheets = []
    rows = []
    for name, whole in tables.items():
        table = _as_far_as_it_fits(whole)
        owner, kind = _origin(results, name)
        variables = [heading_of(owner, kind, column) for column in table]
        if not is_response(results, name):  # whose columns are outfalls
            rows += [(name, x, *each[:3]) for x, each in zip(table, variables, strict=True)]
        title = title_of(owner, kind)
        if owner is not results:
            title = say("{owner}: {key}", owner=owner.summary["title"], key=title)
        sheets.append(Sheet(name, table, title, [full_heading(owner, x) for x in variables]))
    glossary = pd.DataFrame(rows, columns=["table", "column", "pollutant", "meaning", "unit"])
    headings = [say("table"), say("column"), say("pollutant"), say("meaning")]
    title = title_of(results, _GLOSSARY)
    sheets.append(Sheet(_GLOSSARY, glossary, title, [*headings, say("unit of measure")]))
    if language_of(results) == ENGLISH:
        return [each._replace(title=each.name, headings=list(each.table)) for each in sheets]
    return sheets


def _origin(results: ResultSet, name: str) -> tuple[ResultSet, str]:
    """Returns the study or scenario that a table is of, and its name there."""
    for scenario, other in results.scenarios.items():
        for kind in COMPARED:
            if name == layer_name(scenario, kind):
                return other, kind
    return results, name


def _as_far_as_it_fits(table: pd.DataFrame | Batches) -> pd.DataFrame:
    """Returns enough of a table to show whether it is too long for a sheet."""
    if not isinstance(table, Batches):
        return table[: MOST_WORKBOOK_ROWS + 1]
    count = MOST_WORKBOOK_ROWS // batches.ROWS_IN_A_BATCH + 1
    return pd.concat(islice(table.frames(), count), ignore_index=True)
