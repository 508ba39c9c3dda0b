"""The flow through one link, from the levels at its ends, with its derivatives by both."""

import numpy as np

from catchments.hydraulics.grid import Grid
from catchments.hydraulics.sections import shape_at
from layers.arrays import Floats
from layers.compiling import njit, tight

GRAVITY = 9.81
_CENTRED = 0.55  # just enough of the new time to damp what the grid cannot carry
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
def prepare(grid: Grid, level: Floats, flow: Floats, seconds: float, into: Floats) -> None:
    """Fills links × 4 with what a step takes from its start, so that Newton's method is smooth.

    They are the weight of the new time, the upper end's weight in the depth, and the velocity and
    its square as advection uses them.
    """
    for link in range(len(flow)):
        above = level[grid.upper[link]] - grid.bed[grid.upper[link]]
        below = level[grid.lower[link]] - grid.bed[grid.lower[link]]
        depth = (above + below) / 2
        into[link, 0] = 1.0
        into[link, 1] = upper_weight(depth, grid.bed[grid.upper[link]] - grid.bed[grid.lower[link]])
        into[link, 2] = into[link, 3] = 0.0
        if grid.length[link] == 0 or min(above, below) < _SHALLOW:
            continue
        area, top, _, _ = shape_at(grid.sections, grid.section[link], depth)
        velocity = flow[link] / area
        froude = abs(velocity) / np.sqrt(GRAVITY * area / top)
        fading = min(max((1 - froude) / 0.2, 0.0), 1.0)
        courant = 5 / 3 * abs(velocity) * seconds / grid.length[link]
        into[link, 0] = max(_CENTRED, 1 - 1 / max(courant, 1e-12))
        into[link, 2] = fading * velocity
        into[link, 3] = fading * velocity**2


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def channel_flow(
    grid: Grid, link: int, old: Floats, new: Floats, flow: float, seconds: float, known: Floats
) -> tuple[float, float, float]:
    """Returns the mean flow (m³/s) of a step from the `old` levels and `flow` to the `new` levels.

    It solves the equation of momentum, with friction and pressure centred alike.
    """
    upper = grid.upper[link]
    lower = grid.lower[link]
    theta = known[link, 0]
    high = old[upper] + theta * (new[upper] - old[upper])
    low = old[lower] + theta * (new[lower] - old[lower])
    above = high - grid.bed[upper]
    below = low - grid.bed[lower]
    by_upper = known[link, 1]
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
    radius = area / perimeter
    friction = GRAVITY * grid.roughness[link] ** 2 / (area * radius * np.cbrt(radius))
    inertia = 1 / (theta * seconds)
    of_rise = known[link, 2] * top / seconds
    of_deepening = known[link, 3] * top / length
    of_slope = GRAVITY * area / length
    rise = new[upper] - old[upper] + new[lower] - old[lower]
    push = inertia * flow + of_slope * (high - low) + of_rise * rise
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
def weir_flow(grid: Grid, link: int, level: Floats) -> tuple[float, float, float]:
    """Returns the flow over a weir, either way, with Villemonte's reduction when it is drowned."""
    above = level[grid.upper[link]] - grid.crest[link]
    below = level[grid.lower[link]] - grid.crest[link]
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
    return (flow, by_head, by_tail) if above >= below else (-flow, -by_tail, -by_head)
