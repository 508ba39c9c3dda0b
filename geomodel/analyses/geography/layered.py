"""What the flow of a layered bay adds to the results."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from geomodel.analyses.geography.bay_fields import (
    Field,
    of_currents,
    of_flushing,
    of_scalars,
    of_waves,
)
from geomodel.domains.bay.layered.season import LayeredSeason, settling
from geomodel.transport.terms import Loads, Reactions
from layers.arrays import Floats
from layers.threads import in_threads

_NEAR = 1e-5


def fields_of(seasons: list[LayeredSeason]) -> list[dict[str, Field]]:
    """Returns each season's fields by name."""
    with settling():
        found = list(in_threads(_fields, seasons))
    if "hour" not in coordinates_of(seasons):
        return [{name: x for name, x in each.items() if name != "level"} for each in found]
    return found


def _fields(season: LayeredSeason) -> dict[str, Field]:
    shore = season.shore
    cycle = season.cycle
    forcing = season.forcing
    found = {
        "depth": Field(forcing.depth, "m", "depth"),
        "dispersion": Field(forcing.dispersion, "m2 s-1", "dispersion coefficient"),
    }
    currents = {"mean": cycle.current.mean(axis=0, dtype=float)}
    if season.phases > 1:
        rising = np.diff(cycle.field.volume.sum(axis=1))
        rising += np.roll(rising, -1)  # a current is that at the end of its record
        currents |= {"flood": cycle.current[rising.argmax()], "ebb": cycle.current[rising.argmin()]}
        ends = (season.depth[1:] + season.depth[:-1]).reshape(season.phases, -1, len(shore.grid))
        level = (ends.mean(axis=1) / 2 - forcing.depth).astype("f4")
        found["level"] = Field(np.where(season.wet, level, np.nan), "m", "water level", "hour")
    found |= of_currents(shore, {name: x.T.astype(float) for name, x in currents.items()})
    found |= of_waves(season.waves())
    scalars = {name: x.reshape(-1, shore.layers).T for name, x in forcing.scalars.items()}
    if cycle.salinity.size and "salinity" in scalars:
        scalars["salinity"] = cycle.salinity.T
    found |= of_scalars(scalars)
    leaves = cycle.field.openings[cycle.field.outflow.any(axis=0)] // shore.layers
    if shore.grid.reached_by(leaves).all():
        found |= of_flushing(_flushing(season).reshape(-1, shore.layers).T)
    return found


def _flushing(season: LayeredSeason) -> Floats:
    """Returns the seconds that water stays: what a kg/s into each cell keeps in the bay."""
    cells = len(season.volume)
    everywhere = Loads.of(sparse.eye_array(cells), 1, np.ones((1, cells)), np.ones((cells, 1)))
    inert = Reactions.decaying(np.zeros((cells, 1)))
    weights = season.volume[None, :, None, None]
    return season.carrier(1).within(_NEAR).trace_back(everywhere, inert, np.arange(cells), weights)


def coordinates_of(seasons: list[LayeredSeason]) -> dict[str, Any]:
    """Returns the dimension `layer`, and `hour` if all the seasons have one cycle."""
    season = seasons[0]
    words = "equal layers, from 0 at the surface"
    found = {"layer": ("layer", np.arange(season.shore.layers), {"long_name": words})}
    if season.phases > 1 and all(each.phases == season.phases for each in seasons):
        hours = (season.seconds.cumsum() - season.seconds / 2) / 3600
        found["hour"] = "hour", hours.round(2), {"long_name": "hours into the cycle of the tide"}
    return found


def summary_of(seasons: list[LayeredSeason]) -> dict[str, Any]:
    """Returns what was run, for the summary of the bay."""
    return {
        "layers": seasons[0].shore.layers,
        "cycle_h": float(seasons[0].cycle.field.seconds.sum() / 3600),
        "phases": seasons[0].phases,
        "spin_up_d": max(season.cycle.days for season in seasons),
    }
