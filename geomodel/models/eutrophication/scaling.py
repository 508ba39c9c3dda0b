"""Capacities in few solves: each nutrient's are found alone, and then all are scaled together.

More nitrogen lowers phosphate, through the algae, and more phosphate lowers nitrogen. Successive
linearisation of both follows that for a hundred rounds, and ends in a bloom.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from typing_extensions import override

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet, RowsOfModel
from geomodel.core.response import ResponseOperator
from geomodel.loads.group import PollutantGroup
from geomodel.models.eutrophication.linearising import LinearisedModel
from geomodel.study.nutrient_pools import ELEMENT
from layers.arrays import Floats, Ints, Mask, ratio

_ROUNDS_ALONE = 4
_CLOSE = 1e-3  # of the room, that may be left unused
_MOST_GROWTH = 2.0  # of the scale, in a round


@dataclass(frozen=True, eq=False)
class Scaled(RowsOfModel):
    """One species' controls. Every species of the `group` finds the same scale.

    With `credit`, only all the capacities together must meet the standards. Without, so must each
    nutrient's while the others are at their least.
    """

    model: LinearisedModel  # linearised as if its nutrient were alone
    group: Sequence[LinearisedModel]
    credit: bool
    lower: Floats  # the chosen sources' least loads, kg/s
    scale: float = 1.0  # of the room, as that model sees it
    tries: tuple[tuple[float, float], ...] = ()  # each earlier scale, and the share that it used
    is_slow = True

    @property
    @override
    def place(self) -> Ints:
        return self.model.place

    @override
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        self.model.warn_of(failing, what, loads, chosen)
        if self.credit:
            self.model.warn_of_credit(loads, chosen, self.lower)
        else:
            self.model.warn_of_uptake(chosen, self.lower)

    @override
    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        alone = self.model.response(chosen, loads)
        slopes = alone.direct / self.scale
        return ResponseOperator.from_matrix(slopes, alone.at(self.lower) - slopes @ self.lower)

    @override
    def linearised_at(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        return self.model.linearised_at(chosen, loads, assimilative)

    def _used(self, chosen: Ints, loads: Floats, allowance: float) -> float:
        """Returns the largest share of any control's room that some loads use."""
        lowest = loads.copy()
        lowest[chosen] = self.lower
        used = 0.0
        for model in (each for each in self.group if len(each.standard)):
            standard = model.standard
            least, found = (model.found(x, chosen) for x in (lowest, loads))
            if not self.credit:
                found = np.maximum(
                    found, model.found(model.alone(loads, chosen, self.lower), chosen)
                )
            room = np.where(least > standard, allowance * np.abs(standard), standard - least)
            used = max(used, ratio(found - least, room, 0.0).max())
        return used

    @override
    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> Scaled | None:
        if self.model.rounds < _ROUNDS_ALONE:
            return replace(self, model=self.model.linearised_at(chosen, loads, assimilative))
        wanted = assimilative.trust
        used = self._used(chosen, loads, assimilative.allowance)
        # Bounds may hold every load, so that a larger scale changes nothing.
        is_held = bool(self.tries) and used == self.tries[-1][1]
        if used <= wanted and (used >= (1 - _CLOSE) * wanted or is_held or used <= 0):
            return None
        tries = (*self.tries, (self.scale * wanted, used))
        return replace(self, scale=_next(tries, (1 - _CLOSE / 2) * wanted) / wanted, tries=tries)


def search_by_scaling(
    models: Sequence[LinearisedModel], group: PollutantGroup, *, credit: bool
) -> None:
    """Has the capacities under a group's `models` sought in this way."""
    species = np.arange(len(group.loads)) // group.dischargers
    elements = [
        ELEMENT[next(iter(x.section.pools))] if x.section.pools else "" for x in group.members
    ]
    for model, element in zip(models, elements, strict=True):
        own = np.array(elements)[species] == element if element else None
        model.search_alone(own, lambda alone, lower: Scaled(alone, models, credit, lower))


def _next(tries: Sequence[tuple[float, float]], wanted: float) -> float:
    """Returns the scale that should use the `wanted` share: the secant's, within known bounds."""
    scale, used = tries[-1]
    slope = used / scale
    if len(tries) > 1 and tries[-2][0] != scale:
        slope = max((used - tries[-2][1]) / (scale - tries[-2][0]), 1e-9)
    found = float(
        np.clip(scale + (wanted - used) / slope, scale / _MOST_GROWTH, scale * _MOST_GROWTH)
    )
    fails = min((each for each, share in tries if share > wanted), default=np.inf)
    fits = max((each for each, share in tries if share <= wanted and each < fails), default=0.0)
    return found if fits < found < fails else (fits + min(fails, 3 * scale)) / 2
