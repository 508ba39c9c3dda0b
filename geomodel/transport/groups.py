"""Trace many sources in groups, side by side on this machine's threads or on a cluster."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from geomodel.parallel.workers import each_with
from layers.arrays import Floats

T = TypeVar("T")
MOST_TRACERS = 32  # in a group
_FEWEST_TRACERS = 4  # with fewer, most of the time goes on the flow that they share


def groups_of(count: int, most: int) -> list[slice]:
    """Returns so many tracers in groups of `most` at most.

    A periodic state is found for a whole group, so its last digits depend on the groups. They
    therefore never depend on how many threads or workers there are.

    >>> [each.stop - each.start for each in groups_of(70, 32)]
    [18, 17, 17, 18]
    """
    to_share = 4 if count >= MOST_TRACERS else 2 if count >= 2 * _FEWEST_TRACERS else 1
    number = max(-(-count // most), to_share)
    ends = np.linspace(0, count, number + 1).round().astype(int).tolist()
    return list(map(slice, ends, ends[1:]))


def traced(water: T, solve: Callable[[T, slice], Floats], groups: list[slice]) -> Floats:
    """Returns `solve` of each group in the `water`, side by side: readings × tracers."""
    return np.hstack(list(each_with(water, solve, groups)))
