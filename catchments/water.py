"""The water balance: how flow divides, and what each segment gains and loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchments.basin import Basin
from catchments.included import Included
from catchments.segments import Segments
from layers.arrays import Floats, Ints, Mask, as_rows, ever, pick, ratio, sum_by
from layers.compiling import njit

_ROUNDING = 1e-13  # of flows that should cancel, so that a dry reach stays dry


@dataclass(frozen=True, eq=False)
class WaterBalance:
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
    fork, forks = pd.factorize(basin.links.upper[forked])
    lower = basin.links.lower[forked]

    def total(values: Floats) -> Floats:
        return pick(sum_by(fork, values, len(forks)), fork)

    free = np.isnan(split)[lower]
    water = pick(np.nan_to_num(flow) * np.isnan(split), lower)
    share = ratio(water, total(water), ratio(free, total(free), 0.0))
    if not free.all():
        fixed = np.nan_to_num(split)[lower]
        share = fixed + share * np.maximum(1 - total(fixed), 0)
    del water

    def branches(links: Mask) -> Mask:
        return sum_by(lower, ever(links), size) > 0

    whole = total(share)
    hint = "Give at least one branch of the fork a share"
    basin.reaches.refuse(branches(whole == 0), "a `split` of zero, as have all beside it", hint)
    what = "a `split` that does not add up to 1 with the other branches, scaled so that it does"
    basin.reaches.warn(branches((whole > 0) & (np.abs(whole - 1) > 1e-3)), what)
    found = np.ones((*share.shape[:-1], len(basin.links.upper)))
    found[..., forked] = ratio(share, whole, 0.0)
    return found


def balance(
    segments: Segments,
    effluent: Floats,
    intake: Floats,
    included: Included,
    *,
    adds_effluent: bool,
) -> WaterBalance:
    """The given flows without what they have `included`, and with the `effluent` and `intake`
    (m³/s) of each segment. Even if it is not added, effluent is the least that can flow.

    Where a reach's flow rises by less than its effluent, taking that out would lose water above the
    outfall. What arrives from upstream then stays, as far as the given flow has room for it.
    """
    links = segments.links
    flows = (segments.given_flow, effluent, intake)
    corrections = included.in_own_flow, included.in_own_flow - included.in_flows_below
    shape = np.broadcast_shapes(
        *(x.shape for x in flows), *((*x.shape[:-1], 1) for x in (links.weight, *corrections))
    )
    found = WaterBalance(
        *(
            np.empty(shape, bool if key == "raised" else float)
            for key in WaterBalance.__annotations__
        )
    )
    entry = np.full(len(segments.pieces.first), -1)  # of each reach, in `included`
    entry[segments.reach[included.top]] = np.arange(len(included.top))
    _balance(
        (links.first_edge, links.lower, entry[segments.reach], included.top, included.bottom),
        tuple(map(as_rows, (links.weight, *flows, *corrections))),
        float(adds_effluent),
        np.empty((shape[-1], 4)),
        np.empty(len(included.top)),
        *map(np.atleast_2d, vars(found).values()),
    )
    found.raised[..., included.top] |= included.too_small
    return found


@njit(cache=True, nogil=True, error_model="numpy")
def _at_step(values: Floats, step: int) -> Floats:
    return values[step % len(values)]


@njit(cache=True, nogil=True, error_model="numpy")
def _balance(
    network: tuple[Ints, ...],
    given: tuple[Floats, ...],
    adds_effluent: float,
    above: Floats,  # what arrives: the change to the given flow, effluent, water, and its rounding
    to_come: Floats,  # the effluent in a reach's given flow that has yet to enter
    flow: Floats,
    raised: Mask,
    taken: Floats,
    gained: Floats,
    kept: Floats,
) -> None:
    first, lower, entry, top, bottom = network
    for step in range(len(flow)):
        share = _at_step(given[0], step)
        stated = _at_step(given[1], step)
        effluent = _at_step(given[2], step)
        intake = _at_step(given[3], step)
        off_top = _at_step(given[4], step)
        onto_bottom = _at_step(given[5], step)
        above[:] = 0.0
        to_come[:] = 0.0
        for node in range(flow.shape[1]):
            if entry[node] >= 0:
                to_come[entry[node]] += effluent[node]
        for node in range(flow.shape[1]):
            own = effluent[node]
            out = intake[node]
            passing = above[node, 1] + own
            arriving = above[node, 2]
            reach = entry[node]
            removed = 0.0
            restored = 0.0
            room = 0.0
            if reach >= 0:
                if node == top[reach]:
                    removed = off_top[reach]
                    to_come[reach] = min(to_come[reach], removed)
                to_come[reach] -= own
                if node == bottom[reach]:
                    restored = onto_bottom[reach]
                else:
                    room = to_come[reach]
            change = above[node, 0] + (own * adds_effluent - removed)
            rounding = above[node, 3] + _ROUNDING * (own + out + abs(removed))
            if abs(change) <= rounding:
                change = 0.0
            water = stated[node] + change
            if room > rounding:
                water = max(water, min(arriving + own, water + room))
            if change < 0 and water <= rounding:
                water = 0.0
            raised[step, node] = passing > water * (1 + 1e-9)
            flow[step, node] = water = max(water, passing)
            taken[step, node] = out / water if out > 0 and water > 0 else 0.0
            gained[step, node] = max(water - own - arriving, 0.0)
            falls = water - own < arriving * (1 - 1e-13)
            kept[step, node] = max(water - own, 0.0) / arriving if falls else 1.0
            for edge in range(first[node], first[node + 1]):
                below = lower[edge]
                above[below, 0] += share[edge] * (change - out + restored)
                above[below, 1] += share[edge] * passing * max(1 - taken[step, node], 0.0)
                above[below, 2] += share[edge] * (water - out)
                above[below, 3] += share[edge] * rounding
