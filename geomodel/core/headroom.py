"""What one new source could add to today's loads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd

from geomodel.core.adjoint import AdjointResponse
from geomodel.core.assimilative_capacity import LEAST_RESPONSE
from geomodel.core.locations import LayerKey, Locations
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Headroom:
    """What one new source could add at each of some places."""

    load: Floats  # kg/s; negative for a deficit, and NaN where no control limits
    limited_by: Ints
    not_enough: Mask  # removing the whole load there would still leave the control failing

    def worst_of(self, steps: int) -> Headroom:
        """Returns each place's least, if the places are listed once for each step."""
        if steps == 1:
            return self
        load = np.nan_to_num(self.load, nan=np.inf).reshape(steps, -1)
        worst = load.argmin(axis=0) * load.shape[1] + np.arange(load.shape[1])
        return Headroom(self.load[worst], self.limited_by[worst], self.not_enough[worst])


class Receiving(Protocol):
    """Water that knows what a new outfall could add under one standard. Every `Model` does."""

    def entry_points(self) -> dict[LayerKey, Locations]:
        """Returns, by layer, where a new outfall in each of its rows would enter."""

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        """Returns what an outfall of a species could add; None if that species is not limited."""

    def limit_ids(self, at: Locations, limited_by: Ints) -> pd.Series:
        """Returns the ids of what limits a headroom, or a missing value for -1."""

    def is_open(self, at: Locations) -> Mask:
        """Returns the locations that are never dry, and whose headroom is no neighbour's."""

    def everywhere(self) -> Self:
        """Returns it with all water that has a standard as a control, however small."""


def headroom(
    response: ResponseOperator | AdjointResponse, standard: Floats, present: Floats
) -> Headroom:
    """Returns the least (standard − concentration) / response over each source's controls.

    `response.rest` holds today's concentrations, and `present` the load that passes each place.
    """
    room = standard - response.rest
    room[np.abs(room) <= 1e-12 * np.abs(standard)] = 0.0  # met exactly, but for rounding
    if isinstance(response, AdjointResponse):  # both at once, since its solves are the work
        both = np.array([room, np.ones(len(room))])
        (load, per_unit), (control, _) = response.max_added_load(both)
        unlimited = per_unit >= 1 / LEAST_RESPONSE
    else:
        load, control = response.max_added_load(room)
        unlimited = ~response.exceeds(LEAST_RESPONSE)
    return Headroom(
        load=np.where(unlimited, np.nan, np.maximum(load, -present)) + 0.0,  # no negative zero
        limited_by=np.where(unlimited, -1, control),
        not_enough=~unlimited & (load < -present * (1 + 1e-9)),
    )


def least(first: Headroom | None, second: Headroom) -> tuple[Headroom, Mask]:
    """Returns the smaller at each place, and where that is the second."""
    if first is None:
        return second, np.ones(len(second.load), bool)
    taken = second.load < np.nan_to_num(first.load, nan=np.inf)
    smaller = Headroom(
        np.where(taken, second.load, first.load),
        np.where(taken, second.limited_by, first.limited_by),
        np.where(taken, second.not_enough, first.not_enough),
    )
    return smaller, taken
