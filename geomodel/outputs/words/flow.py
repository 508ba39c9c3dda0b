"""Sentences on a computed flow, and on the passage of a spill."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.amounts import amount
from layers.language import marked, say
from layers.numbers import rounded
from layers.problems import counted

_METHODS = {
    "saint_venant": marked("the Saint-Venant equations"),
    "muskingum_cunge": marked("Muskingum-Cunge"),
}
_OVER_TIDE = {"mean": marked("mean"), "highest": marked("highest")}
_MOST_PLACES = 4


def on_flow(results: ResultSet) -> Iterator[str]:
    """Yields a line on the method, and the cells and steps that it chose."""
    if not (about := results.summary.get("hydraulics")):
        return
    text = say(
        "Flow by {method} on {cells} of about {size} m",
        method=say(_METHODS[about["method"]]),
        cells=counted(about["cells"], "cell"),
        size=rounded(about["cell_m"], 2),
    )
    if "step_s" in about:
        text = say("{flow}, in steps of {step} s", flow=text, step=rounded(about["step_s"]))
    yield text


def flow_assumptions(results: ResultSet) -> Iterator[str]:
    """Yields what a computed flow takes for granted."""
    if not (about := results.summary.get("hydraulics")):
        return
    if not about["has_datum"]:
        yield say("Levels are counted from the bed at the outlet.")
    if results.pollutants and not about["has_dispersion"]:
        yield say("Loads move with the computed steady flow, and do not disperse along the river.")
    if tides := about.get("tides"):
        which = (
            say("the spring and the neap tide") if len(tides) > 1 else say("a tide that repeats")
        )
        statistic = say(_OVER_TIDE.get(about["over_tide"], about["over_tide"]))
        yield say(
            "A concentration is the {statistic} through {tide}.", statistic=statistic, tide=which
        )
    elif "step_s" in about:
        yield say("Each flow, level and concentration is the mean of its time step.")


def on_spill(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on each intake, or if there are none on each control point."""
    table = results.tables.get("spills", pd.DataFrame(columns=["pollutant", "kind"]))
    rows = table[table["pollutant"] == naming.pollutant]
    if not len(rows):
        return
    rows = rows[rows["kind"] == rows["kind"].iloc[0]]
    is_intake = rows["kind"].iloc[0] == "intake"
    reached = rows[rows["arrives"].notna()].sort_values("arrives_after_h", kind="stable")
    start = results.summary["pollutants"][naming.pollutant]["spill_starts"]
    yield say("A load first rises at {time}.", time=start)
    for row in reached.head(_MOST_PLACES).itertuples():
        arrival = say(
            "At {kind} {name} it arrives after {hours} h, and {peak}.",
            kind=say("intake") if is_intake else say("control point"),
            name=row.place,
            hours=rounded(row.arrives_after_h),
            peak=_peak(row, naming, results.steps[-1]),
        )
        verdict = _over_limit(row, naming, results.steps[-1])
        yield say("{first} {second}", first=arrival, second=verdict).strip()
    if (more := len(reached) - _MOST_PLACES) > 0:
        yield say("The table of spills has {count} more that it reaches.", count=more)
    if missed := len(rows) - len(reached):
        places = counted(missed, "intake") if is_intake else counted(missed, "control point")
        yield say("It does not reach {places} before the run ends.", places=places)


def _peak(row: Any, naming: PollutantVariables, last_step: str) -> str:
    """Returns a clause on how far a spill takes the water at one place."""
    values = {
        "extreme": say("peak") if naming.sign > 0 else say("lowest"),
        "value": amount(row.peak, naming.measured_in),
    }
    if row.peaks == last_step:
        return say("it has not reached its {extreme} when the run ends, with {value}", **values)
    return say(
        "its {extreme} is {value}, after {hours} h", hours=rounded(row.peaks_after_h), **values
    )


def _over_limit(row: Any, naming: PollutantVariables, last_step: str) -> str:
    """Returns a sentence on how long a place fails, or nothing if it has no standard."""
    if pd.isna(row.over_limit_h):
        return ""
    side = say("over its limit") if naming.sign > 0 else say("under its minimum")
    if not row.over_limit_h:
        return say("It is never {side} there.", side=side)
    values = {"side": side, "hours": rounded(row.over_limit_h)}
    if row.last_over == last_step:
        return say("It is {side} for {hours} h, and still is when the run ends.", **values)
    return say("It is {side} for {hours} h, last at {time}.", time=row.last_over, **values)
