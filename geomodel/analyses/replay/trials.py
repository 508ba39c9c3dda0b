"""The largest load that one new outfall can have, found with the full model alone.

This serves where no response can: when concentrations or their statistic are not linear in loads,
or the outfall brings water. The share of the room that a load uses is linearised, in logarithms,
through the last two trials, until a trial just meets the standard.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geomodel.analyses.replay.levels import Levels
from geomodel.analyses.replay.simulation import Advice, Replay
from geomodel.loads.new_outfall import NewOutfall
from layers.arrays import Ints
from layers.problems import InputError
from layers.required import required

_MOST_ROUNDS = 25
_MOST_GROWTH = 100.0  # of the load, from one trial to the next
_MOST_LOAD = 1e3  # kg/s: far more than any river carries
_SATURATED = 0.01  # an exponent below which more load no longer matters
# The work of all trials, counted in segments × steps, and what starting one costs in those.
_WORK = {True: 3_000_000, False: 400_000}  # by whether the model is linear
_START = {True: 5_000, False: 150}
_BAY = {True: 10_000, False: 8_000}
_NODE = {True: 20, False: 100}  # what a bay costs, and each of its cells
_THROUGH_TIDE = 3  # times as much


class Fit(NamedTuple):
    """How many times an outfall's load fits, and the place that limits it."""

    times: float  # negative if water that it raises fails already; NaN if nothing limits it
    species: int = -1
    place: str | None = None
    criterion: str | None = None


class _Use(NamedTuple):
    """The largest share of any place's room that a trial uses; negative where there is none."""

    share: float
    species: int = -1
    place: str | None = None
    criterion: str | None = None


def most_trials(replay: Replay) -> int:
    """Returns how many places are tried for one question: `trials`, or a few seconds' worth."""
    project = replay.conditions.project
    if (given := project.inputs.settings.capacity.trials) is not None:
        return given
    linear = is_linear(replay)
    size = project.rivers.width if project.rivers else len(project.units or ())
    if project.bay:
        each_season = _BAY[linear] + _NODE[linear] * len(project.bay.added)
        each_season *= _THROUGH_TIDE if project.inputs.settings.has_layers else 1
        size += each_season * len(project.bay.forcings)
    steps = replay.conditions.steps
    cases = len(replay.conditions.steady_states) or len(required(steps))
    starts = 1 if linear and not project.bay else cases
    return _WORK[linear] // (size * cases + _START[linear] * starts)


def is_linear(replay: Replay) -> bool:
    """Returns whether the concentrations of a replay's group are linear in its loads."""
    model_type = replay.conditions.project.model_type(replay.group.names[0])
    return model_type is None or model_type.linear


def largest_first(replay: Replay, segments: Ints) -> Ints:
    """Returns the order of some of a river's segments by falling flow, which is that of room."""
    flow = required(replay.conditions.project.rivers).river.water.flow[segments]
    return np.lexsort((segments, -flow))


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials of new outfalls on top of a replay's loads."""

    replay: Replay
    everywhere: bool  # every reach counts as a control

    def largest(self, outfall: NewOutfall) -> Fit:
        """Returns the largest multiple of an outfall's load that passed its trial."""

        def advice(times: float) -> Advice:
            return Advice(new_outfall=outfall.times(times))

        base = self.replay.run(advice(0.0)).levels if outfall.flow else self.replay.today
        return self.largest_of(advice, base, outfall.loads.sum())

    def largest_of(self, advice: Callable[[float], Advice], base: Levels, load: float) -> Fit:
        """Returns `largest` for any `advice` that adds a multiple of a `load` (kg/s) to `base`."""
        close = 1e-9 if is_linear(self.replay) else 1e-4
        fits = 0.0
        fails = np.inf
        limit = _Use(0.0)
        last: tuple[float, float] | None = None
        times = 1.0
        for _ in range(_MOST_ROUNDS):
            use = self._use(advice(times), base)
            if use.share < 0:
                return Fit(times / use.share, *use[1:])
            if use.place and (use.share > 1 - close or fails == np.inf):
                limit = use
            if use.share <= 1:
                fits = times
            else:
                fails = times
            if 1 - close <= use.share <= 1 or fits >= fails * (1 - close):
                break
            exponent = 1.0
            if last and 0 < use.share < np.inf:
                exponent = np.log(use.share / last[1]) / np.log(times / last[0])
            is_idle = last and times >= 10 * last[0] and exponent < _SATURATED
            if fails == np.inf and (is_idle or times * load > _MOST_LOAD):
                return Fit(np.nan)
            last = (times, use.share) if 0 < use.share < np.inf else None
            times = _next(times, use.share / (1 - close / 2), exponent, fits, fails)
        return Fit(fits, *limit[1:])

    def _use(self, advice: Advice, base: Levels) -> _Use:
        """Returns what a trial uses of the room above `base`; infinite if it cannot be solved."""
        noise = 1e-12 if is_linear(self.replay) else 1e-6  # of a standard
        try:
            levels = self.replay.run(advice).levels
        except InputError:  # today's loads were solved, so this one is too large
            return _Use(np.inf)
        found = _Use(0.0)
        tightest = np.inf
        for level in levels.parts.values():
            receptors = level.reading.receptors
            standard = level.worst.standard
            before = base.at_places_of(level)
            rise = level.worst.value - before
            counts = level.is_control | (self.everywhere and receptors.noun == "reach")
            rows = np.flatnonzero(counts & (rise > noise * np.abs(standard)))
            if not len(rows):
                continue
            times = (standard - before)[rows] / rise[rows]
            if times.min() < tightest:
                tightest = times.min()
                place = min(map(str, receptors.names(rows[times == tightest])))
                share = 1 / tightest if tightest else -np.inf
                found = _Use(share, level.reading.species, place, level.reading.key.criterion)
        return found


def _next(times: float, share: float, exponent: float, fits: float, fails: float) -> float:
    """Returns the multiple that should use all the room, kept between those that were tried."""
    most = np.log(_MOST_GROWTH)
    if 0 < share < np.inf:
        step = -np.log(share) / max(exponent, _SATURATED)
        step = step if exponent == 1 and abs(step) < 4 * most else np.clip(step, -most, most)
    else:
        step = most if share == 0 else -most
    found = float(times * np.exp(step))
    if fits < found < fails:
        return found
    return float(np.sqrt(fits * fails)) if fits else fails / 2
