"""Which nodes are joined, whichever way the water flows."""

from __future__ import annotations

import numpy as np

from layers.arrays import Ints
from layers.compiling import tight


def components(first: Ints, second: Ints, size: int) -> Ints:
    """Returns a number for each node, shared by those that edges join, in order of first use.

    It is a union-find, which needs none of the matrices that scipy's search builds.

    >>> components(np.array([3, 1]), np.array([0, 2]), 5)
    array([0, 1, 1, 0, 2])
    """
    number = np.arange(size, dtype=np.int64)
    _number_components(np.asarray(first, np.int64), np.asarray(second, np.int64), number)
    return number


@tight
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@tight
def _number_components(first: Ints, second: Ints, parent: Ints) -> None:
    """No node's parent comes after it, so one pass can then put the numbers in their place."""
    for edge in range(len(first)):
        one = _root(parent, first[edge])
        other = _root(parent, second[edge])
        parent[max(one, other)] = min(one, other)
    count = 0
    for node in range(len(parent)):
        if parent[node] == node:
            parent[node] = count
            count += 1
        else:
            parent[node] = parent[parent[node]]
