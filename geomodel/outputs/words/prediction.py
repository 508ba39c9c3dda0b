"""In plain words: how well the model predicts, what measurements have changed, and what arrives."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import LOAD, THE_MODEL, best_baseline
from geomodel.outputs.words.amounts import amount, load_in_words
from geomodel.outputs.words.stored import retold
from layers.language import say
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
            "samples": say(
                "{samples} of {medium}",
                samples=counted(count, "sample"),
                medium=medium_in_words(row["medium"]),
            ),
            "loads": counted(count, "measured load"),
        }.get(row["of"])
        if what:
            yield say(
                "{share} % of {measurements} lie within a factor of 2 of the model.",
                share=f"{100 * row['within_factor_2']:.0f}",
                measurements=what,
            )


def on_skill(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on how well a calibration predicts what it was not shown."""
    if (about := results.summary.get("calibration")) is None:
        return
    for table in ("left_out_fit", "left_out_samples_fit"):
        for medium, rows in _rows(results, table, naming).groupby("medium", sort=False):
            if (compared := best_baseline(rows)) is None:
                continue
            own = rows.set_index("by").loc[THE_MODEL].to_dict()
            what = say("stations' means") if table == "left_out_fit" else say("single samples")
            if medium == LOAD:
                what = say("loads")
            elif medium != "water":
                what = say("{what} in {medium}", what=what, medium=medium_in_words(str(medium)))
            left = _rows(results, "left_out", naming)
            unit = left["unit"][left["medium"] == medium].iloc[0]
            error, baseline = (
                say("a factor of {factor}", factor=rounded(math.exp(x)))
                if compared.by_logarithms
                else amount(x, unit)
                for x in (compared.error, compared.baseline_error)
            )
            text = say(
                "With {folds} left out of the fit, the model misses {what} by {error} "
                "(root mean square), and {baseline} by {its_error}.",
                folds=retold(about["left_out"]),
                what=what,
                error=error,
                baseline=retold(compared.baseline),
                its_error=baseline,
            )
            verdict = say("So the model is no better than that.") if compared.is_no_better else ""
            yield say("{first} {second}", first=text, second=verdict).strip()
            if pd.notna(held := own.get("within_interval")):
                yield say(
                    "The 90 % prediction intervals hold {share} % of those left out.",
                    share=f"{100 * held:.0f}",
                )


def on_corrections(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on how much of the loads, and of the worst water, is correction."""
    totals = results.summary["pollutants"][naming.pollutant]
    if change := totals.get("correction_t_yr"):
        added, removed, before = (
            load_in_words(change[key], naming) for key in ("added", "removed", "uncorrected")
        )
        yield say(
            "The loads are corrected by measurements: to the model's {before}, they add "
            "{added} at some sources and take {removed} from others.",
            before=before,
            added=added,
            removed=removed,
        )
    reaches = results.layers.get("reaches", pd.DataFrame())
    times = reaches.get(naming.plain("exceedance"))
    if naming.plain("correction") in reaches and times is not None and times.count():
        worst = reaches.loc[times.idxmax()]
        if pd.notna(factor := worst[naming.plain("correction")]):
            yield say(
                "In the worst reach, the correction makes the mean concentration "
                "{factor} times the model's own.",
                factor=rounded(factor),
            )


def on_intervals(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the prediction intervals, and on the capacity at their two ends."""
    totals = results.summary["pollutants"][naming.pollutant]
    if factor := totals.get("usual_interval_factor"):
        yield say(
            "In a typical reach, a measured mean should lie within a factor of {factor} "
            "of the prediction, nine times in ten.",
            factor=rounded(factor),
        )
    if ends := totals.get("capacity_range_t_yr"):
        low, high = (load_in_words(ends[key], naming) for key in ("low", "high"))
        yield say(
            "Across those intervals, the capacity runs from {low} to {high}.", low=low, high=high
        )
    yield from on_margin_for_error(results, naming)


def on_margin_for_error(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the margin of safety that the model's measured error calls for."""
    totals = results.summary["pollutants"][naming.pollutant]
    if (margin := totals.get("margin_for_error")) is None:
        return
    if totals["may_fail_at_least_loads"] or margin >= 1:
        yield say(
            "No margin covers the model's error: at the worse end of the 90 % prediction "
            "intervals, some water fails at the least loads."
        )
    elif margin < 1e-6:
        yield say(
            "The capacities need no margin for the model's error: they hold at the worse end of "
            "the 90 % prediction intervals."
        )
    else:
        yield say(
            "A margin of safety of {margin} % of each capacity covers the model's error: the "
            "standard is then met even at the worse end of the 90 % prediction intervals.",
            margin=math.ceil(100 * margin - 1e-6),
        )


def on_arrival(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the load that reaches the chosen water."""
    totals = results.summary["pollutants"][naming.pollutant]
    if "arriving_share" in totals:
        yield say(
            "At mean flows, {share} % of the sources' load reaches {water}: {load}.",
            share=f"{100 * totals['arriving_share']:.0f}",
            water=retold(results.summary["yields"]["to"]),
            load=load_in_words(totals["arriving_t_yr"], naming),
        )
