"""What one fit predicts: the study with its values, corrected by the residuals that it has seen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.allocation.shares import contributions
from geomodel.analyses.calibration.folds import stations_of
from geomodel.analyses.calibration.ground import ground_of
from geomodel.analyses.calibration.kriging import FEWEST_STATIONS, Kriging, Stations
from geomodel.analyses.calibration.misfit import Misfit
from geomodel.analyses.sampling.observations import station_means
from geomodel.analyses.sampling.parameterized import ParameterizedStudy
from geomodel.analyses.sampling.stations import modelled_at
from geomodel.core.locations import CONTROL_POINTS, REACHES
from geomodel.core.vocabulary import LOAD
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Case, Project
from layers.arrays import Floats, Ints, Mask, first_by, membership, ratio
from layers.caching import cached

_MOST_STEPS = 16  # at which the sources' shares in a station's samples are found
_STATION = ["pollutant", "medium", "station"]


class _Means(NamedTuple):
    """The stations of some observations, in the order of `station_means`."""

    table: pd.DataFrame
    slopes: Floats  # of the logarithm of each modelled mean
    observations: Ints  # in each


class Prediction:
    """The study at a fitted `point`. Of the observed values, only the `used` ones are read."""

    def __init__(self, problem: Misfit, point: Floats, used: Mask) -> None:
        self._problem = problem
        self._point = point
        self._used = used
        self.project = problem.model.read_again(point)
        self.slopes = problem.slopes(point, problem.every)  # observations × parameters
        self._shares: dict[str, sparse.csr_array] = {}
        self.uncorrected = self._modelled(self.project)
        names = problem.samples["pollutant"][used].unique()
        with self.project.inputs.findings.muted():
            found = {name: self._kriging(name) for name in names}
        self.krigings = {name: each for name, each in found.items() if each}

    def _modelled(self, project: Project) -> Floats:
        return modelled_at(ParameterizedStudy(project, []), self._problem.samples, {})[0]

    @cached
    def groups(self) -> list[PollutantGroup]:
        """The project's groups, with the corrected loads."""
        found = []
        for group in self.project.groups:
            loads = [
                each.loads * (self.krigings[name].correction if name in self.krigings else 1.0)
                for name, each in zip(group.names, group.members, strict=True)
            ]
            found.append(group.following(np.concatenate(loads)))
        return found

    @cached
    def modelled(self) -> Floats:
        """The corrected value of each observation, by the full model."""
        if not self._problem.section.correct:
            return self.uncorrected
        return self._modelled(replace(self.project, groups=self.groups))

    def _in_water(self, name: str, rows: Mask) -> Mask:
        """Returns those of some observations that are of a pollutant's loads or water."""
        samples = self._problem.samples
        is_own = (samples["pollutant"] == name) & samples["medium"].isin(["water", LOAD])
        return rows & is_own.to_numpy() & (self.uncorrected > 0)

    def _means(self, rows: Mask) -> _Means:
        samples = self._problem.samples.assign(modelled=self.uncorrected)[rows]
        station = samples.groupby(_STATION, sort=False).ngroup().to_numpy()
        table = station_means(samples)
        count = np.bincount(station)
        total = membership(station, len(table)) @ self.slopes[rows]
        return _Means(table, total / (count * table["modelled"].to_numpy())[:, None], count)

    def _within_stations(self, name: str) -> float:
        """Returns the variance of one sample about its station's mean, relative to that mean."""
        rows = self._in_water(name, self._used)
        samples = self._problem.samples.assign(modelled=self.uncorrected)[rows]
        stations = samples.groupby(_STATION)
        relative = samples[["observed", "modelled"]] / stations[["observed", "modelled"]].transform(
            "mean"
        )
        freedom = len(samples) - stations.ngroups
        miss = relative["observed"] - relative["modelled"]
        return float((miss**2).sum() / freedom) if freedom else 0.0

    def _stations(self, name: str, means: _Means) -> Stations:
        table = means.table
        is_load = (table["medium"] == LOAD).to_numpy()
        if name not in self._shares:
            self._shares[name] = _shares(self.project, name, self._problem.samples)
        points = len(stations_of(self.project))
        shares = self._shares[name][table["station"].to_numpy() + points * is_load]
        sampling = np.log1p(self._within_stations(name) / means.observations) * ~is_load
        return Stations(shares, means.slopes, sampling)

    def _kriging(self, name: str) -> Kriging | None:
        """Returns the model of a pollutant's residuals, if it has enough stations."""
        problem = self._problem
        if not (rows := self._in_water(name, self._used)).any():
            return None
        means = self._means(rows)
        table = means.table
        rank = stations_of(self.project).ranks[table["station"]]
        order = np.lexsort((table["medium"] == LOAD, rank))
        order = order[table["observed"].to_numpy()[order] > 0]
        if len(order) < FEWEST_STATIONS:
            return None
        unknowns = problem.unknowns
        project = problem.model.project
        ground = project.inputs.once("ground", lambda: ground_of(project))
        chosen = problem.section.correct
        return Kriging(
            ground,
            self._stations(name, means).take(order),
            np.log((table["observed"] / table["modelled"]).to_numpy()[order]),
            np.where(unknowns.has_prior, unknowns.prior_sd, unknowns.span / np.sqrt(12)),
            np.nan_to_num(self._point - unknowns.prior_mean),
            np.where(ground.is_outfall, "outfalls" in chosen, "land" in chosen),
        )

    def errors_at_stations(self, rows: Mask) -> pd.DataFrame:
        """Returns the `error` of each station's mean over some observations, where there is one."""
        parts = [self._problem.samples[_STATION].iloc[:0].assign(error=np.zeros(0))]
        for name, kriging in self.krigings.items():
            if (own := self._in_water(name, rows)).any():
                means = self._means(own)
                error = kriging.errors(self._stations(name, means))
                parts.append(means.table[_STATION].assign(error=error))
        return pd.concat(parts, ignore_index=True)

    @cached
    def _slopes_in_reaches(self) -> dict[str, Floats]:
        """By pollutant, reaches × parameters: of ln(concentration) at the mean flows."""
        problem = self._problem
        points = np.vstack([self._point, *problem.unknowns.around(self._point)])
        count = len(self._point)
        # One side will do, and halves the times that a large study is read.
        is_up = np.diag(points[1 : count + 1]) > self._point
        points = points[np.append(0, 1 + np.arange(count) + count * ~is_up)]
        read = problem.model.read(problem.numbers(points), np.arange(len(points)), None)
        step = np.diag(points[1:]) - self._point
        return {
            name: np.nan_to_num(ratio(found[1:] - found[0], found[0], 0.0).T) / step
            for (name, kind, _), found in read.items()
            if kind == REACHES.layer
        }

    def errors_in_reaches(self, name: str) -> Floats | None:
        """Returns the error of each reach's mean concentration, if the rivers carry a pollutant."""
        project = self.project
        if project.rivers is None or project.inputs.settings.in_media(name):
            return None
        slopes = self._slopes_in_reaches.get(name)
        if slopes is None:
            return None
        group, species = _place_of(self.groups, name)
        if not _has_shares(project, group, species):
            return self.krigings[name].drawn_errors(slopes, lambda drawn: np.zeros((1, 1)))
        sources = np.arange(len(group.loads))[group.of(species)]
        loads = group.loads[sources]
        places = {REACHES.layer: np.arange(len(slopes)), CONTROL_POINTS.layer: np.zeros(0, int)}
        with project.inputs.findings.muted():
            model = project.mean.models(group)[species]
            found = (model.in_rivers() or model).response_at(places, sources, group.loads)
        today = np.nan_to_num(found.response.at(loads))
        worst = first_by(found.place, -today)  # a reach shows its worst point
        response = found.response.at_controls(worst)

        def by_shares(drawn: Floats) -> Floats:
            shares = np.zeros((len(slopes), drawn.shape[1]))
            added = response.matmat(drawn * loads[:, None])
            shares[found.place[worst]] = ratio(added, today[worst, None], 0.0)
            return shares

        return self.krigings[name].drawn_errors(slopes, by_shares)


def _place_of(groups: list[PollutantGroup], name: str) -> tuple[PollutantGroup, int]:
    group = next(each for each in groups if name in each.names)
    return group, group.names.index(name)


def _has_shares(project: Project, group: PollutantGroup, species: int) -> bool:
    """Returns whether a species' concentration is a sum over its own sources, and more."""
    pollutant = group.members[species]
    model_type = project.model_type(pollutant.name)
    is_linear = bool(model_type and model_type.linear)
    return is_linear and pollutant.is_discharged and not project.is_in_units(group)


def _shares(project: Project, name: str, samples: pd.DataFrame) -> sparse.csr_array:
    """Returns the sources' shares in the samples at each station, and below those in its load."""
    group, species = _place_of(project.groups, name)
    if not _has_shares(project, group, species):
        return sparse.csr_array((2 * len(stations_of(project)), group.dischargers))

    def in_cases(cases: list[Case]) -> sparse.csr_array:
        caused = sparse.csr_array((len(stations_of(project)), group.dischargers))
        whole = np.zeros(caused.shape[0])
        for case in cases:
            if (response := case.models(group)[species].at_points()) is not None:
                loads = np.ravel(group.loads + case.load_anomaly(group))
                caused = caused + contributions(response, loads)[:, group.of(species)]
                whole += np.nan_to_num(response.at(loads))
        return sparse.diags_array(ratio(1.0, whole, 0.0)) @ caused

    on_average = in_samples = in_cases([project.mean])
    own = samples[(samples["pollutant"] == name) & (samples["medium"] != LOAD)]
    if project.inputs.schedule and len(own):
        steps = np.unique(own["step"])
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).astype(int))]
        in_samples = in_cases([Case(project, project.inputs.at(x)) for x in steps[:, None]])
    return sparse.vstack([in_samples, on_average], format="csr")
