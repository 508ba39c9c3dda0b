"""Cross-validation: each observation as a fit to the other folds predicts it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.analyses.calibration.folds import Folds, folds_of
from geomodel.analyses.calibration.misfit import Fit, Misfit, misfit_of, one_blas_thread
from geomodel.analyses.calibration.prediction import Prediction
from geomodel.analyses.calibration.skill import skill, warn_if_no_better
from geomodel.analyses.calibration.unknowns import WHERE
from geomodel.analyses.sampling.observations import station_means
from geomodel.core.vocabulary import BASELINES, LOAD, Z_90
from geomodel.project.project import Project
from geomodel.project.spreading import spread
from layers.arrays import Floats, Mask, ratio
from layers.problems import Problem, listing
from layers.text import TEXT

_NO_INFORMATION = 1e-6  # a singular value of the scaled Jacobian that is only its rounding
_MOST_LEEWAY = 0.1  # of a prediction, by which parameters that nothing fixes may move it
_NOT_PREDICTABLE = "not predictable: it rests on a parameter that the other stations do not fix"
_KIND = ["pollutant", "medium"]
_STATION = [*_KIND, "station"]
_ABOUT = ["control_point", "pollutant", "medium", "unit"]


def left_out(problem: Misfit) -> tuple[dict[str, pd.DataFrame], Folds]:
    """Returns the left-out predictions and their skill, as tables. No fold sees its own values."""
    samples = problem.samples
    project = problem.model.project
    findings = project.inputs.findings
    folds = folds_of(project, samples, problem.section.folds)
    tested = []
    for number, fold in enumerate(folds.names):
        out = folds.of_rows == number
        if problem.count(~out) < problem.fewest:
            names = listing(samples["control_point"][out].unique())
            cause = f"too few samples are left without {names} to test the fit there"
            findings.warn(Problem(WHERE, cause))
            continue
        tested.append((fold, out))
    if not tested:
        return {}, folds
    parts = spread(project, _of_fold, tested, alone=True)
    stations, singles = (pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))
    blank = stations["modelled"].isna()
    stations["note"] = pd.Series(_NOT_PREDICTABLE, stations.index, TEXT).where(blank)
    for name, rows in stations[blank].groupby("pollutant", sort=False):
        cause = (
            f"{name} at {listing(rows['control_point'].unique())} is not predictable from the "
            "other stations, which do not fix a parameter that it rests on"
        )
        hint = "`left_out_fit` omits those stations, so it overstates how well the fit is tested"
        findings.warn(Problem(WHERE, cause, hint))
    more = ["uncorrected"] * bool(problem.section.correct)
    more += [x for x in list(BASELINES)[1:] if x in stations and stations[x].notna().any()]
    values = ["observed", "modelled", "mean_of_others"]
    tables = {"left_out": stations[[*_ABOUT, *values, "note", "fold", "low", "high", *more]]}
    tables["left_out_fit"] = skill(tables["left_out"])
    singles = singles[singles["medium"] != LOAD]
    if len(singles) > (stations["medium"] != LOAD).sum():
        more = [each for each in more if each in singles]
        tables["left_out_samples"] = singles[[*_ABOUT, "date", *values, "fold", *more]]
        tables["left_out_samples_fit"] = skill(tables["left_out_samples"])
    warn_if_no_better(findings, tables["left_out_fit"], folds.what)
    return tables, folds


def _of_fold(project: Project, fold: tuple[str, Mask]) -> list[pd.DataFrame]:
    """Returns `_predicted` of a fold, which is its name and the observations that it leaves out."""
    name, out = fold
    with one_blas_thread():
        return [table.assign(fold=name) for table in _predicted(misfit_of(project), out)]


def _predicted(problem: Misfit, out: Mask) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns the stations and the observations that are `out`, by a fit to the others."""
    samples = problem.samples
    fit = problem.fit(~out)
    prediction = Prediction(problem, fit.point, ~out)
    singles = samples.assign(modelled=prediction.modelled, uncorrected=prediction.uncorrected)[out]
    stations = station_means(singles)
    leeway = _leeway(problem, fit, prediction.slopes[out])
    is_loose = station_means(singles.assign(modelled=leeway))["modelled"] > (
        _MOST_LEEWAY * stations["uncorrected"]
    )
    stations["modelled"] = stations["modelled"].mask(is_loose)
    of_loose = singles.merge(stations[_STATION].assign(loose=is_loose), "left")["loose"]
    singles["modelled"] = singles["modelled"].mask(of_loose.to_numpy())
    error = stations.merge(prediction.errors_at_stations(out), "left")["error"]
    stations["low"] = stations["modelled"] * np.exp(-Z_90 * error)
    stations["high"] = stations["modelled"] * np.exp(Z_90 * error)

    seen = station_means(samples[~out])
    others = seen.groupby(_KIND)["observed"].mean().rename("mean_of_others")
    own = seen.set_index(_STATION)["observed"].rename("own_mean")
    stations, singles = (x.join(others, _KIND).join(own, _STATION) for x in (stations, singles))
    stations["by_mean_yield"] = _by_mean_yield(problem.model.project, seen, stations)
    return stations, singles


def _by_mean_yield(project: Project, seen: pd.DataFrame, stations: pd.DataFrame) -> pd.Series:
    """Returns each load at the geometric mean yield of those `seen`; by flow if it has no area."""
    seen = seen[(seen["medium"] == LOAD) & (seen["observed"] > 0)]
    if seen.empty or project.rivers is None:
        return pd.Series(np.nan, stations.index)
    river = project.rivers.river
    size = project.rivers.drained[river.basin.points["control_points"].reach]
    if not (size > 0).all():
        size = river.water.flow[river.control_segment]
    usual = np.exp(
        np.log(seen["observed"] / size[seen["station"]]).groupby(seen["pollutant"]).mean()
    )
    found = stations["pollutant"].map(usual) * size[stations["station"]]
    return found.where(stations["medium"] == LOAD)


def _leeway(problem: Misfit, fit: Fit, slopes: Floats) -> Floats:
    """Returns how far values with these `slopes` could move at no cost to a fit.

    The free directions are the null space of the Jacobian. Each is followed, to first order, until
    some parameter has crossed its whole range.
    """
    span = problem.unknowns.span
    size = np.linalg.norm(fit.jacobian, axis=0)
    unseen = size * span <= _NO_INFORMATION
    scale = np.where(unseen, span, ratio(1.0, size, 0.0))
    _, strength, directions = np.linalg.svd(fit.jacobian * scale * ~unseen, full_matrices=False)
    free = directions[strength < _NO_INFORMATION] * scale
    free /= np.abs(free / span).max(axis=1, keepdims=True)
    return np.abs(slopes @ free.T).sum(axis=1)
