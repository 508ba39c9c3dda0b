"""In plain words: what the results rest on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.outputs.words.bay import bay_assumptions
from geomodel.outputs.words.flow import flow_assumptions

_RULES = {
    "max_total": (
        "the largest total load that meets the standards. It may cut some outfalls "
        "to give more to others, even where the standard is met today"
    ),
    "equal_percent": "one percentage of today's load for all",
    "equal_load": "one load for all",
    "equal_concentration": "one effluent concentration for all",
    "proportional": "loads in proportion to a weight",
    "fair": "all loads rise or fall together, each until a standard stops it",
    "least_cost": "the cheapest treatment that meets the standards",
    "equal_effort": "the same effort of treatment for all",
    "gini": "the largest total within a bound on inequality",
}


def on_rule(results: ResultSet) -> Iterator[str]:
    """Yields a sentence on the rule by which capacity is shared, if any is."""
    summary = results.summary
    if any(totals.get("capacity_by_rule_t_yr") for totals in summary["pollutants"].values()):
        rule = summary["rule"]
        yield f"Capacity is shared by the rule {rule}" + (
            f": {_RULES[rule]}." if rule in _RULES else "."
        )


def assumptions(results: ResultSet, *, of_headroom: bool = True) -> Iterator[str]:
    """Yields what the models take for granted."""
    layers = results.layers
    summary = results.summary
    if "reaches" in layers:
        yield (
            "Rivers are mixed across their width, and a lake is one "
            "stirred tank. A reach shows its worst point."
        )
    if "reaches" in layers and of_headroom:
        yield (
            "Headroom is what one new outfall could add to today's loads. Headrooms "
            "compete for the same water, so they cannot be added up."
        )
    yield from flow_assumptions(results)
    yield from bay_assumptions(results)
    if "units" in layers:
        yield "Each compartment of each unit is evenly mixed."
    if "time" in summary:
        yield "Concentrations are those of each place's worst step, and loads are means."
        if any("criteria" in totals for totals in summary["pollutants"].values()):
            yield "Where a standard limits a statistic, they are that of the period that governs."
    yield "The results follow no official guideline, and are only as good as the inputs."


def written(value: Any) -> str:
    """Returns the value of a study's key as text."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {written(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
