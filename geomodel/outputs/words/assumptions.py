"""In plain words: what the results rest on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import rule_in_words
from geomodel.outputs.words.bay import bay_assumptions
from geomodel.outputs.words.capacity import ALIKE
from geomodel.outputs.words.flow import flow_assumptions
from layers.language import marked, say

_RULES = {
    "max_total": marked(
        "the largest total load that meets the standards. It may cut some outfalls "
        "to give more to others, even where the standard is met today"
    ),
    "equal_percent": marked("one percentage of today's load for all"),
    "equal_load": marked("one load for all"),
    "equal_concentration": marked("one effluent concentration for all"),
    "proportional": marked("loads in proportion to a weight"),
    "fair": marked("all loads rise or fall together, each until a standard stops it"),
    "least_cost": marked("the cheapest treatment that meets the standards"),
    "equal_effort": marked("the same effort of treatment for all"),
    "gini": marked("the largest total within a bound on inequality"),
}


def on_rule(results: ResultSet) -> Iterator[str]:
    """Yields a sentence on the rule by which capacity is shared, and on any that stands beside."""
    summary = results.summary
    by_rule = [each.get("capacity_by_rule_t_yr", {}) for each in summary["pollutants"].values()]
    differing = [
        rule
        for totals in by_rule
        for rule, t_yr in totals.items()
        if t_yr is not None and not math.isclose(t_yr, totals[summary["rule"]], rel_tol=ALIKE)
    ]
    for rule in dict.fromkeys([summary["rule"], *differing]) if any(by_rule) else ():
        values = {"rule": rule_in_words(rule), "meaning": say(_RULES.get(rule, ""))}
        if rule == summary["rule"]:
            yield say("Capacity is shared by the rule of {rule}: {meaning}.", **values)
        else:
            yield say("The rule of {rule} is for comparison: {meaning}.", **values)


def assumptions(results: ResultSet, *, of_headroom: bool = True) -> Iterator[str]:
    """Yields what the models take for granted."""
    layers = results.layers
    summary = results.summary
    if "reaches" in layers:
        yield say(
            "Rivers are mixed across their width, and a lake is one "
            "stirred tank. A reach shows its worst point."
        )
    if "reaches" in layers and of_headroom:
        yield say(
            "Headroom is what one new outfall could add to today's loads. Headrooms "
            "compete for the same water, so they cannot be added up."
        )
    yield from flow_assumptions(results)
    yield from bay_assumptions(results)
    if "units" in layers:
        yield say("Each compartment of each unit is evenly mixed.")
    if "time" in summary:
        yield say("Concentrations are those of each place's worst step, and loads are means.")
        if any("criteria" in totals for totals in summary["pollutants"].values()):
            yield say(
                "Where a standard limits a statistic, they are that of the period that governs."
            )
    yield say("The results follow no official guideline, and are only as good as the inputs.")


def written(value: Any) -> str:
    """Returns the value of a study's key as text."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {written(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
