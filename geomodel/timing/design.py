"""The conditions at which capacity is found: every step, a season's steps, or a design flow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geomodel.loads.family import Family
from geomodel.moment import Moment
from geomodel.rivers.flows import DESIGN_FLOW, read_flows
from geomodel.site import Site
from geomodel.study.schedule import Key, Schedule, chunks
from geomodel.timing.low_flows import design_flows
from geomodel.timing.stepped import Stepped
from geomodel.water import Controlled
from layers.arrays import Floats, Ints
from layers.problems import refusal


@dataclass(frozen=True, eq=False)
class Conditions:
    site: Site
    season: str = ""  # the whole year if it has no name

    @cached_property
    def steps(self) -> Ints | None:
        schedule, section = self.site.inputs.schedule, self.site.inputs.settings.capacity
        if schedule is None:
            if section.design_flow or section.seasons:
                key = "design_flow" if section.design_flow else "seasons"
                mend = "Give flows by date, and a [time] table if they are dated records"
                raise refusal(f"[capacity] {key}", "nothing changes in time", mend)
            return None
        months = section.seasons.get(self.season, range(1, 13))
        steps = np.flatnonzero(np.isin(schedule.timeline.month, months))
        if not len(steps):
            raise refusal("[capacity] seasons", f'no step lies in "{self.season}"', "Remove it")
        return steps

    @cached_property
    def moment(self) -> Moment | None:
        """The one steady state at which capacity holds; None if it holds at each of `steps`."""
        inputs, schedule = self.site.inputs, self.site.inputs.schedule
        if self.steps is None or schedule is None:
            return self.site.mean
        if inputs.settings.capacity.design_flow is None:
            return None
        return Moment(self.site, inputs.at(None, _at_design_flow(self.site, schedule, self.steps)))

    def water(self, family: Family) -> Controlled | None:
        if self.moment or self.site.mean.water(family) is None:
            return (self.moment or self.site.mean).water(family)
        return Stepped(self.site, family, self.steps)


def _at_design_flow(site: Site, schedule: Schedule, steps: Ints) -> dict[Key, Floats]:
    """Each reach has its own design flow, and the channel of its step nearest to that flow.
    All else is at its mean.
    """
    inputs, timeline, section = site.inputs, schedule.timeline, site.inputs.settings.capacity
    assert site.rivers is not None and section.design_flow is not None
    basin, every = site.rivers.river.basin, np.arange(len(timeline))
    flows = np.empty(
        (len(every), len(basin.reaches)), float if len(every) * len(basin.reaches) < 2e7 else "f4"
    )
    for part in chunks(every, len(basin.reaches)):
        flows[part] = read_flows(inputs.at(part), basin).flow
    gauges = inputs.settings.gauges
    if not {inputs.rivers.flow, inputs.rivers.runoff, gauges and gauges.flow} & {
        x for _, x in schedule.courses
    }:
        raise refusal("[capacity] design_flow", "the flows do not change in time", "Give a record")
    season = np.isin(every, steps)
    design = design_flows(
        flows, timeline, section.design_flow, section.low_flow_year, season, inputs.findings
    )
    what = f"a design flow of zero ({section.design_flow.text}), so no limit there"
    basin.reaches.warn((design == 0) & flows.any(axis=0), what)
    found = {
        key: schedule.mean(key, steps=steps) for key in schedule.courses if len(steps) < len(every)
    }
    rivers = inputs.rivers
    for key in (("reaches", x) for x in (rivers.velocity, rivers.width, rivers.depth)):
        if key in schedule.courses:
            nearest, found[key] = np.full((2, len(design)), np.inf)
            for part in chunks(steps, len(design)):
                apart = np.abs(flows[part] - design)
                at = apart.argmin(axis=0), np.arange(len(design))
                found[key] = np.where(
                    apart[at] < nearest, inputs.at(part).values(*key)[at], found[key]
                )
                nearest = np.minimum(nearest, apart[at])
    return found | {DESIGN_FLOW: design}
