"""Each source's capacity: by the study's rule, by those it is compared with, and in each year."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomodel.capacity.allocation import TOLERANCE, Allocation, allocate
from geomodel.capacity.sources import UnmetError
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.pollutant import Pollutant
from geomodel.response import Response
from geomodel.study.planning import Capacity
from geomodel.water import Water
from layers.arrays import Floats, Ints
from layers.problems import Findings, Problem, refusal


@dataclass(frozen=True, eq=False)
class Solved:
    water: Water
    response: Response
    chosen: Ints  # the sources that the response and the allocation are for, in their order
    allocation: Allocation

    def by_source(self, values: Floats, count: int, otherwise: Any = np.nan) -> Floats:
        found = np.full(count, otherwise)
        found[self.chosen] = values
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


def make_plan(
    pollutant: Pollutant,
    water: Water | None,
    dischargers: Dischargers,
    section: Capacity,
    findings: Findings,
) -> Plan:
    count, years = len(dischargers), len(pollutant.ledger.years)
    if pollutant.given or water is None or not pollutant.section.has_standard:
        granted, given = 1 - section.margin - section.reserve, np.full(count, np.nan)
        given[: dischargers.first_catchment] = pollutant.given.get("outfalls", np.nan)
        if water is not None and pollutant.section.has_standard and "outfalls" in pollutant.given:
            _check_given(pollutant, water, given * granted)
        districts = (
            pollutant.given["districts"] * granted if "districts" in pollutant.given else None
        )
        return Plan(np.tile(given[:, None] * granted, years), given, of_districts=districts)

    chosen = dischargers.in_order(diffuse=section.diffuse)
    response, sources = water.response(chosen, pollutant.loads), pollutant.sources.take(chosen)

    def allocated(rule: str, response: Response = response) -> Allocation:
        return allocate(response, water.standard, sources, section, rule)

    with _explained(pollutant.name):
        solved = Solved(water, response, chosen, allocated(section.rule))
        found = {rule: allocated(rule) for rule in section.rules[1:]}
        yearly = [solved.allocation.capacity]
        fixed = ~np.isin(np.arange(count), chosen)
        for year in range(1, years):  # fixed loads that grow leave less for the rest
            loads = pollutant.ledger.of_sources(year)
            same = np.array_equal(loads[fixed], pollutant.loads[fixed])
            yearly.append(
                yearly[0]
                if same
                else allocated(section.rule, water.response(chosen, loads)).capacity
            )
    if section.rule == "max_total" and "fair" not in found:
        with suppress(UnmetError):
            found["fair"] = allocated("fair")
    plan = Plan(
        np.column_stack([solved.by_source(capacity, count) for capacity in yearly]),
        solved.by_source(solved.allocation.before_margin, count),
        solved,
        {
            k: solved.by_source(a.capacity, count)
            for k, a in ({section.rule: solved.allocation} | found).items()
        },
    )
    if len(chosen):
        _warn(pollutant, plan, solved, dischargers, section)
    if (gap := solved.allocation.outcome.gap) > 1e-6:
        cause = f"the search among options was cut short; its cost may be {gap:.2%} above the least"
        findings.warn(Problem(f"[pollutants.{pollutant.name}.treatment]", cause))
    return plan


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except UnmetError as error:
        raise refusal(f"[capacity], for {name}", *error.args) from None


def _check_given(pollutant: Pollutant, water: Water, capacity: Floats) -> None:
    loads = np.where(np.isnan(capacity), pollutant.loads, capacity)
    failing = water.response(np.zeros(0, int), loads).rest > water.standard * (1 + TOLERANCE)
    water.warn_of(failing, f"{pollutant.name} over its standard at the given capacities", loads)


def _warn(
    pollutant: Pollutant, plan: Plan, solved: Solved, dischargers: Dischargers, section: Capacity
) -> None:
    name, capacity, sources = pollutant.name, plan.capacity, pollutant.sources
    unlimited = np.isnan(capacity) & (dischargers.is_outfall | section.diffuse)
    dischargers.warn(unlimited, f"no control that limits its {name}, so no capacity")
    nothing = (capacity <= 1e-9 * np.nanmax(capacity, initial=0)) & (sources.upper > 0)
    mend = "Set a minimum, or choose another `rule`"
    dischargers.warn(nothing, f"no capacity for {name} under the rule {section.rule}", mend)
    what = (
        f"{name} over its standard even with every outfall at its minimum, "
        f"and so allowed to gain only {section.allowance * 100:g} % of that standard"
    )
    loads = np.where(np.isnan(capacity), sources.present, capacity)
    solved.water.warn_of(solved.allocation.failing, what, loads)
