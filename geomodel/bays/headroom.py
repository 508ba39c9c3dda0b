"""What one new outfall could add in each cell of a bay."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from catchments.bays.transport import Transport
from geomodel.bays import generated
from geomodel.bays.controls import BayControls
from geomodel.bays.fate import BayFate
from geomodel.bays.shore import Shore
from geomodel.capacity.allocation import LEAST_RESPONSE
from layers.arrays import Floats, Ints, first_by
from layers.problems import Problem

_MOST_SITES = 600


def headroom_field(fate: BayFate, controls: BayControls, source: int, member: int) -> Floats:
    """In kg/s of the `source` member, under another's controls or its own; NaN where none limits.
    The new outfall has a mixing zone of its own.

    A deficit is never more than the whole load that enters the bay.
    """
    least = np.full(len(controls.of_nodes), np.inf)
    solve = _among_cells if controls.everywhere else _among_points
    for season, fields in zip(fate.reacting(), fate.fields, strict=True):
        pathway = season.pathway(source, fate.family.parts_of(member))
        least = np.minimum(least, solve(fate.bay.shore, controls, pathway, fields[member]))
    whole = fate.entering(fate.today)[source].sum()
    return np.where(least == np.inf, np.nan, np.maximum(least, -whole))


def _room(standard: Floats, today: Floats) -> Floats:
    room = standard - today
    return np.where(np.abs(room) <= 1e-12 * np.abs(standard), 0.0, room)


def _tightest(
    room: Floats, effect: Floats, places: Floats, controls: Floats, radius: float
) -> Floats:
    """`effect` is places × controls."""
    counts = (effect > LEAST_RESPONSE) & ~np.isnan(room)
    if radius:
        near = KDTree(places).sparse_distance_matrix(
            KDTree(controls), radius * generated.INSIDE, output_type="ndarray"
        )
        counts[near["i"], near["j"]] = False
    return np.divide(room, effect, out=np.full(effect.shape, np.inf), where=counts).min(
        axis=1, initial=np.inf
    )


def _among_points(
    shore: Shore, controls: BayControls, transport: Transport, field: Floats
) -> Floats:
    room = _room(controls.standard, controls.weights @ field)
    order, least = np.argsort(room / np.abs(controls.standard)), np.full(len(field), np.inf)
    for batch in transport.batches(len(order)):
        rows = order[batch]
        if room[rows[0]] >= 0 and (least <= 0).all():
            break  # the controls that fail have settled every cell
        effect = transport.effect(controls.weights[rows].toarray().T)
        found = _tightest(
            room[rows], effect, shore.grid.centre, controls.xy[rows], shore.section.mixing_radius
        )
        least = np.minimum(least, found)
    return least


def _among_cells(
    shore: Shore, controls: BayControls, transport: Transport, field: Floats
) -> Floats:
    """Each site needs a solve of its own, so on a large grid a lattice of them stands for all."""
    grid, radius, points = shore.grid, shore.section.mixing_radius, controls.point >= 0
    stride = int(np.ceil(np.sqrt(len(grid) / _MOST_SITES))) if len(grid) > 5 * _MOST_SITES else 1
    sites, site = _lattice(shore, stride)
    if stride > 1:
        cause = f"headroom is computed in the middle of each block of {stride} × {stride} cells"
        mend = "With [control_points] it is computed for every cell"
        shore.layer.findings.warn(Problem("[bay]", cause, mend))
    room, least = _room(controls.of_nodes, field), np.zeros(len(sites))
    at_points = _room(controls.standard, controls.weights @ field)[points]
    for batch in transport.batches(len(sites)):
        loads, xy = np.zeros((len(grid), len(sites[batch]))), grid.centre[sites[batch]]
        loads[sites[batch], np.arange(loads.shape[1])] = 1.0
        effect = transport.concentration(loads)
        found = _tightest(room, effect.T, xy, grid.centre, radius)
        if points.any():
            seen = (controls.weights[points] @ effect).T
            found = np.minimum(found, _tightest(at_points, seen, xy, controls.xy[points], radius))
        own, ring = generated.on_rings(shore, xy, apart=True)
        weights = shore.locator.weights(ring)
        left, rise = weights @ room, (weights @ effect)[np.arange(len(own)), own]
        counts = (rise > LEAST_RESPONSE) & ~np.isnan(left)
        np.minimum.at(found, own[counts], left[counts] / rise[counts])
        least[batch] = found
    return least[site]


def _lattice(shore: Shore, stride: int) -> tuple[Ints, Ints]:
    """The node in the middle of each block's water, and each node's block."""
    grid = shore.grid
    if stride == 1:
        return np.arange(len(grid)), np.arange(len(grid))
    keys = np.column_stack([grid.body, grid.row // stride, grid.column // stride])
    block = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    middle = (
        np.column_stack([np.bincount(block, x) for x in grid.centre.T])
        / np.bincount(block)[:, None]
    )
    return first_by(block, np.hypot(*(grid.centre - middle[block]).T)), block
