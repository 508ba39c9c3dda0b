"""In plain words: how a bay is modelled and read."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.problems import counted

_AT_DEPTH = {"surface": "at the surface", "bed": "at the bed", "mean": "as a mean over depth"}


def as_judged(results: ResultSet, naming: PollutantVariables) -> str:
    """Returns words such as ", at the surface and averaged over the tide"; none without layers."""
    judged = results.summary["pollutants"][naming.pollutant].get("bay_judged")
    if not judged:
        return ""
    parts = [_AT_DEPTH[judged["at_depth"]]] * (results.summary["bay"]["layers"] > 1)
    if (
        results.summary["bay"]["phases"] > 1
        and results.summary.get("time", {}).get("mode") != "dynamic"
    ):
        is_mean = judged["over_tide"] == "mean"
        parts.append("averaged over the tide" if is_mean else "in the worst hour of the tide")
    return ", " + " and ".join(parts) if parts else ""


def bay_assumptions(results: ResultSet) -> Iterator[str]:
    """Yields what the model of a bay takes for granted."""
    if "bay" not in results.layers:
        return
    if not (layers := results.summary.get("bay", {}).get("layers")):
        yield "The bay is mixed over its depth, and the tide acts as steady mixing."
        return
    yield (
        f"The bay has {counted(layers, 'layer')}. Each season's wind and tide repeat without end, "
        "and its temperature is given. A plume starts in its outfall's layer, with no jet."
    )
    for naming in results.pollutants:
        if words := as_judged(results, naming):
            yield f"{naming.title} is read {words.removeprefix(', ')}."
