"""The places in a river where a standard has to be met."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomodel.core.assimilative_capacity import TOLERANCE
from geomodel.core.locations import (
    CONTROL_POINTS,
    REACHES,
    SEGMENTS,
    LayerKey,
    Locations,
    Receptors,
)
from geomodel.core.model import RECOMPUTED
from geomodel.domains.river.river import River
from geomodel.loads.pollutant import Pollutant
from geomodel.study.planning import CapacityKeys
from layers.arrays import Floats, Ints, Mask, ever, narrow, pick, uniform
from layers.ids import take_ids
from layers.layer import Layer
from layers.problems import refusal
from layers.text import TEXT


@dataclass(frozen=True, eq=False)
class Controls:
    """The places and steps where a standard holds, in an order independent of the user's rows."""

    step: Ints
    segment: Ints
    position: Floats
    standard: Floats  # kg/m³
    local: Mask  # on a reach so small that it limits only the loads that enter it
    point: Ints  # the row of the control point, or -1
    reach: Ints  # the row of the reach, or -1 for a control point

    @classmethod
    def joined(cls, parts: list[Controls]) -> Controls:
        """Returns the controls of all the parts, one after another."""
        if len(parts) == 1:
            return parts[0]
        none = np.zeros(0, int)
        parts = parts or [cls(none, none, none * 1.0, none * 1.0, none > 0, none, none)]
        return cls(
            step=np.concatenate([part.step for part in parts]),
            segment=np.concatenate([part.segment for part in parts]),
            position=np.concatenate([part.position for part in parts]),
            standard=np.concatenate([part.standard for part in parts]),
            local=np.concatenate([part.local for part in parts]),
            point=np.concatenate([part.point for part in parts]),
            reach=np.concatenate([part.reach for part in parts]),
        )

    @property
    def locations(self) -> Locations:
        return Locations(SEGMENTS, self.segment, self.step, self.position)

    def take(self, rows: Ints) -> Controls:
        """Returns the controls at some rows."""
        return Controls(
            step=self.step[rows],
            segment=self.segment[rows],
            position=self.position[rows],
            standard=self.standard[rows],
            local=self.local[rows],
            point=self.point[rows],
            reach=self.reach[rows],
        )

    def places(self, river: River) -> Ints:
        """Returns each control's reach, or its control point counted on from the last reach."""
        return np.where(self.point >= 0, len(river.length) + self.point, self.reach)

    def ids(self, river: River, controls: Ints) -> pd.Series:
        """Returns the id of each control's point or reach, or a missing value where it is -1."""
        ids = river.basin.reaches.given_ids
        offset = len(river.basin.reaches)
        if (self.point >= 0).all() and len(self.point):
            ids = river.basin.points["control_points"].layer.ids
            offset = 0
        elif (self.point >= 0).any():
            points = river.basin.points["control_points"].layer.ids
            ids = ids.astype(TEXT).append(points.astype(TEXT))
        rows = np.full(len(controls), -1)
        named = controls[controls >= 0]
        point = self.point[named]
        rows[controls >= 0] = np.where(point >= 0, offset + point, self.reach[named])
        return take_ids(ids, rows)


def point_standards(river: River, pollutant: Pollutant) -> Floats:
    """Returns each control point's own standard (kg/m³), or else that of its reach."""
    own = pollutant.standards["control_points"]
    of_reach = pollutant.standards["reaches"][river.basin.points["control_points"].reach]
    return np.where(np.isnan(own), of_reach, own)


def holds_in_reaches(river: River, pollutant: Pollutant, section: CapacityKeys) -> bool:
    """Returns whether the reaches are controls, and not only the control points."""
    if "control_points" not in river.basin.points:
        return True
    return section.everywhere and not np.isnan(pollutant.standards["reaches"]).all()


def is_small(flow: Floats, min_flow: float) -> Mask:
    """Returns the flows (m³/s) that limit only the loads which enter them directly."""
    return (flow > 0) & (flow < min_flow * (1 - 1e-12))


def find_controls(
    river: River, pollutant: Pollutant, section: CapacityKeys, flow: Floats
) -> Controls:
    """Returns controls at the ends of segments and at control points, whenever they are wet.

    `flow` is steps × segments, m³/s.
    """
    points = river.basin.points.get("control_points")
    if not pollutant.section.has_standard:
        return Controls.joined([])
    at_reaches = holds_in_reaches(river, pollutant, section)
    parts = [_at_reaches(river, pollutant, section.min_flow, flow)] if at_reaches else []
    if points is not None:
        standard = point_standards(river, pollutant)
        inland = points.reach >= 0
        _warn_of_no_limit(points.layer, pollutant, np.isnan(standard) & inland)
        used = inland & ~np.isnan(standard)
        if at_reaches:  # the reach speaks for a point unless the point is stricter
            large = ~is_small(flow[:, river.control_segment], section.min_flow).any(axis=0)
            used &= ~(large & (pollutant.standards["reaches"][points.reach] <= standard))
        rows = np.flatnonzero(used)
        rows = rows[np.lexsort((points.layer.ranks[rows], river.control_segment[rows]))]
        step, wet = np.nonzero(flow[:, river.control_segment[rows]] > 0)
        rows = rows[wet]
        none = np.full(len(wet), -1)
        segment = river.control_segment[rows]
        parts.append(Controls(step, segment, rows * 0.0, standard[rows], none > 0, rows, none))
    return Controls.joined(parts)


def _warn_of_no_limit(layer: Layer, pollutant: Pollutant, rows: Mask) -> None:
    if pollutant.judged_by is None:  # or else another of its criteria may hold there
        layer.warn(rows, f"no standard for {pollutant.name}, so no limit")


def _at_reaches(river: River, pollutant: Pollutant, min_flow: float, flow: Floats) -> Controls:
    """Returns controls at both ends of every wet segment whose reach has a standard."""
    segments = river.segments
    reaches = river.basin.reaches
    standard = pollutant.standards["reaches"]
    if np.isnan(standard).all() and "bay" not in pollutant.standards and not river.basin.is_piece:
        cause = f"no reach has a standard for {pollutant.name}"
        raise refusal(reaches.origin, cause, "Fill in its column, or set limits at control points")
    _warn_of_no_limit(reaches, pollutant, np.isnan(standard))
    if segments.count == len(segments.of_piece):
        segment = np.arange(segments.count)
        reach = segments.reach
    else:  # a lake has several pieces
        piece = np.argsort(segments.of_piece, kind="stable")
        segment = segments.of_piece[piece]
        reach = segments.pieces.reach[piece]
    step, used = np.nonzero((pick(flow, segment) > 0) & ~np.isnan(standard)[reach])
    segment = segment[used]
    reach = reach[used]
    count = 2 * len(used)
    return Controls(
        step=step.repeat(2) if len(flow) > 1 else uniform(count, 0),
        segment=segment.repeat(2),
        position=np.tile([0.0, 1.0], len(used)),
        standard=standard[reach].repeat(2),
        local=is_small(flow[step, segment], min_flow).repeat(2),
        point=uniform(count, -1),
        reach=narrow(reach, len(reaches)).repeat(2),
    )


def warn_of_controls(
    river: River,
    pollutant: Pollutant,
    controls: Controls,
    failing: Mask,
    what: str,
    then: Floats,
    now: Floats,
) -> None:
    """Warns of the `failing` controls, and of other reaches that capacities would spoil.

    `then` and `now` are steps × reaches: the highest concentration (kg/m³) at capacity, and today.
    """
    basin = river.basin
    shape = (1, -1) if river.water.flow.ndim == 2 or len(now) > 1 else (-1,)
    reaches = np.isin(np.arange(len(basin.reaches)), controls.reach[failing])
    basin.reaches.warn(reaches.reshape(shape), f"{pollutant.failing} {what}")
    if points := basin.points.get("control_points"):
        rows = np.isin(np.arange(len(points)), controls.point[failing])
        points.layer.warn(rows.reshape(shape), f"{pollutant.failing} {what}")

    # Reaches that are no controls, or only local ones, are not protected by the allocation.
    standard = pollutant.standards["reaches"]
    pushed = (then > np.fmax(standard, now) + TOLERANCE * np.abs(standard)).any(axis=0) & ~reaches
    if pushed.any() and (controls.position % 1 > 0).any():  # a peak lies between two readings
        pushed &= (then > standard + 1e-3 * np.abs(standard)).any(axis=0)
    hint = (
        "They are smaller than `min_flow`; lower it to protect them"
        if (controls.reach >= 0).any()
        else 'Add control points there, or set at = "reaches" in [capacity]'
    )
    side = "under" if pollutant.section.sign < 0 else "over"
    what = f"{pollutant.name} that the capacities would push {side} its standard"
    basin.reaches.warn(pushed.reshape(shape), what, hint)


def segment_tops(segments: Ints, steps: int) -> Locations:
    """Returns the top of every segment at the first step, then at the second, and so on.

    A segment of -1 is read as 0.
    """
    step = np.arange(steps).repeat(len(segments)) if steps > 1 else uniform(len(segments), 0)
    return Locations(SEGMENTS, np.tile(segments.clip(min=0), steps), step, uniform(len(step), 0.0))


def river_receptors(river: River, pollutant: Pollutant, section: CapacityKeys) -> list[Receptors]:
    """Returns the reaches, and any control points."""

    def controlled_reaches() -> Mask:
        small = np.zeros(len(river.length), bool)
        if section.min_flow:
            small = ever(river.reaches_with(is_small(river.water.flow, section.min_flow)))
        return ~small & holds_in_reaches(river, pollutant, section)

    reaches = Receptors(
        REACHES,
        "reach",
        pollutant.standards["reaches"],
        river.basin.reaches.given_ids.take,
        controlled_reaches,
        reach=np.arange(len(river.length)),
    )
    if not (points := river.basin.points.get("control_points")):
        return [reaches]
    standard = point_standards(river, pollutant)
    return [reaches, Receptors.of_layer(CONTROL_POINTS, points.layer, standard, points.reach)]


def ends_of(
    river: River, standards: Mapping[LayerKey, Floats], places: Mapping[str, Ints]
) -> Controls:
    """Returns both ends of each piece of some reaches, and some control points."""
    segments = river.segments
    pieces = np.flatnonzero(np.isin(segments.pieces.reach, places[REACHES.layer])).repeat(2)
    reach = segments.pieces.reach[pieces]
    points = places[CONTROL_POINTS.layer]
    points = points[river.control_segment[points] >= 0]
    of_points = standards.get(CONTROL_POINTS, np.zeros(0))[points]
    count = len(pieces) + len(points)
    return Controls(
        step=np.zeros(count, int),
        segment=np.append(segments.of_piece[pieces], river.control_segment[points]),
        position=np.append(np.arange(len(pieces)) % 2.0, np.zeros(len(points))),
        standard=np.append(standards[REACHES][reach], of_points),
        local=np.zeros(count, bool),
        point=np.append(np.full(len(reach), -1), points),
        reach=np.append(reach, np.full(len(points), -1)),
    )


def layers_of(read: Controls) -> Ints:
    """Returns the layer of each reading, among the `RECOMPUTED`."""
    of_points = RECOMPUTED.index(CONTROL_POINTS.layer)
    return np.where(read.point >= 0, of_points, RECOMPUTED.index(REACHES.layer))
