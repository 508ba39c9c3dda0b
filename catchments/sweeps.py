"""Compiled sweeps over a network whose nodes are numbered in downstream order.

Edges are sorted by their upper node; those of node i are `first[i]` up to `first[i + 1]`.
"""

import heapq

import numpy as np
from numba import njit

from layers.arrays import Floats, Ints, Mask

# Limits closer than this are a tie, so that rounding cannot choose between them.
_TIE = 1e-12


@njit(cache=True, nogil=True)
def downstream(upper: Ints, lower: Ints, weight: Floats, values: Floats) -> None:
    """Carry each row of `values` down the network, in place. One row of weights serves for all."""
    for case in range(len(values)):
        row, share = values[case], weight[case % len(weight)]
        for edge in range(len(upper)):
            row[lower[edge]] += share[edge] * row[upper[edge]]


@njit(cache=True, nogil=True)
def upstream(upper: Ints, lower: Ints, weight: Floats, values: Floats) -> None:
    """The transpose of `downstream`, in place."""
    for case in range(len(values)):
        row, share = values[case], weight[case % len(weight)]
        for edge in range(len(upper) - 1, -1, -1):
            row[upper[edge]] += share[edge] * row[lower[edge]]


@njit(cache=True, nogil=True)
def carry_least(source: Ints, target: Ints, weight: Floats, values: Floats) -> None:
    """Carry the least of `values` along the edges that have a weight, in their order, in place."""
    for edge in range(len(source)):
        if weight[edge] > 0:
            values[target[edge]] = min(values[target[edge]], values[source[edge]])


@njit(cache=True)
def upstream_first_order(first: Ints, above: Ints, roots: Ints) -> Ints:
    """Depth-first order, which keeps each tributary together in memory.

    `above[first[i]:first[i + 1]]` are the nodes that flow into i. Empty if a loop is met.
    """
    size = len(first) - 1
    order = np.empty(size, np.int64)
    stack = np.empty(size, np.int64)
    cursor = first[:-1].copy()
    state = np.zeros(size, np.int8)  # unseen, on the stack, done
    done = 0
    for root in roots:
        stack[0], state[root], depth = root, 1, 0
        while depth >= 0:
            node = stack[depth]
            if cursor[node] == first[node + 1]:
                order[done], state[node] = node, 2
                done += 1
                depth -= 1
                continue
            other = above[cursor[node]]
            cursor[node] += 1
            if state[other] == 1:
                return order[:0]
            if state[other] == 0:
                depth += 1
                stack[depth], state[other] = other, 1
    return order[:done]


@njit(cache=True)
def _follow_braid(
    fork: int, first: Ints, lower: Ints, weight: Floats, arriving: Floats, braid: Ints
) -> tuple[int, int]:
    """Follow a unit load from a fork until all that is left of it is in one node.

    Returns how many nodes it passed, and that node (-1 if the branches never rejoin). The nodes
    are in `braid` and their loads in `arriving`, which the caller must set back to zero.
    """
    front = [np.int64(fork)]
    arriving[fork] = 1.0
    passed = 0
    while front:
        node = heapq.heappop(front)
        if passed and not front:
            return passed, int(node)
        braid[passed] = node
        passed += 1
        for edge in range(first[node], first[node + 1]):
            # Only whether a load arrives matters once it is this large or this small.
            load = min(weight[edge] * arriving[node], 1e100)
            if load > 0:
                if arriving[lower[edge]] == 0:
                    heapq.heappush(front, np.int64(lower[edge]))
                arriving[lower[edge]] += load
    return passed, -1


@njit(cache=True)
def _tighter(candidate: float, best: float) -> bool:
    return candidate < (best - _TIE * abs(best) if np.isfinite(best) else best)


@njit(cache=True, error_model="numpy")
def tightest_downstream(
    first: Ints, lower: Ints, weight: Floats, own: Floats
) -> tuple[Floats, Ints]:
    """For each node, the least of `own[j]` / (share of its load that reaches j), and that j.

    A load that divides acts on a limit below the braid through all its branches together, so
    each fork is followed to where they rejoin. Elsewhere the work is one step for each node.
    """
    size = len(own)
    limit = own.copy()
    where = np.where(np.isfinite(own), np.arange(size), -1)
    arriving = np.zeros(size)
    braid = np.empty(size, np.int64)
    for node in range(size - 1, -1, -1):
        edge, below, share = first[node], -1, 0.0
        if first[node + 1] - edge == 1:
            below, share = lower[edge], weight[edge]
        elif first[node + 1] - edge > 1:
            passed, below = _follow_braid(node, first, lower, weight, arriving, braid)
            for other in braid[:passed]:
                if _tighter(own[other] / arriving[other], limit[node]):
                    limit[node], where[node] = own[other] / arriving[other], other
                arriving[other] = 0.0
            if below >= 0:
                share, arriving[below] = arriving[below], 0.0
        if share > 0 and _tighter(limit[below] / share, limit[node]):
            limit[node], where[node] = limit[below] / share, where[below]
    return limit, where


@njit(cache=True)
def total_above(first: Ints, lower: Ints, values: Floats) -> Floats:
    """Sum of `values` over each node and all above it, each counted once however it braids."""
    size = len(values)
    carried = values.copy()
    in_braids = np.zeros(size)
    ones = np.ones(len(lower))
    arriving = np.zeros(size)
    braid = np.empty(size, np.int64)
    for node in range(size):
        below = -1
        if first[node + 1] - first[node] == 1:
            below = lower[first[node]]
        elif first[node + 1] - first[node] > 1:
            passed, below = _follow_braid(node, first, lower, ones, arriving, braid)
            for other in braid[1:passed]:
                in_braids[other] += carried[node]
                arriving[other] = 0.0
        if below >= 0:
            carried[below] += carried[node]
            arriving[below] = 0.0
    return carried + in_braids


@njit(cache=True)
def proportional_to(upper: Ints, lower: Ints, weight: Floats, entry: Mask) -> tuple[Ints, Floats]:
    """Express each node's load as a multiple of that of one key node; -1 where no load comes.

    Key nodes are the `entry` nodes, and those where loads of different key nodes meet.
    """
    key = np.where(entry, np.arange(len(entry)), -1)
    multiple = np.where(entry, 1.0, 0.0)
    for edge in range(len(upper)):
        above, node = upper[edge], lower[edge]
        share = weight[edge] * multiple[above]
        if share == 0 or key[node] == node:
            continue
        if key[node] < 0 or key[node] == key[above]:
            key[node] = key[above]
            multiple[node] += share
        else:
            key[node], multiple[node] = node, 1.0
    return key, multiple


@njit(cache=True, nogil=True, error_model="numpy")
def least_ratio(
    first: Ints, column: Ints, entry: Floats, room: Floats, size: int
) -> tuple[Floats, Ints]:
    """`cascade.least_ratio`, on the arrays of a sparse matrix."""
    least, chosen = np.full(size, np.inf), np.full(size, -1)
    for row in range(len(room)):
        for at in range(first[row], first[row + 1]):
            found, best = room[row] / entry[at], least[column[at]]
            if entry[at] > 0 and found < best:
                least[column[at]] = found
                chosen[column[at]] = row if _tighter(found, best) else chosen[column[at]]
    return least, chosen
