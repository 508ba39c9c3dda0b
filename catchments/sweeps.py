"""Compiled sweeps over a network whose nodes are numbered in downstream order.

Edges are sorted by their upper node; those of node i are `first[i]` up to `first[i + 1]`.
Arrays are made outside the kernels: numba takes longer to compile numpy's functions than a sweep.
"""

import heapq

import numpy as np

from layers.arrays import Floats, Ints, Mask, narrow
from layers.compiling import njit

# Limits closer than this are a tie, so that rounding cannot choose between them.
_TIE = 1e-12
_NEARBY = 16_384  # edges, whose nodes stay in the cache


@njit(cache=True, nogil=True)
def downstream(upper: Ints, lower: Ints, weight: Floats, values: Floats) -> None:
    """Carry each row of `values` down the network, in place. One row of weights serves for all."""
    for case in range(len(values)):
        row = values[case]
        share = weight[case % len(weight)]
        for edge in range(len(upper)):
            row[lower[edge]] += share[edge] * row[upper[edge]]


@njit(cache=True, nogil=True, fastmath={"contract"})
def down_a_chain(upper: Ints, lower: Ints, weight: Floats, values: Floats) -> None:
    """`downstream` where most edges go on from the last, whose load need not be read again."""
    for case in range(len(values)):
        row = values[case]
        share = weight[case % len(weight)]
        edge = 0
        while edge < len(upper):
            node = upper[edge]
            load = row[upper[edge]]
            while edge < len(upper) and upper[edge] == node:
                node = lower[edge]
                row[node] = load = row[node] + share[edge] * load
                edge += 1


def interleaved(upper: Ints, lower: Ints, size: int) -> Ints:
    """An order in which edges take turns among nearby tributaries, so that a processor need not
    wait for one to do the next. Each still comes after all that lead to it.
    """
    level = np.zeros(size, np.int32)
    order = np.empty(len(upper), np.int64)
    own = np.empty(_NEARBY, np.int64)
    starts = np.empty(_NEARBY + 1, np.int64)
    _sort_by_level(upper, lower, level, own, starts, order)
    return order


@njit(cache=True, nogil=True)
def _sort_by_level(
    upper: Ints, lower: Ints, level: Ints, own: Ints, starts: Ints, order: Ints
) -> None:
    """Fills `order` by a counting sort of each run of nearby edges."""
    for first in range(0, len(upper), _NEARBY):
        count = min(_NEARBY, len(upper) - first)
        for at in range(count + 1):
            starts[at] = 0
        for edge in range(count):
            own[edge] = level[upper[first + edge]]
            below = lower[first + edge]
            level[below] = max(level[below], own[edge] + 1)
            starts[own[edge] + 1] += 1
        for at in range(count):
            starts[at + 1] += starts[at]
        for edge in range(count):
            order[first + starts[own[edge]]] = first + edge
            starts[own[edge]] += 1
            level[lower[first + edge]] = 0


@njit(cache=True, nogil=True)
def upstream(upper: Ints, lower: Ints, weight: Floats, values: Floats) -> None:
    """The transpose of `downstream`, in place."""
    for case in range(len(values)):
        row = values[case]
        share = weight[case % len(weight)]
        for edge in range(len(upper) - 1, -1, -1):
            row[upper[edge]] += share[edge] * row[lower[edge]]


@njit(cache=True, nogil=True)
def carry_least(source: Ints, target: Ints, weight: Floats, values: Floats, way: int) -> None:
    """Carry the least of `values` along the edges that have a weight, in place.

    They are taken in their order if `way` is 1, and from the last if it is -1.
    """
    for number in range(len(source)):
        edge = number if way > 0 else len(source) - 1 - number
        if weight[edge] > 0:
            values[target[edge]] = min(values[target[edge]], values[source[edge]])


def upstream_first_order(first: Ints, above: Ints, roots: Ints) -> Ints:
    """Depth-first order, which keeps each tributary together in memory.

    `above[first[i]:first[i + 1]]` are the nodes that flow into i. Empty if a loop is met.
    """
    size = len(first) - 1
    order = np.empty(size, np.int64)
    stack = np.empty(size, np.int64)
    cursor = first[:-1].copy()
    state = np.zeros(size, np.int8)  # unseen, on the stack, done
    return order[: _search_upstream(first, above, roots, order, stack, cursor, state)]


@njit(cache=True)
def _search_upstream(
    first: Ints, above: Ints, roots: Ints, order: Ints, stack: Ints, cursor: Ints, state: Ints
) -> int:
    """Fills `order`, and returns how many nodes it holds."""
    done = 0
    for root in roots:
        stack[0] = root
        state[root] = 1
        depth = 0
        while depth >= 0:
            node = stack[depth]
            if cursor[node] == first[node + 1]:
                order[done] = node
                state[node] = 2
                done += 1
                depth -= 1
                continue
            other = above[cursor[node]]
            cursor[node] += 1
            if state[other] == 1:
                return 0
            if state[other] == 0:
                depth += 1
                stack[depth] = other
                state[other] = 1
    return done


@njit(cache=True, nogil=True, inline="always")
def tighter(candidate: float, best: float) -> bool:
    return candidate < (best - _TIE * abs(best) if np.isfinite(best) else best)


def proportional_to(upper: Ints, lower: Ints, weight: Floats, entry: Mask) -> tuple[Ints, Floats]:
    """Express each node's load as a multiple of that of one key node; -1 where no load comes.

    Key nodes are the `entry` nodes, and those where loads of different key nodes meet.
    """
    key = np.where(entry, np.arange(len(entry)), -1)
    multiple = np.where(entry, 1.0, 0.0)
    _follow_keys(upper, lower, weight, key, multiple)
    return key, multiple


@njit(cache=True)
def _follow_keys(upper: Ints, lower: Ints, weight: Floats, key: Ints, multiple: Floats) -> None:
    for edge in range(len(upper)):
        above = upper[edge]
        node = lower[edge]
        share = weight[edge] * multiple[above]
        if share == 0 or key[node] == node:
            continue
        if key[node] < 0 or key[node] == key[above]:
            key[node] = key[above]
            multiple[node] += share
        else:
            key[node] = node
            multiple[node] = 1.0


def least_ratio(
    first: Ints, column: Ints, entry: Floats, room: Floats, size: int
) -> tuple[Floats, Ints]:
    """`cascade.least_ratio`, on the arrays of a sparse matrix."""
    least = np.full(size, np.inf)
    chosen = np.full(size, -1)
    # scipy picks the type of its indices by size, and each type would be compiled.
    first, column = (narrow(x, max(size, len(column))) for x in (first, column))
    _lower_ratios(first, column, entry, room, least, chosen)
    return least, chosen


@njit(cache=True, nogil=True, error_model="numpy")
def _lower_ratios(
    first: Ints, column: Ints, entry: Floats, room: Floats, least: Floats, chosen: Ints
) -> None:
    for row in range(len(room)):
        for at in range(first[row], first[row + 1]):
            found = room[row] / entry[at]
            best = least[column[at]]
            if entry[at] > 0 and found < best:
                least[column[at]] = found
                chosen[column[at]] = row if tighter(found, best) else chosen[column[at]]


@njit(cache=True, nogil=True)
def upstream_rows(
    above: tuple[Ints, Ints, Floats], rows: tuple[Ints, Ints, Floats], size: int
) -> tuple[Ints, Ints, Floats]:
    """`upstream` for each row of a sparse matrix, visiting only the nodes above its entries.

    All three are the starts, columns and values of sparse rows. Row i of `above` is i's inflows.
    """
    first, upper, weight = above
    starts, columns, values = rows
    state = np.zeros(size)
    found_starts = np.zeros(len(starts), np.int64)
    found_columns = np.empty(len(columns) + size, np.int64)
    found_values = np.empty(len(found_columns))
    count = 0
    waiting = [np.int64(0)][:0]  # a heap of negated nodes, so that the lowest comes first
    for row in range(len(starts) - 1):
        if count + size > len(found_columns):
            found_columns = np.concatenate((found_columns, found_columns))
            found_values = np.concatenate((found_values, found_values))
        for entry in range(starts[row], starts[row + 1]):
            if values[entry] > 0 and state[columns[entry]] == 0:
                heapq.heappush(waiting, -np.int64(columns[entry]))
            state[columns[entry]] += max(values[entry], 0.0)
        while waiting:
            node = -heapq.heappop(waiting)
            found_columns[count] = node
            found_values[count] = state[node]
            count += 1
            for edge in range(first[node], first[node + 1]):
                share = weight[edge] * state[node]
                if share > 0 and state[upper[edge]] == 0:
                    heapq.heappush(waiting, -np.int64(upper[edge]))
                state[upper[edge]] += max(share, 0.0)
            state[node] = 0.0
        found_starts[row + 1] = count
    return found_starts, found_columns[:count], found_values[:count]
