"""The steady state at a design flow, which each reach has at a time of its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from geomodel.domains.river.flow_record import flow_courses, measured_flows
from geomodel.domains.river.flows import DESIGN_FLOW, read_flows
from geomodel.domains.river.low_flows import LowFlowRule, design_flows, require_fine_steps
from geomodel.domains.river.river import River
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Case, Project
from geomodel.project.steps import outfalls_vary
from geomodel.study.scenarios import BASELINE
from geomodel.study.schedule import Key, Schedule, chunks
from geomodel.study.timing import DesignFlow
from layers.arrays import Floats, Ints, Mask, pick, ratio, sum_by
from layers.problems import refusal
from layers.required import required

_MOST_ROUNDS = 30
_NEAREST = 0.01  # the share of the steps that count as the time at which a design flow occurs


@dataclass(frozen=True, eq=False)
class FlowRecord:
    """Flows in m³/s, with a column for each reach."""

    flows: Floats  # at its bottom, at every step
    design: Floats
    above_intakes: Floats  # the design flow at its top, if it has intakes; else NaN
    steps: Ints  # those of the season
    furthest: Floats  # from its design flow, of the steps at which that is taken to occur

    def occurs(self, steps: Ints, reaches: Ints) -> Mask:
        """Returns steps × reaches: whether each has its design flow then, or nearly."""
        apart = np.abs(self.flows[steps][:, reaches] - self.design[reaches])
        return apart <= self.furthest[reaches]

    def or_largest(self, reaches: Ints) -> Ints:
        """Returns the `reaches`, with the largest river for what lies on none."""
        return np.where(reaches < 0, self.design.argmax(), reaches)


class DesignCase(Case):
    """Each reach at its design flow, as found from some of the study's `steps`."""

    def __init__(self, project: Project, steps: Ints, design_flow: DesignFlow) -> None:
        schedule = required(project.inputs.schedule)
        if not flow_courses(project.inputs, schedule):
            raise refusal(design_flow.where, "the flows do not change in time", "Give a record")
        self.record = record = _record(project, schedule, steps, design_flow)
        if _is_concurrent(project):
            found = _concurrent(project, schedule, record)
            found |= _limited_intakes(project, record, found)
            given = _given_flows(project, record, found)
        else:
            whole_year = len(steps) == len(schedule.timeline)
            found = (
                {}
                if whole_year
                else {x: schedule.mean(x, steps=steps) for x in schedule.resampled_series}
            )
            given = record.design
        found |= _channels(project, schedule, record)
        super().__init__(project, project.inputs.at(None, found | {DESIGN_FLOW: given}))

    @property
    def months(self) -> set[int]:
        """Those of its season."""
        return set(required(self.inputs.schedule).timeline.month[self.record.steps].tolist())

    def is_below(self, case: Case) -> Mask:
        """Returns steps × reaches: whether each has less than its design flow at a case."""
        return self.record.flows[case.inputs.steps] < self.record.design * (1 - 1e-6)

    def stated_anomaly(self, pollutant: Pollutant) -> Floats:
        """Returns the anomaly (kg/s) with each varying outfall at its most critical load.

        That is the load of the time at which its reach has the design flow, or if more, the load
        that would give the highest concentration of any step. A lower flow counts as the design
        flow.
        """
        project = self.project
        record = self.record
        load_anomaly = np.array(super().stated_anomaly(pollutant))
        count = project.dischargers.first_catchment
        if not (count and self.river and outfalls_vary(project.inputs, pollutant)):
            return load_anomaly
        reach = record.or_largest(self.river.basin.points["outfalls"].reach)
        segment = self.river.outfall_segment
        design = self.river.water.flow[segment]
        mean = pollutant.inventory.of_sources()[:count]
        total, times, critical = np.zeros((3, count))
        for part in chunks(record.steps, max(len(project.dischargers), self.river.segments.count)):
            case = Case(project, project.inputs.at(part))
            loads = mean + np.atleast_2d(case.stated_anomaly(pollutant))[:, :count]
            occurs = record.occurs(part, reach)
            total += (loads * occurs).sum(axis=0)
            times += occurs.sum(axis=0)
            flow = pick(required(project.rivers).as_given(case.inputs).water.flow, segment)
            dilution = np.where(segment < 0, 1.0, ratio(design, np.maximum(flow, design), 1.0))
            critical = np.maximum(critical, (loads * dilution).max(axis=0))
        if pollutant.section.sign > 0:
            load_anomaly[..., :count] = np.maximum(total / times, critical) - mean
        return load_anomaly


def _is_concurrent(project: Project) -> bool:
    return project.inputs.settings.capacity.design_conditions == "concurrent"


def _is_altered(project: Project) -> bool:
    """Returns whether intakes or effluent can make the river's flows differ from the given ones."""
    inputs = project.inputs
    return (
        bool(inputs.settings.intakes or inputs.baseline) or project.dischargers.effluent is not None
    )


def _changes(river: River) -> Floats:
    """Returns what effluent and intakes add to each reach's given flow at its bottom, m³/s."""
    return pick(np.atleast_2d(river.water.flow - river.segments.given_flow), river.bottom_segment)


def _record(
    project: Project, schedule: Schedule, steps: Ints, design_flow: DesignFlow
) -> FlowRecord:
    inputs = project.inputs
    timeline = schedule.timeline
    section = project.inputs.settings.capacity
    rivers = required(project.rivers)
    resampled_series = flow_courses(inputs, schedule)
    require_fine_steps(
        [resampled.track.timeline for resampled in resampled_series.values()], design_flow
    )
    basin = rivers.river.basin
    every = np.arange(len(timeline))
    count = len(basin.reaches)
    flows = np.empty((len(every), count), float if len(every) * count < 2e7 else "f4")
    tapped = np.zeros(0, int)
    if inputs.settings.intakes and _is_concurrent(project):
        tapped = np.unique(basin.points["intakes"].reach)
    at_tops = np.empty((len(every), len(tapped)))
    changes = np.zeros(count)
    for part in chunks(every, count):
        flows[part] = read_flows(inputs.at(part), basin).flow
        if _is_altered(project) and _is_concurrent(project):
            river = rivers.as_given(inputs.at(part))
            change = np.broadcast_to(_changes(river), flows[part].shape)
            changes += change.sum(axis=0) / len(every)
            flows[part] = np.maximum(flows[part] + change, 0.0)
            at_tops[part] = pick(river.water.flow, river.top_segment[tapped])
    measured = measured_flows(inputs, schedule, basin, flows, changes)
    whole = schedule.whole
    other_months = np.setdiff1d(timeline.month, timeline.month[steps])
    statistic = partial(
        design_flows,
        timeline=whole,
        rule=LowFlowRule(design_flow, section.low_flow_year, section.missing_days),
        season=np.isin(whole.month, timeline.month[steps]) | (not len(other_months)),
    )
    design = statistic(measured, places=basin.reaches)
    above_intakes = np.full(count, np.nan)
    if len(tapped):
        taken = at_tops - flows[:, tapped]
        tops = measured[:, tapped] + taken.mean(axis=0)
        tops[schedule.kept] = measured[schedule.kept][:, tapped] + taken
        above_intakes[tapped] = statistic(
            tops, places=basin.reaches.take(tapped).with_own_findings()
        )
    what = f"a design flow of zero ({design_flow.text}), so no limit there"
    basin.reaches.warn((design == 0) & flows.any(axis=0), what)

    furthest = np.empty(count)
    rank = int(_NEAREST * len(steps))
    for reaches in chunks(np.arange(count), len(steps)):
        apart = np.abs(flows[np.ix_(steps, reaches)] - design[reaches])
        furthest[reaches] = np.partition(apart, rank, axis=0)[rank]
    return FlowRecord(flows, design, above_intakes, steps, furthest + 1e-6 * design)


def _concurrent(project: Project, schedule: Schedule, record: FlowRecord) -> dict[Key, Floats]:
    """Returns each quantity's mean over the steps at which its own reach has its design flow."""
    basin = required(project.rivers).river.basin
    reaches = {kind: points.reach for kind, points in basin.points.items()}
    reaches |= {BASELINE[kind]: points.reach for kind, points in basin.baseline.items()}
    reaches["reaches"] = np.arange(len(basin.reaches))
    if basin.catchments is not None:
        reaches["catchments"] = basin.catchments.reach
    found = {}
    for (kind, quantity), resampled in schedule.resampled_series.items():
        if (kind, quantity) in flow_courses(project.inputs, schedule):
            continue
        reach = record.or_largest(reaches.get(kind, np.full(1, -1)))
        if (width := len(resampled.track.absent)) > 1:
            reach = reach[:width]  # generated rows have no series
        total, times = np.zeros((2, max(len(reach), width)))
        for part in chunks(record.steps, len(total)):
            values = resampled.at(part)
            counted = record.occurs(part, reach) & ~np.isnan(values)
            total += np.where(counted, values, 0.0).sum(axis=0)
            times += counted.sum(axis=0)
        found[kind, quantity] = ratio(total, times)
    return found


def _limited_intakes(
    project: Project, record: FlowRecord, found: dict[Key, Floats]
) -> dict[Key, Floats]:
    """Returns intakes so small that the water above them has no more than its own design flow.

    An intake that runs only when the river is high would otherwise raise that flow.
    """
    section = project.inputs.settings.intakes
    if not (project.rivers and section and ("intakes", section.flow) in found):
        return {}
    taken = found["intakes", section.flow]
    reach = project.rivers.river.basin.points["intakes"].reach
    given = _given_flows(project, record, found)
    with project.inputs.findings.muted():
        river = project.rivers.as_given(project.inputs.at(None, found | {DESIGN_FLOW: given}))
    surplus = np.fmax(river.water.flow[river.top_segment] - record.above_intakes, 0.0)
    share = ratio(surplus, sum_by(reach, taken, len(surplus)), 0.0).clip(max=1)
    return {("intakes", section.flow): taken * (1 - share[reach])}


def _given_flows(project: Project, record: FlowRecord, found: dict[Key, Floats]) -> Floats:
    """Returns the flows (m³/s) that the `found` intakes and effluent turn into the design flows."""
    if not _is_altered(project):
        return record.design
    given = record.design
    for _ in range(_MOST_ROUNDS):  # forks divide the changes as they do the flows
        # So much water that no intake empties the river, which would hide what it takes.
        ample = 1000 * np.where(given > 0, given, record.flows.max())
        with project.inputs.findings.muted():
            river = required(project.rivers).as_given(
                project.inputs.at(None, found | {DESIGN_FLOW: ample})
            )
        before = given
        given = np.maximum(record.design - _changes(river)[0], 0.0)
        if np.allclose(given, before, rtol=1e-11, atol=0):
            break
    return given


def _channels(project: Project, schedule: Schedule, record: FlowRecord) -> dict[Key, Floats]:
    """Returns each reach's velocity, width and depth at its step nearest to its design flow."""
    rivers = project.inputs.rivers
    count = len(record.design)
    found = {}
    for key in (("reaches", x) for x in (rivers.velocity, rivers.width, rivers.depth)):
        if key in schedule.resampled_series:
            nearest, values = np.full((2, count), np.inf)
            for part in chunks(record.steps, count):
                apart = np.abs(record.flows[part] - record.design)
                at = apart.argmin(axis=0), np.arange(count)
                values = np.where(
                    apart[at] < nearest, project.inputs.at(part).values(*key)[at], values
                )
                nearest = np.minimum(nearest, apart[at])
            found[key] = values
    return found
