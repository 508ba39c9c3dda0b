"""Judge a replay, correct the advice that fails it, and list the places that still do."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from geomodel.analyses.replay.levels import Level, Levels
from geomodel.analyses.replay.simulation import Simulated
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.core.vocabulary import (
    ALREADY,
    AT_LEAST_LOADS,
    BELOW_DESIGN,
    JUST_MEETS,
    NO_CONTROL,
    TOO_MUCH,
)
from geomodel.loads.group import PollutantGroup
from layers.arrays import Floats, Ints, Mask, ratio
from layers.text import TEXT

T = TypeVar("T")
_MOST_CORRECTIONS = 6
_LEAST_TRUST = 0.5  # beyond this, a cut for all would hide a fault that lies in one place
MOST_LISTED = 1000  # of one kind of place and one cause


@dataclass(frozen=True, eq=False)
class Verdict:
    """A replay, beside one without the advice: at the least loads, or for a new outfall today's."""

    group: PollutantGroup
    simulated: Simulated
    without: Callable[[], Levels]  # asked for only if it is needed
    is_added: bool = False  # a new outfall answers only for the places that it raises
    everywhere: bool = False  # every reach counts as a control
    tolerance: float = JUST_MEETS - 1

    @property
    def _levels(self) -> list[Level]:
        return list(self.simulated.levels.parts.values())

    @cached_property
    def _base(self) -> Levels | None:
        """The levels without the advice, or None if nothing needs them."""
        fails = any((level.excess > self.tolerance).any() for level in self._levels)
        return self.without() if fails or self.is_added else None

    def _before(self, level: Level) -> Floats:
        """Returns each place's worst value without the advice, or -inf if that is not needed."""
        if self._base is None:
            return np.full(len(level.excess), -np.inf)
        return self._base.at_places_of(level)

    def _concerned(self, level: Level) -> Mask:
        """Returns the places that the advice answers for."""
        found = ~np.isnan(level.excess)
        if self.is_added:
            rise = level.worst.value - self._before(level)
            found &= rise > self.tolerance * np.abs(level.worst.standard)
        return found

    def _causes(self, level: Level) -> dict[str, Mask]:
        """Returns the places that fail, by why they do."""
        standard = level.worst.standard
        reading = level.reading
        left = self._concerned(level) & (level.excess > self.tolerance)
        if not left.any():
            return {}
        anyway = self._before(level) > standard + 1e-12 * np.abs(standard)
        causes = {ALREADY if self.is_added else AT_LEAST_LOADS: anyway}
        if above_design := self.simulated.above_design:
            above = above_design.parts[reading.key]
            causes = {BELOW_DESIGN: ~(above.excess > self.tolerance)} | causes
        causes[NO_CONTROL] = ~(
            level.is_control | (self.everywhere and reading.receptors.noun == "reach")
        )
        causes[TOO_MUCH] = np.ones(len(left), bool)
        for cause, places in causes.items():
            causes[cause] = places & left
            left = left & ~places
        return {cause: places for cause, places in causes.items() if places.any()}

    @cached_property
    def share_that_fits(self) -> float:
        """The share of what the advice adds that every control can take: 1 if it passes."""
        share = 1.0
        for level in self._levels:
            if (broken := self._causes(level).get(TOO_MUCH)) is not None:
                before = self._before(level)[broken]
                room = level.worst.standard[broken] - before
                share = min(share, ratio(room, level.worst.value[broken] - before, 0.0).min())
        return float(share)

    def rows(self, step_names: pd.Index) -> Iterator[pd.DataFrame]:
        """Yields for each pollutant the places that fail, worst first, or else the highest."""
        for species, pollutant in enumerate(self.group.members):
            naming = pollutant.variables
            failing = []
            highest = []
            for level in (x for x in self._levels if x.reading.species == species):
                for cause, places in self._causes(level).items():
                    rows = _rows(level, _worst(level, places, MOST_LISTED), naming, step_names)
                    failing.append(rows.assign(cause=cause, failing_places=places.sum()))
                if (concerned := self._concerned(level)).any():
                    rows = _rows(level, _worst(level, concerned, 1), naming, step_names)
                    highest.append(rows.assign(cause=None, failing_places=0))
            if failing or highest:
                table = pd.concat(failing or highest, ignore_index=True)
                # Rounding must not choose between places that are at their standard.
                order = np.argsort(-table["exceedance"].round(9).to_numpy(), kind="stable")
                yield table.iloc[order if failing else order[:1]].assign(meets=not failing)


def _worst(level: Level, places: Mask, most: int) -> Ints:
    """Returns up to `most` of the `places`, the highest excess first and ties by name."""
    rows = np.flatnonzero(places)
    excess = level.excess[rows].round(9)
    if len(rows) > most:
        kept = excess >= np.partition(excess, -most)[-most]
        rows = rows[kept]
        excess = excess[kept]
    by_name = np.argsort(level.reading.receptors.names(rows), kind="stable")
    return rows[by_name[np.argsort(-excess[by_name], kind="stable")][:most]]


def _rows(
    level: Level, places: Ints, naming: PollutantVariables, step_names: pd.Index
) -> pd.DataFrame:
    """Returns the rows of the table of checks for some places, in the user's units."""
    reading = level.reading
    worst = level.worst
    relief = level.relief[places]
    value = worst.value[places] * relief
    standard = worst.standard[places] * relief
    unit = naming.concentration_unit
    shown = naming.shown(np.array([value, standard]))
    if reading.receptors.key.medium:
        unit = CUSTOMARY[reading.receptors.key.medium]
        shown = np.array([value, standard]) * naming.per_si(reading.receptors.key.medium)
    columns = {
        "pollutant": naming.pollutant,
        "place_kind": reading.receptors.noun,
        "place": reading.receptors.names(places).astype(TEXT),
        "medium": reading.receptors.key.medium or "water",
        "time": level.when(step_names, places),
        "unit": unit,
        "conc": shown[0],
        "standard": shown[1],
        "exceedance": naming.exceedance(value, standard),
        "fail_share": level.fail_share[places],
    }
    if reading.judge:
        columns["criterion"] = reading.judge.criterion.title
    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Vouched(Generic[T]):
    """Advice, with the verdict of its replay."""

    advice: T
    verdict: Verdict
    trust: float = 1.0  # the share of the room that was left to it


def corrected(advise: Callable[[float], T], judge: Callable[[T], Verdict]) -> Vouched[T]:
    """Returns advice that passes its replay, by offering it less of the room until it does.

    If that is of no use, it returns the first advice, whose verdict has the places that fail.
    """
    advice = advise(1.0)
    found = first = Vouched(advice, judge(advice))
    for _ in range(_MOST_CORRECTIONS):
        share = found.verdict.share_that_fits
        trust = found.trust * share * (1 - 1e-10)
        if share >= 1 or trust < _LEAST_TRUST:
            break
        advice = advise(trust)
        found = Vouched(advice, judge(advice), trust)
    return found if found.verdict.share_that_fits >= 1 else first
