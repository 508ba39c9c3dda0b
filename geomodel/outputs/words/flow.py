"""Sentences on a computed flow, and on the passage of a spill."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.numbers import rounded
from layers.problems import counted

_METHODS = {"saint_venant": "the Saint-Venant equations", "muskingum_cunge": "Muskingum-Cunge"}
_MOST_PLACES = 4


def on_flow(results: ResultSet) -> Iterator[str]:
    """Yields a line on the method, and the cells and steps that it chose."""
    if not (about := results.summary.get("hydraulics")):
        return
    steps = f", in steps of {rounded(about['step_s'])} s" if "step_s" in about else ""
    yield (
        f"Flow by {_METHODS[about['method']]} on {counted(about['cells'], 'cell')} "
        f"of about {rounded(about['cell_m'], 2)} m{steps}"
    )


def flow_assumptions(results: ResultSet) -> Iterator[str]:
    """Yields what a computed flow takes for granted."""
    if not (about := results.summary.get("hydraulics")):
        return
    if not about["has_datum"]:
        yield "Levels are counted from the bed at the outlet."
    if results.pollutants and not about["has_dispersion"]:
        yield "Loads move with the computed steady flow, and do not disperse along the river."
    if tides := about.get("tides"):
        which = "the spring and the neap tide" if len(tides) > 1 else "a tide that repeats"
        yield f"A concentration is the {about['over_tide']} through {which}."
    elif "step_s" in about:
        yield "Each flow, level and concentration is the mean of its time step."


def on_spill(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on each intake, or if there are none on each control point."""
    table = results.tables.get("spills", pd.DataFrame(columns=["pollutant", "kind"]))
    rows = table[table["pollutant"] == naming.pollutant]
    if not len(rows):
        return
    rows = rows[rows["kind"] == rows["kind"].iloc[0]]
    noun = rows["kind"].iloc[0]
    reached = rows[rows["arrives"].notna()].sort_values("arrives_after_h", kind="stable")
    start = results.summary["pollutants"][naming.pollutant]["spill_starts"]
    yield f"A load first rises at {start}."
    last = results.steps[-1]
    extreme, side = (
        ("peak", "over its limit") if naming.sign > 0 else ("lowest", "under its minimum")
    )
    for row in reached.head(_MOST_PLACES).itertuples():
        peak = f"{rounded(row.peak)} {naming.measured_in}"
        how_far = f"its {extreme} is {peak}, after {rounded(row.peaks_after_h)} h"
        if row.peaks == last:
            how_far = f"it has not reached its {extreme} when the run ends, with {peak}"
        verdict = "" if pd.isna(row.over_limit_h) else f" It is never {side} there."
        if row.over_limit_h > 0:
            until = (
                "and still is when the run ends"
                if row.last_over == last
                else f"last at {row.last_over}"
            )
            verdict = f" It is {side} for {rounded(row.over_limit_h)} h, {until}."
        arrives = f"it arrives after {rounded(row.arrives_after_h)} h"
        yield f"At {noun} {row.place} {arrives}, and {how_far}.{verdict}"
    if len(reached) > _MOST_PLACES:
        yield f"The table of spills has {len(reached) - _MOST_PLACES} more that it reaches."
    if missed := len(rows) - len(reached):
        yield f"It does not reach {counted(missed, noun)} before the run ends."
