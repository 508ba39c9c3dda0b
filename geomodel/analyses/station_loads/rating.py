"""A rating: the regression of ln(concentration) on flow, season and time, with non-detects.

It has the form of the USGS's LOADEST, and is fitted by maximum likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from layers.arrays import Floats

TERMS = ("curvature", "season", "trend")
_LEAST_SPREAD = 1e-6  # of the residuals, at which a fit is exact
_SAMPLES_FOR_A_COEFFICIENT = 4
_YEARS_FOR = {"curvature": 0.0, "season": 0.75, "trend": 2.0}  # that the samples must span


class Sampled(NamedTuple):
    """A station's samples."""

    flow: Floats  # above zero, m³/s
    year: Floats  # with its fraction
    concentration: Floats  # above zero, kg/m³: the result, or else the limit that it is beyond
    side: Floats  # -1 if it is under that limit, 1 if over it, else 0


class Total(NamedTuple):
    """A mean load and its standard error, kg/s."""

    load: float
    error: float


@dataclass(frozen=True, eq=False)
class Form:
    """The terms of a regression, and the samples on which they are centred."""

    terms: tuple[str, ...]
    sampled: Sampled

    def design(self, flow: Floats, year: Floats) -> Floats:
        """Returns days × coefficients. Beyond the samples, no curve or trend goes on."""
        seen = np.log(self.sampled.flow)
        years = self.sampled.year
        log_flow = np.log(flow) - seen.mean()
        columns = [np.ones(len(flow)), log_flow]
        if "curvature" in self.terms:
            inside = log_flow.clip(seen.min() - seen.mean(), seen.max() - seen.mean())
            columns.append(inside * (2 * log_flow - inside))  # the square, and then its tangent
        if "season" in self.terms:
            columns += [np.sin(2 * np.pi * year), np.cos(2 * np.pi * year)]
        if "trend" in self.terms:
            columns.append(year.clip(years.min(), years.max()) - years.mean())
        return np.column_stack(columns)


@dataclass(frozen=True, eq=False)
class Rating:
    """A fitted regression."""

    form: Form
    coefficients: Floats
    covariance: Floats  # of the coefficients
    variance: float  # of the residuals
    freedom: int
    criterion: float  # Akaike's, corrected for few samples: the lower, the better

    @property
    def power(self) -> float:
        """The power of the flow that the load follows, at the samples' usual flow."""
        return float(1 + self.coefficients[1])

    def loads(self, flow: Floats, year: Floats) -> tuple[Floats, Floats]:
        """Returns each day's expected load and its standard error, kg/s, at flows above zero.

        The back-transformation adds half the residuals' variance, less half that of the estimate.
        """
        design = self.form.design(flow, year)
        of_estimate = ((design @ self.covariance) * design).sum(axis=1)
        load = flow * np.exp(design @ self.coefficients + (self.variance - of_estimate) / 2)
        return load, load * np.sqrt(np.expm1(self.variance + of_estimate))

    def mean_load(self, flow: Floats, year: Floats) -> Total:
        """Returns the mean of some days' loads. Its error takes their residuals as independent."""
        wet = flow > 0
        load = self.loads(flow[wet], year[wet])[0]
        slopes = load @ self.form.design(flow[wet], year[wet])
        variance = slopes @ self.covariance @ slopes
        variance += load.sum() ** 2 * self.variance**2 / (2 * self.freedom)
        variance += (load**2).sum() * np.expm1(self.variance)
        return Total(float(load.sum() / len(flow)), float(np.sqrt(variance) / len(flow)))


def best_rating(sampled: Sampled, terms: Sequence[str] | None) -> Rating | None:
    """Returns the rating with these `terms`, or else the best of those that the samples can bear.

    It is None if they can bear none.
    """
    choices = [tuple(each for each in TERMS if each in (terms or ()))]
    if terms is None:
        possible = [each for each in TERMS if np.ptp(sampled.year) >= _YEARS_FOR[each]]
        choices = [x for size in range(len(possible) + 1) for x in combinations(possible, size)]
    found = filter(None, (_fitted(Form(each, sampled)) for each in choices))
    return min(found, key=lambda rating: round(rating.criterion, 6), default=None)


def _fitted(form: Form) -> Rating | None:
    sampled = form.sampled
    design = form.design(sampled.flow, sampled.year)
    count, size = design.shape
    is_detected = sampled.side == 0
    if is_detected.sum() < _SAMPLES_FOR_A_COEFFICIENT * size:
        return None
    if np.linalg.matrix_rank(design[is_detected], tol=1e-6) < size:
        return None
    found = _censored_regression(design, np.log(sampled.concentration), sampled.side)
    unbiased = count / (count - size)
    criterion = -2 * found.likelihood + 2 * (size + 1) * count / (count - size - 2)
    return Rating(
        form,
        found.coefficients,
        found.covariance * unbiased,
        found.variance * unbiased,
        int(is_detected.sum() - size),
        criterion,
    )


class _Regression(NamedTuple):
    coefficients: Floats
    covariance: Floats
    variance: float
    likelihood: float  # its logarithm, but for a constant


def _censored_regression(design: Floats, values: Floats, side: Floats) -> _Regression:
    """Returns Tobin's regression, by Newton's method on (β/σ, 1/σ), in which it has one optimum."""
    from scipy.special import log_ndtr

    is_detected = side == 0
    detected = is_detected.sum()
    start = np.linalg.lstsq(design, values)[0]
    spread = (values - design @ start).std()
    if spread < _LEAST_SPREAD:
        none = np.zeros((len(start), len(start)))
        return _Regression(start, none, 0.0, -detected * np.log(_LEAST_SPREAD))
    rows = np.column_stack([-design, values]) * np.where(side > 0, -1, 1)[:, None]

    def likelihood(point: Floats) -> float:
        score = rows @ point
        of_rows = np.where(is_detected, -(score**2) / 2, log_ndtr(score))
        return of_rows.sum() + detected * np.log(point[-1]) if point[-1] > 0 else -np.inf

    point = np.append(start, 1.0) / spread
    for _ in range(100):
        score = rows @ point
        mills = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        gradient = np.where(is_detected, -score, mills) @ rows
        gradient[-1] += detected / point[-1]
        information = (rows.T * np.where(is_detected, 1.0, mills * (score + mills))) @ rows
        information[-1, -1] += detected / point[-1] ** 2
        step = np.linalg.solve(information, gradient)
        if gradient @ step < 1e-14 or point[-1] > 1 / _LEAST_SPREAD:
            break
        while likelihood(point + step) < likelihood(point) - 1e-9:
            step /= 2
        point = point + step
    coefficients = point[:-1] / point[-1]
    slopes = np.column_stack([np.eye(len(start)), -coefficients]) / point[-1]
    covariance = slopes @ np.linalg.solve(information, slopes.T)
    return _Regression(coefficients, covariance, point[-1] ** -2, likelihood(point))
