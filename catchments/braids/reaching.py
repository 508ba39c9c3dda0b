"""Choose the method: one sweep for a tree, walks for short braids, and a table for long ones.

All three are exact. Each is compiled only when a network first needs it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from catchments.braids import tables, walks
from catchments.braids.sections import cross_sections
from catchments.sweeps import downstream, tighter, upstream_first_order
from layers.arrays import Floats, Ints, min_by
from layers.compiling import tight

# The steps of all walks together, beyond which a table is quicker.
_WORK_OF_AN_EDGE = 20
_WORK_OF_ANY_NETWORK = 1_000_000
# Of equal limits, a walk names the first and a table any. So a short river of reactions is walked.
_WORK_OF_REACTIONS = 100_000_000


def _has_forks(upper: Ints) -> bool:
    return bool((upper[1:] == upper[:-1]).any())


def _most_work(upper: Ints, of_any: int = _WORK_OF_ANY_NETWORK) -> float:
    return float(of_any + _WORK_OF_AN_EDGE * len(upper))


@tight
def _tightest_in_tree(upper: Ints, lower: Ints, weight: Floats, limit: Floats, where: Ints) -> None:
    for edge in range(len(upper) - 1, -1, -1):
        allowed = limit[lower[edge]] / weight[edge]
        if weight[edge] > 0 and tighter(allowed, limit[upper[edge]]):
            limit[upper[edge]] = allowed
            where[upper[edge]] = where[lower[edge]]


def can_be_walked(first: Ints, lower: Ints, most_work: float) -> bool:
    """Returns whether the branches of all forks rejoin within so many steps in all."""
    if np.diff(first).max(initial=0) < 2:
        return True
    nothing = np.zeros(len(first) - 1)
    return walks.total_above(first, lower, nothing, float(most_work))


def tightest_below(
    first: Ints, upper: Ints, lower: Ints, weight: Floats, own: Floats
) -> tuple[Floats, Ints]:
    """For each node, the least of `own[j]` / (share of its load that reaches j), and that j."""
    if found := _tightest_if_quick(first, upper, lower, weight, own, _most_work(upper)):
        return found
    order = _end_by_end(first, upper, lower)
    number = np.argsort(order)
    edges = np.argsort(number[upper], kind="stable")
    first = np.append(0, np.diff(first)[order].cumsum())
    upper, lower = (number[ends[edges]] for ends in (upper, lower))
    work = _most_work(upper, _WORK_OF_REACTIONS)
    if not (found := _tightest_if_quick(first, upper, lower, weight[edges], own[order], work)):
        found = _unsolved(own[order])
        walks.tightest_downstream(first, lower, weight[edges], *found, np.inf)
    limit, where = found
    return limit[number], np.append(order, -1)[where[number]]


def tightest_by_one_path(
    upper: Ints, lower: Ints, weight: Floats, own: Floats
) -> tuple[Floats, Ints]:
    """`tightest_below` as if a load arrived by its best path alone. No limit is then too low."""
    found = _unsolved(own)
    _tightest_in_tree(upper, lower, weight, *found)
    return found


def _unsolved(own: Floats) -> tuple[Floats, Ints]:
    return own.copy(), np.where(np.isfinite(own), np.arange(len(own)), -1)


def _tightest_if_quick(
    first: Ints, upper: Ints, lower: Ints, weight: Floats, own: Floats, most_work: float
) -> tuple[Floats, Ints] | None:
    """Returns `tightest_below`, unless the walks are long and the cross-sections wide."""
    if not _has_forks(upper):
        return tightest_by_one_path(upper, lower, weight, own)
    found = _unsolved(own)
    if not walks.tightest_downstream(first, lower, weight, *found, most_work):
        if not (sections := cross_sections(upper, lower, len(own))):
            return None
        found = _unsolved(own)
        tables.tightest_downstream(sections, weight, *found, tables.blank(sections))
    return found


def _end_by_end(first: Ints, upper: Ints, lower: Ints) -> Ints:
    """Returns a downstream order in which each end, such as a control, follows what it reads.

    The species of a reaction run side by side down a river, but are numbered one after another.
    In this order they take turns, so that a walk has a few nodes ahead of it and not a whole river.
    """
    size = len(first) - 1
    above = sparse.csr_array((np.ones(len(upper), bool), (lower, upper)), (size, size))
    ends = np.flatnonzero(np.diff(first) == 0)
    ends = ends[np.argsort(min_by(lower, upper * 1.0, size)[ends], kind="stable")]
    return upstream_first_order(above.indptr.astype(int), above.indices.astype(int), ends)


def total_above(first: Ints, upper: Ints, lower: Ints, values: Floats) -> Floats:
    """Returns the sum of `values` over each node and all above it, each counted once."""
    total = np.array(values, float)
    if not _has_forks(upper):
        ones = np.ones((1, len(upper)))
        downstream(upper.astype(np.uint32), lower.astype(np.uint32), ones, total[None])
        return total
    if walks.total_above(first, lower, total, _most_work(upper)):
        return total
    # With the network upside down, what was above a node is below it.
    last = len(total) - 1
    order = np.argsort(last - lower, kind="stable")
    if sections := cross_sections(last - lower[order], last - upper[order], len(total)):
        total = np.array(values[::-1], float)
        tables.total_below(sections, total, tables.blank(sections))
        return total[::-1].copy()
    total[:] = values
    walks.total_above(first, lower, total, np.inf)
    return total
