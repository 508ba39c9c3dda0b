"""What the residuals of a fit say of each source's load, and of the error anywhere else.

The logarithm of a source's true load over its modelled one is a normal variable. A catchment's has
a part that it shares with those near it, and a part of its own; an outfall's is its own. A
station's residual is their mean, weighted by what each contributes there, plus its own noise. So
stations upstream, downstream and near by all inform each other, through one covariance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
_MOST_DRAWS = 2000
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

    def _parts(self, shares: sparse.csr_array) -> tuple[Floats, list[Floats]]:
        """Returns stations × places, and the covariances that go with all but the first spread."""
        is_outfall = self.ground.is_outfall
        own = [shares[:, kind] for kind in (~is_outfall, is_outfall)]
        parts = [(each @ each.T).toarray() for each in own]
        return (shares @ self.ground.members.T).toarray(), [*parts, np.eye(shares.shape[0])]

    @cached
    def spreads(self) -> Spreads:
        """The most probable spreads, allowing for what the parameters have absorbed (REML)."""
        from scipy.optimize import minimize

        stations = self.stations
        of_places, parts = self._parts(stations.shares)
        scaled = stations.slopes * self.prior_sd
        fixed = scaled @ scaled.T + np.diag(stations.sampling)
        values = self.residuals + stations.slopes @ self.from_prior
        usual = np.log([*[_USUAL_SPREAD] * 4, _USUAL_RANGE * self.ground.usual_distance])

        def cost(logs: Floats) -> tuple[float, Floats]:
            variances = np.exp(2 * logs[:4])
            apart = np.minimum(self.ground.distance / np.exp(logs[4]), 50.0)
            kernel = np.exp(-apart)
            each = [of_places @ kernel @ of_places.T, *parts]
            covariance = fixed + sum(v * part for v, part in zip(variances, each, strict=True))
            factor = linalg.cho_factor(covariance)
            inverse = linalg.cho_solve(factor, np.eye(len(values)))
            weights = inverse @ values
            change = inverse - np.outer(weights, weights)
            slopes = [v * (change * part).sum() for v, part in zip(variances, each, strict=True)]
            of_range = ((of_places.T @ change @ of_places) * kernel * apart).sum()
            found = np.log(np.diag(factor[0])).sum() + values @ weights / 2
            return (
                found + ((logs - usual) ** 2).sum() / 2,
                np.append(slopes, variances[0] * of_range / 2) + logs - usual,
            )

        bounds = [(each - 5, each + 5) for each in usual]
        best = minimize(cost, usual, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-8)
        return Spreads(*np.exp(best.x))

    @cached
    def _regional(self) -> Floats:
        """Places × places: the covariance of the part that catchments share."""
        return self.spreads.regional**2 * np.exp(-self.ground.distance / self.spreads.range)

    @cached
    def _own_spread(self) -> Floats:
        """The standard deviation of each source's own part."""
        return np.where(self.ground.is_outfall, self.spreads.outfall, self.spreads.catchment)

    def _estimator(self, shares: sparse.csr_array) -> Callable[[Floats], Floats]:
        """Returns the function from residuals (stations × cases) to ln(correction) by source."""
        members = self.ground.members
        of_places = (shares @ members.T).toarray()
        own = shares @ sparse.diags_array(self._own_spread**2)
        noise = np.diag(self.spreads.station**2 + self.stations.sampling)
        regional = self._regional @ of_places.T
        factor = linalg.cho_factor(of_places @ regional + (own @ shares.T).toarray() + noise)

        def estimate(residuals: Floats) -> Floats:
            weights = linalg.cho_solve(factor, residuals)
            found = members.T @ (regional @ weights) + own.T @ weights
            return found * self.is_corrected[:, None]

        return estimate

    @cached
    def correction(self) -> Floats:
        """The most probable factor on each source's load, by Gauss and Newton's method."""
        shares = self.stations.shares
        logs = np.zeros(shares.shape[1])
        for _ in range(20 if self.is_corrected.any() else 0):
            times = np.maximum(1 + shares @ np.expm1(logs), 1e-12)
            now = sparse.diags_array(1 / times) @ shares @ sparse.diags_array(np.exp(logs))
            residuals = self.residuals - np.log(times) + now @ logs
            step = self._estimator(now)(residuals[:, None])[:, 0] - logs
            logs = logs + step / max(np.abs(step).max(), 1.0)
            if np.abs(step).max() < 1e-4:
                break
        return np.exp(logs)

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
        noise = np.sqrt(self.spreads.station**2 + stations.sampling)
        estimate = self._estimator(stations.shares)
        scaled = stations.slopes * self.prior_sd
        variance = max((self.residuals**2).mean(), self.spreads.station**2)
        normal = scaled.T @ scaled + variance * np.eye(len(self.prior_sd))
        fitted = self.prior_sd[:, None] * np.linalg.solve(normal, scaled.T)
        for _ in range(-(-count // at_once)):
            loads = np.empty((sources, at_once))
            loads[ground.order] = random.standard_normal(loads.shape)
            loads *= self._own_spread[:, None]
            loads += ground.members.T @ (root @ random.standard_normal((len(root), at_once)))
            true = self.prior_sd[:, None] * random.standard_normal((len(self.prior_sd), at_once))
            seen = stations.slopes @ true + stations.shares @ loads
            seen += noise[:, None] * random.standard_normal(seen.shape)
            found = fitted @ seen
            yield Errors(true - found, loads - estimate(seen - stations.slopes @ found))

    def errors(
        self, slopes: Floats, by_shares: Callable[[Floats], Floats], sampling: Floats | float = 0.0
    ) -> Floats:
        """Returns the standard deviation of ln(measured / predicted) at some other places.

        `slopes` are as in `Stations`, and `by_shares` multiplies their shares by sources × draws.
        It is widened as Student's t is, so that 1.645 times it holds 90 %.
        """
        from scipy.special import ndtri, stdtrit

        total = np.zeros(len(slopes))
        count = 0
        for drawn in self._draws():
            total += ((slopes @ drawn.parameters + by_shares(drawn.sources)) ** 2).sum(axis=1)
            count += drawn.sources.shape[1]
        freedom = max(len(self.residuals) - 1, 2)
        widened = stdtrit(freedom, 0.95) / ndtri(0.95)
        found = np.sqrt(total / count + self.spreads.station**2 + sampling) * widened
        return np.fmin(found, _LARGEST_ERROR)
