"""Layered flows on plain grids."""

import numpy as np
import shapely

from catchments.bays.grid import build_grid
from catchments.bays.layered.mesh import Forcing, Mesh, Physics
from catchments.bays.layered.solver import LayeredFlow

M2 = 2 * np.pi / 44714.16
STRESS = 0.1 / 1025


def basin(length, width, cell, open_sides=""):
    """A rectangle that is open to the west, east, south or north."""
    sides = {
        "w": [(0, 0), (0, width)],
        "e": [(length, 0), (length, width)],
        "s": [(0, 0), (length, 0)],
        "n": [(0, width), (length, width)],
    }
    lines = np.array([shapely.LineString(sides[side]) for side in open_sides], object)
    return build_grid(shapely.box(0, 0, length, width), lines, cell, 3035)


def flow_on(
    grid, bed, layers, *, sea=lambda _: 0.0, stress=lambda _: (0, 0), inflow=0.0,
    density=(), ambient=0.0, brought=0.0, dispersion=0.0, start=None, **physics,
):  # fmt: skip
    faces = len(grid.faces.a)
    carried = np.zeros((2 + len(density), len(grid), layers))
    carried[2:] = ambient
    inflow = np.zeros((len(grid), layers)) + inflow
    brought = np.append([0.0, 0.0], np.zeros(len(density)) + brought)
    return LayeredFlow(
        Mesh.of(grid, np.zeros(len(grid)) + bed),
        Physics(
            np.zeros(faces) + dispersion,
            np.array(density, float),
            carried,
            **{name: float(value) for name, value in physics.items()},
        ),
        lambda t: Forcing(np.zeros(faces) + sea(t), np.array(stress(t), float), inflow, brought),
        **(start or {}),
    )


def ramp(seconds, over):
    return np.sin(np.pi / 2 * min(seconds / over, 1)) ** 2


def harmonic(flow, read, frequency=M2, samples=48):
    """Runs one period, and returns the complex amplitude of what is read."""
    found = 0
    for _ in range(samples):
        flow.run(2 * np.pi / frequency / samples)
        found = found + read() * np.exp(-1j * frequency * flow.seconds) * 2 / samples
    return found


def lagoon(layers, cell=290):
    """It has a ragged shore, an island, flats that dry, a river, wind and the earth's turning."""
    water = shapely.Point(0, 0).buffer(3000).difference(shapely.Point(400, 300).buffer(600))
    water = water.intersection(shapely.box(-2600, -4000, 4000, 4000))
    grid = build_grid(
        water, np.array([shapely.LineString([(-2600, -2e3), (-2600, 2e3)])]), cell, 3035
    )
    x, y = grid.inside.T
    inflow = np.zeros((len(grid), layers))
    inflow[np.hypot(x, y - 2500).argmin(), 0] = 20
    return flow_on(
        grid, -3 + x / 700 + 0.5 * np.sin(y / 500), layers, inflow=inflow,
        sea=lambda t: 1.2 * np.sin(M2 * t) * ramp(t, 2e4), stress=lambda _: (STRESS, STRESS),
        density=[7.7e-4], ambient=32, dispersion=1, coriolis=1e-4,
    )  # fmt: skip
