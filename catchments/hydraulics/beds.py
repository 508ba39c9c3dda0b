"""The level of a network's bed, from the slopes of its links and the levels that are known."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from layers.arrays import Floats, Ints, first_by, sum_by


def bed_levels(
    upper: Ints, lower: Ints, drop: Floats, length: Floats, known: Floats, rank: Floats
) -> Floats:
    """Returns each node's level (m), so that the links `drop` as nearly as they can as given.

    `known` levels are kept; the others are NaN. Where the drops round a loop, or between two known
    levels, do not add up, the difference is spread by `length`. A network with no known level has
    zero at its node of highest `rank`.

    >>> one = np.ones(2)
    >>> bed_levels(np.array([0, 1]), np.array([1, 2]), one, one, np.full(3, np.nan), np.arange(3))
    array([2., 1., 0.])
    """
    from scipy.sparse.linalg import spsolve

    nodes = len(known)
    weight = 1 / length
    tied = sparse.coo_array((weight, (upper, lower)), (nodes, nodes))
    tied = sparse.csr_array(tied + tied.T)
    part = connected_components(tied, directed=False)[1]
    level = known.copy()
    anchors = first_by(part, np.isnan(known), -rank)
    level[anchors] = np.nan_to_num(level[anchors])
    free = np.isnan(level)
    level[free] = 0.0
    matrix = sparse.csr_array(sparse.diags_array(tied.sum(axis=0)) - tied)[free][:, free].tocsc()
    for _ in range(2 * free.any()):  # the second pass takes out the rounding of a long river
        pull = weight * (drop - level[upper] + level[lower])
        level[free] += spsolve(
            matrix, (sum_by(upper, pull, nodes) - sum_by(lower, pull, nodes))[free]
        )
    return level
