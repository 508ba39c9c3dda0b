"""The places in a bay where a standard has to be met."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from catchments.bays.grid import Grid
from catchments.overlay import numbered_in
from geomodel.bays import generated
from geomodel.bays.fate import node_standards
from geomodel.bays.reading import Bay
from geomodel.capacity.allocation import TOLERANCE
from geomodel.loads.pollutant import Pollutant
from geomodel.reactions.family import parents_of
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask, max_by, membership
from layers.numbers import rounded
from layers.problems import Problem, counted, listing


@dataclass(frozen=True, eq=False)
class BayControls:
    weights: sparse.csr_array  # controls × nodes
    xy: Floats
    standard: Floats
    point: Ints  # the row of the control point, or -1
    ids: pd.Index
    everywhere: bool
    of_nodes: Floats  # the standard; NaN where there is none, and in mixing zones


def point_standards(bay: Bay, pollutant: Pollutant) -> Floats:
    """Of every control point; NaN for those that are not in the bay, or are in a mixing zone."""
    placed = bay.points["control_points"]
    used = placed.in_bay.copy()
    used[used] = ~bay.exempt(placed.xy[used])
    return np.where(used, pollutant.standards["control_points"], np.nan)


def find_controls(bay: Bay, pollutant: Pollutant, inputs: Inputs) -> BayControls:
    return inputs.once(("bay controls", pollutant.name), lambda: _found(bay, pollutant, inputs))


def _found(bay: Bay, pollutant: Pollutant, inputs: Inputs) -> BayControls:
    name, section, of_nodes = (
        pollutant.name,
        pollutant.section,
        node_standards(inputs, bay, pollutant),
    )
    is_made = bool(
        parents_of(inputs.settings)[name]
        or section.source
        or section.oxygen
        or section.in_eutrophication
    )
    everywhere = inputs.settings.capacity.everywhere or "control_points" not in bay.points
    none = np.zeros(0, int)
    parts = [
        (
            sparse.csr_array((0, len(bay.shore.grid))),
            np.zeros((0, 2)),
            none * 1.0,
            none,
            pd.Index([], dtype="str"),
        )
    ]
    if pollutant.section.has_standard and (placed := bay.points.get("control_points")):
        layer, standard = inputs["control_points"], point_standards(bay, pollutant)
        given = ~np.isnan(pollutant.standards["control_points"])
        layer.warn(
            placed.in_bay & ~given & ~layer.generated, f"no standard for {name}, so no limit"
        )
        layer.warn(
            placed.in_bay & given & np.isnan(standard), "a place in a mixing zone, so no limit"
        )
        rows = np.argsort(layer.ranks)
        rows = rows[~np.isnan(standard[rows])]
        parts[0] = placed.weights[rows], placed.xy[rows], standard[rows], rows, layer.ids[rows]
    if pollutant.section.has_standard and everywhere:
        parts += [_cells(bay, of_nodes, is_made), _rings(bay, of_nodes, inputs)]
        if len(bay.outfall_xy) and bay.shore.section.mixing_radius < 2 * bay.shore.grid.cell:
            cause = "each outfall is limited by its own cells, so smaller cells give less capacity"
            mend = "Give a `mixing_radius` of two cells or more, or [control_points]"
            inputs.findings.warn(Problem("[bay]", cause, mend))
    weights, xy, standards, points, ids = zip(*parts, strict=True)
    named = ids[0].astype("str").append(list(ids[1:])) if len(ids) > 1 else ids[0]
    return BayControls(
        sparse.vstack(weights, format="csr"),
        np.vstack(xy),
        np.concatenate(standards),
        np.concatenate(points),
        named,
        everywhere,
        of_nodes,
    )


def _cells(
    bay: Bay, standard: Floats, is_made: bool
) -> tuple[sparse.csr_array, Floats, Floats, Ints, pd.Index]:
    """Only the nodes where a peak can lie. Away from sources, a node never exceeds all its
    neighbours, so it is safe if they are held to a standard as strict as its own. What is made in
    the water can peak anywhere.
    """
    grid = bay.shore.grid
    pairs = grid.neighbours.tocoo()
    loosest = max_by(pairs.row, np.nan_to_num(standard, nan=np.inf)[pairs.col], len(grid))
    fed = bay.entry.sum(axis=0) + bay.of_mouths.sum(axis=0) + bay.inflow + is_made > 0
    fed[grid.faces.a[grid.faces.b < 0]] = True
    nodes = np.flatnonzero(~np.isnan(standard) & (fed | (loosest > standard)))
    weights = membership(nodes, len(grid)).T.tocsr()
    return weights, grid.centre[nodes], standard[nodes], nodes * 0 - 1, cell_names(grid, nodes)


def cell_names(grid: Grid, nodes: Ints) -> pd.Index:
    """As a raster counts them: from 0, in the north-west."""
    column, row = (
        pd.Index(x).astype("str") for x in (grid.column[nodes], grid.shape[0] - 1 - grid.row[nodes])
    )
    return "row " + row + " column " + column


def _rings(
    bay: Bay, of_nodes: Floats, inputs: Inputs
) -> tuple[sparse.csr_array, Floats, Floats, Ints, pd.Index]:
    """The edges of mixing zones, which seldom pass through the centres of cells."""
    ids = pd.Index([], dtype="str")
    outfall, xy = generated.on_rings(bay.shore, bay.outfall_xy)
    if len(outfall):
        ids = "edge of " + numbered_in(
            inputs["outfalls"], np.flatnonzero(bay.points["outfalls"].in_bay)[outfall]
        )
    weights = bay.shore.locator.weights(xy)
    pairs = weights.tocoo()
    standard = -max_by(pairs.row, -of_nodes[pairs.col], len(xy))
    kept = np.flatnonzero(~np.isnan(standard))
    kept = kept[ids[kept].argsort()]
    return weights[kept], xy[kept], standard[kept], kept * 0 - 1, ids[kept]


def warn_of_controls(
    inputs: Inputs,
    bay: Bay,
    pollutant: Pollutant,
    controls: BayControls,
    failing: Mask,
    what: str,
    then: Floats,
    now: Floats,
) -> None:
    """`then` and `now` are each node's concentration at capacity, and today."""
    shore, standard, what = bay.shore, controls.of_nodes, f"{pollutant.failing} {what}"
    steady = inputs.steps is None
    if layer := inputs.get("control_points"):
        rows = np.isin(np.arange(len(layer)), controls.point[failing])
        layer.warn(rows if steady else rows[None], what)
    if len(cells := controls.ids[failing & (controls.point < 0)]):
        cause = f"{counted(len(cells), 'place')} with {what}: {listing(cells, most=3)}"
        inputs.findings.warn(
            Problem(shore.layer.origin, cause if steady else f"at times has {what}")
        )
    pushed = then > np.fmax(standard, now) + TOLERANCE * np.abs(standard)
    if pushed.any() and not controls.everywhere:
        cause = f"capacities would leave {pollutant.failing} between the control points"
        if steady and pollutant.section.sign > 0:
            area = rounded(shore.grid.area[pushed].sum() / 1e6, 2)
            most, name = rounded((then / standard)[pushed].max()), pollutant.name
            cause = f"capacities would push {area} km2 over the {name} standard, up to {most}-fold"
        mend = 'Add control points there, or set at = "everywhere" in [capacity]'
        inputs.findings.warn(Problem(shore.layer.origin, cause, mend))
