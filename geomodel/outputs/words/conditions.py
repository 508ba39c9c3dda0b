"""In plain words: what was studied, and the year and flow that the answer holds for."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import NOUNS
from geomodel.outputs.words.flow import on_flow
from geomodel.outputs.words.risk import on_toxicity
from geomodel.outputs.words.stored import retold
from layers.language import say
from layers.numbers import rounded
from layers.problems import counted


def on_study(results: ResultSet) -> list[str]:
    """Returns lines on the study's size, its bay and its computed flow."""
    sizes = [counted(results.size_of(k), noun) for k, noun in NOUNS.items() if k in results.layers]
    lines = [say(", ").join(sizes)] if sizes else []
    if bay := results.summary.get("bay"):
        parts = [
            say(
                "{area} km² of open water in {cells} of {size} m",
                area=rounded(bay["area_km2"]),
                cells=counted(bay["cells"], "cell"),
                size=f"{bay['cell_m']:g}",
            )
        ]
        if "layers" in bay:
            parts.append(say("in {layers}", layers=counted(bay["layers"], "layer")))
        if days := bay.get("flushing_time_d"):
            parts.append(say("flushed in {days} days on average", days=rounded(days)))
        lines.append(say(", ").join(parts))
    return [*lines, *on_flow(results)]


def on_conditions(results: ResultSet) -> Iterator[str]:
    """Yields sentences on the year of the loads, the flows, and any thresholds from toxicity."""
    totals = results.summary["pollutants"].values()
    is_modelled = any("budget_t_yr" in each or "bay_budget_t_yr" in each for each in totals)
    time = results.summary.get("time")
    if year := results.summary.get("year"):
        yield say("The loads are those of {year}.", year=year)
    elif time is None and any(each["load_t_yr"] or each["diffuse_load_t_yr"] for each in totals):
        yield say("The loads are those that the study gives; it names no year.")
    if time is not None:
        yield say(
            "The run covers {first} to {last}, in {steps}.",
            first=retold(time["first"]),
            last=retold(time["last"]),
            steps=counted(time["steps"], "step"),
        )
        if any(each["load_t_yr"] or each["diffuse_load_t_yr"] for each in totals):
            yield say("Loads are means over that time.")
        if "design_flow" in time:
            yield say(
                "Capacities and cuts hold at the design flow {flow}.", flow=time["design_flow"]
            )
        elif any(each["capacity_t_yr"] is not None for each in totals):
            yield say("Capacities and cuts hold for the flows of that whole time.")
    elif is_modelled:
        yield from _on_steady_flow(results)
    yield from on_toxicity(results)


def _on_steady_flow(results: ResultSet) -> Iterator[str]:
    reaches = results.layers.get("reaches")
    if reaches is not None and "flow_m3_s" in reaches and reaches["flow_m3_s"].count():
        yield say(
            "The answer holds at one steady flow, which is {flow} m³/s in the largest reach. "
            "A lower flow dilutes the loads less.",
            flow=rounded(reaches["flow_m3_s"].max()),
        )
    elif "bay" not in results.layers:
        yield say("The answer holds at the steady flows that the study gives.")
    if "bay" not in results.layers:
        return
    seasons = None if results.fields is None else results.fields.get("season")
    if seasons is None:
        yield say("The bay has the one state of tide, wind and inflow that the study gives.")
    else:
        names = say(", ").join(map(str, seasons.values))
        yield say("In the bay, the answer holds in each of the seasons {names}.", names=names)
