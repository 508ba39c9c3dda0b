"""Choose the method: one sweep for a tree, walks for short braids, and a table for long ones.

All three are exact. Each is compiled only when a network first needs it.
"""

from __future__ import annotations

import numpy as np

from catchments.braids import tables, walks
from catchments.braids.sections import cross_sections
from catchments.sweeps import downstream, tighter
from layers.arrays import Floats, Ints
from layers.compiling import tight

# The steps of all walks together, beyond which a table is quicker.
_WORK_OF_AN_EDGE = 20
_WORK_OF_ANY_NETWORK = 1_000_000


def _has_forks(upper: Ints) -> bool:
    return bool((upper[1:] == upper[:-1]).any())


def _most_work(upper: Ints) -> float:
    return float(_WORK_OF_ANY_NETWORK + _WORK_OF_AN_EDGE * len(upper))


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

    def unsolved() -> tuple[Floats, Ints]:
        return own.copy(), np.where(np.isfinite(own), np.arange(len(own)), -1)

    found = unsolved()
    if not _has_forks(upper):
        _tightest_in_tree(upper, lower, weight, *found)
    elif not walks.tightest_downstream(first, lower, weight, *found, _most_work(upper)):
        found = unsolved()
        if sections := cross_sections(upper, lower, len(own)):
            tables.tightest_downstream(sections, weight, *found, tables.blank(sections))
        else:
            walks.tightest_downstream(first, lower, weight, *found, np.inf)
    return found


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
