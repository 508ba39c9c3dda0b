"""Carry many tracers through a `FlowField`, or their derivatives back through it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from catchments.flow_field import FlowField
from geomodel.parallel.progress import counting
from geomodel.transport.stepping import Steps, Work, advance, retreat
from geomodel.transport.substeps import Mesh
from geomodel.transport.terms import Carried, Ledger, Loads, Reactions
from layers.arrays import Floats, Ints, Mask, ever, min_by, ratio, sum_by
from layers.elimination import eliminating

_MOST_TURNED_OVER = 0.9  # of a cell's water in one substep, if its faces are explicit
_MOST_IN_OPEN_WATER = 0.8
_SMALL_CELLS = 0.05  # the share of the cells that may not set the substep
_SMALL_IN_OPEN_WATER = 0.01  # since implicit faces cost more in three dimensions
_SLIVER = 0.4  # of the usual distance: nor may a cell that is nearer to its neighbour
# Mixing shortens the substep so far and no further, since beyond it implicit faces are as good.
_MOST_FOR_MIXING = 8
_SHORT_ENOUGH = 120.0  # s
# Layers mix, sink and react in turn, so still water too needs short substeps.
_LONG_STEP = 2000.0  # s
_IN_LONG_STEP = 600.0
_VALUES_AT_ONCE = 1_000_000
_LONG_RUN = 5e7  # cells × substeps × tracers: progress is worth showing


def _substeps(field: FlowField) -> Iterator[tuple[Ints, Mask]]:
    """Yields for some steps at a time how many substeps each takes, and its small cells."""
    faces = field.faces
    cells = field.cells
    level = slice(field.level_faces)  # the others' mixing is always implicit
    sides = faces.upper[level], faces.lower[level]
    distance = np.tile(np.where(faces.distance > 0, faces.distance, np.nan)[level], 2)
    ordinary = ratio(np.nansum(distance**2), np.nansum(distance), 0.0)  # that of the average metre
    usual = ~(min_by(np.concatenate(sides), distance, cells) < _SLIVER * ordinary)
    usual[np.isin(np.arange(cells) // max(field.layers, 1), field.slivers)] = False
    usual |= not usual.any()
    ordinary_share = 1 - (_SMALL_IN_OPEN_WATER if field.layers else _SMALL_CELLS)
    at_once = max(_VALUES_AT_ONCE // cells, 1)
    for start in range(0, len(field.seconds), at_once):
        steps = slice(start, start + at_once)
        flow = field.flow[steps]
        seconds = field.seconds[steps]
        carried = sum_by(field.openings, field.outflow[steps], cells)
        carried += sum_by(faces.upper, flow.clip(min=0), cells)
        carried += sum_by(faces.lower, (-flow).clip(min=0), cells)
        mixed = sum(sum_by(side, field.mixing[steps, level], cells) for side in sides)
        least = np.minimum(field.volume[1:][steps], field.volume[:-1][steps])
        per_flow = (
            seconds[:, None] / least / (_MOST_IN_OPEN_WATER if field.layers else _MOST_TURNED_OVER)
        )
        needed = (carried + mixed) * per_flow
        for_flow, for_both = (
            np.quantile(each[:, usual], ordinary_share, axis=1, method="lower")
            for each in (carried * per_flow, needed)
        )
        most = np.maximum(_MOST_FOR_MIXING * for_flow, seconds / _SHORT_ENOUGH)
        fewest = np.where(bool(field.layers) & (seconds > _LONG_STEP), seconds / _IN_LONG_STEP, 1)
        count = np.ceil(np.minimum(for_both, most).clip(fewest, seconds.clip(min=1))).astype(
            np.int64
        )
        yield count, needed > count[:, None]


class Transport:
    """The solver of one record. It is linear, and conserves mass to rounding.

    Beside a sharp front, a concentration can dip a little below zero.
    """

    def __init__(self, field: FlowField, per_row: int = 1) -> None:
        """A row has `per_row` of the field's steps."""
        self.field = field
        faces = field.faces
        substeps, is_small = map(np.concatenate, zip(*_substeps(field), strict=True))
        arrays = field.seconds, field.volume, field.flow, field.mixing, field.inflow, field.outflow
        *water, inflow, outflow = (np.require(each, float, ["C", "W"]) for each in arrays)
        seconds, volume, flow, mixing = water
        openings = np.array(field.openings, np.int64)
        self._steps = Steps(
            seconds, volume, flow, mixing, openings, inflow, outflow, substeps, is_small, per_row
        )
        self.seconds = field.seconds.reshape(-1, per_row).sum(axis=1)
        self.work = float(substeps.sum() * field.cells)

        implicit = ever(is_small)[faces.upper] | ever(is_small)[faces.lower]
        next_faces = np.array([faces.above, faces.below])
        other_ends = (faces.upper + faces.lower)[next_faces] - [faces.upper, faces.lower]
        self._mesh = Mesh(
            faces.upper,
            faces.lower,
            faces.distance,
            np.where(next_faces < 0, -1, other_ends),
            faces.distance[next_faces],
            eliminating(field.cells, faces.upper[implicit], faces.lower[implicit]),
            np.where(implicit, implicit.cumsum() - 1, -1),
            field.layers,
        )

    def _rows(self, width: int) -> Iterator[int]:
        rows = range(len(self.seconds))
        return counting(rows, len(rows)) if self.work * width > _LONG_RUN else iter(rows)

    def advance(
        self,
        row: int,
        loads: Loads,
        reactions: Reactions,
        state: Floats,
        mean: Floats,
        ledger: Ledger,
    ) -> None:
        """Takes a `state`, cells × (species × tracers), through a row, and fills in its `mean`."""
        work = Work.of(self._mesh, loads, reactions, loads.tracers)
        advance(self._mesh, self._steps, row, loads, reactions, state, mean, ledger, work)

    def carry(
        self,
        start: Floats,
        loads: Loads,
        reactions: Reactions,
        watched: Ints,
        *,
        counted: bool = False,
    ) -> Carried:
        """Returns what becomes of the concentrations at the `start`, cells × species × tracers."""
        field = self.field
        last = np.array(start, float, order="C")
        concentration = last.reshape(field.cells, -1)
        of_row = np.empty(concentration.shape)
        rows = len(self.seconds)
        mean = np.empty((rows, len(watched), *last.shape[1:]))
        sizes = len(field.openings), len(field.faces.upper), reactions.species
        ledger = Ledger.blank(rows * counted, *sizes)
        work = Work.of(self._mesh, loads, reactions, loads.tracers)
        for row in self._rows(concentration.shape[1]):
            advance(
                self._mesh, self._steps, row, loads, reactions, concentration, of_row, ledger, work
            )
            mean[row] = of_row.reshape(last.shape)[watched]
        ledger.stored[:] = field.volume[-1] @ last.sum(axis=2) - field.volume[0] @ start.sum(axis=2)
        return Carried(mean, last, ledger)

    def trace_back(
        self, end: Floats, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Returns the derivatives of Σ `weights` × means + Σ `end` × the last concentrations.

        They are those by the start, and by the amounts. No cell is `watched` twice.
        """
        by_start = np.array(end, float, order="C")
        of_row = np.zeros(by_start.shape)
        by_amounts = np.zeros((len(loads.amounts), end.shape[2]))
        flat = by_start.reshape(len(end), -1), of_row.reshape(len(end), -1)
        work = Work.of(self._mesh, loads, reactions, end.shape[2])
        for done in self._rows(flat[0].shape[1]):
            row = len(self.seconds) - 1 - done
            of_row[watched] = weights[row]
            retreat(self._mesh, self._steps, row, loads, reactions, *flat, by_amounts, work)
        return by_start, by_amounts
