"""Each source's capacity under a rule, as the responses of the controls give it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geomodel.allocation.allocate import Allocation, allocate, assimilative_capacity
from geomodel.allocation.sources import Sources, UnmetError
from geomodel.core.adjoint import TooLargeError
from geomodel.core.constraints import ConstraintSet
from geomodel.core.response import ResponseOperator
from geomodel.core.vocabulary import TREATMENT_RULES
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.study.conflicts import lacking_treatment
from geomodel.study.groups import group_names, is_limited
from geomodel.study.inputs import Inputs
from geomodel.study.planning import CapacityKeys
from geomodel.study.settings import Settings
from layers.arrays import Floats, Ints
from layers.problems import Problem, listing, refusal
from layers.threads import in_background

_MOST_ROUNDS = 150


@dataclass(frozen=True, eq=False)
class Solved:
    """A group's allocation, as one of its species sees it."""

    constraints: ConstraintSet
    response: ResponseOperator
    allocation: Allocation
    chosen: Ints  # this species' dischargers that were allocated
    columns: slice  # their place in the response and the allocation
    species: int = 0

    def by_source(self, values: Floats, count: int, otherwise: Any = np.nan) -> Floats:
        """Returns this species' part of `values` for all `count` dischargers.

        Those that were not allocated get `otherwise`.
        """
        found = np.full(count, otherwise)
        found[self.chosen] = values[self.columns]
        return found


@dataclass(frozen=True, eq=False)
class Plan:
    """One species' capacities, in kg/s, with NaN for a source that has none."""

    yearly: Floats  # sources × years
    before_margin: Floats
    solved: Solved | None = None
    by_rule: dict[str, Floats] = field(default_factory=dict)
    of_districts: Floats | None = None  # where a table gives theirs and not the outfalls'

    @property
    def capacity(self) -> Floats:
        """Each source's capacity in the base year, in kg/s."""
        return self.yearly[:, 0]


class OnlyOutfalls(NamedTuple):
    """One species' outfalls, in the order of their ids, for a search that shares nothing else."""

    species: int
    sources: Sources


class Search:
    """The allocation of a group's loads, for the species that `allocated_members` names."""

    def __init__(
        self,
        group: PollutantGroup,
        constraints: ConstraintSet,
        dischargers: Dischargers,
        inputs: Inputs,
        base_year: PollutantGroup | None = None,
        only: OnlyOutfalls | None = None,
    ) -> None:
        """In a planning year, shares and bounds are still those of the `base_year`."""
        known = base_year or group
        self.group = group
        self.section = inputs.settings.capacity
        self.members = [only.species] if only else allocated_members(known, inputs)
        self.dischargers = dischargers.in_order(diffuse=self.section.diffuse and not only)
        self.chosen = known.chosen(self.members, self.dischargers)
        self.sources = only.sources if only else known.sources(self.members, self.dischargers)
        self._constraints = constraints
        self._started: dict[object, tuple[ConstraintSet, ResponseOperator]] = {}
        self._begun: dict[str, Future[Allocation]] = {}
        self._known = known
        self._families = _families(group, self.members, inputs.settings)
        for members in () if only else self._families:
            _check_rules([group.names[species] for species in members], inputs)

    def of_group(self, values: Floats) -> Floats:
        """Returns the chosen sources' `values` among all the group's, with NaN for the rest."""
        found = np.full(len(self.group.loads), np.nan)
        found[self.chosen] = values
        return found

    def granted(self, capacity: Floats) -> Floats:
        """Returns all the group's loads (kg/s), with the chosen sources at their `capacity`."""
        found = self.of_group(capacity)
        return np.where(np.isnan(found), self.group.loads, found)

    def least(self, rule: str, solved: Solved) -> Floats:
        """Returns the least load (kg/s) of each chosen source; NaN if it has no capacity."""
        lower = assimilative_capacity(rule, self.sources, self.section).lower
        return np.where(np.isnan(solved.allocation.capacity), np.nan, lower)

    def starting_point(
        self, rule: str, trust: float = 1.0
    ) -> tuple[ConstraintSet, ResponseOperator]:
        """Returns the constraints and the response from which the next `solve` of a rule starts."""
        if (kind := rule in TREATMENT_RULES) not in self._started:
            loads = self.group.loads
            assimilative = assimilative_capacity(rule, self.sources, self.section, trust)
            constraints = self._constraints.initial_constraints(self.chosen, loads, assimilative)
            self._started[kind] = constraints, constraints.response(self.chosen, loads)
        return self._started.get(rule, self._started[kind])

    def begin(self, rules: Sequence[str]) -> None:
        """Starts the first round of each rule in another thread, for `solve` to take up.

        That round works on arrays alone, and so changes nothing that the run shares.
        """
        works = []
        for rule in rules:
            constraints, response = self.starting_point(rule)
            works.append(partial(self._allocated, response, constraints.standard, rule, 1.0))
        self._begun = dict(zip(rules, in_background(works), strict=True))

    def solve(self, rule: str, trust: float = 1.0) -> Solved:
        """Returns the allocation under a rule, within the share `trust` of the room.

        It updates the constraints until they settle, and raises `UnmetError` if the rule cannot be
        followed.
        """
        loads = self.group.loads
        assimilative = assimilative_capacity(rule, self.sources, self.section, trust)
        constraints, response = self.starting_point(rule, trust)
        for _ in range(_MOST_ROUNDS):
            if (begun := self._begun.pop(rule, None)) and trust == 1:
                allocation = begun.result()
            else:
                allocation = self._allocated(response, constraints.standard, rule, trust)
            better = constraints.update_constraints(
                self.chosen, self.granted(allocation.before_margin), assimilative
            )
            if better is None:
                self._started[rule] = constraints, response  # a correction goes on from here
                return Solved(constraints, response, allocation, self.dischargers, slice(None))
            constraints = better
            response = better.response(self.chosen, loads)
        cause = f'under "{rule}", the capacities did not converge in {_MOST_ROUNDS} rounds'
        raise UnmetError(cause, 'Narrow `min_load` and `max_load`, or use rule = "equal_percent"')

    def _allocated(
        self, response: ResponseOperator, standard: Floats, rule: str, trust: float
    ) -> Allocation:
        """Returns the allocation for one response.

        Pollutants that share only their upgrades are apart under the rules that are compared.
        """
        if rule == "least_cost" or len(self._families) == 1:
            return allocate(response, standard, self.sources, self.section, rule, trust)
        capacity = np.full(len(self.chosen), np.nan)
        before_margin = capacity.copy()
        for members in self._families:
            own = np.flatnonzero(np.isin(self.chosen // self.group.dischargers, members))
            part = response.of_sources(own, self.sources.present)
            sources = self._known.sources(members, self.dischargers)
            found = allocate(part, standard, sources, self.section, rule, trust)
            capacity[own] = found.capacity
            before_margin[own] = found.before_margin
        return replace(found, capacity=capacity, before_margin=before_margin)


def _families(group: PollutantGroup, members: list[int], settings: Settings) -> list[list[int]]:
    """Returns the `members` in sets that react only among themselves."""
    if len(members) == 1:
        return [members]
    families = (
        [species for species in members if group.names[species] in names]
        for names in group_names(settings)
    )
    return list(filter(None, families))


def _check_rules(names: list[str], inputs: Inputs) -> None:
    """Refuses the rules that pollutants which are limited together cannot follow."""
    settings = inputs.settings
    if len(names) > 1 and "gini" in settings.capacity.rules:
        cause = f'"gini" shares one pollutant, and {listing(names)} are limited together'
        raise refusal("[capacity]", cause, "Choose another rule, or give all but one a `capacity`")
    for conflict in lacking_treatment(settings, names):
        raise refusal(*conflict)
    if TREATMENT_RULES.intersection(settings.capacity.rules):
        for name in names:
            if settings.pollutants[name].treatment or settings.has_costed_measures(name):
                continue
            cause = "has no `treatment`, so a rule of treatment leaves its loads as they are"
            inputs.findings.warn(Problem(f"[pollutants.{name}]", cause))


def allocated_members(group: PollutantGroup, inputs: Inputs) -> list[int]:
    """Returns the species that a standard limits, and of several only those that are discharged."""
    limited = [
        number
        for number, species in enumerate(group.members)
        if is_limited(inputs.settings, species.name)
        and not species.section.amount
        and not species.given
        and species.is_discharged
    ]
    sections = [group.members[number].section for number in limited]
    loaded = [
        number
        for number, section in zip(limited, sections, strict=True)
        if section.load or section.concentration or group.members[number].loads.any()
    ]
    return loaded or limited[:1]


def make_plans(
    group: PollutantGroup,
    constraints: ConstraintSet | None,
    dischargers: Dischargers,
    inputs: Inputs,
) -> list[Plan]:
    """Returns each species' plan under the study's rule, not replayed: a figure, and no advice."""
    if constraints is None or not allocated_members(group, inputs):
        return given_plans(group, dischargers, inputs.settings.capacity)
    search = Search(group, constraints, dischargers, inputs)
    with explained(group):
        return plans_of(
            search, dischargers, {search.section.rule: search.solve(search.section.rule)}
        )


def plans_of(
    search: Search,
    dischargers: Dischargers,
    by_rule: dict[str, Solved],
    later: Sequence[Floats] = (),
) -> list[Plan]:
    """Returns each species' plan.

    The study's own rule comes first in `by_rule`, and `later` has the chosen sources' capacities
    (kg/s) in each planning year.
    """
    solved = next(iter(by_rule.values()))
    own = search.dischargers
    count = len(dischargers)
    plans = given_plans(search.group, dischargers, search.section)
    for species, plan in enumerate(plans):
        if species not in search.members:
            part = replace(solved, chosen=own[:0], columns=slice(0), species=species)
            plans[species] = replace(plan, solved=part)
            continue
        start = search.members.index(species) * len(own)
        part = replace(solved, columns=slice(start, start + len(own)), species=species)
        yearly = [part.by_source(x, count) for x in (solved.allocation.capacity, *later)]
        plans[species] = Plan(
            np.column_stack(yearly),
            part.by_source(solved.allocation.before_margin, count),
            part,
            {rule: part.by_source(x.allocation.capacity, count) for rule, x in by_rule.items()},
        )
    return plans


def given_plans(
    group: PollutantGroup, dischargers: Dischargers, section: CapacityKeys
) -> list[Plan]:
    """Returns each species' plan as far as the study states its capacities."""
    return [_as_given(species, dischargers, section) for species in group.members]


def _as_given(pollutant: Pollutant, dischargers: Dischargers, section: CapacityKeys) -> Plan:
    """Returns the capacities that the study states for a species, less margin and reserve."""
    granted = section.granted
    given = np.full(len(dischargers), np.nan)
    given[: dischargers.first_catchment] = pollutant.given.get("outfalls", np.nan)
    districts = pollutant.given["districts"] * granted if "districts" in pollutant.given else None
    yearly = np.tile(given[:, None] * granted, len(pollutant.inventory.years))
    return Plan(yearly, given, of_districts=districts)


@contextmanager
def explained(group: PollutantGroup) -> Iterator[None]:
    """Turns a rule that cannot be followed into a message for the user."""
    try:
        yield
    except UnmetError as error:
        raise refusal(f"[capacity], for {listing(group.names)}", *error.args) from None
    except TooLargeError:
        cause = "there are too many sources and controls to solve the response of each"
        hint = "Use fewer and larger units, or one steady flow"
        raise refusal(f"[capacity], for {listing(group.names)}", cause, hint) from None
