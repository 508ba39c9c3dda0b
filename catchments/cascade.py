"""Linear transport down a network without loops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from catchments import sweeps
from catchments.braids.reaching import tightest_below, total_above
from layers.arrays import Floats, Ints, Mask, as_rows, narrow, pick
from layers.caching import cached
from layers.threads import in_threads

_LARGE = 50_000


@dataclass(frozen=True, eq=False)
class RoutingMatrix:
    """The balances `state = W @ state + entering`, where W has one entry for each edge.

    Nodes are numbered downstream, and edges are sorted by their upper node.

    >>> river = RoutingMatrix(3, np.array([0, 1]), np.array([2, 2]), np.array([0.5, 1.0]))
    >>> river.solve(np.array([8.0, 1.0, 0.0]))
    array([8., 1., 5.])
    """

    size: int
    upper: Ints
    lower: Ints
    weight: Floats

    @cached
    def first_edge(self) -> Ints:
        return np.concatenate([[0], np.bincount(self.upper, minlength=self.size).cumsum()])

    @cached
    def _ends(self) -> tuple[Ints, Ints]:
        # Unsigned, so that the kernels need not test for negative indices.
        return self.upper.astype(np.uint32), self.lower.astype(np.uint32)

    @property
    def _edges(self) -> tuple[Ints, Ints, Floats]:
        return *self._ends, self.weight

    @cached
    def _sweep(self) -> tuple[Ints, Ints, Floats, bool]:
        """The edges in the order that is quickest, and whether they are mostly a chain."""
        upper, lower, weight = self._edges
        if self.size < _LARGE:
            return upper, lower, as_rows(weight), False
        order = sweeps.interleaved(upper, lower, self.size)
        upper, lower, weight = (pick(values, order) for values in self._edges)
        return (
            upper,
            lower,
            as_rows(weight),
            bool(2 * np.count_nonzero(upper[1:] == lower[:-1]) > len(upper)),
        )

    def weighted(self, weight: Floats) -> RoutingMatrix:
        """The same edges with other weights."""
        found = RoutingMatrix(self.size, self.upper, self.lower, weight)
        if self.size >= _LARGE:
            vars(found).update(first_edge=self.first_edge, _ends=self._ends)
        return found

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.weight, (self.lower, self.upper)), (self.size, self.size))

    def solve(self, entering: Floats) -> Floats:
        """It, or the weights, may have a row for each case of a batch."""
        return self._swept(sweeps.down_a_chain if self._sweep[3] else sweeps.downstream, entering)

    def solve_transposed(self, weights: Floats) -> Floats:
        """How much a unit entering each node adds to `weights @ state`."""
        return self._swept(sweeps.upstream, weights)

    def solve_rows(self, weights: sparse.csr_array) -> sparse.csr_array:
        """`solve_transposed` for each row of sparse weights, none of which is negative."""
        above, rows = (
            (x.indptr.astype(np.int64), x.indices.astype(np.int64), x.data)
            for x in (self._inflows, weights)
        )
        starts, columns, values = sweeps.upstream_rows(above, rows, self.size)
        return sparse.csr_array((values, columns, starts), weights.shape)

    @cached
    def _inflows(self) -> sparse.csr_array:
        return self.matrix()

    def _swept(self, sweep: Callable[..., None], values: Floats) -> Floats:
        shape = np.broadcast_shapes(np.shape(values), (*self.weight.shape[:-1], self.size))
        state = np.empty(shape)
        (upper, lower, weight, _) = self._sweep
        rows, given = np.atleast_2d(state, np.broadcast_to(values, shape))

        def fill(cases: slice) -> None:
            rows[cases] = given[cases]
            sweep(upper, lower, weight[cases] if len(weight) > 1 else weight, rows[cases])

        if self.size < _LARGE or len(rows) == 1:
            fill(slice(None))
        else:  # each is swept while it is still in the cache
            list(in_threads(fill, [slice(case, case + 1) for case in range(len(rows))]))
        return state

    def least_above(self, values: Floats) -> Floats:
        """The least of `values` over each node and all whose load reaches it."""
        least = values.copy()
        sweeps.carry_least(*self._edges, least, 1)
        return least

    def least_below(self, values: Floats) -> Floats:
        least = values.copy()
        upper, lower, weight = self._edges
        sweeps.carry_least(lower, upper, weight, least, -1)
        return least

    def downstream_of(self, nodes: Mask) -> Mask:
        """Some nodes, and all that their load reaches."""
        return self.least_above(1.0 * ~nodes) == 0

    def upstream_of(self, nodes: Mask) -> Mask:
        """Some nodes, and all whose load reaches them."""
        return self.least_below(1.0 * ~nodes) == 0

    def total_above(self, values: Floats) -> Floats:
        """The sum over each node and all above it, each counted once however it braids."""
        return total_above(self.first_edge, self.upper, self.lower, values)

    def max_added_load(self, observe: sparse.csr_array, room: Floats) -> tuple[Floats, Ints]:
        """The most that can enter each node alone while `observe @ state <= room`, and the row
        that stops it: infinity and -1 where none does. No row may read two connected nodes.
        """
        own, row = least_ratio(observe, room)
        limit, node = tightest_below(self.first_edge, self.upper, self.lower, self.weight, own)
        return limit, np.where(node >= 0, row[node], -1)

    def condensed(
        self, inject: sparse.csr_array, observe: sparse.csr_array
    ) -> tuple[RoutingMatrix, sparse.csr_array, sparse.csr_array] | None:
        """The same system with only the nodes where loads enter or meet; None if that is all."""
        entry: Mask = inject.sum(axis=1) > 0
        key, multiple = sweeps.proportional_to(*self._edges, entry)
        is_key = key == np.arange(self.size)
        if is_key.all():
            return None
        number = np.cumsum(is_key) - 1
        reached = key >= 0
        shape = (self.size, int(is_key.sum()))
        starts = np.append(0, reached.cumsum())
        columns, starts = (narrow(x, self.size) for x in (number[key[reached]], starts))
        expand = sparse.csr_array((multiple[reached], columns, starts), shape)
        into_key = np.flatnonzero(is_key[self.lower] & reached[self.upper])
        number = narrow(number, self.size)
        upper = self.upper[into_key]
        ends = number[key[upper]], number[self.lower[into_key]]
        weight = self.weight[into_key] * multiple[upper]
        edges = sparse.csr_array((weight, ends), (shape[1], shape[1]))  # parallel ones add up
        edges.eliminate_zeros()
        edges = edges.tocoo()
        upper, lower = (x.astype(int, copy=False) for x in edges.coords)
        small = RoutingMatrix(shape[1], upper, lower, edges.data)
        return small, inject[is_key], observe @ expand


def least_ratio(matrix: sparse.csr_array, room: Floats) -> tuple[Floats, Ints]:
    """For each column, the least `room[row] / matrix[row, column]`, and the first such row."""
    if not matrix.nnz:
        return np.full(matrix.shape[1], np.inf), np.full(matrix.shape[1], -1)
    rows = matrix.tocsr()
    room = np.asarray(room, float)
    return sweeps.least_ratio(rows.indptr, rows.indices, rows.data, room, matrix.shape[1])
