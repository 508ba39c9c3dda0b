"""Capacity at both ends of the prediction intervals, and the margin that covers the worse one.

If the water may hold some factor more than the model says, the model must keep to the standard
over that factor. So each end is an ordinary capacity, under the study's rule and with its replay.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geomodel.allocation.sources import UnmetError
from geomodel.analyses.capacity.advice import vouched
from geomodel.analyses.capacity.search import Plan, Search, Solved
from geomodel.analyses.intervals.concentrations import errors_of
from geomodel.analyses.replay.log import CheckLog, verdict_on
from geomodel.analyses.replay.simulation import Advice, Replay
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.variables import T_YR
from geomodel.core.vocabulary import Z_90
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.project.design import DesignConditions
from geomodel.project.project import Project
from layers.arrays import Floats
from layers.problems import Problem, ProblemLog
from layers.required import required

_ROUNDS = 2


def describe_capacity_range(
    results: ResultSetBuilder,
    conditions: DesignConditions,
    group: PollutantGroup,
    plans: list[Plan],
) -> None:
    """Adds each source's `capacity_low` and `capacity_high`, and the totals of both."""
    project = conditions.project
    findings = project.inputs.findings
    limited = [each for each in group.members if each.section.has_standard]
    has_errors = any(errors_of(project, each) for each in limited)
    if not (has_errors and any(plan.by_rule for plan in plans)):
        return
    where = f"[pollutants.{limited[0].name}] corrections"
    if why_not := _why_not(project, limited):
        findings.warn(Problem(where, f"the capacity has no range, since {why_not}"))
        return
    try:
        with findings.muted():
            low, high = (_End(conditions, group, side) for side in (1, -1))
            margin = low.margin_for(np.concatenate([plan.before_margin for plan in plans]))
    except UnmetError:
        cause = "the rule cannot meet the standards at the top of the prediction intervals"
        findings.warn(Problem(where, f"{cause}, so the capacity has no range"))
        return
    for species, plan in enumerate(plans):
        if not plan.by_rule:
            continue
        pollutant = group.members[species]
        ends = {"low": low.capacity[group.of(species)], "high": high.capacity[group.of(species)]}
        for kind, _, at in project.dischargers.parts(diffuse=low.search.section.diffuse):
            own = {f"capacity_{name}": values[at] for name, values in ends.items()}
            results.add(kind, pollutant.variables.loads(**own))
        totals = results.totals[pollutant.name]
        totals["capacity_range_t_yr"] = {k: float(np.nansum(x) * T_YR) for k, x in ends.items()}
        totals["margin_for_error"] = margin
        failing = low.solved.allocation.failing.sum()
        totals["may_fail_at_least_loads"] = bool(
            failing > required(plan.solved).allocation.failing.sum()
        )


def _why_not(project: Project, limited: list[Pollutant]) -> str:
    """Returns why the standards of some pollutants cannot be moved by their errors, if so."""
    if project.bay:
        return "the bay has no prediction intervals"
    for pollutant in limited:
        if not errors_of(project, pollutant):
            return f"{pollutant.name} limits it too, and has no prediction intervals"
        if any(each.changing for each in pollutant.criteria):
            return f"the standard of {pollutant.name} changes in time"
    return ""


class _End:
    """The capacity if the water is at the worse end of its intervals (`side` 1), or the better."""

    def __init__(self, conditions: DesignConditions, group: PollutantGroup, side: int) -> None:
        project = conditions.project
        group = PollutantGroup([_moved(project, each, side) for each in group.members])
        constraints = required(conditions.constraints(group))
        self.replay = Replay(conditions, group)
        self.search = Search(group, constraints, project.dischargers, project.inputs)
        self._rule = self.search.section.rule
        self.solved: Solved = vouched(self.search, self._rule, self.replay, CheckLog(ProblemLog()))
        self.capacity = self.search.of_group(self.solved.allocation.capacity)

    def margin_for(self, capacity: Floats) -> float:
        """Returns the share to take off every capacity, so that the water passes at this end."""
        safe = self.search.of_group(self.search.least(self._rule, self.solved))
        margin = 1.0
        # A place's worst point or time moves as the loads grow, so a round errs on the safe side.
        for _ in range(_ROUNDS):
            share = verdict_on(self.replay, Advice(capacity), Advice(safe)).share_that_fits
            share *= 1 - 1e-9  # or rounding could make the next round's start fail
            margin *= 1 - share
            safe = safe + share * (capacity - safe)
        return margin


def _moved(project: Project, pollutant: Pollutant, side: int) -> Pollutant:
    """Returns a pollutant with standards that are stricter by its errors, or for -1 laxer."""
    errors = errors_of(project, pollutant)
    power = -side * pollutant.section.sign * Z_90

    def moved(standards: dict[str, Floats]) -> dict[str, Floats]:
        known = standards.keys() & errors.keys()
        return standards | {kind: standards[kind] * np.exp(power * errors[kind]) for kind in known}

    criteria = tuple(replace(x, standards=moved(x.standards)) for x in pollutant.criteria)
    return replace(pollutant, standards=moved(pollutant.standards), criteria=criteria)
