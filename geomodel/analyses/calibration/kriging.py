"""What the residuals of a fit say of each source's load, and of the error anywhere else.

The logarithm of a source's true load over its modelled one is a normal variable. A catchment's has
a part that it shares with those near it, and a part of its own; an outfall's is its own. A
station's residual is their mean, weighted by what each contributes there, plus its own noise. So
stations upstream, downstream and near by all inform each other, through one covariance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from layers.arrays import Floats, Ints, Mask, membership
from layers.caching import cached

FEWEST_STATIONS = 3
# With few stations, each standard deviation is drawn to this, and the range to a fifth of the
# usual distance between places. Both priors are log-normal, within a factor of e.
_USUAL_SPREAD = 0.2
_USUAL_RANGE = 0.2
_MOST_STEPS = 20
_SETTLED = 0.003  # a change in ln(load) at a station, after which the corrections stand
_MOST_DRAWS = 1000
_FEWEST_DRAWS = 200
_MOST_VALUES = 2e7  # of all the draws of all the sources, unless that would be too few draws
_VALUES_AT_ONCE = 2e6
_LARGEST_ERROR = 3.0  # a factor of 20, which says as well as any that nothing is known


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the sources lie. Catchments are gathered in places, which have coordinates."""

    is_outfall: Mask
    place: Ints  # of each source; -1 for an outfall
    distance: Floats  # places × places, m; infinite where it is not known
    order: Ints  # the sources by id, so that no draw depends on the order of rows

    @cached
    def members(self) -> sparse.csr_array:
        """Places × sources."""
        return membership(self.place, len(self.distance))

    @cached
    def usual_distance(self) -> float:
        """The median distance between two places, m."""
        known = self.distance[np.isfinite(self.distance) & (self.distance > 0)]
        return float(np.median(known)) if len(known) else 1.0


class Stations(NamedTuple):
    """Some stations, as the model sees them."""

    shares: sparse.csr_array  # stations × sources: of each modelled value
    slopes: Floats  # stations × parameters: of its logarithm
    sampling: Floats  # the variance of ln(observed) that comes of having few samples

    def take(self, rows: Ints | Mask) -> Stations:
        """Returns some of them."""
        return Stations(self.shares[rows], self.slopes[rows], self.sampling[rows])


class Spreads(NamedTuple):
    """Standard deviations of logarithms, and the distance (m) at which e⁻¹ of the first is left."""

    regional: float
    catchment: float
    outfall: float
    station: float
    range: float


class Errors(NamedTuple):
    """Some draws of the truth less its estimate."""

    parameters: Floats  # parameters × draws
    sources: Floats  # sources × draws, of the logarithms of their loads


@dataclass(frozen=True, eq=False)
class Kriging:
    """The model of one pollutant's residuals, from the stations that a fit has used."""

    ground: Ground
    stations: Stations
    residuals: Floats  # ln(observed / modelled)
    prior_sd: Floats  # of each parameter
    from_prior: Floats  # each fitted value less its prior's mean
    is_corrected: Mask  # the sources whose loads may change

    @cached
    def spreads(self) -> Spreads:
        """The most probable spreads, allowing for what the parameters have absorbed (REML)."""
        from scipy.optimize import minimize

        stations = self.stations
        ground = self.ground
        of_places = stations.shares @ ground.members.T
        own = [stations.shares[:, kind] for kind in (~ground.is_outfall, ground.is_outfall)]
        # The covariances that go with all but the first spread.
        parts = [(x @ x.T).tocoo() for x in (*own, sparse.eye_array(len(self.residuals)))]
        scaled = stations.slopes * self.prior_sd
        fixed = scaled @ scaled.T + np.diag(stations.sampling)
        values = self.residuals + stations.slopes @ self.from_prior
        usual = np.log([*[_USUAL_SPREAD] * 4, _USUAL_RANGE * ground.usual_distance])

        def cost(logs: Floats) -> tuple[float, Floats]:
            variances = np.exp(2 * logs[:4])
            apart = np.minimum(ground.distance / np.exp(logs[4]), 50.0)
            kernel = variances[0] * np.exp(-apart)
            regional = of_places @ (of_places @ kernel).T
            covariance = fixed + regional
            for variance, part in zip(variances[1:], parts, strict=True):
                covariance[part.row, part.col] += variance * part.data
            inverse, log_determinant = _inverted(covariance)
            weights = inverse @ values
            change = inverse - np.outer(weights, weights)
            of_own = variances[1:] * [change[x.row, x.col] @ x.data for x in parts]
            of_range = np.vdot(change, of_places @ (of_places @ (kernel * apart)).T) / 2
            found = log_determinant + values @ weights + ((logs - usual) ** 2).sum()
            return found / 2, [np.vdot(change, regional), *of_own, of_range] + (logs - usual)

        bounds = [(each - 5, each + 5) for each in usual]
        stop = {"ftol": 1e-9, "gtol": 0.02}  # which leaves each spread right to a per cent or so
        best = minimize(cost, usual, jac=True, method="L-BFGS-B", bounds=bounds, options=stop)
        return Spreads(*np.exp(best.x))

    @cached
    def _regional(self) -> Floats:
        """Places × places: the covariance of the part that catchments share."""
        return self.spreads.regional**2 * np.exp(-self.ground.distance / self.spreads.range)

    @cached
    def _own_spread(self) -> Floats:
        """The standard deviation of each source's own part."""
        return np.where(self.ground.is_outfall, self.spreads.outfall, self.spreads.catchment)

    @cached
    def _noise(self) -> Floats:
        """The variance of each station's own error."""
        return self.spreads.station**2 + self.stations.sampling

    def _covariance(self, shares: sparse.csr_array, others: sparse.csr_array) -> Floats:
        """Returns that between two sets of places, from their shares in the sources."""
        members = self.ground.members.T
        own = shares @ sparse.diags_array(self._own_spread**2) @ others.T
        return (shares @ members) @ ((others @ members) @ self._regional).T + own.toarray()

    def _among_stations(self, shares: sparse.csr_array) -> Floats:
        """Returns the covariance of the stations' residuals, if they have these shares."""
        return self._covariance(shares, shares) + np.diag(self._noise)

    def _spread_back(self, shares: sparse.csr_array, weights: Floats) -> Floats:
        """Returns ln(correction), sources × cases, from the stations' weighed residuals."""
        members = self.ground.members
        of_sources = shares.T @ weights
        regional = members.T @ (self._regional @ (members @ of_sources))
        return (regional + self._own_spread[:, None] ** 2 * of_sources) * self.is_corrected[:, None]

    @cached
    def correction(self) -> Floats:
        """The most probable factor on each source's load, by Gauss and Newton's method."""
        shares = self.stations.shares
        logs = np.zeros(shares.shape[1])
        for _ in range(_MOST_STEPS if self.is_corrected.any() else 0):
            times = np.maximum(1 + shares @ np.expm1(logs), 1e-12)
            now = sparse.diags_array(1 / times) @ shares @ sparse.diags_array(np.exp(logs))
            residuals = self.residuals - np.log(times) + now @ logs
            weights = _weigher(self._among_stations(now))(residuals[:, None])
            step = self._spread_back(now, weights)[:, 0] - logs
            logs = logs + step / max(np.abs(step).max(), 1.0)
            if np.abs(now @ step).max() < _SETTLED:
                break
        return np.exp(logs)

    @cached
    def _fitted(self) -> Floats:
        """Parameters × stations: how a fit's values follow the residuals."""
        scaled = self.stations.slopes * self.prior_sd
        variance = max((self.residuals**2).mean(), self.spreads.station**2)
        normal = scaled.T @ scaled + variance * np.eye(len(self.prior_sd))
        return self.prior_sd[:, None] * np.linalg.solve(normal, scaled.T)

    def _draws(self) -> Iterator[Errors]:
        """Yields truths that could be, each less what the fit and correction would make of it."""
        stations = self.stations
        ground = self.ground
        sources = len(ground.place)
        count = int(np.clip(_MOST_VALUES / max(sources, 1), _FEWEST_DRAWS, _MOST_DRAWS))
        at_once = int(np.clip(_VALUES_AT_ONCE / max(sources, 1), 1, count))
        random = np.random.default_rng(0)
        sizes, axes = np.linalg.eigh(self._regional)
        root = (axes * np.sqrt(sizes.clip(min=0))) @ axes.T
        weigh = _weigher(self._among_stations(stations.shares))
        for _ in range(-(-count // at_once)):
            loads = np.empty((sources, at_once))
            loads[ground.order] = random.standard_normal(loads.shape)
            loads *= self._own_spread[:, None]
            loads += ground.members.T @ (root @ random.standard_normal((len(root), at_once)))
            true = self.prior_sd[:, None] * random.standard_normal((len(self.prior_sd), at_once))
            seen = stations.slopes @ true + stations.shares @ loads
            seen += np.sqrt(self._noise)[:, None] * random.standard_normal(seen.shape)
            found = self._fitted @ seen
            estimate = self._spread_back(stations.shares, weigh(seen - stations.slopes @ found))
            yield Errors(true - found, loads - estimate)

    def errors(self, others: Stations) -> Floats:
        """Returns the standard deviation of ln(measured / predicted) at some other stations."""
        seen = self.stations
        chosen = others.shares @ sparse.diags_array(self.is_corrected.astype(float))
        among_seen = self._among_stations(seen.shares)
        corrected = _weigher(among_seen)(self._covariance(seen.shares, chosen)).T
        # A prediction is these weights times what the stations saw.
        weights = corrected + (others.slopes - corrected @ seen.slopes) @ self._fitted
        of_parameters = (others.slopes - weights @ seen.slopes) * self.prior_sd
        between = self._covariance(others.shares, seen.shares)
        variance = np.diag(self._covariance(others.shares, others.shares))
        variance = variance + ((weights @ among_seen - 2 * between) * weights).sum(axis=1)
        return self._widened(variance + (of_parameters**2).sum(axis=1) + others.sampling)

    def drawn_errors(self, slopes: Floats, by_shares: Callable[[Floats], Floats]) -> Floats:
        """Returns `errors` by Monte Carlo, at places too many to write out their shares.

        `slopes` are as in `Stations`, and `by_shares` multiplies their shares by sources × draws.
        """
        total = np.zeros(len(slopes))
        count = 0
        for drawn in self._draws():
            total += ((slopes @ drawn.parameters + by_shares(drawn.sources)) ** 2).sum(axis=1)
            count += drawn.sources.shape[1]
        return self._widened(total / count)

    def _widened(self, variance: Floats) -> Floats:
        """Returns an error with a station's own, widened as Student's t so that 1.645 hold 90 %."""
        from scipy.special import ndtri, stdtrit

        freedom = max(len(self.residuals) - 1, 2)
        widened = stdtrit(freedom, 0.95) / ndtri(0.95)
        return np.fmin(np.sqrt(variance + self.spreads.station**2) * widened, _LARGEST_ERROR)


def _weigher(covariance: Floats) -> Callable[[Floats], Floats]:
    """Returns the function that divides residuals (stations × cases) by their covariance."""
    return partial(linalg.cho_solve, linalg.cho_factor(covariance, check_finite=False))


def _inverted(covariance: Floats) -> tuple[Floats, float]:
    """Returns the inverse of a covariance, and the logarithm of its determinant."""
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T, 2 * np.log(np.diag(factor)).sum()
