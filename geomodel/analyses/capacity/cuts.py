"""Who has more than their capacity, and whether it is the standard that needs the cut."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geomodel.analyses.capacity.search import Plan
from geomodel.analyses.replay.levels import Levels
from geomodel.analyses.replay.simulation import Replay
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.variables import T_YR, PollutantVariables
from geomodel.core.vocabulary import CUT_FOR
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from geomodel.project.steps import outfalls_vary, steady_cases
from geomodel.study.settings import Settings
from layers.arrays import Floats, Ints, min_by, ratio
from layers.ids import take_ids
from layers.required import required
from layers.text import TEXT

_NO_CUT = 1e-6  # of a load
_REASON = {reason: number for number, reason in enumerate(CUT_FOR)}


def about_capacity(settings: Settings) -> dict[str, Any]:
    """Returns what the summary says of the study's own choices."""
    everywhere = settings.capacity.everywhere or not settings.control_points
    return {"study_format": settings.format, "at": "everywhere" if everywhere else "control_points"}


def describe_cuts(results: ResultSetBuilder, replay: Replay, species: int, plan: Plan) -> None:
    """Adds the cuts that sources and districts need, each with its reason."""
    project = replay.conditions.project
    pollutant = replay.group.members[species]
    dischargers = project.dischargers
    naming = pollutant.variables
    _how_high(results, replay, species)
    if np.isnan(plan.capacity).all() and plan.of_districts is None:
        return
    loads = pollutant.loads
    capacity = plan.capacity * dischargers.usable
    reason = np.where(loads - capacity > _NO_CUT * loads, _reasons(replay, pollutant, plan), -1)
    by_district = naming.load("remaining") in results.columns_of("districts") and project.districts
    if plan.by_rule or not by_district:  # an inventory's loads are known by district alone
        names = dischargers.named(np.arange(len(dischargers)))
        if project.units and project.units.are_sources:
            names["source_kind"] = names["source_kind"].replace("outfall", "unit")
        _add_rows(results, naming, names, loads, capacity, reason)
    if plan.by_rule or "outfalls" in pollutant.given:
        words = take_ids(pd.Index(CUT_FOR), reason[: dischargers.first_catchment])
        outfalls = slice(dischargers.first_catchment)
        cut = _cut_columns(naming, loads[outfalls], capacity[outfalls])
        results.add("outfalls", cut, naming.plains(cut_for=words))
        _peaks(results, project, pollutant, plan)
    if by_district:
        _of_districts(results, project, pollutant, reason, given=not plan.by_rule)
    if plan.by_rule:
        totals = results.totals[pollutant.name]
        totals["shared_load_t_yr"] = float(loads[~np.isnan(capacity)].sum() * T_YR)
        totals["held_back_t_yr"] = float(np.nansum(plan.before_margin - plan.capacity) * T_YR)


def _cut_columns(naming: PollutantVariables, loads: Floats, capacity: Floats) -> dict[str, Floats]:
    """Returns each party's cut and its share of the load: zero if none, and NaN with no limit."""
    cut = loads - capacity
    cut = np.where(cut <= _NO_CUT * loads, 0.0, cut)
    return naming.loads(cut=cut) | naming.plains(cut_percent=100 * ratio(cut, loads, 0.0) + 0 * cut)


def _reasons(replay: Replay, pollutant: Pollutant, plan: Plan) -> Ints:
    """Returns for each source the first of `CUT_FOR` that would explain a cut."""
    project = replay.conditions.project
    count = len(project.dischargers)
    set_aside = ~project.dischargers.usable
    if plan.solved is None or not plan.by_rule:
        return np.where(set_aside, _REASON["set aside"], _REASON["given capacity"])
    solved = plan.solved
    allocation = plan.solved.allocation
    exceeded = solved.by_source(allocation.above_exceeded, count, False)
    if exceeded.any() and not required(project.model_type(pollutant.name)).linear:
        exceeded &= _fails(replay.today)  # its response is not that of today's loads
    # A run through time that is too large to trace is advised as if it were steady.
    stores = not replay.conditions.design and replay.conditions.dynamic(replay.group)
    only_if_steady = bool(exceeded.any() and stores and not _fails(replay.today))
    has_margin = project.inputs.settings.capacity.granted < 1
    only_margin = plan.before_margin >= pollutant.loads * (1 - _NO_CUT)
    in_margin = solved.by_source(allocation.above_margin, count, False) | only_margin
    cases = {
        "set aside": set_aside,
        "steady state": exceeded & only_if_steady,
        "standard": exceeded,
        "maximum": solved.by_source(allocation.at_most, count, False) & ~only_margin,
        "margin": in_margin & has_margin,
    }
    return np.select(list(cases.values()), [_REASON[x] for x in cases], _REASON["rule"])


def _fails(levels: Levels) -> bool:
    """Returns whether any control is above its standard."""
    return any((level.excess[level.is_control] > 0).any() for level in levels.parts.values())


def _add_rows(
    results: ResultSetBuilder,
    naming: PollutantVariables,
    names: dict[str, pd.Series],
    loads: Floats,
    capacity: Floats,
    reason: Ints,
) -> None:
    """Adds those with a `reason` to the table of cuts, largest first. Loads are in kg/s."""
    rows = np.flatnonzero(reason >= 0)
    if not len(rows):
        return
    cut = (loads - capacity)[rows]
    table = pd.DataFrame(
        {"pollutant": naming.pollutant}
        | {key: values.array[rows] for key, values in names.items()}
        | {
            "load_t_yr": loads[rows] * T_YR,
            "capacity_t_yr": capacity[rows] * T_YR,
            "cut_t_yr": cut * T_YR,
            "cut_percent": 100 * ratio(cut, loads[rows]),
            "cut_for": pd.Index(CUT_FOR)[reason[rows]],
        }
    )
    order = ["source_kind", "cut_t_yr", "source"]
    results.append("cuts", table.sort_values(order, ascending=[False, False, True]))


def _of_districts(
    results: ResultSetBuilder,
    project: Project,
    pollutant: Pollutant,
    of_sources: Ints,
    *,
    given: bool,
) -> None:
    """Adds the districts' cuts, each with the weightiest reason that any of its sources has."""
    naming = pollutant.variables
    ids = project.inputs["districts"].ids
    columns = results.columns_of("districts")
    loads, remaining = (columns[naming.load(x)] / naming.per_kg_s for x in ("load", "remaining"))
    pairs = pollutant.inventory.shares.tocoo()
    cut = (of_sources[pairs.col] >= 0) & (pairs.data > 0)
    weightiest = min_by(pairs.row[cut], of_sources[pairs.col[cut]] * 1.0, len(ids))
    reason = np.nan_to_num(weightiest, nan=_REASON["rule"]).astype(int)
    reason = np.where(
        remaining < -_NO_CUT * loads, _REASON["given capacity"] if given else reason, -1
    )
    results.add("districts", _cut_columns(naming, loads, loads + remaining))
    results.add("districts", naming.plains(cut_for=take_ids(pd.Index(CUT_FOR), reason)))
    names = {
        "source_kind": pd.Series(["district"] * len(ids)),
        "source": pd.Series(ids.astype(TEXT)),
    }
    _add_rows(results, naming, names, loads, loads + remaining, reason)


def _peaks(results: ResultSetBuilder, project: Project, pollutant: Pollutant, plan: Plan) -> None:
    """Adds the highest rate of each load that varies, and of its capacity, which is a mean."""
    first = project.dischargers.first_catchment
    if not (first and outfalls_vary(project.inputs, pollutant)):
        return
    mean = pollutant.loads[:first]
    load_anomaly = np.zeros(first)
    for case in steady_cases(project):
        load_anomaly = np.maximum(
            load_anomaly, np.atleast_2d(case.stated_anomaly(pollutant))[:, :first].max(axis=0)
        )
    if not (load_anomaly > 1e-9 * mean).any():
        return
    peak_capacity = plan.capacity[:first] * ratio(mean + load_anomaly, mean, 1.0)
    columns = pollutant.variables.loads(peak_load=mean + load_anomaly, peak_capacity=peak_capacity)
    results.add("outfalls", columns)


def _how_high(results: ResultSetBuilder, replay: Replay, species: int) -> None:
    """Adds the worst exceedance at the design flow and in planning years, which no layer shows."""
    pollutant = replay.group.members[species]
    if not pollutant.section.has_standard:
        return
    naming = pollutant.variables
    totals = results.totals[pollutant.name]

    def worst(levels: Levels) -> float | None:
        times = [
            naming.exceedance(level.worst.value, level.worst.standard)
            for level in levels.parts.values()
            if level.reading.species == species
        ]
        highest = np.fmax.reduce(np.concatenate([[np.nan], *times]))
        return None if np.isnan(highest) else float(highest)

    if replay.conditions.design and (times := worst(replay.today)) is not None:
        totals["exceedance_at_design_flow"] = times
    for year in replay.later_years:
        if (times := worst(year.today)) is not None:
            totals.setdefault("exceedance_by_year", {})[str(year.year)] = times
