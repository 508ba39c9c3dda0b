"""Cut reaches at the points on them, and put the pieces in downstream order.

A *piece* is part of a reach. A *segment* is what the balances are written for: a piece of river,
or a whole lake.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catchments.basin import Basin
from catchments.cascade import RoutingMatrix
from catchments.lakes import Lakes
from catchments.topology import Links, MergedLinks, inverse
from layers.arrays import Floats, Ints, Mask, narrow, pick, ratio, sum_by, uniform


@dataclass(frozen=True, eq=False)
class Pieces:
    """Sorted by the reach's id and then downstream, so the order of the user's rows is gone."""

    reach: Ints
    start: Floats  # shares of the reach's length
    end: Floats
    first: Ints  # for each reach
    last: Ints

    def starting_at(self, reach: Ints, position: Floats) -> Ints:
        """The piece that starts at each position, or holds it."""
        return self._last_that(np.less_equal, reach, position)

    def ending_at(self, reach: Ints, position: Floats) -> Ints:
        return self._last_that(np.less, reach, position)

    def _last_that(self, starts_before: np.ufunc, reach: Ints, position: Floats) -> Ints:
        """Bisects each reach for its last piece that starts before a position, else its first."""
        low = self.first[reach]
        high = self.last[reach]
        while (low < high).any():
            middle = (low + high + 1) // 2
            is_before = starts_before(self.start[middle], position)
            low = np.where(is_before, middle, low)
            high = np.where(is_before, high, np.maximum(middle - 1, low))
        return low


@dataclass(frozen=True, eq=False)
class Exits:
    """Every way out of a segment: to the next piece, to another reach, or out of the network."""

    segment: Ints
    reach: Ints
    link: Ints  # of the basin, or -1
    stays: Mask
    links: MergedLinks  # those that stay


@dataclass(frozen=True, eq=False)
class Segments:
    """Weights, `leaving` and `given_flow` may have a row for each step."""

    pieces: Pieces
    of_piece: Ints
    links: RoutingMatrix  # weights are each branch's share of the water
    leaving: Floats  # the share that leaves the network
    lake: Ints  # -1 for a piece of river
    piece: Ints  # the segment's piece; for a lake, one of them
    given_flow: Floats  # m³/s; for a lake, its outflow
    exits: Exits

    @property
    def count(self) -> int:
        return self.links.size

    @cached_property
    def reach(self) -> Ints:
        return self.pieces.reach[self.piece]

    @cached_property
    def within_reach(self) -> Mask:
        """Which links join two pieces of one reach."""
        return self.reach[self.links.upper] == self.reach[self.links.lower]

    def average(self, values: Floats, length: Floats) -> Floats:
        """Values of reaches as values of segments; a lake takes their mean by length."""
        found = pick(values, self.reach)
        inside = self.lake[self.of_piece] >= 0
        if inside.any():
            reach = self.pieces.reach[inside]
            (lakes, lake) = np.unique(self.of_piece[inside], return_inverse=True)
            weight = ~np.isnan(pick(values, reach)) * np.maximum(length[reach], 1e-9)
            totals = (
                sum_by(lake, weight * x, len(lakes))
                for x in (np.nan_to_num(pick(values, reach)), 1.0)
            )
            found[..., lakes] = ratio(*totals)
        return found

    def divided(self, share: Floats, flow: Floats) -> Segments:
        """With the `share` of each of the basin's links, and the `flow` of each reach."""
        exits = self.exits
        given = pick(flow, self.reach)
        weight = pick(np.concatenate([share, np.ones((*share.shape[:-1], 1))], axis=-1), exits.link)
        if len(out := np.flatnonzero(self.lake[exits.segment] >= 0)):
            # A lake with several ways out divides its load among them as it does its water.
            lakes, lake = np.unique(exits.segment[out], return_inverse=True)
            own = pick(weight, out)
            water = own * pick(flow, exits.reach[out])
            given[..., lakes] = outflow = sum_by(lake, water, len(lakes))
            if len(out) > len(lakes) or (own != 1).any():
                if_dry = ratio(own, pick(sum_by(lake, own, len(lakes)), lake), 0.0)
                weight = weight + np.zeros((*flow.shape[:-1], 1))
                weight[..., out] = ratio(water, pick(outflow, lake), if_dry)
        leaves = np.flatnonzero(~exits.stays)
        return replace(
            self,
            links=exits.links.cascade(pick(weight, np.flatnonzero(exits.stays))),
            leaving=sum_by(exits.segment[leaves], pick(weight, leaves), self.count),
            given_flow=given,
        )


def cut(basin: Basin, lakes: Lakes, reach: Ints, position: Floats) -> Pieces:
    """Cut river reaches at the given positions. A cut at 1 leaves a last piece of no length."""
    ranks = basin.reaches.ranks
    river = lakes.of_reach[reach] < 0
    cuts = np.unique(ranks[reach[river]] + 1j * position[river])  # complex numbers sort as pairs
    cuts = cuts[cuts.imag > 0]
    rank = cuts.real.astype(int)
    count = np.bincount(rank, minlength=len(ranks)) + 1
    last = count.cumsum() - 1
    below_cut = rank + 1 + np.arange(len(cuts))
    start = np.zeros(len(ranks) + len(cuts))
    end = np.ones(len(start))
    start[below_cut] = end[below_cut - 1] = cuts.imag
    return Pieces(inverse(ranks).repeat(count), start, end, (last - count + 1)[ranks], last[ranks])


def join(basin: Basin, lakes: Lakes, pieces: Pieces) -> Segments:
    """Link pieces into segments, which have no water until they are `divided`."""
    links = basin.links
    inner = np.flatnonzero(pieces.reach[1:] == pieces.reach[:-1])
    outlets = pieces.last[links.is_outlet]
    source = np.concatenate([inner, pieces.last[links.upper], outlets])
    target = np.concatenate([inner + 1, pieces.first[links.lower]])  # none for the outlets
    link: Ints = np.full(len(source), -1, np.int32)
    link[len(inner) : len(target)] = np.arange(len(links.upper))
    stays = np.arange(len(source)) < len(target)
    if len(lakes.ids):
        of_piece, piece = _with_lakes(lakes.of_reach[pieces.reach], source[stays], target)
        outward = np.append(of_piece[source[stays]] != of_piece[target], ~stays[len(target) :])
        target = target[outward[stays]]
        source = source[outward]
        link = link[outward]
        stays = stays[outward]
        lake = lakes.of_reach[pieces.reach[piece]]
    else:
        piece = _in_order_of_reaches(pieces, links.order)
        of_piece = inverse(piece)
        lake = uniform(len(piece), -1)
    count = len(piece)
    upper = of_piece[source]
    merged = MergedLinks.of(count, upper[: len(target)], of_piece[target])
    exits = Exits(narrow(upper, count), narrow(pieces.reach[source], count), link, stays, merged)
    none = uniform(count, 0.0)
    unweighted = RoutingMatrix(count, merged.upper, merged.lower, uniform(len(merged.upper), 1.0))
    return Segments(
        pieces=pieces,
        of_piece=of_piece,
        links=unweighted,
        leaving=none,
        lake=lake,
        piece=piece,
        given_flow=none,
        exits=exits,
    )


def _in_order_of_reaches(pieces: Pieces, order: Ints) -> Ints:
    """Returns the pieces of each reach of an `order` in turn."""
    count = (pieces.last - pieces.first + 1)[order]
    shift = pieces.first[order] - (count.cumsum() - count)
    return shift.repeat(count) + np.arange(len(pieces.reach))


def _with_lakes(lake: Ints, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """Returns each piece's segment and each segment's first piece, where each lake is one segment.

    `lake` is that of each piece or -1, and each `source` piece flows into its `target`.
    """
    every = np.arange(len(lake))
    head = np.full(lake.max() + 2, len(lake))
    np.minimum.at(head, lake, every)
    heads, node = np.unique(np.where(lake >= 0, head[lake], every), return_inverse=True)
    outward = node[source] != node[target]
    links = Links(node[source[outward]], node[target[outward]], np.arange(len(heads)))
    return links.place[node], heads[links.order]
