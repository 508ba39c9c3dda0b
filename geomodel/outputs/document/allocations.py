"""The chapters of a TMDL itself: its capacity, allocations, margin and seasons."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.vocabulary import JUST_MEETS, PARTS
from geomodel.outputs.document.subject import MOST_ROWS, Subject, tabled, with_unit
from geomodel.outputs.words.amounts import amount
from geomodel.outputs.words.assumptions import on_rule
from geomodel.outputs.words.capacity import on_loads, on_other_times
from geomodel.outputs.words.checks import on_checks
from geomodel.outputs.words.cuts import on_cuts
from geomodel.outputs.words.prediction import on_margin_for_error
from geomodel.outputs.words.stored import retold
from layers.documents import Block
from layers.language import capital, say
from layers.problems import counted, listing


def _of_segments(subject: Subject) -> dict[str, str]:
    """Returns the headings of a segment's loading capacity and of its parts, by the day."""
    parts = {subject.mass(name.replace(" ", "_")): capital(say(name)) for name in PARTS}
    return {
        "segment": say("Segment"),
        subject.mass("loading_capacity"): say("Loading capacity"),
    } | parts


def _without_zeros(subject: Subject, rows: pd.DataFrame) -> pd.DataFrame:
    return subject.in_words("segments", rows.loc[:, (rows != 0).any()])


def capacity(subject: Subject) -> Iterator[Block]:
    """Yields each segment's loading capacity, and how the water stands with it."""
    results = subject.results
    naming = subject.naming
    rows = subject.in_words("segments", subject.first_period("segments"))
    loads = [*on_other_times(results, naming), *on_loads(results, naming)]
    yield " ".join(map(str, [*on_rule(results), *loads, *on_cuts(results, naming)]))
    yield say(
        "A segment's loading capacity is all that enters it once the allocations are followed: its "
        "own sources, the background, and what arrives from upstream after losses on the way. The "
        "sum depends on the rule, and capacities of nested segments must not be added together."
    )
    headers = {"segment": say("Segment")}
    headers[subject.mass("today")] = with_unit(say("Today"), naming.mass_per("d"))
    for time in ("d", "yr"):
        column = subject.mass("loading_capacity", time)
        headers[column] = say("Capacity, {unit}", unit=naming.mass_per(time))
    headers["cut_percent"] = say("Cut, %")
    headers["exceedance_today"] = say("Times the limit, today")
    headers["exceedance_allocated"] = say("Times the limit, at the capacity")
    caption = say(
        "Loading capacity for {name}: {period}.", name=naming.title, period=rows["period"].iloc[0]
    )
    yield from tabled(caption, rows, headers)
    yield say(
        "A segment that ends at a control point is judged there, and others at their worst place."
    )
    if len(over := rows["segment"][rows["exceedance_allocated"] > JUST_MEETS]):
        yield say(
            "The allocations do not meet the standard in: {names}.", names=listing(over.tolist())
        )
    yield from on_checks(results, naming, ("capacity", "tmdl", "seasonal capacity"))


def allocations(subject: Subject) -> Iterator[Block]:
    """Yields the sums of each segment, and then a table of each with all its parties."""
    naming = subject.naming
    daily, yearly = (naming.mass_per(time) for time in ("d", "yr"))
    segments = subject.first_period("segments")
    caption = say(
        "The parts of each loading capacity for {name}, {unit}.", name=naming.title, unit=daily
    )
    yield from tabled(caption, _without_zeros(subject, segments), _of_segments(subject))
    yield say(
        "Loads by the day are means over the period. A load that varies keeps its pattern in time, "
        "so they are no limits on a single day. A cut below zero is room to grow."
    )
    headers = {"part": say("Part"), "name": say("Source")}
    for time, unit in (("d", daily), ("yr", yearly)):
        headers[subject.mass("today", time)] = with_unit(say("Today"), unit)
        headers[subject.mass("allocation", time)] = with_unit(say("Allocation"), unit)
    headers |= {"cut_percent": say("Cut, %"), "note": say("Note")}
    rows = subject.first_period("allocations")
    fits = rows.groupby("segment", sort=False).size().cumsum() <= MOST_ROWS
    fits.iloc[0] = True
    cuts = segments.set_index("segment")["cut_percent"]
    for name in fits.index[fits]:
        own = rows[rows["segment"] == name].reset_index(drop=True)
        own.loc[own["part"].isin(PARTS[-2:]), own.columns.str.startswith("today")] = None
        total = own.select_dtypes("number").sum().to_dict() | {"cut_percent": cuts[name]}
        own = subject.in_words("allocations", own)
        own["part"] = own["part"].map(capital)
        own = pd.concat([own, pd.DataFrame([total | {"part": say("Loading capacity")}])])
        caption = say("Allocations of {name}: {segment}.", name=naming.title, segment=retold(name))
        yield from tabled(caption, own, headers, [len(own) - 1])
    if not fits.all():
        yield say(
            "The file tables/{name}.csv has {more}.",
            name=naming.plain("allocations"),
            more=counted((~fits).sum(), "more segment"),
        )


def margin(subject: Subject) -> Iterator[Block]:
    """Yields what is held back for safety, and for growth."""
    rows = subject.first_period("segments")
    shares = subject.results.summary["tmdl"]
    for name, words in (
        ("margin", say("margin of safety")),
        ("reserve", say("reserve for growth")),
    ):
        if not shares[name]:
            yield say("The study sets no explicit {part}.", part=words)
            continue
        daily, yearly = (
            amount(rows[subject.mass(name, time)].sum(), subject.naming.mass_per(time))
            for time in ("d", "yr")
        )
        yield say(
            "The study asks for a {part} of {share} % of the load that is shared. "
            "In all segments together it is {daily}, or {yearly}.",
            part=words,
            share=f"{100 * shares[name]:g}",
            daily=daily,
            yearly=yearly,
        )
    yield from on_margin_for_error(subject.results, subject.naming)


def seasons(subject: Subject) -> Iterator[Block]:
    """Yields the loading capacities in each season and band of flows."""
    results = subject.results
    naming = subject.naming
    time = results.summary.get("time")
    if time is None:
        yield say("The study is steady, so it says nothing of seasons.")
        return
    record = {"first": retold(time["first"]), "last": retold(time["last"])}
    if "design_flow" in time:
        yield say(
            "The allocations were tested at {flow}, from the record of {first} to {last}.",
            flow=time["design_flow"],
            **record,
        )
    else:
        yield say("The allocations were tested through the record of {first} to {last}.", **record)
    table = results.tables[naming.plain("segments")]
    own = subject.totals.get("capacity_by_season_t_yr", {})
    for period, rows in list(table.groupby("period", sort=False))[1:]:
        is_own = str(period).split(",")[0] in own
        caption = say(
            "{name}, {period} ({days} days a year), {how}, {unit}.",
            name=naming.title,
            period=retold(str(period)),
            days=f"{rows['days'].iloc[0]:.0f}",
            how=say("with capacities of its own")
            if is_own
            else say("under the year's allocations"),
            unit=naming.mass_per("d"),
        )
        yield from tabled(caption, _without_zeros(subject, rows), _of_segments(subject))
