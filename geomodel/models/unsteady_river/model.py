"""A river in cells as the water that limits a pollutant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.allocation.violated_rows import ViolatedRows
from geomodel.core.adjoint import AdjointResponse, TooLargeError
from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.budget import Budget
from geomodel.core.constraints import ConstraintSet
from geomodel.core.coupling import Outflowing, UpstreamModel
from geomodel.core.headroom import Headroom, headroom
from geomodel.core.locations import Locations
from geomodel.core.model import PlaceResponse, RiverLoads
from geomodel.core.response import ResponseOperator
from geomodel.domains.river.controls import is_small, layers_of
from geomodel.domains.river.hydraulics.accounts import by_step, loads_between
from geomodel.domains.river.hydraulics.waterway import OUTLET
from geomodel.models.unsteady_river.fate import Fate
from geomodel.project.cell_model import CellModel, Spots
from geomodel.study.planning import CapacityKeys
from geomodel.transport.steady import Steady
from geomodel.transport.terms import Loads
from layers.arrays import Floats, Ints, Mask, pick

_FEW_ENTRIES = 5_000_000  # of a response that is quicker to hold whole than to solve by rows
_MOST_ENTRIES = 60_000_000


def _explicit(response: AdjointResponse) -> ResponseOperator:
    if response.controls * response.sources > _MOST_ENTRIES:
        raise TooLargeError
    return response.explicit()


class UnsteadyRiverModel(CellModel, UpstreamModel):
    """First-order fate by advection and dispersion. Its response is solved forwards or back."""

    def __init__(self, fate: Fate, species: int, section: CapacityKeys) -> None:
        super().__init__(fate.cells, fate.group, species, section)
        self.fate = fate
        self._responses: dict[bytes, ResponseOperator] = {}

    def under(self, section: CapacityKeys) -> Self:
        return type(self)(self.fate, self._species, section)

    def concentrations(self, loads: Floats | None = None, chosen: Ints | None = None) -> Floats:
        fate = self.fate
        found = fate.today if loads is None else fate.carry(fate.pattern.at_steps(loads, chosen))
        return found.values[..., self._species]

    def budget(self) -> Budget | None:
        if not self.fate.is_budgeted:
            return None
        return {key: float(kg[self._species]) for key, kg in self.fate.budget.items()}

    def river_loads(self) -> RiverLoads:
        weights = np.eye(len(self.group))[self._species]
        return loads_between(self.river, self.cells.water, self.fate.ledger, weights)

    def in_rivers(self) -> Self:
        return self

    def _without(self, chosen: Ints, loads: Floats) -> Floats:
        """Returns the concentrations that all but the `chosen` sources cause."""
        others = loads.copy()
        others[chosen] = 0.0
        return self.fate.carry(self.fate.pattern.at_steps(others, chosen)).values

    def _at(self, spots: Spots, inlets: Loads, rest: Floats) -> AdjointResponse:
        reading = self.fate.reading(self._species, spots.row, spots.node[spots.place])
        return self.fate.response(reading, inlets, rest)

    def _adjoint(self, chosen: Ints, loads: Floats) -> AdjointResponse:
        inlets = self.fate.of_sources(chosen, patterned=True)
        return self._at(self.spots, inlets, self._without(chosen, loads))

    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        if (key := chosen.tobytes() + loads.tobytes()) not in self._responses:
            self._responses = {key: _explicit(self._adjoint(chosen, loads))}
        return self._responses[key]

    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        shape = len(self.standard), len(chosen)
        if shape[0] * shape[1] <= _FEW_ENTRIES:
            return self
        exact = self._adjoint(chosen, loads)
        rows = ViolatedRows.starting(self, exact, sparse.csr_array(shape), loads[chosen])
        return rows.initial_constraints(chosen, loads, assimilative)

    def reached_by(self, sources: Ints, loads: Floats) -> Mask:
        inlets = self.fate.of_sources(sources, patterned=False)
        response = self._at(self.spots, inlets, self.fate.today.values)
        return response.rmatvec(np.ones(response.controls)) > 0

    def _at_worst(self, node: Ints, inlets: Loads, rest: Floats) -> ResponseOperator:
        """Returns the response of some nodes when each is highest today; NaN if it is dry."""
        wet = pick(self.cells.water.wet, node)
        row = np.where(wet, pick(self.concentrations(), node), -np.inf).argmax(axis=0)
        found = _explicit(
            self.fate.response(self.fate.reading(self._species, row, node), inlets, rest)
        )
        return replace(found, rest=np.where(wet.any(axis=0), found.rest, np.nan))

    def below_outfalls(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        node = self.cells.readings.top[self.river.outfall_segment]
        inlets = self.fate.of_sources(chosen, patterned=True)
        return self._at_worst(node, inlets, self._without(chosen, loads))

    def at_points(self) -> ResponseOperator:
        loads = self.group.loads
        every = np.arange(len(loads))
        node = self.cells.readings.top[self.river.control_segment]
        inlets = self.fate.of_sources(every, patterned=False)
        return self._at_worst(node, inlets, self._without(every, loads))

    def response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        patterned = self.cells.steps > 1 or bool((self.fate.pattern.factors == 1).all())
        return self._along(places, chosen, loads, patterned=patterned)

    def patterned_response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        return self._along(places, chosen, loads, patterned=True)

    def _along(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, *, patterned: bool
    ) -> PlaceResponse:
        spots = self.spots_at(places)
        inlets = self.fate.of_sources(chosen, patterned=patterned)
        read = spots.places.take(spots.place)
        return PlaceResponse(
            _explicit(self._at(spots, inlets, self._without(chosen, loads))),
            layers_of(read),
            np.maximum(read.point, read.reach),
            read.standard,
            keeps_patterns=patterned,
            step=self.cells.water.step[spots.row],
        )

    def _limits(self, species: int) -> bool:
        descends = self.fate.kinetics.descends[self._species, species]
        return bool(self.pollutant.section.has_standard and descends)

    def _passing(self, species: int, segments: Ints) -> Floats:
        """Returns the kg/s of a species that pass the top of some segments, to bound a deficit."""
        cells = self.cells
        found = pick(self.fate.today.values[..., species], cells.readings.top[segments])
        moving = np.broadcast_to(self.river.means.moving, cells.moving.shape)[cells.water.step]
        most = (found * pick(moving, segments)).max(axis=0).clip(min=0)
        if isinstance(cells.water.of_loads, Steady):
            return most
        # A peak, or what the tide carries to and fro, is no load that could be removed.
        return np.minimum(most, self.group.loads.sum())

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        """A small river limits only the new loads that enter small rivers."""
        if not self._limits(species):
            return None
        found = Headroom(np.full(len(at), np.nan), np.full(len(at), -1), np.zeros(len(at), bool))
        is_in_small = is_small(self.cells.moving[:, at.rows], self._section.min_flow).any(axis=0)
        for sites, spots in (
            (~is_in_small, self._judged.take(~self._is_local)),
            (is_in_small, self._judged),
        ):
            if sites.any() and len(spots.row):
                inlets = self.fate.new_outfalls(species, at.rows[sites])
                response = self._at(spots, inlets, self.fate.today.values)
                standard = spots.places.standard[spots.place]
                own = headroom(response, standard, self._passing(species, at.rows[sites]))
                found.load[sites] = own.load
                found.limited_by[sites] = np.append(spots.place, -1)[own.limited_by]
                found.not_enough[sites] = own.not_enough
        return found

    def limit_ids(self, at: Locations, limited_by: Ints) -> pd.Series:
        return self.spots.places.ids(self.river, limited_by)

    def headroom_within(
        self, response: ResponseOperator, standard: Floats, species: int, at: Locations
    ) -> Headroom:
        return headroom(response.summed(), standard, self._passing(species, at.rows))

    def _openings(self, outlets: Ints) -> Ints:
        water = self.cells.water
        own = np.flatnonzero(water.kind == OUTLET)
        return own[pd.Index(water.segment[own]).get_indexer(outlets)]

    def outflow(self, outlets: Ints, loads: Floats) -> Floats:
        ledger = self.fate.carry(loads[None], counted=True).ledger
        net = (ledger.gone - ledger.brought)[:, self._openings(outlets)]
        return by_step(self.cells.water, net.reshape(len(net), -1)).reshape(len(outlets), -1).T

    def _leaving(self, outlets: Ints, inlets: Loads, others: Floats) -> ResponseOperator:
        """Returns the response of each species' load (kg/s) at some outlets, beside `others`."""
        water = self.cells.water
        openings = self._openings(outlets)
        seconds = water.of_loads.seconds
        weights = (pick(water.leaving, openings) * (seconds / seconds.sum())[:, None]).ravel()
        row, outlet = np.divmod(np.arange(len(weights)), len(outlets))
        summing = sparse.csr_array((weights, (outlet, np.arange(len(weights)))))
        node = water.node[openings][outlet]
        parts = [summing @ self.fate.reading(each, row, node) for each in range(len(self.group))]
        found = self.fate.response(
            sparse.vstack(parts, format="csr"), inlets, self.fate.today.values
        )
        return replace(_explicit(found), rest=self.outflow(outlets, others).ravel())

    def _others(self, chosen: Ints, loads: Floats) -> Floats:
        others = self.fate.pattern.at_steps(loads)[0].copy()
        others[chosen] = 0.0
        return others

    def with_outlets(self, outlets: Ints, chosen: Ints, loads: Floats) -> Outflowing:
        inlets = self.fate.of_sources(chosen, patterned=True)
        leaving = self._leaving(outlets, inlets, self._others(chosen, loads))
        return Outflowing(self.response(chosen, loads), leaving)

    def with_outlets_to_new(self, outlets: Ints, species: int, at: Locations) -> Outflowing | None:
        if not self._limits(species):
            return None
        inlets = self.fate.new_outfalls(species, at.rows)
        leaving = self._leaving(outlets, inlets, self._others(at.rows[:0], self.group.loads))
        return Outflowing(_explicit(self._at(self.spots, inlets, self.fate.today.values)), leaving)

    def outlet_response(self, outlets: Ints, chosen: Ints, loads: Floats) -> ResponseOperator:
        inlets = self.fate.of_sources(chosen, patterned=False)
        return self._leaving(outlets, inlets, self._others(chosen, loads))
