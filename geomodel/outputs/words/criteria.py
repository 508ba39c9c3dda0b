"""In plain words: what a standard limits, and what its statistic was taken to mean."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.stored import retold
from layers.language import say
from layers.numbers import rounded


def criteria_of(results: ResultSet, naming: PollutantVariables) -> list[dict[str, Any]]:
    """Returns what the summary says of each of a pollutant's criteria."""
    return results.summary["pollutants"][naming.pollutant].get("criteria", [])


def limit_of(criterion: dict[str, Any], naming: PollutantVariables) -> str:
    """Returns a criterion's limit with its unit, or the range of its limits; or else nothing."""
    ends = list(dict.fromkeys(map(rounded, criterion["limits"])))
    if not ends:
        return ""
    span = say("{low} to {high}", low=ends[0], high=ends[1]) if len(ends) > 1 else ends[0]
    limit = f"{span} {naming.measured_in}"
    if criterion["changes_in_time"]:
        return say("{limit} in the worst conditions", limit=limit)
    return limit


def on_criteria(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on a pollutant's criteria, and one on the flow that stands for them."""
    if not (criteria := criteria_of(results, naming)):
        return
    parts = []
    for each in criteria:
        words = retold(each["statistic"])
        if limit := limit_of(each, naming):
            words = say("{limit} for {statistic}", limit=limit, statistic=words)
        if each["title"] not in each["statistic"]:
            words = say(", ").join([retold(each["title"]), words])
        parts.append(words)
    if len(parts) > 1 or not limit:
        yield say("The standard limits: {criteria}.", criteria=say("; ").join(parts))
    else:
        yield say("The standard is {criterion}.", criterion=parts[0])
    time = results.summary.get("time")
    if time is None and results.summary["pollutants"][naming.pollutant].get("budget_t_yr"):
        flows = say(" and ").join(dict.fromkeys(retold(each["steady_flow"]) for each in criteria))
        if len(criteria) > 1:
            flows = say("{flows}, all at once, so the strictest limit governs", flows=flows)
        yield say("The study is steady, so its flows are taken to be {flows}.", flows=flows)
    elif time is None:
        yield say("The study is steady, so its one state is taken to stand for each statistic.")
    elif "design_flow" in time:
        yield say(
            "For capacity and headroom, each statistic is taken to mean the concentration at "
            "{flow}. A study with no design flow finds them from the whole record.",
            flow=time["design_flow"],
        )
