"""What one new outfall could add at places in a bay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.core.assimilative_capacity import LEAST_RESPONSE, TOLERANCE
from geomodel.core.locations import Locations
from geomodel.domains.bay import generated
from geomodel.domains.bay.controls import BayControls, cell_names, standard_between
from geomodel.domains.bay.shore import Shore
from geomodel.domains.bay.sites import at_nodes, lattice
from geomodel.project.bay_fate import BayFate, Pathway
from layers.arrays import Floats, Ints
from layers.ids import take_ids
from layers.problems import Problem
from layers.text import TEXT


class _Least:
    """At each site, the least load so far, and its limit: a control, then a node, then the ring."""

    def __init__(self, count: int) -> None:
        self.load = np.full(count, np.inf)
        self.by = np.full(count, -1)

    def lower(self, sites: slice, loads: Floats, limits: Ints) -> None:
        """Keeps any smaller load among `loads`, which are sites × `limits` in kg/s."""
        if not loads.size:
            return
        best = loads.argmin(axis=1)
        load = loads[np.arange(len(best)), best]
        self.by[sites] = np.where(load < self.load[sites], limits[best], self.by[sites])
        self.load[sites] = np.minimum(load, self.load[sites])


def headroom_at(
    fate: BayFate, controls: BayControls, source: int, species: int, sites: Locations
) -> tuple[Floats, Ints]:
    """Returns each site's headroom and what limits it, which `limit_names` names.

    It is in kg/s of the `source` species, under another's controls or its own, and NaN where none
    limits. The new outfall has a mixing zone of its own.

    A deficit is never more than the whole load that enters the bay.
    """
    least = _Least(len(sites.xy))
    strict = unexcused(fate, controls, species) if controls.everywhere else None
    shore = fate.bay.shore
    judged = fate.judged_sheets(species)
    today = np.full(fate.fields[species].shape, np.nan)
    today[judged] = fate.fields[species][judged]
    for season, pathway in enumerate(fate.pathways(source, species)):
        sheets = today[fate.seasons_of(species) == season]
        if strict is None:
            _among_points(shore, controls, pathway, sheets, sites, least)
        else:
            _among_cells(shore, controls, pathway, sheets, strict, sites, least)
    whole = fate.entering(fate.today)[source].sum()
    return np.where(least.load == np.inf, np.nan, np.maximum(least.load, -whole)), least.by


def limit_names(shore: Shore, controls: BayControls, limits: Ints) -> pd.Series:
    """Returns the name of each limit: a control, a cell, or the edge of the mixing zone."""
    node = limits - len(controls.ids)
    names = take_ids(controls.ids.astype(TEXT), np.where(node < 0, limits, -1))
    cells = (node >= 0) & (node < len(shore.grid))
    names[cells] = cell_names(shore.grid, node[cells])
    return names.mask(node == len(shore.grid), "the edge of its mixing zone")


def solved_nodes(fate: BayFate, controls: BayControls, species: int) -> tuple[Ints, Ints, int]:
    """Returns the nodes to solve, which of them stands for each node, and their stride.

    With cells as controls each site needs a solve, so on a large grid a few stand for all. So they
    do in layers, if the readings of the control points are as many.
    """
    shore = fate.bay.shore
    solves = size = len(shore.grid)
    if not controls.everywhere:
        readings = len(controls.standard) * len(fate.seasons_of(species)) // len(fate.seasons)
        solves = min(size, readings) if shore.section.depth_layers else 0
    most = fate.most_solves(species)
    return lattice(shore, most if solves > 5 * most else size)


def headroom_field(fate: BayFate, controls: BayControls, source: int, species: int) -> Floats:
    """Returns the headroom at every node in kg/s, and warns if a few nodes stand for all."""
    shore = fate.bay.shore
    nodes, site, stride = solved_nodes(fate, controls, species)
    if stride > 1:
        cause = f"headroom is computed in the middle of each block of {stride} × {stride} cells"
        hint = 'With at = "control_points" in [capacity] it is computed for every cell'
        if shore.section.depth_layers:
            hint = "Raise `trials` in [capacity], or protect a few control points alone"
        shore.layer.findings.warn(Problem("[bay]", cause, hint))
    sites = at_nodes(shore.grid, nodes)
    return headroom_at(fate, controls, source, species, sites)[0][site]


def _room(standard: Floats, today: Floats) -> Floats:
    """Returns the standard less today's concentration, or 0 if that is only rounding."""
    room = standard - today
    return np.where(np.abs(room) <= 1e-12 * np.abs(standard), 0.0, room)


def _allowed(
    room: Floats, effect: Floats, places: Floats, controls: Floats, radius: float
) -> Floats:
    """Returns the load (kg/s) that each control allows, as places × controls like `effect`.

    It is infinite where a control is not reached, has no standard, or is within `radius`.
    """
    from scipy.spatial import KDTree

    counts = (effect > LEAST_RESPONSE) & ~np.isnan(room)
    if radius:
        near = KDTree(places).sparse_distance_matrix(
            KDTree(controls), radius * generated.INSIDE, output_type="ndarray"
        )
        counts[near["i"], near["j"]] = False
    return np.divide(room, effect, out=np.full(effect.shape, np.inf), where=counts)


def _among_points(
    shore: Shore,
    controls: BayControls,
    pathway: Pathway,
    sheets: Floats,
    sites: Locations,
    least: _Least,
) -> None:
    """Lowers `least` to what each control allows, with a solve for each, or for each site."""
    rooms = _room(controls.standard, (controls.weights @ sheets.T).T)
    radius = shore.section.mixing_radius
    enter = shore.in_cells(sites.weights, at_surface=True)
    if len(sites.xy) < rooms.size:
        every = np.arange(rooms.shape[1])
        for room, effect in zip(rooms, pathway.response(controls.weights, enter), strict=True):
            least.lower(slice(None), _allowed(room, effect.T, sites.xy, controls.xy, radius), every)
        return
    order = np.argsort(rooms / np.abs(controls.standard), axis=None)
    failing_first = np.split(order, [np.count_nonzero(rooms < 0)])
    for chosen in (part[batch] for part in failing_first for batch in pathway.batches(len(part))):
        sheet, rows = np.unravel_index(chosen, rooms.shape)
        room = rooms[sheet, rows]
        if room[0] >= 0 and (least.load <= 0).all():
            break  # the controls that fail have settled every site
        effect = enter @ pathway.effect(sheet, controls.weights[rows])
        least.lower(slice(None), _allowed(room, effect, sites.xy, controls.xy[rows], radius), rows)


def _among_cells(
    shore: Shore,
    controls: BayControls,
    pathway: Pathway,
    sheets: Floats,
    strict: Floats,
    sites: Locations,
    least: _Least,
) -> None:
    """Lowers `least` to what cells, points and each site's ring allow, with a solve per site.

    Where a node is over its `strict` standard, the new outfall's zone is no help.
    """
    grid = shore.grid
    radius = shore.section.mixing_radius
    points = np.flatnonzero(~controls.is_cell)  # and the edges of mixing zones
    nodes = len(controls.ids) + np.arange(len(grid) + 1)
    for batch in pathway.batches(len(sites.xy)):
        xy = sites.xy[batch]
        effects = pathway.concentration(shore.in_cells(sites.weights[batch], at_surface=True))
        own, ring = generated.on_rings(shore, xy, apart=True)
        weights = shore.locator.weights(ring)
        is_judged = ~generated.near_outfalls(shore, controls.zone_centres, ring)
        for field, effect in zip(sheets, effects, strict=True):
            room = _room(controls.of_nodes, field)
            least.lower(batch, _allowed(room, effect.T, xy, grid.centre, radius), nodes)
            if len(points):
                room = _room(controls.standard, controls.weights @ field)[points]
                seen = (controls.weights[points] @ effect).T
                least.lower(batch, _allowed(room, seen, xy, controls.xy[points], radius), points)
            on_ring = np.full(len(xy), np.inf)
            left = _room(standard_between(weights, controls.of_nodes), weights @ field)
            rise = (weights @ effect)[np.arange(len(own)), own]
            counts = (rise > LEAST_RESPONSE) & ~np.isnan(left) & is_judged
            np.minimum.at(on_ring, own[counts], left[counts] / rise[counts])
            least.lower(batch, on_ring[:, None], nodes[-1:])
            over = np.flatnonzero(field > strict)
            deficits = _allowed((strict - field)[over], effect[over].T, xy, grid.centre[over], 0.0)
            least.lower(batch, deficits, nodes[over])


def unexcused(fate: BayFate, controls: BayControls, species: int) -> Floats:
    """Returns the standard (kg/m³) at nodes whose failure no mixing zone excuses; elsewhere NaN.

    A river's or the land's plume takes these over it without any outfall in the bay.
    """
    bay = fate.bay
    standard = controls.without_zones
    if not (bay.shore.section.mixing_radius and (len(bay.mouths) or bay.coastal.nnz)):
        return np.full(len(standard), np.nan)
    loads = fate.today.reshape(len(fate.group), -1).copy()
    if outfalls := bay.points.get("outfalls"):
        loads[:, np.flatnonzero(outfalls.in_bay)] = 0.0
    inland = replace(fate, group=replace(fate.group, new_outfall=None))
    highest = inland.fields_at(loads.ravel())[species].max(axis=0)
    natural = inland.fields_at(np.zeros(loads.size))[species].max(axis=0)
    limit = standard + TOLERANCE * np.abs(standard)
    return np.where((highest > limit) & (natural <= limit), standard, np.nan)
