"""What a computed flow adds to the results."""

from __future__ import annotations

from typing import Any

import numpy as np

from geomodel.analyses.hydraulics.gathering import FlowHistory, of_reaches
from geomodel.analyses.profiles.stems import lengths_along, stems
from geomodel.core.builder import ResultSetBuilder
from geomodel.domains.river.hydraulics.carrying import dispersion_of
from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.domains.river.hydraulics.motion import of_tide
from geomodel.project.project import Project
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, membership, ratio, sum_by
from layers.ids import take_ids
from layers.required import required

_HOUR = 3600
_MOST_POINTS = 1500  # of a profile, beside those at the ends of segments
_SERIES = {
    "flow": ("m3 s-1", "flow at the bottom of each reach"),
    "depth": ("m", "mean depth above the bed of each reach"),
    "level": ("m", "mean water level of each reach"),
    "velocity": ("m s-1", "mean speed of the water in each reach"),
    "travel_time": ("h", "volume of each reach over its flow"),
}


def describe_method(results: ResultSetBuilder, inputs: Inputs, river: FlowingRiver) -> None:
    """Adds to the summary the cells and steps that were chosen."""
    settings = inputs.settings
    section = required(settings.hydraulics)
    waterway = river.waterway
    length = waterway.cells.length
    about: dict[str, Any] = {
        "method": section.method,
        "cells": waterway.cells.nodes,
        "cell_m": float(length @ length / length.sum()),  # that of the average metre
        "has_datum": bool((~np.isnan(waterway.geometry.known_bed)).any()),
        "has_dispersion": settings.has_dispersion,
    }
    tide = waterway.boundaries.tide(inputs)
    if settings.is_dynamic:
        longest = required(inputs.schedule).timeline.seconds.max()
        about["step_s"] = float(longest / np.prod(waterway.stepping))
    elif tide:
        about["step_s"] = float(tide.cycle / np.prod(of_tide(inputs, tide.cycle)))
        about["tides"] = [each.name for each in tide.cycles()]
        about["over_tide"] = section.over_tide
    results.summary["hydraulics"] = about


def _dispersion(inputs: Inputs, river: FlowingRiver) -> Floats:
    """Returns each reach's mean dispersion at its mean flow, m²/s."""
    spans = river.motion.spans[0]
    of_links = np.mean([dispersion_of(inputs, river, x).mean(axis=0) for x in spans], axis=0)
    geometry = river.waterway.geometry
    length = geometry.cells.length * ~geometry.at_lake
    return ratio(
        *(sum_by(geometry.reach, x, len(river.length)) for x in (of_links * length, length))
    )


def describe_reaches(
    results: ResultSetBuilder, inputs: Inputs, river: FlowingRiver, history: FlowHistory
) -> None:
    """Adds each reach's means in time."""
    found = {name: rows[0] for name, rows in of_reaches(river, history.mean).items()}
    columns = {
        "depth_m": found["depth"],
        "level_m": found["level"],
        "velocity_m_s": found["velocity"],
        "travel_time_h": found["travel_time"] / _HOUR,
    }
    if inputs.settings.has_dispersion:
        columns["dispersion_m2_s"] = _dispersion(inputs, river)
    results.add("reaches", columns)


def describe_levels(
    results: ResultSetBuilder, project: Project, river: FlowingRiver, history: FlowHistory
) -> None:
    """Adds the levels at weirs and control points, and the table `water_profile`."""
    cells = river.waterway.cells
    grid = river.motion.spans[0][0].grid
    weirs = project.inputs.get("weirs")
    if weirs:
        links = cells.weir[river.weir_segment]
        above, below = (history.level[ends[links]] for ends in (cells.upper, cells.lower))
        results.add(
            "weirs", {"crest_m": grid.crest[links], "level_above_m": above, "level_below_m": below}
        )
    if len(segment := river.control_segment):
        at = np.where(segment < 0, -1, cells.top[segment])
        levels = {
            "level_m": history.level,
            "lowest_level_m": history.lowest,
            "highest_level_m": history.highest,
        }
        results.add("control_points", {k: np.append(x, np.nan)[at] for k, x in levels.items()})
    weir_of = np.full(len(cells.upper) + 1, -1)
    weir_of[cells.weir[river.weir_segment]] = np.arange(len(river.weir_segment))
    for name, path in stems(project).items():
        length = lengths_along(river, path)
        at, link = membership(cells.segment, river.segments.count)[path].nonzero()
        is_end = (link <= cells.first[path[at]]) | (link == cells.last[path[at]])
        kept = (is_end | (link % (len(link) // _MOST_POINTS + 1) == 0)) & (
            link <= cells.last[path[at]]
        )
        at, link = at[kept], link[kept]
        node = np.append(cells.upper[link], cells.lower[link[-1]])
        distance = (length.cumsum() - length)[at] + cells.position[link] * length[at]
        reach = river.segments.reach[path[np.append(at, -1)]]
        weir = weir_of[np.append(link, -1)]
        rows = {
            "profile": name,
            "reach": take_ids(river.basin.reaches.given_ids, reach),
            "distance_km": np.append(distance, length.sum()) / 1000,
            "bed_m": grid.bed[node],
            "level_m": history.level[node],
            "lowest_level_m": history.lowest[node],
            "highest_level_m": history.highest[node],
        }
        if weirs:
            crest = np.where(weir < 0, np.nan, grid.crest[np.append(link, -1)])
            rows |= {"weir": take_ids(weirs.ids, weir), "crest_m": crest}
        results.append("water_profile", rows)


def describe_series(results: ResultSetBuilder, history: FlowHistory) -> None:
    """Adds the means of each step."""
    history.series["travel_time"] /= _HOUR
    for name, (unit, words) in _SERIES.items():
        results.series.add(f"reach_{name}", ("time", "reach"), history.series[name], unit, words)
    if not history.point_flow.size:
        return
    dimensions = "time", "control_point"
    results.series.add("point_flow", dimensions, history.point_flow, "m3 s-1", "flow")
    results.series.add("point_level", dimensions, history.point_level, "m", "water level")
    if results.columns_of("time_series"):
        columns = {"flow_m3_s": history.point_flow.ravel(), "level_m": history.point_level.ravel()}
        results.add("time_series", columns)
