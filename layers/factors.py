"""Sparse LU factors that any thread may keep, use and drop.

SuperLU finds them, but never frees their memory if another thread drops them, so they are copied.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from layers.arrays import Floats, Ints
from layers.compiling import njit


@njit(cache=True, nogil=True, inline="always")
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for case in range(len(row)):
        row[case] -= factor * other[case]


@njit(cache=True, nogil=True, error_model="numpy")
def _substitute(
    first: Ints, other: Ints, values: Floats, sides: Floats, upwards: bool, transposed: bool
) -> None:
    """Solves in place with a triangle that is stored by columns, and has ones on its diagonal."""
    size, cases = sides.shape
    is_reached = np.zeros(size, np.bool_)  # a load at one place reaches few rows of one triangle
    for turn in range(size):
        own = size - 1 - turn if upwards else turn
        row = sides[own]
        if transposed:
            for entry in range(first[own], first[own + 1]):
                if is_reached[other[entry]]:
                    _subtract(row, values[entry], sides[other[entry]])
        for case in range(cases):
            is_reached[own] |= row[case] != 0
        if transposed or not is_reached[own]:
            continue
        if cases == 1:  # the usual case, without a loop inside the loop
            known = row[0]
            for entry in range(first[own], first[own + 1]):
                sides[other[entry], 0] -= values[entry] * known
        else:
            for entry in range(first[own], first[own + 1]):
                _subtract(sides[other[entry]], values[entry], row)


def factorised(matrix: sparse.sparray) -> Any:
    """Returns SuperLU's factors of a matrix whose pattern is symmetric and diagonal strong."""
    from scipy.sparse.linalg import splu

    pivoting = 0.01 if np.iscomplexobj(matrix) else 0.0  # without it, no solution turns negative
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=pivoting, options=options)


class Factors:
    """A real matrix, `factorised`. Many cases are solved in one pass through the factors."""

    def __init__(self, matrix: sparse.sparray) -> None:
        found = factorised(matrix)
        self._rows, self._columns = found.perm_r.copy(), found.perm_c.copy()
        self._from_rows = np.argsort(self._rows)
        self._from_columns = np.argsort(self._columns)
        self._lower, self._upper = found.L, found.U
        self._pivots = self._upper.diagonal()[:, None]
        self._upper.data /= self._pivots.repeat(np.diff(self._upper.indptr))
        for triangle in (self._lower, self._upper):
            triangle.setdiag(0.0)
            triangle.eliminate_zeros()

    def solve(self, sides: Floats, *, transposed: bool = False) -> Floats:
        """Returns the solutions for unknowns × cases, or for one case.

        >>> factors = Factors(sparse.csr_array([[2.0, 1.0], [0.5, 4.0]]))
        >>> factors.solve(np.array([[4.0], [8.5]])).ravel()
        array([1., 2.])
        >>> factors.solve(np.array([[3.0], [9.0]]), transposed=True).ravel()
        array([1., 2.])
        """
        if sides.ndim == 1:
            return self.solve(sides[:, None], transposed=transposed)[:, 0]
        lower, upper = ((x.indptr, x.indices, x.data) for x in (self._lower, self._upper))
        sides = np.asarray(sides, float)
        if transposed:
            found = sides.take(self._from_columns, axis=0)
            found /= self._pivots
            _substitute(*upper, found, False, True)
            _substitute(*lower, found, True, True)
            return found.take(self._rows, axis=0)
        found = sides.take(self._from_rows, axis=0)
        _substitute(*lower, found, False, False)
        _substitute(*upper, found, True, False)
        found /= self._pivots
        return found.take(self._columns, axis=0)
