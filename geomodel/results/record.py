"""One pollutant's concentrations through all steps, gathered as they are computed."""

from __future__ import annotations

import tempfile
from collections import Counter

import numpy as np

from geomodel.loads.pollutant import Pollutant
from geomodel.moment import Moment, moments
from geomodel.results.classes import JUST_MEETS
from geomodel.results.naming import Naming
from geomodel.rivers.fate import Spots
from geomodel.site import Site
from geomodel.water import Survey, Water
from layers.arrays import Floats, Ints, pick
from layers.problems import refusal

_MOST_IN_DOUBLES, _MOST_IN_MEMORY, _MOST_DYNAMIC = 5_000_000, 100_000_000, 15_000_000  # values


class Worst:
    """Of each place through the steps: its highest value, when that was, and how long it failed."""

    def __init__(self, standard: Floats) -> None:
        self.value, self.step = np.full(len(standard), np.nan), np.full(len(standard), -1)
        self.failing, self.standard = np.zeros(len(standard)), standard
        self._limit = standard + (JUST_MEETS - 1) * np.abs(standard)

    def add(self, steps: Ints, seconds: Floats, values: Floats) -> tuple[Ints, Ints]:
        """Returns the places whose worst step is among these, and its row."""
        highest = np.fmax.reduce(values, axis=0)
        places = np.flatnonzero(~(highest <= self.value) & ~np.isnan(highest))
        rows = (pick(values, places) == highest[places]).argmax(axis=0)
        self.value[places], self.step[places] = highest[places], steps[rows]
        fails = np.flatnonzero(highest > self._limit)
        self.failing[fails] += seconds @ (pick(values, fails) > self._limit[fails])
        return places, rows


class Record:
    """In kg/m³, but for the series, which are in the pollutant's own unit."""

    def __init__(self, site: Site, pollutant: Pollutant, water: Water) -> None:
        inputs, self._naming, none = site.inputs, Naming.of(pollutant), np.zeros(0)
        steps = len(inputs.schedule.timeline) if inputs.schedule else 1
        self.points = Worst(water.point_standards() if "control_points" in inputs else none)
        self.reaches = Worst(pollutant.standards.get("reaches", none))
        self.nodes = Worst(none if water.node_standard is None else water.node_standard)
        self.at_points = np.full((steps, len(self.points.value)), np.nan)
        self.series = storage(steps, len(self.reaches.value)) if inputs.schedule else None
        self.ends = np.full((2, len(self.reaches.value)), np.nan)  # at each reach's worst step
        self.segments: Floats | None = None
        self.seasons: Floats | None = None  # seasons × nodes, in a study with no steps
        self.budget: Counter[str] = Counter()  # kg
        self.bay_budget: Counter[str] = Counter()
        self.seconds = 0.0
        self.survey: Survey | None = None  # of all the steps, if they were computed at once

    def add(self, moment: Moment, survey: Survey) -> None:
        steps, seconds = moment.inputs.steps, moment.inputs.seconds
        steps = np.zeros(1, int) if steps is None else steps
        self.seconds += seconds.sum()
        self.survey = survey if len(steps) == len(self.at_points) else None
        self.budget.update(survey.budget or {})
        self.bay_budget.update(survey.bay_budget or {})
        self.at_points[steps] = survey.points
        self.points.add(steps, seconds, survey.points)
        if survey.nodes is not None:
            self.nodes.add(steps, seconds, survey.nodes.max(axis=0)[None])
            self.seasons = survey.nodes if moment.inputs.steps is None else self.nodes.value
        if survey.segments is None or survey.on_river is None or (river := moment.river) is None:
            return
        highest, of_reaches = (
            np.fmax.reduce(survey.segments, axis=0),
            river.by_reach(survey.segments),
        )
        self.segments = highest if self.segments is None else np.fmax(self.segments, highest)
        reach, row = self.reaches.add(steps, seconds, of_reaches)
        for end, segment in enumerate((river.top_segment, river.bottom_segment)):
            self.ends[end, reach] = survey.on_river(
                Spots(row, segment[reach], np.full(len(row), end * 1.0))
            )
        if self.series is not None:
            self.series[steps[0] : steps[-1] + 1] = self._naming.shown(of_reaches)


def storage(rows: int, columns: int, *, empty: bool = False) -> Floats:
    """Room for many values: as singles if they are very many, and beyond that on disk."""
    kind = "f8" if rows * columns <= _MOST_IN_DOUBLES else "f4"
    if empty or rows * columns <= _MOST_IN_MEMORY:
        return np.empty((0 if empty else rows, columns), kind)
    return np.memmap(tempfile.TemporaryFile(), "f4", "w+", shape=(rows, columns))


def record_all(site: Site) -> tuple[dict[str, Record], Floats]:
    """By pollutant; and the flow at each step and control point, m³/s."""
    records: dict[str, Record] = {}
    schedule, flows = site.inputs.schedule, []
    parts = iter([_dynamic(site)]) if schedule and schedule.dynamic else moments(site)
    for moment in parts:
        for family in (x for x in site.families if not site.inputs.settings.in_media(x.names[0])):
            joint = moment.water(family)
            for pollutant, water in zip(
                family.members, joint.waters if joint else [], strict=False
            ):
                if pollutant.name not in records:
                    records[pollutant.name] = Record(site, pollutant, water)
                records[pollutant.name].add(moment, water.survey())
        if river := moment.river:
            flow = np.where(
                river.control_segment < 0, np.nan, pick(river.water.flow, river.control_segment)
            )
            flows.append(np.broadcast_to(flow, (len(moment.inputs.seconds), flow.shape[-1])))
    return records, np.vstack(flows) if flows else np.zeros((0, 0))


def _dynamic(site: Site) -> Moment:
    assert site.inputs.schedule is not None and site.rivers is not None
    steps = np.arange(len(site.inputs.schedule.timeline))
    size = len(steps) * site.rivers.river.segments.count * len(site.pollutants)
    if size > _MOST_DYNAMIC:
        cause = f"a dynamic run of {size:,} steps × reaches × pollutants is over {_MOST_DYNAMIC:,}"
        raise refusal("[time]", cause, "Shorten `period`, lengthen `step`, or clip the network")
    return Moment(site, site.inputs.at(steps), dynamic=True)
