"""The places in a bay where a standard has to be met."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from catchments.bays.grid import Grid
from catchments.overlay import numbered_in
from geomodel.core.assimilative_capacity import TOLERANCE
from geomodel.core.locations import BAY, Receptors
from geomodel.domains.bay import generated
from geomodel.domains.bay.fields import least_in_polygons
from geomodel.domains.bay.reading import Bay
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.study.groups import parents_of
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask, max_by, membership, min_by
from layers.numbers import rounded
from layers.problems import Problem, counted, listing
from layers.text import TEXT


@dataclass(frozen=True, eq=False)
class MixingZones:
    """The outfalls that have a mixing zone for one pollutant.

    An outfall has one only while it discharges the pollutant, or something that makes it.
    """

    of_outfalls: Mask  # of those in the bay
    new: Floats  # the place of any new outfall: 0 or 1 × 2


@dataclass(frozen=True, eq=False)
class BayControls:
    """The points, cells and mixing zones' edges at which a pollutant has a standard (kg/m³)."""

    weights: sparse.csr_array  # controls × nodes
    xy: Floats
    standard: Floats
    point: Ints  # the row of the control point, or -1
    ids: pd.Index
    is_cell: Mask
    # Controls × outfalls: it does not see that outfall's load, for it lies in a mixing zone.
    in_zone_of: sparse.csr_array
    everywhere: bool
    zones: MixingZones
    zone_centres: Floats
    of_nodes: Floats  # the standard; NaN where there is none, and in mixing zones
    without_zones: Floats  # the same, as it would be with no mixing zones
    of_points: Floats  # the same for every control point; NaN for one on a river
    edges: sparse.csr_array  # places on the edges of mixing zones × nodes
    of_edges: Floats
    edge_ids: pd.Index

    def outside_every_zone(self) -> BayControls:
        """Returns only the controls that lie in no outfall's mixing zone."""
        kept = np.flatnonzero(self.in_zone_of.sum(axis=1) == 0)
        names = ("weights", "xy", "standard", "point", "ids", "is_cell", "in_zone_of")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


class _Part(NamedTuple):
    """The controls of one kind, with fields as in `BayControls`."""

    weights: sparse.csr_array
    xy: Floats
    standard: Floats
    point: Ints
    ids: pd.Index
    is_cell: bool = False


def discharging(
    bay: Bay, group: PollutantGroup, species: int, inputs: Inputs, loads: Floats
) -> Mask:
    """Returns the outfalls in the bay whose `loads` (the group's, kg/s) add to a species."""
    if (placed := bay.points.get("outfalls")) is None:
        return np.zeros(0, bool)
    parents = parents_of(inputs.settings)
    makers = {group.names[species]}
    for name in reversed(group.names):  # products before their parents
        if name in makers:
            makers.update(parents[name])
    counted = np.isin(group.names, list(makers)) | group.members[species].section.in_eutrophication
    of_outfalls = loads.reshape(len(group), -1)[counted, : len(placed.in_bay)]
    return (of_outfalls != 0).any(axis=0)[placed.in_bay]


def mixing_zones(bay: Bay, group: PollutantGroup, species: int, inputs: Inputs) -> MixingZones:
    """Returns the mixing zones that hold for one species under the group's loads."""
    new = group.new_outfall_in(BAY.layer)
    xy = new.at.xy if new else np.zeros((0, 2))
    return MixingZones(discharging(bay, group, species, inputs, group.loads), xy)


def find_controls(
    bay: Bay, pollutant: Pollutant, inputs: Inputs, zones: MixingZones
) -> BayControls:
    """Returns a pollutant's controls in the bay, found once for each set of mixing zones."""
    key = (
        "bay controls",
        pollutant.key_of_standards,
        zones.of_outfalls.tobytes(),
        zones.new.tobytes(),
    )
    return inputs.once(key, lambda: _found(bay, pollutant, inputs, zones))


def _found(bay: Bay, pollutant: Pollutant, inputs: Inputs, zones: MixingZones) -> BayControls:
    """Does the work of `find_controls`, which keeps the result."""
    section = pollutant.section
    shore = bay.shore
    centres = np.vstack([bay.outfall_xy[zones.of_outfalls], zones.new])
    standard = inputs.once(
        ("bay standards", pollutant.key_of_standards),
        lambda: node_standards(inputs, bay, pollutant),
    )
    of_nodes = np.where(
        generated.near_outfalls(shore, centres, shore.grid.centre), np.nan, standard
    )
    everywhere = "control_points" not in bay.points or bool(
        inputs.settings.capacity.everywhere and not np.isnan(standard).all()
    )
    none = np.zeros(0, int)
    nowhere = _Part(
        sparse.csr_array((0, len(shore.grid))),
        np.zeros((0, 2)),
        none * 1.0,
        none,
        pd.Index([], dtype=TEXT),
    )
    parts = [nowhere]
    edges = nowhere
    of_points = np.zeros(0)
    if placed := bay.points.get("control_points"):
        used = placed.in_bay.copy()
        used[used] = ~generated.near_outfalls(shore, centres, placed.xy[used])
        of_points = np.where(used, pollutant.standards["control_points"], np.nan)
        if section.has_standard:
            parts = [_points(bay, pollutant, inputs, of_points)]
    if section.has_standard and everywhere:
        is_made = bool(
            parents_of(inputs.settings)[pollutant.name]
            or section.source
            or section.oxygen
            or section.in_eutrophication
        )
        all_zones = generated.near_outfalls(shore, bay.outfall_xy, shore.grid.centre)
        if_all_discharge = np.where(all_zones, np.nan, of_nodes)
        edges = _rings(bay, if_all_discharge, inputs, zones.new)
        parts += [_cells(bay, of_nodes, if_all_discharge, is_made), edges]
        if len(bay.outfall_xy) and shore.section.mixing_radius < 2 * shore.grid.cell:
            cause = "each outfall is limited by its own cells, so smaller cells give less capacity"
            hint = (
                "Give a `mixing_radius` of two cells or more, "
                'or [control_points] and at = "control_points" in [capacity]'
            )
            inputs.findings.warn(Problem("[bay]", cause, hint))
    in_zone_of = _in_zones(bay, np.vstack([part.xy for part in parts]))
    # A zone is for its outfall's plume, and excuses no river's.
    exempt = np.isnan(of_nodes) & ~np.isnan(standard)
    fed = np.flatnonzero(exempt & (bay.of_mouths.sum(axis=0) + bay.coastal.sum(axis=0) > 0))
    if len(fed) and everywhere and (outfalls := bay.points.get("outfalls")):
        parts.append(_at_nodes(shore.grid, fed, standard))
        unseen = sparse.csr_array(np.tile(outfalls.in_bay * 1.0, (len(fed), 1)))
        in_zone_of = sparse.vstack([in_zone_of, unseen], format="csr")
    ids = [part.ids for part in parts]
    return BayControls(
        weights=sparse.vstack([part.weights for part in parts], format="csr"),
        xy=np.vstack([part.xy for part in parts]),
        standard=np.concatenate([part.standard for part in parts]),
        point=np.concatenate([part.point for part in parts]),
        ids=ids[0].astype(TEXT).append(ids[1:]) if len(ids) > 1 else ids[0],
        is_cell=np.concatenate([np.full(len(part.xy), part.is_cell) for part in parts]),
        in_zone_of=in_zone_of,
        everywhere=everywhere,
        zones=zones,
        zone_centres=centres,
        of_nodes=of_nodes,
        without_zones=standard,
        of_points=of_points,
        edges=edges.weights,
        of_edges=edges.standard,
        edge_ids=edges.ids,
    )


def _points(bay: Bay, pollutant: Pollutant, inputs: Inputs, standard: Floats) -> _Part:
    """Returns the control points that have a `standard`, and warns of the others in the bay."""
    layer = inputs["control_points"]
    placed = bay.points["control_points"]
    given = ~np.isnan(pollutant.standards["control_points"])
    what = f"no standard for {pollutant.name}, so no limit"
    layer.warn(placed.in_bay & ~given & ~layer.generated, what)
    layer.warn(placed.in_bay & given & np.isnan(standard), "a place in a mixing zone, so no limit")
    rows = np.argsort(layer.ranks)
    rows = rows[~np.isnan(standard[rows])]
    return _Part(placed.weights[rows], placed.xy[rows], standard[rows], rows, layer.ids[rows])


def _in_zones(bay: Bay, xy: Floats) -> sparse.csr_array:
    """Returns places × outfalls, with a one where a place is within an outfall's mixing radius."""
    from scipy.spatial import KDTree

    placed = bay.points.get("outfalls")
    shape = (len(xy), len(placed.in_bay) if placed else 0)
    radius = bay.shore.section.mixing_radius * generated.INSIDE
    if not (placed and radius and len(xy) and len(bay.outfall_xy)):
        return sparse.csr_array(shape)
    near = KDTree(xy).sparse_distance_matrix(KDTree(bay.outfall_xy), radius, output_type="ndarray")
    pairs = near["i"], np.flatnonzero(placed.in_bay)[near["j"]]
    return sparse.csr_array((np.ones(len(near)), pairs), shape)


def _cells(bay: Bay, standard: Floats, if_all_discharge: Floats, is_made: bool) -> _Part:
    """Returns as controls only the nodes where a peak can lie.

    Away from sources, a node never exceeds all its neighbours, so it is safe if they are held to a
    standard as strict as its own. What is made in the water can peak anywhere.
    """
    grid = bay.shore.grid
    if bay.shore.section.depth_layers:  # water that wells up or comes in pulses peaks anywhere
        return _at_nodes(grid, np.flatnonzero(~np.isnan(standard)), standard)
    pairs = grid.neighbours.tocoo()
    loosest = max_by(pairs.row, np.nan_to_num(if_all_discharge, nan=np.inf)[pairs.col], len(grid))
    fed = bay.entry.sum(axis=0) + bay.of_mouths.sum(axis=0) + bay.inflow + is_made > 0
    fed[grid.faces.a[grid.faces.b < 0]] = True
    nodes = np.flatnonzero(~np.isnan(standard) & (fed | (loosest > standard)))
    return _at_nodes(grid, nodes, standard)


def _at_nodes(grid: Grid, nodes: Ints, standard: Floats) -> _Part:
    """Returns some nodes as controls; `standard` has a value for every node."""
    weights = membership(nodes, len(grid)).T.tocsr()
    no_point = np.full(len(nodes), -1)
    return _Part(
        weights, grid.centre[nodes], standard[nodes], no_point, cell_names(grid, nodes), True
    )


def cell_names(grid: Grid, nodes: Ints) -> pd.Index:
    """Returns each node's row and column as a raster counts them: from 0, in the north-west."""
    column, row = (
        pd.Index(x).astype(TEXT) for x in (grid.column[nodes], grid.shape[0] - 1 - grid.row[nodes])
    )
    return "row " + row + " column " + column


def standard_between(weights: sparse.csr_array, of_nodes: Floats) -> Floats:
    """Returns for places × nodes the strictest standard of the nodes that each lies between."""
    pairs = weights.tocoo()
    return min_by(pairs.row, of_nodes[pairs.col], weights.shape[0])


def _rings(bay: Bay, of_nodes: Floats, inputs: Inputs, new: Floats) -> _Part:
    """Returns controls on the edges of mixing zones, which seldom pass through cells' centres."""
    ids = pd.Index([], dtype=TEXT)
    outfall, xy = generated.on_rings(bay.shore, np.vstack([bay.outfall_xy, new]))
    old = outfall[outfall < len(bay.outfall_xy)]
    if len(old):
        rows = np.flatnonzero(bay.points["outfalls"].in_bay)[old]
        ids = "edge of " + numbered_in(inputs["outfalls"], rows)
    ids = ids.append(pd.Index(["edge of the new outfall"] * (len(xy) - len(old)), dtype=TEXT))
    weights = bay.shore.locator.weights(xy)
    standard = standard_between(weights, of_nodes)
    kept = np.flatnonzero(~np.isnan(standard))
    kept = kept[ids[kept].argsort()]
    return _Part(weights[kept], xy[kept], standard[kept], np.full(len(kept), -1), ids[kept])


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
    """Warns of the `failing` controls, and of water between controls that capacities would spoil.

    `then` and `now` are each node's concentration (kg/m³) at capacity, and today.
    """
    shore = bay.shore
    standard = controls.of_nodes
    what = f"{pollutant.failing} {what}"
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
            most = rounded((then / standard)[pushed].max())
            name = pollutant.name
            cause = f"capacities would push {area} km2 over the {name} standard, up to {most}-fold"
        hint = 'Add control points there, or set at = "everywhere" in [capacity]'
        inputs.findings.warn(Problem(shore.layer.origin, cause, hint))


def node_standards(inputs: Inputs, bay: Bay, pollutant: Pollutant) -> Floats:
    """Returns each node's strictest standard (kg/m³), or NaN where there is none."""
    own = pollutant.standards["bay"]
    shore = bay.shore
    standard = (
        np.full(len(shore.grid), own[0])
        if (own == own[0]).all()
        else least_in_polygons(shore, shore.layer, own)
    )
    if "zones" in inputs and not (pollutant.standards["bay_zones"] >= own.max()).all():
        standard = np.fmin(
            standard, least_in_polygons(shore, inputs["zones"], pollutant.standards["bay_zones"])
        )
    return standard


def bay_receptors(bay: Bay, controls: BayControls, of_nodes: Floats) -> list[Receptors]:
    """Returns the cells, with the standards `of_nodes`, and the edges of the mixing zones."""
    cells = Receptors(
        BAY,
        "cell",
        of_nodes,
        partial(cell_names, bay.shore.grid),
        partial(np.full, len(of_nodes), controls.everywhere),
    )
    edges = Receptors(
        BAY, "mixing zone", controls.of_edges, controls.edge_ids.take, between=controls.edges
    )
    return [cells, edges]
