"""The flow through one link, from the levels at its ends, with its derivatives by both."""

import numpy as np

from catchments.hydraulics.grid import Grid, State
from catchments.hydraulics.sections import inverse_cube_root, shape_at
from layers.arrays import Floats
from layers.compiling import njit, tight

GRAVITY = 9.81
# The weights of the new time and of the one before the last (Ascher, Ruuth and Wetton, 1995). They
# are of second order, and shrink what the grid cannot carry to a third in each step.
_CENTRED = 9 / 16
_EARLIER = 1 / 16
_LONG = 1e4  # s: a longer step seeks a steady state, and is wholly implicit
_LOW_CREST = 0.3  # m above the bed: a centred flow could overdraw the pool behind a lower one
# What `prepare` gives: the weight of the new time, the upper end's weight in the depth, velocity
# and its square for advection, and the past's part in the mean levels and in the flow.
KNOWN = 7
THETA, _BY_UPPER, _VELOCITY, _SQUARED, _HIGH, _LOW, OLD_FLOW = range(KNOWN)
_SHALLOW = 0.05  # m
WEIR = 1.7  # m^0.5/s, of a broad crest
_LEVEL_POOLS = 1e-3  # m: under this difference a drowned weir's flow is linear in it


@njit(cache=True, nogil=True, inline="always")
def upper_weight(depth: float, drop: float) -> float:
    """Returns the upper end's weight in the depth of a link whose bed falls by `drop`.

    In a steep channel the depth is set from upstream, and a centred one would wiggle.
    """
    upwind = max(0.5, 1 - 0.3 * max(depth, _SHALLOW) / max(abs(drop), 1e-12))
    return upwind if drop >= 0 else 1 - upwind


@tight
def prepare(grid: Grid, state: State, seconds: float, into: Floats) -> None:
    """Fills links × `KNOWN` with what a step takes from its start, so that Newton's is smooth."""
    for link in range(len(state.flow)):
        upper = grid.upper[link]
        lower = grid.lower[link]
        above = state.level[upper] - grid.bed[upper]
        below = state.level[lower] - grid.bed[lower]
        depth = (above + below) / 2
        theta = 1.0
        velocity = fading = 0.0
        if grid.length[link] == 0:
            if grid.crest[link] - max(grid.bed[upper], grid.bed[lower]) > _LOW_CREST:
                theta = _CENTRED
        elif min(above, below) >= _SHALLOW:
            area, top, _, _ = shape_at(grid.sections, grid.section[link], depth)
            velocity = (state.flow[link] + state.gaining[link] * seconds / 2) / area
            froude = abs(velocity) / np.sqrt(GRAVITY * area / top)
            fading = min(max((1 - froude) / 0.2, 0.0), 1.0)
            # A flood wave that crosses several steep cells in one step would ring.
            courant = 5 / 3 * abs(velocity) * seconds / grid.length[link]
            theta = max(_CENTRED, 1 - 1 / max(courant, 1e-12))
        if seconds > _LONG:
            theta = 1.0
        earlier = _EARLIER * seconds * (theta < 1)
        into[link, THETA] = theta
        into[link, _BY_UPPER] = upper_weight(depth, grid.bed[upper] - grid.bed[lower])
        into[link, _VELOCITY] = fading * velocity
        into[link, _SQUARED] = fading * velocity**2
        into[link, _HIGH] = (1 - theta) * state.level[upper] - earlier * state.rising[upper]
        into[link, _LOW] = (1 - theta) * state.level[lower] - earlier * state.rising[lower]
        into[link, OLD_FLOW] = state.flow[link] - earlier * state.gaining[link]


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def channel_flow(
    grid: Grid, link: int, old: Floats, new: Floats, seconds: float, known: Floats
) -> tuple[float, float, float]:
    """Returns the mean flow (m³/s) of a step from the `old` levels to the `new`.

    It solves the equation of momentum, with friction and pressure centred alike.
    """
    upper = grid.upper[link]
    lower = grid.lower[link]
    theta = known[link, THETA]
    high = known[link, _HIGH] + theta * new[upper]
    low = known[link, _LOW] + theta * new[lower]
    above = high - grid.bed[upper]
    below = low - grid.bed[lower]
    by_upper = known[link, _BY_UPPER]
    by_lower = 1 - by_upper
    depth = by_upper * above + by_lower * below
    # The flow dies away as the higher level falls to the higher bed, so no node is overdrawn.
    over_sill = 2 * (max(high, low) - max(grid.bed[upper], grid.bed[lower]))
    if over_sill < depth:
        depth = over_sill
        by_upper = 2.0 * (high >= low)
        by_lower = 2 - by_upper
    if depth < 1e-9:
        return 0.0, 0.0, 0.0
    length = grid.length[link]
    area, top, perimeter, banks = shape_at(grid.sections, grid.section[link], depth)
    friction = GRAVITY * grid.roughness[link] ** 2 * inverse_cube_root(area / perimeter) ** 4 / area
    inertia = 1 / (theta * seconds)
    of_rise = known[link, _VELOCITY] * top / seconds
    of_deepening = known[link, _SQUARED] * top / length
    of_slope = GRAVITY * area / length
    rise = new[upper] - old[upper] + new[lower] - old[lower]
    push = inertia * known[link, OLD_FLOW] + of_slope * (high - low) + of_rise * rise
    push += of_deepening * (below - above)
    found = 2 * push / (inertia + np.sqrt(inertia * inertia + 4 * friction * abs(push)))

    easing = friction * (7 / 3 * top / area - 4 / 3 * banks / perimeter)
    by_depth = GRAVITY * top * (high - low) / length + easing * found * abs(found)
    yielding = 1 / (inertia + 2 * friction * abs(found))
    return (
        found,
        yielding * (of_rise + theta * (by_depth * by_upper + of_slope - of_deepening)),
        yielding * (of_rise + theta * (by_depth * by_lower - of_slope + of_deepening)),
    )


@tight
def weir_flow(grid: Grid, link: int, new: Floats, known: Floats) -> tuple[float, float, float]:
    """Returns the flow over a weir, either way, with Villemonte's reduction when it is drowned."""
    theta = known[link, THETA]
    above = known[link, _HIGH] + theta * new[grid.upper[link]] - grid.crest[link]
    below = known[link, _LOW] + theta * new[grid.lower[link]] - grid.crest[link]
    head = max(above, below)
    if head <= 0:
        return 0.0, 0.0, 0.0
    tail = max(min(above, below), 0.0)
    difference = head - tail
    is_linear = difference < _LEVEL_POOLS < head
    if is_linear:
        tail = head - _LEVEL_POOLS
    drowning = (tail / head) ** 1.5
    flow = WEIR * grid.crest_width[link] * head**1.5 * max(1 - drowning, 1e-12) ** 0.385
    reduction = 0.385 * 1.5 * flow / max(1 - drowning, 1e-12)
    by_head = (1.5 * flow + reduction * drowning) / head
    by_tail = -reduction * np.sqrt(tail / head) / head
    if is_linear:
        share = difference / _LEVEL_POOLS
        by_head = (by_head + by_tail) * share + flow / _LEVEL_POOLS
        by_tail = -flow / _LEVEL_POOLS
        flow *= share
    by_head *= theta
    by_tail *= theta
    return (flow, by_head, by_tail) if above >= below else (-flow, -by_tail, -by_head)
