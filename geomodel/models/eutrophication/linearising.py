"""A response for kinetics that are not linear: made anew until the full model agrees with it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Self

import numpy as np

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet
from geomodel.core.model import Model
from geomodel.core.response import ResponseOperator
from geomodel.loads.group import PollutantGroup
from layers.arrays import Floats, Ints, Mask, ratio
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
    # Set by `search_alone`: the sources of its own nutrient, and what makes its constraints.
    _own: Mask | None = None
    _is_alone = False
    _scaled: Callable[[LinearisedModel, Floats], ConstraintSet] | None = None

    def search_alone(
        self, own: Mask | None, scaled: Callable[[LinearisedModel, Floats], ConstraintSet]
    ) -> None:
        """Has capacities sought with only its `own` sources above their least, then `scaled`."""
        self._own = own
        self._scaled = scaled

    def alone(self, loads: Floats, chosen: Ints, lower: Floats) -> Floats:
        """Returns the loads with the chosen sources of all other nutrients at their `lower`."""
        found = loads.copy()
        if self._own is not None:
            found[chosen] = np.where(self._own[chosen], loads[chosen], lower)
        return found

    def warn_of_credit(self, loads: Floats, chosen: Ints, lower: Floats) -> None:
        """Warns if its standard is met only while the other nutrients are discharged."""

    def warn_of_uptake(self, chosen: Ints, lower: Floats) -> None:
        """Warns if it is cut though it meets its standard today, thanks to the other nutrients."""

    @abstractmethod
    def found(self, loads: Floats, chosen: Ints) -> Floats:
        """Returns the concentration at each control, kg/m³."""

    @abstractmethod
    def nudged(self, loads: Floats, chosen: Ints, varied: Ints) -> Iterator[tuple[float, Floats]]:
        """Yields for each `varied` source a small rise of its mean load, and what is `found`."""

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
        columns = np.arange(len(chosen))
        if self._is_alone and self._own is not None:
            loads = self.alone(loads, chosen, assimilative.lower)
            columns = columns[self._own[chosen]]
        found = self.found(loads, chosen)
        if self.linearised is not None and self.rounds >= _FREE_ROUNDS:
            slopes = self.linearised.direct.toarray()
        else:
            slopes = np.zeros((len(standard), len(chosen)))
            nudges = self.nudged(loads, chosen, chosen[columns]) if len(standard) else ()
            for column, (extra, then) in zip(columns, nudges, strict=False):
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
    ) -> ConstraintSet:
        start = loads.copy()
        start[chosen] = assimilative.lower
        # From below, since far above its limit a bloom hardly answers to its loads.
        start[chosen] += 0.05 * (
            loads[chosen].clip(assimilative.lower, assimilative.upper) - assimilative.lower
        )
        if self._scaled is None:
            return self.linearised_at(chosen, start, assimilative)
        alone = copy(self)
        vars(alone)["_is_alone"] = True
        return self._scaled(alone.linearised_at(chosen, start, assimilative), assimilative.lower)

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
