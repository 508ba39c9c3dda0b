"""The steady state of the kinetics in cells that exchange water. States are nodes × pools, mg/L.

Implicit steps in time grow until they are Newton's method. Their equations are solved by GMRES,
with the algae and their nutrients factorised together and every other pool on its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from geomodel.models.eutrophication import rca, setting
from layers.arrays import Floats

_CORE = [rca.PHYT, rca.NH4, rca.NO23, rca.PO4, rca.SI]
_GROUPS = [_CORE, *([pool] for pool in range(rca.COUNT) if pool not in _CORE)]
_FOREVER = 1e8  # days
_MOST_STEPS = 150


@dataclass(frozen=True, eq=False)
class Reactor:
    """Some cells with their conditions."""

    flushing: sparse.csr_array  # times a state, what transport takes from each node in a day
    records: Floats
    where: str  # for messages

    def steady(self, fed: Floats, start: Floats, *, is_near: bool) -> Floats:
        """Returns the state under what is `fed` (mg/L/d), from a `start` that may be near to it."""
        flushing = self.flushing
        state = start
        days = 300.0 if is_near else 0.5
        for _ in range(_MOST_STEPS):
            rates, jacobians = rca.at_nodes(state, self.records)
            size = state.max(axis=0) + 1e-6
            change = _solver(flushing, jacobians, days, size)(fed + rates - flushing @ state, 1e-3)
            largest = np.abs(change / (state + 0.02 * size)).max()
            if not np.isfinite(largest) or (largest > 30 and days > 0.01):
                days /= 5
                continue
            state = np.maximum(state + change, state / 20)
            if largest < 1e-7 and days == _FOREVER:
                return state
            days = min(
                days * np.clip(1 / max(largest, 1e-9), 0.7 if days > 0.5 else 1.2, 100), _FOREVER
            )
        raise setting.not_converged(self.where, f"in {_MOST_STEPS} steps")

    def tangent(self, state: Floats) -> Callable[[Floats], Floats]:
        """Returns a function from a small change of what is fed to that of a steady `state`."""
        jacobians = rca.at_nodes(state, self.records)[1]
        solve = _solver(self.flushing, jacobians, _FOREVER, state.max(axis=0) + 1e-6)
        return lambda fed: solve(fed, 1e-6)


def _solver(
    flushing: sparse.csr_array, jacobians: Floats, days: float, size: Floats
) -> Callable[[Floats, float], Floats]:
    """Returns a solver of one implicit step of `days`, which gives NaN if GMRES fails.

    `jacobians` are nodes × pools × pools (1/d), and `size` is each pool's scale in mg/L.
    """
    nodes = len(jacobians)
    local = (np.eye(rca.COUNT) / days - jacobians) * size / size[:, None]
    factors = []
    for group in _GROUPS:
        blocks = np.ascontiguousarray(local[:, group][:, :, group])
        within = sparse.bsr_array((blocks, np.arange(nodes), np.arange(nodes + 1)))
        matrix = (sparse.kron(flushing, sparse.eye_array(len(group))) + within).tocsc()
        factors.append((splu(matrix, "MMD_AT_PLUS_A", 0.01), np.ascontiguousarray(local[:, group])))

    def apply(flat: Floats) -> Floats:
        values = flat.reshape(nodes, -1)
        return (flushing @ values + np.einsum("nij,nj->ni", local, values)).ravel()

    def sweep(flat: Floats) -> Floats:
        wanted = flat.reshape(nodes, -1)
        found = np.zeros((nodes, rca.COUNT))
        for group, (factor, rows) in zip(_GROUPS, factors, strict=True):
            left = wanted[:, group] - np.einsum("nij,nj->ni", rows, found)
            found[:, group] = factor.solve(left.ravel()).reshape(nodes, -1)
        return found.ravel()

    def solve(wanted: Floats, tolerance: float) -> Floats:
        system = LinearOperator((nodes * rca.COUNT,) * 2, lambda x: sweep(apply(x)), dtype=float)
        found, failed = gmres(
            system, sweep((wanted / size).ravel()), rtol=tolerance, restart=60, maxiter=3
        )
        return found.reshape(nodes, -1) * size * (np.nan if failed else 1.0)

    return solve
