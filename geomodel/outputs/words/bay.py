"""In plain words: how a bay is modelled and read."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.language import marked, say
from layers.problems import counted

_AT_DEPTH = {
    "surface": marked("at the surface"),
    "bed": marked("at the bed"),
    "mean": marked("as a mean over depth"),
}


def as_judged(results: ResultSet, naming: PollutantVariables) -> list[str]:
    """Returns words such as "at the surface" and "averaged over the tide"; none without layers."""
    judged = results.summary["pollutants"][naming.pollutant].get("bay_judged")
    if not judged:
        return []
    bay = results.summary["bay"]
    parts = [say(_AT_DEPTH[judged["at_depth"]])] if bay["layers"] > 1 else []
    if bay["phases"] > 1 and results.summary.get("time", {}).get("mode") != "dynamic":
        is_mean = judged["over_tide"] == "mean"
        parts.append(
            say("averaged over the tide") if is_mean else say("in the worst hour of the tide")
        )
    return parts


def bay_assumptions(results: ResultSet) -> Iterator[str]:
    """Yields what the model of a bay takes for granted."""
    if "bay" not in results.layers:
        return
    if not (layers := results.summary.get("bay", {}).get("layers")):
        yield say("The bay is mixed over its depth, and the tide acts as steady mixing.")
        return
    yield say(
        "The bay has {layers}. Each season's wind and tide repeat without end, "
        "and its temperature is given. A plume starts in its outfall's layer, with no jet.",
        layers=counted(layers, "layer"),
    )
    for naming in results.pollutants:
        if parts := as_judged(results, naming):
            yield say("{name} is read {how}.", name=naming.title, how=say(" and ").join(parts))
