"""The response of a model with loops or storage, which is solved and never written out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from catchments.cascade import least_ratio
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_NEGLIGIBLE = 1e-13  # of the largest entry of a row or column: the rounding of the solve
_VALUES_AT_ONCE = 2_000_000
_MOST_WORK = 130_000_000  # states × solves: about twenty seconds


class TooLargeError(Exception):
    """A question would take a solve for each of too many places."""


@dataclass(frozen=True, eq=False)
class AdjointResponse:
    """`concentration = A @ loads + rest`, in kg/m³ and kg/s. No entry of A is negative.

    A wraps a sparse factorisation or a time-stepper. A column of it takes one solve, and a row one
    solve of the adjoint.
    """

    operator: LinearOperator  # controls × sources
    rest: Floats
    states: int  # the unknowns of a solve
    at_once: int = 0  # solves that share their work, if memory is not what limits them

    @property
    def sources(self) -> int:
        """The number of columns of A."""
        return self.operator.shape[1]

    @property
    def controls(self) -> int:
        """The number of rows of A."""
        return self.operator.shape[0]

    def matvec(self, loads: Floats) -> Floats:
        """Returns `A @ loads`: what the loads (kg/s) add at each control, kg/m³."""
        return self.operator.matmat(loads[:, None])[:, 0]

    def rmatvec(self, weights: Floats) -> Floats:
        """Returns `weights @ A`."""
        return self.operator.rmatmat(weights[:, None])[:, 0]

    def at(self, loads: Floats) -> Floats:
        """Returns each control's concentration (kg/m³) at the sources' `loads` (kg/s)."""
        return self.matvec(loads) + self.rest

    def rows(self, controls: Ints) -> sparse.csr_array:
        """Returns some rows of A."""
        parts = [part.T for _, part in self._solved(controls, by_row=True)]
        return sparse.vstack([sparse.csr_array((0, self.sources)), *parts], format="csr")

    def explicit(self) -> ResponseOperator:
        """Returns the same as a matrix, by rows or by columns as takes fewer solves."""
        self._require_few_solves()
        if self.controls <= self.sources:
            return ResponseOperator.from_matrix(self.rows(np.arange(self.controls)), self.rest)
        parts = [part for _, part in self._solved(np.arange(self.sources), by_row=False)]
        matrix = sparse.hstack([sparse.csc_array((self.controls, 0)), *parts])
        return ResponseOperator.from_matrix(matrix, self.rest)

    def max_added_load(self, room: Floats) -> tuple[Floats, Ints]:
        """Returns what each source could add alone within `room`, and the control that stops it.

        They are infinity and -1 where none does. `room` may have a row for each of several cases.
        """
        self._require_few_solves()
        rooms = np.atleast_2d(room)
        load = np.full((len(rooms), self.sources), np.inf)
        control = np.full(load.shape, -1)
        by_row = self.controls <= self.sources
        every = np.arange(min(self.controls, self.sources))
        for batch, part in self._solved(every, by_row=by_row):
            matrix = sparse.csr_array(part.T if by_row else part)
            for case, own in enumerate(rooms):
                if by_row:
                    found, row = least_ratio(matrix, own[batch])
                    tighter = found < load[case]
                    load[case, tighter] = found[tighter]
                    control[case, tighter] = batch[row[tighter]]
                else:
                    load[case, batch], control[case, batch] = least_ratio(matrix, own)
        return load.reshape(*room.shape[:-1], -1), control.reshape(*room.shape[:-1], -1)

    def _require_few_solves(self) -> None:
        if min(self.controls, self.sources) * self.states > _MOST_WORK:
            raise TooLargeError

    def _solved(self, chosen: Ints, *, by_row: bool) -> Iterator[tuple[Ints, sparse.csc_array]]:
        """Yields a few of the `chosen` rows or columns at a time, each as a column."""
        at_once = self.at_once or max(_VALUES_AT_ONCE // max(self.states, self.controls, 1), 1)
        for start in range(0, len(chosen), at_once):
            batch = chosen[start : start + at_once]
            picked = np.zeros((self.controls if by_row else self.sources, len(batch)))
            picked[batch, np.arange(len(batch))] = 1.0
            found = self.operator.rmatmat(picked) if by_row else self.operator.matmat(picked)
            found[found <= _NEGLIGIBLE * found.max(axis=0, initial=0)] = 0.0
            yield batch, sparse.csc_array(found)
