"""Flows for a network that has none: from runoff, or scaled from gauges by drained area."""

from __future__ import annotations

import numpy as np

from catchments.basin import Points
from catchments.topology import Links
from layers.arrays import Floats, pick, ratio, sum_by

_LEAST_GAIN = 0.1  # of the yield of all the land above a gauge


def accumulated(links: Links, shares: Floats, local: Floats) -> Floats:
    """What passes each reach, when `local` enters it and forks divide by `shares`."""
    return pick(links.cascade(shares).solve(pick(local, links.order)), links.place)


def local_part(links: Links, shares: Floats, total: Floats) -> Floats:
    """The inverse of `accumulated`, but never negative."""
    return np.maximum(total - sum_by(links.lower, shares * total[links.upper], links.size), 0.0)


def scaled_to_gauges(
    links: Links, shares: Floats, local: Floats, gauges: Points, flow: Floats
) -> Floats:
    """Flows (m³/s) that agree with each gauge.

    The water gained between gauges is spread in proportion to `local`: each reach's own area, or
    its runoff. Land that drains to no gauge yields as much as the gauged land does on average.
    """
    reach, is_gauged = gauges.reach, np.isin(np.arange(links.size), gauges.reach)
    shared = np.bincount(reach)[reach] > 1
    gauges.layer.refuse(shared, "another gauge on its reach", "Keep one of them")
    measured = sum_by(reach, flow, links.size)

    below_gauges = shares * ~is_gauged[links.upper]
    from_gauges = sum_by(links.lower, shares * pick(measured, links.upper), links.size)
    area, arriving = (
        pick(accumulated(links, below_gauges, x), reach) for x in (local, from_gauges)
    )
    total = pick(accumulated(links, shares, local), reach)
    gauges.layer.refuse(
        ~(total > 0) & (local.ndim == 1), "no area that drains to it", "Check where it was placed"
    )
    # A gain near zero, as when a flood has passed one gauge only, would dry out the land between.
    loses = flow - arriving < _LEAST_GAIN * area * ratio(flow, total, 0.0)
    what = "less flow than the gauges above it, or hardly more; the loss is placed at its own reach"
    gauges.layer.warn(loses, what, "Check that all records cover the same years")
    yields = np.where(loses, ratio(flow, total, 0.0), ratio(flow - arriving, area, 0.0))

    def of_next_gauge(values: Floats) -> Floats:
        at_gauges = pick(sum_by(reach, values, links.size), links.order)
        return pick(links.cascade(below_gauges).solve_transposed(at_gauges), links.place)

    mean = ratio((yields * area).sum(axis=-1), area.sum(axis=-1), 0.0)[..., None]
    gained = local * (
        of_next_gauge(yields) + mean * (1 - of_next_gauge(np.ones(len(reach)))).clip(0)
    )
    return accumulated(
        links, shares * ~is_gauged[links.lower], np.where(is_gauged, measured, gained)
    )
