"""The cross-sections of a network's braids, as a sweep from the outlets upwards meets them.

A cross-section is the nodes that the sweep has passed, and that a node still to come flows into
within a braid. Whatever a load from above does further down, it does through those few nodes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from catchments import sweeps
from catchments.components import components
from layers.arrays import Ints, Mask, first_by
from layers.compiling import tight

WIDEST = 128  # nodes of a cross-section


class CrossSections(NamedTuple):
    """A network whose nodes and edges are ordered as in `sweeps`, with its braids marked."""

    first: Ints
    lower: Ints
    is_bridge: Mask  # of each edge: nothing else joins its two sides, so it is in no braid
    column: Ints  # of each node, while it is in the cross-section; -1 if it is in no braid
    last_feeder: Ints  # the highest node that flows into each within a braid; else itself


def cross_sections(upper: Ints, lower: Ints, size: int) -> CrossSections | None:
    """Returns them, or None if any is wider than `WIDEST`."""
    edges_out = np.bincount(upper, minlength=size)
    if edges_out.max() > WIDEST:
        return None
    is_bridge = _bridges(upper, lower, size)
    last_feeder = np.arange(size)
    np.minimum.at(last_feeder, lower[~is_bridge], upper[~is_bridge])
    column = np.full(size, -1)
    column[upper[~is_bridge]] = column[lower[~is_bridge]] = 0
    if not _give_columns(column, last_feeder, np.full(WIDEST, size)):
        return None
    first = np.append(0, edges_out.cumsum())
    return CrossSections(first, lower.astype(np.int64, copy=False), is_bridge, column, last_feeder)


@tight
def _give_columns(column: Ints, last_feeder: Ints, held_until: Ints) -> bool:
    """Gives each node of a braid the first free column, and returns whether there were enough."""
    for node in range(len(column) - 1, -1, -1):
        if column[node] < 0:
            continue
        while held_until[column[node]] <= node:
            column[node] += 1
            if column[node] == len(held_until):
                return False
        held_until[column[node]] = last_feeder[node]
    return True


def _bridges(upper: Ints, lower: Ints, size: int) -> Mask:
    """Returns the edges that lie on no ring, whichever way the water flows (Tarjan, 1974).

    Each edge that a depth-first search does not follow closes a ring with some that it does.
    """
    from scipy.sparse.csgraph import depth_first_order

    # The basins are strung together, so that one search finds them all.
    starts = first_by(components(upper, lower, size)).astype(np.intc)
    upper, lower = (each.astype(np.intc) for each in (upper, lower))
    edges = np.append(upper, starts[:-1]), np.append(lower, starts[1:])
    joined = sparse.csr_array((np.ones(len(edges[0])), edges), (size, size))
    order, parent = depth_first_order(joined, 0, directed=False)
    del joined, edges
    rank = np.empty_like(order)
    rank[order] = np.arange(size)
    is_upper_deeper = rank[upper] > rank[lower]
    deeper = np.where(is_upper_deeper, upper, lower)
    shallower = np.where(is_upper_deeper, lower, upper)

    # Count the edges that leave the part of the search that starts at each node.
    leaving = np.bincount(deeper, minlength=size) - np.bincount(shallower, minlength=size)
    leaving = leaving.astype(float)
    children = order[:0:-1]
    ends = children.astype(np.uint32), parent[children].astype(np.uint32)
    sweeps.downstream(*ends, np.ones((1, size - 1)), leaving[None])
    return (parent[deeper] == shallower) & (leaving[deeper] == 1)
