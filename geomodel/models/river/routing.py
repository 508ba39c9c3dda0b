"""Compiled sweeps that carry a group's loads down a river, each step on its own.

Arrays are species (or rates) × steps × segments. One with a single step serves for all.
A group of one has kernels of its own, so that most studies never compile the general ones.
"""

import numpy as np

from geomodel.models.river.parcels import advance, decayed, may_peak, peak, slope, stir
from layers.arrays import Floats, Ints, Mask
from layers.compiling import njit

Reactions = tuple[Floats, Floats, Ints, Ints]  # rates, residence times, parents, products


@njit(cache=True, nogil=True, inline="always")
def gather(values: Floats, step: int, segment: int, scale: float, into: Floats) -> None:
    """Fills `into` with every row's value at one step and segment, times `scale`."""
    row = step if values.shape[1] > 1 else 0
    for species in range(len(into)):
        into[species] = values[species, row, segment] * scale


@njit(cache=True, nogil=True, inline="always")
def row_of(values: Floats, step: int) -> Floats:
    """Returns a step's row, or the only row if one serves for all."""
    return values[step if len(values) > 1 else 0]


@njit(cache=True, nogil=True)
def _at(values: Floats, step: int, segment: int) -> float:
    """Returns one value of `row_of`."""
    return values[step if len(values) > 1 else 0, segment]


@njit(cache=True, nogil=True, error_model="numpy")
def _route_one(
    rate: Floats,
    residence: Floats,
    is_lake: Mask,
    links: tuple[Ints, Ints, Floats, Floats],
    top: Floats,
    along: Floats,
    bottom: Floats,
) -> None:
    """Does `route` for a group of one, which is four times as fast on plain numbers."""
    first, lower, onward, kept = links
    for step in range(len(top)):
        loss = row_of(rate, step)
        time = row_of(residence, step)
        spread = row_of(along, step)
        weight = row_of(onward, step)
        stays = row_of(kept, step)
        loads = top[step]
        out = bottom[step]
        for segment in range(len(loads)):
            number = loss[segment] * time[segment]
            load = loads[segment]
            if is_lake[segment] or number == 0:
                load = (load + spread[segment]) / (1 + number)
            elif load != 0 or spread[segment] != 0:
                load *= np.exp(-number)
                if spread[segment] != 0:
                    load -= spread[segment] * np.expm1(-number) / number
            out[segment] = load
            for link in range(first[segment], first[segment + 1]):
                loads[lower[link]] += weight[link] * stays[lower[link]] * load


def route(
    reactions: Reactions,
    is_lake: Mask,
    first: Ints,
    lower: Ints,
    onward: Floats,
    kept: Floats,
    top: Floats,
    along: Floats,
) -> Floats:
    """Adds what arrives to the loads that enter at each `top`, and returns those at each bottom.

    `onward` is each link's share of the load above it, of which the segment below has `kept` some.
    """
    rates, residence, _, _ = reactions
    links = (first, lower, onward, kept)
    bottom = np.empty_like(top)
    if len(top) == 1:
        _route_one(rates[0], residence, is_lake, links, top[0], along[0], bottom[0])
    else:
        _route_several(reactions, is_lake, links, top, along, bottom)
    return bottom


@njit(cache=True, nogil=True)
def _route_several(
    reactions: Reactions,
    is_lake: Mask,
    links: tuple[Ints, Ints, Floats, Floats],
    top: Floats,
    along: Floats,
    bottom: Floats,
) -> None:
    rates, residence, parent, product = reactions
    first, lower, onward, kept = links
    members = len(top)
    numbers = np.empty(len(rates))
    state = np.empty(members)
    spread = np.empty(members)
    work = np.empty(members)
    for step in range(top.shape[1]):
        time = row_of(residence, step)
        weight = row_of(onward, step)
        stays = row_of(kept, step)
        for segment in range(top.shape[2]):
            gather(rates, step, segment, time[segment], numbers)
            gather(top, step, segment, 1.0, state)
            gather(along, step, segment, 1.0, spread)
            if is_lake[segment]:
                stir(numbers, parent, product, state, spread)
            else:
                advance(numbers, parent, product, 1.0, state, spread, work)
            for species in range(members):
                bottom[species, step, segment] = state[species]
                for link in range(first[segment], first[segment + 1]):
                    below = lower[link]
                    top[species, step, below] += weight[link] * stays[below] * state[species]


def inside(
    reactions: Reactions,
    is_lake: Mask,
    top: Floats,
    along: Floats,
    steps: Ints,
    segments: Ints,
    positions: Floats,
) -> Floats:
    """Returns species × places: the load at a share of the way down each of some segments."""
    rates, residence, _, _ = reactions
    places = (steps, segments, positions)
    found = np.empty((len(top), len(steps)))
    if len(top) == 1:
        _inside_one(rates[0], residence, is_lake, top[0], along[0], places, found[0])
    else:
        _inside_several(reactions, is_lake, top, along, places, found)
    return found


@njit(cache=True, nogil=True)
def _inside_one(
    rate: Floats,
    residence: Floats,
    is_lake: Mask,
    top: Floats,
    along: Floats,
    places: tuple[Ints, Ints, Floats],
    found: Floats,
) -> None:
    steps, segments, positions = places
    for place in range(len(steps)):
        step = steps[place]
        segment = segments[place]
        share = positions[place]
        number = _at(rate, step, segment) * _at(residence, step, segment)
        load = _at(top, step, segment)
        spread = _at(along, step, segment)
        if is_lake[segment]:
            load = (load + spread) / (1 + number)
        elif share > 0:
            load = decayed(load, spread, share, max(0.0, number * share))
        found[place] = load


@njit(cache=True, nogil=True)
def _inside_several(
    reactions: Reactions,
    is_lake: Mask,
    top: Floats,
    along: Floats,
    places: tuple[Ints, Ints, Floats],
    found: Floats,
) -> None:
    rates, residence, parent, product = reactions
    steps, segments, positions = places
    members = len(top)
    numbers = np.empty(len(rates))
    state = np.empty(members)
    spread = np.empty(members)
    work = np.empty(members)
    for place in range(len(steps)):
        step = steps[place]
        segment = segments[place]
        gather(rates, step, segment, row_of(residence, step)[segment], numbers)
        gather(top, step, segment, 1.0, state)
        gather(along, step, segment, 1.0, spread)
        if is_lake[segment]:
            stir(numbers, parent, product, state, spread)
        elif positions[place] > 0:
            advance(numbers, parent, product, positions[place], state, spread, work)
        for species in range(members):
            found[species, place] = state[species]


@njit(cache=True, nogil=True)
def peaks(
    reactions: Reactions, is_lake: Mask, species: int, top: Floats, along: Floats, bottom: Floats
) -> tuple[Floats, Floats]:
    """Returns a product's highest load in each segment, and its position if inside, or else 0."""
    rates, residence, parent, product = reactions
    members = len(top)
    highest = bottom[species].copy()
    numbers = np.empty(len(rates))
    state = np.empty(members)
    spread = np.empty(members)
    end = np.empty(members)
    position = np.zeros(highest.shape)
    for step in range(top.shape[1]):
        time = row_of(residence, step)
        for segment in range(top.shape[2]):
            if is_lake[segment]:
                continue
            gather(rates, step, segment, time[segment], numbers)
            gather(top, step, segment, 1.0, state)
            gather(along, step, segment, 1.0, spread)
            gather(bottom, step, segment, 1.0, end)
            highest[step, segment] = max(state[species], end[species])
            at_top = slope(numbers, parent, product, species, state, spread)
            at_bottom = slope(numbers, parent, product, species, end, spread)
            if may_peak(numbers, members, at_top, at_bottom):
                load, where = peak(numbers, parent, product, species, state, spread)
                if load > highest[step, segment]:
                    highest[step, segment] = load
                    position[step, segment] = where
    return highest, position


def scattered(share: Floats, target: Ints, source: Ints, values: Floats, size: int) -> Floats:
    """Returns each row of `values` times a sparse matrix, without scipy's two transposes."""
    found = np.zeros((len(values), size))
    target, source = (np.asarray(x, np.int64) for x in (target, source))  # one type to compile
    _scatter(share, target, source, values, found)
    return found


@njit(cache=True, nogil=True)
def _scatter(share: Floats, target: Ints, source: Ints, values: Floats, found: Floats) -> None:
    for row in range(len(values)):
        for entry in range(len(share)):
            found[row, target[entry]] += share[entry] * values[row, source[entry]]
