"""Relate points, reaches and polygons to the polygons of another layer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from catchments.basin import Basin
from catchments.segments import Pieces
from layers.arrays import Floats, Ints, Mask, Shapes, first_by, min_by, ratio, sum_by
from layers.geodesy import areas
from layers.layer import Layer
from layers.text import TEXT

SLIVER = 1e-3  # a share of a polygon below which a gap or an overlap is not worth a warning


def containing(points: Shapes, polygons: Layer) -> Ints:
    """The polygon that holds each point, or -1. On a border, the one with the lowest id."""
    point, polygon = polygons.tree.query(points, "intersects")
    best = first_by(point, polygons.ranks[polygon])
    found = np.full(len(points), -1)
    found[point[best]] = polygon[best]
    return found


def smallest_holding(points: Shapes, polygons: Layer) -> Ints:
    """The smallest polygon that holds each point, on its edge too, or -1."""
    polygon, point = shapely.STRtree(points).query(polygons.shapes, "dwithin", _rounding(polygons))
    best = first_by(point, shapely.area(polygons.shapes)[polygon], polygons.ranks[polygon])
    found = np.full(len(points), -1)
    found[point[best]] = polygon[best]
    return found


def _rounding(polygons: Layer) -> float:
    """A point that was put on an edge lies on both sides of it, to within this distance."""
    return 0.1 / (111e3 if polygons.crs.is_geographic else 1)


def least_over(layer: Layer, polygons: Layer, values: Floats) -> Floats:
    """For each point or line, the least of `values` among the polygons that it is in.

    A line that only touches a polygon, or strays into it by a sliver, is not in it.
    """
    if shapely.get_dimensions(layer.shapes).max(initial=0) == 0:
        polygon, row = layer.tree.query(polygons.shapes, "dwithin", _rounding(polygons))
        return min_by(row, values[polygon], len(layer))
    polygon, row = layer.tree.query(polygons.shapes, "intersects")
    shapes = layer.shapes[row]
    shapely.prepare(polygons.shapes)
    partly = ~shapely.covers(polygons.shapes[polygon], shapes)
    inside = shapely.length(shapely.intersection(shapes[partly], polygons.shapes[polygon[partly]]))
    is_in = ~partly
    is_in[partly] = inside > SLIVER * shapely.length(shapes[partly])
    return min_by(row[is_in], values[polygon[is_in]], len(layer))


def longest_inside(lines: Layer, polygons: Layer) -> Ints:
    """The line that runs furthest inside each polygon, or -1."""
    polygon, line = lines.tree.query(polygons.shapes, "intersects")
    inside = shapely.length(shapely.intersection(lines.shapes[line], polygons.shapes[polygon]))
    best = first_by(polygon, -inside, lines.ranks[line])
    found = np.full(len(polygons), -1)
    found[polygon[best]] = np.where(inside[best] > 0, line[best], -1)
    return found


@dataclass(frozen=True, eq=False)
class AreaShares:
    """`inside[target, source]` and `outside[source]` add up to 1 for every source."""

    inside: sparse.csr_array
    outside: Floats


def area_shares(sources: Layer, targets: Layer) -> AreaShares:
    """The share of each source polygon that lies in each target. Totals are conserved."""
    target, source = sources.tree.query(targets.shapes, "intersects")
    shapely.prepare(targets.shapes)
    crossing = ~shapely.contains(targets.shapes[target], sources.shapes[source])
    whole = sources.shapes[source[crossing]]
    parts = shapely.intersection(whole, targets.shapes[target[crossing]])
    share = np.ones(len(source))
    share[crossing] = ratio(areas(parts, sources.crs), areas(whole, sources.crs), 0.0)

    covered = sum_by(source, share, len(sources))
    what = f"ground where features of {targets.origin} overlap, shared so that it counts once"
    sources.warn(covered > 1 + SLIVER, what)
    # Scaling also removes the rounding by which the parts of a covered polygon miss its area.
    scale = np.where(covered > 1 - 1e-5, covered, 1.0)
    shape = (len(targets), len(sources))
    inside = sparse.csr_array((share / scale[source], (target, source)), shape)
    inside.eliminate_zeros()
    return AreaShares(inside, 1 - covered / scale)


def crossings(basin: Basin, polygons: Layer) -> tuple[Ints, Floats]:
    """The reaches that cross a polygon's border, and the position of each crossing."""
    borders = shapely.boundary(polygons.shapes)
    polygon, reach = basin.reaches.tree.query(borders, "intersects")
    lines = basin.reaches.shapes[reach]
    xy, pair = shapely.get_coordinates(
        shapely.intersection(lines, borders[polygon]), return_index=True
    )
    share = shapely.line_locate_point(lines[pair], shapely.points(xy), normalized=True)
    inner = (share > 1e-9) & (share < 1 - 1e-9)
    return reach[pair][inner], basin.flip(reach[pair], share)[inner]


def pieces_in(basin: Basin, pieces: Pieces, whole: Mask, polygons: Layer) -> tuple[Ints, Ints]:
    """Pairs of a polygon and a piece inside it, for pieces that were cut at its `crossings`.

    A `whole` piece was not cut, and belongs to every polygon that it enters.
    """
    middles = basin.locate(pieces.reach, (pieces.start + pieces.end) / 2)
    shapes = np.where(whole, basin.reaches.shapes[pieces.reach], middles)
    polygon, piece = shapely.STRtree(shapes).query(polygons.shapes, "intersects")
    enters = np.ones(len(piece), bool)
    lines = whole[piece]
    parts = shapely.intersection(shapes[piece[lines]], polygons.shapes[polygon[lines]])
    enters[lines] = shapely.length(parts) > 0
    return polygon[enters], piece[enters]


def cut_by(polygons: Layer, cutters: Layer, shares: sparse.csr_array) -> tuple[Shapes, Ints, Ints]:
    """The parts of polygons in each cutter and in none (-1), from their `AreaShares.inside`.

    Returns each part's shape, polygon and cutter.
    """
    pairs = shares.tocoo()
    beyond = np.flatnonzero(shares.sum(axis=0) < 1 - 1e-9)
    shapes = polygons.shapes[pairs.col]
    cut = pairs.data < 1
    shapes[cut] = shapely.intersection(shapes[cut], cutters.shapes[pairs.row[cut]])
    if len(beyond):
        rest = shapely.difference(polygons.shapes[beyond], shapely.union_all(cutters.shapes))
        shapes = np.concatenate([shapes, rest])
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)  # without the lines where outlines touch
    kept = shapely.area(shapes) > 0
    cutter = np.append(pairs.row, np.full(len(beyond), -1))
    return shapes[kept], np.append(pairs.col, beyond)[kept], cutter[kept]


def numbered_in(polygons: Layer, polygon: Ints) -> pd.Index:
    """Ids such as "Harbour 3" for things that each lie in a polygon."""
    number = pd.Series(polygon).groupby(polygon).cumcount() + 1
    return polygons.ids[polygon].astype(TEXT) + " " + pd.Index(number).astype(TEXT)


def polygons_named_in(ids: pd.Index, polygons: Layer) -> Ints:
    """The polygon for which `numbered_in` made each id, or -1."""
    names = ids.astype(TEXT).str.replace(r" \d+$", "", regex=True)
    return polygons.ids.astype(TEXT).get_indexer(names)
