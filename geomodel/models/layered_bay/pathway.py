"""The response of a layered bay in one season and tide, by forward or adjoint runs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geomodel.domains.bay.layered.season import Judged, LayeredSeason, settling
from geomodel.parallel.progress import counting
from geomodel.project.bay_fate import Pathway
from geomodel.transport.groups import MOST_TRACERS, groups_of, traced
from geomodel.transport.terms import Carrier, Loads, Reactions
from layers.arrays import Floats, Ints

_VALUES_AT_ONCE = 60_000_000  # in each group of tracers
_VALUES_IN_A_BATCH = 20_000_000  # that its groups return
_MOST_GROUPS = 8  # in a batch
_KEPT_STATES = 25  # in the search for the periodic one
# On a large grid a response need only be near, since the replay of all advice is exact.
_LITTLE_WORK = 2e6
_NEAR = 1e-5


class _Tracing(NamedTuple):
    """All that it takes to trace some cases, here or on a worker."""

    carrier: Carrier
    reactions: Reactions
    cells: Ints
    source: Floats  # species × 1: that which is discharged
    parts: Floats  # the share of each species in what is read
    reading: sparse.csr_array  # readings × (rows × cells)
    entering: sparse.csr_array  # sources × cells
    factors: Floats  # rows × sources

    def _loads(self, sources: slice, amounts: Floats) -> Loads:
        entry = sparse.kron(self.entering[sources].T, sparse.csr_array(self.source), format="coo")
        return Loads.of(entry, len(self.parts), self.factors[:, sources], amounts)

    def forwards(self, sources: slice) -> Floats:
        """Returns readings × some sources, s/m³."""
        count = sources.stop - sources.start
        loads = self._loads(sources, np.eye(count))
        found = self.carrier.carry(loads, self.reactions, self.cells).mean
        return (self.reading @ (self.parts @ found).reshape(-1, count)).clip(min=0)

    def backwards(self, readings: slice) -> Floats:
        """Returns sources × some readings, s/m³."""
        loads = self._loads(slice(None), np.ones((self.entering.shape[0], 1)))
        weights = self.reading[readings].toarray().T
        weights = weights.reshape(-1, len(self.cells), 1, weights.shape[1]) * self.parts[:, None]
        return self.carrier.trace_back(loads, self.reactions, self.cells, weights).clip(min=0)


class LayeredPathway(Pathway):
    """No entry is negative: the slight dip beside a sharp plume counts as nothing."""

    def __init__(
        self,
        season: LayeredSeason,
        reactions: Reactions,
        judged: Judged,
        source: int,
        parts: Floats,
    ) -> None:
        """What is read is the sum of each species times its share among the `parts`."""
        rows = season.rows_for(judged)
        carrier = season.carrier(rows)
        self._carrier = carrier.within(_NEAR) if carrier.work > _LITTLE_WORK else carrier
        self._reactions = reactions
        self._reading = season.reading(judged, rows)
        self._source = np.eye(len(parts))[:, [source]]
        self._parts = parts
        self._judged = judged
        self._kept = season.plumes
        self._cells = np.arange(season.cycle.field.cells)
        self._nodes = len(season.shore.grid)
        self.sheets = self._reading.shape[0] // self._nodes
        size = len(self._cells) * len(parts) * (_KEPT_STATES + rows)
        self._most = int(np.clip(_VALUES_AT_ONCE // size, 1, MOST_TRACERS))
        returned = self._most * max(self._reading.shape[0], len(self._cells))
        self.at_once = self._most * int(np.clip(_VALUES_IN_A_BATCH // returned, 2, _MOST_GROUPS))

    def batches(self, count: int) -> Iterator[slice]:
        number = -(-count // self.at_once)
        ends = np.linspace(0, count, number + 1).round().astype(int).tolist()
        pieces = map(slice, ends, ends[1:])
        return counting(pieces, number) if number > 1 else pieces

    def _tracing(
        self, reading: sparse.csr_array, entering: sparse.csr_array, factors: Floats
    ) -> _Tracing:
        water = self._carrier, self._reactions, self._cells
        return _Tracing(*water, self._source, self._parts, reading, entering, factors)

    def concentration(self, entering: sparse.csr_array, factors: Floats | None = None) -> Floats:
        """The loads may have `factors`, as rows × cases."""
        by_row = np.ones((1, entering.shape[0])) if factors is None else factors
        tracing = self._tracing(self._reading, entering, by_row)
        # Those of the outfalls are asked for with each new set of controls.
        count = entering.shape[0]
        given = [entering.data, entering.indices, entering.indptr, self._source, self._parts]
        with settling():
            found = self._kept.get(
                repr(self._judged),
                [*given, by_row, *self._reactions],
                self._reading.shape[0] * count,
                lambda: traced(tracing, _Tracing.forwards, groups_of(count, self._most)),
            )
        return found.reshape(self.sheets, self._nodes, -1)

    def effect(self, sheet: Ints, weights: sparse.csr_array) -> Floats:
        cells = len(self._cells)
        pairs = weights.tocoo()
        entries = pairs.data, (pairs.row, sheet[pairs.row] * self._nodes + pairs.col)
        read = sparse.csr_array(entries, (len(sheet), self._reading.shape[0])) @ self._reading
        tracing = self._tracing(read, sparse.eye_array(cells, format="csr"), np.ones((1, cells)))
        with settling():
            return traced(tracing, _Tracing.backwards, groups_of(len(sheet), self._most))
