"""Compiled kinetics of a parcel of water, exact for any first-order reactions.

`numbers` are rates times the time that passes: first each species' loss, and then each transfer
from `parent` to `product`. `along` enters evenly over that time.
"""

import numpy as np

from layers.arrays import Floats, Ints
from layers.compiling import njit

_SERIES_UP_TO = 8.0  # a loss number beyond which halving and squaring is quicker
_SCAN = 0.25  # a step in the loss number within which a concentration turns once at most


@njit(cache=True, nogil=True, inline="always")
def _series(
    numbers: Floats,
    parent: Ints,
    product: Ints,
    share: float,
    most: float,
    state: Floats,
    along: Floats,
    term: Floats,
) -> None:
    """Advances `state` by the series of exp(A) = exp(−most) × exp(A + most).

    Its terms are all positive, so none cancels.
    """
    count = len(state)
    weight = 1.0
    size = 1.0
    for species in range(count):
        term[species] = state[species]
    for order in range(1, 200):
        step = 1.0 / order
        transfer = len(parent) - 1
        for species in range(count - 1, -1, -1):
            rise = (most - numbers[species] * share) * term[species] + weight * share * along[
                species
            ]
            while transfer >= 0 and product[transfer] == species:
                rise += numbers[count + transfer] * share * term[parent[transfer]]
                transfer -= 1
            term[species] = rise * step
            state[species] += term[species]
        weight *= most * step
        if order > count:
            size *= most / (order - count)
            if size < 1e-15:
                break
    survives = np.exp(-most)
    for species in range(count):
        state[species] *= survives


@njit(cache=True, nogil=True)
def _copy(into: Floats, values: Floats) -> None:
    """Does `into[:] = values`, which takes numba over a second to compile."""
    for at in range(len(values)):
        into[at] = values[at]


@njit(cache=True, nogil=True)
def _times_column(row: Floats, matrix: Floats, column: int) -> float:
    """Returns the product of a row and the top of a matrix's column."""
    total = 0.0
    for at in range(len(row)):
        total += row[at] * matrix[at, column]
    return total


@njit(cache=True, nogil=True)
def _by_squaring(
    numbers: Floats,
    parent: Ints,
    product: Ints,
    share: float,
    most: float,
    state: Floats,
    along: Floats,
) -> None:
    """Advances `state` by scaling and squaring, for a large loss number `most`."""
    count = len(state)
    halvings = int(np.ceil(np.log2(most)))
    small = 0.5**halvings
    term = np.empty(count)
    none = np.zeros(count)
    # Row j: what becomes of species j. The last is what becomes of `along`.
    effect = np.zeros((count + 1, count + 1))
    before = np.zeros((count + 1, count + 1))
    for row in range(count + 1):
        effect[row, row] = 1.0
        source = along if row == count else none
        _series(
            numbers, parent, product, share * small, most * small, effect[row, :count], source, term
        )
    for _ in range(halvings):
        for row in range(count + 1):
            _copy(before[row], effect[row])
        small = 2 * small
        for row in range(count + 1):
            for column in range(count):
                effect[row, column] = _times_column(before[row], before, column)
        for species in range(count):  # squaring would magnify rounding in a slow species' own loss
            effect[species, species] = np.exp(-numbers[species] * share * small)
    for species in range(count):
        term[species] = _times_column(state, effect, species) + effect[count, species]
    _copy(state, term)


@njit(cache=True, nogil=True, inline="always")
def decayed(load: float, along: float, share: float, number: float) -> float:
    """Returns a lone species' load after a `share` of a plug flow with that loss `number`."""
    load *= np.exp(-number)
    if along != 0:
        load += along * share * (-np.expm1(-number) / number if number > 0 else 1.0)
    return load


@njit(cache=True, nogil=True, inline="always")
def advance(
    numbers: Floats,
    parent: Ints,
    product: Ints,
    share: float,
    state: Floats,
    along: Floats,
    work: Floats,
) -> None:
    """Carries `state` through a `share` of a plug flow, in place."""
    most = 0.0
    for species in range(len(state)):
        most = max(most, numbers[species] * share)
    if len(state) == 1:
        state[0] = decayed(state[0], along[0], share, most)
    elif most <= _SERIES_UP_TO:
        _series(numbers, parent, product, share, most, state, along, work)
    else:
        _by_squaring(numbers, parent, product, share, most, state, along)


@njit(cache=True, nogil=True, inline="always")
def stir(numbers: Floats, parent: Ints, product: Ints, state: Floats, along: Floats) -> None:
    """Carries `state` through a stirred tank, in place."""
    transfer = 0
    count = len(state)
    for species in range(count):
        gain = state[species] + along[species]
        while transfer < len(parent) and product[transfer] == species:
            gain += numbers[count + transfer] * state[parent[transfer]]
            transfer += 1
        state[species] = gain / (1 + numbers[species])


@njit(cache=True, nogil=True, inline="always")
def slope(
    numbers: Floats, parent: Ints, product: Ints, species: int, state: Floats, along: Floats
) -> float:
    """Returns the rate at which a species rises in `state`, per length of the plug flow."""
    rise = along[species] - numbers[species] * state[species]
    for transfer in range(len(parent)):
        if product[transfer] == species:
            rise += numbers[len(state) + transfer] * state[parent[transfer]]
    return rise


@njit(cache=True, nogil=True)
def peak(
    numbers: Floats, parent: Ints, product: Ints, species: int, top: Floats, along: Floats
) -> tuple[float, float]:
    """Returns a species' highest turning point in a plug flow, or -inf, and its position."""
    most = 1e-300
    for member in range(len(top)):
        most = max(most, numbers[member])
    best = -np.inf
    where = 0.0
    before = top.copy()
    state = top.copy()
    work = top.copy()
    start = 0.0
    rising = slope(numbers, parent, product, species, top, along)
    while start < 1:
        width = min(_SCAN * max(1 / most, start), 1 - start)
        advance(numbers, parent, product, width, state, along, work)
        falling = slope(numbers, parent, product, species, state, along)
        if rising > 0 > falling:
            low = 0.0
            high = width
            at_low = rising
            at_high = falling
            trial = before.copy()
            for _ in range(40):  # Illinois false position: numba cannot call scipy's
                middle = (low * at_high - high * at_low) / (at_high - at_low)
                _copy(trial, before)
                advance(numbers, parent, product, middle, trial, along, work)
                found = slope(numbers, parent, product, species, trial, along)
                if abs(found) * width <= 1e-7 * abs(trial[species]) and high - low < width:
                    break
                if found > 0:
                    low = middle
                    at_low = found
                    at_high = at_high / 2
                else:
                    high = middle
                    at_high = found
                    at_low = at_low / 2
            if trial[species] > best:
                best = trial[species]
                where = start + middle
        _copy(before, state)
        rising = falling
        start = 1.0 if width == 1 - start else start + width
    return best, where


@njit(cache=True, nogil=True, inline="always")
def may_peak(numbers: Floats, members: int, at_top: float, at_bottom: float) -> bool:
    """Returns whether a plug flow may hold a peak, from its losses and the slopes at both ends."""
    most = 0.0
    for species in range(members):
        most = max(most, numbers[species])
    return most > _SCAN or at_top > 0 > at_bottom
