"""Solvers that need only products: GMRES for many right-hand sides, and Anderson's mixing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from layers.arrays import Floats, ratio

_RESTART = 80
_MIXED = 25
_MOST_MIXINGS = 400


def gmres(
    apply: Callable[[Floats], Floats], sides: Floats, tolerance: float, most: int = 480
) -> Floats | None:
    """Returns x with `apply(x)` = `sides`, each column within a `tolerance`; or None if it fails.

    It takes about `most` products at most. The method is that of Saad and Schultz (1986).

    >>> matrix = np.array([[2.0, 1.0], [0.0, 4.0]])
    >>> gmres(matrix.dot, np.array([[3.0, 0.0], [4.0, 0.0]]), 1e-12).round(9)
    array([[1., 0.],
           [1., 0.]])
    """
    found = np.zeros(sides.shape)
    wanted = tolerance * np.linalg.norm(sides, axis=0)
    residual = sides
    for done in range(0, most, _RESTART):
        size = np.linalg.norm(residual, axis=0)
        basis = [ratio(residual, size, 0.0)]
        triangle = np.zeros((_RESTART, _RESTART, len(size)))
        left = np.zeros((_RESTART + 1, len(size)))
        left[0] = size
        turns: list[tuple[Floats, Floats]] = []
        while len(turns) < min(_RESTART, most - done) and (np.abs(left[len(turns)]) > wanted).any():
            count = len(turns)
            product = apply(basis[-1])
            column = triangle[:, count]
            for number, vector in enumerate(basis):
                column[number] = np.einsum("ij,ij->j", vector, product)
                product -= column[number] * vector
            beyond = np.linalg.norm(product, axis=0)
            for number, (cos, sin) in enumerate(turns):
                upper, lower = column[number : number + 2]
                column[number : number + 2] = cos * upper + sin * lower, cos * lower - sin * upper
            length = np.hypot(column[count], beyond)
            turns.append((ratio(column[count], length, 1.0), ratio(beyond, length, 0.0)))
            column[count] = np.where(length > 0, length, np.inf)
            left[count : count + 2] = turns[-1][0] * left[count], -turns[-1][1] * left[count]
            # A side that is well solved takes no further part.
            basis.append(ratio(product, beyond * (np.abs(left[count + 1]) > 1e-3 * wanted), 0.0))
        weights = left[: len(turns)].copy()
        for number in reversed(range(len(turns))):
            weights[number] /= triangle[number, number]
            weights[:number] -= triangle[:number, number] * weights[number]
            found += weights[number] * basis[number]
        if (np.abs(left[len(turns)]) <= wanted).all():
            return found
        residual = sides - apply(found)
    return None


def anderson(
    correction: Callable[[Floats], Floats],
    start: Floats,
    scale: Floats,
    tolerance: float,
    most: int = _MOST_MIXINGS,
) -> Floats | None:
    """Returns the x whose `correction` is within `tolerance` × `scale`, or None.

    Each x + correction(x) is mixed with the last few, so that least is left (Anderson, 1965).

    >>> anderson(lambda x: np.cos(x) - x, np.ones(1), np.ones(1), 1e-12).round(6)
    array([0.739085])
    """
    x = start
    lefts: list[Floats] = []
    tries: list[Floats] = []
    for _ in range(most):
        change = correction(x)
        if not np.isfinite(change).all():
            return None
        if (np.abs(change) <= tolerance * scale).all():
            return x
        lefts = [*lefts[-_MIXED:], (change / scale).ravel()]
        tries = [*tries[-_MIXED:], x + change]
        weights = np.linalg.lstsq(np.diff(lefts, axis=0).T, lefts[-1], rcond=1e-10)[0]
        x = tries[-1] - np.tensordot(weights, np.diff(tries, axis=0), 1)
    return None
