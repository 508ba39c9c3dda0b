"""The kinetics in a record of moving water: steady, through a repeating tide, or through time.

Loads are in g/s, and concentrations in mg/L. Each step's reactions enter transport as loads, so a
steady state is kept exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geomodel.models.eutrophication import rca, setting, stiff
from geomodel.models.eutrophication.columns import Columns
from geomodel.models.eutrophication.steady import Reactor
from geomodel.transport.entering import spread
from geomodel.transport.periodic import Cycles, Periodic, Run
from geomodel.transport.solver import Transport
from geomodel.transport.steady import Steady, losses
from geomodel.transport.terms import Carried, Carrier, Ledger, Loads, Reactions
from layers.arrays import Floats, Ints, sum_by
from layers.krylov import anderson

_DAY = 86400
_REPEATS = 1e-9  # of each pool


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the kinetics meet at one step."""

    records: Floats  # of each place
    place: Ints  # of each cell; -1 where it is dry
    owner: Ints  # the same, whether it is dry or not
    brought: Floats  # openings × pools: what is in the water that enters
    columns: Columns | None = None  # if the cells lie in layers

    def tendencies(self, state: Floats, days: float, into: Floats) -> int:
        """Does as `stiff.tendencies` does."""
        if self.columns:
            return self.columns.tendencies(state, self.place, days, into)
        return stiff.tendencies(state, self.records, self.place, days, into)


class MovingNutrients:
    """The kinetics in one carrier's water, whose rows are those of the carrier."""

    def __init__(self, carrier: Carrier, at: Callable[[int], Surroundings], where: str) -> None:
        self._carrier = carrier
        self._at = at
        self._where = where
        self._stepwise = cache(lambda transport: Transport(transport.field))
        self._last_steady: Floats | None = None
        # By cycle, the last state that repeated, and the preconditioner that found it.
        self._last: dict[Periodic, tuple[Floats, Callable[[Floats], Floats]]] = {}

    def carry(self, loads: Loads, *, counted: bool = False) -> Carried:
        """Returns what becomes of `loads` of the pools, as one tracer."""
        carrier = self._carrier
        if isinstance(carrier, Steady):
            return self._steady(carrier, loads, counted)
        if isinstance(carrier, Run):
            start = self._repeating(carrier.before, loads, 0)
            return self.through(carrier.transport, start, loads, None, counted)
        assert isinstance(carrier, Cycles)
        parts = [
            self.through(cycle.transport, self._repeating(cycle, loads, row), loads, row, counted)
            for cycle, row in zip(carrier.cycles, carrier.row, strict=True)
        ]
        return carrier.joined(parts)

    def _reactor(self, water: Steady, step: int) -> Reactor:
        around = self._at(step)
        flushing = sparse.diags_array(_DAY / water.field.volume[0]) @ losses(water.field)
        return Reactor(sparse.csr_array(flushing), around.records[around.owner], self._where)

    def _settled(self, water: Steady, loads: Loads, step: int, start: Floats | None) -> Floats:
        """Returns the state in the first step of some steady `water`."""
        field = water.field
        around = self._at(step)
        entering = np.empty((field.cells, rca.COUNT))
        spread(loads, step, entering)
        entering += sum_by(field.openings, field.inflow[0] * around.brought.T, field.cells).T
        usual = np.tile(around.brought.max(axis=0) + 1e-9, (field.cells, 1))
        fed = entering * _DAY / field.volume[0, :, None]
        first = usual if start is None else start
        return self._reactor(water, step).steady(fed, first, is_near=start is not None)

    def _steady(self, water: Steady, loads: Loads, counted: bool) -> Carried:
        field = water.field
        state = self._last_steady = self._settled(water, loads, 0, self._last_steady)
        ledger = Ledger.blank(int(counted), len(field.openings), len(field.faces.upper), rca.COUNT)
        if counted:
            around = self._at(0)
            seconds = water.seconds[0]
            given = np.empty(state.shape)
            spread(loads, 0, given)
            water.count_moves(0, state, ledger)
            ledger.entered[:] = seconds * given.sum(axis=0)
            ledger.brought[0] = seconds * field.inflow[0, :, None] * around.brought
            rates = rca.at_nodes(state, around.records[around.owner])[0]
            ledger.vanished[:] = -seconds / _DAY * field.volume[0] @ rates
        return Carried(state[None, ..., None], state[..., None], ledger)

    def _repeating(self, cycle: Periodic, loads: Loads, step: int) -> Floats:
        """Returns the state at the start of every cycle, sought from that of the mean flow."""
        is_fresh = cycle not in self._last
        if is_fresh:
            state = self._settled(cycle.steady, loads, step, None)
            self._last[cycle] = state, self._preconditioner(cycle, state, step)
        start, lasting = self._last[cycle]

        def correction(state: Floats) -> Floats:
            left = self.through(cycle.transport, state, loads, step, False).last[..., 0] - state
            return left + lasting(left)

        found = anderson(correction, start, np.abs(start).max(axis=0) + 1e-5, _REPEATS)
        if found is None:
            del self._last[cycle]
            if is_fresh:
                raise setting.not_converged(self._where, "to a state that repeats")
            return self._repeating(cycle, loads, step)
        self._last[cycle] = found, lasting
        return found

    def _preconditioner(
        self, cycle: Periodic, state: Floats, step: int
    ) -> Callable[[Floats], Floats]:
        """Returns a function from what each cycle adds to what it builds up to in the mean flow."""
        reactor = self._reactor(cycle.steady, step)
        jacobians = np.ascontiguousarray(rca.at_nodes(state, reactor.records)[1])
        nodes = np.arange(len(state) + 1)
        reacting = sparse.bsr_array((jacobians, nodes[:-1], nodes))
        matrix = sparse.kron(reactor.flushing, sparse.eye_array(rca.COUNT)) - reacting
        factors = splu(sparse.csc_array(matrix + 1e-6 * sparse.eye_array(state.size)))
        days = cycle.seconds.sum() / _DAY
        return lambda added: factors.solve(added.ravel() / days).reshape(added.shape)

    def through(
        self, whole: Transport, start: Floats, loads: Loads, step: int | None, counted: bool
    ) -> Carried:
        """Returns a record's rows, all at one `step` of the study, or else each at its own."""
        transport = self._stepwise(whole)
        field = transport.field
        rows = len(whole.seconds)
        per_row = len(field.seconds) // rows
        state = start.copy()
        given, rates, of_record = np.empty((3, *state.shape))
        mean = np.zeros((rows, *state.shape))
        sizes = len(field.openings), len(field.faces.upper), rca.COUNT
        ledger = Ledger.blank(len(field.seconds) * counted, *sizes)
        inert = Reactions.decaying(np.zeros((1, rca.COUNT)))
        entering = Loads.of(
            sparse.eye_array(state.size), rca.COUNT, np.ones((1, state.size)), state.reshape(-1, 1)
        )
        made = np.zeros(rca.COUNT)
        for record, seconds in enumerate(field.seconds):
            row = record // per_row
            own = row if step is None else step
            around = self._at(own)
            spread(loads, own, given)
            if around.tendencies(state, seconds / _DAY, rates) >= 0:
                raise setting.not_converged(self._where, "in one of its cells")
            rates *= (field.volume[record] + field.volume[record + 1])[:, None] / 2 / _DAY
            made += seconds * rates.sum(axis=0)
            entering.amounts[:, 0] = (given + rates).ravel()
            with_inflow = entering._replace(brought=around.brought[None])
            transport.advance(record, with_inflow, inert, state, of_record, ledger)
            mean[row] += of_record * seconds / whole.seconds[row]
        by_row = (
            x.reshape(rows, -1, *x.shape[1:]).sum(axis=1) if counted else x for x in ledger[3:]
        )
        stored = field.volume[-1] @ state - field.volume[0] @ start
        ledger = Ledger(ledger.entered - made, -made, stored, *by_row)
        return Carried(mean[..., None], state[..., None], ledger)
