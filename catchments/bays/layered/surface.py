"""The new levels of one step: conjugate gradients, within Casulli's (2009) iteration for drying.

A node's volume is its area × max(0, depth). So none is below zero, and none is clipped.
"""

from __future__ import annotations

from typing import NamedTuple

from catchments.bays.layered.mesh import Mesh, Water
from catchments.bays.layered.momentum import Reply
from layers.arrays import Floats
from layers.compiling import tight

_TOLERANCE = 1e-6  # m: of a node's balance over its area, or over a hundredth of its conductance
_MOST_ITERATIONS = 1000
_MOST_ROUNDS = 50
_DRY_AREA = 1e-9  # the share of its area that a dry node keeps, so that there is always an answer
_MODIFIED = 0.9  # the share of the dropped entries that go to the diagonal


class System(NamedTuple):
    """Room for the equations: the first for each inner face, and the others for each node."""

    tie: Floats
    wanted: Floats
    tied: Floats  # the sum of its conductances
    upward: Floats  # that of those to later nodes
    diagonal: Floats
    pivot: Floats  # inverted, of the incomplete Cholesky factors
    residual: Floats
    smoothed: Floats
    direction: Floats
    product: Floats


@tight
def _multiply(mesh: Mesh, system: System, values: Floats) -> None:
    for node in range(len(values)):
        system.product[node] = system.diagonal[node] * values[node]
    for edge in range(len(mesh.low)):
        low, high = mesh.low[edge], mesh.high[edge]
        system.product[low] -= system.tie[edge] * values[high]
        system.product[high] -= system.tie[edge] * values[low]


@tight
def _factorise(mesh: Mesh, system: System) -> None:
    for node in range(len(system.pivot)):
        system.pivot[node] = system.diagonal[node]
    for edge in range(len(mesh.low)):
        low, tie = mesh.low[edge], system.tie[edge]
        dropped = _MODIFIED * (system.upward[low] - tie)
        system.pivot[mesh.high[edge]] -= tie * (tie + dropped) / system.pivot[low]
    for node in range(len(system.pivot)):
        system.pivot[node] = 1 / system.pivot[node]


@tight
def _precondition(mesh: Mesh, system: System) -> float:
    """Fills in `smoothed`, and returns its product with the residual."""
    found, pivot = system.smoothed, system.pivot
    for node in range(len(found)):
        found[node] = pivot[node] * system.residual[node]
    for edge in range(len(mesh.low)):
        high = mesh.high[edge]
        found[high] += pivot[high] * system.tie[edge] * found[mesh.low[edge]]
    for edge in range(len(mesh.low) - 1, -1, -1):
        low = mesh.low[edge]
        found[low] += pivot[low] * system.tie[edge] * found[mesh.high[edge]]
    total = 0.0
    for node in range(len(found)):
        total += found[node] * system.residual[node]
    return total


@tight
def _unbalanced(mesh: Mesh, system: System) -> int:
    """Returns the first node whose balance does not yet hold, or -1."""
    for node in range(len(mesh.area)):
        allowed = _TOLERANCE * max(mesh.area[node], system.tied[node] / 100)
        if not abs(system.residual[node]) <= allowed:
            return node
    return -1


@tight
def _improve(mesh: Mesh, system: System, level: Floats) -> None:
    """Changes the levels until the residual is gone, or gives up."""
    _factorise(mesh, system)
    last = 1.0
    for iteration in range(_MOST_ITERATIONS):
        size = _precondition(mesh, system)
        kept = size / last if iteration else 0.0
        last = size
        for node in range(len(level)):
            system.direction[node] = system.smoothed[node] + kept * system.direction[node]
        _multiply(mesh, system, system.direction)
        curvature = 0.0
        for node in range(len(level)):
            curvature += system.direction[node] * system.product[node]
        length = size / curvature
        for node in range(len(level)):
            level[node] += length * system.direction[node]
            system.residual[node] -= length * system.product[node]
        if _unbalanced(mesh, system) < 0:
            break


@tight
def find_levels(
    mesh: Mesh, water: Water, own: Reply, sea: Floats, added: Floats, system: System, level: Floats
) -> int:
    """Replaces a guess of each `level` by the new one, and returns -1, or a node that has none.

    `added` is the water that each node is given in the step, m³. A dry level is under its bed.
    """
    for node in range(len(level)):
        system.wanted[node] = water.volume[node] + added[node]
        system.tied[node] = system.upward[node] = 0.0
    for face in range(len(mesh.a)):
        a, b = mesh.a[face], mesh.b[face]
        system.wanted[a] -= own.passing[face]
        system.tied[a] += own.conductance[face]
        if b < 0:
            system.wanted[a] += own.conductance[face] * sea[face]
        else:
            system.wanted[b] += own.passing[face]
            system.tied[b] += own.conductance[face]
    for edge in range(len(mesh.low)):
        system.tie[edge] = own.conductance[mesh.inner[edge]]
        system.upward[mesh.low[edge]] += system.tie[edge]
    for node in range(len(level)):
        level[node] = max(level[node], mesh.bed[node])  # Newton's method starts with all wet
    for _ in range(_MOST_ROUNDS):
        for node in range(len(level)):
            is_wet = level[node] >= mesh.bed[node] or system.tied[node] == 0
            system.diagonal[node] = system.tied[node] + mesh.area[node] * (is_wet + _DRY_AREA)
        _multiply(mesh, system, level)
        for node in range(len(level)):
            surface = system.diagonal[node] - system.tied[node]
            held = surface * mesh.bed[node]
            system.residual[node] = system.wanted[node] + held - system.product[node]
        if _unbalanced(mesh, system) < 0:
            return -1
        _improve(mesh, system, level)
        if _unbalanced(mesh, system) >= 0:
            break
    return _unbalanced(mesh, system)
