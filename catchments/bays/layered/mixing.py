"""Vertical mixing: a parabola that bed and wind stir, and that stratification damps.

The damping is that of Munk and Anderson (1948), by the gradient Richardson number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.bays.flow import GRAVITY
from catchments.bays.layered.mesh import DRY, SHALLOW, Mesh, Physics, Water
from layers.arrays import Floats
from layers.compiling import tight

KARMAN = 0.4
_LEAST_VISCOSITY = 1e-5  # m²/s
LEAST_DIFFUSIVITY = 1e-6
_OVERTURNING = 0.1  # m²/s, where denser water lies above lighter, and in shallows
_WELL_MIXED = 1e4  # exchanges in a step, beyond which only rounding would grow


class Column(NamedTuple):
    """Nodes × layers. A mixing coefficient is that at the bottom of its layer, m²/s."""

    viscosity: Floats
    diffusivity: Floats
    excess: Floats  # the share by which the water is denser than the ambient
    weight: Floats  # of that excess above the layer's middle, m


@tight
def bed_drag(drag: float, layers: int) -> float:
    """Returns the drag on the lowest layer that gives `drag` on the mean of a logarithmic flow."""
    if drag == 0:
        return 0.0
    return max(drag**-0.5 - np.log(layers) / KARMAN, min(drag**-0.5, 1 / KARMAN)) ** -2


@tight
def weigh(mesh: Mesh, water: Water, physics: Physics, into: Column) -> None:
    """Fills in the excess of density and its weight."""
    nodes, layers = into.excess.shape
    for node in range(nodes if len(physics.density) else 0):
        thickness = (water.level[node] - mesh.bed[node]) / layers
        above = 0.0
        for layer in range(layers):
            excess = 0.0
            for each in range(len(physics.density)):
                own = water.carried[2 + each, node, layer] - physics.ambient[2 + each, node, layer]
                excess += physics.density[each] * own
            into.excess[node, layer] = excess
            into.weight[node, layer] = above + excess * thickness / 2
            above += excess * thickness
        # The top layer's upper half is lighter than its mean. So a linear profile is exact.
        lighter = (into.excess[node, 0] - into.excess[node, min(1, layers - 1)]) * thickness / 8
        for layer in range(layers):
            into.weight[node, layer] += lighter


@tight
def stir(mesh: Mesh, water: Water, physics: Physics, wind: float, into: Column) -> None:
    """Fills in the mixing. The `wind` is its stress over the water's density, m²/s²."""
    nodes, layers = into.viscosity.shape
    drag = bed_drag(physics.drag, layers)
    east, north = water.current[0], water.current[1]
    for node in range(nodes):
        depth = water.level[node] - mesh.bed[node]
        at_bed = east[node, layers - 1] ** 2 + north[node, layers - 1] ** 2
        stirring = KARMAN * np.sqrt(drag * at_bed + wind) * depth / layers**2
        for layer in range(layers - 1):
            viscosity = diffusivity = stirring * (layer + 1) * (layers - 1 - layer)
            denser = 0.0
            for each in range(len(physics.density)):
                values = water.carried[2 + each]
                denser += physics.density[each] * (values[node, layer + 1] - values[node, layer])
            shear = (east[node, layer] - east[node, layer + 1]) ** 2
            shear += (north[node, layer] - north[node, layer + 1]) ** 2
            if denser < -1e-9 or depth < SHALLOW:
                viscosity = diffusivity = max(viscosity, _OVERTURNING)
            elif denser > 0:
                richardson = GRAVITY * denser * depth / layers / (shear + 1e-12)
                viscosity /= np.sqrt(1 + 10 * richardson)
                damping = 1 + 10 / 3 * richardson
                diffusivity /= damping * np.sqrt(damping)
            viscosity += _LEAST_VISCOSITY
            diffusivity += LEAST_DIFFUSIVITY
            into.viscosity[node, layer] = physics.viscosity if physics.viscosity >= 0 else viscosity
            into.diffusivity[node, layer] = (
                physics.diffusivity if physics.diffusivity >= 0 else diffusivity
            )


@tight
def diffuse(
    mesh: Mesh, water: Water, physics: Physics, column: Column, each: int, dt: float, ahead: Floats
) -> None:
    """Mixes one of what is `carried` up and down, implicitly. `ahead` is room for nodes × layers.

    The least diffusivity does not erode the ambient, which stands for what sun and sea keep up.
    """
    values, ambient = water.carried[each], physics.ambient[each]
    nodes, layers = values.shape
    least = 0.0 if physics.diffusivity >= 0 else LEAST_DIFFUSIVITY
    for node in range(nodes):
        thickness = max(water.level[node] - mesh.bed[node], DRY) / layers
        per_mixing = dt / thickness**2
        above = left = found = kept_above = 0.0
        for layer in range(layers):
            below = kept = 0.0
            if layer < layers - 1:
                below = min(per_mixing * column.diffusivity[node, layer], _WELL_MIXED)
                kept = min(per_mixing * least, 1.0) * (
                    ambient[node, layer] - ambient[node, layer + 1]
                )
            inverse = 1 / (1 + below + above * (1 - left))
            found = (values[node, layer] + kept - kept_above + above * found) * inverse
            left = below * inverse
            values[node, layer], ahead[node, layer] = found, left
            above, kept_above = below, kept
        for layer in range(layers - 2, -1, -1):
            values[node, layer] += ahead[node, layer] * values[node, layer + 1]
