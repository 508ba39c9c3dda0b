"""The kinetics in a layered bay, in the state that repeats with its tide.

That state is found by running the tide itself. The steady mean flow only guides the search, and
gives the slopes from which capacities are sought.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from catchments.flow_field import FlowField
from geomodel.domains.bay.layered.season import Judged, LayeredSeason, settling
from geomodel.domains.bay.reading import Bay
from geomodel.models.eutrophication import rca, setting
from geomodel.models.eutrophication.bay import FEW_CELLS, Found, NutrientBay
from geomodel.models.eutrophication.columns import Columns
from geomodel.models.eutrophication.moving import MovingNutrients, Surroundings
from geomodel.models.eutrophication.steady import Reactor
from geomodel.study.inputs import Inputs
from geomodel.transport.mean_flow import mean_flow
from geomodel.transport.solver import Transport
from geomodel.transport.steady import losses
from geomodel.transport.terms import Carried, Loads, Reactions
from layers.arrays import Floats, sum_by
from layers.caching import cached
from layers.factors import Factors
from layers.krylov import anderson

_DAY = 86400
_LONGEST_STEP = 1900.0  # s, of the kinetics
_NEAR = 0.3  # of the loads: from a state that is further, the search starts in the mean flow
_MOST_CYCLES = 80
_TAKEN_UP = 0.25 / _DAY  # about how fast a nutrient leaves its plume
_AT_ONCE = 32


class LayeredNutrients(NutrientBay):
    """One season and tide."""

    def __init__(
        self,
        inputs: Inputs,
        bay: Bay,
        season: int,
        parameters: dict[str, float],
        weights: Floats,
        judged: list[Judged],
    ) -> None:
        super().__init__(inputs, bay, season, parameters, weights)
        self._judged = judged
        self._columns = Columns(self._records, bay.shore.layers)

    @property
    def water(self) -> LayeredSeason:
        """Its flow."""
        return self._bay.layered[self._season]

    @cached
    def _mean(self) -> FlowField:
        return mean_flow(self.water.cycle.field)

    @cached
    def _per_load(self) -> Floats:
        return _DAY / self._mean.volume[0][:, None]

    @cached
    def _reactor(self) -> Reactor:
        flushing = sparse.diags_array(self._per_load[:, 0]) @ losses(self._mean)
        return Reactor(flushing, self._records, "[bay]", self._columns)

    @cached
    def _from_sea(self) -> Floats:
        """Openings × pools: what is in the water that enters, beside the loads."""
        cycle = self.water.cycle
        openings = cycle.field.openings
        return self._sea[openings] * (np.arange(len(openings)) < cycle.sea)[:, None]

    @cached
    def _moving(self) -> tuple[MovingNutrients, Transport]:
        water = self.water
        carrier = water.carrier(water.phases)
        transport = carrier.transport
        field = transport.field
        if (parts := int(np.ceil(field.seconds.max() / _LONGEST_STEP))) > 1:
            transport = Transport(field.in_steps(parts), parts * len(field.seconds) // water.phases)
        cells = np.arange(len(self._records))
        places = np.where(water.wet.repeat(self._columns.layers, axis=1), cells, -1)

        def at(phase: int) -> Surroundings:
            return Surroundings(self._records, places[phase], cells, self._from_sea, self._columns)

        return MovingNutrients(carrier, at, "[bay]"), transport

    def _cycled(self, start: Floats, entering: Floats, *, counted: bool = False) -> Carried:
        entry = sparse.coo_array((entering + self._brought).reshape(-1, 1))
        loads = Loads.of(entry, rca.COUNT, np.ones((1, 1)), np.ones((1, 1)))
        moving, transport = self._moving
        return moving.through(transport, start, loads, None, counted)

    def _in_mean_flow(self, entering: Floats, start: Found | None) -> Floats:
        mean = self._mean
        from_sea = sum_by(mean.openings, mean.inflow[0] * self._from_sea.T, mean.cells).T
        fed = (entering + self._brought + from_sea) * self._per_load
        first = self._sea if start is None else start.pools.clip(min=0)
        return self._reactor.roughly(fed, first + 1e-9, is_near=start is not None)

    def _repeating(self, entering: Floats, start: Floats) -> Found | None:
        """Returns the state that repeats, if it is found from a `start`."""
        days = self._mean.seconds[0] / _DAY
        lasting = self._reactor.tangent(start.clip(min=0), 0.1)
        last: list[Carried] = []

        def correction(state: Floats) -> Floats:
            last[:] = [self._cycled(state, entering)]
            left = last[0].last - state[..., None]
            return (left + lasting(left / days))[..., 0]

        tolerance = 1e-8 if len(start) <= FEW_CELLS else 1e-5
        scale = np.abs(start).max(axis=0) + 1e-5
        pools = anderson(correction, start, scale, tolerance, _MOST_CYCLES)
        if pools is None:
            return None
        phases = last[0].mean[..., 0].clip(min=0) @ self._weights.T
        sheets = [self.water.sheets(phases[..., n], x) for n, x in enumerate(self._judged)]
        return Found(entering, pools, sheets, phases)

    def steady(self, entering: Floats, start: Found | None) -> Found:
        if start is not None:
            change = np.abs(entering - start.entering).sum(axis=0)
            is_near = (change <= _NEAR * np.abs(start.entering).sum(axis=0)).all()
            if is_near and (found := self._repeating(entering, start.pools)):
                return found
        if found := self._repeating(entering, self._in_mean_flow(entering, start)):
            return found
        raise setting.not_converged("[bay]", "to a state that repeats")

    @cached
    def _near_field(self) -> list[Floats]:
        """For each species, sheets × nodes × inlets in s/m³: the tide's plumes less the mean's."""
        water = self.water
        mean = self._mean
        inlets = self._inlets
        used = np.flatnonzero(np.diff(inlets.indptr))
        reactions = Reactions.decaying(np.full((mean.cells, 1), _TAKEN_UP))
        steady = Factors(losses(mean) + sparse.diags_array(_TAKEN_UP * mean.volume[0]))
        rows = max(map(water.rows_for, self._judged))
        readings = [water.reading(judged, rows) for judged in self._judged]
        found = [np.zeros((reading.shape[0], inlets.shape[0])) for reading in readings]
        for some in np.split(used, np.arange(_AT_ONCE, len(used), _AT_ONCE)) if len(used) else ():
            loads = Loads.of(inlets[some].T, 1, np.ones((1, len(some))), np.eye(len(some)))
            with settling():
                plumes = (
                    water.carrier(rows).within(1e-3).carry(loads, reactions, np.arange(mean.cells))
                )
            more = plumes.mean[:, :, 0] - steady.solve(inlets[some].toarray().T)
            for own, reading in zip(found, readings, strict=True):
                own[:, some] = reading @ more.reshape(-1, len(some))
        return [each.reshape(-1, len(water.shore.grid), inlets.shape[0]) for each in found]

    def rises(self, found: Found, added: Sequence[sparse.csr_array]) -> list[Floats]:
        layers = self._columns.layers
        at_depth = np.array([judged.of_layers(layers) for judged in self._judged])

        def read(rise: Floats) -> Floats:
            return np.einsum("nlsk,sl->snk", rise.reshape(-1, layers, *rise.shape[1:]), at_depth)

        measured = np.stack([each @ self._weights.T for each in added], axis=-1)
        in_mean = self._each_rise(found, added, read)
        return [x + self._near_field[n] @ measured[:, n] for n, x in enumerate(in_mean)]

    def budget(self, found: Found) -> dict[str, Floats]:
        ledger = self._cycled(found.pools, found.entering, counted=True).ledger
        seconds = self._mean.seconds[0]
        out = (ledger.gone - ledger.brought).sum(axis=(0, 1)) / seconds
        return {
            "in": (found.entering + self._brought).sum(axis=0),
            "decayed": ledger.vanished / seconds,
            "withdrawn": 0 * out,
            "out": out,
        }
