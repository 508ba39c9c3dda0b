"""How high a group stands at every place that has a standard, by the run's own simulation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.core.locations import LayerKey, Receptors
from geomodel.core.model import Simulation
from geomodel.core.periods import Periods
from geomodel.core.running_maximum import RunningMaximum
from geomodel.core.running_statistic import RunningStatistic
from geomodel.loads.group import PollutantGroup
from geomodel.project.assessment import Judge, judges
from geomodel.project.project import Case
from layers.arrays import Floats, Ints, Mask, uniform
from layers.required import required


class ReadingKey(NamedTuple):
    """What names a reading among those of a group."""

    species: int
    layer: LayerKey
    is_between: bool  # its rows
    criterion: str | None


PeriodsOf = Callable[[PollutantGroup], Periods | None]  # of the criterion that a group is under


@dataclass(frozen=True, eq=False)
class Reading:
    """One pollutant at some receptors, in kg/m³, or kg/kg for a solid."""

    species: int
    receptors: Receptors
    values: Floats  # steps × places; NaN where it is dry
    judge: Judge | None = None  # if its standard is one of the pollutant's criteria

    @property
    def key(self) -> ReadingKey:
        """What names it among the readings of a group."""
        receptors = self.receptors
        title = self.judge.criterion.title if self.judge else None
        return ReadingKey(self.species, receptors.key, receptors.between is not None, title)


@dataclass(frozen=True, eq=False)
class Level:
    """A `Reading` at its worst, over all the steps."""

    reading: Reading  # without its values
    worst: RunningMaximum | RunningStatistic
    is_control: Mask
    seconds: float

    @property
    def excess(self) -> Floats:
        """How far each place is over its standard, as a share of that standard."""
        return (self.worst.value - self.worst.standard) / np.abs(self.worst.standard)

    @property
    def relief(self) -> Floats:
        """The factor on each place's value and standard, where a limit changes in time."""
        worst = self.worst
        return (
            worst.relief if isinstance(worst, RunningStatistic) else uniform(len(worst.value), 1.0)
        )

    def when(self, step_names: pd.Index, places: Ints) -> pd.Index:
        """Returns the step or the period at which each of some places is worst."""
        if isinstance(self.worst, RunningStatistic):
            return pd.Index(self.worst.periods.names(self.worst.assessed.period[places]))
        return step_names[self.worst.step[places]]

    @property
    def fail_share(self) -> Floats:
        """The share of the time that each place fails; NaN for a statistic, which has none."""
        if not isinstance(self.worst, RunningStatistic):
            return self.worst.failing / self.seconds
        is_plain = required(self.reading.judge).criterion.statistic.holds_at_each_step
        return self.worst.share_over_limit * (1.0 if is_plain else np.nan)


def readings(
    case: Case,
    group: PollutantGroup,
    simulations: Sequence[Simulation] = (),
    periods_of: PeriodsOf | None = None,
) -> Iterator[Reading]:
    """Yields each species that has a standard, as a study with these loads would compute it.

    A model that is not steady gives the `simulations`. Without `periods_of`, a species with several
    criteria is held to the strictest limit.
    """
    for species, model in enumerate(case.models(group)):
        pollutant = group.members[species]
        if not pollutant.section.has_standard:
            continue
        simulation = simulations[species] if simulations else model.simulate()
        if periods_of is None or not pollutant.criteria:
            for receptors in model.receptors():
                yield Reading(species, receptors, simulation.at(receptors))
            continue
        for judge in judges(case, group, species, periods_of, model):
            if judge.criterion.statistic.holds_in(case.months):
                yield Reading(species, judge.receptors, simulation.at(judge.receptors), judge)


class Levels:
    """The worst of all the readings so far, by species, kind of place and medium."""

    def __init__(self) -> None:
        self.parts: dict[ReadingKey, Level] = {}

    def add(self, steps: Ints, seconds: Floats, found: Iterable[Reading]) -> None:
        """Adds the readings of some `steps`, each of which lasts its `seconds`."""
        for reading in found:
            key = reading.key
            judge = reading.judge
            if key not in self.parts:
                standard = reading.receptors.standard
                self.parts[key] = Level(
                    replace(reading, values=np.zeros(0)),
                    judge.running() if judge else RunningMaximum(standard),
                    reading.receptors.is_control,
                    0.0,
                )
            level = self.parts[key]
            if isinstance(level.worst, RunningStatistic):
                level.worst.add(steps, reading.values, required(judge).weights)
            else:
                level.worst.add(steps, seconds, reading.values)
            self.parts[key] = replace(
                level,
                is_control=level.is_control & reading.receptors.is_control,
                seconds=level.seconds + seconds.sum(),
            )

    def closed(self) -> Levels:
        """Returns these levels once all steps are in, without the series that statistics need."""
        for level in self.parts.values():
            if isinstance(level.worst, RunningStatistic):
                level.worst.close()
        return self

    def at_places_of(self, other: Level) -> Floats:
        """Returns its worst values where another simulation, with other mixing zones, is read."""
        key = other.reading.key
        values = self.parts[key._replace(is_between=False)].worst.value
        between = other.reading.receptors.between
        return values if between is None else between @ values
