"""Divide a river's segments into the nodes and links of a grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from catchments.segments import Segments
from catchments.topology import Links
from layers.arrays import Floats, Ints, Mask, sum_by
from layers.caching import cached

SHORTEST = 1.0  # m: a segment of no length is given this, so that it has a node of its own
_AT_LAKE = 10.0  # m, of the channels that join a lake's one node to its rivers
_AT_FORK = 50.0  # m: how far down a branch its inflows enter


@dataclass(frozen=True, eq=False)
class Cells:
    """The nodes, numbered downstream, and the links, in the order of their segments.

    A segment's links are its weir if it has one, its channel, and any that join it to a lake.
    """

    upper: Ints
    lower: Ints
    length: Floats  # m; zero for a weir
    segment: Ints  # of each link
    position: Floats  # of each link's upper end in its segment, from 0 to 1
    count: Ints  # the links in each segment's channel
    first: Ints  # the first of them
    weir: Ints  # each segment's link that is a weir, or -1
    entry: Ints  # the link at whose upper node a segment's inflows and loads enter
    of_edge: Ints  # the link that takes the water of each of the segments' links
    ends: Ints  # the segments from which water leaves the network
    nodes: int

    @property
    def last(self) -> Ints:
        """The last link of each segment's channel."""
        return self.first + self.count - 1

    @property
    def top(self) -> Ints:
        """The node at which each segment's inflows and loads enter."""
        return self.upper[self.entry]

    @property
    def outlets(self) -> Ints:
        """The node at the foot of each of the `ends`."""
        return self.lower[self.last[self.ends]]

    @cached
    def owner(self) -> Ints:
        """The segment of each node: where several meet, one that starts there."""
        found = np.zeros(self.nodes, np.int64)
        found[self.lower] = self.segment
        found[self.upper] = self.segment
        return found

    @cached
    def channels(self) -> Ints:
        """The links of all the segments' channels."""
        number = np.arange(len(self.upper))
        return np.flatnonzero(
            (number >= self.first[self.segment]) & (number <= self.last[self.segment])
        )

    def totals(self, of_links: Floats) -> Floats:
        """Returns the sum over each segment's channel, along the last axis."""
        links = self.channels
        return sum_by(self.segment[links], np.take(of_links, links, axis=-1), len(self.first))

    def means(self, of_links: Floats) -> Floats:
        """Returns the mean of each segment's channel by length, along the last axis."""
        return self.totals(of_links * self.length) / self.totals(self.length)


def divide(segments: Segments, length: Floats, count: Ints, tail: Floats, has_weir: Mask) -> Cells:
    """Returns the cells of segments of some `length` (m), each in `count` equal links.

    A segment that has a `tail` ends in one more link of that length. Segments that meet share a
    node. A weir lies at its segment's top. A lake is one node.
    """
    edges = segments.links
    size = segments.count
    is_lake = segments.lake >= 0
    is_joined = is_lake[edges.upper] | is_lake[edges.lower]
    # The tops of the segments are numbered first, and then their bottoms.
    pairs = size + edges.upper[~is_joined], edges.lower[~is_joined]
    meeting = sparse.coo_array((np.ones(len(pairs[0])), pairs), (2 * size, 2 * size))
    joints, joint = connected_components(meeting, directed=False)
    ways_out = np.bincount(np.append(joint[:size], joint[size + edges.upper[is_joined]]))
    # What enters a branch must not enter the fork, whose other branches would take some.
    is_branch = (ways_out[joint[:size]] > 1) & ~has_weir & ~is_lake
    equal = np.where(is_lake, 1, count)
    whole = np.where(is_lake, _AT_LAKE, np.maximum(length, SHORTEST))
    tail = np.where(is_lake, 0.0, tail)
    head = is_branch * np.minimum((whole - tail) / (equal + 1), _AT_FORK)
    count = equal + is_branch + (tail > 0)

    own = count + has_weir
    segment = np.repeat(np.arange(size), own)
    place = np.arange(len(segment)) - (own.cumsum() - own)[segment]
    inner = joints + np.arange(len(segment)) - segment
    upper = np.where(place == 0, joint[segment], inner - 1)
    lower = np.where(place == own[segment] - 1, joint[size + segment], inner)
    place -= has_weir[segment]
    lengths = np.select(
        [place < 0, place < is_branch[segment], place >= (equal + is_branch)[segment]],
        [0.0, head[segment], tail[segment]],
        ((whole - head - tail) / equal)[segment],
    )
    above = lengths.cumsum() - lengths
    position = (above - above[(own.cumsum() - own)[segment]]) / whole[segment]

    joins = np.flatnonzero(is_joined)
    upper = np.append(upper, joint[size + edges.upper[joins]])
    lower = np.append(lower, joint[edges.lower[joins]])
    lengths = np.append(lengths, np.full(len(joins), _AT_LAKE))
    position = np.append(position, np.ones(len(joins)))
    segment = np.append(segment, edges.upper[joins])
    order = np.argsort(segment, kind="stable")
    start = segment[order].searchsorted(np.arange(size))
    of_edge = start[edges.lower]
    of_edge[joins] = np.argsort(order)[len(order) - len(joins) :]

    nodes = joints + int((own - 1).sum())
    turn = np.full(nodes, len(order))
    np.minimum.at(turn, upper[order], np.arange(len(order)))
    number = Links(upper, lower, np.argsort(np.argsort(turn, kind="stable"))).place
    first = start + has_weir
    return Cells(
        upper=number[upper[order]].astype(np.int64),
        lower=number[lower[order]].astype(np.int64),
        length=lengths[order],
        segment=segment[order],
        position=position[order],
        count=count,
        first=first,
        weir=np.where(has_weir, start, -1),
        entry=first + is_branch,
        of_edge=of_edge,
        ends=np.unique(segments.exits.segment[~segments.exits.stays]).astype(int),
        nodes=nodes,
    )
