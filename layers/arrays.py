"""Names for array types, and the few array idioms that every package needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# Aliases for the reader: numpy's stubs cannot follow dtypes through scipy, shapely and numba.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Shapes: TypeAlias = NDArray[Any]


def sum_by(group: Ints, values: Floats, size: int) -> Floats:
    """Total of `values` in each of `size` groups along the last axis; zero for an empty group."""
    if values.ndim == 2:
        flat = (group + size * np.arange(len(values))[:, None]).ravel()
        return sum_by(flat, values.ravel(), size * len(values)).reshape(len(values), size)
    return np.bincount(group, weights=values, minlength=size).astype(float, copy=False)


def max_by(group: Ints, values: Floats, size: int) -> Floats:
    """Largest value in each group, ignoring NaN; NaN for a group that has none."""
    largest = np.full(size, np.nan)
    np.fmax.at(largest, group, values)
    return largest


def min_by(group: Ints, values: Floats, size: int) -> Floats:
    """Smallest value in each group, ignoring NaN; NaN for a group that has none."""
    return -max_by(group, -values, size)


def first_by(group: Ints, *keys: Floats) -> Ints:
    """Index of the member that sorts first by `keys` in each group, in the order of groups.

    >>> first_by(np.array([7, 3, 7]), np.array([2.0, 5.0, 1.0]))
    array([1, 2])
    """
    rows = np.arange(len(group))
    if len(group) and keys and group.min() >= 0 and group.max() < 4 * len(group):
        least = min_by(group, keys[0].astype(float), group.max() + 1)
        rows = np.flatnonzero(~(keys[0] > least[group]))  # which leaves few to sort
    order = rows[np.lexsort([key[rows] for key in (*reversed(keys), group)])]
    starts = np.ones(len(order), bool)
    starts[1:] = group[order][1:] != group[order][:-1]
    return order[starts]


def ratio(top: Floats | float, bottom: Floats, otherwise: Floats | float = np.nan) -> Floats:
    """`top / bottom` where `bottom` is above zero, and `otherwise` elsewhere."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(bottom > 0, top / bottom, otherwise)


def membership(group: Ints, size: int) -> sparse.csr_array:
    """Groups × members: column j has a one in row `group[j]`, or nothing if that is -1."""
    member = np.flatnonzero(group >= 0)
    return sparse.csr_array((np.ones(len(member)), (group[member], member)), (size, len(group)))


def pick(values: Floats, index: Ints) -> Floats:
    """`values[..., index]`, but with each row still in one piece, which is much faster."""
    return np.take(values, index, axis=-1)


def as_rows(values: Floats) -> Floats:
    """A row for each case of a batch, or one row for all, as the compiled kernels take it."""
    return np.require(np.atleast_2d(values), float, ["C", "W"])


def ever(rows: Mask) -> Mask:
    """Whether each holds in any case of a batch."""
    return np.asarray(rows.any(axis=0)) if rows.ndim == 2 else rows
