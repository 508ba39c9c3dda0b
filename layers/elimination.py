"""Gaussian elimination on a graph whose edges stay the same while their values change.

The order is found once, so each factorisation is one compiled pass. There is no pivoting, so the
diagonal must dominate, as it does in balances of water or mass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from layers.arrays import Floats, Ints
from layers.compiling import tight


class Elimination(NamedTuple):
    """Where a matrix keeps its `size` values. Each node's diagonal is at the node's own number.

    An entry is a pivot with one of the nodes that it is tied to and that come after it.
    """

    size: int
    order: Ints  # the pivots in turn
    first: Ints  # the first entry of each turn
    later: Ints  # each entry's other node
    changed: Ints  # the value that each pair of a turn's entries changes
    forward: Ints  # of each edge: its value in the row of its start and the column of its end
    backward: Ints


def eliminating(nodes: int, start: Ints, end: Ints) -> Elimination:
    """Returns the plan for a matrix with values on its diagonal and at some edges, both ways."""
    from scipy.sparse.linalg import splu

    tied = sparse.coo_array((np.ones(len(start)), (start, end)), (nodes, nodes))
    tied = tied + tied.T
    # Barely dominant, so that no entry that fills in is small enough to vanish.
    pattern = sparse.csc_array(sparse.diags_array(tied.sum(axis=0) + 1e-9) - tied)
    factors = splu(pattern, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    turn = factors.perm_c.astype(np.int64)
    order = np.argsort(turn)
    below = sparse.csc_array(sparse.tril(factors.L, -1))
    below.sort_indices()
    first = below.indptr.astype(np.int64)
    count = np.diff(first)
    of_entry = np.repeat(np.arange(nodes), count)
    keys = of_entry * nodes + below.indices

    def place(row: Ints, column: Ints) -> Ints:
        entry = keys.searchsorted(np.minimum(row, column) * nodes + np.maximum(row, column))
        return np.where(row == column, order[row], nodes + 2 * entry + (row < column))

    pairs = count[of_entry]
    row = np.repeat(np.arange(len(keys)), pairs)
    column = first[of_entry[row]] + np.arange(len(row)) - np.repeat(pairs.cumsum() - pairs, pairs)
    others = below.indices.astype(np.int64)
    return Elimination(
        nodes + 2 * len(keys),
        order,
        first,
        order[others],
        place(others[row], others[column]),
        place(turn[start], turn[end]),
        place(turn[end], turn[start]),
    )


@tight
def factorise(plan: Elimination, values: Floats) -> None:
    """Turns a matrix's `values` into those of its factors L and U."""
    nodes = len(plan.order)
    pair = 0
    for turn in range(nodes):
        for row in range(plan.first[turn], plan.first[turn + 1]):
            factor = values[nodes + 2 * row] / values[plan.order[turn]]
            values[nodes + 2 * row] = factor
            if factor == 0:  # many of the plan's edges may be idle at any one time
                pair += plan.first[turn + 1] - plan.first[turn]
                continue
            for column in range(plan.first[turn], plan.first[turn + 1]):
                values[plan.changed[pair]] -= factor * values[nodes + 2 * column + 1]
                pair += 1


@tight
def solve(plan: Elimination, factors: Floats, sides: Floats, transposed: bool) -> None:
    """Replaces right-hand `sides`, nodes × any number, by the solutions."""
    nodes = len(plan.order)
    for turn in range(nodes):
        pivot = plan.order[turn]
        for entry in range(plan.first[turn], plan.first[turn + 1]):
            factor = factors[nodes + 2 * entry + transposed]
            if transposed:
                factor /= factors[pivot]
            for side in range(sides.shape[1] if factor else 0):
                sides[plan.later[entry], side] -= factor * sides[pivot, side]
    for turn in range(nodes - 1, -1, -1):
        pivot = plan.order[turn]
        for entry in range(plan.first[turn], plan.first[turn + 1]):
            factor = factors[nodes + 2 * entry + 1 - transposed]
            if transposed:
                factor *= factors[pivot]
            for side in range(sides.shape[1] if factor else 0):
                sides[pivot, side] -= factor * sides[plan.later[entry], side]
        for side in range(sides.shape[1]):
            sides[pivot, side] /= factors[pivot]
