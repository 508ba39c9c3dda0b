"""In plain words: how high the water stands when the advice is followed, and where."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words
from geomodel.core.variables import PollutantVariables, unit_in_words
from geomodel.core.vocabulary import (
    ALREADY,
    AT_LEAST_LOADS,
    BELOW_DESIGN,
    NO_CONTROL,
    TOO_MUCH,
)
from geomodel.outputs.words.amounts import against_limit
from geomodel.outputs.words.places import where, with_time
from geomodel.outputs.words.stored import retold
from layers.language import marked, say
from layers.numbers import rounded
from layers.problems import counted
from layers.text import TEXT

_CAUSES = {
    BELOW_DESIGN: marked("in {places}, only when the flow is below the design flow"),
    AT_LEAST_LOADS: marked("in {places}, which no cut of these sources can fix"),
    ALREADY: marked("in {places}, where it fails already"),
    NO_CONTROL: marked("in {places}, which the advice does not protect"),
    TOO_MUCH: marked("in {places}"),
}
_ALSO_ABOVE_DESIGN = marked("in {places}, also at flows above the design flow")
_ADVICE = {
    "capacity": marked("at the capacities"),
    "base year's capacity": marked("at today's capacities"),
    "seasonal capacity": marked("at each season's capacities in turn"),
    "tmdl": marked("with the margin and reserve used too"),
    "monthly limit": marked("with every outfall steady at its monthly average"),
    "wasteload": marked("with the wasteloads fully mixed at {flow}"),
    "headroom": marked("with the best headroom added"),
    "site": marked("with all that the best site takes"),
}
OF_PERMIT_LIMITS = ("wasteload", "monthly limit")
_OF_CAPACITY = tuple(each for each in _ADVICE if each not in OF_PERMIT_LIMITS)
_CHECK = ["advice", "of", "year", "season", "conditions"]


def _place(results: ResultSet, row: Any) -> str:
    """Returns in words where, and when, a row of the table "checks" applies."""
    place = where(results, row.place_kind, row.place)
    if row.medium != "water":
        place = say("in {medium} {place}", medium=medium_in_words(row.medium), place=place)
    times = filter(pd.notna, [getattr(row, "criterion", None), row.time])
    return with_time(place, [retold(str(each)) for each in times])


def _level(results: ResultSet, row: Any, naming: PollutantVariables) -> str:
    """Returns a check's concentration, standard and place, with enough digits to show a failure."""
    value, limit = against_limit(row.conc, row.standard, fails=not row.meets)
    values = {
        "value": f"{value} {unit_in_words(row.unit)} {naming.indicator}".strip(),
        "limit": limit,
        "place": _place(results, row),
    }
    if naming.sign < 0:
        return say("{value} against a minimum of {limit}, {place}", **values)
    return say("{value} against a limit of {limit}, {place}", **values)


def _advice(results: ResultSet, row: Any) -> str:
    """Returns in words the advice that a check replays."""
    if row.of != row.pollutant and row.advice == "headroom":
        titles = {naming.pollutant: naming.title for naming in results.pollutants}
        return say("with the best headroom of {name} added", name=titles.get(row.of, row.of))
    return say(_ADVICE[row.advice], flow=row.conditions)


def _failing(rows: pd.DataFrame, causes: dict[str, str] = _CAUSES) -> str:
    """Returns how many places fail, and why."""
    parts = []
    kinds = rows.drop_duplicates(["cause", "place_kind", "medium", "failing_places"])
    for cause, same in kinds.groupby("cause", sort=False):
        # A place may fail in several media, or by several criteria.
        counts = same.groupby("place_kind", sort=False)["failing_places"].max()
        places = [
            counted(count, "mixing-zone edge point")
            if noun == "mixing zone"
            else counted(count, str(noun))
            for noun, count in counts.items()
        ]
        parts.append(say(causes[str(cause)], places=say(" and ").join(places)))
    return say("; and ").join(parts)


def on_checks(
    results: ResultSet, naming: PollutantVariables, advice: Collection[str] = _OF_CAPACITY
) -> Iterator[str]:
    """Yields a sentence for each kind of advice, those that pass first."""
    if (checks := results.tables.get("checks")) is None:
        return
    own_rule = checks["rule"].isna() | (checks["rule"] == results.summary["rule"])
    checks = checks[own_rule & (checks["pollutant"] == naming.pollutant)]
    checks = checks[checks["advice"].isin(advice)]
    rank = checks["advice"].map({each: number for number, each in enumerate(_ADVICE)})
    passing: dict[tuple, Any] = {}
    failing: dict[tuple, str] = {}
    in_order = checks.iloc[rank.argsort(kind="stable")]
    for _, rows in in_order.groupby(_CHECK, dropna=False, sort=False):
        worst = next(rows.sort_values("meets", kind="stable").itertuples())
        rows = rows[rows["meets"] == worst.meets]
        if not worst.meets:
            # A season or a year is spoken of only if it fails in a way that has not been told.
            told = worst.advice.replace("tmdl", "capacity"), worst.of, frozenset(rows["cause"])
            failing.setdefault(told, _on_failure(results, naming, rows, worst))
        elif worst.advice in OF_PERMIT_LIMITS:  # of any season, the one that comes nearest
            key = worst.advice, worst.conditions
            nearest = next(rows.nlargest(1, "exceedance").itertuples())
            passing[key] = max(passing.get(key, nearest), nearest, key=lambda x: x.exceedance)
        elif pd.isna(worst.year) and pd.isna(worst.season):
            passing.setdefault((worst.advice, worst.of), worst)
    for number, row in enumerate(passing.values()):
        values = {"advice": _advice(results, row), "level": _level(results, row, naming)}
        if number:
            yield say("It is also met {advice}: {level}.", **values)
        else:
            yield say(
                "Checked {advice}, the standard is met, and the worst water has {level}.", **values
            )
    yield from failing.values()


def _on_failure(
    results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame, worst: Any
) -> str:
    """Returns what is said of advice that fails its replay, and of its `worst` row."""
    advice = _advice(results, worst)
    for time in filter(pd.notna, (worst.season, worst.year)):
        advice = say("{advice} in {time}", advice=advice, time=time)
    causes = _CAUSES
    if worst.conditions == "every step" and "design_flow" in results.summary.get("time", {}):
        advice = say("{advice} through the whole record", advice=advice)
        causes = causes | {TOO_MUCH: _ALSO_ABOVE_DESIGN}
    level = _level(results, worst, naming)
    if worst.fail_share < 1:
        share = rounded(100 * worst.fail_share, 2)
        level = say("{level}, which fails {share} % of the time", level=level, share=share)
    return say(
        "Checked {advice}, the standard fails {places}. Worst: {level}.",
        advice=advice,
        places=_failing(rows, causes),
        level=level,
    )


def on_permit_check(results: ResultSet, naming: PollutantVariables) -> str:
    """Returns where a pollutant's permits fail their replay; nothing if they pass."""
    checks = results.tables.get("checks", pd.DataFrame(columns=["advice", "of", "meets"]))
    own = (", " + checks["of"].astype(TEXT) + ", ").str.contains(
        f", {naming.pollutant}, ", regex=False, na=False
    )
    rows = checks[own & (checks["advice"] == "permit") & ~checks["meets"].astype(bool)]
    if rows.empty:
        return ""
    worst = next(rows.sort_values("fail_share", ascending=False, kind="stable").itertuples())
    return say(
        "{places}. Worst: {share} % of the time, {place}.",
        places=_failing(rows),
        share=rounded(100 * (1 - worst.fail_share), 2),
        place=_place(results, worst),
    )
