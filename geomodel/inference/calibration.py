"""Fit chosen quantities to samples by least squares, and test the fit on stations left out."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from geomodel.inference.fit import scores
from geomodel.inference.model import Model
from geomodel.inference.observations import observations, station_means
from geomodel.inference.parameters import Parameter, at_path, path_of
from geomodel.site import Site
from geomodel.study.inference import Calibration
from geomodel.study.uncertain import number_in
from layers.arrays import Floats, Mask, membership, ratio
from layers.problems import Problem, counted, listing, refusal

_WHERE = "[calibration]"
_ALIKE = 0.98  # a correlation beyond which two parameters cannot be told apart
_MOST_FOLDS = 25


@dataclass(frozen=True, eq=False)
class Calibrated:
    parameters: list[Parameter]
    values: Floats
    tables: dict[str, pd.DataFrame]


class _Problem:
    def __init__(self, site: Site, section: Calibration) -> None:
        self.section, self.samples, keys = section, observations(site), site.inputs.settings._keys
        if self.samples.empty:
            raise refusal(
                _WHERE,
                "no sample matches a control point or unit",
                "Add [samples], and each pollutant's `observed`",
            )
        parameters, numbers = zip(
            *(_parameter(keys, name, x) for name, x in section.parameters.items()), strict=True
        )
        self.model, (self.start, self.low, self.high) = (
            Model(site, list(parameters)),
            np.array(numbers).T,
        )
        self._steps = np.unique(self.samples["step"]) if site.inputs.schedule else None
        dry = np.isnan(self._at_samples(self.start.clip(self.low, self.high)[None])[0])
        unusable = (
            (self.samples["observed"] <= 0)
            & self.samples["below"].isna()
            & (section.residuals != "plain")
        )
        for rows, what in ((dry, "a place that the model has dry"), (unusable, "a value of zero")):
            if rows.any():
                site.inputs.findings.warn(
                    Problem(_WHERE, f"{counted(rows.sum(), 'sample')} with {what}, left out")
                )
        self.table = self.samples = self.samples[~dry & ~unusable].reset_index(drop=True)
        self._mean: Any = membership(np.arange(len(self.table)), len(self.table))
        if section.station_means:
            group = (
                self.samples.groupby(["pollutant", "medium", "row"], sort=False).ngroup().to_numpy()
            )
            self.table = station_means(self.samples).assign(below=np.nan)
            self._mean = membership(group, len(self.table)) / np.bincount(group)[:, None]
        if len(self.table) < len(parameters) + 1:
            raise refusal(
                _WHERE,
                (
                    f"has {counted(len(parameters), 'parameter')} "
                    f"for {counted(len(self.table), 'observation')}"
                ),
                "Fit fewer",
            )
        self.known_errors = bool(self.table["variability"].notna().all())
        self._weight = (
            np.sqrt(self.table["weight"].to_numpy())
            / self.table["variability"].fillna(1.0).to_numpy()
        )
        if not self.known_errors and self.table["variability"].notna().any():
            raise refusal(
                _WHERE,
                "only some of the pollutants have a `variability`",
                "Give it for all, or for none",
            )

    def _at_samples(self, points: Floats) -> Floats:
        steps = np.zeros(1, int) if self._steps is None else self._steps
        numbers = {
            x.name: values[:, None]
            for x, values in zip(self.model.parameters, points.T, strict=True)
        }
        when = None if self._steps is None else np.tile(steps, len(points))
        read = self.model.read(
            numbers, np.arange(len(points)).repeat(len(steps)), when, everywhere=False
        )
        found = np.empty((len(points), len(self.samples)))
        for (name, kind, medium), rows in self.samples.groupby(["pollutant", "layer", "medium"]):
            values = read[name, kind, medium if kind == "units" else "conc"].reshape(
                len(points), len(steps), -1
            )
            found[:, rows.index] = values[:, np.searchsorted(steps, rows["step"]), rows["row"]]
        return found

    def modelled(self, points: Floats) -> Floats:
        return (self._mean @ self._at_samples(points).T).T

    def residuals(self, points: Floats, shift: Floats | float = 1.0) -> Floats:
        """A non-detect counts only while the model is above its limit."""
        below, found = self.table["below"].to_numpy(), self.modelled(points)
        observed = np.where(np.isnan(below), self.table["observed"] * shift, below)
        if self.section.residuals == "plain":
            miss = (found - observed) / (observed if self.known_errors else 1.0)
        else:
            miss = (
                found / observed - 1
                if self.section.residuals == "relative"
                else np.log(found / observed + 1e-12)
            )
        return np.where(np.isnan(below), miss, np.maximum(miss, 0.0)) * self._weight

    def jacobian(self, point: Floats, shift: Floats | float = 1.0) -> Floats:
        step = 1e-4 * np.maximum(np.abs(point), 1e-3 * (self.high - self.low))
        up, down = ((point + side * np.diag(step)).clip(self.low, self.high) for side in (1, -1))
        above, below = np.split(self.residuals(np.vstack([up, down]), shift), 2)
        return ((above - below) / np.diag(up - down)[:, None]).T

    def solve(
        self, start: Floats, used: Mask | slice = slice(None), shift: Floats | float = 1.0
    ) -> Any:
        from scipy.optimize import least_squares

        span = self.high - self.low
        return least_squares(
            lambda x: self.residuals(x[None], shift)[0, used],
            start.clip(self.low + 1e-6 * span, self.high - 1e-6 * span),
            lambda x: self.jacobian(x, shift)[used],
            (self.low, self.high),
            x_scale="jac",
            ftol=1e-10,
            xtol=1e-10,
            max_nfev=200,
        )


def _parameter(keys: Any, name: str, section: Any) -> tuple[Parameter, tuple[float, float, float]]:
    """Bounds that are pure numbers make it a factor, unless it is a pure number itself."""
    where = f"{_WHERE} {name}"
    paths = [path_of(keys, path, where) for path in section.of]
    given = at_path(keys, paths[0])
    try:
        start, unit = (1.0, None) if isinstance(given, dict) else number_in(given)
        if unit and not number_in(section.high)[1]:
            start, unit = 1.0, None
        low, high = (number_in(bound, unit or "")[0] for bound in (section.low, section.high))
    except ValueError as error:
        raise refusal(
            where, str(error), "A column or series is fitted by a factor, between pure numbers"
        ) from None
    if not low < high:
        raise refusal(where, "its `low` is not below its `high`", "Correct one")
    return Parameter(name, paths, unit), (start, low, high)


def calibrate(site: Site, section: Calibration) -> Calibrated:
    from scipy.special import stdtrit

    problem, findings = _Problem(site, section), site.inputs.findings
    low, high, names = problem.low, problem.high, list(section.parameters)
    best = min(
        (problem.solve(x) for x in (problem.start, (low + high) / 2)),
        key=lambda x: round(x.cost, 8),
    )
    if not best.success:
        findings.warn(
            Problem(_WHERE, "the fit did not converge, and its values are the last that it reached")
        )
    freedom, size = len(best.fun) - len(names), np.linalg.norm(best.jac, axis=0)
    scaled = ratio(best.jac, size, 0.0)
    inverse = np.linalg.inv(scaled.T @ scaled + 1e-14 * np.eye(len(names)))
    correlation = inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    variance = 1.0 if problem.known_errors else 2 * best.cost / freedom
    error = np.where(
        np.diag(inverse) < 1e11, ratio(np.sqrt(variance * np.diag(inverse)), size), np.nan
    )
    wide = error * (1.959964 if problem.known_errors else stdtrit(freedom, 0.975))

    notes: dict[str, list[str]] = {name: [] for name in names}
    for first, second in combinations(range(len(names)), 2):
        if abs(correlation[first, second]) > _ALIKE:
            for one, other in ((first, second), (second, first)):
                notes[names[one]].append(
                    f"is not identifiable: it cannot be told apart from {names[other]}"
                )
    for name, x, se, ends in zip(names, best.x, error, zip(low, high, strict=True), strict=True):
        if min(abs(x - end) for end in ends) < 1e-4 * np.ptp(ends):
            notes[name].append("sits on a bound")
        elif not (se < abs(x) or notes[name]):
            notes[name].append("is not identifiable: the samples hardly constrain it")
        if notes[name]:
            findings.warn(
                Problem(f"{_WHERE} {name}", "; ".join(notes[name]), "Do not rely on its value")
            )
    rows = {
        "parameter": names,
        "unit": ["factor" if x.unit is None else x.unit for x in problem.model.parameters],
    }
    rows |= {"start": problem.start, "value": best.x, "standard_error": error}  # type: ignore[dict-item]
    rows |= {"low": (best.x - wide).clip(low), "high": (best.x + wide).clip(max=high)}
    if problem.known_errors:
        spread = problem.table["variability"].to_numpy().clip(max=0.9)
        refits = np.array(
            [best.x, *(problem.solve(best.x, shift=1 + side * spread).x for side in (-1, 1))]
        )
        rows |= {"variability_low": refits.min(axis=0), "variability_high": refits.max(axis=0)}
    tables = {
        "calibration": pd.DataFrame(
            rows | {"note": pd.array(["; ".join(x) or None for x in notes.values()], "str")}
        ),
        "correlations": pd.DataFrame(
            correlation, pd.Index(names, name="with"), names
        ).reset_index(),
    }
    return Calibrated(problem.model.parameters, best.x, tables | _left_out(problem, best.x))


def _left_out(problem: _Problem, best: Floats) -> dict[str, pd.DataFrame]:
    """Each station as a fit to the others predicts it, and as the mean of the others does."""
    table, parts = problem.table, []
    fold = pd.factorize(table["row"], sort=True)[0] % _MOST_FOLDS
    for out in (fold == each for each in np.unique(fold)):
        if (~out).sum() < len(best):
            names = listing(table["control_point"][out].unique())
            problem.model.site.inputs.findings.warn(
                Problem(_WHERE, f"too few samples are left without {names} to test the fit there")
            )
            continue
        found = problem.modelled(problem.solve(best, ~out).x[None])[0]
        others = (
            station_means(table[~out])
            .groupby(["pollutant", "medium"])["observed"]
            .mean()
            .rename("mean_of_others")
        )
        parts.append(
            station_means(table.assign(modelled=found)[out]).join(others, ["pollutant", "medium"])
        )
    if not parts:
        return {}
    left = pd.concat(parts)[
        ["control_point", "pollutant", "medium", "unit", "observed", "modelled", "mean_of_others"]
    ]
    skill = [
        {"pollutant": name, "medium": medium, "by": by}
        | scores(known["observed"].to_numpy(), known[column].to_numpy())
        for (name, medium), rows in left.groupby(["pollutant", "medium"], sort=False)
        for by, column in (("the model", "modelled"), ("the mean of the others", "mean_of_others"))
        if len(known := rows.dropna(subset=column))
    ]
    return {"left_out": left.reset_index(drop=True), "left_out_fit": pd.DataFrame(skill)}
