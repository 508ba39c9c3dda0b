"""How concentrations at controls respond to loads at sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from catchments.braids.reaching import tightest_by_one_path
from catchments.cascade import RoutingMatrix, least_ratio
from layers.arrays import Floats, Ints, Mask
from layers.caching import cached

_MOST_ENTRIES = 3_000_000
_MANY_STATES = 20  # for each source and control


@dataclass(frozen=True, eq=False)
class ResponseOperator:
    """`concentration = A @ loads + rest`, in kg/m³ and kg/s. No entry of A is negative.

    A is rarely formed: it is `observe @ transport⁻¹ @ inject + direct`. A model that has A as a
    matrix gives it as `direct`, with `from_matrix`.
    """

    transport: RoutingMatrix
    inject: sparse.csr_array  # states × sources
    observe: sparse.csr_array  # controls × states
    direct: sparse.csr_array  # controls × sources
    rest: Floats

    @classmethod
    def from_matrix(cls, matrix: Floats, rest: Floats) -> ResponseOperator:
        """Returns the response of a matrix, controls × sources in s/m³.

        >>> response = ResponseOperator.from_matrix(np.array([[2.0, 1.0]]), np.array([0.5]))
        >>> response.at(np.array([1.0, 3.0]))
        array([5.5])
        """
        direct = sparse.csr_array(matrix)
        none = np.zeros(0, int)
        inject = sparse.csr_array((0, direct.shape[1]))
        observe = sparse.csr_array((len(rest), 0))
        return cls(RoutingMatrix(0, none, none, np.zeros(0)), inject, observe, direct, rest)

    @classmethod
    def stacked(cls, parts: Sequence[ResponseOperator]) -> ResponseOperator:
        """Returns the controls of several responses to the same sources."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(part.transport.size for part in parts)])
        edges = [
            (part.transport.upper + start, part.transport.lower + start, part.transport.weight)
            for part, start in zip(parts, starts, strict=False)
        ]
        return cls(
            RoutingMatrix(int(starts[-1]), *map(np.concatenate, zip(*edges, strict=True))),
            sparse.vstack([part.inject for part in parts], format="csr"),
            sparse.block_diag([part.observe for part in parts], format="csr"),
            sparse.vstack([part.direct for part in parts], format="csr"),
            np.concatenate([part.rest for part in parts]),
        )

    @property
    def sources(self) -> int:
        """The number of columns of A."""
        return self.direct.shape[1]

    @property
    def controls(self) -> int:
        """The number of rows of A."""
        return self.direct.shape[0]

    def matvec(self, loads: Floats) -> Floats:
        """Returns `A @ loads`: what the loads (kg/s) add at each control, kg/m³."""
        found = self.observe @ self.transport.solve(self.inject @ loads)
        return found + self.direct @ loads if self.direct.nnz else found

    def matmat(self, loads: Floats) -> Floats:
        """Returns `matvec` of each column of sources × cases."""
        states = self.transport.solve((self.inject @ loads).T)
        return self.observe @ states.T + self.direct @ loads

    def at(self, loads: Floats) -> Floats:
        """Returns each control's concentration (kg/m³) at the sources' `loads` (kg/s)."""
        return self.matvec(loads) + self.rest

    def rmatvec(self, weights: Floats) -> Floats:
        """Returns `weights @ A`, in one backward sweep."""
        states = self.transport.solve_transposed(weights @ self.observe)
        return states @ self.inject + weights @ self.direct

    def rows(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Returns `weights @ A` for sparse rows of weights, none of which is negative."""
        direct = weights @ self.direct
        if not self.transport.size:
            return direct
        return self.transport.solve_rows(weights @ self.observe) @ self.inject + direct

    def max_added_load(self, room: Floats) -> tuple[Floats, Ints]:
        """Returns what each source could add alone within `room`, and the control that stops it.

        They are infinity and -1 where none does. Exact for a source that enters at one place; for
        one that is spread out, it is at most the number of those places too large.
        """
        at_state, state_control = self.transport.max_added_load(self.observe, room)
        carried, state = least_ratio(self.inject, at_state)
        direct, control = least_ratio(self.direct, room)
        carried_control = np.append(state_control, -1)[state]
        return np.minimum(carried, direct), np.where(direct <= carried, control, carried_control)

    def at_controls(self, rows: Ints | Mask) -> ResponseOperator:
        """Returns the response of some of the controls."""
        return replace(
            self, observe=self.observe[rows], direct=self.direct[rows], rest=self.rest[rows]
        )

    def of_sources(self, columns: Ints, loads: Floats) -> ResponseOperator:
        """Returns the response to some sources, with the others held at their `loads`."""
        if np.array_equal(columns, np.arange(self.sources)):
            return self
        held = loads.copy()
        held[columns] = 0.0
        inject = self.inject[:, columns]
        direct = self.direct[:, columns]
        return replace(self, inject=inject, direct=direct, rest=self.at(held))

    def scaled(self, factors: Floats) -> ResponseOperator:
        """Returns the response to sources that discharge their loads times `factors`."""
        if (factors == 1).all():
            return self
        scale = sparse.diags_array(factors)
        return replace(self, inject=self.inject @ scale, direct=self.direct @ scale)

    def with_rows(self, direct: sparse.csr_array) -> ResponseOperator:
        """Returns this response with more controls, which read sums of loads."""
        blank = sparse.csr_array((direct.shape[0], self.transport.size))
        return replace(
            self,
            observe=sparse.vstack([self.observe, blank], format="csr"),
            direct=sparse.vstack([self.direct, direct], format="csr"),
            rest=np.append(self.rest, np.zeros(direct.shape[0])),
        )

    def feeding(
        self, outflow: ResponseOperator, matrix: Floats, below: ResponseOperator
    ) -> ResponseOperator:
        """Returns these controls, and then those `below`, which also read `matrix @ outflow`.

        `outflow` is the load that leaves this water, and shares its states and sources. Each
        control below gets a state, so that it adds up the ways in before it sets a limit.
        """
        size = self.transport.size
        count = below.controls
        weights = sparse.csr_array(matrix)
        joins = (weights @ outflow.observe).tocoo()
        old = self.transport
        new = (joins.col, size + joins.row, joins.data)
        upper, lower, weight = map(np.append, (old.upper, old.lower, old.weight), new)
        order = np.argsort(upper, kind="stable")
        return ResponseOperator(
            RoutingMatrix(size + count, upper[order], lower[order], weight[order]),
            sparse.vstack([self.inject, sparse.csr_array((count, self.sources))], format="csr"),
            sparse.block_diag([self.observe, sparse.eye_array(count)], format="csr"),
            sparse.vstack([self.direct, weights @ outflow.direct + below.direct], format="csr"),
            np.append(self.rest, matrix @ outflow.rest + below.rest),
        )

    def summed(self) -> ResponseOperator:
        """Returns the same, with a state for each control that reads several, which
        `max_added_load` needs.
        """
        if np.diff(self.observe.indptr).max(initial=0) <= 1:
            return self
        none = self.at_controls(np.zeros(0, int))
        blank = sparse.csr_array(self.direct.shape)
        nothing = replace(self, direct=blank, rest=np.zeros(self.controls))
        return none.feeding(self, sparse.eye_array(self.controls), nothing)

    def pruned(self) -> ResponseOperator:
        """Returns the same, without the states that no control depends on."""
        read = _least_by_row(self.observe.T, np.zeros(self.controls))
        used = self.transport.least_below(read) == 0
        return self if used.all() else self.of_states(np.flatnonzero(used))

    def of_states(self, states: Ints) -> ResponseOperator:
        """Returns the response through some of the states, in their new order."""
        old = self.transport
        number = np.full(self.transport.size, -1)
        number[states] = np.arange(len(states))
        upper = number[old.upper]
        lower = number[old.lower]
        edges = np.flatnonzero((upper >= 0) & (lower >= 0))
        edges = edges[np.argsort(upper[edges], kind="stable")]
        small = RoutingMatrix(len(states), upper[edges], lower[edges], old.weight[edges])
        return replace(
            self, transport=small, inject=self.inject[states], observe=self.observe[:, states]
        )

    def split(
        self, of_source: Ints, of_state: Ints, of_control: Ints
    ) -> Iterator[tuple[Ints, Ints, ResponseOperator]]:
        """Yields the sources, controls and response of each part that has a source.

        The arguments give the part of each source, state and control. No two parts may touch.
        """
        parts = of_source, of_state, of_control
        sources, states, controls = orders = [np.argsort(x, kind="stable") for x in parts]
        whole = self.at_controls(controls).of_states(states)
        inject = whole.inject[:, sources]
        direct = whole.direct[:, sources]
        old = whole.transport
        ordered = [x[order] for x, order in zip(parts, orders, strict=True)]
        for part in np.unique(of_source):
            own, at, held = (slice(*x.searchsorted([part, part + 1])) for x in ordered)
            edges = slice(old.first_edge[at.start], old.first_edge[at.stop])
            ends = old.upper[edges] - at.start, old.lower[edges] - at.start
            transport = RoutingMatrix(int(at.stop - at.start), *ends, old.weight[edges])
            matrices = inject[at, own], whole.observe[held, at], direct[held, own]
            yield (
                sources[own],
                controls[held],
                ResponseOperator(transport, *matrices, whole.rest[held]),
            )

    def explicit(self) -> ResponseOperator:
        """Returns the same as a matrix, without states, unless that would be large."""
        if self.sources * (self.transport.size + self.controls) > _MOST_ENTRIES:
            return self
        return self._as_matrix()

    def compact(self) -> ResponseOperator:
        """Returns the same as a matrix if it has far more states than sources and controls.

        A long braid has. Its balances would take a programme the square of its length.
        """
        size = self.transport.size
        is_long = size > _MANY_STATES * (self.sources + self.controls)
        if not is_long or not 0 < self.sources * self.controls <= _MOST_ENTRIES:
            return self
        return self._as_matrix()

    def _as_matrix(self) -> ResponseOperator:
        at_once = max(_MOST_ENTRIES // max(self.transport.size, 1), 1)
        parts = []
        for start in range(0, max(self.sources, 1), at_once):
            entering = self.inject[:, start : start + at_once].T.toarray(order="C")
            parts.append(sparse.csr_array(self.observe @ self.transport.solve(entering).T))
        matrix = sparse.hstack(parts, format="csr") + self.direct
        return ResponseOperator.from_matrix(matrix, self.rest)

    def condensed(self) -> ResponseOperator:
        """Returns the same response on as few states as its sources need."""
        return self._condensed or self

    @cached
    def _condensed(self) -> ResponseOperator | None:
        smaller = self.transport.condensed(self.inject, self.observe)
        return ResponseOperator(*smaller, self.direct, self.rest) if smaller else None

    def exceeds(self, least: float) -> Mask:
        """Returns the sources whose response at any control is above `least`, s/m³."""
        ones = np.ones(self.controls)
        transport = self.transport
        own = least_ratio(self.observe, ones)[0]
        at_state = tightest_by_one_path(transport.upper, transport.lower, transport.weight, own)[0]
        load = np.minimum(least_ratio(self.inject, at_state)[0], least_ratio(self.direct, ones)[0])
        surely = load < 1 / least
        # One path gives too little, and the sum over all controls too much. Mostly they agree.
        if surely.all() or (surely | (self.rmatvec(ones) <= least)).all():
            return surely
        return self.max_added_load(ones)[0] < 1 / least

    @cached
    def _state_read(self) -> Ints | None:
        """The state that each control reads, if each reads just one, as in most rivers."""
        observe = self.observe
        is_one_each = observe.format == "csr" and (np.diff(observe.indptr) == 1).all()
        return observe.indices if is_one_each and (observe.data > 0).all() else None

    def least_of_controls(self, values: Floats) -> Floats:
        """Returns for each source the least of `values` among the controls that it reaches."""
        if self._state_read is None:
            read = _least_by_row(self.observe.T, values)
        else:
            read = np.full(self.transport.size, np.inf)
            np.minimum.at(read, self._state_read, values)
        states = self.transport.least_below(read)
        return np.minimum(
            _least_by_row(self.inject.T, states), _least_by_row(self.direct.T, values)
        )

    def reaching(self, controls: Mask) -> Mask:
        """Returns the sources whose load reaches any of some controls."""
        if not controls.any():
            return np.zeros(self.sources, bool)
        return self.least_of_controls(np.where(controls, 0.0, np.inf)) == 0

    def least_of_sources(self, values: Floats) -> Floats:
        """Returns for each control the least of `values` among the sources that reach it."""
        states = self.transport.least_above(_least_by_row(self.inject, values))
        read = self._state_read
        found = _least_by_row(self.observe, states) if read is None else states.take(read)
        return np.minimum(found, _least_by_row(self.direct, values)) if self.direct.nnz else found


def _least_by_row(matrix: sparse.sparray, values: Floats) -> Floats:
    least = np.full(matrix.shape[0], np.inf)
    if not matrix.nnz:
        return least
    if matrix.format == "csc":  # often few of millions of controls have a value
        columns = np.flatnonzero(values != np.inf)
        if 2 * len(columns) < len(values):
            matrix = matrix[:, columns]
            values = values[columns]
    counts = np.diff(matrix.indptr)
    if matrix.format == "csc":
        row = matrix.indices
        found = values.repeat(counts)
    else:
        row = np.arange(len(counts)).repeat(counts)
        found = values[matrix.indices]
    np.minimum.at(least, row, np.where(matrix.data > 0, found, np.inf))
    return least
