"""Capacities under each rule, in each season and planning year, none of them without its replay."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geomodel.allocation.sources import UnmetError
from geomodel.analyses.capacity.search import (
    Plan,
    Search,
    Solved,
    allocated_members,
    explained,
    given_plans,
    plans_of,
)
from geomodel.analyses.replay.checks import Verdict, corrected
from geomodel.analyses.replay.log import CheckLog, Subject, verdict_on
from geomodel.analyses.replay.simulation import Advice, Replay
from geomodel.analyses.replay.trials import is_linear
from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet
from geomodel.core.response import ResponseOperator
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.parallel.workers import current_cluster
from geomodel.project.design import DesignConditions
from geomodel.project.project import Project
from layers.arrays import Floats
from layers.problems import Problem
from layers.required import required
from layers.threads import threads

_WORTH_A_THREAD = 100_000  # reaches
_QUICK_RULES = frozenset({"fair", "max_total"})  # a run that is stopped has to wait for them


@dataclass(frozen=True, eq=False)
class Capacities:
    """A plan for each species of a group."""

    of_year: list[Plan]
    of_seasons: dict[str, tuple[PollutantGroup, list[Plan]]]  # with the loads of each season


def begun_search(replay: Replay) -> Search | None:
    """Returns the search of a large steady river, which goes on while other analyses run."""
    project = replay.conditions.project
    inputs = project.inputs
    section = inputs.settings.capacity
    group = replay.group
    is_large = len(inputs.get("reaches") or ()) > _WORTH_A_THREAD
    is_plain = not (inputs.schedule or project.bay or project.units) and is_linear(replay)
    has_a_core = threads() > 1 and not current_cluster()
    if not (is_large and is_plain and has_a_core and allocated_members(group, inputs)):
        return None
    constraints = replay.conditions.constraints(group)
    if constraints is None or constraints.is_slow or not _QUICK_RULES.issuperset(section.rules):
        return None
    search = Search(group, constraints, project.dischargers, inputs)
    with explained(group):
        rules = list(section.rules)
        if section.beside and _can_compare(*search.starting_point(section.rule)):
            rules.append(section.beside)
        search.begin(sorted(rules))  # max_total last, since it can use every core that is left
    return search


def advise_capacities(replay: Replay, log: CheckLog, begun: Search | None = None) -> Capacities:
    """Returns a group's capacities, and adds their replays to the `log`."""
    conditions = replay.conditions
    group = replay.group
    project = conditions.project
    section = project.inputs.settings.capacity
    if (search := begun) is None:
        constraints = conditions.constraints(group)
        if constraints is None or not allocated_members(group, project.inputs):
            plans = given_plans(group, project.dischargers, section)
            if constraints is not None:
                given = np.concatenate([plan.capacity for plan in plans])
                _check_given(replay, constraints, given, log)
            return Capacities(plans, {})
        search = Search(group, constraints, project.dischargers, project.inputs)

    with explained(group):
        by_rule = {rule: vouched(search, rule, replay, log) for rule in section.rules}
        solved = by_rule[section.rule]
        later = [_in_year(search, solved, year, log) for year in replay.later_years]
        of_seasons = _in_seasons(replay, search.of_group(solved.allocation.capacity), log)
    if section.beside and _can_compare(solved.constraints, solved.response):
        with suppress(UnmetError):
            by_rule[section.beside] = vouched(search, section.beside, replay, log)
    plans = plans_of(search, project.dischargers, by_rule, later)
    _warn(project, search, solved, plans)
    return Capacities(plans, of_seasons)


def _can_compare(constraints: ConstraintSet, response: ResponseOperator) -> bool:
    """Returns whether a programme that nobody asked for would be solved in less than minutes."""
    is_large_and_dense = response.sources > 300 and response.direct.nnz > 20 * response.sources
    return not (constraints.is_slow or is_large_and_dense)


def _subject(search: Search, rule: str) -> Subject:
    return Subject("capacity", ", ".join(search.group.names[x] for x in search.members), rule)


def _verdict(search: Search, rule: str, replay: Replay, solved: Solved, loads: Floats) -> Verdict:
    """Returns the verdict on a replay with the chosen sources at `loads` (kg/s)."""
    least = Advice(search.of_group(search.least(rule, solved)))
    return verdict_on(replay, Advice(search.of_group(loads)), least)


def vouched(search: Search, rule: str, replay: Replay, log: CheckLog, most: float = 1.0) -> Solved:
    """Returns an allocation within the `most` share of the room, once it has been replayed.

    The loads with their margin and reserve, which are the TMDL, must pass as well.
    """
    first = search.solve(rule, most)
    # The places that fail in a piece with no capacity count in the check of the other pieces'.
    if np.isnan(first.allocation.capacity).all() and not replay.conditions.project.inputs.is_piece:
        return first
    found = corrected(
        lambda trust: first if trust == 1 else search.solve(rule, most * trust),
        lambda solved: _verdict(search, rule, replay, solved, solved.allocation.before_margin),
    )
    solved = found.advice
    capacity = found.advice.allocation.capacity
    subject = replace(_subject(search, rule), trust=found.trust)
    has_margin = search.section.granted < 1
    verdict = _verdict(search, rule, replay, solved, capacity) if has_margin else found.verdict
    log.add(subject, replay, verdict)
    if rule == search.section.rule:
        if has_margin:
            log.add(replace(subject, advice="tmdl"), replay, found.verdict)
        if record := replay.record:
            log.add(subject, record, _verdict(search, rule, record, solved, capacity))
    return solved


def _in_year(base: Search, of_base: Solved, replay: Replay, log: CheckLog) -> Floats:
    """Returns the capacities of a planning year, when the loads that are not shared have grown."""
    project = replay.conditions.project
    group = replay.group
    rule = base.section.rule
    capacity = of_base.allocation.capacity
    if np.isnan(capacity).all():
        return capacity
    least = Advice(base.of_group(base.least(rule, of_base)))
    as_today = verdict_on(replay, Advice(base.of_group(capacity)), least)
    fixed = np.setdiff1d(np.arange(len(group.loads)), base.chosen)
    unchanged = np.array_equal(group.loads[fixed], base.group.loads[fixed])
    if unchanged and as_today.share_that_fits >= 1:
        log.add(_subject(base, rule), replay, as_today)
        return capacity
    log.add(replace(_subject(base, rule), advice="base year's capacity"), replay, as_today)
    with project.inputs.findings.muted():
        constraints = replay.conditions.constraints(group)
    constraints = required(constraints)
    search = Search(group, constraints, project.dischargers, project.inputs, base.group)
    solved = vouched(search, rule, replay, log)
    if solved.allocation.failing.any():
        what = f"in {replay.year}, {_even_at_minimum(search)}"
        solved.constraints.warn_of(solved.allocation.failing, what, group.loads, search.chosen)
    return solved.allocation.capacity


def _in_seasons(
    replay: Replay, of_year: Floats, log: CheckLog
) -> dict[str, tuple[PollutantGroup, list[Plan]]]:
    """Returns by season the group with that season's loads, and a plan for each species."""
    project = replay.conditions.project
    rule = project.inputs.settings.capacity.rule
    searches = {}
    for season in replay.conditions.seasons:
        group = season.measured(replay.group)
        if constraints := season.constraints(group):
            searches[season] = Search(group, constraints, project.dischargers, project.inputs)
    most = 1.0
    conditions = replay.conditions
    spans_seasons = conditions.dynamic(replay.group) or conditions.takes_statistic(replay.group)
    if searches and spans_seasons and not conditions.design:
        most = _in_turn(replay, searches, of_year, log)
    found = {}
    for season, search in searches.items():
        solved = vouched(search, rule, Replay(season, search.group), log, most)
        found[season.season] = search.group, plans_of(search, project.dischargers, {rule: solved})
    return found


def _in_turn(
    replay: Replay, searches: dict[DesignConditions, Search], of_year: Floats, log: CheckLog
) -> float:
    """Returns the share of the room that the seasons may use, if each has its capacities in turn.

    In a dynamic run, a lake carries one season's load into the next. So does a statistic's period.
    """
    section = replay.conditions.project.inputs.settings.capacity
    first = next(iter(searches.values()))
    least = Advice(first.of_group(first.least(section.rule, first.solve(section.rule))))

    def judge(trust: float) -> Verdict:
        by_month = [replay.group.following(of_year)] * 12
        for season, search in searches.items():
            capacity = search.of_group(search.solve(section.rule, trust).allocation.capacity)
            for month in section.seasons[season.season]:
                by_month[month - 1] = search.group.following(capacity)
        simulated = replay.simulated(replay.group.by_month(by_month))
        return Verdict(replay.group, simulated, lambda: replay.run(least).levels)

    found = corrected(lambda trust: trust, judge)
    subject = replace(_subject(first, section.rule), advice="seasonal capacity", trust=found.trust)
    log.add(subject, replay, found.verdict)
    return found.trust


def _check_given(
    replay: Replay, constraints: ConstraintSet, capacity: Floats, log: CheckLog
) -> None:
    """Replays the capacities (kg/s) that the study states, and warns where they fail.

    They are the user's, and so are never corrected.
    """
    group = replay.group
    chosen = np.flatnonzero(~np.isnan(capacity))
    if not (len(chosen) and any(species.section.has_standard for species in group.members)):
        return
    loads = np.where(np.isnan(capacity), group.loads, capacity)
    assimilative = AssimilativeCapacity(loads[chosen], loads[chosen], slack=1e-6)
    constraints = constraints.initial_constraints(chosen, loads, assimilative)
    failing = assimilative.at(constraints.response(chosen, loads), constraints.standard)[1]
    constraints.warn_of(failing, "at the given capacities", loads, chosen)
    subject = Subject("capacity", ", ".join(x.name for x in group.members if x.given))
    advice = Advice(capacity)
    least = Advice(capacity * 0)
    with replay.conditions.project.inputs.findings.muted():
        for each in filter(None, [replay, replay.record]):
            log.add(subject, each, verdict_on(each, advice, least))
    for year in replay.later_years:
        log.add(subject, year, verdict_on(year, advice, least))


def _even_at_minimum(search: Search) -> str:
    """Returns the words for a control that fails however far the loads are cut."""
    words = f"even with every {'source' if search.section.diffuse else 'outfall'} at its minimum"
    if allowance := search.section.allowance:
        return f"{words}, and so allowed to gain only {allowance * 100:g} % of that standard"
    return words


def _warn(project: Project, search: Search, solved: Solved, plans: list[Plan]) -> None:
    """Warns of capacities that are missing or zero, unmet controls, and a search cut short."""
    group = search.group
    section = search.section
    dischargers = project.dischargers
    if not (len(search.dischargers) or project.inputs.is_piece):
        return
    for species in search.members:
        pollutant = group.members[species]
        plan = plans[species]
        name = pollutant.name
        capacity = plan.capacity
        unlimited = np.isnan(capacity) & (dischargers.is_outfall | section.diffuse)
        unlimited &= dischargers.is_outfall | (pollutant.sources.upper > 0)
        dischargers.warn(unlimited, f"no control that limits its {name}, so no capacity")
        warn_of_nothing(project, pollutant, plan, "capacity")
    loads = search.granted(solved.allocation.capacity)
    solved.constraints.warn_of(
        solved.allocation.failing, _even_at_minimum(search), loads, search.chosen
    )
    if (gap := solved.allocation.outcome.gap) > 1e-6:
        cause = f"the search among options was cut short; its cost may be {gap:.2%} above the least"
        where = f"[pollutants.{group.names[search.members[0]]}.treatment]"
        project.inputs.findings.warn(Problem(where, cause))


def warn_of_nothing(project: Project, pollutant: Pollutant, plan: Plan, noun: str) -> None:
    """Warns of the sources whose capacity or permit is zero, with the reason."""
    if plan.solved is None:
        return
    dischargers = project.dischargers
    section = project.inputs.settings.capacity
    name = pollutant.name
    least = 1e-9 * np.nanmax(plan.capacity, initial=0)
    nothing = (plan.capacity <= least) & (pollutant.sources.upper > 0)
    unmet = plan.solved.by_source(plan.solved.allocation.above_unmet, len(dischargers), False)
    unmet &= section.allowance == 0
    what = f"no {noun} for {name}, as water that it reaches fails whatever is cut"
    hint = "Set a minimum or an `allowance`"
    if not section.diffuse and pollutant.loads[~dischargers.is_outfall].any():
        hint += ", or diffuse = true"
    dischargers.warn(nothing & unmet, what, hint)
    idle = (pollutant.loads == 0) & (section.rule == "fair" and section.idle_weight > 0)
    idle &= section.weight is None and section.among == "sources"
    what = f"no load of {name} today, and no {noun}, as the water has no room to spare"
    dischargers.warn(nothing & ~unmet & idle, what, "Set a minimum if it needs some")
    what = f"no {noun} for {name} under the rule {section.rule}"
    dischargers.warn(nothing & ~unmet & ~idle, what, "Set a minimum, or choose another `rule`")
