"""Linear transport down a network without loops."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from catchments import sweeps
from layers.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Cascade:
    """The balances `state = W @ state + entering`, where W has one entry for each edge.

    Nodes are numbered downstream, and edges are sorted by their upper node.

    >>> river = Cascade(3, np.array([0, 1]), np.array([2, 2]), np.array([0.5, 1.0]))
    >>> river.solve(np.array([8.0, 1.0, 0.0]))
    array([8., 1., 5.])
    """

    size: int
    upper: Ints
    lower: Ints
    weight: Floats

    @cached_property
    def first_edge(self) -> Ints:
        return np.concatenate([[0], np.bincount(self.upper, minlength=self.size).cumsum()])

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Floats]:
        # Unsigned, so that the kernels need not test for negative indices.
        return self.upper.astype(np.uint32), self.lower.astype(np.uint32), self.weight

    def weighted(self, weight: Floats) -> Cascade:
        return Cascade(self.size, self.upper, self.lower, weight)

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.weight, (self.lower, self.upper)), (self.size, self.size))

    def solve(self, entering: Floats) -> Floats:
        state = np.array(entering, float)
        sweeps.downstream(*self._edges, state)
        return state

    def solve_transposed(self, weights: Floats) -> Floats:
        """How much a unit entering each node adds to `weights @ state`."""
        effect = np.array(weights, float)
        sweeps.upstream(*self._edges, effect)
        return effect

    def least_above(self, values: Floats) -> Floats:
        """The least of `values` over each node and all whose load reaches it."""
        least = values.copy()
        sweeps.carry_least(*self._edges, least)
        return least

    def least_below(self, values: Floats) -> Floats:
        least = values.copy()
        upper, lower, weight = (edges[::-1].copy() for edges in self._edges)
        sweeps.carry_least(lower, upper, weight, least)
        return least

    def total_above(self, values: Floats) -> Floats:
        return sweeps.total_above(self.first_edge, self.lower, np.asarray(values, float))

    def tightest(self, observe: sparse.csr_array, room: Floats) -> tuple[Floats, Ints]:
        """The most that can enter each node alone while `observe @ state <= room`, and the row
        that stops it: infinity and -1 where none does. No row may read two connected nodes.
        """
        own, row = least_ratio(observe, room)
        limit, node = sweeps.tightest_downstream(self.first_edge, self.lower, self.weight, own)
        return limit, np.where(node >= 0, row[node], -1)

    def condensed(
        self, inject: sparse.csr_array, observe: sparse.csr_array
    ) -> tuple[Cascade, sparse.csr_array, sparse.csr_array]:
        """The same system with only the nodes where loads enter or meet."""
        entry: Mask = inject.sum(axis=1) > 0
        key, multiple = sweeps.proportional_to(*self._edges, entry)
        is_key = key == np.arange(self.size)
        number = np.cumsum(is_key) - 1
        reached = np.flatnonzero(key >= 0)
        shape = (self.size, int(is_key.sum()))
        expand = sparse.csr_array((multiple[reached], (reached, number[key[reached]])), shape)
        edges = (self.matrix()[is_key] @ expand).T.tocsr().tocoo()
        small = Cascade(shape[1], edges.row.astype(int), edges.col.astype(int), edges.data)
        return small, inject[is_key], observe @ expand


def least_ratio(matrix: sparse.csr_array, room: Floats) -> tuple[Floats, Ints]:
    """For each column, the least `room[row] / matrix[row, column]`, and the first such row."""
    entries = matrix.tocoo()
    positive = entries.data > 0
    row, column = entries.row[positive], entries.col[positive]
    with np.errstate(over="ignore"):
        ratios = room[row] / entries.data[positive]
    least = np.full(matrix.shape[1], np.inf)
    np.minimum.at(least, column, ratios)
    tied = np.isclose(ratios, least[column], rtol=1e-12, atol=0) & (ratios < np.inf)
    first = np.full(matrix.shape[1], len(room))
    np.minimum.at(first, column[tied], row[tied].astype(int))
    return least, np.where(first < len(room), first, -1)
