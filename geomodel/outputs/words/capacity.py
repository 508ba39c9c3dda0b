"""In plain words: the loads, the capacities and the cuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import T_YR, PollutantVariables
from geomodel.core.vocabulary import CUT_FOR, JUST_MEETS
from geomodel.outputs.words.checks import how_high, on_permit_check
from layers.numbers import rounded
from layers.problems import counted, listing

_CUTS = {
    "standard": "{who} must cut {cut}: {names}.",
    "given capacity": "{who} must cut {cut}: {names}.",
    "steady state": "If the worst step lasted for ever, {who} would have to cut {cut}: {names}. "
    "Through the run, the standard is met without that.",
    "margin": "To keep the margin, {who} would have to cut {cut}: {names}. "
    "The standard{where} is met without that.",
    "maximum": "The maximum that the study sets takes {cut} from {who}: {names}.",
    "set aside": "Setting outfalls aside takes {cut} from {who}: {names}.",
    "rule": "The rule {rule} gives {who} {cut} less than today: {names}. "
    "The standard{where} does not need that cut.",
}


def load_in_words(t_yr: float, naming: PollutantVariables) -> str:
    """Returns a load in t/yr as text in the pollutant's own unit."""
    return f"{rounded(t_yr / T_YR * naming.per_kg_s)} {naming.load_unit}"


def on_loads(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on a pollutant's loads, its capacity and the cuts that it needs."""
    totals = results.summary["pollutants"][naming.pollutant]
    yield from _on_other_times(totals, naming)
    diffuse = totals["diffuse_load_t_yr"]
    land = ""
    if diffuse:
        points = "outfalls" if "outfalls" in results.layers else "units"
        land = f" from {points}, and {load_in_words(diffuse, naming)} from land"
    if totals["load_t_yr"] or diffuse or totals["capacity_t_yr"] is not None:
        yield f"Load: {load_in_words(totals['load_t_yr'], naming)}{land}."
    if totals["capacity_t_yr"] is not None:
        yield from _on_capacity(results, totals, naming)
        yield from _on_cuts(results, totals, naming)


def _on_other_times(totals: dict[str, Any], naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the worst water at the design flow and in projected years."""
    if times := totals.get("exceedance_at_design_flow"):
        yield f"At the design flow, today's loads put the worst water {how_high(times, naming)}."
    years = totals.get("exceedance_by_year", {})
    failing = [year for year, times in years.items() if times > JUST_MEETS]
    for year in dict.fromkeys([*failing[:1], *list(years)[-1:]]):
        yield f"The loads projected for {year} put the worst water {how_high(years[year], naming)}."


def _on_capacity(
    results: ResultSet, totals: dict[str, Any], naming: PollutantVariables
) -> Iterator[str]:
    by_rule = totals.get("capacity_by_rule_t_yr", {})
    others = [
        f"by {rule}: {load_in_words(t_yr, naming)}" for rule, t_yr in list(by_rule.items())[1:]
    ]
    how = f"by {results.summary['rule']}" if by_rule else "as given"
    yield (
        "; ".join([f"Capacity {how}: {load_in_words(totals['capacity_t_yr'], naming)}", *others])
        + "."
    )
    if rules := totals.get("local_optimum"):
        yield (
            f"Under this statistic, the optimum of {' and '.join(rules)} is only local: "
            "it meets the standard, but a better sharing may exist."
        )
    whole = totals["load_t_yr"] + totals["diffuse_load_t_yr"]
    shared = totals.get("shared_load_t_yr", whole)
    if min(abs(shared - whole), abs(shared - totals["load_t_yr"])) > 1e-6 * whole:
        yield (
            f"It is for the sources that give {load_in_words(shared, naming)} of today's "
            f"{load_in_words(whole, naming)}; the others stay as they are."
        )
    if held := totals.get("held_back_t_yr"):
        yield f"Another {load_in_words(held, naming)} is held back as margin or reserve."
    if any(naming.load("peak_capacity") in layer for layer in results.layers.values()):
        yield "Loads and capacities are means, and a load that varies keeps its pattern in time."
    if seasons := totals.get("capacity_by_season_t_yr"):
        known = (
            f"{name} {load_in_words(x, naming)}" for name, x in seasons.items() if x is not None
        )
        yield f"Capacity in each season: {'; '.join(known)}."
    if "available_t_yr" in totals:
        available = load_in_words(totals["available_t_yr"], naming)
        yield f"Available once outfalls are set aside: {available}."
    if totals.get("shares_upgrades"):
        whole = sum(each.get("cost", 0.0) for each in results.summary["pollutants"].values())
        yield (
            f"Cost of treatment: {rounded(whole)} for all the pollutants, with each upgrade paid "
            f"for once. Its part of that is {rounded(totals['cost'])}."
        )
    elif "cost" in totals:
        yield f"Cost of treatment: {rounded(totals['cost'])}."


def _on_cuts(
    results: ResultSet, totals: dict[str, Any], naming: PollutantVariables
) -> Iterator[str]:
    if (cuts := results.tables.get("cuts")) is None:
        return
    cuts = cuts[cuts["pollutant"] == naming.pollutant]
    for kind in ("outfall", "unit", "catchment"):
        yield from _by_reason(results, cuts[cuts["source_kind"] == kind], kind, naming)
    sources = cuts[cuts["source_kind"] != "district"]
    of_land = sources["cut_t_yr"][sources["source_kind"] == "catchment"].sum()
    if 0 < of_land < (whole := sources["cut_t_yr"].sum()):
        yield (
            f"In all, the cuts are {load_in_words(whole, naming)}: "
            f"{100 * whole / totals['shared_load_t_yr']:.0f} % of the load that is shared. "
            f"The land bears {100 * of_land / whole:.0f} % of them."
        )
    yield from _by_reason(results, cuts[cuts["source_kind"] == "district"], "district", naming)


def _by_reason(
    results: ResultSet, cuts: pd.DataFrame, kind: str, naming: PollutantVariables
) -> Iterator[str]:
    """Yields a sentence for each reason for which sources of one `kind` are cut."""
    for reason in CUT_FOR:
        rows = cuts[cuts["cut_for"] == reason]
        if len(rows):
            who = counted(len(rows), kind)
            sentence = _CUTS[reason].format(
                who=f"the land in {who}" if kind == "catchment" else who,
                cut=load_in_words(rows["cut_t_yr"].sum(), naming),
                names=listing(rows["source"][:3].tolist(), len(rows)).rstrip("."),
                rule=results.summary["rule"],
                where=" at the control points" if results.summary["at"] == "control_points" else "",
            )
            yield sentence[0].upper() + sentence[1:]


def on_permits(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on whether the permitted loads meet the standard often enough."""
    permit = results.summary["pollutants"][naming.pollutant].get("permit_t_yr")
    if permit is not None:
        sure = f"{100 * results.summary['uncertainty']['confidence']:g} % of the time"
        loads = f"Mean loads of {load_in_words(permit, naming)}"
        if failure := on_permit_check(results, naming):
            yield f"{loads} do not meet the standard {sure} {failure}."
        else:
            yield f"{loads} meet the standard {sure}."
