"""The nodes at which a river in cells is read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from catchments.hydraulics.cells import SHORTEST
from geomodel.domains.river.hydraulics.waterway import GAINED, Waterway
from layers.arrays import Floats, Ints, membership, ratio


@dataclass(frozen=True, eq=False)
class Readings:
    """Each segment's own nodes, going downstream. A node at which two meet is the lower one's."""

    segment: Ints
    node: Ints
    position: Floats
    first: Ints  # each segment's first reading, and then the count of all
    foot: Ints  # the node at which each segment's bottom is read

    @classmethod
    def of(cls, waterway: Waterway) -> Readings:
        """Returns those of a grid."""
        cells = waterway.cells
        river = waterway.geometry.river
        links = cells.channels
        links = links[links >= cells.entry[cells.segment[links]]]
        ends = cells.ends[~river.is_lake[cells.ends]]
        segment = np.append(cells.segment[links], ends)
        node = np.append(cells.upper[links], cells.lower[cells.last[ends]])
        position = np.append(cells.position[links], np.ones(len(ends)))
        order = np.argsort(segment, kind="stable")
        segment, node, position = segment[order], node[order], position[order]
        first = segment.searchsorted(np.arange(river.segments.count + 1))

        # A point at a reach's very end would read what enters just below it, and not its own river.
        inflows = waterway.inflows(river)
        entered = np.append(river.outfall_segment, inflows.segment[inflows.kind == GAINED])
        entered = entered[entered >= 0]
        is_mixed = np.bincount(cells.lower, minlength=cells.nodes) > 1
        is_mixed[cells.top[entered]] = True
        is_end = (river.segment_length < SHORTEST) & (cells.weir < 0) & ~river.is_lake
        is_end[river.top_segment] = is_end[river.outfall_segment[river.outfall_segment >= 0]] = (
            False
        )
        edges = river.segments.links
        moved = is_end[edges.lower] & is_mixed[cells.lower[cells.last[edges.lower]]]
        node[first[edges.lower[moved]]] = node[first[edges.upper[moved] + 1] - 1]
        foot = node[first[1:] - 1]
        runs_on = river.segments.within_reach & (cells.weir[edges.lower] < 0)
        runs_on &= ~np.isin(edges.lower, river.outfall_segment)
        foot[edges.upper[runs_on]] = node[first[edges.lower[runs_on]]]
        return cls(segment, node, position, first, foot)

    @property
    def top(self) -> Ints:
        """The node at which each segment's top is read, as a control point there is."""
        return self.node[self.first[:-1]]

    def of_segments(self, segments: Ints) -> tuple[Ints, Ints]:
        """Returns for each reading of some segments its place among them, and its own number."""
        pairs = membership(self.segment, len(self.first) - 1)[segments].tocoo()
        return pairs.row, pairs.col

    def between(self, segments: Ints, position: Floats) -> tuple[Ints, Ints, Floats]:
        """Returns the nodes above and below some places, and the weight of the one below."""
        found = np.searchsorted(
            self.segment + 1j * self.position, segments + 1j * position, "right"
        )
        last = self.first[segments + 1] - 1
        above = (found - 1).clip(self.first[segments], last)
        below = np.minimum(above + 1, last)
        is_last = above == last
        apart = np.where(is_last, 1.0, self.position[below]) - self.position[above]
        weight = ratio(position - self.position[above], apart, 0.0).clip(0, 1)
        return self.node[above], np.where(is_last, self.foot[segments], self.node[below]), weight


def entry_of(waterway: Waterway) -> sparse.csr_array:
    """Returns nodes × dischargers: the share of each one's load that enters at each node."""
    cells = waterway.cells
    river = waterway.geometry.river
    links = cells.channels
    links = links[links >= cells.entry[cells.segment[links]]]
    segment = cells.segment[links]
    share = cells.length[links] / np.bincount(segment, cells.length[links])[segment]
    # Half of what enters along a link goes to each end, unless the lower end is another's.
    lower = np.where(links == cells.last[segment], cells.upper[links], cells.lower[links])
    pairs = np.append(cells.upper[links], lower), np.tile(segment, 2)
    along = sparse.csr_array((np.tile(share / 2, 2), pairs), (cells.nodes, river.segments.count))
    return sparse.csr_array(
        membership(cells.top, cells.nodes) @ river.entry[0] + along @ river.entry[1]
    )
