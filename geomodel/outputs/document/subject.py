"""One pollutant's results, as the chapters of a draft read them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.tables import cell_reader
from layers.documents import Block, TextTable
from layers.language import say
from layers.text import TEXT
from layers.units import column_suffix

MOST_ROWS = 600  # of one table, or of one run of small ones


@dataclass(frozen=True, eq=False)
class Subject:
    """A pollutant that has an allocation table or permit limits."""

    results: ResultSet
    naming: PollutantVariables

    @property
    def totals(self) -> dict[str, Any]:
        """Its part of the summary."""
        return self.results.summary["pollutants"][self.naming.pollutant]

    def table(self, name: str) -> pd.DataFrame | None:
        """Returns one of its own tables."""
        return self.results.tables.get(self.naming.plain(name))

    def rows(self, name: str) -> pd.DataFrame:
        """Returns its rows of a table of all pollutants, which may be none."""
        table = self.results.tables.get(name, pd.DataFrame({"pollutant": []}))
        return table[table["pollutant"] == self.naming.pollutant]

    def in_words(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns some rows of the table `name`, with the codes in their cells put into words."""
        return in_words(self.results, name, rows)

    def first_period(self, name: str) -> pd.DataFrame:
        """Returns the year's rows of its table `allocations` or `segments`."""
        table = self.results.tables[self.naming.plain(name)]
        return table[table["period"] == table["period"].iloc[0]]

    def mass(self, name: str, time: str = "d") -> str:
        """Returns the column of those tables that has a load by the day or by the "yr"."""
        return f"{name}_{column_suffix(self.naming.mass_per(time))}"


def tabled(
    caption: str, rows: pd.DataFrame, headers: Mapping[str, str], totals: Sequence[int] = ()
) -> Iterator[Block]:
    """Yields a table of the columns that have `headers` and any value, and says if it is cut."""
    kept = [name for name in headers if name in rows and rows[name].notna().any()]
    shown = rows[kept].iloc[:MOST_ROWS]
    cells = shown.astype(object).where(shown.notna(), None).to_numpy().tolist()
    if cells:
        yield TextTable([headers[name] for name in kept], cells, caption=caption, totals=totals)
    if len(rows) > MOST_ROWS:
        yield say(
            "These are the first {count} of {rows} rows. The results have them all.",
            count=MOST_ROWS,
            rows=f"{len(rows):,}",
        )


def in_words(results: ResultSet, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Returns some rows of the table `name`, with the codes in their cells put into words."""
    texts = rows.select_dtypes(exclude=["number", "bool"])
    readers = {str(column): cell_reader(results, name, str(column)) for column in texts}
    return rows.assign(
        **{
            column: rows[column].astype(TEXT).map(reader, na_action="ignore")
            for column, reader in readers.items()
            if reader
        }
    )


def with_unit(words: str, unit: str) -> str:
    """Returns a heading with its unit."""
    return say(", ").join([words, unit])
