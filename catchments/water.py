"""The water balance: how flow divides, and what each segment gains and loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit

from catchments.basin import Basin
from catchments.segments import Segments
from layers.arrays import Floats, Ints, Mask, as_rows, ever, pick, ratio, sum_by


@dataclass(frozen=True, eq=False)
class Water:
    """For each segment, with a row for each step if they differ. Flows are in m³/s."""

    flow: Floats
    raised: Mask  # the given flow was less than the effluent that passes
    taken: Floats  # the share that intakes take from its bottom
    gained: Floats  # beyond what reaches and outfalls bring
    kept: Floats  # the share of the arriving river water that is still there, where flow falls


def branch_shares(basin: Basin, flow: Floats, split: Floats) -> Floats:
    """Each link's share of the water above it: by `split`, else by flow, else equal.

    Branches without a `split` (NaN) divide what those with one leave.
    """
    size = basin.links.size
    forked = np.flatnonzero(np.bincount(basin.links.upper)[basin.links.upper] > 1)
    if not len(forked):
        return np.ones(len(basin.links.upper))
    (forks, fork), lower = (
        np.unique(basin.links.upper[forked], return_inverse=True),
        basin.links.lower[forked],
    )

    def total(values: Floats) -> Floats:
        return pick(sum_by(fork, values, len(forks)), fork)

    free, fixed = np.isnan(split[lower]) * 1.0, np.nan_to_num(split[lower])
    water = free * np.nan_to_num(pick(flow, lower))
    by_flow = ratio(water, total(water), ratio(free, total(free), 0.0))
    share = fixed + by_flow * np.maximum(1 - total(fixed), 0)

    def branches(links: Mask) -> Mask:
        return sum_by(lower, ever(links), size) > 0

    whole = total(share)
    mend = "Give at least one branch of the fork a share"
    basin.reaches.refuse(branches(whole == 0), "a `split` of zero, as have all beside it", mend)
    what = "a `split` that does not add up to 1 with the other branches, scaled so that it does"
    basin.reaches.warn(branches((whole > 0) & (np.abs(whole - 1) > 1e-3)), what)
    found = np.ones((*share.shape[:-1], len(basin.links.upper)))
    found[..., forked] = ratio(share, whole, 0.0)
    return found


def balance(
    segments: Segments,
    effluent: Floats,
    intake: Floats,
    *,
    includes_effluent: bool,
    includes_intakes: bool,
) -> Water:
    """Flows that agree with the `effluent` and `intake` (m³/s) of each segment."""
    links, flows = segments.links, (segments.given_flow, effluent, intake)
    shape = np.broadcast_shapes(*(x.shape for x in flows), (*links.weight.shape[:-1], 1))
    found = Water(
        *(np.empty(shape, bool if key == "raised" else float) for key in Water.__annotations__)
    )
    # Water that was taken is missing to the end of its reach, or from there on.
    misses = segments.within_reach | (not includes_intakes)
    _balance(
        (links.first_edge, links.lower, misses),
        (as_rows(links.weight), *map(as_rows, flows)),
        0.0 if includes_effluent else 1.0,
        (segments.lake >= 0) & includes_intakes,  # a lake's given flow is what is left to run out
        *map(np.atleast_2d, vars(found).values()),
    )
    return found


@njit(cache=True, nogil=True, error_model="numpy")
def _balance(
    network: tuple[Ints, Ints, Mask],
    given: tuple[Floats, ...],
    adds_effluent: float,
    adds_intake: Mask,
    flow: Floats,
    raised: Mask,
    taken: Floats,
    gained: Floats,
    kept: Floats,
) -> None:
    first, lower, misses = network
    above = np.empty((flow.shape[1], 4))  # what arrives: added, effluent, water and missing
    for step in range(len(flow)):
        share, stated, effluent, intake = [rows[step % len(rows)] for rows in given]
        above[:] = 0.0
        for node in range(flow.shape[1]):
            own, out = effluent[node], intake[node]
            added, passing, arriving = above[node, 0], above[node, 1] + own, above[node, 2]
            added, missing = added + own * adds_effluent, above[node, 3]
            water = stated[node] + added - missing + out * adds_intake[node]
            raised[step, node] = passing > max(water * (1 + 1e-9), 0.0)
            flow[step, node] = water = max(water, passing)
            taken[step, node] = out / water if out > 0 and water > 0 else 0.0
            gained[step, node] = max(water - own - arriving, 0.0)
            falls = water - own < arriving * (1 - 1e-13)
            kept[step, node] = max(water - own, 0.0) / arriving if falls else 1.0
            for edge in range(first[node], first[node + 1]):
                below = lower[edge]
                above[below, 0] += share[edge] * added
                above[below, 1] += share[edge] * passing * max(1 - taken[step, node], 0.0)
                above[below, 2] += share[edge] * (water - out)
                above[below, 3] += share[edge] * (missing + out) * misses[edge]
