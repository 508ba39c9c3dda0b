"""In plain words: how well the model predicts, what measurements have changed, and what arrives."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import LOAD, THE_MODEL, best_baseline
from geomodel.outputs.words.capacity import load_in_words
from layers.numbers import rounded
from layers.problems import counted


def _rows(results: ResultSet, table: str, naming: PollutantVariables) -> pd.DataFrame:
    rows = results.tables.get(table, pd.DataFrame(columns=["pollutant", "medium", "of"]))
    return rows[rows["pollutant"] == naming.pollutant]


def on_fit(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on how near the model is to the samples and to the measured loads."""
    for row in _rows(results, "fit", naming).to_dict("records"):
        count = int(row["count"])
        what = {
            "samples": f"{counted(count, 'sample')} of {row['medium']}",
            "loads": counted(count, "measured load"),
        }.get(row["of"])
        if what:
            share = 100 * row["within_factor_2"]
            yield f"{share:.0f} % of {what} lie within a factor of 2 of the model."


def on_skill(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on how well a calibration predicts what it was not shown."""
    if (about := results.summary.get("calibration")) is None:
        return
    for table in ("left_out_fit", "left_out_samples_fit"):
        for medium, rows in _rows(results, table, naming).groupby("medium", sort=False):
            if (compared := best_baseline(rows)) is None:
                continue
            own = rows.set_index("by").loc[THE_MODEL].to_dict()
            what = "single samples" if table != "left_out_fit" else "stations' means"
            what = {LOAD: "loads", "water": what}.get(str(medium), f"{what} in {medium}")
            left = _rows(results, "left_out", naming)
            unit = left["unit"][left["medium"] == medium].iloc[0]
            error, baseline = (
                f"a factor of {rounded(math.exp(x))}"
                if compared.by_logarithms
                else f"{rounded(x)} {unit}"
                for x in (compared.error, compared.baseline_error)
            )
            verdict = " So the model is no better than that." if compared.is_no_better else ""
            yield (
                f"With {about['left_out']} left out of the fit, the model misses {what} by "
                f"{error} (root mean square), and {compared.baseline} by {baseline}.{verdict}"
            )
            if pd.notna(held := own.get("within_interval")):
                yield f"The 90 % prediction intervals hold {100 * held:.0f} % of those left out."


def on_corrections(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on how much of the loads, and of the worst water, is correction."""
    totals = results.summary["pollutants"][naming.pollutant]
    if change := totals.get("correction_t_yr"):
        added, removed, before = (
            load_in_words(change[key], naming) for key in ("added", "removed", "uncorrected")
        )
        yield (
            f"The loads are corrected by measurements: to the model's {before}, they add "
            f"{added} at some sources and take {removed} from others."
        )
    reaches = results.layers.get("reaches", pd.DataFrame())
    times = reaches.get(naming.plain("exceedance"))
    if naming.plain("correction") in reaches and times is not None and times.count():
        worst = reaches.loc[times.idxmax()]
        if pd.notna(factor := worst[naming.plain("correction")]):
            yield (
                f"In the worst reach, the correction makes the mean concentration "
                f"{rounded(factor)} times the model's own."
            )


def on_intervals(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the prediction intervals, and on the capacity at their two ends."""
    totals = results.summary["pollutants"][naming.pollutant]
    if factor := totals.get("usual_interval_factor"):
        yield (
            f"In a typical reach, a measured mean should lie within a factor of {rounded(factor)} "
            "of the prediction, nine times in ten."
        )
    if ends := totals.get("capacity_range_t_yr"):
        low, high = (load_in_words(ends[key], naming) for key in ("low", "high"))
        yield f"Across those intervals, the capacity runs from {low} to {high}."
    yield from on_margin_for_error(results, naming)


def on_margin_for_error(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the margin of safety that the model's measured error calls for."""
    totals = results.summary["pollutants"][naming.pollutant]
    if (margin := totals.get("margin_for_error")) is None:
        return
    worse = "at the worse end of the 90 % prediction intervals"
    if totals["may_fail_at_least_loads"] or margin >= 1:
        yield f"No margin covers the model's error: {worse}, some water fails at the least loads."
    elif margin < 1e-6:
        yield f"The capacities need no margin for the model's error: they hold {worse}."
    else:
        yield (
            f"A margin of safety of {math.ceil(100 * margin - 1e-6)} % of each capacity covers "
            f"the model's error: the standard is then met even {worse}."
        )


def on_arrival(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the load that reaches the chosen water."""
    totals = results.summary["pollutants"][naming.pollutant]
    if "arriving_share" in totals:
        yield (
            f"At mean flows, {100 * totals['arriving_share']:.0f} % of the sources' load reaches "
            f"{results.summary['yields']['to']}: {load_in_words(totals['arriving_t_yr'], naming)}."
        )
