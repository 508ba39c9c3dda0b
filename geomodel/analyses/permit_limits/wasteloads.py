"""The wasteloads of all outfalls together under one criterion, each set with its replay."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geomodel.analyses.capacity.search import OnlyOutfalls, Search, Solved, explained
from geomodel.analyses.permit_limits.conditions import ShortTerm
from geomodel.analyses.permit_limits.mixing import Mixing, MixingEdges
from geomodel.analyses.replay.checks import Verdict, corrected
from geomodel.analyses.replay.log import CheckLog, Subject, verdict_on
from geomodel.analyses.replay.simulation import Advice, Replay
from geomodel.core.constraints import ConstraintSet
from geomodel.core.stacking import StackedConstraints
from geomodel.core.terms import RULES
from geomodel.core.vocabulary import LONG_TERM, TREATMENT_RULES, WASTELOAD
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Project
from layers.arrays import Floats, Ints
from layers.required import required
from layers.text import TEXT


@dataclass(frozen=True, eq=False)
class Wasteloads:
    """Each outfall's load (kg/s) under one criterion, or NaN if nothing limits it."""

    title: str
    loads: Floats
    how: pd.Series  # it came to be that, in words
    term: ShortTerm | None = None  # None for a long-term one
    mixing: Mixing | None = None
    above: Floats | None = None  # each outfall, with all the others at theirs; kg/m³


def outfalls_of(project: Project, group: PollutantGroup, species: int) -> Ints:
    """Returns one species' outfalls among the group's sources, in the order of the user's rows."""
    return group.chosen([species], np.arange(project.dischargers.first_catchment))


def short_term_wasteloads(
    term: ShortTerm, group: PollutantGroup, species: int, log: CheckLog
) -> Wasteloads:
    """Shares the water at a design flow among the outfalls, which discharge steadily.

    None gets less than effluent that is itself at the criterion, since that raises no water.
    """
    project = term.conditions.project
    dischargers = project.dischargers
    outfalls = required(dischargers.outfalls)
    case = required(term.conditions.case)
    view = group.under(species, term.criterion)
    pollutant = view.members[species]
    effluent = required(dischargers.effluent)
    order = dischargers.in_order(diffuse=False)
    limits = pollutant.standards.get("reaches", np.zeros(0))
    mixing = Mixing.at(case.river, effluent, term.mixing, limits)
    chosen = view.chosen([species], order)
    strictest = np.zeros(len(order))  # a bay has mixing zones of its own
    with project.inputs.findings.muted():
        model = case.models(view)[species]
        parts: list[ConstraintSet] = [model]
        if rivers := model.in_rivers():
            parts.append(MixingEdges(rivers, mixing, outfalls, order))
            inland = StackedConstraints([rivers, parts[1]])
            strictest = inland.response(chosen, view.loads).least_of_controls(inland.standard)
    floor = np.nan_to_num(strictest, posinf=0.0) * effluent[order]
    sources = replace(pollutant.sources.take(order), treatment=None, land=None)
    only = OnlyOutfalls(species, replace(sources, lower=floor, upper=floor + np.inf))
    search = Search(view, StackedConstraints(parts), dischargers, project.inputs, only=only)
    rule = search.section.rule
    rule = "fair" if rule in (*TREATMENT_RULES, "gini") else rule
    replay = Replay(term.conditions, view)

    def judge(solved: Solved) -> Verdict:
        advice = Advice(search.of_group(solved.allocation.capacity))
        return verdict_on(replay, advice, Advice(search.of_group(search.least(rule, solved))))

    with explained(view):
        found = corrected(lambda trust: search.solve(rule, trust), judge)
    subject = Subject(WASTELOAD, pollutant.name, None, found.trust, term.criterion.title)
    log.add(subject, replay, found.verdict)

    solved = found.advice
    back = np.argsort(order)
    loads = solved.allocation.capacity[back]
    is_floor = loads <= floor[back] * (1 + 1e-9)
    failing = solved.allocation.above_unmet[back] & is_floor
    what = f"no room for {pollutant.name} below it, as the {term.title} criterion fails anyway"
    outfalls.warn(failing, what, "Its wasteload is the criterion, at the end of the pipe")
    limit = solved.constraints.control_ids(solved.allocation.limited_by[back]).astype(TEXT)
    how = f"shared by the rule of {RULES[rule]}" + ("; limited by " + limit).fillna("")
    if search.section.granted < 1:
        how += "; less margin and reserve"
    how = how.mask(is_floor, "the criterion at the end of the pipe: no dilution is left")
    granted = search.granted(solved.allocation.capacity)
    below = rivers and rivers.below_outfalls(chosen, view.loads)
    own = granted[outfalls_of(project, view, species)]
    above = mixing.above(below.at(granted[chosen]), own) if below else mixing.stream
    return Wasteloads(term.title, loads, how, term, mixing, above)


def long_term_wasteloads(
    replay: Replay, capacity: Floats, species: list[int]
) -> dict[int, Wasteloads]:
    """Returns for some `species` the study's capacities (kg/s), as steady discharges.

    A capacity is the mean of today's pattern in time, so a steady one may have to be less.
    """
    project = replay.conditions.project
    group = replay.group
    outfalls = {each: outfalls_of(project, group, each) for each in species}
    every = np.concatenate(list(outfalls.values()))
    steady = Replay(replay.conditions, group.at_constant_rates(every))
    is_permitted = np.isin(np.arange(len(capacity)), every)

    def advise(trust: float) -> Floats:
        return np.where(is_permitted, trust, 1.0) * capacity

    found = corrected(advise, lambda loads: verdict_on(steady, Advice(loads), Advice(advise(0))))
    how = "the outfall's capacity" + ", lowered for a steady discharge" * (found.trust < 1 - 1e-6)
    return {
        each: Wasteloads(LONG_TERM, found.advice[own], pd.Series(how, range(len(own))))
        for each, own in outfalls.items()
    }


def replay_monthly_averages(
    replay: Replay, loads: Floats, species: list[int], log: CheckLog
) -> None:
    """Adds to the `log` how the water stands if some `species`' outfalls discharge steadily.

    `loads` (kg/s) are of all the group's sources, with NaN for one that stays as it is.
    """
    group = replay.group
    every = np.concatenate([outfalls_of(replay.conditions.project, group, x) for x in species])
    steady = replace(replay, group=group.at_constant_rates(every))
    without = np.where(np.isin(np.arange(len(loads)), every), 0 * loads, loads)
    subject = Subject("monthly limit", ", ".join(group.names[each] for each in species))
    log.add(subject, steady, verdict_on(steady, Advice(loads), Advice(without)))
