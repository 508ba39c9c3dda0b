"""The momentum of each face, by Casulli's semi-implicit method (Casulli and Cheng 1992).

Vertical viscosity, bed friction and the surface's slope are implicit. So each face's new velocity
is `free` − `reply` × the new rise of the level across it, and only the levels are left to find.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.bays.flow import GRAVITY
from catchments.bays.layered.mesh import DRY, SHALLOW, Forcing, Mesh, Physics, Water
from catchments.bays.layered.mixing import Column, bed_drag
from layers.arrays import Floats
from layers.compiling import njit, tight

THETA = 0.55  # the weight of the new time
_SHELTERED = 0.1  # m: on thinner water the wind fades out


class Reply(NamedTuple):
    """How each face answers the new levels."""

    free: Floats  # faces × layers, m/s
    reply: Floats  # faces × layers, m/s for each metre
    passing: Floats  # m³ in the step, if the new levels were equal
    conductance: Floats  # less so many m³ for each metre
    before: Floats  # the depth's mean velocity at the start of the step
    ahead: Floats  # room for one column


@njit(cache=True, nogil=True, inline="always")
def _mean(values: Floats, row: int) -> float:
    total = 0.0
    for layer in range(values.shape[1]):
        total += values[row, layer]
    return total / values.shape[1]


@tight
def open_faces(mesh: Mesh, water: Water, sea: Floats, into: Reply) -> None:
    """Sets each face's depth from the level upstream. One that opens starts as that water moves."""
    for face in range(len(mesh.a)):
        a, b = mesh.a[face], mesh.b[face]
        other = a if b < 0 else b
        here, there = water.level[a], sea[face] if b < 0 else water.level[b]
        sill = max(mesh.bed[a], mesh.bed[other])
        speed = _mean(water.velocity, face)
        level = here if speed > 0 else there
        if speed == 0 or level - sill < DRY:
            level = max(here, there)
        depth = min(level - (mesh.bed[a] + mesh.bed[other]) / 2, 2 * (level - sill))
        if level - sill < DRY:
            depth = 0.0
        if depth == 0 or water.depth[face] == 0:
            donor = a if here > there else other
            for layer in range(water.velocity.shape[1]):
                along = water.current[0, donor, layer] * mesh.normal[face, 0]
                along += water.current[1, donor, layer] * mesh.normal[face, 1]
                water.velocity[face, layer] = along if depth else 0.0
        water.depth[face] = depth
        into.before[face] = _mean(water.velocity, face)


@tight
def accelerate(
    mesh: Mesh,
    water: Water,
    physics: Physics,
    column: Column,
    dt: float,
    longer: float,
    into: Reply,
) -> None:
    """Fills `free` with the velocities after advection, Coriolis's force and the density's.

    The advection is that of the last step, than which this one is so many times `longer`.
    """
    layers = water.velocity.shape[1]
    current, carried, turned = water.current, water.carried, water.turned
    for face in range(len(mesh.a)):
        a, b = mesh.a[face], mesh.b[face]
        b = a if b < 0 else b
        x, y = mesh.normal[face, 0], mesh.normal[face, 1]
        # Each node's change counts by its water, so that momentum is kept.
        of_a = max(water.volume[a], 1e-9) / (
            max(water.volume[a], 1e-9) + max(water.volume[b], 1e-9)
        )
        for layer in range(layers):
            east = of_a * (carried[0, a, layer] - current[0, a, layer])
            east += (1 - of_a) * (carried[0, b, layer] - current[0, b, layer])
            north = of_a * (carried[1, a, layer] - current[1, a, layer])
            north += (1 - of_a) * (carried[1, b, layer] - current[1, b, layer])
            into.free[face, layer] = water.velocity[face, layer] + longer * (east * x + north * y)
        for layer in range(layers if physics.coriolis else 0):
            along = (current[1, a, layer] + current[1, b, layer]) / 2 * x
            along -= (current[0, a, layer] + current[0, b, layer]) / 2 * y
            # Adams and Bashforth's third order, which lets no inertial circle grow.
            ahead = (23 * along - 16 * turned[0, face, layer] + 5 * turned[1, face, layer]) / 12
            into.free[face, layer] += dt * physics.coriolis * ahead
            turned[1, face, layer] = turned[0, face, layer]
            turned[0, face, layer] = along
        deep_a, deep_b = water.level[a] - mesh.bed[a], water.level[b] - mesh.bed[b]
        if not len(physics.density) or min(deep_a, deep_b) < SHALLOW:
            continue
        pull = dt * GRAVITY / mesh.distance[face]
        if a == b and physics.still_sea:
            for layer in range(layers):
                into.free[face, layer] += pull * column.weight[a, layer]
            continue
        for layer in range(layers):
            # The pressures are compared at one height, though the layer slopes.
            higher = water.level[b] - water.level[a] - (deep_b - deep_a) * (layer + 0.5) / layers
            heavier = column.weight[b, layer] - column.weight[a, layer]
            heavier += (column.excess[a, layer] + column.excess[b, layer]) / 2 * higher
            into.free[face, layer] -= pull * heavier


@njit(cache=True, nogil=True, inline="always")
def _friction(
    mesh: Mesh, water: Water, physics: Physics, face: int, pushed: float, dt: float, at_bed: float
) -> float:
    """Returns the bed's stress over the lowest layer's velocity, m/s. `at_bed` is its drag."""
    lowest = water.velocity.shape[1] - 1
    a, b = mesh.a[face], mesh.b[face]
    b = a if b < 0 else b
    along = (water.current[1, a, lowest] + water.current[1, b, lowest]) * mesh.normal[face, 0]
    along -= (water.current[0, a, lowest] + water.current[0, b, lowest]) * mesh.normal[face, 1]
    across = water.velocity[face, lowest]
    speed = np.sqrt(across**2 + along**2 / 4)
    depth = water.depth[face]
    if lowest and depth >= SHALLOW:
        return at_bed * speed
    # In thin water the old speed would flicker, so it is that which the step is about to give.
    stiffness = physics.drag * dt / depth
    unchecked = np.sqrt((across + pushed) ** 2 + along**2 / 4)
    coming = 2 * unchecked / (1 + np.sqrt(1 + 4 * stiffness * unchecked))
    return physics.drag * (speed + (coming - speed) * min(THETA + stiffness * coming, 1.0))


@tight
def prepare(
    mesh: Mesh,
    water: Water,
    physics: Physics,
    column: Column,
    forcing: Forcing,
    old_sea: Floats,
    dt: float,
    into: Reply,
) -> None:
    """Adds wind, slope, viscosity and friction to `free`, and fills in the rest."""
    layers = water.velocity.shape[1]
    lowest = layers - 1
    at_bed = bed_drag(physics.drag, layers)
    free, reply, ahead = into.free, into.reply, into.ahead
    for face in range(len(mesh.a)):
        depth = water.depth[face]
        if depth == 0:
            into.passing[face] = into.conductance[face] = 0.0
            for layer in range(layers):
                free[face, layer] = reply[face, layer] = 0.0
            continue
        a, b = mesh.a[face], mesh.b[face]
        rise = (old_sea[face] if b < 0 else water.level[b]) - water.level[a]
        b = a if b < 0 else b
        pull = dt * GRAVITY / mesh.distance[face]
        per_stress = dt * layers / depth
        friction = _friction(mesh, water, physics, face, -pull * rise, dt, at_bed)
        if physics.slip and lowest:  # the stress crosses half a layer to reach the bed
            viscosity = (column.viscosity[a, lowest - 1] + column.viscosity[b, lowest - 1]) / 2
            friction += 1 / (1 / physics.slip + depth / layers / 2 / viscosity)
        else:
            friction += physics.slip
        friction *= per_stress
        early = min((1 - THETA) * friction, 0.25 / (1 + friction))  # centred while it is mild
        free[face, lowest] -= early * water.velocity[face, lowest]
        wind = forcing.stress[0] * mesh.normal[face, 0] + forcing.stress[1] * mesh.normal[face, 1]
        free[face, 0] += per_stress * wind * min(depth / _SHELTERED, 1.0)

        per_viscosity = per_stress * layers / depth / 2
        above = left = of_free = of_reply = 0.0
        for layer in range(layers):
            below = per_viscosity * (column.viscosity[a, layer] + column.viscosity[b, layer])
            below = below if layer < lowest else friction - early
            inverse = 1 / (1 + below + above * (1 - left))
            of_free = (free[face, layer] - (1 - THETA) * pull * rise + above * of_free) * inverse
            of_reply = (THETA * pull + above * of_reply) * inverse
            left = below * inverse
            free[face, layer], reply[face, layer], ahead[layer] = of_free, of_reply, left
            above = below
        for layer in range(lowest - 1, -1, -1):
            free[face, layer] += ahead[layer] * free[face, layer + 1]
            reply[face, layer] += ahead[layer] * reply[face, layer + 1]
        swept = dt * mesh.width[face] * depth
        into.passing[face] = swept * (THETA * _mean(free, face) + (1 - THETA) * into.before[face])
        into.conductance[face] = swept * THETA * _mean(reply, face)


@tight
def move(mesh: Mesh, water: Water, level: Floats, sea: Floats, own: Reply, flow: Floats) -> None:
    """Sets the new velocities from the new `level`s, and fills in the step's `flow`, m³/s.

    Only the depth's mean is weighted in time. The rest is new, or internal waves would grow.
    """
    layers = flow.shape[1]
    for face in range(len(mesh.a)):
        b = mesh.b[face]
        rise = (sea[face] if b < 0 else level[b]) - level[mesh.a[face]]
        for layer in range(layers):
            water.velocity[face, layer] = own.free[face, layer] - own.reply[face, layer] * rise
        lag = (1 - THETA) * (_mean(water.velocity, face) - own.before[face])
        section = mesh.width[face] * water.depth[face] / layers
        for layer in range(layers):
            flow[face, layer] = section * (water.velocity[face, layer] - lag)


@tight
def at_nodes(mesh: Mesh, water: Water, weights: Floats) -> None:
    """Sets the `current` that best fits each node's wet faces and its shore.

    `weights` is room for nodes × 3.
    """
    nodes, layers = water.current.shape[1:]
    east, north = water.current[0], water.current[1]
    for node in range(nodes):
        depth = water.level[node] - mesh.bed[node]
        weights[node, 0] = mesh.walls[node, 0] * depth
        weights[node, 1] = 0.0
        weights[node, 2] = mesh.walls[node, 1] * depth
        for layer in range(layers):
            east[node, layer] = north[node, layer] = 0.0
    for face in range(len(mesh.a)):
        x, y = mesh.normal[face, 0], mesh.normal[face, 1]
        ends = 1 if mesh.b[face] < 0 else 2
        weight = mesh.width[face] * mesh.distance[face] * water.depth[face] / ends
        for end in range(ends):
            node = mesh.b[face] if end else mesh.a[face]
            weights[node, 0] += weight * x * x
            weights[node, 1] += weight * x * y
            weights[node, 2] += weight * y * y
            for layer in range(layers):
                east[node, layer] += weight * x * water.velocity[face, layer]
                north[node, layer] += weight * y * water.velocity[face, layer]
    for node in range(nodes):
        least = 1e-6 * (weights[node, 0] + weights[node, 2]) + 1e-30
        xx, xy, yy = weights[node, 0] + least, weights[node, 1], weights[node, 2] + least
        inverse = 1 / (xx * yy - xy * xy)
        for layer in range(layers):
            along_x, along_y = east[node, layer], north[node, layer]
            east[node, layer] = (yy * along_x - xy * along_y) * inverse
            north[node, layer] = (xx * along_y - xy * along_x) * inverse
            water.carried[0, node, layer] = east[node, layer]
            water.carried[1, node, layer] = north[node, layer]
