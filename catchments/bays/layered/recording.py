"""Record a layered flow as a `FlowField`, whose cells are numbered node × layers + layer."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catchments.bays.layered.mesh import Mesh, Physics
from catchments.bays.layered.solver import LayeredFlow
from catchments.flow_field import Faces, FlowField
from layers.arrays import Floats, Ints

FILM = 0.01  # m of water that a dry cell is given, since transport needs some
_SLIVER = 0.25  # of a whole cell
_STRATIFIED = 5e-5  # of the density: about a quarter of a degree


def _cells(nodes: Ints, layers: int) -> Ints:
    return (nodes[:, None] * layers + np.arange(layers)).ravel()


def _faces(mesh: Mesh, layers: int, thickness: Floats) -> Faces:
    """Returns the faces between columns, and then those between layers."""
    inner = mesh.inner
    a, b = mesh.a[inner], mesh.b[inner]
    nodes = len(mesh.area)
    order = np.argsort(a * nodes + b)
    keys = (a * nodes + b)[order]

    def between(start: Ints, end: Ints) -> Ints:
        face = order[keys.searchsorted(start * nodes + end).clip(max=len(keys) - 1)]
        return np.where(np.repeat(np.minimum(start, end), layers) < 0, -1, _cells(face, layers))

    upper = np.arange(nodes * layers).reshape(nodes, layers)[:, :-1].ravel()
    own = len(inner) * layers + np.arange(len(upper))
    layer = upper % layers
    return Faces(
        upper=np.append(_cells(a, layers), upper),
        lower=np.append(_cells(b, layers), upper + 1),
        distance=np.append(mesh.distance[inner].repeat(layers), thickness.repeat(layers - 1)),
        above=np.append(between(mesh.beyond[inner, 0], a), np.where(layer > 0, own - 1, -1)),
        below=np.append(
            between(b, mesh.beyond[inner, 1]), np.where(layer < layers - 2, own + 1, -1)
        ),
    )


class Means(NamedTuple):
    """Those of one step of a record."""

    across: Floats  # faces × layers, m³/s
    depth: Floats  # at each face, m
    sinking: Floats  # nodes × layers: through the bottom of each, m³/s
    stirred: Floats  # and what is mixed there


def _crossing(mesh: Mesh, physics: Physics, thickness: Floats) -> Floats:
    """Returns inner faces × layers: the square of how many layers' thickness each face climbs, as
    far as that takes it through the ambient's stratification.
    """
    a, b = mesh.a[mesh.inner], mesh.b[mesh.inner]
    density = np.tensordot(physics.density, physics.ambient[2:], 1)
    layers = density.shape[1]
    step = (density[a] - density[b]) ** 2
    climb = (thickness[a] - thickness[b]) / (thickness[a] + thickness[b]) * 2
    return (climb[:, None] * (np.arange(layers) + 0.5)) ** 2 * step / (step + _STRATIFIED**2)


def _along_layers(mesh: Mesh, mixed: Floats, stirred: Floats, crossing: Floats) -> Floats:
    """Returns inner faces × layers, m³/s: the dispersion, held back where a layer slopes.

    It would carry loads through a thermocline, so it may do no more of that than the weakest
    vertical mixing above it does.
    """
    if stirred.shape[1] == 1 or not crossing.any():
        return mixed[:, None] + 0 * crossing
    above = np.minimum.accumulate(stirred[:, :-1], axis=1)
    above = np.column_stack([above, above[:, -1]])
    weakest = np.minimum(above[mesh.a[mesh.inner]], above[mesh.b[mesh.inner]])
    return mixed[:, None] / (1 + mixed[:, None] * crossing / weakest)


def field_of(
    mesh: Mesh,
    physics: Physics,
    inflow: Floats,
    seconds: Floats,
    volumes: Floats,
    rows: list[Means],
) -> FlowField:
    """Returns a record, from the `volumes` of the nodes at the start and end of each of its `rows`.

    The openings are the layers of each open face, and then the cells that have an `inflow`.
    Dispersion exchanges water through an open face, and reaches into the film of a dry cell.
    """
    layers = inflow.shape[1]
    inner = mesh.inner
    is_open = mesh.b < 0
    fed = np.flatnonzero(inflow)
    per_depth = physics.dispersion * mesh.width / mesh.distance / layers
    found: dict[str, list[Floats]] = {"flow": [], "mixing": [], "inflow": [], "outflow": []}
    thickness = volumes.mean(axis=0) / mesh.area / layers
    crossing = _crossing(mesh, physics, thickness)
    for row in rows:
        mixed = per_depth * np.maximum(row.depth, FILM)
        found["flow"].append(np.append(row.across[inner], row.sinking[:, :-1]))
        along = _along_layers(mesh, mixed[inner], row.stirred, crossing)
        found["mixing"].append(np.append(along, row.stirred[:, :-1]))
        for name, sign in (("inflow", -1), ("outflow", 1)):
            at_sea = np.maximum(sign * row.across[is_open], 0) + mixed[is_open, None]
            found[name].append(np.append(at_sea, np.maximum(-sign * inflow.ravel()[fed], 0)))
    return FlowField(
        faces=_faces(mesh, layers, thickness),
        seconds=np.array(seconds, float),
        volume=np.repeat(volumes / layers, layers, axis=1),
        openings=np.append(_cells(mesh.a[is_open], layers), fed),
        layers=layers,
        slivers=np.flatnonzero(mesh.area < _SLIVER * mesh.area.max()),
        **{name: np.array(values) for name, values in found.items()},
    )


def record(
    flow: LayeredFlow, seconds: Floats, after_each: Callable[[], object] = tuple
) -> FlowField:
    """Advances a flow with constant inflows through steps of some `seconds`, and returns them."""
    mesh, water, moves = flow.mesh, flow.water, flow.moves
    layers = water.velocity.shape[1]
    volumes = [water.volume + FILM * mesh.area]
    rows = []
    for length in seconds:
        means = Means(*map(np.zeros_like, (moves.flow, water.depth, moves.sinking, moves.sinking)))
        for dt in flow.through(length):
            thickness = (water.volume / mesh.area + FILM) / layers
            stirred = (mesh.area / thickness)[:, None] * flow.column.diffusivity
            for mean, now in zip(
                means, (moves.flow, water.depth, moves.sinking, stirred), strict=True
            ):
                mean += dt / length * now
        volumes.append(water.volume + FILM * mesh.area)
        rows.append(means)
        after_each()
    return field_of(mesh, flow.physics, flow.now.inflow, seconds, np.array(volumes), rows)
