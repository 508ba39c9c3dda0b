"""Integrate the kinetics with a Rosenbrock method of order 4 (RODAS, Hairer and Wanner, 1996).

With an exact Jacobian it keeps every element's total to rounding, whatever its step.
"""

from typing import Any

import numpy as np

from geomodel.models.eutrophication.rca import COUNT, SIZE, differentiate, react
from layers.arrays import Floats, Ints, Mask
from layers.compiling import njit

_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_A = np.array([
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [*_LAST, 0],
    [*_LAST, 1],
])  # fmt: skip
_C = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371,
     16.31930543123136, -6.058818238834054],
])  # fmt: skip
# error allowed in a step; mg/L
_RELATIVE = 1e-7
_ABSOLUTE = 1e-11
_MOST_STEPS = 50_000
_STEADY_DAYS = 1e7
_SLOW = 0.5  # the share of a pool that one explicit step may take


@njit(cache=True, nogil=True, error_model="numpy")
def _factorise(matrix: Floats, pivots: Ints) -> None:
    """Replaces `matrix` by its LU factors, and fills `pivots` with the rows that were swapped."""
    for column in range(SIZE):
        pivots[column] = best = column + np.abs(matrix[column:, column]).argmax()
        for other in range(SIZE):
            matrix[column, other], matrix[best, other] = matrix[best, other], matrix[column, other]
        for row in range(column + 1, SIZE):
            if matrix[row, column] != 0:
                matrix[row, column] /= matrix[column, column]
                for other in range(column + 1, SIZE):
                    matrix[row, other] -= matrix[row, column] * matrix[column, other]


@njit(cache=True, nogil=True, error_model="numpy")
def _solve(matrix: Floats, pivots: Ints, values: Floats) -> None:
    """Replaces `values` by the solution of a system that `_factorise` has factorised."""
    for row in range(SIZE):
        values[row], values[pivots[row]] = values[pivots[row]], values[row]
        for column in range(row):
            values[row] -= matrix[row, column] * values[column]
    for row in range(SIZE - 1, -1, -1):
        for column in range(row + 1, SIZE):
            values[row] -= matrix[row, column] * values[column]
        values[row] /= matrix[row, row]


@njit(cache=True, nogil=True, error_model="numpy")
def integrate(y: Floats, c: Any, days: float, entering: Floats, flushing: float) -> bool:
    """Advances `y` in place by `days`, and returns False if that failed.

    `entering` is in mg/L/d for each pool, and `flushing` is per day.
    """
    jacobian = np.zeros((SIZE, SIZE))
    matrix = np.empty((SIZE, SIZE))
    stages = np.empty((6, SIZE))
    trial = np.empty(SIZE)
    pivots = np.empty(SIZE, np.int64)
    done = 0.0
    step = min(days, 0.25)
    for _ in range(_MOST_STEPS):
        if done >= days:
            return True
        step = min(step, days - done)
        differentiate(y, c, jacobian)
        matrix[:] = -jacobian
        for row in range(SIZE):
            matrix[row, row] += 1 / (_GAMMA * step) + flushing * (row < COUNT)
        _factorise(matrix, pivots)
        for stage in range(6):
            for row in range(SIZE):
                trial[row] = y[row]
                for earlier in range(stage):
                    trial[row] += _A[stage, earlier] * stages[earlier, row]
            react(trial, c, stages[stage])
            for row in range(SIZE):
                if row < COUNT:
                    stages[stage, row] += entering[row] - flushing * trial[row]
                for earlier in range(stage):
                    stages[stage, row] += _C[stage, earlier] / step * stages[earlier, row]
            _solve(matrix, pivots, stages[stage])
        trial += stages[5]
        error = 1e-8
        for row in range(COUNT):
            size = abs(stages[5, row]) / (_ABSOLUTE + _RELATIVE * max(y[row], trial[row], 0.0))
            error = max(error, size if size == size and trial[row] > -1e-13 else 1e3)
        if error <= 1:
            y[:] = np.maximum(trial, 0.0)
            done = days if step == days - done else done + step
        step *= min(max(0.9 * error**-0.25, 0.15), 5.0)
    return False


@njit(cache=True, nogil=True, error_model="numpy")
def route(
    records: Floats,
    days: Floats,
    flow: Floats,
    is_lake: Mask,
    links: tuple[Ints, Ints, Floats],
    weights: Floats,
    entering: tuple[Floats, Floats, Floats],
    known: tuple[Floats, Floats, Floats, Floats],
) -> tuple[int, Floats, Floats, Floats, Floats]:
    """Carries loads (g/s, segments × pools) down a steady river of plug flows and stirred lakes.

    `entering` is what enters at each top, what enters along it, and what leaves with a falling
    flow. Returns a segment that failed or -1; and then, as `known` is for other loads, the loads
    at the tops, along and at the bottoms, and the highest of `weights @ concentration` in each.
    """
    first, lower, onward = links
    top = entering[0].copy()
    along = entering[1]
    bottom = np.zeros_like(entering[0])
    highest = np.full((len(top), len(weights)), np.nan)
    y = np.zeros(SIZE)
    for segment in range(len(top)):
        top[segment] = np.maximum(top[segment] - entering[2][segment], 0.0)
        water = flow[segment]
        time = days[segment]
        if (
            len(known[0])
            and (top[segment] == known[0][segment]).all()
            and (along[segment] == known[1][segment]).all()
        ):
            bottom[segment] = known[2][segment]
            highest[segment] = known[3][segment]
        elif water > 0 and time > 0:
            y[:COUNT] = top[segment] / water
            parts = 1 if is_lake[segment] else min(int(np.ceil(4 * time)), 100)
            for row in range(len(weights)):
                highest[segment, row] = (
                    -np.inf if is_lake[segment] else (weights[row] * y[:COUNT]).sum()
                )
            for _ in range(parts):
                if is_lake[segment]:
                    fed = (top[segment] + along[segment]) / water / time
                    worked = integrate(y, records[segment], _STEADY_DAYS, fed, 1 / time)
                else:
                    worked = integrate(
                        y, records[segment], time / parts, along[segment] / water / time, 0.0
                    )
                if not worked:
                    return segment, top, along, bottom, highest
                for row in range(len(weights)):
                    highest[segment, row] = max(
                        highest[segment, row], (weights[row] * y[:COUNT]).sum()
                    )
            bottom[segment] = y[:COUNT] * water
        else:
            bottom[segment] = top[segment] + along[segment]
            for row in range(len(weights) if water > 0 else 0):
                highest[segment, row] = (weights[row] * bottom[segment]).sum() / water
        for link in range(first[segment], first[segment + 1]):
            top[lower[link]] += onward[link] * bottom[segment]
    return -1, top, along, bottom, highest


@njit(cache=True, nogil=True, error_model="numpy")
def tendencies(state: Floats, records: Floats, place: Ints, days: float, into: Floats) -> int:
    """Fills in the rates (nodes × pools, mg/L/d) that hold for a short step of `days`.

    Where a pool changes too fast for that, they are the means of the step. A `place` of -1 does
    not react. It returns a node that failed, or -1.
    """
    y = np.zeros(SIZE)
    rate = np.zeros(SIZE)
    none = np.zeros(COUNT)
    for node in range(len(state)):
        if place[node] < 0:
            into[node] = 0.0
            continue
        for pool in range(COUNT):
            y[pool] = max(state[node, pool], 0.0)
        conditions = records[place[node]]
        react(y, conditions, rate)
        is_slow = conditions.K_L / conditions.H * days < _SLOW
        for pool in range(COUNT):
            is_slow &= -rate[pool] * days <= _SLOW * y[pool]
            into[node, pool] = rate[pool]
        if not is_slow:
            if not integrate(y, conditions, days, none, 0.0):
                return node
            for pool in range(COUNT):
                into[node, pool] = (y[pool] - max(state[node, pool], 0.0)) / days
    return -1
