"""The chapters of a TMDL itself: its capacity, allocations, margin and seasons."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.vocabulary import JUST_MEETS, PARTS
from geomodel.outputs.document.subject import MOST_ROWS, Subject, tabled
from geomodel.outputs.words.assumptions import on_rule
from geomodel.outputs.words.capacity import on_loads
from geomodel.outputs.words.checks import on_checks
from geomodel.outputs.words.prediction import on_margin_for_error
from layers.documents import Block
from layers.numbers import rounded
from layers.problems import counted, listing

_SUMS = ["loading capacity", *PARTS]


def _of_segments(subject: Subject) -> dict[str, str]:
    """Returns the headings of a segment's loading capacity and of its parts, by the day."""
    return {subject.mass(name.replace(" ", "_")): name.capitalize() for name in _SUMS}


def _without_zeros(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[:, (rows != 0).any()]


def capacity(subject: Subject) -> Iterator[Block]:
    """Yields each segment's loading capacity, and how the water stands with it."""
    results = subject.results
    naming = subject.naming
    rows = subject.first_period("segments")
    yield " ".join([*on_rule(results), *on_loads(results, naming)])
    yield (
        "A segment's loading capacity is all that enters it once the allocations are followed: its "
        "own sources, the background, and what arrives from upstream after losses on the way. The "
        "sum depends on the rule, and capacities of nested segments must not be added together."
    )
    headers = {"segment": "Segment", subject.mass("today"): f"Today, {naming.mass_per('d')}"}
    for time in ("d", "yr"):
        headers[subject.mass("loading_capacity", time)] = f"Capacity, {naming.mass_per(time)}"
    headers["cut_percent"] = "Cut, %"
    headers["exceedance_today"] = "Times the limit, today"
    headers["exceedance_allocated"] = "Times the limit, at the capacity"
    yield from tabled(
        f"Loading capacity for {naming.title}: {rows['period'].iloc[0]}.", rows, headers
    )
    yield "A segment that ends at a control point is judged there, and others at their worst place."
    if len(over := rows["segment"][rows["exceedance_allocated"] > JUST_MEETS]):
        yield f"The allocations do not meet the standard in: {listing(over.tolist())}."
    yield from on_checks(results, naming, ("capacity", "tmdl", "seasonal capacity"))


def allocations(subject: Subject) -> Iterator[Block]:
    """Yields the sums of each segment, and then a table of each with all its parties."""
    naming = subject.naming
    daily, yearly = (naming.mass_per(time) for time in ("d", "yr"))
    segments = subject.first_period("segments")
    caption = f"The parts of each loading capacity for {naming.title}, {daily}."
    yield from tabled(
        caption, _without_zeros(segments), {"segment": "Segment"} | _of_segments(subject)
    )
    yield (
        "Loads by the day are means over the period. A load that varies keeps its pattern in time, "
        "so they are no limits on a single day. A cut below zero is room to grow."
    )
    headers = {"part": "Part", "name": "Source"}
    for time, unit in (("d", daily), ("yr", yearly)):
        headers |= {
            subject.mass(x, time): f"{x.capitalize()}, {unit}" for x in ("today", "allocation")
        }
    headers |= {"cut_percent": "Cut, %", "note": "Note"}
    rows = subject.first_period("allocations")
    fits = rows.groupby("segment", sort=False).size().cumsum() <= MOST_ROWS
    fits.iloc[0] = True
    cuts = segments.set_index("segment")["cut_percent"]
    for name in fits.index[fits]:
        own = rows[rows["segment"] == name].reset_index(drop=True)
        own.loc[own["part"].isin(PARTS[-2:]), own.columns.str.startswith("today")] = None
        own["part"] = own["part"].str.capitalize()
        total = own.select_dtypes("number").sum().to_dict() | {"cut_percent": cuts[name]}
        own = pd.concat([own, pd.DataFrame([total | {"part": "Loading capacity"}])])
        yield from tabled(f"Allocations of {naming.title}: {name}.", own, headers, [len(own) - 1])
    if not fits.all():
        more = counted((~fits).sum(), "more segment")
        yield f"The table {naming.plain('allocations')} has {more}."


def margin(subject: Subject) -> Iterator[Block]:
    """Yields what is held back for safety, and for growth."""
    rows = subject.first_period("segments")
    shares = subject.results.summary["tmdl"]
    for name, words in (("margin", "margin of safety"), ("reserve", "reserve for growth")):
        if not shares[name]:
            yield f"The study sets no explicit {words}."
            continue
        loads = (
            f"{rounded(rows[subject.mass(name, time)].sum())} {subject.naming.mass_per(time)}"
            for time in ("d", "yr")
        )
        yield (
            f"The study asks for a {words} of {100 * shares[name]:g} % of the load that is shared. "
            f"In all segments together it is {', or '.join(loads)}."
        )
    yield from on_margin_for_error(subject.results, subject.naming)


def seasons(subject: Subject) -> Iterator[Block]:
    """Yields the loading capacities in each season and band of flows."""
    results = subject.results
    naming = subject.naming
    time = results.summary.get("time")
    if time is None:
        yield "The study is steady, so it says nothing of seasons."
        return
    held = f"at {time['design_flow']}, from" if "design_flow" in time else "through"
    yield f"The allocations were tested {held} the record of {time['first']} to {time['last']}."
    table = results.tables[naming.plain("segments")]
    own = subject.totals.get("capacity_by_season_t_yr", {})
    for period, rows in list(table.groupby("period", sort=False))[1:]:
        is_own = str(period).split(",")[0] in own
        how = "with capacities of its own" if is_own else "under the year's allocations"
        caption = f"{naming.title}, {period} ({rows['days'].iloc[0]:.0f} days a year), {how}"
        headers = {"segment": "Segment"} | _of_segments(subject)
        yield from tabled(f"{caption}, {naming.mass_per('d')}.", _without_zeros(rows), headers)
