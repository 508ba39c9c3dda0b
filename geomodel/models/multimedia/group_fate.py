"""A group of chemicals in the units: parents, their products, and mixtures of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geomodel.core.locations import LayerKey
from geomodel.core.model import Simulation
from geomodel.kinetics.first_order import mass_yield
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.models.multimedia.fate import MediaFate, State
from geomodel.models.multimedia.media import WATER, conversion_to
from geomodel.models.multimedia.steady import EVERY
from geomodel.project.project import Case
from geomodel.study.standards.named import Named
from layers.arrays import Floats, min_by
from layers.caching import cached
from layers.required import required

States = dict[int, State]  # by species; a mixture has none
Amounts = dict[int, Floats]  # by species: units × compartments, mol


def group_fate(case: Case, group: PollutantGroup) -> GroupFate:
    """Returns a group's fate in a case, which is kept unless its loads are a trial."""
    if group.is_trial:
        return GroupFate(case.with_water_of(group.new_outfall), group)
    return case.once((GroupFate, group), lambda: GroupFate(case, group))


class GroupFate:
    """The fates of a group's chemicals, parents first. `loads` are cases × sources, in kg/s."""

    def __init__(self, case: Case, group: PollutantGroup) -> None:
        self.case = case
        self.group = group
        self.section = required(case.inputs.settings.multimedia)
        self.units = required(case.project.units)
        self.pattern = case.pattern(group)
        self.fates = {
            species: MediaFate(case, group, species)
            for species, pollutant in enumerate(group.members)
            if not pollutant.section.mixture
        }

    def fate_of(self, species: int) -> MediaFate:
        """Returns a chemical's fate, or for a mixture that of its first part."""
        return self.fates[next(iter(self.group.parts_of(species)))]

    @cached
    def formation(self) -> dict[int, dict[int, Floats]]:
        """By product and parent, cases × units × compartments: kg/s formed for each kg held."""
        found: dict[int, dict[int, Floats]] = {species: {} for species in self.fates}
        for parent, fate in self.fates.items():
            section = fate.pollutant.section
            for name, step in section.becomes.items():
                rates = np.stack([fate.rate("degradation", box) for box in EVERY], axis=-1)
                rates *= step.share or 0.0
                rates[..., WATER] += fate.rate(conversion_to(name), WATER)
                product = self.group.names.index(name)
                made = self.group.members[product].section
                found[product][parent] = rates * mass_yield(section, step, made)
        return found

    def makers(self, species: int) -> set[int]:
        """Returns the chemicals whose loads add to a species, which may be a mixture."""
        found = set(self.group.parts_of(species))
        for product in reversed(self.fates):
            if product in found:
                found.update(self.formation[product])
        return found

    def states(self, loads: Floats, amounts: Amounts | None = None) -> States:
        """Returns the steady states, or those of Level IV if there are `amounts` to advance."""
        found: States = {}
        for species, fate in self.fates.items():
            entering = fate.entering(loads)
            formed = self._formed(species, found)
            if formed:
                entering = [own + more for own, more in zip(entering, formed, strict=True)]
            state = (
                fate.steady(entering)
                if amounts is None
                else fate.integrated(entering, amounts[species])
            )
            found[species] = replace(state, formed=formed)
        return found

    def _formed(self, species: int, states: States) -> list[Floats] | None:
        """Returns the kg/s that a product's parents make of it in each compartment."""
        if not (parents := self.formation[species]):
            return None
        return [
            np.sum(
                [
                    rates[..., box] * self.fates[parent].amount(states[parent].through, box)
                    for parent, rates in parents.items()
                ],
                axis=0,
            )
            for box in EVERY
        ]

    @cached
    def at_start(self) -> GroupFate | None:
        """The group at the study's first step, if Level IV starts from its steady state."""
        if self.section.start != "steady":
            return None
        project = self.case.project
        return group_fate(Case(project, project.inputs.at(np.zeros(1, int))), self.group)

    def first_amounts(self, loads: Floats | None = None) -> Amounts:
        """Returns what the units hold as Level IV starts, by default under today's loads."""
        found = self._unless_given(loads)
        for species, fate in self.fates.items():
            np.copyto(found[species], fate.initial, where=~np.isnan(fate.initial))
        return found

    def _unless_given(self, loads: Floats | None) -> Amounts:
        """Returns the first amounts that `start` stands for: none, or the steady ones."""
        if (first := self.at_start) is None:
            return {species: np.zeros((len(self.units), len(EVERY))) for species in self.fates}
        states = first.today if loads is None else first.states(loads[:1])
        return {
            species: np.column_stack(
                [states[species].fugacity[box][0] * fate.holding(box)[0] for box in EVERY]
            )
            for species, fate in first.fates.items()
        }

    @property
    def through_time(self) -> bool:
        """Whether its steps follow each other, and are not each steady."""
        return self.case.dynamic and self.section.level == 4

    def under(self, loads: Floats) -> States:
        """Returns the states under some loads: through time in a dynamic case, or else steady."""
        return self.states(loads, self.first_amounts(loads) if self.through_time else None)

    @cached
    def today(self) -> States:
        """The equilibrium at Level I, or else the states under today's loads."""
        if self.section.level == 1:
            return {species: fate.closed() for species, fate in self.fates.items()}
        return self.under(self.pattern.at_steps(self.group.loads))

    def concentrations(self, species: int, states: States) -> dict[str, Floats]:
        """Returns cases × units by medium, kg/m³ or kg/kg; NaN in a unit with none of it."""
        found: dict[str, Floats] = {}
        for part, factor in self.group.parts_of(species).items():
            for medium, values in self.fates[part].concentrations(states[part]).items():
                found[medium] = found.get(medium, 0.0) + factor * values
        return found

    def simulation(self, species: int, states: States) -> Simulation:
        """Returns the concentrations in every medium."""
        full = self.fate_of(species).full
        found = self.concentrations(species, states)
        return Simulation({LayerKey("units", medium): full(x) for medium, x in found.items()})

    def standards(self, species: int) -> dict[str, Floats]:
        """Returns the standard in each unit by medium, kg/m³ or kg/kg; NaN where there is none."""
        pollutant = self.group.members[species]
        found: dict[str, Floats] = {}
        for each in [pollutant.under(criterion) for criterion in pollutant.criteria] or [pollutant]:
            for medium, values in self._limits(each).items():
                found[medium] = np.fmin(found.get(medium, values), values)
        for medium, values in found.items():
            self.units.layer.warn(np.isnan(values), f"no standard for {pollutant.name} in {medium}")
        return found

    def _limits(self, pollutant: Pollutant) -> dict[str, Floats]:
        """Returns the `standards` of a pollutant that has one plain limit."""
        units = self.units
        given = pollutant.section.standard
        by_medium = given if isinstance(given, dict) else {"water": given} if given else {}
        found = {}
        for medium, quantity in by_medium.items():
            if not isinstance(quantity, Named):
                values = units.value(self.case.inputs, quantity, how="least", needed=False)
                values = (values + np.zeros(len(units))) * pollutant.ratio
            elif units.of_rows:
                of_reaches = pollutant.standards["reaches"]
                values = min_by(units.of_rows["reaches"], of_reaches, len(units))
            else:
                values = pollutant.standards["units"]
            what = f"a standard of zero for {pollutant.name}"
            units.layer.refuse(values == 0, what, "Give one above zero")
            found[medium] = values
        return found
