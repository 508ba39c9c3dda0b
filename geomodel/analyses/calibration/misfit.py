"""How far a study is from its observations, as a function of the parameters that are fitted."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomodel.analyses.calibration.adjoint import adjoint_of
from geomodel.analyses.calibration.keys import CalibrationKeys
from geomodel.analyses.calibration.unknowns import WHERE, read_unknowns
from geomodel.analyses.sampling.observations import observations, station_means
from geomodel.analyses.sampling.parameterized import Numbers, ParameterizedStudy
from geomodel.analyses.sampling.stations import load_observations, modelled_at
from geomodel.analyses.station_loads.keys import StationLoadKeys
from geomodel.core.vocabulary import LOAD
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, Mask, membership, ratio
from layers.problems import Problem, counted, refusal
from layers.required import required

_ROUGHLY = 1e-4  # the share of the cost that a step must save, while starts are compared
_MOST_WEIGHINGS = 8  # of the priors against the residuals' own spread


class Fit(NamedTuple):
    """A least-squares fit to some observations."""

    point: Floats
    jacobian: Floats  # of the weighted residuals, and then of the priors, × parameters
    cost: float  # half the sum of their squares
    variance: float  # of a weighted residual
    freedom: float
    converged: bool


class Misfit:
    """The least-squares problem of a calibration.

    `samples` has a row for each observation, and a fit is to those that are `used`. Each gives a
    residual; or with `station_means`, each station's together.
    """

    def __init__(self, project: Project, section: CalibrationKeys) -> None:
        self.section = section
        self.samples = _observed(project, section)
        self.unknowns = read_unknowns(project.inputs.settings.provenance.central, section)
        self.model = ParameterizedStudy(project, self.unknowns.parameters)
        self.samples = self._usable(self.samples)
        self.every = np.ones(len(self.samples), bool)
        self._residual: Ints = np.arange(len(self.samples))  # that each observation is part of
        if section.station_means:
            stations = self.samples.groupby(["pollutant", "medium", "station"], sort=False)
            self._residual = stations.ngroup().to_numpy()
        if self.count(self.every) <= self.fewest:
            cause = (
                f"has {counted(len(self.unknowns), 'parameter')} "
                f"for {counted(self.count(self.every), 'observation')}"
            )
            raise refusal(WHERE, cause, "Fit fewer, or give some a `prior`")
        has_error = self.samples["variability"].notna()
        self.known_errors = bool(has_error.all())
        if has_error.any() and not self.known_errors:
            cause = "only some of the pollutants have a `variability`"
            raise refusal(WHERE, cause, "Give it for all, or for none")
        self.adjoint = adjoint_of(self.model, self.unknowns, self.samples)
        if section.conditioned:
            self._require_loads_in_steady_rivers()

    def _usable(self, samples: pd.DataFrame) -> pd.DataFrame:
        start = self.unknowns.start.clip(self.unknowns.low, self.unknowns.high)
        dry = np.isnan(self.at_samples(self.numbers(start[None]))[0])
        unusable = (samples["most"] <= 0) & (self.section.residuals != "plain")
        for rows, what in ((dry, "a place that the model has dry"), (unusable, "a value of zero")):
            if rows.any():
                cause = f"{counted(rows.sum(), 'sample')} with {what}, left out"
                self.model.project.inputs.findings.warn(Problem(WHERE, cause))
        return samples[~dry & ~unusable].reset_index(drop=True)

    def _require_loads_in_steady_rivers(self) -> None:
        where = f"{WHERE} conditioned"
        if not (self.samples["medium"] == LOAD).any():
            hint = "Give each pollutant's `observed_load`, or add [station_loads]"
            raise refusal(where, "no station has a measured load to pass on", hint)
        if self.adjoint is None:
            cause = (
                "it needs steady rivers without products, and parameters "
                "that are loads, delivery, backgrounds or rates of loss"
            )
            raise refusal(where, cause, "Remove it, and the stations are fitted jointly")

    @property
    def fewest(self) -> int:
        """The residuals that it takes to fix every parameter that has no prior."""
        return max(int((~self.unknowns.has_prior).sum()), 1)

    def count(self, used: Mask) -> int:
        """Returns the number of residuals that some observations give."""
        return len(np.unique(self._residual[used]))

    def numbers(self, points: Floats) -> Numbers:
        """Returns `points` (cases × parameters) as a column for each parameter, by its name."""
        pairs = zip(self.model.parameters, points.T, strict=True)
        return {parameter.name: values[:, None] for parameter, values in pairs}

    def at_samples(self, numbers: Numbers) -> Floats:
        """Returns what the full model reads (cases × observations), each in its own unit."""
        return modelled_at(self.model, self.samples, numbers)

    def values(self, point: Floats, rows: Mask, known: Mask | None = None) -> Floats:
        """Returns the model at some observations. The loads of `known` ones go on downstream."""
        if self.adjoint:
            return self.adjoint.values(point, known)[rows]
        return modelled_at(self.model, self.samples[rows], self.numbers(point[None]))[0]

    def slopes(self, point: Floats, rows: Mask, known: Mask | None = None) -> Floats:
        """Returns the derivatives of `values` by the adjoint, or else by central differences."""
        if self.adjoint:
            return self.adjoint.slopes(point, known)[rows]
        up, down = self.unknowns.around(point)
        found = modelled_at(self.model, self.samples[rows], self.numbers(np.vstack([up, down])))
        above, below = np.split(found, 2)
        return ((above - below) / np.diag(up - down)[:, None]).T

    def fit(self, used: Mask) -> Fit:
        """Returns the better of two fits, from starts that no observation sets."""
        unknowns = self.unknowns
        middle = np.where(unknowns.has_prior, unknowns.prior_mean, unknowns.low + unknowns.span / 2)
        residuals = _Residuals(self, used, self._residual[used], 0.0)
        spread = residuals.usual_spread
        rough = [self._solve(residuals, x, spread, _ROUGHLY) for x in (unknowns.start, middle)]
        best = min(rough, key=lambda found: round(found.cost, 8))
        return self._weighed(residuals, best)

    def refit(self, start: Floats, shift: float) -> Fit:
        """Returns the fit to all observations, each moved by `shift` times its `variability`."""
        return self._solve(_Residuals(self, self.every, self._residual, shift), start, 1.0)

    def _weighed(self, residuals: _Residuals, fit: Fit) -> Fit:
        """Returns a rough fit finished, with the priors weighed against the residuals' spread."""
        spread = residuals.usual_spread
        is_unknown = not self.known_errors and self.unknowns.has_prior.any()
        for _ in range(_MOST_WEIGHINGS if is_unknown else 0):
            last, spread = spread, max(np.sqrt(fit.variance), 1e-6 * residuals.usual_spread)
            if abs(spread - last) <= 0.02 * last:
                break
            fit = self._solve(residuals, fit.point, spread, _ROUGHLY)
        return self._solve(residuals, fit.point, spread)

    def _solve(
        self, residuals: _Residuals, start: Floats, spread: float, tolerance: float = 1e-10
    ) -> Fit:
        """Returns SciPy's bounded least-squares fit. `spread` is that of a weighted residual."""
        from scipy.optimize import least_squares

        unknowns = self.unknowns
        has_prior = unknowns.has_prior
        of_priors = np.diag(spread / unknowns.prior_sd)[has_prior]
        mean = np.nan_to_num(unknowns.prior_mean)
        found = least_squares(
            lambda x: np.append(residuals.at(x), of_priors @ (x - mean)),
            unknowns.inside(start),
            lambda x: np.vstack([residuals.slopes(x), of_priors]),
            (unknowns.low, unknowns.high),
            x_scale="jac",
            ftol=tolerance,
            xtol=1e-10,
            max_nfev=200,
        )
        count = len(found.fun) - len(of_priors)
        fixed = float(len(unknowns))  # by the observations: the trace of the hat matrix
        if has_prior.any():
            fixed = (np.linalg.qr(found.jac)[0][:count] ** 2).sum()
        freedom = max(count - fixed, 0.5)
        variance = 1.0 if self.known_errors else (found.fun[:count] ** 2).sum() / freedom
        return Fit(found.x, found.jac, found.cost, variance, freedom, found.success)


def misfit_of(project: Project) -> Misfit:
    """Returns that of a project's `[calibration]`. Each process sets it up once."""
    # Not within `once`, whose lock would stop the threads of the models that this solves.
    kept = project.inputs.once(Misfit, list[Misfit])
    if not kept:
        kept.append(Misfit(project, required(CalibrationKeys.given_in(project.inputs.settings))))
    return kept[0]


def one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are small, and NumPy's and SciPy's waiting threads would double the time."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")


class _Residuals:
    """The weighted residuals of some observations, each moved by `shift` times its variability.

    A non-detect counts only while the model is above its limit: below that it is taken to be what
    the model says, also in a station's mean.
    """

    def __init__(self, problem: Misfit, used: Mask, residual: Ints, shift: float) -> None:
        rows = problem.samples[used]
        section = problem.section
        self._problem = problem
        self._used = used
        self._known = used if section.conditioned else None
        self._least = rows["least"].to_numpy()
        self._most = rows["most"].to_numpy()
        self._factor = 1 + shift * rows["variability"].fillna(0.0).to_numpy().clip(max=0.9)
        group = pd.factorize(residual)[0]
        self._mean: Any = membership(group, group.max() + 1) / np.bincount(group)[:, None]
        table = station_means(rows) if section.station_means else rows
        self._weight = (np.sqrt(table["weight"]) / table["variability"].fillna(1.0)).to_numpy()
        self._kind = section.residuals
        if self._kind == "plain" and problem.known_errors:
            self._kind = "relative"
        self.usual_spread = 1.0 if problem.known_errors else 0.5
        if self._kind == "plain":
            self.usual_spread *= float(np.abs(self._most).mean()) or 1.0
        self._last: tuple[Floats, Floats] | None = None  # slopes are asked for at the same point

    def _modelled(self, point: Floats) -> Floats:
        if self._last is None or not np.array_equal(point, self._last[0]):
            self._last = point.copy(), self._problem.values(point, self._used, self._known)
        return self._last[1]

    def _means(self, found: Floats) -> tuple[Floats, Floats]:
        """Returns the modelled and the observed value of each residual."""
        is_bounded = self._least < self._most
        observed = np.where(is_bounded, found.clip(self._least, self._most), self._most)
        return self._mean @ found, self._mean @ (observed * np.where(is_bounded, 1, self._factor))

    def at(self, point: Floats) -> Floats:
        """Returns them at a point."""
        found, observed = self._means(self._modelled(point))
        if self._kind == "plain":
            return (found - observed) * self._weight
        times = ratio(found, observed, 1.0)
        return (np.log(times + 1e-12) if self._kind == "log" else times - 1) * self._weight

    def slopes(self, point: Floats) -> Floats:
        """Returns residuals × parameters: the derivatives at a point."""
        modelled = self._modelled(point)
        slopes = self._problem.slopes(point, self._used, self._known)
        follows = (self._least < self._most) & (self._least <= modelled) & (modelled < self._most)
        of_found = self._mean @ slopes
        of_observed = self._mean @ (slopes * follows[:, None])
        if self._kind == "plain":
            return (of_found - of_observed) * self._weight[:, None]
        found, observed = (x[:, None] for x in self._means(modelled))
        times = ratio(found, observed, 1.0)
        of_times = ratio(of_found - times * of_observed, observed, 0.0)
        if self._kind == "log":
            of_times = of_times / (times + 1e-12)
        return of_times * self._weight[:, None]


def _observed(project: Project, section: CalibrationKeys) -> pd.DataFrame:
    """Returns the observations that are fitted. Loads from samples replace those by default."""
    has_ratings = StationLoadKeys.given_in(project.inputs.settings) is not None
    wanted = section.to or ("loads" if has_ratings else "both")
    parts = [observations(project)] if wanted != "loads" else []
    parts += [load_observations(project)] if wanted != "samples" else []
    parts = [part for part in parts if not part.empty]
    if not parts and wanted == "loads":
        hint = "Give each pollutant's `observed_load`, or [station_loads] with enough samples"
        raise refusal(WHERE, "no control point has a measured load", hint)
    if not parts:
        hint = "Add [samples], and each pollutant's `observed`"
        raise refusal(WHERE, "no sample matches a control point or unit", hint)
    if len(parts) > 1 and section.residuals == "plain":
        cause = "plain ones cannot weigh loads against concentrations"
        raise refusal(f"{WHERE} residuals", cause, "Remove it, or set `to`")
    return pd.concat(parts, ignore_index=True)
