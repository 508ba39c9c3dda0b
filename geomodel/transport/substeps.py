"""One substep of finite volumes, and its transpose.

Faces are QUICKEST (Leonard, 1979), with no limiter, since that would break superposition. The faces
of a cell that is too small for the substep are upwind and implicit. Only the flow chooses them, so
the step is linear in the concentrations. Tracers are the last axis of every array.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from layers.arrays import Floats, Ints, Mask
from layers.compiling import tight
from layers.elimination import Elimination, factorise, solve


class Mesh(NamedTuple):
    """The `Faces`, with the cells beyond each, and the plan for those that may be implicit."""

    upper: Ints
    lower: Ints
    distance: Floats
    beyond: Ints  # 2 × faces: the cell beyond the upper one, and beyond the lower; or -1
    further: Floats  # their distances
    plan: Elimination
    edge: Ints  # of each face in the plan, or -1
    layers: int  # of open water; 0 for channels


class Step(NamedTuple):
    """The substeps of one step of the record.

    In each, a face passes Σ `weights` × concentration, in m³ × kg/m³, of its three `cells`. The
    concentrations are the old ones if it is explicit, and else the new.
    """

    cells: Ints
    weights: Floats
    lost: Floats  # m³ that leave each cell for the outside, with its old concentration
    matrix: Floats  # on the new concentrations, without the cells' volumes
    factors: Floats  # of the whole matrix of one substep
    old: Floats  # the volumes of one substep
    new: Floats
    chain: Floats  # room for the layers of one column

    @classmethod
    def blank(cls, mesh: Mesh) -> Step:
        """Returns room for one."""
        shape = len(mesh.upper), 3
        lost, old, new = np.zeros((3, len(mesh.plan.order)))
        matrix, factors = np.zeros((2, mesh.plan.size))
        cells, weights = np.zeros(shape, np.int64), np.zeros(shape)
        return cls(cells, weights, lost, matrix, factors, old, new, np.zeros(mesh.layers))


@tight
def assemble(
    mesh: Mesh, flow: Floats, mixing: Floats, is_small: Mask, dt: float, into: Step
) -> None:
    """Fills in a step's faces. It takes `old` as the usual volumes, and `lost` as all outflows."""
    values = into.matrix
    volume = into.old
    values[:] = 0.0
    for cell in range(len(volume)):
        if is_small[cell]:
            values[cell] = into.lost[cell]
            into.lost[cell] = 0.0
    between_layers = len(volume) - len(volume) // mesh.layers if mesh.layers else 0
    in_time = 0.0 if mesh.layers else 1.0  # open water looks ahead instead
    for face in range(len(mesh.upper)):
        upper = mesh.upper[face]
        lower = mesh.lower[face]
        passed = dt * flow[face]
        mixed = dt * mixing[face] if face < len(mesh.upper) - between_layers else 0.0
        side = int(passed < 0)
        donor, taker = (lower, upper) if side else (upper, lower)
        far = mesh.beyond[side, face]
        # Concentration jumps at a junction, and a curve through that would draw on the wrong water.
        is_in_line = min(far, mesh.beyond[1 - side, face]) >= 0 and not is_small[far]
        into.cells[face, 0] = far if is_in_line else donor
        into.cells[face, 1] = donor
        into.cells[face, 2] = taker
        if is_small[upper] or is_small[lower]:
            mixed = max(mixed - abs(passed) / 2, 0.0)  # upwinding mixes that much by itself
            into.weights[face, 0] = 0.0
            into.weights[face, 1] = abs(passed) + mixed
            into.weights[face, 2] = -mixed
            down = max(passed, 0.0) + mixed
            up = max(-passed, 0.0) + mixed
            values[upper] += down
            values[lower] += up
            values[mesh.plan.backward[mesh.edge[face]]] -= down
            values[mesh.plan.forward[mesh.edge[face]]] -= up
            continue
        passed = abs(passed)
        on_gradient = 0.0
        on_curve = 0.0
        behind = 0.0
        if is_in_line:
            ahead = mesh.distance[face] / mesh.further[side, face]
            swept = (volume[donor] + volume[taker]) / 2
            courant = in_time * passed / swept
            on_gradient = (1 - courant) / 2
            on_curve = (1 - courant**2 - 6 * in_time * mixed / swept) / 3 * ahead / (1 + ahead)
            behind = on_curve * ahead
        elif passed:
            # With no cell in line, it is as near to centred as its mixing keeps free of wiggles.
            courant = in_time * passed / volume[donor]
            on_gradient = min(max(1 - courant, 0.0) / 2, dt * mixing[face] / passed)
        of_taker = passed * (on_gradient - on_curve) - mixed
        into.weights[face, 0] = -passed * behind
        into.weights[face, 1] = passed * (1 + behind) - of_taker
        into.weights[face, 2] = of_taker


@tight
def begin(mesh: Mesh, step: Step, first: Floats, last: Floats, number: int, count: int) -> None:
    """Makes ready one of a step's `count` substeps, from its `first` and `last` volumes."""
    for entry in range(len(step.matrix)):
        step.factors[entry] = step.matrix[entry]
    for cell in range(len(first)):
        change = (last[cell] - first[cell]) / count
        step.old[cell] = first[cell] + number * change
        step.new[cell] = last[cell] - (count - 1 - number) * change
        step.factors[cell] += step.new[cell]
    factorise(mesh.plan, step.factors)


@tight
def forward(
    mesh: Mesh, step: Step, is_small: Mask, concentration: Floats, read: Floats, mass: Floats
) -> None:
    """Replaces the concentrations. `mass` has the kg that enter each cell, and is used up.

    Explicit faces take their values from what is `read`.
    """
    tracers = mass.shape[1]
    for cell in range(len(mass)):
        for tracer in range(tracers):
            mass[cell, tracer] += (step.old[cell] - step.lost[cell]) * concentration[cell, tracer]
    for face in range(len(step.cells)):
        far, donor, taker = step.cells[face, 0], step.cells[face, 1], step.cells[face, 2]
        if is_small[donor] or is_small[taker]:
            continue
        of_far, of_donor, of_taker = (
            step.weights[face, 0],
            step.weights[face, 1],
            step.weights[face, 2],
        )
        for tracer in range(tracers):
            passed = of_far * read[far, tracer] + of_donor * read[donor, tracer]
            passed += of_taker * read[taker, tracer]
            mass[donor, tracer] -= passed
            mass[taker, tracer] += passed
    solve(mesh.plan, step.factors, mass, False)
    for cell in range(len(mass)):
        for tracer in range(tracers):
            concentration[cell, tracer] = mass[cell, tracer]


@tight
def backward(
    mesh: Mesh,
    step: Step,
    is_small: Mask,
    of_concentration: Floats,
    of_read: Floats,
    of_mass: Floats,
) -> None:
    """Turns derivatives by the new concentrations into those by the old, and by the entering kg.

    Those by what the faces read are added to `of_read`.
    """
    tracers = of_mass.shape[1]
    for cell in range(len(of_mass)):
        for tracer in range(tracers):
            of_mass[cell, tracer] = of_concentration[cell, tracer]
    solve(mesh.plan, step.factors, of_mass, True)
    for cell in range(len(of_mass)):
        for tracer in range(tracers):
            of_concentration[cell, tracer] = (step.old[cell] - step.lost[cell]) * of_mass[
                cell, tracer
            ]
    for face in range(len(step.cells)):
        donor, taker = step.cells[face, 1], step.cells[face, 2]
        if is_small[donor] or is_small[taker]:
            continue
        for place in range(3):
            cell = step.cells[face, place]
            for tracer in range(tracers):
                gain = of_mass[taker, tracer] - of_mass[donor, tracer]
                of_read[cell, tracer] += step.weights[face, place] * gain
