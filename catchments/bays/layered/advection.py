"""Carry momentum, salt and heat, which move the water, with the flows of one step.

Faces have van Leer's limiter, so no new extreme arises. A cell that the step overturns takes the
mean of what enters it: only there is a property not conserved. Loads, which must stay linear, are
carried by `geomodel.transport` on the record.
"""

from __future__ import annotations

from typing import NamedTuple

from catchments.bays.layered.mesh import DRY, SHALLOW, Forcing, Mesh, Physics, Water
from layers.arrays import Floats
from layers.compiling import njit, tight

_BERNOULLI = 0.5  # water that enters from rest takes u² / 2g of head


class Moves(NamedTuple):
    """The flows of one step in m³/s, and room. The first is by face, and the others by node."""

    flow: Floats
    sinking: Floats  # through the bottom of each layer
    entering: Floats  # all that enters each cell, by mixing too
    smooth: Floats  # half of the share of each cell's water that stays in it
    per_flow: Floats  # s/m³: what a unit of flow × a difference changes its value by
    gain: Floats


@njit(cache=True, nogil=True, inline="always")
def _mixing(mesh: Mesh, water: Water, physics: Physics, face: int) -> float:
    """Returns what each layer exchanges through an inner face, m³/s."""
    section = mesh.width[face] * water.depth[face] / water.velocity.shape[1]
    return physics.dispersion[face] * section / mesh.distance[face]


@tight
def fill(
    mesh: Mesh, water: Water, physics: Physics, forcing: Forcing, dt: float, moves: Moves
) -> tuple[float, int]:
    """Sets the new volumes from the `flow`, and fills in the rest of the moves.

    It returns the highest rate (1/s) at which an ordinary cell's water is replaced, and its node.
    """
    nodes, layers = moves.entering.shape
    net, entering, leaving = moves.gain, moves.entering, moves.smooth
    for node in range(nodes):
        for layer in range(layers):
            net[node, layer] = forcing.inflow[node, layer]
            entering[node, layer] = max(net[node, layer], 0.0)
            leaving[node, layer] = max(-net[node, layer], 0.0)
    for face in range(len(mesh.a)):
        a, b = mesh.a[face], mesh.b[face]
        mixing = _mixing(mesh, water, physics, face) if b >= 0 else 0.0
        for layer in range(layers):
            flow = moves.flow[face, layer]
            net[a, layer] -= flow
            entering[a, layer] += max(-flow, 0.0) + mixing
            leaving[a, layer] += max(flow, 0.0) + mixing
        for layer in range(layers if b >= 0 else 0):
            flow = moves.flow[face, layer]
            net[b, layer] += flow
            entering[b, layer] += max(flow, 0.0) + mixing
            leaving[b, layer] += max(-flow, 0.0) + mixing
    fastest, where = 0.0, 0
    for node in range(nodes):
        total = 0.0
        for layer in range(layers):
            total += net[node, layer]
        sinking = 0.0
        for layer in range(layers - 1):
            sinking += net[node, layer] - total / layers
            moves.sinking[node, layer] = sinking
            entering[node, layer] += max(-sinking, 0.0)
            leaving[node, layer] += max(sinking, 0.0)
            entering[node, layer + 1] += max(sinking, 0.0)
            leaving[node, layer + 1] += max(-sinking, 0.0)
        per_old = layers / max(water.volume[node], 1e-9)
        water.volume[node] += dt * total
        new = max(water.volume[node], 1e-9) / layers
        most = 0.0
        for layer in range(layers):
            rate = leaving[node, layer] * per_old
            most = max(most, rate)
            moves.smooth[node, layer] = max(1 - dt * rate, 0.0) / 2
            moves.per_flow[node, layer] = dt / max(new, dt * entering[node, layer])
        is_deep = min(layers / per_old, layers * new) > SHALLOW * mesh.area[node]
        if mesh.is_whole[node] and is_deep and most > fastest:
            fastest, where = most, node
    return fastest, where


@njit(cache=True, nogil=True, inline="always")
def _slope(behind: float, ahead: float) -> float:
    """Returns the harmonic mean of two differences, or zero at an extreme."""
    return (behind * abs(ahead) + abs(behind) * ahead) / (abs(behind) + abs(ahead) + 1e-30)


@tight
def _across(mesh: Mesh, water: Water, physics: Physics, moves: Moves, each: int) -> None:
    values, ambient, gain = water.carried[each], physics.ambient[each], moves.gain
    layers = values.shape[1]
    for face in range(len(mesh.a)):
        a, b = mesh.a[face], mesh.b[face]
        if b < 0:  # the sea brings its own salt and heat
            share = 1.0 if each >= 2 else _BERNOULLI * physics.still_sea
            for layer in range(layers):
                flood = share * max(-moves.flow[face, layer], 0.0)
                gain[a, layer] += flood * (ambient[a, layer] - values[a, layer])
            continue
        if water.depth[face] == 0:
            continue
        behind, past = mesh.beyond[face, 0], mesh.beyond[face, 1]
        behind = a if behind < 0 or water.level[behind] - mesh.bed[behind] < DRY else behind
        past = b if past < 0 or water.level[past] - mesh.bed[past] < DRY else past
        mixing = _mixing(mesh, water, physics, face)
        for layer in range(layers):
            flow = moves.flow[face, layer]
            step = values[b, layer] - values[a, layer]
            if flow > 0:
                slope = _slope(values[a, layer] - values[behind, layer], step)
                passed = flow * moves.smooth[a, layer] * slope
            else:
                slope = _slope(values[past, layer] - values[b, layer], step)
                passed = -flow * moves.smooth[b, layer] * slope
            # Only a departure from the ambient is mixed, or a sloping layer would erode that.
            passed -= mixing * (step - ambient[b, layer] + ambient[a, layer])
            gain[a, layer] += max(-flow, 0.0) * step - passed
            gain[b, layer] += passed - max(flow, 0.0) * step


@tight
def carry(mesh: Mesh, water: Water, physics: Physics, forcing: Forcing, moves: Moves) -> None:
    """Takes all that is `carried` through the step."""
    gain = moves.gain
    nodes, layers = gain.shape
    for each in range(len(water.carried)):
        values = water.carried[each]
        for node in range(nodes):
            for layer in range(layers):
                difference = forcing.brought[each] - values[node, layer]
                gain[node, layer] = max(forcing.inflow[node, layer], 0.0) * difference
        _across(mesh, water, physics, moves, each)
        for node in range(nodes):
            for upper in range(layers - 1):
                lower = upper + 1
                flow = moves.sinking[node, upper]
                step = values[node, lower] - values[node, upper]
                if flow > 0:
                    slope = _slope(values[node, upper] - values[node, max(upper - 1, 0)], step)
                    passed = flow * moves.smooth[node, upper] * slope
                else:
                    under = values[node, min(lower + 1, layers - 1)]
                    slope = _slope(under - values[node, lower], step)
                    passed = -flow * moves.smooth[node, lower] * slope
                gain[node, upper] += max(-flow, 0.0) * step - passed
                gain[node, lower] += passed - max(flow, 0.0) * step
            for layer in range(layers):
                values[node, layer] += moves.per_flow[node, layer] * gain[node, layer]
