"""Permits, tried as mean loads in each of the draws that they were found with."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd

from geomodel.analyses.capacity.search import Search, Solved, explained
from geomodel.analyses.permits.chance_constraints import ChanceConstraints, drawn_cases
from geomodel.analyses.replay.checks import Verdict, corrected
from geomodel.analyses.replay.levels import Levels, readings
from geomodel.analyses.replay.log import CheckLog, Subject, verdict_on
from geomodel.analyses.replay.simulation import Advice, Replay, Simulated
from geomodel.analyses.sampling.draws import draws_of
from geomodel.core.running_maximum import RunningMaximum
from layers.arrays import Floats, ratio
from layers.required import required
from layers.text import TEXT

_MOST_VALUES = 50_000_000  # of places that are no controls, over all the draws
_TOLERANCE = 1e-4  # of a standard, and far below the noise of any number of draws


@dataclass(frozen=True, eq=False)
class DrawnReplay(Replay):
    """A replay with each place at the percentile of its draws that `confidence` names."""

    confidence: float = 0.5
    mean: Floats = field(default_factory=lambda: np.zeros(0))  # of each source's drawn loads, kg/s

    @property
    def words(self) -> str:
        return f"{100 * self.confidence:g} % of the Monte Carlo runs"

    @property
    def counts_failures(self) -> bool:
        return True

    @property
    def step_names(self) -> pd.Index:
        return pd.Index([None], dtype=TEXT)

    def run(self, advice: Advice) -> Simulated:
        project = self.conditions.project
        permits = required(advice.capacity)
        count = draws_of(project).section.draws
        excesses = defaultdict(list)
        with project.inputs.findings.muted():
            central = list(readings(project.mean, self.group.following(permits)))
            for draws, case in drawn_cases(project, 0):
                own = case.project.groups[project.groups.index(self.group)]
                loads = ratio(own.loads * permits, self.mean, permits)
                for each in readings(case, own.following(loads)):
                    if (
                        each.receptors.is_control.any()
                        or len(each.receptors.standard) * count <= _MOST_VALUES
                    ):
                        excess = (each.values - each.receptors.standard) / np.abs(
                            each.receptors.standard
                        )
                        excess = np.broadcast_to(excess, (len(draws), len(each.receptors.standard)))
                        excesses[each.key].append(excess.astype("f4"))
        levels = Levels()
        for each in (x for x in central if x.key in excesses):
            excess = np.nan_to_num(np.vstack(excesses[each.key]), nan=-1.0)  # dry water passes
            percentile = np.quantile(excess, self.confidence, axis=0, method="inverted_cdf")
            values = each.receptors.standard + percentile * np.abs(each.receptors.standard)
            levels.add(np.zeros(1, int), np.ones(1), [replace(each, values=values[None])])
            worst = cast(RunningMaximum, levels.parts[each.key].worst)
            worst.failing[:] = (excess > _TOLERANCE).mean(axis=0)
        return Simulated(levels)


def advise_permits(replay: Replay, confidence: float, log: CheckLog) -> tuple[Search, Solved]:
    """Returns the permits, as capacities that are allocated under `ChanceConstraints`."""
    project = replay.conditions.project
    group = replay.group
    search = Search(
        group, ChanceConstraints(project, group, confidence), project.dischargers, project.inputs
    )
    rule = search.section.rule

    def judge(solved: Solved) -> Verdict:
        mean = search.of_group(cast(ChanceConstraints, solved.constraints).mean)
        drawn = DrawnReplay(replay.conditions, group, confidence=confidence, mean=mean)
        least = Advice(search.of_group(search.least(rule, solved)))
        verdict = verdict_on(drawn, Advice(search.of_group(solved.allocation.capacity)), least)
        return replace(verdict, tolerance=_TOLERANCE)

    with explained(group):
        found = corrected(lambda trust: search.solve(rule, trust), judge)
    names = ", ".join(group.names[species] for species in search.members)
    drawn = DrawnReplay(replay.conditions, group, confidence=confidence)
    log.add(Subject("permit", names, rule, found.trust), drawn, found.verdict)
    return search, found.advice
