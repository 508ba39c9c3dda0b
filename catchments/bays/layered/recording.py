"""Record a layered flow as a `FlowField`, whose cells are numbered node × layers + layer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from catchments.bays.layered.mesh import Mesh
from catchments.bays.layered.solver import LayeredFlow
from catchments.flow_field import Faces, FlowField
from layers.arrays import Floats, Ints

FILM = 0.01  # m of water that a dry cell is given, since transport needs some
_SLIVER = 0.25  # of a whole cell


def _cells(nodes: Ints, layers: int) -> Ints:
    return (nodes[:, None] * layers + np.arange(layers)).ravel()


def faces_of(mesh: Mesh, layers: int, thickness: Floats) -> Faces:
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


def record(
    flow: LayeredFlow, seconds: Floats, after_each: Callable[[], object] = tuple
) -> FlowField:
    """Advances a flow through steps of some `seconds`, and returns its means in each.

    The openings are the layers of each open face, and then the cells that have an inflow now.
    Dispersion exchanges water through an open face, and reaches into the film of a dry cell.
    """
    mesh, water, moves = flow.mesh, flow.water, flow.moves
    layers = water.velocity.shape[1]
    inner = mesh.inner
    is_open = mesh.b < 0
    fed = np.flatnonzero(flow.now.inflow)
    per_depth = (flow.physics.dispersion * mesh.width / mesh.distance) / layers

    def thickness() -> Floats:
        return (water.volume / mesh.area + FILM) / layers

    volumes = [thickness() * mesh.area]
    rows: dict[str, list[Floats]] = {"flow": [], "mixing": [], "inflow": [], "outflow": []}
    for length in seconds:
        across = np.zeros(moves.flow.shape)
        depth = np.zeros(len(across))
        sinking, stirred = np.zeros((2, *moves.sinking.shape))
        brought = np.zeros(len(fed))
        for dt in flow.through(length):
            share = dt / length
            across += share * moves.flow
            depth += share * water.depth
            sinking += share * moves.sinking
            stirred += (share * mesh.area / thickness())[:, None] * flow.column.diffusivity
            brought += share * flow.now.inflow.ravel()[fed]
        volumes.append(thickness() * mesh.area)
        rows["flow"].append(np.append(across[inner], sinking[:, :-1]))
        mixed = per_depth * np.maximum(depth, FILM)
        rows["mixing"].append(np.append(mixed[inner].repeat(layers), stirred[:, :-1]))
        exchanged = mixed[is_open, None]
        for name, sign in (("inflow", -1), ("outflow", 1)):
            at_sea = np.maximum(sign * across[is_open], 0) + exchanged
            rows[name].append(np.append(at_sea, np.maximum(-sign * brought, 0)))
        after_each()
    return FlowField(
        faces=faces_of(mesh, layers, np.mean(volumes, axis=0) / mesh.area),
        seconds=np.array(seconds, float),
        volume=np.repeat(volumes, layers, axis=1),
        openings=np.append(_cells(mesh.a[is_open], layers), fed),
        layers=layers,
        slivers=np.flatnonzero(mesh.area < _SLIVER * mesh.area.max()),
        **{name: np.array(values) for name, values in rows.items()},
    )
