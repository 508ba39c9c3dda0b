"""What a river adds to the results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.core.builder import ResultSetBuilder
from geomodel.core.result_set import MainChannels
from geomodel.domains.river.reading import RiverStudy
from geomodel.domains.river.river import River
from geomodel.project.project import Project
from layers.arrays import first_by, ratio
from layers.ids import clean_ids, take_ids
from layers.layer import Layer
from layers.text import TEXT


def describe_river(results: ResultSetBuilder, project: Project, study: RiverStudy) -> None:
    """Adds the reaches with their flows, the lakes, and the points as they were snapped."""
    river = study.river
    basin = river.basin
    lakes = river.lakes
    results.declare("reaches", basin.reaches)
    results.add("reaches", _names(basin.reaches, project.inputs.rivers.name))
    results.add("reaches", {"flow_m3_s": river.water.flow[river.bottom_segment]})
    results.main_channels = _main_channels(river)
    if not np.isnan(study.drained).all():
        results.add("reaches", {"drained_area_km2": study.drained / 1e6})
    if len(lakes.ids):
        results.add("reaches", {"lake_id": take_ids(lakes.ids, lakes.of_reach)})
        layer = Layer(
            pd.DataFrame(index=range(len(lakes.ids))), "", project.inputs.findings, ids=lakes.ids
        )
        if polygons := project.inputs.get("lakes"):
            layer = polygons.take(polygons.rows_of(pd.Series(lakes.ids)))
        results.declare("lakes", layer)
        if section := project.inputs.settings.lakes:
            results.add("lakes", _names(layer, section.name))
        results.add("lakes", {"volume_m3": lakes.volume})
    for kind, points in basin.points.items():
        shapes = basin.shapes_of(kind)
        results.declare(kind, replace(points.layer, geometry=shapes, crs=project.inputs.crs))
        reach_ids = take_ids(basin.reaches.given_ids, points.reach)
        results.add(kind, {"reach_id": reach_ids, "snap_m": points.distance})
    if (effluent := project.dischargers.effluent) is not None:
        there = np.append(river.water.flow, np.nan)[river.outfall_segment]
        results.add("outfalls", {"dilution_factor": ratio(there, effluent)})


def _names(layer: Layer, column: str | None) -> dict[str, pd.Series]:
    """Returns the column `name` as text, or nothing if the study gives no names."""
    if not column:
        return {}
    return {"name": clean_ids(layer.column(column)).astype(TEXT).reset_index(drop=True)}


def _main_channels(river: River) -> MainChannels:
    """Returns for each reach the one below it with the most flow, or -1 at an outlet."""
    links = river.basin.links
    flow = river.water.flow[river.bottom_segment]
    main = first_by(links.upper, -flow[links.lower])
    below = np.full(len(flow), -1)
    below[links.upper[main]] = links.lower[main]
    return MainChannels(below, river.length, river.basin.drawn_upstream)
