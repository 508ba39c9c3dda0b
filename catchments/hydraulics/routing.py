"""What both solvers of a river's flow provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from catchments.cascade import RoutingMatrix
from catchments.hydraulics.grid import Forcing, Grid, Outlets, Record, State
from layers.arrays import Floats, Ints, pick, sum_by


class Steady(NamedTuple):
    """A steady state, and its flows as a record of one step."""

    state: State
    record: Record


class Router(ABC):
    """The solver of one grid, whose nodes are numbered downstream.

    `share` is each link's share of the water that leaves its node, as far as that is known.
    """

    def __init__(self, grid: Grid, outlets: Outlets, share: Floats) -> None:
        self.grid = grid
        self.outlets = outlets
        self.share = share

    @abstractmethod
    def steady(self, fed: Ints, inflow: Floats, held: Floats) -> Steady:
        """Returns the water under constant inflows (m³/s) and `held` levels (m)."""

    @abstractmethod
    def run(self, state: State, forcing: Forcing) -> Record:
        """Advances the `state` through the forcing's steps, or raises `NotConvergedError`."""

    def accumulated(self, fed: Ints, inflow: Floats) -> tuple[Floats, Floats]:
        """Returns the steady flow out of each node and along each link, if forks go by `share`."""
        grid = self.grid
        nodes = len(grid.bed)
        order = np.argsort(grid.upper, kind="stable")
        links = RoutingMatrix(nodes, grid.upper[order], grid.lower[order], self.share[order])
        through = links.solve(sum_by(fed, inflow, nodes))
        through[through < 1e-12 * np.abs(inflow).max(initial=0)] = 0.0
        return through, pick(through, grid.upper) * self.share
