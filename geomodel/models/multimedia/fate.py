"""One chemical in every unit, at one step or each of several. Arrays are cases × units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from catchments.runoff import accumulated
from geomodel.core.locations import BAY, SEGMENTS, Locations
from geomodel.domains.air import air_links
from geomodel.loads.group import PollutantGroup
from geomodel.models.multimedia.chemical import read_chemical
from geomodel.models.multimedia.environment import read_environment
from geomodel.models.multimedia.exchange import MOBILE, Exchange, NoWayOutError
from geomodel.models.multimedia.media import AIR, WATER, boxes_of
from geomodel.models.multimedia.steady import EVERY, Elimination
from geomodel.models.multimedia.stepper import Stepper
from geomodel.project.project import Case
from geomodel.study.multimedia import COMPARTMENTS
from layers.arrays import Floats, Ints, pick, ratio, sum_by
from layers.caching import cached
from layers.problems import InputError, refusal
from layers.required import required

_WAYS_OUT = 'Give a `half_life`, `outflow` or `burial`; or level = 4 with start = "empty"'
_MOST_LAPS = 1e11  # times that a load passes one unit, beyond which what is lost is rounding


@dataclass(frozen=True, eq=False)
class State:
    """A chemical's fugacities in the units, with the loads that cause them."""

    fugacity: list[Floats]  # of each compartment, Pa; at Level IV, as each step starts
    through: list[Floats]  # its mean through the step
    entering: list[Floats]  # kg/s, from outside the model and from other chemicals
    arriving: Floats  # kg/s, from the units above
    blown_in: Floats | float = 0.0  # kg/s, with the air of other units
    formed: list[Floats] | None = None  # the part of `entering` that other chemicals make


class MediaFate:
    """The fate of one chemical among the compartments of every unit."""

    def __init__(self, case: Case, group: PollutantGroup, species: int) -> None:
        inputs = case.inputs
        units = required(case.project.units)
        section = required(case.inputs.settings.multimedia)
        self.inputs = inputs
        self.units = units
        self.pollutant = pollutant = group.members[species]
        self.level = section.level
        self.shape = (len(inputs.seconds), len(units))
        self._case = case
        self._species = species
        self._columns = group.of(species)
        self._new_outfall = group.new_outfall
        self.environment, self.shares = case.once(
            read_environment, lambda: read_environment(inputs, units, case.river)
        )
        self.chemical = read_chemical(inputs, units, pollutant.name, self.environment)
        self.boxes = boxes_of(self.environment, self.chemical)
        self.present = [self.full(volume > 0) for volume in self.boxes.volume]

    def full(self, values: Any) -> Floats:
        """Returns `values` broadcast to cases × units."""
        return np.broadcast_to(values, self.shape)

    @cached
    def elimination(self) -> Elimination:
        """The solver of each unit's own steady balances."""
        return Elimination(self.boxes, self.level)

    @cached
    def emitted(self) -> dict[int, Floats]:
        """The pollutant's own `emission` into each compartment, kg/s."""
        given = self.pollutant.section.emission
        return {
            COMPARTMENTS.index(k): self.units.value(self.inputs, x, how="sum")
            for k, x in given.items()
        }

    @cached
    def brought(self) -> Floats:
        """The load that comes with the water that flows in from outside, kg/s."""
        given = self.pollutant.section.background
        found = self.units.value(self.inputs, given) * self.pollutant.ratio if given else 0.0
        return self.environment.inflow * found

    @cached
    def initial(self) -> Floats:
        """Units × compartments, mol: what the study gives for the start; NaN where it gives none.

        The case must begin with the study's first step.
        """
        found = np.full((len(self.units), len(EVERY)), np.nan)
        for name, quantity in self.pollutant.section.initial.items():
            box = COMPARTMENTS.index(name)
            given = self.full(self.units.value(self.inputs, quantity, needed=False))[0]
            self.units.layer.refuse(
                (given > 0) & ~self.present[box][0],
                f"an `initial` concentration of {self.pollutant.name} in {name}, but no {name}",
                "Remove the value, or give the compartment a size",
            )
            per_pascal = self.full(self.boxes.per_pascal[name][1])[0]
            found[:, box] = given * self.pollutant.ratio / per_pascal * self.holding(box)[0]
        self.inputs.findings.raise_errors()
        return found

    @cached
    def split(self) -> dict[int, Floats]:
        """The share of each source's load that goes into each compartment."""
        total = np.atleast_2d(self._case.own_loads(self.pollutant))
        elsewhere = {}
        if self.units.are_sources:
            rest = [(0, 0), (0, total.shape[1] - len(self.units))]
            elsewhere = {
                box: np.pad(self.full(x), rest) for box, x in self.emitted.items() if box != WATER
            }
        for name, loads in self._case.sector_loads(self.pollutant).items():
            if (box := COMPARTMENTS.index(self.inputs.settings.sectors[name].emits_to)) != WATER:
                elsewhere[box] = elsewhere.get(box, 0.0) + loads
        shares = {box: ratio(loads, total, 0.0) for box, loads in elsewhere.items()}
        return shares | {WATER: np.maximum(1 - sum(shares.values(), np.zeros(1)), 0.0)}

    def by_unit(self, of_sources: Floats) -> Floats:
        """Returns cases × sources summed into cases × units, without sources that are in none."""
        placed = np.flatnonzero(self.units.of_source >= 0)
        return sum_by(self.units.of_source[placed], pick(of_sources, placed), len(self.units))

    def located(self, at: Locations) -> tuple[int, Ints]:
        """Returns the compartment and the units that new emissions enter."""
        if at.layer == SEGMENTS:
            return WATER, required(self.units.of_segment)[at.rows]
        return COMPARTMENTS.index(at.medium), at.rows

    def entering(self, loads: Floats) -> list[Floats]:
        """Returns the kg/s into each compartment, from fixed loads and the group's `loads`."""
        found: list[Any] = [
            0.0 if self.units.are_sources else self.emitted.get(box, 0.0) for box in EVERY
        ]
        for box, share in self.split.items():
            found[box] = found[box] + self.by_unit(loads[:, self._columns] * share)
        found[WATER] = found[WATER] + self.brought
        if (new := self._new_outfall) and new.at.layer != BAY.layer:
            box, unit = self.located(new.at)
            there = np.arange(len(self.units)) == unit[0]
            found[box] = found[box] + new.loads[self._species] * there * self.present[box]
        for box, name in enumerate(COMPARTMENTS):
            absent = (found[box] > 0) & ~self.present[box]
            self.units.layer.refuse(
                absent,
                f"an emission of {self.pollutant.name} to {name}, which it has none of",
                "Give it some, or a column of emissions",
            )
        self.inputs.findings.raise_errors()
        return list(map(self.full, found))

    @cached
    def passed(self) -> Floats:
        """Each link's share of what enters the water of the unit above it."""
        out = self.full(self._flowing_out(self.elimination.unit_response(WATER)))
        return self.shares * pick(out, self.units.links.upper)

    def _flowing_out(self, fugacity: list[Floats]) -> Floats:
        """Returns what leaves each unit with its water, in mol/s."""
        return np.where(self.boxes.outflow > 0, fugacity[WATER], 0.0) * self.boxes.outflow

    @cached
    def gain(self) -> Floats:
        """Cases × units × held × entered, s: the kg that a kg/s keeps up in its own unit."""
        found = np.zeros((*self.shape, len(EVERY), len(EVERY)))
        for entered in EVERY:
            for held, fugacity in enumerate(self.elimination.unit_response(entered)):
                finite = np.where(np.isinf(fugacity), 0.0, fugacity)
                found[..., held, entered] = finite * self.holding(held) * self.present[entered]
        return found

    def rate(self, name: str, box: int) -> Floats:
        """Returns cases × units, 1/s: how fast a process takes the chemical from a compartment."""
        d = sum(x.d for x in self.boxes.processes if x.name == name and x.source == box)
        return ratio(d, self.holding(box), 0.0)

    def links(self, cases: slice) -> sparse.csr_array:
        """Returns the `links` of an `Exchange` among the units of some cases, each on its own."""
        upper, lower, rates = self._links
        rates = rates[cases]
        size = MOBILE * len(self.units)
        offset = size * np.arange(len(rates))[:, None]
        pairs = (offset + lower).ravel(), (offset + upper).ravel()
        found = sparse.csr_array((rates.ravel(), pairs), (size * len(rates),) * 2)
        found.eliminate_zeros()
        return found

    @cached
    def _links(self) -> tuple[Ints, Ints, Floats]:
        """The mobile compartments at both ends of each link, and its rate (1/s) in each case."""
        water = self.units.links
        upper = [MOBILE * water.upper + WATER]
        lower = [MOBILE * water.lower + WATER]
        rates = [self.shares * pick(self.rate("outflow", WATER), water.upper)]
        if self.links_air:
            air = air_links(self.inputs, self.units)
            upper.append(MOBILE * air.upwind + AIR)
            lower.append(MOBILE * air.downwind + AIR)
            volume = pick(self.full(self.boxes.volume[AIR]), air.upwind)
            rates.append(ratio(self.environment.air_flow, volume, 0.0))
        return np.concatenate(upper), np.concatenate(lower), np.hstack(rates)

    @property
    def links_air(self) -> bool:
        """Whether any air passes between the units."""
        return bool(self.environment.air_passing.any())

    @cached
    def exchange(self) -> Exchange:
        """The steady balances of all the units in all the cases."""
        try:
            return Exchange(self.links(slice(None)), self.gain.reshape(-1, *self.gain.shape[2:]))
        except NoWayOutError:
            raise self._no_way_out() from None

    def _no_way_out(self) -> InputError:
        cause = f"{self.pollutant.name} has no way out of the units, and would build up for ever"
        return refusal("[multimedia]", cause, _WAYS_OUT)

    def _arriving(self, entering: list[Floats]) -> tuple[Floats | float, Floats]:
        """Returns the steady kg/s that arrive from other units: in air, and in water."""
        links = self.units.links
        if self.links_air:
            loads = np.stack(entering, axis=-1).reshape(-1, len(EVERY), 1)
            found = self.exchange.arriving(self.exchange.gain @ loads)
            if not ((found >= 0) & (found <= _MOST_LAPS * loads.sum())).all():
                raise self._no_way_out()
            return found[:, AIR].reshape(self.shape), found[:, WATER].reshape(self.shape)
        if not len(links.upper):
            return 0.0, np.zeros(self.shape)
        out = self.full(self._flowing_out(self.elimination.solve(entering)))
        own = sum_by(links.lower, self.shares * pick(out, links.upper), links.size)
        return 0.0, accumulated(links, self.passed, own)

    def steady(self, entering: list[Floats]) -> State:
        """Returns the steady state (Level II or III) under the kg/s `entering` each compartment."""
        blown_in, arriving = self._arriving(entering)
        loads = list(entering)
        loads[AIR] = loads[AIR] + blown_in
        loads[WATER] = loads[WATER] + arriving
        fugacities = self.elimination.solve([x / self.boxes.molar_mass for x in loads])
        found = [np.where(x, f, 0.0) for x, f in zip(self.present, fugacities, strict=True)]
        what = f"no way out for {self.pollutant.name}, which would build up for ever"
        self.units.layer.refuse(np.isinf(sum(found, arriving)), what, _WAYS_OUT)
        self.inputs.findings.raise_errors()
        return State(found, found, entering, arriving, blown_in)

    def closed(self) -> State:
        """Returns the equilibrium of the chemical's `amount` in closed units (Level I)."""
        if (given := self.pollutant.section.amount) is None:
            raise refusal(
                f"[pollutants.{self.pollutant.name}]",
                "`amount` is missing",
                'Level 1 shares out a mass, such as "100 t"',
            )
        held = sum(volume * z for volume, z in zip(self.boxes.volume, self.boxes.z, strict=True))
        level = self.units.value(self.inputs, given, how="sum") / self.boxes.molar_mass / held
        found = [np.where(there, level, 0.0) for there in self.present]
        none = self.full(0.0)
        return State(found, found, [none] * len(EVERY), none)

    def holding(self, box: int) -> Floats:
        """Returns what a compartment holds for each pascal, in mol/Pa."""
        return self.full(self.boxes.volume[box] * self.boxes.z[box])

    def amount(self, fugacity: list[Floats], box: int) -> Floats:
        """Returns cases × units: the kg in a compartment."""
        return fugacity[box] * self.holding(box) * self.boxes.molar_mass

    def _processes(self, units: Ints) -> tuple[Floats, tuple[Ints, Ints]]:
        """Returns the rates (steps × units × processes, 1/s), and each one's source and target."""
        processes = self.boxes.processes
        rates = [pick(ratio(x.d, self.holding(x.source), 0.0), units) for x in processes]
        ends = np.array([x.source for x in processes]), np.array([x.target for x in processes])
        return np.stack(rates, -1), ends

    @cached
    def stepper(self) -> Stepper:
        """Level IV through this case's steps."""
        from geomodel.models.multimedia.amounts import propagators

        seconds = self.inputs.seconds
        integrals = propagators(*self._processes(np.arange(len(self.units))), seconds)
        links = [self.links(slice(step, step + 1)) for step in range(len(seconds))]
        return Stepper(integrals, seconds, links)

    def integrated(self, entering: list[Floats], amounts: Floats) -> State:
        """Returns the Level IV state, advancing `amounts` (units × compartments, mol) in place."""
        if not self.links_air:
            return self._integrated_downstream(entering, amounts)
        mass = self.boxes.molar_mass
        found = self.stepper.run(
            amounts[..., None], np.stack(entering, -1)[..., None] / mass.mean()
        )
        amounts[:] = found.last[..., 0]
        starts, means = (
            [ratio(x[:, :, box, 0], self.holding(box), 0.0) for box in EVERY]
            for x in (found.starts, found.means)
        )
        arriving = found.arriving[..., 0] * mass.mean()
        return State(starts, means, entering, arriving[..., WATER], arriving[..., AIR])

    def _integrated_downstream(self, entering: list[Floats], amounts: Floats) -> State:
        """Does `integrated` one unit after another, which is quicker with no loops."""
        from geomodel.models.multimedia.amounts import integrate

        processes = self.boxes.processes
        links = self.units.links
        mass = self.boxes.molar_mass
        order = links.order
        fed = np.stack([pick(x / mass, order) for x in entering], -1)
        cascade = links.cascade(self.shares)
        own = fed[..., WATER].copy()
        state = amounts[order]
        weights = np.array(np.broadcast_to(cascade.weight, (self.shape[0], len(cascade.upper))))
        found = integrate(
            *self._processes(order),
            [x.name for x in processes].index("outflow"),
            (cascade.first_edge, cascade.lower, weights),
            fed,
            self.inputs.seconds,
            state,
        )
        amounts[order] = state
        starts, means = (
            [ratio(x[:, links.place, box], self.holding(box), 0.0) for box in EVERY] for x in found
        )
        return State(starts, means, entering, pick(fed[..., WATER] - own, links.place) * mass)

    def concentrations(self, state: State) -> dict[str, Floats]:
        """Returns each medium's concentration, kg/m³ or kg/kg; NaN in a unit with none of it."""
        return {
            name: state.fugacity[box] * scale
            for name, (box, scale) in self.boxes.per_pascal.items()
        }
