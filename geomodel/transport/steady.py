"""Transport in steady flow, solved directly for each step of a `FlowField`.

The faces are those of Scharfetter and Gummel (1969), which are exact where nothing reacts, and
give no concentration below zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from typing_extensions import override

from catchments.flow_field import FlowField
from geomodel.transport.entering import gather, spread
from geomodel.transport.terms import Carried, Carrier, Ledger, Loads, Reactions
from layers.arrays import Floats, Ints, pick, ratio, sum_by
from layers.compiling import njit
from layers.elimination import Elimination, eliminating, factorise, solve

_LEAK = 1e-14  # 1/s: water that nothing leaves still has a steady state, however foul


class _Balances(NamedTuple):
    """A row for each step, in m³/s but for the volumes."""

    plan: Elimination
    down: Floats  # what each face takes from its upper cell
    up: Floats
    leaving: Floats  # all that each cell loses
    volume: Floats
    openings: Ints
    inflow: Floats


@njit(cache=True, nogil=True)
def _factorised(water: _Balances, reactions: Reactions, row: int, species: int) -> Floats:
    values = np.zeros(water.plan.size)
    own = row % len(water.volume)
    for cell, place in enumerate(reactions.place):
        loss = reactions.loss[row % len(reactions.loss), place, species]
        values[cell] = water.leaving[own, cell] + (loss + _LEAK) * water.volume[own, cell]
    for face in range(water.down.shape[1]):
        values[water.plan.backward[face]] -= water.down[own, face]
        values[water.plan.forward[face]] -= water.up[own, face]
    factorise(water.plan, values)
    return values


@njit(cache=True, nogil=True)
def _solve(
    water: _Balances, reactions: Reactions, row: int, sides: Floats, transposed: bool
) -> None:
    """Replaces loads, cells × species × tracers, by concentrations: parents first, or last."""
    cells, count, tracers = sides.shape
    own = np.empty((cells, tracers))
    for turn in range(count):
        species = count - 1 - turn if transposed else turn
        for cell in range(cells):
            for tracer in range(tracers):
                own[cell, tracer] = sides[cell, species, tracer]
        solve(water.plan, _factorised(water, reactions, row, species), own, transposed)
        for cell in range(cells):
            for tracer in range(tracers):
                sides[cell, species, tracer] = own[cell, tracer]
        for number, parent in enumerate(reactions.parent):
            product = reactions.product[number]
            giver, taker = (product, parent) if transposed else (parent, product)
            for cell in range(cells if giver == species else 0):
                rate = reactions.transfer[
                    row % len(reactions.transfer), reactions.place[cell], number
                ]
                rate *= water.volume[row % len(water.volume), cell]
                for tracer in range(tracers):
                    sides[cell, taker, tracer] += rate * own[cell, tracer]


def _exchange(field: FlowField) -> tuple[Floats, Floats, Floats]:
    """Returns the `down`, `up` and `leaving` of `_Balances`."""
    faces = field.faces
    peclet = ratio(np.abs(field.flow), field.mixing, np.inf).clip(1e-12, 500)
    mixed = np.where(peclet < 500, field.mixing * peclet / np.expm1(peclet), 0.0)
    down = field.flow.clip(min=0) + mixed
    up = (-field.flow).clip(min=0) + mixed
    leaving = sum_by(field.openings, field.outflow, field.cells)
    leaving += sum_by(faces.upper, down, field.cells) + sum_by(faces.lower, up, field.cells)
    return down, up, leaving


def losses(field: FlowField) -> sparse.csr_array:
    """Returns cells × cells at the first step, m³/s: times concentrations, each cell's loss."""
    down, up, leaving = (each[0] for each in _exchange(field))
    faces = field.faces
    rows, columns = np.append(faces.lower, faces.upper), np.append(faces.upper, faces.lower)
    gains = sparse.coo_array((np.append(down, up), (rows, columns)), (field.cells, field.cells))
    return sparse.csr_array(sparse.diags_array(leaving) - gains)


class Steady(Carrier):
    """Each row is steady. The field has a step for each row, or one for all."""

    def __init__(self, field: FlowField, seconds: Floats) -> None:
        self.field = field
        self.seconds = seconds
        self.work = 2.0 * len(seconds) * field.cells
        faces = field.faces
        down, up, leaving = _exchange(field)
        plan = eliminating(field.cells, faces.upper, faces.lower)
        volume, inflow = (np.array(x, float, order="C") for x in (field.volume, field.inflow))
        openings = np.array(field.openings, np.int64)
        self._water = _Balances(plan, down, up, leaving, volume, openings, inflow)

    def solved(self, sides: Floats, reactions: Reactions, *, transposed: bool = False) -> Floats:
        """Returns the first row's concentrations, from loads as cells × species × tracers."""
        found = np.array(sides, float, order="C")
        _solve(self._water, reactions, 0, found, transposed)
        return found

    @override
    def carry(
        self, loads: Loads, reactions: Reactions, watched: Ints, *, counted: bool = False
    ) -> Carried:
        field = self.field
        rows = len(self.seconds)
        found = np.empty((field.cells, reactions.species, loads.tracers))
        mean = np.empty((rows, len(watched), *found.shape[1:]))
        sizes = len(field.openings), len(field.faces.upper), reactions.species
        ledger = Ledger.blank(rows * counted, *sizes)
        for row in range(rows):
            own = row % len(field.volume)
            spread(loads, row, found.reshape(field.cells, -1))
            entered = found.sum(axis=(0, 2)) if counted else 0.0
            brought = np.zeros((len(field.openings), reactions.species))
            if len(loads.brought):
                brought = field.inflow[own, :, None] * loads.brought[row % len(loads.brought)]
                found += sum_by(field.openings, brought.T, field.cells).T[..., None]
            if len(loads.produced):
                produced = loads.produced[row % len(loads.produced)][reactions.place]
                found += (field.volume[own, :, None] * produced)[..., None]
            _solve(self._water, reactions, row, found, False)
            mean[row] = found[watched]
            if counted:
                ledger.entered[:] += self.seconds[row] * entered
                ledger.brought[row] = self.seconds[row] * brought * loads.tracers
                self._count(row, found.sum(axis=2), loads, reactions, ledger)
        return Carried(mean, found, ledger)

    def count_moves(self, row: int, found: Floats, ledger: Ledger) -> None:
        """Fills in what the faces and openings pass in a row, from cells × species."""
        field = self.field
        faces = field.faces
        own = row % len(field.volume)
        seconds = self.seconds[row]
        ledger.gone[row] = seconds * field.outflow[own, :, None] * found[field.openings]
        down, up = self._water.down[own, :, None], self._water.up[own, :, None]
        ledger.crossed[row] = seconds * (down * found[faces.upper] - up * found[faces.lower])

    def _count(
        self, row: int, found: Floats, loads: Loads, reactions: Reactions, ledger: Ledger
    ) -> None:
        """Adds what becomes of the concentrations of one row, cells × species."""
        self.count_moves(row, found, ledger)
        rates = reactions.at(row)
        lost = (rates.loss[0, reactions.place] + _LEAK) * found
        made = rates.transfer[0, reactions.place] * pick(found, rates.parent)
        lost -= sum_by(rates.product, made, rates.species)
        if len(loads.produced):
            lost -= loads.tracers * loads.produced[row % len(loads.produced)][reactions.place]
        volume = self.field.volume
        ledger.vanished[:] += self.seconds[row] * volume[row % len(volume)] @ lost

    @override
    def trace_back(
        self, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> Floats:
        by_amounts = np.zeros((len(loads.amounts), weights.shape[3]))
        for row in np.flatnonzero(weights.any(axis=(1, 2, 3))).tolist():
            sides = np.zeros((self.field.cells, *weights.shape[2:]))
            sides[watched] = weights[row]
            _solve(self._water, reactions, row, sides, True)
            gather(loads, row, sides.reshape(len(sides), -1), by_amounts)
        return by_amounts
