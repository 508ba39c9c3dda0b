"""The water balance: how flow divides, and what each segment gains and loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit

from catchments.basin import Basin
from catchments.segments import Segments
from layers.arrays import Floats, Ints, Mask, ratio, sum_by


@dataclass(frozen=True, eq=False)
class Water:
    """For each segment. Flows are in m³/s."""

    flow: Floats
    raised: Mask  # the given flow was less than the effluent that passes
    taken: Floats  # the share that intakes take from its bottom
    gained: Floats  # beyond what reaches and outfalls bring
    kept: Floats  # the share of the arriving river water that is still there, where flow falls


def branch_shares(basin: Basin, flow: Floats, split: Floats) -> Floats:
    """Each link's share of the water above it: by `split`, else by flow, else equal.

    Branches without a `split` (NaN) divide what those with one leave.
    """
    upper, lower, size = basin.links.upper, basin.links.lower, basin.links.size

    def total(values: Floats) -> Floats:
        return sum_by(upper, values, size)[upper]

    is_fork = total(np.ones(len(upper))) > 1
    given = np.where(is_fork, split[lower], np.nan)
    free, fixed = np.isnan(given) * 1.0, np.nan_to_num(given)
    by_flow = ratio(free * flow[lower], total(free * flow[lower]), ratio(free, total(free), 0.0))
    share = fixed + by_flow * np.maximum(1 - total(fixed), 0)

    def branches(links: Mask) -> Mask:
        return sum_by(lower, links, size) > 0

    whole = total(share)
    mend = "Give at least one branch of the fork a share"
    basin.reaches.refuse(branches(whole == 0), "a `split` of zero, as have all beside it", mend)
    what = "a `split` that does not add up to 1 with the other branches, scaled so that it does"
    basin.reaches.warn(branches((whole > 0) & (np.abs(whole - 1) > 1e-3)), what)
    return ratio(share, whole, 0.0)


def balance(
    segments: Segments,
    effluent: Floats,
    intake: Floats,
    *,
    includes_effluent: bool,
    includes_intakes: bool,
) -> Water:
    """Flows that agree with the `effluent` and `intake` (m³/s) of each segment."""
    links = segments.links
    flow = segments.given_flow + (0 if includes_effluent else links.solve(effluent))
    # Water that was taken is missing to the end of its reach, or from there on.
    missing = links.weighted(links.weight * segments.within_reach) if includes_intakes else links
    flow = flow - (missing.solve(intake) - intake)
    if includes_intakes:  # a lake's given flow is what is left to run out
        flow = flow + intake * (segments.lake >= 0)
    passing = _effluent_passing(links.first_edge, links.lower, links.weight, flow, effluent, intake)
    raised = passing > flow * (1 + 1e-9)
    flow = np.maximum(flow, passing)

    arriving = sum_by(links.lower, links.weight * (flow - intake)[links.upper], links.size)
    river = flow - effluent
    kept = np.minimum(ratio(river, arriving, 1.0), 1.0)
    gained = np.maximum(river - arriving, 0.0)
    return Water(flow, raised & (passing > 0), ratio(intake, flow, 0.0), gained, kept)


@njit(cache=True)
def _effluent_passing(
    first: Ints, lower: Ints, share: Floats, flow: Floats, effluent: Floats, intake: Floats
) -> Floats:
    passing = effluent.copy()
    for node in range(len(flow)):
        if passing[node] > 0:
            left = passing[node] * max(1 - intake[node] / max(flow[node], passing[node]), 0.0)
            for edge in range(first[node], first[node + 1]):
                passing[lower[edge]] += share[edge] * left
    return passing
