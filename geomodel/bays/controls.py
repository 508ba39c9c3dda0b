"""The places in a bay where a standard has to be met."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from catchments.overlay import numbered_in
from geomodel.bays import generated
from geomodel.bays.fate import BayFate
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, max_by, membership
from layers.problems import Problem


@dataclass(frozen=True, eq=False)
class BayControls:
    weights: sparse.csr_array  # controls × nodes
    xy: Floats
    standard: Floats
    point: Ints  # the row of the control point, or -1
    ids: pd.Index
    everywhere: bool


def point_standards(fate: BayFate) -> Floats:
    """Of every control point; NaN for those that are not in the bay, or are in a mixing zone."""
    placed = fate.bay.points["control_points"]
    used = placed.in_bay.copy()
    used[used] = ~fate.bay.exempt(placed.xy[used])
    return np.where(used, fate.pollutant.standards["control_points"], np.nan)


def find_controls(fate: BayFate, inputs: Inputs) -> BayControls:
    bay, name = fate.bay, fate.pollutant.name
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
    if fate.pollutant.section.has_standard and (placed := bay.points.get("control_points")):
        layer, standard = inputs["control_points"], point_standards(fate)
        given = ~np.isnan(fate.pollutant.standards["control_points"])
        layer.warn(
            placed.in_bay & ~given & ~layer.generated, f"no standard for {name}, so no limit"
        )
        layer.warn(
            placed.in_bay & given & np.isnan(standard), "a place in a mixing zone, so no limit"
        )
        rows = np.argsort(layer.ranks)
        rows = rows[~np.isnan(standard[rows])]
        parts[0] = placed.weights[rows], placed.xy[rows], standard[rows], rows, layer.ids[rows]
    if fate.pollutant.section.has_standard and everywhere:
        parts += [_cells(fate), _rings(fate, inputs)]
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
    )


def _cells(fate: BayFate) -> tuple[sparse.csr_array, Floats, Floats, Ints, pd.Index]:
    """Only the nodes where a peak can lie. Away from sources, a node never exceeds all its
    neighbours, so it is safe if they are held to a standard as strict as its own.
    """
    bay, grid, standard = fate.bay, fate.bay.shore.grid, fate.standard
    pairs = grid.neighbours.tocoo()
    loosest = max_by(pairs.row, np.nan_to_num(standard, nan=np.inf)[pairs.col], len(grid))
    fed = bay.entry.sum(axis=0) + bay.of_mouths.sum(axis=0) + bay.inflow > 0
    fed[grid.faces.a[grid.faces.b < 0]] = True
    nodes = np.flatnonzero(~np.isnan(standard) & (fed | (loosest > standard)))
    column, row = (
        pd.Index(x).astype("str") for x in (grid.column[nodes], grid.shape[0] - 1 - grid.row[nodes])
    )
    weights = membership(nodes, len(grid)).T.tocsr()
    return (
        weights,
        grid.centre[nodes],
        standard[nodes],
        nodes * 0 - 1,
        "row " + row + " column " + column,
    )


def _rings(
    fate: BayFate, inputs: Inputs
) -> tuple[sparse.csr_array, Floats, Floats, Ints, pd.Index]:
    """The edges of mixing zones, which seldom pass through the centres of cells."""
    bay, ids = fate.bay, pd.Index([], dtype="str")
    outfall, xy = generated.on_rings(bay.shore, bay.outfall_xy)
    if len(outfall):
        ids = "edge of " + numbered_in(
            inputs["outfalls"], np.flatnonzero(bay.points["outfalls"].in_bay)[outfall]
        )
    weights = bay.shore.locator.weights(xy)
    pairs = weights.tocoo()
    standard = -max_by(pairs.row, -fate.standard[pairs.col], len(xy))
    kept = np.flatnonzero(~np.isnan(standard))
    kept = kept[ids[kept].argsort()]
    return weights[kept], xy[kept], standard[kept], kept * 0 - 1, ids[kept]
