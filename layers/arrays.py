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
    least = np.full(size, np.nan)
    np.fmin.at(least, group, values)
    return least


def first_by(group: Ints, *keys: Floats) -> Ints:
    """Index of the member that sorts first by `keys` in each group, in the order of groups.

    >>> first_by(np.array([7, 3, 7]), np.array([2.0, 5.0, 1.0]))
    array([1, 2])
    """
    if not len(group):
        return np.zeros(0, int)
    if group.min() < 0 or group.max() > 4 * len(group):
        group = np.unique(group, return_inverse=True)[1]
    size = int(group.max()) + 1
    rows = np.arange(len(group))
    if np.bincount(group).max() > 1:
        for key in keys:
            own = key[rows].astype(float, copy=False)
            least = min_by(group, own, size)[group]
            is_first = (own == least) | np.isnan(least)
            rows = rows[is_first]
            group = group[is_first]
    none = np.iinfo(rows.dtype).max
    first = np.full(size, none)
    np.minimum.at(first, group, rows)
    return first[first != none]


def narrow(index: Ints, size: int) -> Ints:
    """Returns indices up to `size` in half the bytes, if they fit. Do no arithmetic on them."""
    return index.astype(np.int32 if size < 2**31 else np.int64, copy=False)


def uniform(size: int, value: float) -> Floats:
    """Returns `np.full`, but as an array that takes no memory and cannot be changed."""
    return np.broadcast_to(value, size)


def is_uniform(values: Floats) -> bool:
    """Returns whether an array is one value, repeated along its last axis without memory."""
    return values.shape[-1] > 0 and values.strides[-1] == 0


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


def pick_to_read(values: Floats, index: Ints) -> Floats:
    """`pick` for a result that is not to be changed, so that a uniform array can stay so."""
    if is_uniform(values):
        return np.broadcast_to(values[..., :1], (*values.shape[:-1], len(index)))
    return pick(values, index)


def pick_at(values: Floats, step: Ints, index: Ints) -> Floats:
    """`values[..., step, index]`, which is much faster if there is only one step."""
    return pick(values[..., 0, :], index) if values.shape[-2] == 1 else values[..., step, index]


def as_rows(values: Floats) -> Floats:
    """A row for each case of a batch, or one row for all, as the compiled kernels take it."""
    return np.require(np.atleast_2d(values), float, ["C", "W"])


def ever(rows: Mask) -> Mask:
    """Whether each holds in any case of a batch."""
    return np.asarray(rows.any(axis=0)) if rows.ndim == 2 else rows
