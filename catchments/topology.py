"""Which reach flows into which."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from catchments import sweeps
from catchments.cascade import RoutingMatrix
from layers.arrays import Floats, Ints, Mask, Shapes, narrow, pick, sum_by
from layers.ids import clean_ids, id_keys, match_ids
from layers.layer import Layer
from layers.numbers import MISSING_CODES
from layers.packed_lines import PackedLines
from layers.problems import InputError

NO_ID_CODES = ["0", "-1", *(f"{code:.0f}" for code in MISSING_CODES)]
_AT_ONCE = 100_000  # links


class MergedLinks(NamedTuple):
    """The distinct edges between nodes that are numbered downstream, sorted by their upper node."""

    size: int
    upper: Ints
    lower: Ints
    edge: Ints  # that each of the given links has become

    @classmethod
    def of(cls, size: int, upper: Ints, lower: Ints) -> MergedLinks:
        """Returns links between nodes that are numbered downstream, with parallel ones as one."""
        pairs = upper.astype(np.int64, copy=False) * size + lower
        order = np.argsort(pairs, kind="stable")
        pairs = pairs[order]
        is_new = np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]
        edge = np.empty_like(order)
        edge[order] = is_new.cumsum() - 1
        upper, lower = np.divmod(pairs[is_new], max(size, 1))
        return cls(size, upper, lower, narrow(edge, len(edge)))

    def cascade(self, weight: Floats | None = None) -> RoutingMatrix:
        """Returns the matrix for a `weight` of each given link. Parallel edges add up."""
        weight = np.ones(len(self.edge)) if weight is None else weight
        merged = sum_by(self.edge, weight, len(self.upper))
        return RoutingMatrix(self.size, self.upper, self.lower, merged)


@dataclass(frozen=True, eq=False)
class Links:
    """Edges between `size` nodes in any order. `ranks` break ties, in place of that order."""

    upper: Ints
    lower: Ints
    ranks: Ints

    @property
    def size(self) -> int:
        return len(self.ranks)

    @cached_property
    def is_outlet(self) -> Mask:
        return np.bincount(self.upper, minlength=self.size) == 0

    @cached_property
    def order(self) -> Ints:
        """The nodes, each after all that flow into it. Shorter than `size` if there is a loop."""
        edges = (self.ranks[self.lower], self.ranks[self.upper])
        above = sparse.csr_array((np.ones(len(self.upper), bool), edges), (self.size, self.size))
        del edges
        roots = np.sort(self.ranks[self.is_outlet])
        first = above.indptr.astype(int, copy=False)
        indices = above.indices.astype(int, copy=False)
        return inverse(self.ranks)[sweeps.upstream_first_order(first, indices, roots)]

    @cached_property
    def place(self) -> Ints:
        """Each node's position in `order`."""
        return inverse(self.order)

    def loops(self) -> Ints:
        """A label that the nodes of each loop share; -1 for nodes in none."""
        if len(self.order) == self.size:
            return np.full(self.size, -1)
        from scipy.sparse.csgraph import connected_components

        label = connected_components(self.adjacency(), connection="strong")[1]
        looped = np.bincount(label)[label] > 1
        looped[self.upper[self.upper == self.lower]] = True
        return np.where(looped, label, -1)

    def adjacency(self) -> sparse.csr_array:
        edges = (self.upper, self.lower)
        return sparse.csr_array((np.ones(len(self.upper)), edges), (self.size, self.size))

    @cached_property
    def merged(self) -> MergedLinks:
        """These links with nodes renumbered by `place`, and parallel edges as one."""
        return MergedLinks.of(self.size, self.place[self.upper], self.place[self.lower])

    def cascade(self, weight: Floats | None = None) -> RoutingMatrix:
        """These links with nodes renumbered by `place`. Parallel edges add up."""
        return self.merged.cascade(weight)

    def total_above(self, values: Floats) -> Floats:
        """Sum over each node and all above it, each counted once."""
        return self.cascade().total_above(values[self.order])[self.place]

    def connected(self, node: int, *, upstream: bool) -> Ints:
        """A node and all above it, or all below it, in downstream order."""
        from scipy.sparse.csgraph import breadth_first_order

        graph = self.adjacency().T if upstream else self.adjacency()
        found = breadth_first_order(graph, node, return_predecessors=False)
        return found[np.argsort(self.place[found])]


def inverse(permutation: Ints) -> Ints:
    back = np.empty(len(permutation), np.int64)
    back[permutation] = np.arange(len(permutation))
    return back


class Pairs(NamedTuple):
    """Each reach that flows into another, and that other. They may still hold loops."""

    upper: Ints
    lower: Ints


def pairs_from_next(reaches: Layer, to: str) -> Pairs:
    """Each reach names the next one. A blank, or an id that no reach has, marks an outlet."""
    named = clean_ids(reaches.column(to))
    below = match_ids(reaches.ids, named)
    unknown = (below < 0) & named.notna().to_numpy()
    unknown[unknown] = ~id_keys(named[unknown]).isin(NO_ID_CODES)
    what = f'an id in column "{to}" that no reach has, taken as an outlet'
    reaches.warn(unknown, what, "That is right for a clipped layer; otherwise correct it", named)
    upper = np.flatnonzero(below >= 0)
    return Pairs(upper, below[upper])


def pairs_from_node_columns(reaches: Layer, from_node: str, to_node: str) -> Pairs:
    top, bottom = (clean_ids(reaches.column(name)) for name in (from_node, to_node))
    if top.dtype != bottom.dtype or not pd.api.types.is_integer_dtype(top):
        top = pd.Series(id_keys(top))
        bottom = pd.Series(id_keys(bottom))
    nodes = pd.factorize(pd.concat([top, bottom]))[0].reshape(2, -1)
    for name, cells, codes in zip((from_node, to_node), (top, bottom), nodes, strict=True):
        is_code = cells.isin(MISSING_CODES) | cells.isin(NO_ID_CODES[2:])
        codes[is_code.to_numpy(bool)] = -1
        reaches.warn(codes < 0, f'no node in column "{name}", so unconnected at that end')
    return pairs_from_nodes(*nodes)


def pairs_from_nodes(top: Ints, bottom: Ints) -> Pairs:
    """A reach flows into all that start where it ends. A negative node joins nothing."""
    size = max(top.max(initial=0), bottom.max(initial=0)) + 2  # the last stands for -1
    starting = np.bincount(top[top >= 0], minlength=size)
    by_node = np.argsort(top, kind="stable")[np.count_nonzero(top < 0) :]
    count = starting[np.maximum(bottom, -1)]
    upper = np.arange(len(top)).repeat(count)
    first = (starting.cumsum() - starting)[np.maximum(bottom, -1)] - (count.cumsum() - count)
    return Pairs(upper, by_node[first[upper] + np.arange(len(upper))])


def without_loops(reaches: Layer, upper: Ints, lower: Ints) -> Links:
    links = Links(upper, lower, reaches.ranks)
    looped = links.loops() >= 0
    if looped.any():
        hint = "Water cannot return to a reach that it has left: correct or remove one link"
        raise InputError(reaches.problem(looped, "flow that runs in a loop", hint))
    return links


def schematic_lines(polygons: Shapes, links: Links) -> Shapes:
    """A straight line from inside each sub-basin to inside the next."""
    inside = shapely.bounds(shapely.point_on_surface(polygons))[:, :2]
    below = np.arange(len(polygons))
    below[links.upper] = links.lower
    ends = np.stack([inside, np.where(np.isnan(inside[below]), inside, inside[below])], axis=1)
    drawn = ~np.isnan(inside[:, 0])
    lines = np.full(len(polygons), None)
    lines[drawn] = shapely.linestrings(ends[drawn])
    return lines


def line_ends(lines: Shapes | PackedLines) -> Floats:
    """The first and last point of each line, with shape (2, lines, 2); NaN where there is none."""
    if isinstance(lines, PackedLines):
        return lines.ends()
    counts = shapely.get_num_coordinates(lines)
    xy = np.vstack([shapely.get_coordinates(lines), [np.nan, np.nan]])
    stop = counts.cumsum()
    return xy[np.where(counts > 0, [stop - counts, stop - 1], -1)]


def drawn_upstream(lines: Shapes | PackedLines, links: Links) -> Mask:
    """Which lines start at their lower end, judged by the ends at which linked lines meet.

    A line that meets no other is taken to be drawn as most are.
    """
    ends = line_ends(lines).view(complex)[..., 0]
    runs_down = all(
        np.array_equal(ends[1][links.upper[part]], ends[0][links.lower[part]])
        for part in (np.s_[x : x + _AT_ONCE] for x in range(0, len(links.upper), _AT_ONCE))
    )
    if runs_down and not (ends[0] == ends[1]).any():  # as most layers do: no vote is needed
        return np.zeros(len(lines), bool)
    above = pick(ends, links.upper)
    below = pick(ends, links.lower)
    gaps = np.abs(above[:, None] - below[None, :]).reshape(4, -1)
    chord = np.abs(ends[1] - ends[0])
    meet = gaps.min(axis=0) < 0.02 * np.minimum(chord[links.upper], chord[links.lower])
    upper_end, lower_end = np.divmod(gaps.argmin(axis=0)[meet], 2)
    votes = sum_by(links.upper[meet], 1 - 2 * upper_end, len(lines))
    votes += sum_by(links.lower[meet], 2 * lower_end - 1, len(lines))
    return np.where(votes == 0, np.sign(votes).sum() > 0, votes > 0)
