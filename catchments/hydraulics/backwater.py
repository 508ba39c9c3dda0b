"""Steady levels where the flows are known: the standard step method, and the normal depth."""

import numpy as np

from catchments.hydraulics.grid import Grid
from catchments.hydraulics.links import WEIR, upper_weight
from catchments.hydraulics.sections import shape_at, wetted
from layers.arrays import Floats, Ints, Mask
from layers.compiling import tight


@tight
def step_upstream(grid: Grid, flow: Floats, leads: Mask, level: Floats) -> None:
    """Fills in the `level` above each link that `leads`, from those at the outlets.

    It leaves out the change of velocity, and the drowning of weirs.
    """
    for link in range(len(flow) - 1, -1, -1):
        if not leads[link]:
            continue
        bed = grid.bed[grid.upper[link]]
        low = level[grid.lower[link]]
        below = low - grid.bed[grid.lower[link]]
        above = max(low - bed, 0.0)
        if grid.length[link] == 0:
            head = (max(flow[link], 0.0) / (WEIR * grid.crest_width[link])) ** (2 / 3)
            above = max(grid.crest[link] + head - bed, above + 0.1 * head) if head else above
        elif flow[link] > 0:
            above = max(above, below / 2, 1e-3)
            for _ in range(60):
                weight = upper_weight((above + below) / 2, bed - grid.bed[grid.lower[link]])
                depth = min(weight * above + (1 - weight) * below, 2 * above)
                area, width, perimeter, wetting = shape_at(grid.sections, grid.section[link], depth)
                loss = grid.length[link] * (grid.roughness[link] * flow[link] / area) ** 2
                loss /= (area / perimeter) ** (4 / 3)
                easing = (10 / 3 * width / area - 4 / 3 * wetting / perimeter) * weight
                easing *= 2 / weight if depth == 2 * above else 1.0
                change = (low + loss - bed - above) / (1 + loss * max(easing, 0.0))
                above += max(change, -above / 2)
                if abs(change) < 1e-6 * above:
                    break
        level[grid.upper[link]] = bed + above


def uniform_flow(grid: Grid, links: Ints, slope: Floats, depth: Floats) -> Floats:
    """Returns Manning's flow (m³/s) of some links at a `depth`, which may have several rows."""
    conveyance = wetted(grid.sections, grid.section[links], depth).conveyance
    return conveyance * np.sqrt(slope) / grid.roughness[links]


def normal_depth(grid: Grid, links: Ints, slope: Floats, flow: Floats) -> Floats:
    """Returns the depth (m) at which some links carry a `flow` uniformly."""
    depth = np.ones(flow.shape)
    for _ in range(200):
        # Flow rises with a power of depth between 1 and 8/3, so this closes in on it.
        factor = np.sqrt(np.maximum(flow, 1e-30) / uniform_flow(grid, links, slope, depth))
        depth *= factor
        if np.abs(factor - 1).max(initial=0) < 1e-13:
            break
    return np.where(flow > 0, depth, 0.0)
