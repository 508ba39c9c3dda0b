"""Gather a river's computed flow through all the steps, a few at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.domains.river.hydraulics.means import STAGNANT, Means, means_of
from geomodel.domains.river.hydraulics.motion import Routing, Span
from geomodel.domains.river.river import River
from geomodel.parallel.progress import counting
from geomodel.project.project import Project
from geomodel.project.steps import dynamic_case, steady_cases
from geomodel.study.schedule import chunks
from layers.arrays import Floats, Ints, pick, ratio, sum_by
from layers.required import required
from layers.storage import storage

SERIES = "flow", "depth", "level", "velocity", "travel_time"


class _Part(NamedTuple):
    """Some steps."""

    steps: Ints
    means: Means
    spans: list[list[Span]]  # of each step, or of all of them


def of_reaches(river: River, means: Means) -> dict[str, Floats]:
    """Returns each of the `SERIES` in SI units, as steps × reaches, from that of the segments.

    The flow is that at the bottom. A lake has only its level, and the time that water stays in it.
    """
    pieces = river.segments.pieces
    segment = river.segments.of_piece
    count = len(river.length)
    share = pieces.end - pieces.start

    def along(values: Floats) -> Floats:
        return sum_by(pieces.reach, pick(np.atleast_2d(values), segment) * share, count)

    in_lake = np.where(river.lakes.of_reach >= 0, np.nan, 1.0)
    volume = np.append(river.lakes.volume, np.nan)[river.segments.lake]
    staying = ratio(np.where(river.is_lake, volume, means.volume), np.abs(means.top_flow))
    staying = np.where(river.is_lake | (staying < STAGNANT), staying, np.nan)
    staying = np.where(river.is_lake | (river.segment_length > 0), staying, 0.0)
    return {
        "flow": pick(np.atleast_2d(means.bottom_flow), river.bottom_segment),
        "depth": along(means.depth) * in_lake,
        "level": along(means.level),
        "velocity": ratio(along(means.moving), along(means.area), 0.0) * in_lake,
        "travel_time": sum_by(pieces.reach, pick(np.atleast_2d(staying), segment), count),
    }


class FlowHistory:
    """The `series` of the reaches and the control points, and means and extremes in time."""

    def __init__(self, river: FlowingRiver, seconds: Floats) -> None:
        self._river = river
        self._shares = seconds / seconds.sum()
        nodes = river.waterway.cells.nodes
        self.series = {name: storage(len(seconds), len(river.length)) for name in SERIES}
        self.point_flow, self.point_level = np.empty((2, len(seconds), len(river.control_segment)))
        self.mean = Means(*np.zeros((len(Means._fields), river.segments.count)))
        self.level = np.zeros(nodes)
        self.lowest = np.full(nodes, np.inf)
        self.highest = np.full(nodes, -np.inf)

    def add(self, part: _Part) -> None:
        """Adds some steps."""
        river = self._river
        steps = slice(part.steps[0], part.steps[-1] + 1)
        shares = self._shares[steps]
        for name, values in of_reaches(river, part.means).items():
            self.series[name][steps] = values
        for total, values in zip(self.mean, part.means, strict=True):
            total += shares @ np.broadcast_to(values, (len(shares), len(total)))
        rows = len(np.atleast_2d(part.means.level)) // len(part.spans)
        level = np.vstack([_levels(spans, rows) for spans in part.spans])
        self.level += shares @ np.broadcast_to(level, (len(shares), len(self.level)))
        for spans in part.spans:
            self.lowest = np.min([self.lowest, *(span.lowest[0] for span in spans)], axis=0)
            self.highest = np.max([self.highest, *(span.highest[0] for span in spans)], axis=0)
        segment = river.control_segment
        inland = np.where(segment < 0, np.nan, 1.0)
        self.point_flow[steps] = pick(part.means.top_flow, segment) * inland
        self.point_level[steps] = pick(level, river.waterway.cells.top[segment]) * inland


def _levels(spans: list[Span], rows: int) -> Floats:
    """Returns some `rows` × nodes: the mean levels in equal parts of the spans."""
    return np.mean(
        [x.level.reshape(rows, -1, x.level.shape[1]).mean(axis=1) for x in spans], axis=0
    )


def _streamed(project: Project, river: FlowingRiver) -> Iterator[_Part]:
    """Yields a dynamic run without holding it, as no pollutant needs it again."""
    inputs = project.inputs
    waterway = river.waterway
    records = waterway.stepping.records
    every = np.arange(len(required(inputs.schedule).timeline))
    parts = list(chunks(every, waterway.cells.nodes * records))
    routing = None
    for steps in counting(parts, len(parts)):
        inflows = waterway.inflows(required(project.rivers).as_given(inputs.at(steps)))
        routing = routing or Routing(waterway, inputs.at(every), inflows)
        span = Span.joined(list(routing.through(steps, inflows)))
        yield _Part(steps, means_of(waterway.cells, span, records), [[span]])


def _parts(project: Project, river: FlowingRiver) -> Iterator[_Part]:
    is_dynamic = project.inputs.settings.is_dynamic
    if is_dynamic and not project.pollutants:
        yield from _streamed(project, river)
        return
    for case in [dynamic_case(project)] if is_dynamic else steady_cases(project):
        own = cast(FlowingRiver, case.river)
        yield _Part(case.steps, own.means, own.motion.spans)


def gathered(project: Project, river: FlowingRiver) -> FlowHistory:
    """Returns the history of a study's flow, whose `river` has the mean flows."""
    schedule = project.inputs.schedule
    history = FlowHistory(river, schedule.timeline.seconds if schedule else np.ones(1))
    for part in _parts(project, river):
        history.add(part)
    return history
