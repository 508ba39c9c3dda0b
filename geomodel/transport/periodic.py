"""The state to which transport returns after each cycle of the flow, such as a tide.

One cycle takes c to M c + b. (I − M) c = b is solved by GMRES, each product being a cycle, with the
steady transport of the mean flow as its preconditioner. That takes a tenth of the cycles of a
spin-up.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
from typing_extensions import override

from catchments.flow_field import FlowField
from geomodel.transport.mean_flow import MeanFlow
from geomodel.transport.solver import Transport
from geomodel.transport.steady import Steady
from geomodel.transport.terms import Carried, Carrier, Ledger, Loads, NotSettledError, Reactions
from layers.arrays import Floats, Ints
from layers.caching import cached
from layers.krylov import gmres

_TOLERANCE = 1e-11
_USUAL_CYCLES = 20
_NOWHERE = np.zeros(0, int)


class Periodic(Carrier):
    """One cycle, whose volumes return exactly. Loads and rates have one row for all of it."""

    def __init__(self, field: FlowField, per_row: int, tolerance: float = _TOLERANCE) -> None:
        self.transport = Transport(field, per_row)
        self._tolerance = tolerance
        self.seconds = self.transport.seconds
        self.work = _USUAL_CYCLES * self.transport.work
        self._open_water = MeanFlow(field) if field.layers else None

    @cached
    def steady(self) -> Steady:
        """The transport of the mean flow, in channels."""
        mean = self.transport.field.mean()
        return Steady(mean, mean.seconds)

    def within(self, tolerance: float) -> Periodic:
        """Returns the same, solved to another tolerance."""
        other = copy(self)
        vars(other)["_tolerance"] = tolerance
        return other

    def _lasting(self, added: Floats, reactions: Reactions, transposed: bool) -> Floats:
        """Returns what builds up in the mean flow, if so much is `added` in each cycle."""
        if self._open_water:
            return self._open_water.lasting(added, reactions, transposed)
        mean = self.steady.field
        turnover = (mean.volume[0] / mean.seconds[0])[:, None, None]
        if transposed:
            return turnover * self.steady.solved(added, reactions, transposed=True)
        return self.steady.solved(turnover * added, reactions)

    def _cycled(self, start: Floats, reactions: Reactions, transposed: bool) -> Floats:
        none = Loads.none(start.shape[2])
        if not transposed:
            return self.transport.carry(start, none, reactions, _NOWHERE).last
        weights = np.zeros((len(self.seconds), 0, *start.shape[1:]))
        return self.transport.trace_back(start, none, reactions, _NOWHERE, weights)[0]

    def summed(self, added: Floats, reactions: Reactions, *, transposed: bool = False) -> Floats:
        """Returns (I − M)⁻¹ `added`: what there is, if so much is added after each cycle."""

        def preconditioned(flat: Floats) -> Floats:
            values = flat.reshape(added.shape)
            return values + self._lasting(values, reactions, transposed)

        def apply(flat: Floats) -> Floats:
            start = preconditioned(flat)
            return (start - self._cycled(start, reactions, transposed)).reshape(flat.shape)

        found = gmres(apply, added.reshape(-1, added.shape[2]), self._tolerance)
        if found is None:
            raise NotSettledError
        return preconditioned(found)

    def start(self, loads: Loads, reactions: Reactions) -> Floats:
        """Returns the concentrations at the start of every cycle."""
        clean = np.zeros((self.transport.field.cells, reactions.species, loads.tracers))
        return self.summed(self.transport.carry(clean, loads, reactions, _NOWHERE).last, reactions)

    def start_back(self, loads: Loads, reactions: Reactions, by_start: Floats) -> Floats:
        """Returns derivatives by the amounts, from those by what `start` gives."""
        end = self.summed(by_start, reactions, transposed=True)
        weights = np.zeros((len(self.seconds), 0, *end.shape[1:]))
        return self.transport.trace_back(end, loads, reactions, _NOWHERE, weights)[1]

    @override
    def carry(
        self, loads: Loads, reactions: Reactions, watched: Ints, *, counted: bool = False
    ) -> Carried:
        start = self.start(loads, reactions)
        return self.transport.carry(start, loads, reactions, watched, counted=counted)

    @override
    def trace_back(
        self, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> Floats:
        end = np.zeros((self.transport.field.cells, *weights.shape[2:]))
        by_start, by_amounts = self.transport.trace_back(end, loads, reactions, watched, weights)
        return by_amounts + self.start_back(loads, reactions, by_start)


class Cycles(Carrier):
    """Several cycles, each with the loads and rates of one `row`. Its own rows are all of theirs.

    The ledger counts each cycle as if it lasted for its `seconds`.
    """

    def __init__(self, cycles: Sequence[Periodic], row: Ints, seconds: Floats) -> None:
        self.cycles = cycles
        self.row: list[int] = row.tolist()
        self._times = [whole / x.seconds.sum() for x, whole in zip(cycles, seconds, strict=True)]
        self.seconds = np.concatenate(
            [x.seconds * n for x, n in zip(cycles, self._times, strict=True)]
        )
        self.work = sum(each.work for each in cycles)

    @override
    def carry(
        self, loads: Loads, reactions: Reactions, watched: Ints, *, counted: bool = False
    ) -> Carried:
        parts = [
            cycle.carry(loads.at(row), reactions.at(row), watched, counted=counted)
            for cycle, row in zip(self.cycles, self.row, strict=True)
        ]
        return self.joined(parts)

    def joined(self, parts: list[Carried]) -> Carried:
        """Returns what each cycle has carried, as that of them all."""
        ledgers = [[x * n for x in part.ledger] for part, n in zip(parts, self._times, strict=True)]
        columns = zip(*ledgers, strict=True)
        ledger = Ledger(*(np.vstack(x) if x[0].ndim > 1 else np.sum(x, axis=0) for x in columns))
        return Carried(np.vstack([part.mean for part in parts]), parts[-1].last, ledger)

    @override
    def trace_back(
        self, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> Floats:
        found = np.zeros((len(loads.amounts), weights.shape[3]))
        parts = np.split(weights, len(self.cycles))
        for cycle, row, part in zip(self.cycles, self.row, parts, strict=True):
            if part.any():
                found += cycle.trace_back(loads.at(row), reactions.at(row), watched, part)
        return found


class Run(Carrier):
    """A record, which starts from the periodic state of the flow before it, under its first row."""

    def __init__(self, before: Periodic, transport: Transport) -> None:
        self.before = before
        self.transport = transport
        self.seconds = transport.seconds
        self.work = before.work + transport.work

    def within(self, tolerance: float) -> Run:
        """Returns the same, with its start solved to another tolerance."""
        return Run(self.before.within(tolerance), self.transport)

    @override
    def carry(
        self, loads: Loads, reactions: Reactions, watched: Ints, *, counted: bool = False
    ) -> Carried:
        start = self.before.start(loads.at(0), reactions.at(0))
        return self.transport.carry(start, loads, reactions, watched, counted=counted)

    @override
    def trace_back(
        self, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> Floats:
        end = np.zeros((self.transport.field.cells, *weights.shape[2:]))
        by_start, by_amounts = self.transport.trace_back(end, loads, reactions, watched, weights)
        return by_amounts + self.before.start_back(loads.at(0), reactions.at(0), by_start)
