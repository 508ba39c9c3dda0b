"""Fit chosen quantities to observations by least squares, and say how far to trust the fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geomodel.analyses.calibration.cautions import cautions
from geomodel.analyses.calibration.kriging import FEWEST_STATIONS
from geomodel.analyses.calibration.left_out import left_out
from geomodel.analyses.calibration.misfit import Fit, Misfit, misfit_of, one_blas_thread
from geomodel.analyses.calibration.prediction import Prediction
from geomodel.analyses.calibration.unknowns import WHERE
from geomodel.analyses.sampling.parameters import Parameter
from geomodel.core.result_set import ResultSet
from geomodel.core.vocabulary import LOAD
from geomodel.parallel.progress import Step
from geomodel.project.project import Project
from geomodel.study.delivery import CORRECTION_COLUMNS
from layers.arrays import Floats, max_by, ratio
from layers.layer import Layer
from layers.problems import Problem, counted, listing
from layers.text import TEXT

_ALIKE = 0.98  # a correlation beyond which two parameters cannot be told apart
_LARGE_CORRECTION = 3.0  # a factor, either way


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The fitted parameters, a value for each, and what describes the fit."""

    parameters: list[Parameter]
    values: Floats
    tables: dict[str, pd.DataFrame]
    corrections: dict[str, pd.DataFrame]  # by pollutant, for its key of that name
    summary: dict[str, Any]

    def add_to(self, results: ResultSet) -> None:
        """Adds its tables to the fitted study's results, and its left-out misses to the map."""
        results.tables |= self.tables
        results.summary["calibration"] = self.summary
        left = self.tables.get("left_out")
        points = results.layers.get("control_points")
        if left is None or points is None:
            return
        for naming in results.pollutants:
            own = left[left["pollutant"] == naming.pollutant]
            own = own[own["medium"] == (LOAD if (own["medium"] == LOAD).any() else "water")]
            if len(own):
                sums = own.dropna(subset="modelled").groupby("control_point")
                times = sums["observed"].sum() / sums["modelled"].sum()
                found = points["id"].map(times.replace(np.inf, np.nan)).astype(float)
                points.insert(points.shape[1] - 1, naming.plain("observed_over_left_out"), found)


def calibrate(project: Project, step: Step) -> Calibrated:
    """Returns the least-squares fit with its test, and warns of doubtful values."""
    with one_blas_thread():
        return _calibrated(project, step)


def _calibrated(project: Project, step: Step) -> Calibrated:
    problem = misfit_of(project)
    best = problem.fit(problem.every)
    if not best.converged:
        cause = "the fit did not converge, and its values are the last that it reached"
        project.inputs.findings.warn(Problem(WHERE, cause))
    tables = _of_parameters(problem, best)
    step("Predicting what is left out")
    left, folds = left_out(problem)
    step("Finding the prediction intervals")
    prediction = Prediction(problem, best.point, problem.every)
    if spreads := _of_spreads(prediction):
        left["residual_model"] = pd.DataFrame(spreads)
    summary = {
        "left_out": folds.what,
        "folds": len(folds.names),
        "gradients": "adjoint" if problem.adjoint else "differences",
    }
    corrections = _corrections(problem, prediction)
    return Calibrated(problem.model.parameters, best.point, tables | left, corrections, summary)


def _of_parameters(problem: Misfit, best: Fit) -> dict[str, pd.DataFrame]:
    """Returns the tables `calibration`, with 95 % intervals, and `correlations`."""
    from scipy.special import stdtrit

    unknowns = problem.unknowns
    names = [each.name for each in unknowns.parameters]
    size = np.linalg.norm(best.jacobian, axis=0)
    scaled = ratio(best.jacobian, size, 0.0)
    inverse = np.linalg.inv(scaled.T @ scaled + 1e-14 * np.eye(len(names)))
    own = np.diag(inverse)
    correlation = inverse / np.sqrt(np.outer(own, own))
    error = np.where(own < 1e11, ratio(np.sqrt(best.variance * own), size), np.nan)
    wide = error * (1.959964 if problem.known_errors else stdtrit(best.freedom, 0.975))
    rows: dict[str, Any] = {
        "parameter": names,
        "unit": ["factor" if x.unit is None else x.unit for x in unknowns.parameters],
        "start": unknowns.start,
        "value": best.point,
        "standard_error": error,
        "low": (best.point - wide).clip(unknowns.low),
        "high": (best.point + wide).clip(max=unknowns.high),
    }
    if problem.known_errors:
        refits = np.array([best.point, *(problem.refit(best.point, x).point for x in (-1, 1))])
        rows |= {"variability_low": refits.min(axis=0), "variability_high": refits.max(axis=0)}
    notes = [_note(problem, best.point, n, error[n], correlation[n]) for n in range(len(names))]
    return {
        "calibration": pd.DataFrame(rows | {"note": pd.array(notes, TEXT)}),
        "correlations": pd.DataFrame(
            correlation, pd.Index(names, name="with"), names
        ).reset_index(),
    }


def _note(
    problem: Misfit, fitted: Floats, number: int, error: float, correlation: Floats
) -> str | None:
    """Returns the doubts about one parameter, and warns of them."""
    unknowns = problem.unknowns
    names = [each.name for each in unknowns.parameters]
    value = fitted[number]
    notes = [
        f"is not identifiable: it cannot be told apart from {names[other]}"
        for other in np.flatnonzero(np.abs(correlation) > _ALIKE)
        if other != number
    ]
    to_bound = min(value - unknowns.low[number], unknowns.high[number] - value)
    if to_bound < 1e-4 * unknowns.span[number]:
        notes.append("sits on a bound")
    elif not (notes or _is_constrained(problem, value, number, error)):
        notes.append("is not identifiable: the samples hardly constrain it")
    hint = "Do not rely on its value"
    if not notes:
        hint = "Check it against other evidence before you rely on the results"
    notes += cautions(problem, fitted, number)
    if notes:
        where = f"{WHERE} {names[number]}"
        problem.model.project.inputs.findings.warn(Problem(where, "; ".join(notes), hint))
    return "; ".join(notes) or None


def _is_constrained(problem: Misfit, value: float, number: int, error: float) -> bool:
    """Returns whether the observations say much of a parameter. Zero is a fair signed value."""
    unknowns = problem.unknowns
    if unknowns.has_prior[number]:
        return error < 0.9 * unknowns.prior_sd[number]
    return error < max(abs(value), 0.1 * unknowns.span[number] * (unknowns.low[number] < 0))


def _of_spreads(prediction: Prediction) -> list[dict[str, Any]]:
    """Returns the rows of the table `residual_model`. What a study does not have is blank."""
    rows = []
    for name, kriging in prediction.krigings.items():
        spreads = kriging.spreads
        is_seen = kriging.stations.shares.sum(axis=0) > 0
        is_outfall = kriging.ground.is_outfall
        of_land, of_outfalls = (
            1.0 if is_seen[kind].any() else np.nan for kind in (~is_outfall, is_outfall)
        )
        rows.append(
            {
                "pollutant": name,
                "stations": len(kriging.residuals),
                "regional_sd": spreads.regional * of_land,
                "range_km": spreads.range / 1000 * of_land,
                "catchment_sd": spreads.catchment * of_land,
                "outfall_sd": spreads.outfall * of_outfalls,
                "station_sd": spreads.station,
            }
        )
    return rows


def _corrections(problem: Misfit, prediction: Prediction) -> dict[str, pd.DataFrame]:
    """Returns each pollutant's table of factors and errors, if it has either."""
    project = problem.model.project
    findings = project.inputs.findings
    found = {}
    for name in problem.samples["pollutant"].unique():
        kriging = prediction.krigings.get(name)
        is_corrected = kriging is not None and (kriging.correction != 1).any()
        if problem.section.correct and not is_corrected:
            cause = (
                f"{name} is not corrected: that takes a linear model of the water, and "
                f"{FEWEST_STATIONS} stations that the chosen sources reach"
            )
            findings.warn(Problem(f"{WHERE} correct", cause))
        if kriging is None:
            continue
        parts = [
            _rows(kind, layer, correction=kriging.correction[at])
            for kind, layer, at in project.dischargers.parts()
            if is_corrected and kriging.is_corrected[at].any()
        ]
        if (error := prediction.errors_in_reaches(name)) is not None:
            parts.append(_rows("reaches", project.inputs["reaches"], error=error))
        if parts:
            table = pd.concat(parts, ignore_index=True)
            found[name] = table.reindex(columns=CORRECTION_COLUMNS)
        if (far := np.abs(np.log(kriging.correction)) > np.log(_LARGE_CORRECTION)).any():
            ids = project.dischargers.named(np.flatnonzero(far))["source"]
            cause = (
                f"the loads of {name} of {counted(far.sum(), 'source')} change by over a factor of "
                f"{_LARGE_CORRECTION:g}: {listing(ids.tolist(), most=4)}"
            )
            hint = "Look there for a source that the study lacks, or a station on the wrong reach"
            findings.warn(Problem(f"{WHERE} correct", cause, hint))
    return found


def _rows(kind: str, layer: Layer, **columns: Floats) -> pd.DataFrame:
    """Returns a row for each of a layer's ids, with the highest value of a line's parts."""
    line, ids = layer.given_ids.factorize()
    values = {name: max_by(line, x, len(ids)).round(6) for name, x in columns.items()}
    return pd.DataFrame({"layer": kind, "id": ids.astype(TEXT)} | values)
