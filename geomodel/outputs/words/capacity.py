"""In plain words: the loads and the capacities."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import rule_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.words.amounts import how_high, load_in_words
from layers.language import say
from layers.numbers import rounded

ALIKE = 0.01  # another rule's capacity is told only if it differs by more


def on_other_times(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the worst water at the design flow and in projected years."""
    totals = results.summary["pollutants"][naming.pollutant]
    if times := totals.get("exceedance_at_design_flow"):
        yield say(
            "At the design flow, today's loads put the worst water {level}.",
            level=how_high(times, naming),
        )
    years = totals.get("exceedance_by_year", {})
    failing = [year for year, times in years.items() if times > JUST_MEETS]
    for year in dict.fromkeys([*failing[:1], *list(years)[-1:]]):
        yield say(
            "The loads projected for {year} put the worst water {level}.",
            year=year,
            level=how_high(years[year], naming),
        )


def on_loads(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on a pollutant's loads and its capacity."""
    totals = results.summary["pollutants"][naming.pollutant]
    load = load_in_words(totals["load_t_yr"], naming)
    land = load_in_words(totals["diffuse_load_t_yr"], naming)
    if totals["diffuse_load_t_yr"] and "outfalls" in results.layers:
        yield say("Load: {load} from outfalls, and {land} from land.", load=load, land=land)
    elif totals["diffuse_load_t_yr"]:
        yield say("Load: {load} from units, and {land} from land.", load=load, land=land)
    elif totals["load_t_yr"] or totals["capacity_t_yr"] is not None:
        yield say("Load: {load}.", load=load)
    if change := totals.get("policy_change_t_yr"):
        mean = totals["load_t_yr"] + totals["diffuse_load_t_yr"] + change
        yield say(
            "That is before any policy. With the policies, the mean over the run is {load}.",
            load=load_in_words(mean, naming),
        )
    if totals["capacity_t_yr"] is not None:
        yield from _on_capacity(results, totals, naming)
        yield from _on_cost(results, totals)


def _on_capacity(
    results: ResultSet, totals: dict[str, Any], naming: PollutantVariables
) -> Iterator[str]:
    def load(t_yr: float) -> str:
        return load_in_words(t_yr, naming)

    capacity = load(totals["capacity_t_yr"])
    if by_rule := totals.get("capacity_by_rule_t_yr", {}):
        rule = rule_in_words(results.summary["rule"])
        parts = [say("Capacity: {load} by the rule of {rule}", load=capacity, rule=rule)]
        parts += [
            say("{load} by the rule of {rule}", load=load(t_yr), rule=rule_in_words(other))
            for other, t_yr in list(by_rule.items())[1:]
            if not math.isclose(t_yr, by_rule[results.summary["rule"]], rel_tol=ALIKE)
        ]
        yield say("{sentence}.", sentence=say("; ").join(parts))
    else:
        yield say("Capacity: {load}, as the study gives it.", load=capacity)
    if rules := totals.get("local_optimum"):
        yield say(
            "Under this statistic, the optimum by {rules} is only local: "
            "it meets the standard, but a better sharing may exist.",
            rules=say(", ").join(map(rule_in_words, rules)),
        )
    whole = totals["load_t_yr"] + totals["diffuse_load_t_yr"]
    shared = totals.get("shared_load_t_yr", whole)
    if min(abs(shared - whole), abs(shared - totals["load_t_yr"])) > 1e-6 * whole:
        yield say(
            "It is for the sources that give {shared} of today's {whole}; "
            "the others stay as they are.",
            shared=load(shared),
            whole=load(whole),
        )
    if held := totals.get("held_back_t_yr"):
        yield say("Another {load} is held back as margin or reserve.", load=load(held))
    if any(naming.load("peak_capacity") in layer for layer in results.layers.values()):
        yield say(
            "Loads and capacities are means, and a load that varies keeps its pattern in time."
        )
    if seasons := totals.get("capacity_by_season_t_yr"):
        known = (f"{name} {load(x)}" for name, x in seasons.items() if x is not None)
        yield say("Capacity in each season: {loads}.", loads=say("; ").join(known))
    if "available_t_yr" in totals and load(totals["available_t_yr"]) != capacity:
        yield say(
            "Available once outfalls are set aside: {load}.", load=load(totals["available_t_yr"])
        )


def _on_cost(results: ResultSet, totals: dict[str, Any]) -> Iterator[str]:
    if totals.get("shares_upgrades"):
        whole = sum(each.get("cost", 0.0) for each in results.summary["pollutants"].values())
        yield say(
            "Cost of treatment: {whole} for all the pollutants, with each upgrade paid for once. "
            "Its part of that is {cost}.",
            whole=rounded(whole),
            cost=rounded(totals["cost"]),
        )
    elif "cost" in totals:
        yield say("Cost of treatment: {cost}.", cost=rounded(totals["cost"]))
