"""Read another model's currents in layers and through time."""

from __future__ import annotations

import numpy as np

from catchments.bays.layered.cycle import DAY
from catchments.bays.layered.given import Currents
from catchments.bays.model_output import read_moments
from geomodel.domains.bay.other_model import OtherModel
from geomodel.domains.bay.seasons import turned, turning
from geomodel.domains.bay.shore import Shore
from geomodel.study.bay import CurrentsKeys
from geomodel.study.inputs import Inputs
from layers import netcdf
from layers.limits import check_memory
from layers.numbers import rounded
from layers.problems import Problem
from layers.required import required

_A_MOMENT = 250  # bytes for each cell
_LONGEST_TIDAL_STEP = 3 * 3600.0  # s


def read_currents(inputs: Inputs, shore: Shore, keys: CurrentsKeys, other: OtherModel) -> Currents:
    """Returns the record of one season, and warns of what makes it a poor cycle."""
    origin = required(keys.file)
    names = (keys.u, keys.v) if keys.u and keys.v else None
    times, velocities, levels = [], [], []

    def warn(cause: str, hint: str) -> None:
        inputs.findings.warn(Problem(origin, cause, hint))

    with netcdf.opened(inputs.reader.path(origin), origin) as file:
        for moment in read_moments(file, names, keys.crs, keys.months, keys.period, shore.layers):
            times.append(moment.seconds)
            velocities.append(turned(other.at_nodes(moment.velocity), turning(shore)))
            level = np.zeros(len(moment.velocity)) if moment.level is None else moment.level
            level = np.nan_to_num(level[other.used], nan=float(np.nanmean(level[other.used])))
            levels.append(other.spread(level))
            size = _A_MOMENT * len(times) * velocities[0][..., 0].size
            check_memory(size, origin, f"its first {len(times):,} steps", "Give a shorter `period`")
    for gap in other.gaps:
        warn(gap, "Empty steps are left out, and a cell with no current is taken to be still")
    if shore.layers > 1 and not moment.is_layered:
        warn("its currents have no layers, so all move alike", "Name layered ones as `u` and `v`")
    if len(times) == 1:
        return Currents(np.array([DAY]), np.array(velocities), np.array(levels))
    seconds = np.diff(times)
    usual = float(np.median(seconds))
    if (seconds > 2.5 * usual).any():
        warn("has gaps in time, which are closed up", "Give a `period` without any")
    if moment.level is None:
        warn("has no water level, so the tide cannot fill the bay", "Add `zeta` to the file")
    if usual > _LONGEST_TIDAL_STEP:
        cause = f"has steps of {rounded(usual / 3600)} hours, which do not follow a tide"
        warn(cause, "`dispersion` must stand for it")
    seconds = np.append(np.where(seconds > 2.5 * usual, usual, seconds), usual)
    mean_level = np.array(levels) @ shore.grid.area
    jump = abs(mean_level[0] - mean_level[-1]) > 1.5 * np.abs(np.diff(mean_level)).max()
    if seconds.sum() < DAY / 2 or jump:
        cause = f"its {rounded(seconds.sum() / 3600)} hours are repeated, but are not whole tides"
        warn(cause, "That makes a false mean current; give a `period` that ends as it starts")
    return Currents(seconds, np.array(velocities), np.array(levels))
