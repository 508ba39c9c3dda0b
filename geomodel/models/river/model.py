"""A river as the water that limits a pollutant."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.budget import WHOLE
from geomodel.core.coupling import Outflowing, UpstreamModel
from geomodel.core.headroom import Headroom, headroom
from geomodel.core.locations import (
    CONTROL_POINTS,
    REACHES,
    SEGMENTS,
    LayerKey,
    Locations,
    Receptors,
)
from geomodel.core.model import PlaceResponse, RiverLoads, Simulation
from geomodel.core.network_series import NetworkSeries
from geomodel.core.response import ResponseOperator
from geomodel.core.steady_network import SteadyNetwork, Terms
from geomodel.domains.river.controls import (
    Controls,
    find_controls,
    layers_of,
    river_receptors,
    segment_tops,
    warn_of_controls,
)
from geomodel.models.river.budget import of_member
from geomodel.models.river.fate import RoutedLoads
from geomodel.models.river.peaks import readings_along, with_insides
from geomodel.models.river.responses import Balances, Inlets
from geomodel.study.planning import CapacityKeys
from layers.arrays import Floats, Ints, Mask, ever, pick, pick_at

# Capacity and headroom read the same controls, so one matrix serves both while either has it.
_OBSERVING = WeakValueDictionary[tuple[Balances, int, Controls], sparse.csr_array]()


class RiverModel(UpstreamModel):
    """First-order fate in plug flow along reaches, and in lakes as stirred tanks."""

    def __init__(self, balances: Balances, species: int, section: CapacityKeys) -> None:
        self.balances = balances
        self.fate = balances.fate
        self.river = balances.fate.river
        self.pollutant = self.fate.group.members[species]
        self._species = species
        self._section = section

    @cached_property
    def controls(self) -> Controls:
        """The controls, with some inside segments if the species is a product."""
        found = find_controls(self.river, self.pollutant, self._section, self.fate.flow)
        inside = self.fate.is_product(self._species) and (found.reach >= 0).any()
        return with_insides(found, self.fate, self._species) if inside else found

    @property
    def standard(self) -> Floats:
        return self.controls.standard

    @property
    def point(self) -> Ints:
        return self.controls.point

    @property
    def step(self) -> Ints:
        return self.controls.step

    @property
    def place(self) -> Ints:
        return self.controls.places(self.river)

    def without(self, chosen: Ints, loads: Floats) -> RoutedLoads:
        """Returns the routed loads of all but the `chosen` sources."""
        others = loads.copy()
        others[chosen] = 0.0
        return self.fate.carry(self.fate.pattern.at_steps(others, chosen))

    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        inlets = self.balances.inlets(chosen, patterned=True)
        return self.at_controls(inlets, self.without(chosen, loads))

    def at_spots(
        self,
        spots: Locations,
        inlets: Inlets,
        rest: RoutedLoads,
        observe: sparse.csr_array | None = None,
    ) -> ResponseOperator:
        """Returns the response (s/m³) at some locations to `inlets`, on top of the `rest`."""
        dilution = np.nan_to_num(pick_at(self.fate.dilution, spots.step, spots.rows), copy=False)
        response = self.balances.response(self._species, spots, dilution, inlets, observe)
        del dilution
        return replace(response, rest=self.fate.read(rest, self._species, spots))

    def at_controls(self, inlets: Inlets, rest: RoutedLoads) -> ResponseOperator:
        """Returns the controls' response to `inlets`. Local ones see only their own reach."""
        spots = self.controls.locations
        key = self.balances, self._species, self.controls
        response = self.at_spots(spots, inlets, rest, _OBSERVING.get(key))
        _OBSERVING[key] = response.observe
        return self.balances.confined(response, spots, self.controls.local, inlets)

    def _leaving(self, segments: Ints, inlets: Inlets, rest: RoutedLoads) -> ResponseOperator:
        """Returns the response of each species' load (kg/s) that leaves from `segments`."""
        spots = replace(segment_tops(segments, 1), position=np.ones(len(segments)))
        leaves = self.river.leaves(segments).ravel()
        parts = [
            self.balances.response(m, spots, leaves, inlets) for m in range(len(self.fate.group))
        ]
        return replace(
            parts[0],
            observe=sparse.vstack([part.observe for part in parts], format="csr"),
            direct=sparse.vstack([part.direct for part in parts], format="csr"),
            rest=(self.fate.loads_at(rest, spots) * leaves).ravel(),
        )

    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> RiverModel | None:
        """Adds a control at each peak that lies over the standard between two that do not."""
        fate = self.fate
        controls = self.controls
        species = self._species
        if not fate.is_product(species):
            return None
        least = loads.copy()
        least[chosen] = assimilative.lower
        (then, where), (at_least, _) = (
            fate.peaks(fate.carry(fate.pattern.at_steps(x, chosen)), species)
            for x in (loads, least)
        )
        ends = controls.take(np.flatnonzero((controls.position == 1) & ~controls.local))
        at = (ends.step, ends.segment)
        standard = ends.standard
        over = then[at] * fate.dilution[at] > standard + 1e-8 * np.abs(standard)
        over &= (where[at] > 0) & (at_least[at] * fate.dilution[at] <= standard)
        if not over.any():
            return None
        better = copy(self)
        peaks = replace(ends, position=where[at]).take(np.flatnonzero(over))
        better.controls = Controls.joined([controls, peaks])
        return better

    def limits(self, species: int) -> bool:
        return (
            self.pollutant.section.has_standard
            and self.fate.kinetics.descends[self._species, species]
        )

    def control_ids(self, controls: Ints) -> pd.Series:
        return self.controls.ids(self.river, controls)

    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        fate = self.fate
        if self.pollutant.section.has_standard:
            carried = fate.carry(fate.pattern.at_steps(loads, chosen)), fate.today
            then, now = (self.river.by_reach(fate.highest(x, self._species)) for x in carried)
            warn_of_controls(self.river, self.pollutant, self.controls, failing, what, then, now)

    def receptors(self) -> list[Receptors]:
        return river_receptors(self.river, self.pollutant, self._section)

    def simulate(self) -> Simulation:
        fate = self.fate
        read_at = partial(fate.read, fate.today, self._species)
        concentration = {}
        if len(points := self.river.control_segment):
            at_points = read_at(segment_tops(points, fate.steps))
            concentration[CONTROL_POINTS] = at_points.reshape(fate.steps, -1)
        of_segments = fate.highest(fate.today, self._species)
        concentration[REACHES] = self.river.by_reach(of_segments)
        budgets = {}
        if self.balances.budgeted:
            budgets[WHOLE] = of_member(self.balances.budget, self._species)
        return Simulation(concentration, budgets, {REACHES.layer: of_segments}, read_at)

    def river_loads(self) -> RiverLoads:
        today = self.fate.today
        return RiverLoads(
            *(x[self._species] for x in (*self.fate.natural, today.top, today.bottom))
        )

    def in_rivers(self) -> RiverModel:
        return self

    def steady_network(self) -> SteadyNetwork | None:
        fate = self.fate
        river = self.river
        species = self._species
        if fate.dynamic or fate.steps > 1 or fate.is_product(species):
            return None
        every = np.arange(river.segments.count)

        def of_segments(values: Floats) -> Floats:
            return np.broadcast_to(values, (1, len(every)))[0]

        terms = Terms(
            fate.pattern.at_steps(fate.group.loads)[0, fate.group.of(species)],
            of_segments(fate.loss_numbers(species)),
            *(of_segments(natural[species]) for natural in fate.natural),
        )
        return SteadyNetwork(
            links=river.segments.links.weighted(river.onward[0]),
            kept=of_segments(river.water.kept),
            leaves=of_segments(river.leaves(every)),
            is_lake=river.is_lake,
            entry=river.entry,
            point_segment=river.control_segment,
            point_flow=np.append(fate.flow[0], np.nan)[river.control_segment],
            terms=terms,
        )

    def below_outfalls(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        spots = segment_tops(self.river.outfall_segment, 1)
        inlets = self.balances.inlets(chosen, patterned=True)
        return self.at_spots(spots, inlets, self.without(chosen, loads))

    def at_points(self) -> ResponseOperator:
        loads = self.fate.group.loads
        every = np.arange(len(loads))
        points = segment_tops(self.river.control_segment, 1)
        return self.at_spots(points, self.balances.inlets(every), self.without(every, loads))

    def response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        return self._along(places, self.balances.inlets(chosen), self.without(chosen, loads), like)

    def patterned_response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        inlets = self.balances.inlets(chosen, patterned=True)
        return replace(
            self._along(places, inlets, self.without(chosen, loads), like), keeps_patterns=True
        )

    def _along(
        self, places: Mapping[str, Ints], inlets: Inlets, rest: RoutedLoads, like: Self | None
    ) -> PlaceResponse:
        read = readings_along((like or self).fate, self._species, self.standards(), places)
        response = self.at_spots(read.locations, inlets, rest)
        place = np.maximum(read.point, read.reach)
        return PlaceResponse(response, layers_of(read), place, read.standard, step=read.step)

    def entry_points(self) -> dict[LayerKey, Locations]:
        return {REACHES: Locations(SEGMENTS, self.river.top_segment)}

    def is_open(self, at: Locations) -> Mask:
        return ~ever(~pick(self.river.wet, at.rows))

    def _new_outfalls(self, species: int, at: Locations) -> Inlets:
        """Returns a new outfall at the top of each segment at each step."""
        return self.balances.new_outfalls(species, segment_tops(at.rows, self.fate.steps))

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        if not self.limits(species):
            return None
        response = self.at_controls(self._new_outfalls(species, at), self.fate.today)
        return self.headroom_within(response, self.standard, species, at)

    def along_network(self, species: int, like: Self) -> NetworkSeries | None:
        controls = like.controls
        count = len(controls.step)
        steps = self.fate.steps
        spots = Locations(
            SEGMENTS,
            np.tile(controls.segment, steps),
            np.arange(steps).repeat(count),
            np.tile(controls.position, steps),
        )
        dilution = np.nan_to_num(self.fate.dilution[spots.step, spots.rows])
        effects = self.balances.effects_on(self._species, spots) * dilution
        links = self.river.segments.links
        return NetworkSeries(
            first_edge=links.first_edge,
            lower=links.lower,
            passes=self.balances.passes(),
            entering=np.eye(len(self.fate.group))[species],
            segment=controls.segment,
            effects=effects.reshape(-1, steps, count).transpose(2, 0, 1),
            today=self.fate.read(self.fate.today, self._species, spots).reshape(steps, count).T,
            passing=self.fate.today.top[species].max(axis=0),
        )

    def headroom_within(
        self, response: ResponseOperator, standard: Floats, species: int, at: Locations
    ) -> Headroom:
        present = pick(self.fate.today.top[species], at.rows)
        return headroom(response.summed(), standard, present.ravel()).worst_of(len(present))

    def everywhere(self) -> Self:
        if np.isnan(self.pollutant.standards.get("reaches", np.nan)).all():
            return self
        return self.under(self._section.model_copy(update={"at": "reaches", "min_flow": 0.0}))

    def under(self, section: CapacityKeys) -> Self:
        """Returns the same model with the controls that other keys give."""
        return type(self)(self.balances, self._species, section)

    def outflow(self, outlets: Ints, loads: Floats) -> Floats:
        return self.fate.carry(loads[None]).bottom[:, 0, outlets] * self.river.leaves(outlets)

    def _with_outlets(self, outlets: Ints, inlets: Inlets, rest: RoutedLoads) -> Outflowing:
        return Outflowing(self.at_controls(inlets, rest), self._leaving(outlets, inlets, rest))

    def with_outlets(self, outlets: Ints, chosen: Ints, loads: Floats) -> Outflowing:
        inlets = self.balances.inlets(chosen, patterned=True)
        return self._with_outlets(outlets, inlets, self.without(chosen, loads))

    def with_outlets_to_new(self, outlets: Ints, species: int, at: Locations) -> Outflowing | None:
        if not self.limits(species):
            return None
        return self._with_outlets(outlets, self._new_outfalls(species, at), self.fate.today)

    def outlet_response(self, outlets: Ints, chosen: Ints, loads: Floats) -> ResponseOperator:
        return self._leaving(outlets, self.balances.inlets(chosen), self.without(chosen, loads))
