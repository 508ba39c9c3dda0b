"""The flow of a layered bay through a study's own dates, with all its constituents."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from catchments.bays.layered.cycle import DAY, Cycle, Setting
from catchments.bays.layered.recording import record
from catchments.tides import equilibrium
from geomodel.domains.bay.layered.flowing import RECENT, name_of, stable
from geomodel.domains.bay.layered.forcings import setting_of, size_of, whole_tide
from geomodel.domains.bay.layered.season import Judged, LayeredSeason
from geomodel.parallel.progress import stage
from geomodel.study.inputs import Inputs
from geomodel.transport.periodic import Run
from geomodel.transport.solver import Transport
from layers.arrays import Floats
from layers.caching import cached
from layers.limits import check_memory
from layers.problems import Problem, refusal
from layers.required import required

_LEAD = 4 * DAY  # for which the flow is run before the first step
_LONGEST_RECORD = 1863.0  # s


@dataclass(frozen=True, eq=False, kw_only=True)
class Dated(LayeredSeason):
    """Its phases are the study's steps. It starts from the state that repeats `before` them."""

    before: LayeredSeason
    steps: int

    @property
    def phases(self) -> int:
        return self.steps

    @cached
    def _run(self) -> Run:
        field = self.cycle.field
        return Run(self.before.periodic(1), Transport(field, len(field.seconds) // self.steps))

    def carrier(self, rows: int) -> Run:
        return self._run

    def rows_for(self, judged: Judged) -> int:
        return self.steps


def _recorded(setting: Setting, before: Cycle, seconds: Floats) -> Cycle:
    flow = setting.start()
    if before.salinity.size:
        flow.water.carried[2] = before.salinity
    flow.run(_LEAD)
    with stage() as show:
        field = record(
            flow,
            seconds,
            lambda: show(
                "Computing the bay's flow through time", (flow.seconds - _LEAD) / seconds.sum()
            ),
        )
    return Cycle(field, before.sea, before.current[:0], before.salinity)


def dated_flow(inputs: Inputs, starts: list[LayeredSeason], inflow: Floats) -> Dated:
    """Returns the flow through all the steps, with the wind and water of the season that it
    `starts` in. `inflow` is the fresh water that enters each cell, m³/s.
    """
    before = starts[0]
    shore = before.shore
    forcing = before.forcing
    timeline = required(inputs.schedule).timeline
    if len(starts) > (len(whole_tide(forcing.tides).cycles()) if forcing.tides else 1):
        cause = "a dynamic run starts in more than one of them, or in none"
        raise refusal("[bay] seasons", cause, "Give each season its `months`, or keep just one")
    if forcing.months and not np.isin(timeline.month, forcing.months).all():
        cause = "a dynamic run keeps the wind and water of the season in which it starts"
        inputs.findings.warn(Problem("[bay] seasons", cause))
    parts = int(np.ceil(timeline.seconds.max() / _LONGEST_RECORD))
    seconds = (timeline.seconds / parts).repeat(parts)
    what = f"{len(timeline):,} steps of {len(inflow):,} cells"
    check_memory(
        size_of(shore, len(seconds) / 30), "[time]", what, "Shorten `period`, or raise `cell`"
    )
    setting = setting_of(shore, forcing, inflow)
    if forcing.tides:
        tide = whole_tide(forcing.tides)
        # A phase is a lag at Greenwich, unless the constituent has a period of its own.
        now = [
            1.0 if keys.period else equilibrium(name.upper(), timeline.starts[0])
            for name, keys in shore.section.tide.items()
        ]
        earlier = np.array(now) * np.exp(-2j * np.pi * _LEAD / tide.periods)
        setting = setting._replace(
            periods=tide.periods, amplitudes=tide.amplitudes * earlier[:, None]
        )
    with stable(shore):
        cycle = RECENT.get(
            name_of(setting, 0),
            [seconds, before.cycle.salinity],
            10 * len(seconds) * len(inflow),
            lambda: _recorded(setting, before.cycle, seconds),
        )
    return Dated(shore, forcing, cycle, before=before, steps=len(timeline))
