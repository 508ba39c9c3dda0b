"""The response of a layered bay in one season and tide, by forward or adjoint runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from geomodel.domains.bay.layered.season import Judged, LayeredSeason, settling
from geomodel.parallel.progress import counting
from geomodel.project.bay_fate import Pathway
from geomodel.transport.terms import Loads, Reactions
from layers.arrays import Floats, Ints
from layers.threads import in_threads, threads

_VALUES_AT_ONCE = 60_000_000  # in each thread
_KEPT_STATES = 25  # in the search for the periodic one
_MOST_TRACERS = 64
# On a large grid a response need only be near, since the replay of all advice is exact.
_LITTLE_WORK = 2e6
_NEAR = 1e-5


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
        self.at_once = threads() * int(np.clip(_VALUES_AT_ONCE // size, 1, _MOST_TRACERS))

    def batches(self, count: int) -> Iterator[slice]:
        number = -(-count // self.at_once)
        ends = np.linspace(0, count, number + 1).round().astype(int).tolist()
        pieces = map(slice, ends, ends[1:])
        return counting(pieces, number) if number > 1 else pieces

    def _shared(self, solve: Callable[[Ints], Floats], count: int) -> Floats:
        """Returns the solutions of so many cases, of which each thread takes some."""
        pieces = np.array_split(np.arange(count), max(min(threads(), count // 4), 1))
        with settling():
            return np.hstack(list(in_threads(solve, pieces))).clip(min=0)

    def _loads(self, entering: sparse.sparray, amounts: Floats, factors: Floats) -> Loads:
        entry = sparse.kron(entering.T, sparse.csr_array(self._source), format="coo")
        return Loads.of(entry, len(self._parts), factors, amounts)

    def concentration(self, entering: sparse.csr_array, factors: Floats | None = None) -> Floats:
        """The loads may have `factors`, as rows × cases."""
        by_row = np.ones((1, entering.shape[0])) if factors is None else factors

        def solve(cases: Ints) -> Floats:
            loads = self._loads(entering[cases], np.eye(len(cases)), by_row[:, cases])
            found = self._carrier.carry(loads, self._reactions, self._cells).mean
            return self._reading @ (self._parts @ found).reshape(-1, len(cases))

        # Those of the outfalls are asked for with each new set of controls.
        count = entering.shape[0]
        given = [entering.data, entering.indices, entering.indptr, self._source, self._parts]
        found = self._kept.get(
            repr(self._judged),
            [*given, by_row, *self._reactions],
            self._reading.shape[0] * count,
            lambda: self._shared(solve, count),
        )
        return found.reshape(self.sheets, self._nodes, -1)

    def effect(self, sheet: Ints, weights: sparse.csr_array) -> Floats:
        cells = len(self._cells)
        everywhere = self._loads(sparse.eye_array(cells), np.ones((cells, 1)), np.ones((1, cells)))
        pairs = weights.tocoo()
        entries = pairs.data, (pairs.row, sheet[pairs.row] * self._nodes + pairs.col)
        read = sparse.csr_array(entries, (len(sheet), self._reading.shape[0])) @ self._reading

        def solve(cases: Ints) -> Floats:
            spread = read[cases].toarray().T.reshape(-1, cells, 1, len(cases))
            spread = spread * self._parts[:, None]
            return self._carrier.trace_back(everywhere, self._reactions, self._cells, spread)

        return self._shared(solve, len(sheet))
