"""The linear equations of one implicit step of the kinetics, in cells that exchange water.

They are solved by GMRES. Its preconditioner takes the pools in stages: the algae and their
nutrients together, and then what they feed. In layers it does so for the depth's mean, and then
for each column. Arrays are cells × pools × cases, as shares of each pool's size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geomodel.models.eutrophication import rca
from layers.arrays import Floats, membership
from layers.caching import cached
from layers.factors import Factors
from layers.krylov import gmres

Preconditioner = Callable[[Floats], Floats]
_CORE = [rca.PHYT, rca.NH4, rca.NO23, rca.PO4, rca.SI]
_DISSOLVED = [rca.RDOC, rca.LDOC, rca.REDOC, rca.RDON, rca.LDON, rca.RDOP, rca.LDOP]
_LAST = [*_DISSOLVED, rca.DO]
_STAGES = [_CORE, [pool for pool in range(rca.COUNT) if pool not in _CORE + _LAST], _LAST]


def _in_stages(matrix: sparse.csr_array) -> Preconditioner:
    """Returns a rough solver, for a matrix whose rows are cell × pools + pool."""
    number = np.arange(matrix.shape[0]).reshape(-1, rca.COUNT)
    stages = []
    earlier = np.zeros(0, int)
    for pools in _STAGES:
        own = number[:, pools].ravel()
        rows = matrix[own]
        within = rows[:, own].tocoo()
        if pools is not _CORE:  # whose pools are then apart, and far quicker to factorise
            within.data *= within.row % len(pools) == within.col % len(pools)
            within.eliminate_zeros()
        stages.append((own, earlier, rows[:, earlier], Factors(within)))
        earlier = np.append(earlier, own)

    def solve(sides: Floats) -> Floats:
        found = np.empty(sides.shape)
        for own, before, fed, factors in stages:
            found[own] = factors.solve(sides[own] - fed @ found[before])
        return found

    return solve


@dataclass(frozen=True, eq=False)
class Step:
    """(1 / `days` + transport − the reactions' Jacobian) × change = what is wanted, in 1/d."""

    moving: sparse.csr_array  # what transport, sinking and shade take: (cells × pools)²
    jacobians: Floats  # cells × pools × pools
    days: float
    size: Floats  # of each pool, mg/L
    layers: int = 1

    @cached
    def matrix(self) -> sparse.csr_array:
        """The whole of it."""
        cells = len(self.jacobians)
        is_used = self.jacobians.any(axis=0) | np.eye(rca.COUNT, dtype=bool)
        row, column = np.nonzero(is_used)
        values = (row == column) / self.days - self.jacobians[:, row, column]
        values *= self.size[column] / self.size[row]
        columns = (np.arange(cells)[:, None] * rca.COUNT + column).ravel()
        starts = np.append(0, np.tile(is_used.sum(axis=1), cells).cumsum())
        return self.moving + sparse.csr_array((values.ravel(), columns, starts), self.moving.shape)

    def preconditioner(self) -> Preconditioner:
        """Returns a rough solver, which also serves other steps of the same `size`."""
        matrix = self.matrix
        if self.layers == 1:
            return _in_stages(matrix)
        cell, pool = np.divmod(np.arange(matrix.shape[0]), rca.COUNT)
        column = cell // self.layers
        merge = membership(column * rca.COUNT + pool, matrix.shape[0] // self.layers).tocsr()
        spread = merge.T.tocsr()
        of_means = _in_stages(merge @ matrix @ spread)
        within = matrix.tocoo(copy=True)
        within.data *= column[within.row] == column[within.col]
        within.eliminate_zeros()
        of_columns = _in_stages(within.tocsr())

        def solve(sides: Floats) -> Floats:
            found = spread @ of_means(merge @ sides)
            return found + of_columns(sides - matrix @ found)

        return solve

    def solve(
        self, wanted: Floats, rough: Preconditioner, tolerance: float, most: int = 180
    ) -> Floats | None:
        """Returns the change in mg/L, from what is `wanted` in mg/L/d; None after `most` tries."""
        matrix = self.matrix
        sides = (wanted / self.size[:, None]).reshape(matrix.shape[0], -1)
        found = gmres(lambda x: rough(matrix @ x), rough(sides), tolerance, most)
        return None if found is None else found.reshape(wanted.shape) * self.size[:, None]
