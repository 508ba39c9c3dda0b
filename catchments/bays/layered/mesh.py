"""A bay's grid as the compiled solver takes it, and the state of the water on it.

Levels and volumes are at nodes, and velocities at faces. Every column has the same number of equal
layers, which are the last axis of an array, counted from the surface.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.bays.grid import Grid
from layers.arrays import Floats, Ints, Mask, first_by

DRY = 0.01  # m: a face with less water is closed
SHALLOW = 0.5  # m: a column with less moves as one
_SLIVER = 0.5  # of a cell's area


class Mesh(NamedTuple):
    """Flow is positive from node `a` to node `b`, which is -1 beyond an open boundary."""

    a: Ints
    b: Ints
    beyond: Ints  # faces × 2: the next node in line behind `a`, and past `b`; or -1
    width: Floats  # m
    distance: Floats  # m
    normal: Floats  # faces × 2
    area: Floats  # of each node, m²
    bed: Floats  # its level, m
    walls: Floats  # nodes × 2: the area (m²) that lies towards a shore, along x and along y
    is_whole: Mask  # a sliver of a cell does not set the time step
    inner: Ints  # the faces between two nodes, in the order of the lesser of them
    low: Ints  # that node
    high: Ints

    @classmethod
    def of(cls, grid: Grid, bed: Floats) -> Mesh:
        """Returns it from a grid, and the level of each node's `bed` (m)."""
        faces = grid.faces
        is_open = faces.b < 0
        strip = faces.width * faces.distance * np.where(is_open, 1.0, 0.5)
        between = abs(grid.divergence) @ (strip[:, None] * faces.normal**2)
        inner = np.flatnonzero(~is_open)
        low, high = np.sort([faces.a[inner], faces.b[inner]], axis=0)
        order = np.lexsort((high, low))
        return cls(
            a=faces.a.astype(np.int64),
            b=faces.b.astype(np.int64),
            beyond=_in_line(grid),
            width=np.array(faces.width),
            distance=np.array(faces.distance),
            normal=np.array(faces.normal, order="C"),
            area=np.array(grid.area),
            bed=np.array(bed, float),
            walls=np.array((grid.area[:, None] - between).clip(min=0), order="C"),
            is_whole=grid.area >= min(_SLIVER * grid.cell**2, grid.area.max()),
            inner=inner[order],
            low=low[order].astype(np.int64),
            high=high[order].astype(np.int64),
        )


def _in_line(grid: Grid) -> Ints:
    """Returns faces × 2: the node behind each and the one past it, through their widest faces."""
    faces = grid.faces
    inner = np.flatnonzero(faces.b >= 0)
    axis = np.abs(faces.normal[inner]).argmax(axis=1)
    found = np.full((len(faces.a), 2), -1, np.int64)
    for side, (own, other) in enumerate([(faces.a, faces.b), (faces.b, faces.a)]):
        arriving = 2 * other[inner] + axis
        widest = first_by(arriving, -faces.width[inner])
        neighbour = np.full(2 * len(grid), -1)
        neighbour[arriving[widest]] = own[inner[widest]]
        found[inner, side] = neighbour[2 * own[inner] + axis]
    return found


class Water(NamedTuple):
    """All that one step hands to the next.

    What is `carried` is the velocity along x and along y, and then each property that sets the
    density, such as salinity. The velocity there is as advection and mixing have left it.
    """

    level: Floats  # of each node, m; that of its bed if it is dry
    volume: Floats  # m³
    depth: Floats  # at each face, m; zero where it is closed
    velocity: Floats  # faces × layers, m/s
    turned: Floats  # 2 × faces × layers: the velocity along each face, one and two steps ago
    current: Floats  # 2 × nodes × layers: the velocity along x and along y
    carried: Floats  # (2 + properties) × nodes × layers


class Physics(NamedTuple):
    """The coefficients. A viscosity or diffusivity of NaN follows from the flow."""

    dispersion: Floats  # at each face, m²/s, of momentum and properties alike
    density: Floats  # the share by which a unit of each property makes the water denser
    ambient: Floats  # as `carried`: the undisturbed water, which also comes in from the sea
    drag: float = 0.0025  # on the square of the depth's mean velocity
    slip: float = 0.0  # m/s: a friction that is linear in the velocity at the bed
    coriolis: float = 0.0  # 1/s
    viscosity: float = np.nan  # vertical, m²/s
    diffusivity: float = np.nan
    # Beyond an open face the sea is at rest, with the ambient's density. Otherwise it moves as the
    # water inside does, which can feed a current that enters by one face and leaves by another.
    still_sea: bool = False


class Forcing(NamedTuple):
    """What drives the water at one time."""

    sea: Floats  # the level beyond each face that is open, m; any value at the others
    stress: Floats  # of the wind along x and y, over the water's density, m²/s²
    inflow: Floats  # nodes × layers, m³/s; below zero where water is drawn off
    brought: Floats  # with it: a value for each of what is `carried`
