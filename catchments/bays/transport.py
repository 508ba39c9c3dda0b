"""Steady advection, dispersion and first-order loss, in conservative form.

Differences are central, with just enough dispersion added where a current outruns it (u × cell >
2 D) to keep every concentration from turning negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from catchments.bays.grid import Grid
from layers.arrays import Floats, Mask, sum_by
from layers.factors import Factors


@dataclass(frozen=True, eq=False)
class Circulation:
    grid: Grid
    depth: Floats  # of each node, m
    flow: Floats  # through each face, m³/s
    dispersion: Floats  # of each node, m²/s
    outlet: Mask  # faces where water leaves and nothing mixes back

    @cached_property
    def volume(self) -> Floats:
        return self.grid.area * self.depth

    @cached_property
    def velocity(self) -> Floats:
        faces = self.grid.faces
        return self.grid.velocities(self.flow / (faces.width * faces.mean(self.depth)))

    @cached_property
    def exchange(self) -> tuple[Floats, Floats]:
        """The load through a face is forward × (c at a) − back × (c at b); both are in m³/s."""
        faces = self.grid.faces
        mixing = faces.mean(self.dispersion) * faces.mean(self.depth) * faces.width / faces.distance
        central = np.where(faces.b >= 0, mixing + self.flow / 2, mixing * ~self.outlet)
        forward = np.maximum(central, np.maximum(self.flow, 0.0))
        return forward, forward - self.flow

    @cached_property
    def to_sea(self) -> tuple[Floats, Floats]:
        """The `exchange` of each node through open boundaries."""
        faces = self.grid.faces
        out, back = (sum_by(faces.a, x * (faces.b < 0), len(self.grid)) for x in self.exchange)
        return out, back

    @property
    def matrix(self) -> sparse.csr_array:
        """The load that leaves each node, net, for each one's concentration: m³/s."""
        faces = self.grid.faces
        size = len(self.grid)
        a, b, forward, back = (x[faces.b >= 0] for x in (faces.a, faces.b, *self.exchange))
        leaving = sum_by(a, forward, size) + sum_by(b, back, size) + self.to_sea[0]
        passing = sparse.csr_array(
            (np.append(forward, back), (np.append(b, a), np.append(a, b))), (size, size)
        )
        return (sparse.diags_array(leaving) - passing).tocsr()

    def false_dispersion(self) -> Floats:
        """What the scheme adds across the current, as a share of each node's own dispersion."""
        speed = np.abs(self.velocity)
        added = (speed * self.grid.cell / 2 - self.dispersion[:, None]).clip(min=0)
        across = (added * speed[:, ::-1] ** 2).sum(axis=1) / ((speed**2).sum(axis=1) + 1e-300)
        return across / self.dispersion


@dataclass(frozen=True, eq=False)
class Transport:
    circulation: Circulation
    loss: Floats  # of each node, 1/s

    @cached_property
    def _system(self) -> Factors:
        water = self.circulation
        return Factors(water.matrix + sparse.diags_array(self.loss * water.volume))

    def concentration(self, entering: Floats) -> Floats:
        """In kg/m³, from the kg/s that enter each node."""
        return self._system.solve(entering)

    def effect(self, weights: Floats) -> Floats:
        """What a kg/s into each node adds to `weights @ concentration`."""
        return self._system.solve(weights, transposed=True)
