"""Loads from samples."""

from __future__ import annotations

import numpy as np

from geomodel.analyses.station_loads.estimates import WHERE, Estimate, estimates
from geomodel.analyses.station_loads.keys import StationLoadKeys
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.variables import T_YR
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run
from geomodel.study.settings import Conflicts, Settings
from layers.timeline import DAY, Timeline


class StationLoads(Analysis):
    """Each station's mean, yearly and daily load, with its standard error."""

    keys = (StationLoadKeys,)

    def check(self, settings: Settings) -> Conflicts:
        for table in ("samples", "control_points") if self.wanted(settings) else ():
            if not getattr(settings, table):
                yield WHERE, f"there are no {table.replace('_', ' ')}", f"Add a [{table}] table"

    def wanted(self, settings: Settings) -> bool:
        return StationLoadKeys.given_in(settings) is not None

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        pollutant = group.members[species]
        ids = run.project.inputs["control_points"].ids
        for estimate in estimates(run.project, pollutant):
            about = {"control_point": ids[estimate.point], "pollutant": pollutant.name}
            _describe_rating(run.results, about, estimate)
            _describe_years_and_days(run.results, about, estimate)


def _describe_rating(results: ResultSetBuilder, about: dict, estimate: Estimate) -> None:
    rating = estimate.rating
    side = rating.form.sampled.side
    mean = estimate.mean_load()
    first, last = Timeline(estimate.days[[0, -1]], DAY).labels
    row = {
        "load_t_yr": [mean.load * T_YR],
        "load_error_t_yr": mean.error * T_YR,
        "first_day": first,
        "last_day": last,
        "days": len(estimate.days),
        "samples": len(side),
        "non_detects": (side < 0).sum(),
        "terms": ", ".join(["flow", *rating.form.terms]),
        "power": rating.power,
        "residual_sd": np.sqrt(rating.variance),
        "excess_percent": 100 * estimate.bias,
        "beyond_samples_percent": 100 * estimate.beyond,
    }
    results.append("station_loads", about | row)


def _describe_years_and_days(results: ResultSetBuilder, about: dict, estimate: Estimate) -> None:
    year = estimate.days.astype("datetime64[Y]").astype(int) + 1970
    years, days = np.unique(year, return_counts=True)
    load, error = np.array([estimate.mean_load(year == each) for each in years]).T
    rows = {"year": years, "days": days, "load_t_yr": load * T_YR, "load_error_t_yr": error * T_YR}
    results.append("yearly_loads", about | rows)
    load, error = estimate.daily()
    rows = {
        "date": Timeline(estimate.days, DAY).labels,
        "flow_m3_s": estimate.flow,
        "load_kg_d": load * 86400,
        "load_error_kg_d": error * 86400,
    }
    results.append("daily_loads", about | rows)
