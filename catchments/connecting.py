"""Topology from geometry alone. Whatever was joined, cut, reversed or left over is reported."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from catchments import orienting
from catchments.junctions import EXACT_M, Noded, node_lines, nodes_near_lines
from catchments.topology import Links, pairs_from_nodes, without_loops
from layers.arrays import Mask, min_by, ratio, sum_by
from layers.features import Parts
from layers.layer import Layer
from layers.problems import InputError
from layers.rasters import Raster
from layers.text import TEXT

GAP_M = 100.0  # a dead end this near to another line may be a gap
_SETTLE = (
    "Give the river's `outlet` or a [terrain] to orient them by; or, if all are drawn one way, "
    'say direction = "downstream" or "upstream"'
)


@dataclass(frozen=True)
class Orientation:
    """What the user knows of the direction of flow."""

    direction: str | None = None
    outlets: Layer | None = None
    snap: float = 500.0
    terrain: Raster | None = None


def connect(lines: Layer, tolerance: float, known: Orientation) -> tuple[Layer, Links]:
    """The lines as reaches that are drawn downstream, and their links."""
    noded, widest = node_lines(lines, tolerance)
    gaps = {row: f"{widest[row]:.2g} m" for row in np.flatnonzero(widest > EXACT_M)}
    lines.warn(
        widest > EXACT_M, f"a gap within the `tolerance` of {tolerance:g} m, closed", quote=gaps
    )

    noded = _oriented(noded, lines, known)
    _report_leftovers(noded, lines, tolerance)
    order = np.argsort(noded.row, kind="stable")
    (top, bottom) = noded.nodes[:, order]
    row = noded.row[order]
    top = np.where((top == bottom) & (noded.length[order] <= 2 * EXACT_M), -1, top)  # a mere point
    reaches = replace(lines.take(row), geometry=noded.shapes[order])
    if len(row) > len(lines):
        what = "a junction part-way along it, or separate parts; the results number its parts"
        lines.warn(np.bincount(row) > 1, what)
        reaches = _in_parts(
            reaches,
            row,
            ratio(noded.length[order], sum_by(noded.row, noded.length, len(lines))[row], 1.0),
        )
    return reaches, without_loops(reaches, *pairs_from_nodes(top, bottom))


def _in_parts(reaches: Layer, row: np.ndarray, share: np.ndarray) -> Layer:
    number = np.arange(len(row)) - row.searchsorted(row) + 1
    names = reaches.ids.astype(TEXT)
    ids = names.where(np.bincount(row)[row] == 1, names + " part " + pd.Index(number).astype(TEXT))
    return replace(reaches, ids=ids, parts=Parts(reaches.ids, number, share))


def _rows(noded: Noded, lines: Layer, which: Mask) -> Mask:
    return sum_by(noded.row, which, len(lines)) > 0


def _oriented(noded: Noded, lines: Layer, known: Orientation) -> Noded:
    piece = noded.component()
    outlets = np.zeros(0, int)
    if known.outlets is not None:
        outlets = orienting.outlets_at(noded, lines.crs, known.outlets, known.snap)
    without = ~np.isin(piece, piece[outlets])
    if known.terrain is not None and known.direction is None and without.any():
        outlets = np.append(outlets, orienting.lowest_ends(noded, lines, known.terrain, without))
        without[:] = False
    reverse, unsure = orienting.against_the_flow(noded, outlets)
    lines.warn(_rows(noded, lines, reverse), "its line drawn against the flow, reversed")
    what = (
        "a place in a braid, where the outlet does not settle its direction; the likelier is used"
    )
    lines.warn(_rows(noded, lines, unsure), what, "Draw all lines downstream to settle it")

    left = without[noded.nodes[0]]
    if len(outlets):
        lines.warn(_rows(noded, lines, left), "no connection to an outlet, left as drawn")
    if known.direction is None:
        _refuse_doubtful_direction(noded, lines, without)
    reverse |= left & (known.direction == "upstream")
    shapes = np.where(reverse, shapely.reverse(noded.shapes), noded.shapes)
    # The parts of a reversed line change places, so that they are numbered downstream.
    order = np.lexsort((np.where(reverse, -1, 1) * np.arange(len(reverse)), lines.ranks[noded.row]))
    nodes = np.where(reverse, noded.nodes[::-1], noded.nodes)
    return Noded(shapes[order], noded.row[order], nodes[:, order], noded.length[order])


def _refuse_doubtful_direction(noded: Noded, lines: Layer, judged: Mask) -> None:
    leaving, arriving = (np.bincount(ends, minlength=noded.count) * judged for ends in noded.nodes)
    head_on = (leaving * arriving == 0) & (leaving + arriving > 1)
    sources, mouths = ((a == 0) & (b > 0) for a, b in ((arriving, leaving), (leaving, arriving)))
    if head_on.sum() > max(1, 0.05 * (leaving + arriving > 1).sum()):
        what = (
            "a direction of flow that is unknown, as lines are drawn both ways "
            f"(they meet head to head or tail to tail at {head_on.sum():,} junctions)"
        )
        doubtful = head_on[noded.nodes].any(axis=0)
    elif mouths.sum() > 2 * sources.sum():
        what = (
            "a direction of flow that is unknown, as the lines look drawn upstream "
            f"({mouths.sum():,} outlets for {sources.sum():,} sources)"
        )
        doubtful = mouths[noded.nodes[1]]
    else:
        what = "a junction where all lines start, or all end; one may be drawn against the flow"
        lines.warn(_rows(noded, lines, head_on[noded.nodes].any(axis=0)), what, _SETTLE)
        what = "a start at a fork; if it is a tributary, it is drawn against the flow"
        lines.warn(_rows(noded, lines, (leaving > 1)[noded.nodes[0]]), what, _SETTLE)
        return
    raise InputError(lines.problem(_rows(noded, lines, doubtful), what, _SETTLE))


def _report_leftovers(noded: Noded, lines: Layer, tolerance: float) -> None:
    piece = noded.component()
    of_line = piece[noded.nodes[0]]
    apart = of_line != sum_by(of_line, noded.length, noded.count).argmax()
    what = f"no connection to the largest of the network's {piece.max() + 1:,} separate pieces"
    lines.warn(_rows(noded, lines, apart), what, "That is right for separate basins")

    dead_ends = np.setdiff1d(noded.nodes[1], noded.nodes[0])
    node, line, metres = nodes_near_lines(noded, lines, dead_ends, max(GAP_M, 10 * tolerance))
    # A mouth is always near the lines just above it; those of another piece are what matter.
    other = piece[node] != of_line[line]
    nearest = min_by(node[other], metres[other], noded.count)[noded.nodes[1]]
    gap = min_by(noded.row, nearest, len(lines))
    hint = "If it should join, fix the line or raise `tolerance`. Until then it is an outlet"
    gaps = {row: f"{gap[row]:.3g} m" for row in np.flatnonzero(~np.isnan(gap))}
    lines.warn(~np.isnan(gap), "a gap between its end and another line", hint, gaps)
