"""Compute a river's flow: steady at each step, through a repeating tide, or through time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catchments.hydraulics.grid import Forcing, Grid, NotConvergedError, Record, State
from catchments.hydraulics.routing import Router, Steady
from catchments.tides import Tide
from geomodel.domains.river.hydraulics.waterway import INTAKE, PHASES, Inflows, Stepping, Waterway
from geomodel.domains.river.river import River
from geomodel.parallel.progress import counting
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints
from layers.problems import refusal
from layers.required import required

TIDAL_STEP = 300.0  # s
_HALF_DAY = 44714.0
_LEAD_IN = 6  # cycles of the tide before a dynamic run
_BEFORE = 900.0  # s of steady flow before one with no tide
_MOST_CYCLES = 400
_REPEATS = 1e-5  # of the water that a tide moves: what its cells may be left with
_VALUES_AT_ONCE = 2_000_000
_LONG_RUN = 3e6  # nodes × steps: progress is worth showing

Levels = Callable[[Floats], Floats]  # times × held outlets, from seconds


class Span(NamedTuple):
    """Some records in turn, with the means of each; or some steady states."""

    grid: Grid
    seconds: Floats
    volume: Floats  # at the start and end of each, unless they are steady
    edges: Floats  # the same of each link's depth
    level: Floats
    depth: Floats
    flow: Floats
    inflow: Floats
    leaving: Floats
    lowest: Floats  # one row: the level of each node
    highest: Floats

    @classmethod
    def steady(cls, grid: Grid, record: Record) -> Span:
        """Returns that of one steady state."""
        return cls(
            grid=grid,
            seconds=np.ones(1),
            edges=record.depth,
            lowest=record.level,
            highest=record.level,
            **record._asdict(),
        )

    @classmethod
    def joined(cls, spans: list[Span]) -> Span:
        """Returns spans that follow each other as one."""
        first = spans[0]

        def stacked(name: str) -> Floats:
            return np.concatenate([getattr(span, name) for span in spans])

        return cls(
            grid=first.grid,
            volume=np.vstack([first.volume[:1], *(span.volume[1:] for span in spans)]),
            edges=np.vstack([first.edges[:1], *(span.edges[1:] for span in spans)]),
            lowest=stacked("lowest").min(axis=0, keepdims=True),
            highest=stacked("highest").max(axis=0, keepdims=True),
            **{x: stacked(x) for x in ("seconds", "level", "depth", "flow", "inflow", "leaving")},
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """A case's computed flow."""

    inflows: Inflows
    # For each step, or one for all: its steady state, or each of its tides. Or else all the steps.
    spans: list[list[Span]]
    before: Span | None = None  # what goes on before a dynamic run


def _recorded(router: Router, state: State, forcing: Forcing, per_record: int) -> Span:
    """Advances the `state`, and returns the forcing's steps in records of `per_record`."""
    level, volume, depth = (each[None].copy() for each in (state.level, state.volume, state.depth))
    record = router.run(state, forcing)

    def means(values: Floats) -> Floats:
        shape = len(values) // per_record, per_record, values.shape[1]
        return values.reshape(shape).mean(axis=1) if per_record > 1 else values

    levels = np.vstack([level, record.level])
    depths = np.vstack([depth, record.depth])
    return Span(
        grid=router.grid,
        seconds=forcing.seconds.reshape(-1, per_record).sum(axis=1),
        volume=np.vstack([volume, record.volume[per_record - 1 :: per_record]]),
        edges=np.ascontiguousarray(depths[::per_record]),
        level=means(levels[1:] + levels[:-1]) / 2,
        depth=means(depths[1:] + depths[:-1]) / 2,
        flow=means(record.flow),
        inflow=means(record.inflow),
        leaving=means(record.leaving),
        lowest=levels.min(axis=0, keepdims=True),
        highest=levels.max(axis=0, keepdims=True),
    )


def of_tide(inputs: Inputs, cycle: float) -> Stepping:
    """Returns how a `cycle` of the tide (s) is divided."""
    records = PHASES * max(round(cycle / _HALF_DAY), 1)
    longest = required(inputs.settings.hydraulics).step or 1.05 * TIDAL_STEP
    return Stepping(records, int(np.ceil(cycle / records / longest)))


def _cycles(
    inputs: Inputs,
    router: Router,
    state: State,
    inflows: Inflows,
    held: Floats,
    tide: Tide,
    count: int,
) -> Iterator[Span]:
    """Yields `count` cycles of a tide that end at its time zero. It grows through the first."""
    stepping = of_tide(inputs, tide.cycle)
    steps = stepping.records * stepping.per_record
    flows = np.tile(inflows.flow[0], (steps, 1))
    for number in range(count):
        share = np.arange(steps + 1) / steps
        grown = np.ones(len(share)) if number else (1 - np.cos(np.pi * share)) / 2
        levels = held + grown[:, None] * tide.at((share + number - count) * tide.cycle)
        forcing = Forcing(np.full(steps, tide.cycle / steps), inflows.node, flows, levels)
        yield _recorded(router, state, forcing, stepping.per_record)


def _repeating(cycles: Iterator[Span]) -> Span:
    """Returns the first cycle after which the water is as it was."""
    next(cycles)
    for span in cycles:
        left = np.abs(span.volume[-1] - span.volume[0])
        if left.sum() <= _REPEATS * np.ptp(span.volume, axis=0).sum() + 1e-9 * span.volume[0].sum():
            return span
    if left.sum() > 1e-2 * np.ptp(span.volume, axis=0).sum():
        raise NotConvergedError(int(left.argmax()), None)
    return span


def _when(inputs: Inputs, row: int) -> str:
    if inputs.steps is None or inputs.schedule is None:
        return "in its steady state"
    return f"at {inputs.schedule.timeline.labels[inputs.steps[row % len(inputs.steps)]]}"


def steady_motion(
    waterway: Waterway, inputs: Inputs, river: River, *, tidal: bool = True
) -> Motion:
    """Returns the flow if each of the inputs' steps or draws lasted for ever."""
    inflows = waterway.inflows(river)
    boundaries = waterway.boundaries
    channels = waterway.channels(inputs)
    given = boundaries.given(inputs)
    tide = boundaries.tide(inputs) if tidal else None
    rows = max(len(inflows.flow), len(channels), len(given))
    size = 6 * waterway.cells.nodes * (4 * PHASES if tide else 1)

    def of_row(row: int) -> list[Span]:
        channel, held = channels[row % len(channels)], given[row % len(given)]
        own = inflows._replace(flow=inflows.flow[row % len(inflows.flow), None])

        def compute() -> list[Span]:
            router = waterway.router(inputs, channel)
            level = held + boundaries.datum(inputs, router.grid)
            try:
                spans = _settled(inputs, router, own, level, tide)
            except NotConvergedError as error:
                raise waterway.not_converged(error, _when(inputs, row)) from None
            for span in spans:
                _require_water(waterway, inputs, own, span, np.full(len(span.seconds), row))
            return spans

        return waterway.kept.get(
            f"steady {bool(tide)}", [own.node, own.flow, channel, held], size, compute
        )

    every = counting(range(rows), rows) if rows * size > _LONG_RUN else range(rows)
    return Motion(inflows, list(map(of_row, every)))


def _settled(
    inputs: Inputs, router: Router, inflows: Inflows, held: Floats, tide: Tide | None
) -> list[Span]:
    """Returns the steady state under one row of inflows, or each of the tide's cycles."""
    steady = router.steady(inflows.node, inflows.flow[0], held)
    if tide is None:
        return [Span.steady(router.grid, steady.record)]
    return [
        _repeating(_cycles(inputs, router, _start(steady), inflows, held, each, _MOST_CYCLES))
        for each in tide.cycles()
    ]


def _start(steady: Steady) -> State:
    return State(*(each.copy() for each in steady.state))


def _require_water(
    waterway: Waterway, inputs: Inputs, inflows: Inflows, span: Span, rows: Ints
) -> None:
    """Refuses an intake that finds less water than it takes, in records at some `rows`."""
    columns = np.flatnonzero(inflows.kind == INTAKE)
    asked = -inflows.flow[np.ix_(rows % len(inflows.flow), columns)]
    is_short = -span.inflow[:, columns] < 0.99 * asked - 1e-3
    if is_short.any():
        record, column = np.argwhere(is_short)[0]
        where = waterway.place_of(inflows.node[columns[column]])
        cause = f"the river runs dry at the intake {where}, {_when(inputs, rows[record])}"
        raise refusal("[intakes]", cause, "Check its flow, and the river's")


class Routing:
    """A dynamic run, which starts from the steady state of its first step."""

    def __init__(self, waterway: Waterway, inputs: Inputs, first: Inflows) -> None:
        """The `inputs` have all the steps, and `first` has the inflows of the first or more."""
        boundaries = waterway.boundaries
        self._waterway = waterway
        self._inputs = inputs
        self._router = router = waterway.router(inputs, waterway.channels(inputs)[0])
        self._given = boundaries.through_time(inputs)
        self._datum = boundaries.datum(inputs, router.grid)
        self._tide = tide = boundaries.tide(inputs, required(inputs.schedule).timeline.starts[0])
        self._starts = inputs.seconds.cumsum() - inputs.seconds
        held = self._given(np.zeros(1))[0] + self._datum
        try:
            steady = router.steady(first.node, first.flow[0], held)
            self._state = _start(steady)
            self.before = _lasting(Span.steady(router.grid, steady.record))
            if tide:
                *_, self.before = _cycles(inputs, router, self._state, first, held, tide, _LEAD_IN)
        except NotConvergedError as error:
            raise waterway.not_converged(error, "before the first step") from None

    def through(self, steps: Ints, inflows: Inflows) -> Iterator[Span]:
        """Yields the next `steps` in parts. The `inflows` have a row for each, or one for all."""
        waterway = self._waterway
        inputs = self._inputs
        records, per_record = waterway.stepping
        count = len(steps) * records
        at_once = max(_VALUES_AT_ONCE // (waterway.cells.nodes * per_record), 1)
        for first in range(0, count, at_once):
            fine = np.arange(first * per_record, min(first + at_once, count) * per_record)
            row, part = np.divmod(fine, records * per_record)
            seconds = inputs.seconds[steps[row]] / (records * per_record)
            times = self._starts[steps[row]] + part * seconds
            times = np.append(times, times[-1] + seconds[-1])
            levels = self._given(times) + self._datum + (self._tide.at(times) if self._tide else 0)
            flows = inflows.flow[row % len(inflows.flow)]
            # A loss is a share of what arrives, since a flood arrives later than it is given.
            shares = inflows.lost.shape[1]
            flows[:, flows.shape[1] - shares :] = -inflows.lost[row % len(inflows.flow)]
            forcing = Forcing(seconds, inflows.node, flows, levels, shares)
            try:
                span = _recorded(self._router, self._state, forcing, per_record)
            except NotConvergedError as error:
                when = _when(inputs, steps[row[required(error.step)]])
                raise waterway.not_converged(error, when) from None
            _require_water(waterway, inputs.at(steps), inflows, span, row[::per_record])
            yield span


def _lasting(steady: Span) -> Span:
    """Returns a steady state as one record."""
    volume, edges = (np.tile(each, (2, 1)) for each in (steady.volume, steady.edges))
    return steady._replace(seconds=np.array([_BEFORE]), volume=volume, edges=edges)


def dynamic_motion(waterway: Waterway, inputs: Inputs, river: River) -> Motion:
    """Returns the flow through all of a study's steps in turn."""
    inflows = waterway.inflows(river)
    steps = required(inputs.steps)
    records, per_record = waterway.stepping
    size = len(steps) * records * waterway.cells.nodes

    def compute() -> Motion:
        routing = Routing(waterway, inputs, inflows)
        spans = routing.through(steps, inflows)
        if size * per_record > _LONG_RUN:
            spans = counting(spans, size * per_record // _VALUES_AT_ONCE + 1)
        return Motion(inflows, [[Span.joined(list(spans))]], routing.before)

    arrays = [*inflows, waterway.channels(inputs), waterway.boundaries.given(inputs)]
    return waterway.kept.get("dynamic", arrays, 6 * size, compute)
