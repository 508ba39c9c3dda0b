"""A rating for each station that has samples and a daily flow, and the days that it is used on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geomodel.analyses.station_loads.keys import StationLoadKeys
from geomodel.analyses.station_loads.rating import Rating, Sampled, Total, best_rating
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from geomodel.project.steps import parts_of
from layers.arrays import Floats, Ints, Mask, sum_by
from layers.problems import refusal
from layers.quantities import Series
from layers.required import required
from layers.series import on_timeline
from layers.series_files import of_file
from layers.timeline import DAY, Timeline, Times

WHERE = "[station_loads]"
_FEWEST_SAMPLES = 12
_MOST_BIAS = 0.25  # of the load on the days that were sampled
_MOST_BEYOND = 0.25  # of the load, on days with more flow than any sample had


@dataclass(frozen=True, eq=False)
class Estimate:
    """One pollutant's rating at one station, with the days that have a flow."""

    point: int
    rating: Rating
    days: Times
    flow: Floats  # m³/s
    days_without_flow: int  # in its period

    def mean_load(self, days: Mask | slice = slice(None)) -> Total:
        """Returns the mean load on some of its days."""
        return self.rating.mean_load(self.flow[days], _years(self.days[days]))

    def daily(self) -> tuple[Floats, Floats]:
        """Returns each day's load and its standard error, kg/s."""
        wet = self.flow > 0
        found = np.zeros((2, len(wet)))
        found[:, wet] = self.rating.loads(self.flow[wet], _years(self.days[wet]))
        return found[0], found[1]

    @property
    def bias(self) -> float:
        """The share by which it overstates the load on the days with a result."""
        sampled = self.rating.form.sampled
        found = self.rating.loads(sampled.flow, sampled.year)[0]
        measured = sampled.flow * sampled.concentration
        return float(found[sampled.side == 0].sum() / measured[sampled.side == 0].sum() - 1)

    @property
    def beyond(self) -> float:
        """The share of its load that comes at flows above any that was sampled."""
        load = self.daily()[0]
        return float(load[self.flow > self.rating.form.sampled.flow.max()].sum() / load.sum())


def estimates(project: Project, pollutant: Pollutant) -> list[Estimate]:
    """Returns a pollutant's estimates, in the order of the control points."""
    return project.inputs.once(
        ("station loads", pollutant.name), lambda: _checked(project, pollutant)
    )


def _years(days: Times) -> Floats:
    """Returns the middle of each day as a year with its fraction."""
    return 1970 + (days.astype("datetime64[D]").astype(float) + 0.5) / 365.25


def _daily_flows(project: Project) -> tuple[Timeline, Floats]:
    """Returns some days, and days × control points: the flow in m³/s, or NaN."""
    inputs = project.inputs
    given = required(StationLoadKeys.given_in(inputs.settings)).flow
    hint = "Give `flow`: a file with each station's daily flow"
    if isinstance(given, Series):
        points = inputs["control_points"]
        track = of_file(inputs.reader, points, given)
        own = track.timeline
        if own.seconds.max() > 86400:
            raise refusal(track.origin, "has steps of over a day, which miss the storms", hint)
        days = Timeline.between(own.starts[0], own.ends[-1], DAY, WHERE)
        flows = on_timeline(track, days)(np.arange(len(days)))
        return days, np.broadcast_to(flows, (len(days), len(points)))
    schedule = inputs.schedule
    if project.rivers is None or schedule is None or (schedule.timeline.seconds != 86400).any():
        raise refusal(WHERE, "the study's rivers have no daily flows", hint)
    segment = project.rivers.river.control_segment
    parts = []
    with inputs.findings.muted():
        for steps in parts_of(project):
            flow = project.rivers.as_given(inputs.at(steps)).water.flow[..., segment]
            parts.append(np.broadcast_to(flow, (len(steps), len(segment))))
    return schedule.timeline, np.where(segment < 0, np.nan, np.vstack(parts))


def _checked(project: Project, pollutant: Pollutant) -> list[Estimate]:
    """Returns the estimates, and warns of the stations that have none or a doubtful one."""
    found = list(_estimates(project, pollutant))
    points = project.inputs["control_points"]
    samples = required(project.samples)
    name = pollutant.name

    def those(chosen: list[Estimate]) -> Mask:
        return np.isin(np.arange(len(points)), [each.point for each in chosen])

    has_samples = np.isin(np.arange(len(points)), samples.point[~np.isnan(samples.values(name))])
    what = f"too few samples of {name} on days with a flow, so no load"
    hint = f"It takes {_FEWEST_SAMPLES} days, and four results above the limit for each coefficient"
    points.warn(has_samples & ~those(found), what, hint)
    what = f"days without a flow, which are left out of its mean load of {name}"
    hint = "See `days` in `yearly_loads`, and fill the gaps or set `period`"
    points.warn(those([x for x in found if x.days_without_flow]), what, hint)
    what = f"a rating of {name} that misses the load of the sampled days by over {_MOST_BIAS:.0%}"
    points.warn(those([x for x in found if abs(x.bias) > _MOST_BIAS]), what, "Do not rely on it")
    what = f"over {_MOST_BEYOND:.0%} of its load of {name} at flows above any that was sampled"
    hint = "Its error is then too small; sample some storms"
    points.warn(those([x for x in found if x.beyond > _MOST_BEYOND]), what, hint)
    return found


def _estimates(project: Project, pollutant: Pollutant) -> Iterator[Estimate]:
    inputs = project.inputs
    section = required(StationLoadKeys.given_in(inputs.settings))
    samples = required(project.samples)
    days, flows = inputs.once("station flows", lambda: _daily_flows(project))
    measured = samples.of(pollutant.name)
    if samples.layer.dates is None:
        raise refusal("[samples]", "`date` is missing", "Add it, to match each with its day's flow")
    day = days.holding(samples.layer.dates)
    flow = np.where(day >= 0, flows[day, samples.point], np.nan)
    is_gauged = np.asarray(~np.isnan(flows).all(axis=0))
    has_result = ~np.isnan(measured.value) & (samples.point >= 0) & is_gauged[samples.point]
    is_usable = has_result & (flow > 0) & (measured.most > 0)
    what = f"no flow on its day, or a result of zero, so no part in the rating of {pollutant.name}"
    samples.layer.warn(has_result & ~is_usable, what)
    year = days.starts.astype("datetime64[Y]")
    for point in np.unique(samples.point[is_usable]):
        rows = np.flatnonzero(is_usable & (samples.point == point))
        sampled_days, which = np.unique(day[rows], return_inverse=True)
        if len(sampled_days) < _FEWEST_SAMPLES:
            continue
        bounds = (_means(which, x[rows]) for x in (measured.value, measured.least, measured.most))
        sampled = _sampled(flows[sampled_days, point], days.starts[sampled_days], *bounds)
        if (rating := best_rating(sampled, section.terms)) is None:
            continue
        used = (year >= year[sampled_days[0]]) & (year <= year[sampled_days[-1]])
        if section.period:
            first, last = (np.datetime64(date, "s") for date in section.period)
            used = (days.starts >= first) & (days.starts <= last)
        is_missing = used & np.isnan(flows[:, point])
        used &= ~is_missing
        if not (flows[used, point] > 0).any():
            cause = f"{inputs['control_points'].ids[point]} has no flow in it"
            raise refusal(f"{WHERE} period", cause, "Correct it")
        yield Estimate(int(point), rating, days.starts[used], flows[used, point], is_missing.sum())


def _means(day: Ints, values: Floats) -> Floats:
    """Returns the mean of each day's replicates."""
    return sum_by(day, values, day.max() + 1) / np.bincount(day)


def _sampled(flow: Floats, days: Times, value: Floats, least: Floats, most: Floats) -> Sampled:
    side = np.select([least == 0, np.isinf(most)], [-1.0, 1.0], 0.0)
    concentration = np.select([side < 0, side > 0], [most, least], value)
    return Sampled(flow, _years(days), concentration, side)
