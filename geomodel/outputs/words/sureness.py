"""In plain words: how sure the answer is."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import place_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.amounts import amount, load_in_words
from geomodel.outputs.words.checks import on_permit_check
from geomodel.outputs.words.places import where
from geomodel.outputs.words.prediction import on_fit, on_intervals, on_skill
from geomodel.outputs.words.risk import highest_of
from geomodel.outputs.words.stored import retold
from geomodel.outputs.words.unknowns import but_for_hidden
from layers.language import say
from layers.numbers import rounded
from layers.problems import listing


def on_sureness(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the chance of failing, the results' ranges, permits and the fit."""
    totals = results.summary["pollutants"][naming.pollutant]
    yield from _on_chance(results, naming)
    yield from _on_range(results, naming)
    if found := totals.get("capacity_percentiles_t_yr"):
        (lowest, low), (highest, high) = (list(found.items())[end] for end in (0, -1))
        yield say(
            "The capacity lies between {low} (percentile {lowest}) and {high} "
            "(percentile {highest}).",
            low=load_in_words(low, naming),
            high=load_in_words(high, naming),
            lowest=lowest.removeprefix("p"),
            highest=highest.removeprefix("p"),
        )
    yield from _on_permits(results, naming)
    yield from on_fit(results, naming)
    yield from on_skill(results, naming)
    yield from on_intervals(results, naming)


def on_unknown_error(results: ResultSet) -> Iterator[str]:
    """Yields a sentence on the modelled pollutants of whose error nothing can be said."""
    modelled = [
        naming
        for naming in results.pollutants
        for totals in [results.summary["pollutants"][naming.pollutant]]
        if totals["load_t_yr"] or totals["diffuse_load_t_yr"] or "budget_t_yr" in totals
    ]
    unsure = [naming.title for naming in modelled if not any(on_sureness(results, naming))]
    if unsure and len(unsure) == len(modelled):
        yield say(
            "How sure these numbers are is not known: the study gives no ranges for its inputs, "
            "and no samples to compare with."
        )
    elif unsure:
        yield say(
            "How sure the numbers are is not known for {names}: the study gives no ranges for "
            "their inputs, and no samples to compare with.",
            names=listing(unsure),
        )


def _on_chance(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the highest chance of failing among all judged places."""
    if (highest := highest_of(results, naming, "fail_probability")) is None:
        return
    yield say(
        "The chance of failing is at most {chance} %, {place}{but}.",
        chance=rounded(100 * highest.value),
        place=highest.place,
        but=but_for_hidden(results, naming),
    )
    points = results.layers.get("control_points", {})
    chances = points.get(naming.plain("fail_probability"))
    if chances is not None and 0 < chances.max() < highest.value:
        yield say(
            "Among the control points it is highest {place}: {chance} %.",
            place=where(results, "control_points", points["id"][chances.idxmax()]),
            chance=rounded(100 * chances.max()),
        )


def _on_range(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the range of the Monte Carlo runs, where the water's mean is worst."""
    table = results.tables.get("uncertainty")
    if table is None:
        return
    rows = table[
        (table["pollutant"] == naming.pollutant) & table["quantity"].isin(["conc", "water"])
    ]
    percents = sorted(results.summary["uncertainty"]["percentiles"])
    ends = [f"p{percent:g}".replace(".", "_") for percent in percents[:1] + percents[-1:]]
    if not rows["mean"].count() or len(percents) < 2 or not set(ends) <= set(rows):
        return
    worst = rows.loc[(naming.sign * rows["mean"]).idxmax()]
    yield say(
        "In {share} % of the Monte Carlo runs, the water at {name} has between {low} and {high}.",
        share=f"{percents[-1] - percents[0]:g}",
        name=retold(place_in_words(str(worst["place"]))),
        low=rounded(worst[ends[0]]),
        high=amount(worst[ends[1]], f"{worst['unit']} {naming.indicator}"),
    )


def _on_permits(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on whether the permitted loads meet the standard often enough."""
    permit = results.summary["pollutants"][naming.pollutant].get("permit_t_yr")
    if permit is None:
        return
    values = {
        "loads": load_in_words(permit, naming),
        "share": f"{100 * results.summary['uncertainty']['confidence']:g}",
    }
    if failure := on_permit_check(results, naming):
        yield say(
            "Mean loads of {loads} do not meet the standard {share} % of the time {failure}",
            failure=failure,
            **values,
        )
    else:
        yield say("Mean loads of {loads} meet the standard {share} % of the time.", **values)
