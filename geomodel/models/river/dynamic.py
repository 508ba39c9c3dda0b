"""A river with travel times and storage, as the water that limits a pollutant.

Each source is traced through time. Of all steps at all places, only those that bind are controls.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from geomodel.core.adjoint import TooLargeError
from geomodel.core.assimilative_capacity import LEAST_RESPONSE, AssimilativeCapacity
from geomodel.core.headroom import Headroom
from geomodel.core.locations import Locations
from geomodel.core.model import PlaceResponse
from geomodel.core.response import ResponseOperator
from geomodel.domains.river.controls import Controls, ends_of, find_controls, is_small, layers_of
from geomodel.models.river.fate import RoutedLoads
from geomodel.models.river.model import RiverModel
from geomodel.models.river.responses import Balances
from geomodel.models.river.tracing import Trace, Tracer
from geomodel.project.design import MOST_TRACED, tracing_work
from geomodel.study.planning import CapacityKeys
from layers.arrays import Floats, Ints, Mask, ratio

_ON_THE_WAY = 0.5  # as a position: the highest of the parcels inside a segment
_FREE_ROUNDS = 8  # after these, the sources' highest parcels are added up, which is the safe side
_AGREES = 1e-10  # of a standard


class DynamicRiverModel(RiverModel):
    """One species in a river with travel times and storage.

    Until `initial_constraints` is called, its controls are its places, at no step in particular.
    """

    def __init__(
        self, balances: Balances, species: int, section: CapacityKeys, tracer: Tracer
    ) -> None:
        super().__init__(balances, species, section)
        self._tracer = tracer
        self.linearised = ResponseOperator.from_matrix(np.zeros((0, 0)), np.zeros(0))
        self.active = np.zeros(0, int)  # among steps × places, flattened
        self.rounds = 0

    def under(self, section: CapacityKeys) -> Self:
        return type(self)(self.balances, self._species, section, self._tracer)

    @cached_property
    def _places(self) -> Controls:
        """Where the standard holds: the steady controls, and the inside of each slow segment."""
        flow = self.fate.flow
        least_wet = np.nan_to_num(np.fmin.reduce(np.where(flow > 0, flow, np.nan), axis=0))
        return self._with_insides(
            find_controls(self.river, self.pollutant, self._section, least_wet[None])
        )

    def _with_insides(self, ends: Controls) -> Controls:
        slow = (self.river.travel_time.max(axis=0) > self.fate.seconds.min()) & ~self.river.is_lake
        inside = ends.take(np.flatnonzero((ends.position == 1) & slow[ends.segment]))
        inside = replace(inside, position=np.full(len(inside.step), _ON_THE_WAY))
        return Controls.joined([ends, inside])

    @cached_property
    def controls(self) -> Controls:
        return self._places

    @cached_property
    def _local(self) -> Mask:
        """Steps × places: whether each limits only the loads that enter its own reach."""
        places = self._places
        small = is_small(self.fate.flow[:, places.segment], self._section.min_flow)
        return small & (places.reach >= 0)

    def _read(self, carried: RoutedLoads, places: Ints, columns: Ints) -> Floats:
        """Returns steps × places, in kg/m³, from those `columns`; NaN where none is judged."""
        species = self._species
        segment = self._places.segment[places]
        position = self._places.position[places]
        at_bottom = self.river.is_lake[segment] | (position == 1)
        loads = np.where(
            at_bottom, carried.bottom[species][:, columns], carried.top[species][:, columns]
        )
        if carried.on_the_way is not None:
            inside = position == _ON_THE_WAY
            loads[:, inside] = carried.on_the_way[species][:, columns[inside]]
        loads[~self._tracer.judged] = np.nan
        return loads * self.fate.dilution[:, segment]

    def _everywhere(self, carried: RoutedLoads) -> Floats:
        """Returns the concentration at every place, as steps × places in kg/m³."""
        return self._read(carried, np.arange(len(self._places.segment)), self._places.segment)

    def _at(self, loads: Floats, chosen: Ints, values: Floats) -> Floats:
        """Returns steps × places, in kg/m³, with the `chosen` sources at `values` (kg/s)."""
        loads = loads.copy()
        loads[chosen] = values
        return self._everywhere(self.fate.carry(self.fate.pattern.at_steps(loads, chosen)))

    @cached_property
    def _by_segment(self) -> sparse.csr_array:
        """Segments × places: 1 where the place lies in the segment."""
        segment = self._places.segment
        pairs = segment, np.arange(len(segment))
        shape = self.river.segments.count, len(segment)
        return sparse.csr_array((np.ones(len(segment)), pairs), shape)

    def _effect(self, trace: Trace, entry: int) -> tuple[Ints, Floats]:
        """Returns the places that a load entering a segment reaches, and steps × those in s/m³."""
        reached = self._by_segment[trace.segments].tocoo()
        places = reached.col
        effect = np.nan_to_num(self._read(trace.carried, places, reached.row))
        line = self.river.basin.reaches.feature[self.river.segments.reach[trace.segments]]
        elsewhere = line != line[trace.segments.searchsorted(entry)] if len(line) else line > 0
        effect[self._local[:, places] & elsewhere[reached.row]] = 0.0
        return places, effect

    def _of_source(self, source: int) -> tuple[Ints, Floats]:
        """Returns the places that a source reaches, and steps × those in s/m³."""
        entry = self.river.source_segment[source % self.fate.group.dischargers]
        return self._effect(self._tracer.of_source(source), entry)

    def _worst_steps(self, excess: Floats, least: float = -np.inf) -> Ints:
        """Returns each place at the step of its highest `excess`, if that is above `least`."""
        excess = np.nan_to_num(excess, nan=-np.inf, neginf=-np.inf)
        step = excess.argmax(axis=0)
        place = np.arange(excess.shape[1])
        return (step * excess.shape[1] + place)[excess[step, place] > least]

    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> DynamicRiverModel:
        standard = self._places.standard
        if not len(standard):
            return self._linearised(self.active, chosen, loads, np.zeros((self.fate.steps, 0)))
        today = self._at(loads, chosen, loads[chosen])
        least = self._at(loads, chosen, assimilative.lower)
        active = [self._worst_steps(today), self._worst_steps(least - standard, 0.0)]
        room = self._room(loads, chosen, assimilative, least)
        for source in chosen.tolist():  # so that each one that can be limited is, from the start
            places, effect = self._of_source(source)
            if effect.any():
                most = ratio(room[:, places], effect * (effect > LEAST_RESPONSE), np.inf)
                step, place = np.unravel_index(most.argmin(), most.shape)
                if most.min() < np.inf:
                    active.append(np.array([step * len(standard) + places[place]]))
        return self._linearised(np.concatenate([x.ravel() for x in active]), chosen, loads, today)

    def linearised_at(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> DynamicRiverModel:
        return self.initial_constraints(chosen, loads, assimilative)

    def at_every_step(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> DynamicRiverModel:
        found = self._at(loads, chosen, loads[chosen])
        return self._linearised(np.flatnonzero(~np.isnan(found)), chosen, loads, found)

    def along_network(self, species: int, like: Self) -> None:
        return None

    def _room(
        self, loads: Floats, chosen: Ints, assimilative: AssimilativeCapacity, least: Floats
    ) -> Floats:
        """Returns steps × places, in kg/m³: the room above the `chosen` sources' least loads."""
        rest = self._everywhere(self.without(chosen, loads))
        return replace(assimilative, early=1.0).left(self._places.standard, rest, least - rest)[0]

    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> DynamicRiverModel | None:
        """Adds each place's worst step to the controls, if `loads` take it over the standard."""
        if not len(self.active):
            return None
        size = np.abs(self._places.standard)
        found = self._at(loads, chosen, loads[chosen])
        least = self._at(loads, chosen, assimilative.lower)
        excess = (found - least - self._room(loads, chosen, assimilative, least)) / size
        over = self._worst_steps(np.where(self._local, np.nan, excess), _AGREES)
        controls = self.controls
        expected = self.linearised.at(loads[chosen])
        apart = np.abs(found.ravel()[self.active] - expected) > 1e-7 * np.abs(controls.standard)
        misjudged = apart & (controls.position == _ON_THE_WAY) & ~controls.local
        if np.isin(over, self.active).all() and (self.rounds > _FREE_ROUNDS or not misjudged.any()):
            return None
        return self._linearised(np.append(self.active, over), chosen, loads, found)

    def _linearised(
        self, active: Ints, chosen: Ints, loads: Floats, found: Floats
    ) -> DynamicRiverModel:
        """Returns a copy whose controls are the `active` ones, with their linear response.

        `found` is what every place reads at every step with those `loads`, in kg/m³.
        """
        better = copy(self)
        better.active = active = np.unique(active)
        better.rounds += 1
        count = max(len(self._places.standard), 1)
        step, place = np.divmod(active, count)
        local = self._local[step, place]
        better.controls = replace(self._places.take(place), step=step, local=local)

        columns = []
        if len(active):
            for source in chosen.tolist():
                places, effect = self._of_source(source)
                column = np.full(count, -1)
                column[places] = np.arange(len(places))
                rows = np.flatnonzero(column[place] >= 0)
                entries = effect[step[rows], column[place[rows]]], rows, [0, len(rows)]
                columns.append(sparse.csc_array(entries, (len(active), 1)))
        slopes = sparse.hstack(columns) if columns else sparse.csr_array((len(active), len(chosen)))
        rest = self._everywhere(self.without(chosen, loads)).ravel()[active]
        if better.rounds <= _FREE_ROUNDS:
            # The sources' highest parcels need not be the same one.
            chord = ratio(found.ravel()[active] - rest, slopes @ loads[chosen], 1.0).clip(1e-3, 1)
            inside = (better.controls.position == _ON_THE_WAY) & ~local
            slopes = sparse.diags_array(np.where(inside, chord, 1.0)) @ slopes
        better.linearised = ResponseOperator.from_matrix(slopes, rest)
        return better

    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        return self.linearised

    def response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        """Returns the response at every step. Inside a slow segment it is a chord through today."""
        other = self.under(self._section.model_copy(update={"min_flow": 0.0}))
        return other.read_only_at(ends_of(self.river, self.standards(), places), chosen, loads)

    def patterned_response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        return self.response_at(places, chosen, loads, like)

    def read_only_at(self, ends: Controls, chosen: Ints, loads: Floats) -> PlaceResponse:
        """Makes the `ends` the places of a model that is new, and returns their response."""
        if tracing_work(self.river, self.river.source_segment, self.fate.steps) > MOST_TRACED:
            raise TooLargeError
        self._places = self._with_insides(ends)
        today = self._everywhere(self.fate.today)
        found = self._linearised(np.flatnonzero(~np.isnan(today)), chosen, loads, today)
        read = found.controls
        return PlaceResponse(
            found.linearised,
            layers_of(read),
            np.maximum(read.point, read.reach),
            read.standard,
            keeps_patterns=True,
            step=read.step,
        )

    def reached_by(self, sources: Ints, loads: Floats) -> Mask:
        return RiverModel(self.balances, self._species, self._section).reached_by(sources, loads)

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        if not self.limits(species):
            return None
        segments = at.rows
        standard = self._places.standard
        room = standard - self._everywhere(self.fate.today)
        room[np.abs(room) <= 1e-12 * np.abs(standard)] = 0.0
        load = np.full(len(segments), np.nan)
        limited_by = np.full(len(segments), -1)
        for row, segment in enumerate(segments.tolist()):
            places, effect = self._effect(self._tracer.of_new_outfall(species, segment), segment)
            if (counted := effect > LEAST_RESPONSE).any():
                most = ratio(room[:, places], effect * counted, np.inf).min(axis=0)
                load[row] = most.min()
                limited_by[row] = places[most.argmin()]
        present = self.fate.today.top[species][:, segments].max(axis=0)
        not_enough = load < -present * (1 + 1e-9)
        return Headroom(np.maximum(load, -present) + 0.0, limited_by, not_enough)
