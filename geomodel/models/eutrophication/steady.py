"""The steady state of the kinetics in cells that exchange water. States are cells × pools, mg/L.

Implicit steps in time grow until they are Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geomodel.models.eutrophication import rca, setting
from geomodel.models.eutrophication.columns import Columns
from geomodel.models.eutrophication.newton import Preconditioner, Step
from geomodel.parallel.progress import counting
from layers.arrays import Floats

_FOREVER = 1e8  # days
_MOST_STEPS = 150
_STALE = 14  # tries with the last step's preconditioner, after which a new one is quicker
_MANY_CELLS = 5000  # on which progress is worth showing
_SETTLED = 1e-7
_ROUGHLY = 0.03
_ROUGH_STEPS = 60


class Reactor:
    """Some cells with their conditions, which are those of `columns` if they lie in layers."""

    def __init__(
        self,
        flushing: sparse.csr_array,
        records: Floats,
        where: str,
        columns: Columns | None = None,
    ) -> None:
        """`flushing` times a state is what transport takes from each cell in a day."""
        self.flushing = flushing
        self.records = records
        self._where = where
        self._columns = columns
        self._moving = sparse.kron(flushing, sparse.eye_array(rca.COUNT), format="csr")
        self._last: tuple[Preconditioner, Floats] | None = None  # with its pools' sizes

    def _linearised(self, state: Floats, days: float, size: Floats) -> tuple[Floats, Step]:
        """Returns the rates of the reactions in mg/L/d, and a step from a state."""
        if self._columns is None:
            rates, jacobians = rca.at_nodes(state, self.records)
            return rates, Step(self._moving, jacobians, days, size)
        rates, jacobians = rca.at_nodes(state, self._columns.lit(state))
        received = self._columns.received(state)
        rates = rates + (received @ state.ravel()).reshape(state.shape)
        moving = self._moving - received - self._columns.shading(state, size)
        return rates, Step(moving, jacobians, days, size, self._columns.layers)

    def _change(self, fed: Floats, state: Floats, days: float, size: Floats) -> Floats:
        """Returns the change in one step, or NaN if it cannot be found."""
        rough, sizes = self._last or (None, size)
        if np.abs(np.log(sizes / size)).max() > 1:
            rough, sizes = None, size
        rates, step = self._linearised(state, days, sizes)
        wanted = (fed + rates - self.flushing @ state)[..., None]
        found = step.solve(wanted, rough, 1e-2, _STALE) if rough else None
        if found is None:
            self._last = step.preconditioner(), sizes
            found = step.solve(wanted, self._last[0], 1e-2)
        return np.nan * state if found is None else found[..., 0]

    def steady(self, fed: Floats, start: Floats, *, is_near: bool) -> Floats:
        """Returns the state under what is `fed` (mg/L/d), from a `start` that may be near to it."""
        state, is_settled = self._sought(fed, start, is_near, _SETTLED, _MOST_STEPS)
        if not is_settled:
            raise setting.not_converged(self._where, f"in {_MOST_STEPS} steps")
        return state

    def roughly(self, fed: Floats, start: Floats, *, is_near: bool) -> Floats:
        """Returns a state on the way to the `steady` one, as a start for some other search."""
        return self._sought(fed, start, is_near, _ROUGHLY, _ROUGH_STEPS)[0]

    def _sought(
        self, fed: Floats, state: Floats, is_near: bool, tolerance: float, most: int
    ) -> tuple[Floats, bool]:
        days = 300.0 if is_near else 0.5
        for _ in counting(range(most), most) if len(state) > _MANY_CELLS else range(most):
            size = state.max(axis=0) + 1e-6
            change = self._change(fed, state, days, size)
            largest = np.abs(change / (state + 0.02 * size)).max()
            if not np.isfinite(largest) or (largest > 30 and days > 0.01):
                days /= 5
                continue
            state = np.maximum(state + change, state / 20)
            if largest < tolerance and days > 1e4:
                return state, True
            days = min(
                days * np.clip(1 / max(largest, 1e-9), 0.7 if days > 0.5 else 1.2, 100), _FOREVER
            )
        return state, False

    def tangent(self, state: Floats, tolerance: float) -> Callable[[Floats], Floats]:
        """Returns a function from small changes of what is fed to those of a steady `state`.

        Both are cells × pools × cases.
        """
        step = self._linearised(state, _FOREVER, state.max(axis=0) + 1e-6)[1]
        rough = step.preconditioner()

        def solve(fed: Floats) -> Floats:
            if (found := step.solve(fed, rough, tolerance)) is None:
                raise setting.not_converged(self._where, "for a change of load")
            return found

        return solve
