"""One substep of finite volumes, and its transpose.

Faces are QUICKEST (Leonard, 1979), with no limiter, since that would break superposition. The faces
of a cell that is too small for the substep are upwind and implicit. Only the flow chooses them, so
the step is linear in the concentrations. Tracers are the last axis of every array.
"""

from typing import NamedTuple

from layers.arrays import Floats, Ints, Mask
from layers.compiling import njit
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


class Water(NamedTuple):
    """One step of the record."""

    flow: Floats
    mixing: Floats
    outflow: Floats
    is_small: Mask  # of each cell


class Substep(NamedTuple):
    """A face passes Σ `weights` × concentration, in m³ × kg/m³, of its three `cells`.

    The concentrations are the old ones if it is explicit, and else the new.
    """

    cells: Ints
    weights: Floats
    kept: Floats  # m³ of each cell's old concentration
    factors: Floats  # of the matrix on the new ones


@njit(cache=True, nogil=True, error_model="numpy")
def assemble(mesh: Mesh, water: Water, old: Floats, new: Floats, dt: float, into: Substep) -> None:
    """Fills in a substep from the `old` volumes to the `new`."""
    values = into.factors
    values[:] = 0.0
    for cell in range(len(old)):
        lost = dt * water.outflow[cell]
        into.kept[cell] = old[cell] - lost * (not water.is_small[cell])
        values[cell] = new[cell] + lost * water.is_small[cell]
    for face in range(len(mesh.upper)):
        upper = mesh.upper[face]
        lower = mesh.lower[face]
        passed = dt * water.flow[face]
        mixed = dt * water.mixing[face]
        side = int(passed < 0)
        donor, taker = (lower, upper) if side else (upper, lower)
        far = mesh.beyond[side, face]
        # Concentration jumps at a junction, and a curve through that would draw on the wrong water.
        is_in_line = min(far, mesh.beyond[1 - side, face]) >= 0 and not water.is_small[far]
        into.cells[face] = far if is_in_line else donor, donor, taker
        if water.is_small[upper] or water.is_small[lower]:
            mixed = max(mixed - abs(passed) / 2, 0.0)  # upwinding mixes that much by itself
            into.weights[face] = 0.0, abs(passed) + mixed, -mixed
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
            swept = (old[donor] + old[taker]) / 2
            courant = passed / swept
            on_gradient = (1 - courant) / 2
            on_curve = (1 - courant**2 - 6 * mixed / swept) / 3 * ahead / (1 + ahead)
            behind = on_curve * ahead
        elif passed:
            # With no cell in line, it is as near to centred as its mixing keeps free of wiggles.
            on_gradient = min(max(1 - passed / old[donor], 0.0) / 2, mixed / passed)
        of_taker = passed * (on_gradient - on_curve) - mixed
        into.weights[face] = -passed * behind, passed * (1 + behind) - of_taker, of_taker
    factorise(mesh.plan, values)


@njit(cache=True, nogil=True)
def forward(mesh: Mesh, step: Substep, is_small: Mask, concentration: Floats, mass: Floats) -> None:
    """Replaces the concentrations. `mass` has the kg that enter each cell, and is used up."""
    tracers = mass.shape[1]
    for cell in range(len(mass)):
        for tracer in range(tracers):
            mass[cell, tracer] += step.kept[cell] * concentration[cell, tracer]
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
            passed = of_far * concentration[far, tracer] + of_donor * concentration[donor, tracer]
            passed += of_taker * concentration[taker, tracer]
            mass[donor, tracer] -= passed
            mass[taker, tracer] += passed
    solve(mesh.plan, step.factors, mass, False)
    for cell in range(len(mass)):
        for tracer in range(tracers):
            concentration[cell, tracer] = mass[cell, tracer]


@njit(cache=True, nogil=True)
def backward(
    mesh: Mesh, step: Substep, is_small: Mask, of_concentration: Floats, of_mass: Floats
) -> None:
    """Turns derivatives by the new concentrations into those by the old, and by the entering kg."""
    tracers = of_mass.shape[1]
    for cell in range(len(of_mass)):
        for tracer in range(tracers):
            of_mass[cell, tracer] = of_concentration[cell, tracer]
    solve(mesh.plan, step.factors, of_mass, True)
    for cell in range(len(of_mass)):
        for tracer in range(tracers):
            of_concentration[cell, tracer] = step.kept[cell] * of_mass[cell, tracer]
    for face in range(len(step.cells)):
        donor, taker = step.cells[face, 1], step.cells[face, 2]
        if is_small[donor] or is_small[taker]:
            continue
        for place in range(3):
            cell = step.cells[face, place]
            for tracer in range(tracers):
                gain = of_mass[taker, tracer] - of_mass[donor, tracer]
                of_concentration[cell, tracer] += step.weights[face, place] * gain
