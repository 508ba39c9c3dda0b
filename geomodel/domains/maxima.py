"""A compiled maximum over groups of columns."""

import numpy as np

from layers.arrays import Floats, Ints
from layers.compiling import njit


def highest_by(values: Floats, source: Ints, target: Ints, size: int) -> Floats:
    """Returns rows × `size`: in each row, the highest of `values[source]` for each `target`,
    ignoring NaN.
    """
    found = np.full((len(values), size), np.nan)
    _raise_to(values, source, target, found)
    return found


@njit(cache=True, nogil=True)
def _raise_to(values: Floats, source: Ints, target: Ints, found: Floats) -> None:
    for row in range(len(values)):
        for pair in range(len(source)):
            value = values[row, source[pair]]
            if value == value and not value <= found[row, target[pair]]:
                found[row, target[pair]] = value
