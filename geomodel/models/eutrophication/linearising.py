"""A response for kinetics that are not linear: made anew until the full model agrees with it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.model import Model
from geomodel.core.response import ResponseOperator
from geomodel.loads.group import PollutantGroup
from layers.arrays import Floats, Ints, ratio
from layers.required import required

AGREES = 1e-5  # of a standard
_NUDGE = 1e-3  # of a load, for its derivative
# After these the slopes keep their proportions, so that two optima cannot take turns.
_FREE_ROUNDS = 12


def nudge(group: PollutantGroup, source: int, load: float) -> float:
    """Returns a small rise (kg/s) of a source that has a `load`."""
    usual = max(np.abs(group.loads[group.of(source // group.dischargers)]).mean(), 1e-6)
    return _NUDGE * max(load, usual / 10)


class LinearisedModel(Model):
    """A call's `loads` are the means of all sources in kg/s, which are new for the `chosen`."""

    linearised: ResponseOperator | None = None
    rounds = 0

    @abstractmethod
    def found(self, loads: Floats, chosen: Ints) -> Floats:
        """Returns the concentration at each control, kg/m³."""

    @abstractmethod
    def nudged(self, loads: Floats, chosen: Ints) -> Iterator[tuple[float, Floats]]:
        """Yields for each chosen source a small rise of its mean load, and what is then `found`."""

    def linearised_at(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> Self:
        """Returns a copy whose linear response passes through the full model at `loads`.

        It is the tangent, unless that misjudges whether the least loads pass; then it is the chord.
        A load that helps is taken to do nothing.
        """
        better = copy(self)
        standard = self.standard
        lowest = loads.copy()
        lowest[chosen] = assimilative.lower
        least = self.found(lowest, chosen)
        found = self.found(loads, chosen)
        if self.linearised is not None and self.rounds >= _FREE_ROUNDS:
            slopes = self.linearised.direct.toarray()
        else:
            slopes = np.zeros((len(standard), len(chosen)))
            for column, (extra, then) in enumerate(
                self.nudged(loads, chosen) if len(standard) else ()
            ):
                rise = then - found
                slopes[:, column] = np.where(rise > 1e-10 * np.abs(found), rise / extra, 0.0)
        rise = slopes @ (loads[chosen] - assimilative.lower)
        by_chord = (found > least) & ((found - rise > standard) | (least > standard))
        slopes = slopes * np.where(by_chord, ratio(found - least, rise, 1.0), 1.0)[:, None]
        better.linearised = ResponseOperator.from_matrix(slopes, found - slopes @ loads[chosen])
        better.rounds += 1
        return better

    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> Self:
        start = loads.copy()
        start[chosen] = assimilative.lower
        # From below, since far above its limit a bloom hardly answers to its loads.
        start[chosen] += 0.05 * (
            loads[chosen].clip(assimilative.lower, assimilative.upper) - assimilative.lower
        )
        return self.linearised_at(chosen, start, assimilative)

    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> Self | None:
        standard = self.standard
        size = np.abs(standard)
        found = self.found(loads, chosen)
        expected = required(self.linearised).at(loads[chosen])
        matters = np.maximum(found, expected) > standard - AGREES * size
        if (np.abs(found - expected) <= AGREES * size)[matters].all():
            return None
        return self.linearised_at(chosen, loads, assimilative)

    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        return required(self.linearised)
