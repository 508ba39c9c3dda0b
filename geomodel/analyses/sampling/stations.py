"""What was measured at the stations, and what a study gives in its place."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.analyses.sampling.parameterized import Numbers, ParameterizedStudy
from geomodel.analyses.station_loads.estimates import estimates
from geomodel.analyses.station_loads.keys import StationLoadKeys
from geomodel.core.vocabulary import LOAD
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from geomodel.study.schedule import chunks
from layers.arrays import Floats
from layers.text import TEXT


def measured_loads(project: Project, pollutant: Pollutant) -> Floats | None:
    """Returns each control point's mean load (kg/s) or NaN: as given, or else from its samples."""
    inputs = project.inputs
    settings = inputs.settings
    given = pollutant.section.observed_load
    has_ratings = StationLoadKeys.given_in(settings) and project.samples
    if not (project.rivers and (given or has_ratings)):
        return None
    if settings.in_media(pollutant.name) or pollutant.section.response:
        return None
    found = np.array(inputs.values("control_points", given, needed=False))
    for estimate in estimates(project, pollutant) if has_ratings else ():
        if np.isnan(found[estimate.point]):
            found[estimate.point] = estimate.mean_load().load
    in_bay = (project.rivers.river.control_segment < 0) & ~np.isnan(found)
    what = f"a load of {pollutant.name} in the bay, where none passes, so it is not compared"
    inputs["control_points"].warn(in_bay, what)
    found[in_bay] = np.nan
    return None if np.isnan(found).all() else found


def load_observations(project: Project) -> pd.DataFrame:
    """Returns the measured loads as `observations` returns samples, with `LOAD` as their medium."""
    parts = []
    for pollutant in project.pollutants:
        if (loads := measured_loads(project, pollutant)) is None:
            continue
        naming = pollutant.variables
        points = np.flatnonzero(~np.isnan(loads))
        observed = loads[points] * naming.per_kg_s
        found = {
            "control_point": project.inputs["control_points"].ids[points],
            **{key: pd.array([None] * len(points), TEXT) for key in ("date", "time")},
            "pollutant": pollutant.name,
            "medium": LOAD,
            "unit": naming.load_unit,
            **dict.fromkeys(("observed", "least", "most"), observed),
            "weight": 1.0,
            "variability": pollutant.section.variability or np.nan,
            "layer": "control_points",
            **dict.fromkeys(("station", "row"), points),
            "step": 0,
        }
        parts.append(pd.DataFrame(found))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def modelled_at(study: ParameterizedStudy, table: pd.DataFrame, numbers: Numbers) -> Floats:
    """Returns cases × the rows of a table of observations, each in the unit of its row.

    A load is the mean of all the study's steps.
    """
    count = len(next(iter(numbers.values()), [0]))
    found = np.empty((count, len(table)))
    is_load = (table["medium"] == LOAD).to_numpy()
    if not is_load.all():
        found[:, ~is_load] = _concentrations(study, table[~is_load], numbers, count)
    if is_load.any():
        found[:, is_load] = _mean_loads(study, table[is_load], numbers, count)
    return found


def _concentrations(
    study: ParameterizedStudy, table: pd.DataFrame, numbers: Numbers, count: int
) -> Floats:
    table = table.reset_index(drop=True)
    steps = np.unique(table["step"])
    when = np.tile(steps, count) if study.project.inputs.schedule else None
    read = study.read(numbers, np.arange(count).repeat(len(steps)), when, everywhere=False)
    found = np.empty((count, len(table)))
    for (name, kind, medium), rows in table.groupby(["pollutant", "layer", "medium"]):
        values = read[name, kind, medium if kind == "units" else "conc"]
        values = values.reshape(count, len(steps), -1)
        found[:, rows.index] = values[:, np.searchsorted(steps, rows["step"]), rows["row"]]
    return found


def _mean_loads(
    study: ParameterizedStudy, table: pd.DataFrame, numbers: Numbers, count: int
) -> Floats:
    table = table.reset_index(drop=True)
    schedule = study.project.inputs.schedule
    seconds = schedule.timeline.seconds if schedule else np.ones(1)
    found = np.empty((count, len(table)))
    for cases in chunks(np.arange(count), len(seconds) * len(table)):
        when = np.tile(np.arange(len(seconds)), len(cases)) if schedule else None
        read = study.read(numbers, cases.repeat(len(seconds)), when, everywhere=False, loads=True)
        for name, rows in table.groupby("pollutant"):
            values = read[name, "control_points", LOAD][:, rows["row"]]
            values = values.reshape(len(cases), len(seconds), -1)
            mean = seconds @ np.nan_to_num(values) / seconds.sum()
            found[cases[:, None], rows.index] = np.where(np.isnan(values).all(axis=1), np.nan, mean)
    return found
