"""Steady depth-averaged flow, as the water that passes each face in m³/s."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from catchments.bays.grid import Grid
from layers.arrays import Floats, Mask
from layers.factors import factorised

GRAVITY = 9.80665
_WIND_DRAG = 1.3e-3 * 1.2 / 1025  # drag coefficient × density of air over that of sea water
_LEAST_SPEED = 0.02  # m/s; friction never vanishes, even with no tide or wind
DRAG = 0.0025


def laplacian(grid: Grid, conductance: Floats) -> sparse.csr_array:
    return grid.divergence @ sparse.diags_array(conductance) @ grid.divergence.T


def balanced(grid: Grid, flow: Floats, conductance: Floats, inflow: Floats) -> Floats:
    """The nearest flow to `flow` for which what leaves each node is its `inflow`.

    The correction runs down a slope of the surface, which is level along open boundaries.
    """
    if not (flow.any() or inflow.any()):
        return flow
    closed: Mask = ~grid.reached_by(grid.faces.a[grid.faces.b < 0])
    first = np.unique(grid.body, return_index=True)[1]
    held = np.zeros(len(grid))
    held[first[closed[first]]] = conductance.mean()  # a closed body's level is arbitrary
    system = factorised(laplacian(grid, conductance) + sparse.diags_array(held))
    for _ in range(2):  # the second pass removes the rounding of the first
        level = system.solve(inflow - grid.divergence @ flow)
        flow = flow + conductance * (level @ grid.divergence)
    return flow


def wind_stress(wind: Floats) -> Floats:
    """The stress of a `wind` vector (m/s) over the water's density, m²/s²."""
    return _WIND_DRAG * np.hypot(*wind) * wind


def driven(grid: Grid, depth: Floats, inflow: Floats, wind: Floats, tidal_speed: Floats) -> Floats:
    """From 0 = −g ∇η + τ / (ρ H) − r u / H, for depths H in m and a `wind` vector in m/s.

    The friction r is `DRAG` times a speed (m/s) that joins the tide's and the wind's.
    """
    faces = grid.faces
    stress = wind_stress(wind)
    speed = np.sqrt(faces.mean(tidal_speed) ** 2 + np.hypot(*stress) / DRAG + _LEAST_SPEED**2)
    height = faces.mean(depth)
    friction = DRAG * speed
    pushed = faces.width * height * (faces.normal @ stress) / friction
    conductance = GRAVITY * faces.width * height**2 / (friction * faces.distance)
    return balanced(grid, pushed, conductance, inflow)
