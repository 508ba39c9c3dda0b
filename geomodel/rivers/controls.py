"""The places in a river where a standard has to be met."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomodel.loads.pollutant import Pollutant
from geomodel.rivers.river import River
from geomodel.study.planning import Capacity
from layers.arrays import Floats, Ints, Mask
from layers.ids import take_ids
from layers.problems import refusal


@dataclass(frozen=True, eq=False)
class Controls:
    """In an order that does not depend on the user's rows."""

    reading: Ints
    standard: Floats  # kg/m³
    local: Mask  # on a reach so small that it limits only the loads that enter it
    point: Ints  # the row of the control point, or -1
    reach: Ints  # the row of the reach, or -1 for a control point

    def ids(self, river: River, controls: Ints) -> pd.Series:
        """The id of each control's point or reach; missing for -1."""
        ids, offset = river.basin.reaches.given_ids, len(river.basin.reaches)
        if (self.point >= 0).all() and len(self.point):
            ids, offset = river.basin.points["control_points"].layer.ids, 0
        elif (self.point >= 0).any():
            points = river.basin.points["control_points"].layer.ids
            ids = ids.astype("str").append(points.astype("str"))
        rows = np.append(np.where(self.point >= 0, offset + self.point, self.reach), -1)[controls]
        return take_ids(ids, rows)


def point_standards(river: River, pollutant: Pollutant) -> Floats:
    """Each control point's own standard, or else that of its reach."""
    own = pollutant.standards["control_points"]
    of_reach = pollutant.standards["reaches"][river.basin.points["control_points"].reach]
    return np.where(np.isnan(own), of_reach, own)


def find_controls(river: River, pollutant: Pollutant, section: Capacity) -> Controls:
    points = river.basin.points.get("control_points")
    at_reaches = section.everywhere or points is None
    parts = [_at_reaches(river, pollutant, section.min_flow)] if at_reaches else []
    if points is not None:
        standard = point_standards(river, pollutant)
        inland = points.reach >= 0
        points.layer.warn(
            np.isnan(standard) & inland, f"no standard for {pollutant.name}, so no limit"
        )
        used = inland & river.wet[river.control_segment] & ~np.isnan(standard)
        if at_reaches:  # the reach speaks for a point unless the point is stricter
            used &= ~(pollutant.standards["reaches"][points.reach] <= standard)
        rows = np.flatnonzero(used)
        rows = rows[np.lexsort((points.layer.ranks[rows], river.control_segment[rows]))]
        none = np.full(len(rows), -1)
        parts.append(
            Controls(2 * river.control_segment[rows], standard[rows], none > 0, rows, none)
        )
    return Controls(
        *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
    )


def _at_reaches(river: River, pollutant: Pollutant, min_flow: float) -> Controls:
    segments, reaches, standard = (
        river.segments,
        river.basin.reaches,
        pollutant.standards["reaches"],
    )
    if np.isnan(standard).all() and "bay" not in pollutant.standards:
        cause = f"no reach has a standard for {pollutant.name}"
        raise refusal(reaches.origin, cause, "Fill in its column, or set limits at control points")
    reaches.warn(np.isnan(standard), f"no standard for {pollutant.name}, so no limit")
    piece = np.argsort(segments.of_piece, kind="stable")
    segment, reach = segments.of_piece[piece], segments.pieces.reach[piece]
    used = river.wet[segment] & ~np.isnan(standard[reach])
    segment, reach = segment[used].repeat(2), reach[used].repeat(2)
    reading = 2 * segment + np.arange(len(segment)) % 2
    local = river.water.flow[segment] < min_flow * (1 - 1e-12)
    return Controls(reading, standard[reach], local, np.full(len(reach), -1), reach)
