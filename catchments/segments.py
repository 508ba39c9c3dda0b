"""Cut reaches at the points on them, and put the pieces in downstream order.

A *piece* is part of a reach. A *segment* is what the balances are written for: a piece of river,
or a whole lake.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catchments.basin import Basin
from catchments.cascade import Cascade
from catchments.lakes import Lakes
from catchments.topology import Links, inverse
from layers.arrays import Floats, Ints, Mask, ratio, sum_by


@dataclass(frozen=True, eq=False)
class Pieces:
    """Sorted by the reach's id and then downstream, so the order of the user's rows is gone."""

    reach: Ints
    start: Floats  # shares of the reach's length
    end: Floats
    first: Ints  # for each reach
    last: Ints
    ranks: Ints

    @cached_property
    def _keys(self) -> Floats:
        return self.ranks[self.reach] + 1j * self.start  # complex numbers sort as pairs

    def starting_at(self, reach: Ints, position: Floats) -> Ints:
        """The piece that starts at each position, or holds it."""
        return np.searchsorted(self._keys, self.ranks[reach] + 1j * position, "right") - 1

    def ending_at(self, reach: Ints, position: Floats) -> Ints:
        found = np.searchsorted(self._keys, self.ranks[reach] + 1j * position) - 1
        return np.maximum(found, self.first[reach])


@dataclass(frozen=True, eq=False)
class Segments:
    pieces: Pieces
    of_piece: Ints
    links: Cascade  # weights are each branch's share of the water
    leaving: Floats  # the share that leaves the network
    lake: Ints  # -1 for a piece of river
    piece: Ints  # the segment's piece; for a lake, one of them
    given_flow: Floats  # m³/s; for a lake, its outflow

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
        known = ~np.isnan(values[self.pieces.reach])
        reach, segment = self.pieces.reach[known], self.of_piece[known]
        weight = np.maximum(length[reach], 1e-9)
        totals = (sum_by(segment, weight * x, self.count) for x in (values[reach], 1.0))
        return np.where(self.lake >= 0, ratio(*totals), values[self.reach])


def cut(basin: Basin, lakes: Lakes, reach: Ints, position: Floats) -> Pieces:
    """Cut river reaches at the given positions. A cut at 1 leaves a last piece of no length."""
    ranks = basin.reaches.ranks
    river = lakes.of_reach[reach] < 0
    keys = np.concatenate([np.arange(len(ranks)), ranks[reach[river]] + 1j * position[river]])
    keys.sort(kind="stable")
    keys = keys[np.append(True, keys[1:] != keys[:-1])]
    rank, start = keys.real.astype(int), keys.imag
    is_last = np.append(rank[1:] != rank[:-1], True)
    end = np.where(is_last, 1.0, np.roll(start, -1))
    first, last = np.flatnonzero(start == 0)[ranks], np.flatnonzero(is_last)[ranks]
    return Pieces(inverse(ranks)[rank], start, end, first, last, ranks)


def join(basin: Basin, lakes: Lakes, pieces: Pieces, share: Floats, flow: Floats) -> Segments:
    """Link pieces into segments. `share` is for each of the basin's links, `flow` for reaches."""
    count = len(pieces.reach)
    lake = lakes.of_reach[pieces.reach]
    head = np.full(len(lakes.ids) + 1, count)
    np.minimum.at(head, lake, np.arange(count))
    heads, node = np.unique(np.where(lake >= 0, head[lake], np.arange(count)), return_inverse=True)

    # Every way out of a piece: to the next piece, to another reach, or out of the network.
    inner = np.flatnonzero(pieces.reach[1:] == pieces.reach[:-1])
    outlets = pieces.last[basin.links.is_outlet]
    source = np.concatenate([inner, pieces.last[basin.links.upper], outlets])
    lower = np.concatenate(
        [node[inner + 1], node[pieces.first[basin.links.lower]], np.full(len(outlets), -1)]
    )
    weight = np.concatenate([np.ones(len(inner)), share, np.ones(len(outlets))])
    outward = node[source] != lower
    source, lower, weight = source[outward], lower[outward], weight[outward]
    upper = node[source]

    # A lake with several ways out divides its load among them as it does its water.
    water = weight * flow[pieces.reach[source]]
    outflow = sum_by(upper, water, len(heads))
    if_dry = ratio(weight, sum_by(upper, weight, len(heads))[upper], 0.0)
    in_lake = lake[heads] >= 0
    weight = np.where(in_lake[upper], ratio(water, outflow[upper], if_dry), weight)

    stays = lower >= 0
    links = Links(upper[stays], lower[stays], np.arange(len(heads)))
    order = links.order
    return Segments(
        pieces=pieces,
        of_piece=links.place[node],
        links=links.cascade(weight[stays]),
        leaving=sum_by(upper[~stays], weight[~stays], len(heads))[order],
        lake=lake[heads][order],
        piece=heads[order],
        given_flow=np.where(in_lake, outflow, flow[pieces.reach[heads]])[order],
    )
