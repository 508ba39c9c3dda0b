"""The tide from the linearised shallow-water equations, solved for each frequency.

With η = Re(Z exp(iωt)):  iω η + ∇·(H u) = 0  and  (iω + r / H) u = −g ∇η.
There is no Coriolis force, and no drying.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from catchments.bays.flow import GRAVITY, laplacian
from catchments.bays.grid import Grid
from layers.arrays import Floats
from layers.factors import factorised

_MOST_ROUNDS = 30
_SETTLED = 0.01


@dataclass(frozen=True, eq=False)
class Wave:
    """One constituent, as complex amplitudes."""

    frequency: float  # rad/s
    level: Floats  # of each node, m
    velocity: Floats  # nodes × 2, m/s
    entering: complex  # through the open boundary, m³/s

    @property
    def mean_square_speed(self) -> Floats:
        return (np.abs(self.velocity) ** 2).sum(axis=1) / 2

    @property
    def at_flood(self) -> Floats:
        """The velocity when most water is coming in; at ebb it is the reverse."""
        return (self.velocity * np.exp(-1j * np.angle(self.entering))).real


def solve_tide(
    grid: Grid, depth: Floats, forcing: list[tuple[float, Floats]], drag: float
) -> tuple[list[Wave], bool]:
    """The waves, and whether their friction settled.

    `forcing` has each constituent's frequency, and its level at each open face. The friction is
    Lorentz's r = 8 / (3π) × `drag` × U, with U the root of the sum of their squared speeds.
    """
    speed = np.full(len(grid), 0.2)
    for number in range(_MOST_ROUNDS):
        friction = 8 / (3 * np.pi) * drag * grid.faces.mean(speed)
        waves = [_wave(grid, depth, friction, *constituent) for constituent in forcing]
        found = np.sqrt(2 * sum(wave.mean_square_speed for wave in waves))
        change = np.abs(found - speed) @ grid.area / max(found @ grid.area, 1e-300)
        if not drag or change < _SETTLED:
            return waves, True
        speed = found if number < 2 else np.sqrt(found * speed)  # damped, where friction rules
    return waves, False


def _wave(grid: Grid, depth: Floats, friction: Floats, frequency: float, outside: Floats) -> Wave:
    faces = grid.faces
    height = grid.faces.mean(depth)
    section = faces.width * height
    is_open = faces.b < 0
    conductance = GRAVITY * section / (faces.distance * (1j * frequency + friction / height))
    beyond = np.zeros(len(height), complex)
    beyond[is_open] = np.nan_to_num(outside)
    conductance[np.flatnonzero(is_open)[np.isnan(outside)]] = 0.0  # an outlet lets no tide in
    system = laplacian(grid, conductance) + sparse.diags_array(1j * frequency * grid.area)
    level = factorised(system).solve(grid.divergence @ (conductance * beyond))
    flow = conductance * (level @ grid.divergence - beyond)
    return Wave(frequency, level, grid.velocities(flow / section), -flow[is_open].sum())
