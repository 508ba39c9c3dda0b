"""A cycle from currents that another model has computed, corrected to conserve water."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.bays.flow import balanced
from catchments.bays.grid import Grid
from catchments.bays.layered.cycle import Cycle, Setting
from catchments.bays.layered.mesh import SHALLOW
from catchments.bays.layered.mixing import KARMAN, LEAST_DIFFUSIVITY
from catchments.bays.layered.recording import FILM, Means, field_of
from layers.arrays import Floats


class Currents(NamedTuple):
    """A record at a grid's nodes. It repeats: after the last moment comes the first."""

    seconds: Floats  # from each moment to the next
    velocity: Floats  # moments × nodes × layers × 2, along the grid's axes, m/s
    level: Floats  # moments × nodes, m


def given_cycle(grid: Grid, setting: Setting, currents: Currents) -> tuple[Cycle, float]:
    """Returns the cycle, and the share by which its currents had to change.

    The `grid` has the faces of the setting's mesh. The correction is the same at every depth.
    """
    mesh, physics = setting.mesh, setting.physics
    faces = grid.faces
    layers = setting.inflow.shape[1]
    depths = np.maximum(currents.level - mesh.bed, SHALLOW)
    for body in np.unique(grid.body[~grid.reached_by(faces.a[faces.b < 0])]):
        own = grid.body == body  # it is closed, and so keeps its volume
        volume = depths[:, own] @ grid.area[own]
        depths[:, own] *= (volume.mean() / volume)[:, None]
    depths = np.vstack([depths, depths[:1]])
    share = np.arange(1, layers + 1) / layers
    rows = []
    change = size = 0.0
    for number, seconds in enumerate(currents.seconds):
        velocity = (
            currents.velocity[number] + currents.velocity[(number + 1) % len(depths[1:])]
        ) / 2
        depth = depths[number : number + 2].mean(axis=0)
        section = faces.width * faces.mean(depth)
        across = (
            np.einsum("flk,fk->fl", faces.mean(velocity), faces.normal) * section[:, None] / layers
        )
        rising = (depths[number + 1] - depths[number]) * grid.area / seconds
        given = across.sum(axis=1)
        leaving = setting.inflow.sum(axis=1) - rising
        more = balanced(grid, given, section / faces.distance, leaving) - given
        across += more[:, None] / layers
        change += more**2 @ (faces.distance / section)
        size += given**2 @ (faces.distance / section)
        sinking = (setting.inflow - grid.divergence @ across - rising[:, None] / layers).cumsum(
            axis=1
        )
        stirring = KARMAN * np.sqrt(physics.drag) * np.hypot(*velocity.mean(axis=1).T) * depth
        mixing = stirring[:, None] * share * (1 - share) + LEAST_DIFFUSIVITY
        mixing = np.full(mixing.shape, physics.diffusivity) if physics.diffusivity >= 0 else mixing
        stirred = mixing * (grid.area * layers / depth)[:, None]
        rows.append(Means(across, faces.mean(depth), sinking, stirred))
    volumes = (depths + FILM) * grid.area
    field = field_of(mesh, physics, setting.inflow, currents.seconds, volumes, rows)
    at_ends = np.roll(currents.velocity, -1, axis=0).transpose(0, 3, 1, 2)
    sea = int((mesh.b < 0).sum()) * layers
    return Cycle(field, sea, at_ends, np.zeros(0)), float(np.sqrt(change / max(size, 1e-300)))
