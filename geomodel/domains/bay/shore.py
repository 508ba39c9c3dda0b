"""Grid the water polygon, and put the study's points on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from catchments.bays.grid import NEAR, Grid, build_grid, crosses
from catchments.bays.points import Locator
from geomodel.study import bay as keys
from geomodel.study.inputs import Inputs
from geomodel.study.sources import Table
from layers.arrays import Floats, Mask, Shapes, sum_by
from layers.geodesy import in_crs, looks_swapped, metric_crs, reproject, with_crs
from layers.geometry import as_lines, require_shapes
from layers.layer import Layer
from layers.limits import most_grid_cells
from layers.numbers import rounded
from layers.problems import InputError, Problem, counted, refusal
from layers.required import required

_DEFAULT_CELLS = 40_000
_DEFAULT_COLUMNS = 2000  # in layers


@dataclass(frozen=True, eq=False)
class Placed:
    """Rows of a layer on the grid. Those that are not in the bay have NaN, and no weights."""

    xy: Floats
    moved: Floats  # m
    weights: sparse.csr_array  # rows × nodes

    @property
    def in_bay(self) -> Mask:
        return ~np.isnan(self.moved)


@dataclass(frozen=True, eq=False)
class Shore:
    """A bay's water polygon, with its grid and its open boundary."""

    layer: Layer
    section: keys.BayKeys
    water: shapely.Geometry  # in the grid's coordinates, ponds included
    grid: Grid
    locator: Locator
    boundary: Layer | None  # its rows are the first of the faces' lines, and outlets the rest

    @property
    def outlet(self) -> Mask:
        """The faces that lie on an outlet."""
        return self.grid.faces.line >= len(self.boundary or ())

    @property
    def layers(self) -> int:
        """How many cells each node has."""
        return self.section.depth_layers or 1

    def in_cells(self, weights: sparse.csr_array, *, at_surface: bool) -> sparse.csr_array:
        """Returns places × cells from places × nodes: in the top layer, or evenly in all."""
        if self.layers == 1:
            return weights
        shares = (
            np.eye(self.layers)[:1] if at_surface else np.full((1, self.layers), 1 / self.layers)
        )
        return sparse.kron(weights, sparse.csr_array(shares), format="csr")

    def on_grid(self, layer: Layer) -> Shapes:
        """Returns a layer's shapes in the grid's coordinates."""
        return _projected(layer, self.grid.crs, self.grid.cell)

    def off_grid(self, xy: Floats) -> Shapes:
        """Returns the grid's coordinates (n × 2, m) as points in the CRS of the bay's layer."""
        return reproject(shapely.points(xy), self.grid.crs, self.layer.crs)

    def place(self, layer: Layer, rows: Mask, snap: float) -> Placed:
        """Puts the points `rows` on the grid. Those on land move to the nearest water that the grid
        has, and are refused if that is over `snap` m away.
        """
        layer.refuse(
            rows & ~layer.located, "no coordinates", "Give `x`, `y` and `crs`, or geometry"
        )
        rows = rows & layer.located
        given = (
            shapely.get_coordinates(self.on_grid(layer)[rows]) if rows.any() else np.zeros((0, 2))
        )
        xy = np.full((len(layer), 2), np.nan)
        moved = np.full(len(layer), np.nan)
        xy[rows], _, moved[rows] = self.locator.nearest_water(given)
        moved[moved < 1e-3] = 0.0
        in_pond = moved > 0
        metres = [f"{x:,.0f} m" for x in moved]
        in_pond[rows] &= shapely.contains_xy(self.water, *given.T)
        far = moved > snap
        what = f"no water within the snap distance of {snap:,.0f} m"
        swapped = far.any() and (looks_swapped(layer, self.layer) & far).any()
        hint = "Its x and y look swapped" if swapped else "Check its coordinates, or raise `snap`"
        layer.refuse(far & ~in_pond, what, hint, metres)
        what = "a place in a pond that is cut off from the open boundary"
        hint = "Draw the channel that joins it, or study the pond on its own"
        layer.refuse(far & in_pond, f"{what}, and no other water near", hint, metres)
        layer.warn(in_pond & ~far, f"{what}, moved to the nearest other water", hint, metres)
        on_land = (moved > 1) & ~far & ~in_pond & ~layer.generated
        layer.warn(on_land, "a place on land, moved to the nearest water", quote=metres)
        spread = sparse.eye_array(len(layer), format="csr")[:, np.flatnonzero(rows)]
        return Placed(xy, moved, spread @ self.locator.weights(xy[rows]))


def _projected(layer: Layer, crs: Any, step: float) -> Shapes:
    """Returns a layer's shapes in `crs`, with vertices added to suit cells of `step` m.

    A long straight edge must bend with the projection, or shapes that met would part.
    """
    if layer.crs == crs:
        return layer.shapes
    most = min(10 * step, 1000) / (111e3 if layer.crs.is_geographic else 1)
    return reproject(shapely.segmentize(layer.shapes, most), layer.crs, crs)


def read_shore(inputs: Inputs) -> Shore:
    """Reads the water polygon and its open boundary and outlets, and builds the grid."""
    section = required(inputs.settings.bay)
    layer = inputs["bay"]
    require_shapes(layer, "to grid it")
    if not layer.located.all():
        raise InputError()
    crs = metric_crs(layer.shapes, layer.crs)
    area = shapely.area(reproject(layer.shapes, layer.crs, crs)).sum()
    wanted = _DEFAULT_COLUMNS if section.depth_layers else _DEFAULT_CELLS
    cell = section.cell or float(f"{np.sqrt(area / wanted):.1g}")
    water = shapely.union_all(
        shapely.make_valid(_projected(layer, crs, max(cell, area**0.5 / 1000)))
    )
    _check_size(water, cell)
    boundary, outlet = (x and _lines(inputs, x) for x in (section.open_boundary, section.outlet))
    drawn = [x for x in (boundary, outlet) if isinstance(x, Layer)]
    lines = np.concatenate([np.zeros(0, object), *(_projected(x, crs, cell) for x in drawn)])
    grid = build_grid(water, lines, cell, crs)

    used = (
        sum_by(grid.faces.line[grid.faces.b < 0], grid.faces.width[grid.faces.b < 0], len(lines))
        > 0
    )
    gaps = [f"{x:,.0f} m away" for x in shapely.distance(lines, water)]
    crossing = crosses(water, lines, NEAR * cell)
    for part, first in zip(drawn, (0, len(drawn[0]) if drawn else 0), strict=False):
        rows = slice(first, first + len(part))
        hint = "Draw it along the water's edge, or right across the water, and check its CRS"
        part.refuse(~used[rows], "a course that misses the water", hint, gaps[rows])
        part.warn(crossing[rows], "water on both sides of it, all of which is modelled")
    if not used.all():
        raise InputError()
    if len(lines):
        grid = _without_ponds(grid, layer)
    return Shore(
        layer,
        section,
        water,
        grid,
        Locator(grid),
        boundary if isinstance(boundary, Layer) else None,
    )


def _lines(inputs: Inputs, section: Table) -> Layer:
    """Reads the lines of an open boundary or an outlet."""
    layer = with_crs(inputs.table(section, "line"), section.crs)
    require_shapes(layer, "to find where the water is open")
    if not layer.located.all():
        raise InputError()
    return in_crs(as_lines(layer), inputs.crs)


def _check_size(water: shapely.Geometry, cell: float) -> None:
    """Refuses a `cell` (m) so small that the grid would not fit in memory."""
    # A cell on land costs about a thirtieth of the memory of one in the water.
    count = (water.area + water.envelope.area / 30) / cell**2
    most = most_grid_cells()
    if count > most:
        cause = f"{cell:g} m makes about {count:,.0f} cells, and memory holds {most:,}"
        least = rounded(1.1 * cell * np.sqrt(count / most), 2)
        hint = f"Set it to {least} m or more, or clip the water"
        raise refusal("[bay] cell", cause, hint)


def _without_ponds(grid: Grid, layer: Layer) -> Grid:
    """Returns the grid without the water that is cut off from every open face."""
    kept = grid.reached_by(grid.faces.a[grid.faces.b < 0])
    if (area := grid.area[~kept].sum()) > 1e-3 * grid.cell**2:
        ponds = counted(len(np.unique(grid.body[~kept])), "pond")
        cause = (
            f"{ponds} of {rounded(area / 1e6)} km2 in all, cut off from the open boundary, left out"
        )
        layer.findings.warn(Problem(layer.origin, cause, "Draw any channel that should join them"))
    return grid if kept.all() else grid.only(kept)
