"""Follow the load of each fork until its branches rejoin.

That is quick where braids are short. Where they are long it takes the square of their length, so a
walk gives up after the `most_work` that it is allowed. Nodes and edges are ordered as in `sweeps`.
"""

import numpy as np

from catchments.sweeps import tighter
from layers.arrays import Floats, Ints
from layers.compiling import njit, tight


@njit(cache=True, nogil=True, inline="always")
def _pass_on(
    node: int, links: tuple[Ints, Ints, Floats], arriving: Floats, front: Ints, count: int
) -> int:
    """Move a node's load to those below it, and return the new length of the `front`.

    The front is the nodes that hold some of a fork's load. It is short, and sorted upstream last.
    """
    first, lower, weight = links
    for edge in range(first[node], first[node + 1]):
        # Only whether a load arrives matters once it is this large or this small.
        load = min(weight[edge] * arriving[node], 1e100)
        below = lower[edge]
        if load > 0 and arriving[below] == 0:
            at = count
            count = count + 1
            while at and front[at - 1] < below:
                front[at] = front[at - 1]
                at -= 1
            front[at] = below
        arriving[below] += max(load, 0.0)
    arriving[node] = 0.0
    return count


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _ahead(
    front: Ints, count: int, arriving: Floats, limit: Floats, where: Ints
) -> tuple[float, int]:
    """A load that all the limits from a front on allow, and the one limit that it meets exactly.

    That is -1 if the branches have different ones. A deficit gives no such load, but -infinity.
    """
    if count == 1:
        return limit[front[0]] / arriving[front[0]], where[front[0]]
    used = 0.0
    common = -2
    for at in range(count):
        node = front[at]
        if limit[node] < 0:
            return -np.inf, -1
        if limit[node] < np.inf:
            used += arriving[node] / abs(limit[node])
            common = where[node] if common == -2 or common == where[node] else -1
    return 1 / used, common


def tightest_downstream(
    first: Ints, lower: Ints, weight: Floats, limit: Floats, where: Ints, most_work: float
) -> bool:
    """Lowers each node's `limit` to the tightest below, and returns whether it has finished.

    A load that divides acts on a limit below through all its branches together. So each fork is
    followed until they rejoin, or share one limit, or nothing further down can be tighter.
    """
    arriving = np.zeros(len(limit))
    front = np.empty(len(limit), np.int64)
    links = (first, lower, weight)
    return _walk_to_limits(links, limit.copy(), limit, where, arriving, front, most_work)


@tight
def _walk_to_limits(
    links: tuple[Ints, Ints, Floats],
    own: Floats,
    limit: Floats,
    where: Ints,
    arriving: Floats,
    front: Ints,
    most_work: float,
) -> bool:
    work = 0
    for node in range(len(own) - 1, -1, -1):
        arriving[node] = 1.0
        count = _pass_on(node, links, arriving, front, 0)
        while count:
            work += count
            allowed, common = _ahead(front, count, arriving, limit, where)
            if not tighter(allowed, limit[node]):
                break
            if common >= 0:
                limit[node] = allowed
                where[node] = common
                break
            other = front[count - 1]
            if tighter(own[other] / arriving[other], limit[node]):
                limit[node] = own[other] / arriving[other]
                where[node] = other
            count = _pass_on(other, links, arriving, front, count - 1)
        for at in range(count):
            arriving[front[at]] = 0.0
        if work > most_work:
            return False
    return True


def total_above(first: Ints, lower: Ints, total: Floats, most_work: float) -> bool:
    """Adds to each node's `total` those of all above it, and returns whether it has finished."""
    in_braids = np.zeros(len(total))
    arriving = np.zeros(len(total))
    front = np.empty(len(total), np.int64)
    links = (first, lower, np.ones(len(lower)))
    is_finished = _carry_totals(links, total, in_braids, arriving, front, most_work)
    total += in_braids
    return is_finished


@tight
def _carry_totals(
    links: tuple[Ints, Ints, Floats],
    carried: Floats,
    in_braids: Floats,
    arriving: Floats,
    front: Ints,
    most_work: float,
) -> bool:
    work = 0
    for node in range(len(carried)):
        arriving[node] = 1.0
        count = _pass_on(node, links, arriving, front, 0)
        while count > 1:
            work += count
            in_braids[front[count - 1]] += carried[node]
            count = _pass_on(front[count - 1], links, arriving, front, count - 1)
        if count:
            carried[front[0]] += carried[node]
            arriving[front[0]] = 0.0
        if work > most_work:
            return False
    return True
