"""One chemical's amounts, concentrations and fluxes through all steps, summed by period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomodel.core.budget import BALANCE_TOLERANCE
from geomodel.core.locations import LayerKey
from geomodel.core.running_maximum import RunningMaximum
from geomodel.core.running_statistic import Governing
from geomodel.loads.group import PollutantGroup
from geomodel.models.multimedia.budget import Flux, budget_of, fluxes_of
from geomodel.models.multimedia.group_fate import Amounts, GroupFate, States, group_fate
from geomodel.models.multimedia.steady import EVERY
from geomodel.project.assessment import Assessment
from geomodel.project.project import Case, Project
from geomodel.project.steps import steady_cases
from layers.arrays import Floats, Ints
from layers.caching import cached
from layers.required import required


def through_steps(
    project: Project, group: PollutantGroup, amounts: Amounts
) -> Iterator[tuple[Case, GroupFate, States]]:
    """Yields each run of steps as a case, with the group's fate and states in it.

    At Level IV, `amounts` are filled, and advanced in place.
    """
    for case in steady_cases(project, weight=8):
        whole = group_fate(case, group)
        if whole.section.level < 4:
            yield case, whole, whole.today
            continue
        if not amounts:
            amounts |= whole.first_amounts()
        yield case, whole, whole.states(whole.pattern.at_steps(group.loads), amounts)


def histories_of(project: Project, group: PollutantGroup) -> list[FugacityHistory]:
    """Returns each species through all steps."""
    found = [FugacityHistory(project, group, species) for species in range(len(group))]
    amounts: Amounts = {}
    for case, whole, states in through_steps(project, group, amounts):
        for history in found:
            history.add(case, whole, states)
    for species, left in amounts.items():
        mass = np.ravel(found[species].fate.boxes.molar_mass)
        found[species].stored += (left.sum(axis=1) * mass).sum()
    return found


def periods_of(project: Project) -> tuple[list[str], Ints]:
    """Returns the periods' names, and each step's period. The dates of policies divide them."""
    schedule = project.inputs.schedule
    sectors = project.inputs.settings.sectors.values()
    dates = sorted({policy.start for sector in sectors for policy in sector.policy})
    if schedule is None or not dates:
        return ["all"], np.zeros(len(schedule.timeline) if schedule else 1, int)
    period = np.searchsorted(np.array(dates, "datetime64[s]"), schedule.timeline.starts, "right")
    names = (
        ["before", "after"]
        if len(dates) == 1
        else [f"before {dates[0]}", *(f"from {x}" for x in dates)]
    )
    used, period = np.unique(period, return_inverse=True)
    return [names[number] for number in used], period


class FugacityHistory:
    """A chemical or mixture through all steps. Sums are periods × units, over their seconds."""

    def __init__(self, project: Project, group: PollutantGroup, species: int) -> None:
        whole = group_fate(project.mean, group)
        self.fate = whole.fate_of(species)
        self.pollutant = group.members[species]
        self._species = species
        self._standards = whole.standards(species)
        (self.periods, self._period) = periods_of(project)
        size = len(whole.units)
        self.seconds = np.zeros(len(self.periods))
        self.sums: dict[Any, Floats] = defaultdict(lambda: np.zeros((len(self.periods), size)))
        self.fluxes: dict[Flux, Floats] = defaultdict(
            lambda: np.zeros((len(self.periods), size))
        )  # kg
        none = np.full(size, np.nan)
        self.worst = {
            name: RunningMaximum(self._standards.get(name, none))
            for name in self.fate.boxes.per_pascal
        }
        self.exceedance = RunningMaximum(np.ones(size))
        self.assessment = Assessment(project, group, species) if self.pollutant.criteria else None
        self.is_statistic = project.has_statistic(self.pollutant)
        self.stored = 0.0
        self.series: dict[str, list[Floats]] = defaultdict(list)
        self.flux_series: list[dict[Flux, Floats]] = []  # by case: kg/s at each step, of all units

    def add(self, case: Case, whole: GroupFate, states: States) -> None:
        """Adds the steps of one case to the sums, maxima, series and fluxes."""
        fate = whole.fate_of(self._species)
        standards = self._standards
        is_first = not self.seconds.any()
        steps = case.inputs.steps
        seconds = case.inputs.seconds
        steps = np.zeros(1, int) if steps is None else steps
        weights = (np.arange(len(self.periods))[:, None] == self._period[steps]) * seconds
        self.seconds += weights.sum(axis=1)
        found = whole.concentrations(self._species, states)
        times = fate.full(np.nan)
        for name, values in found.items():
            self.worst[name].add(steps, seconds, values)
            if self.assessment:
                self.assessment.add(steps, LayerKey("units", name), values)
            self.sums[name] += weights @ np.nan_to_num(values)
            self.sums["there", name] += weights @ ~np.isnan(values)
            times = np.fmax(times, values / standards[name]) if name in standards else times
        self.exceedance.add(steps, seconds, times)
        parts = whole.group.parts_of(self._species).items()
        for box in EVERY:
            amount = sum(x * whole.fates[n].amount(states[n].fugacity, box) for n, x in parts)
            found[f"amount {box}"] = amount = np.asarray(amount)
            self.sums["amount", box] += weights @ amount
            if is_first and fate.level == 4:
                self.stored -= amount[0].sum()
        if case.inputs.steps is not None:
            for name in found:
                self.series[name].append(
                    found[name].astype("f8" if len(self._period) * fate.shape[1] < 2e6 else "f4")
                )
        if (state := states.get(self._species)) is None:
            return
        for box in EVERY:
            self.sums["fugacity", box] += weights @ state.fugacity[box]
            self.sums["moles", box] += weights @ (state.fugacity[box] * fate.boxes.z[box])
        if fate.level > 1:
            of_all_units: dict[Flux, Floats] = defaultdict(lambda: np.zeros(len(steps)))
            for key, flux in fluxes_of(case, fate, state):
                self.fluxes[key] += weights @ fate.full(flux)
                of_all_units[key] += fate.full(flux).sum(axis=1)
            self.flux_series.append(of_all_units)

    @cached
    def governing(self) -> dict[str, Governing]:
        """By medium, the criterion that governs in each unit, if it has any."""
        parts = self.assessment.parts if self.assessment else {}
        return {key.medium: required(self.assessment).governing(key) for key in parts if key.medium}

    def judged(self, medium: str) -> RunningMaximum:
        """Returns what a medium's standard limits: its statistic, or else its highest."""
        is_statistic = self.is_statistic and medium in self.governing
        return self.governing[medium].worst if is_statistic else self.worst[medium]

    def budget(self) -> dict[str, float]:
        """Returns a chemical's budget in kg, and raises if it does not balance."""
        found = budget_of(self.fluxes)
        if self.fate.level == 4:
            found["stored"] = float(self.stored)
        entered, *gone = found.values()
        if not abs(entered - sum(gone)) <= BALANCE_TOLERANCE * np.abs(list(found.values())).max():
            raise ArithmeticError(
                f"the mass of {self.fate.pollutant.name} does not balance: {found}"
            )
        return found
