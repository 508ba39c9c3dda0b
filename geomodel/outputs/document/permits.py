"""The chapters on permit limits: the limits themselves, and each outfall's calculation sheet."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.outputs.document.subject import MOST_ROWS, Subject, tabled, with_unit
from geomodel.outputs.words.permit_limits import on_permit_limits
from geomodel.outputs.words.stored import retold
from layers.documents import Block
from layers.language import capital, marked, say
from layers.problems import counted
from layers.units import column_suffix

METHOD = marked(
    "The limits use the log-normal method of the US EPA's Technical Support Document for Water "
    "Quality-based Toxics Control (1991). Wasteloads are shared among all outfalls at once, so "
    "that no two spend the same water. A monthly average is never above a wasteload. Limits based "
    "on technology, and rules against backsliding, are not considered."
)
_MOST_IN_SHEETS = 4 * MOST_ROWS


def limits(subject: Subject) -> Iterator[Block]:
    """Yields each outfall's limits, in each period."""
    naming = subject.naming
    table = subject.results.tables[naming.plain("permit_limits")]
    yield from on_permit_limits(subject.results, naming)
    headers = {
        "outfall": say("Outfall"),
        "reasonable_potential": say("Reasonable potential"),
        "criterion": say("Set by"),
    }
    for unit in (naming.concentration_unit, naming.mass_per("d")):
        suffix = column_suffix(unit)
        headers[f"daily_maximum_{suffix}"] = with_unit(say("Daily maximum"), unit)
        headers[f"monthly_average_{suffix}"] = with_unit(say("Monthly average"), unit)
    for period, rows in subject.in_words("permit_limits", table).groupby("period", sort=False):
        caption = say("Permit limits for {name}: {period}.", name=naming.title, period=period)
        yield from tabled(caption, rows, headers)


def sheets(subject: Subject) -> Iterator[Block]:
    """Yields every step from each outfall's samples and criteria to its limits."""
    naming = subject.naming
    own = subject.results.tables[naming.plain("permit_sheets")].groupby(
        ["period", "outfall"], sort=False
    )
    fits = own.size().cumsum() <= _MOST_IN_SHEETS
    headers = {"part": say("Part"), "step": say("Step"), "value": say("Value")}
    headers |= {"unit": say("Unit of measure"), "how": say("How")}
    for period, outfall in fits.index[fits]:
        rows = own.get_group((period, outfall)).reset_index(drop=True)
        final = rows.index[rows["step"].isin(["Daily maximum", "Monthly average"])].tolist()
        rows = subject.in_words("permit_sheets", rows)
        rows["part"] = rows["part"].map(capital).mask(rows["part"].duplicated())
        caption = say(
            "{outfall}: {name}, {period}.",
            outfall=outfall,
            name=naming.title,
            period=retold(period),
        )
        yield from tabled(caption, rows, headers, final)
    if not fits.all():
        yield say(
            "The file tables/{name}.csv has {more}.",
            name=naming.plain("permit_sheets"),
            more=counted((~fits).sum(), "more sheet"),
        )
