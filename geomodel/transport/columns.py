"""What open water adds to a substep: a look ahead along its faces, and mixing up and down.

QUICKEST holds in one dimension only. In more, faces read the values of half a substep later,
which makes it a Runge-Kutta method of two stages. Thin layers mix too fast for that, so they are
mixed afterwards, implicitly.
"""

from __future__ import annotations

from geomodel.transport.substeps import Mesh, Step
from geomodel.transport.terms import Reactions
from layers.arrays import Floats, Mask
from layers.compiling import tight

_WELL_MIXED = 1e3  # times a layer's volume in a substep, beyond which only rounding would grow


@tight
def look_ahead(step: Step, is_small: Mask, concentration: Floats, into: Floats) -> None:
    """Fills in the concentrations that the explicit faces give after half a substep."""
    tracers = into.shape[1]
    for cell in range(len(into)):
        for tracer in range(tracers):
            into[cell, tracer] = concentration[cell, tracer]
    for face in range(len(step.cells)):
        far, donor, taker = step.cells[face, 0], step.cells[face, 1], step.cells[face, 2]
        if is_small[donor] or is_small[taker]:
            continue
        of_far, of_taker = step.weights[face, 0], step.weights[face, 2]
        water = of_far + step.weights[face, 1] + of_taker
        per_donor, per_taker = 0.5 / step.old[donor], 0.5 / step.old[taker]
        for tracer in range(tracers):
            own = concentration[donor, tracer]
            ahead = concentration[taker, tracer] - own
            richer = of_far * (concentration[far, tracer] - own) + of_taker * ahead
            into[donor, tracer] -= per_donor * richer
            into[taker, tracer] += per_taker * (richer - water * ahead)


@tight
def look_back(step: Step, is_small: Mask, of_ahead: Floats, into: Floats) -> None:
    """Adds to the derivatives by the concentrations: the transpose of `look_ahead`."""
    tracers = into.shape[1]
    for cell in range(len(into)):
        for tracer in range(tracers):
            into[cell, tracer] += of_ahead[cell, tracer]
    for face in range(len(step.cells)):
        far, donor, taker = step.cells[face, 0], step.cells[face, 1], step.cells[face, 2]
        if is_small[donor] or is_small[taker]:
            continue
        of_far, of_taker = step.weights[face, 0], step.weights[face, 2]
        water = of_far + step.weights[face, 1] + of_taker
        per_donor, per_taker = 0.5 / step.old[donor], 0.5 / step.old[taker]
        for tracer in range(tracers):
            gain = per_taker * of_ahead[taker, tracer]
            richer = gain - per_donor * of_ahead[donor, tracer]
            ahead = of_taker * richer - water * gain
            into[far, tracer] += of_far * richer
            into[taker, tracer] += ahead
            into[donor, tracer] -= of_far * richer + ahead


@tight
def mix(mesh: Mesh, step: Step, mixing: Floats, dt: float, values: Floats) -> None:
    """Mixes each column. Its layers have equal volumes, so this is its own transpose."""
    layers = mesh.layers
    tracers = values.shape[1]
    columns = len(values) // layers
    first = len(mixing) - columns * (layers - 1)
    for column in range(columns if layers > 1 else 0):
        top = column * layers
        per_mixing = dt / step.new[top]
        above = left = 0.0
        for layer in range(layers):
            below = 0.0
            if layer < layers - 1:
                below = min(per_mixing * mixing[first + column * (layers - 1) + layer], _WELL_MIXED)
            inverse = 1 / (1 + below + above * (1 - left))
            cell, over = top + layer, top + max(layer - 1, 0)
            for tracer in range(tracers):
                values[cell, tracer] = (
                    values[cell, tracer] + above * values[over, tracer]
                ) * inverse
            step.chain[layer] = left = below * inverse
            above = below
        for layer in range(layers - 2, -1, -1):
            cell, left = top + layer, step.chain[layer]
            for tracer in range(tracers):
                values[cell, tracer] += left * values[cell + 1, tracer]


@tight
def sink(reactions: Reactions, dt: float, values: Floats, transposed: bool) -> None:
    """Lets each species sink into the layers below, implicitly; or does the transpose of that."""
    species = reactions.sinking.shape[1]
    for turn in range(len(values) - 1 if species else 0):
        cell = len(values) - 2 - turn if transposed else turn
        tracers = values.shape[1] // species
        for each in range(species):
            share = dt * reactions.sinking[reactions.place[cell], each]
            left = 1 / (1 + share)
            for column in range(each * tracers, (each + 1) * tracers if share else 0):
                if transposed:
                    values[cell, column] += share * values[cell + 1, column]
                    values[cell, column] *= left
                else:
                    values[cell, column] *= left
                    values[cell + 1, column] += share * values[cell, column]
