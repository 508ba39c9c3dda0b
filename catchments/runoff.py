"""Flows for a network that has none: from runoff, or scaled from gauges by drained area."""

from __future__ import annotations

import numpy as np

from catchments.basin import Points
from catchments.topology import Links
from layers.arrays import Floats, ratio, sum_by


def accumulated(links: Links, shares: Floats, local: Floats) -> Floats:
    """What passes each reach, when `local` enters it and forks divide by `shares`."""
    return links.cascade(shares).solve(local[links.order])[links.place]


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
    from_gauges = sum_by(links.lower, shares * measured[links.upper], links.size)
    area, arriving = (accumulated(links, below_gauges, x)[reach] for x in (local, from_gauges))
    total = accumulated(links, shares, local)[reach]
    gauges.layer.refuse(~(total > 0), "no area that drains to it", "Check where it was placed")
    loses = flow < arriving
    what = "less flow than the gauges above it; the loss is placed at its own reach"
    gauges.layer.warn(loses, what, "Check that all records cover the same years")
    yields = np.where(loses, ratio(flow, total, 0.0), ratio(flow - arriving, area, 0.0))

    def of_next_gauge(values: Floats) -> Floats:
        at_gauges = sum_by(reach, values, links.size)[links.order]
        return links.cascade(below_gauges).solve_transposed(at_gauges)[links.place]

    mean = ratio(yields @ area, area.sum(), 0.0)
    gained = local * (
        of_next_gauge(yields) + mean * (1 - of_next_gauge(np.ones(len(reach)))).clip(0)
    )
    return accumulated(
        links, shares * ~is_gauged[links.lower], np.where(is_gauged, measured, gained)
    )
