"""Allocation under an `AdjointResponse`, of which only the rows that an answer breaks are solved.

Every other row is a lower bound of its own, so each round is a relaxation, and the first answer
that breaks no row is the answer under all of them (constraint generation).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from typing_extensions import override

from geomodel.allocation.sources import UnmetError
from geomodel.core.adjoint import AdjointResponse
from geomodel.core.assimilative_capacity import LEAST_RESPONSE, AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet, RowsOfModel
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints, Mask, membership

_ROWS_AT_ONCE = 32  # or as many as there are already
_MOST_ENTRIES = 20_000_000
_MOST_WORK = 300_000_000  # states × rows
_AGREES = 1e-10  # of a standard


@dataclass(frozen=True, eq=False)
class ViolatedRows(RowsOfModel):
    """A model's controls, for the sources and other loads that `exact` was made with."""

    model: ConstraintSet
    exact: AdjointResponse
    matrix: sparse.csr_array  # the `solved` rows of A; no entry of the others exceeds A's
    solved: Mask
    least: Floats  # each source's lowest load, kg/s, at which all the rows are right

    @classmethod
    def starting(
        cls, model: ConstraintSet, exact: AdjointResponse, bound: sparse.csr_array, today: Floats
    ) -> ViolatedRows:
        """Returns it with enough rows to limit every source that any control limits.

        `bound` is a lower bound of A, which may be zero, and `today` the sources' loads in kg/s.
        """
        found = cls(model, exact, bound, np.zeros(exact.controls, bool), 0 * today)
        found = found.with_worst(exact.at(today) - model.standard)
        reaches_any = exact.rmatvec(np.ones(exact.controls)) > LEAST_RESPONSE
        while (loose := reaches_any & ~(found.matrix.sum(axis=0) > LEAST_RESPONSE)).any():
            effect = exact.matvec(loose * 1.0)
            if not (effect[~found.solved] > LEAST_RESPONSE).any():
                break
            found = found.with_worst(effect - LEAST_RESPONSE)
        return found

    def with_worst(self, excess: Floats) -> ViolatedRows:
        """Returns it with the rows solved of the controls that have most `excess` (kg/m³)."""
        waiting = np.flatnonzero((excess > 0) & ~self.solved)
        share = (excess / np.abs(self.standard))[waiting]
        waiting = waiting[np.argsort(-share, kind="stable")]
        count = max(_ROWS_AT_ONCE, int(self.solved.sum()))
        # The worst are often neighbours, so half are spread over all that fail.
        spread = waiting[:: max(2 * len(waiting) // count, 1)]
        rows = np.union1d(waiting[: count // 2], spread[: count // 2])
        solved = self.solved.copy()
        solved[rows] = True
        if self.matrix.nnz > _MOST_ENTRIES or solved.sum() * self.exact.states > _MOST_WORK:
            cause = f"too many of the {self.exact.controls:,} controls bind to be solved together"
            raise UnmetError(cause, 'Use rule = "equal_percent", or fewer and larger units')
        others = sparse.diags_array(~solved | self.solved, dtype=float) @ self.matrix
        matrix = others + membership(rows, len(solved)) @ self.exact.rows(rows)
        return replace(self, matrix=sparse.csr_array(matrix), solved=solved)

    @override
    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        rest = self.exact.at(self.least) - self.matrix @ self.least
        return ResponseOperator.from_matrix(self.matrix, rest)

    @override
    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ViolatedRows:
        return replace(self, least=assimilative.lower)

    @override
    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ViolatedRows | None:
        at_least = self.exact.matvec(assimilative.lower)
        room = assimilative.left(self.standard, self.exact.rest, at_least)[0]
        granted = np.maximum(loads[chosen] * assimilative.early, assimilative.lower)
        excess = self.exact.matvec(granted) - at_least - room - _AGREES * np.abs(self.standard)
        return self.with_worst(excess) if (excess[~self.solved] > 0).any() else None
