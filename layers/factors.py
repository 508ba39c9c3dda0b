"""Sparse LU factors that any thread may keep, use and drop.

SuperLU finds them, but never frees their memory if another thread drops them, so they are copied.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from layers.arrays import Floats, Ints
from layers.compiling import njit


@njit(cache=True, nogil=True, error_model="numpy")
def _substitute(
    first: Ints, other: Ints, values: Floats, sides: Floats, upwards: bool, transposed: bool
) -> None:
    """Solves in place with a triangle that is stored by columns, and has ones on its diagonal."""
    size, cases = sides.shape
    for turn in range(size):
        own = size - 1 - turn if upwards else turn
        if cases == 1 and not transposed:  # the usual case, without a loop inside the loop
            known = sides[own, 0]
            for entry in range(first[own], first[own + 1]):
                sides[other[entry], 0] -= values[entry] * known
            continue
        for entry in range(first[own], first[own + 1]):
            taker, giver = (own, other[entry]) if transposed else (other[entry], own)
            for case in range(cases):
                sides[taker, case] -= values[entry] * sides[giver, case]


class Factors:
    """Those of a matrix whose pattern is symmetric, and whose diagonal is strong."""

    def __init__(self, matrix: sparse.sparray) -> None:
        from scipy.sparse.linalg import splu

        found = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        self._rows, self._columns = found.perm_r.copy(), found.perm_c.copy()
        self._lower, self._upper = found.L, found.U
        self._pivots = self._upper.diagonal()[:, None]
        self._upper.data /= self._pivots.repeat(np.diff(self._upper.indptr))
        for triangle in (self._lower, self._upper):
            triangle.setdiag(0.0)
            triangle.eliminate_zeros()

    def solve(self, sides: Floats, *, transposed: bool = False) -> Floats:
        """Returns the solutions for unknowns × cases.

        >>> factors = Factors(sparse.csr_array([[2.0, 1.0], [0.5, 4.0]]))
        >>> factors.solve(np.array([[4.0], [8.5]])).ravel()
        array([1., 2.])
        >>> factors.solve(np.array([[3.0], [9.0]]), transposed=True).ravel()
        array([1., 2.])
        """
        lower, upper = ((x.indptr, x.indices, x.data) for x in (self._lower, self._upper))
        found = np.empty(sides.shape)
        if transposed:
            found[self._columns] = sides
            found /= self._pivots
            _substitute(*upper, found, False, True)
            _substitute(*lower, found, True, True)
            return found[self._rows]
        found[self._rows] = sides
        _substitute(*lower, found, False, False)
        _substitute(*upper, found, True, False)
        return (found / self._pivots)[self._columns]
