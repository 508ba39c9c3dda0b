"""Each source's capacity: by the study's rule, by those it is compared with, and in each year."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geomodel.capacity.allocation import Allocation, Rooms, allocate
from geomodel.capacity.sources import UnmetError
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.family import Family
from geomodel.loads.pollutant import Pollutant
from geomodel.reactions.family import is_limited
from geomodel.response import Response
from geomodel.study.inputs import Inputs
from geomodel.study.planning import TREATMENT_RULES, Capacity
from geomodel.water import Controlled
from layers.arrays import Floats, Ints
from layers.problems import Problem, listing, refusal

_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Solved:
    """A family's allocation, as one of its members sees it."""

    water: Controlled
    response: Response
    allocation: Allocation
    chosen: Ints  # this member's dischargers that were allocated
    columns: slice  # their place in the response and the allocation
    member: int = 0

    def by_source(self, values: Floats, count: int, otherwise: Any = np.nan) -> Floats:
        found = np.full(count, otherwise)
        found[self.chosen] = values[self.columns]
        return found


@dataclass(frozen=True, eq=False)
class Plan:
    """Loads are in kg/s, and NaN for a source with no capacity."""

    yearly: Floats  # sources × years
    before_margin: Floats
    solved: Solved | None = None
    by_rule: dict[str, Floats] = field(default_factory=dict)
    of_districts: Floats | None = None  # where a table gives theirs and not the outfalls'

    @property
    def capacity(self) -> Floats:
        return self.yearly[:, 0]


class _Search:
    def __init__(
        self,
        family: Family,
        water: Controlled,
        members: list[int],
        dischargers: Ints,
        section: Capacity,
    ) -> None:
        self.family, self.water, self.section, self.dischargers = (
            family,
            water,
            section,
            dischargers,
        )
        self.chosen, self.sources = (
            family.chosen(members, dischargers),
            family.sources(members, dischargers),
        )
        self._started: dict[tuple[bool, int], tuple[Controlled, Response]] = {}

    def granted(self, loads: Floats, capacity: Floats) -> Floats:
        found = loads.copy()
        found[self.chosen] = np.where(np.isnan(capacity), self.sources.present, capacity)
        return found

    def solve(self, rule: str, year: int = 0) -> Solved:
        loads, rooms = self.family.loads_in(year), Rooms.under(rule, self.sources, self.section)
        if (key := (rule in TREATMENT_RULES, year)) not in self._started:
            water = self.water.narrowed(self.chosen, loads, rooms)
            self._started[key] = water, water.response(self.chosen, loads)
        water, response = self._started[key]
        for _ in range(_MOST_ROUNDS):
            allocation = allocate(response, water.standard, self.sources, self.section, rule)
            better = water.refined(
                self.chosen, self.granted(loads, allocation.before_margin), rooms
            )
            if better is None:
                return Solved(water, response, allocation, self.dischargers, slice(None))
            water, response = better, better.response(self.chosen, loads)
        cause = f'under "{rule}", the capacities did not converge in {_MOST_ROUNDS} rounds'
        raise UnmetError(cause, 'Narrow `min_load` and `max_load`, or use rule = "equal_percent"')


def allocated_members(family: Family, inputs: Inputs) -> list[int]:
    """Those that a standard limits, and of several only those that are discharged."""
    members = [
        number
        for number, member in enumerate(family.members)
        if is_limited(inputs.settings, member.name)
        and not member.section.amount
        and not member.given
        and member.is_discharged
    ]
    sections = [family.members[number].section for number in members]
    loaded = [
        number
        for number, section in zip(members, sections, strict=True)
        if section.load or section.concentration or family.members[number].loads.any()
    ]
    return loaded or members[:1]


def make_plans(
    family: Family,
    water: Controlled | None,
    dischargers: Dischargers,
    inputs: Inputs,
    *,
    brief: bool = False,
) -> list[Plan]:
    """For each member. `brief` leaves out other rules, later years and warnings."""
    section, count = inputs.settings.capacity, len(dischargers)
    plans = [_as_given(member, dischargers, section) for member in family.members]
    members = allocated_members(family, inputs) if water else []
    if water is None:
        return plans
    if not members:
        _check_given(family, water, np.concatenate([plan.capacity for plan in plans]))
        return plans
    if len(members) > 1 and (rules := {*TREATMENT_RULES, "gini"} & set(section.rules)):
        names = listing([family.names[member] for member in members])
        cause = f'"{min(rules)}" shares one pollutant, and {names} are limited together'
        raise refusal("[capacity]", cause, "Choose another rule, or give all but one a `capacity`")

    own = dischargers.in_order(diffuse=section.diffuse)
    search = _Search(family, water, members, own, section)
    with _explained(listing(family.names)):
        solved = search.solve(section.rule)
        found = {rule: search.solve(rule).allocation for rule in section.rules[1:] if not brief}
        yearly, fixed = (
            [solved.allocation.capacity],
            np.setdiff1d(np.arange(len(family.loads)), search.chosen),
        )
        for year in range(1, 1 if brief else len(family.members[0].ledger.years)):
            # Fixed loads that grow leave less for the rest.
            same = np.array_equal(family.loads_in(year)[fixed], family.loads[fixed])
            yearly.append(
                yearly[0] if same else search.solve(section.rule, year).allocation.capacity
            )
    if section.rule == "max_total" and "fair" not in found and not brief:
        with suppress(UnmetError):
            found["fair"] = search.solve("fair").allocation
    found = {section.rule: solved.allocation} | found
    for member, plan in enumerate(plans):
        start = members.index(member) * len(own) if member in members else 0
        part = replace(solved, columns=slice(start, start + len(own)), member=member)
        if member not in members:
            plans[member] = replace(plan, solved=replace(part, chosen=own[:0], columns=slice(0)))
            continue
        plans[member] = Plan(
            np.column_stack([part.by_source(capacity, count) for capacity in yearly]),
            part.by_source(solved.allocation.before_margin, count),
            part,
            {
                rule: part.by_source(allocation.capacity, count)
                for rule, allocation in found.items()
            },
        )
        if len(own) and not brief:
            _warn(family.members[member], plans[member], dischargers, section)
    if len(own) and not brief:
        what = (
            "even with every outfall at its minimum, "
            f"and so allowed to gain only {section.allowance * 100:g} % of that standard"
        )
        loads = search.granted(family.loads, solved.allocation.capacity)
        solved.water.warn_of(solved.allocation.failing, what, loads, search.chosen)
    if (gap := solved.allocation.outcome.gap) > 1e-6:
        cause = f"the search among options was cut short; its cost may be {gap:.2%} above the least"
        inputs.findings.warn(Problem(f"[pollutants.{family.names[members[0]]}.treatment]", cause))
    return plans


def _as_given(pollutant: Pollutant, dischargers: Dischargers, section: Capacity) -> Plan:
    granted, given = 1 - section.margin - section.reserve, np.full(len(dischargers), np.nan)
    given[: dischargers.first_catchment] = pollutant.given.get("outfalls", np.nan)
    districts = pollutant.given["districts"] * granted if "districts" in pollutant.given else None
    yearly = np.tile(given[:, None] * granted, len(pollutant.ledger.years))
    return Plan(yearly, given, of_districts=districts)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except UnmetError as error:
        raise refusal(f"[capacity], for {name}", *error.args) from None


def _check_given(family: Family, water: Controlled, capacity: Floats) -> None:
    chosen, loads = (
        np.flatnonzero(~np.isnan(capacity)),
        np.where(np.isnan(capacity), family.loads, capacity),
    )
    if len(chosen) and any(member.section.has_standard for member in family.members):
        rooms = Rooms(loads[chosen], loads[chosen], slack=1e-6)
        water = water.narrowed(chosen, loads, rooms)
        failing = rooms.at(water.response(chosen, loads), water.standard)[1]
        water.warn_of(failing, "at the given capacities", loads, chosen)


def _warn(pollutant: Pollutant, plan: Plan, dischargers: Dischargers, section: Capacity) -> None:
    name, capacity, sources = pollutant.name, plan.capacity, pollutant.sources
    unlimited = np.isnan(capacity) & (dischargers.is_outfall | section.diffuse)
    dischargers.warn(unlimited, f"no control that limits its {name}, so no capacity")
    nothing = (capacity <= 1e-9 * np.nanmax(capacity, initial=0)) & (sources.upper > 0)
    mend = "Set a minimum, or choose another `rule`"
    dischargers.warn(nothing, f"no capacity for {name} under the rule {section.rule}", mend)
