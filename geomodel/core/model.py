"""What every model of a water body provides, so that each analysis is written once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.budget import Budget
from geomodel.core.constraints import ConstraintSet
from geomodel.core.headroom import Headroom
from geomodel.core.locations import CONTROL_POINTS, LayerKey, Locations, Receptors
from geomodel.core.network_series import NetworkSeries
from geomodel.core.response import ResponseOperator
from geomodel.core.steady_network import SteadyNetwork
from layers.arrays import Floats, Ints, Mask
from layers.layer import Layer

# The layers that the report's page recomputes.
RECOMPUTED = ("reaches", "control_points", "bay", "units")


@dataclass(frozen=True, eq=False)
class Simulation:
    """One pollutant at some time steps, in kg/m³ (kg/kg for a solid) with NaN where it is dry."""

    concentration: dict[LayerKey, Floats]  # steps × rows: the highest in each row
    budgets: dict[str, Budget] = field(default_factory=dict)  # of `WHOLE`, and of single layers
    # By layer, what its rows sum up: steps × segments of reaches, or seasons × nodes of a bay.
    detail: dict[str, Floats] = field(default_factory=dict)
    read_at: Callable[[Locations], Floats] | None = None  # for places along segments

    def at(self, receptors: Receptors) -> Floats:
        """Returns steps × receptors."""
        if receptors.between is None:
            return self.concentration[receptors.key]
        found = (receptors.between @ self.detail[receptors.key.layer].T).T
        return found if len(self.concentration[receptors.key]) > 1 else found.max(axis=0)[None]


@dataclass(frozen=True, eq=False)
class PlaceResponse:
    """The response at some places, each of which has the highest of its one or more readings."""

    response: ResponseOperator
    layer: Ints  # of each reading, among `RECOMPUTED`
    place: Ints
    standard: Floats
    medium: Ints | None = None  # of a unit's reading, among the study's `MEDIA`; else -1
    keeps_patterns: bool = False  # it is to mean loads in today's patterns, not to constant ones
    step: Ints | None = None  # of each reading, among its case's, if that has several

    def take(self, readings: Ints) -> PlaceResponse:
        """Returns some of the readings."""
        return PlaceResponse(
            self.response.at_controls(readings),
            self.layer[readings],
            self.place[readings],
            self.standard[readings],
            None if self.medium is None else self.medium[readings],
            self.keeps_patterns,
            None if self.step is None else self.step[readings],
        )


class RiverLoads(NamedTuple):
    """One pollutant's loads in a river, kg/s. Each broadcasts to steps × segments."""

    natural_at_top: Floats  # what the background and the water from upstream bring in
    natural_along: Floats
    top: Floats
    bottom: Floats


class Model(ConstraintSet):
    """One pollutant of a group in a study's water, at one time step or several.

    A model must give its controls, `receptors` and `simulate`. Each of the other methods that it
    overrides opens one more analysis to it. Loads are in kg/s, for the sources of the whole group.
    """

    @abstractmethod
    def receptors(self) -> list[Receptors]:
        """Returns the places at which it is read."""

    @abstractmethod
    def simulate(self) -> Simulation:
        """Returns the concentrations at the group's loads.

        This vouches for all advice, so it must never use a response, whose faults it would share.
        """

    def standards(self) -> dict[LayerKey, Floats]:
        """Returns the standard in each row of each layer."""
        return {each.key: each.standard for each in self.receptors() if each.between is None}

    def at_every_step(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        """Returns `linearised_at`, with a control for every place at every step."""
        return self.linearised_at(chosen, loads, assimilative)

    # Who causes a concentration

    def river_loads(self) -> RiverLoads | None:
        """Returns the loads that `simulate` routes, if it routes any from segment to segment."""
        return None

    def in_rivers(self) -> Model | None:
        """Returns the part of it that lies along reaches, if it has one."""
        return None

    def steady_network(self) -> SteadyNetwork | None:
        """Returns its only step as arrays, if that is plug flow and nothing turns into it."""
        return None

    def below_outfalls(self, chosen: Ints, loads: Floats) -> ResponseOperator | None:
        """Returns the response of the river just below each outfall, mixed, at the only step."""
        return None

    def at_points(self) -> ResponseOperator | None:
        """Returns every control point's response to every source, at the only step.

        Its `rest` is NaN where it is dry. It is None if concentrations are no sum over sources.
        """
        return None

    def by_season(self) -> dict[str, ResponseOperator]:
        """Returns `at_points` in each season, with no name if there is only one."""
        response = self.at_points()
        return {} if response is None else {"": response}

    def response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        """Returns the response of some rows of each `RECOMPUTED` layer to constant loads.

        A row is read where this model peaks in it, or else where the one that it is `like` does.
        """
        points = places[CONTROL_POINTS.layer]
        response = self.at_points() if len(points) else None
        if response is None:
            nothing = ResponseOperator.from_matrix(np.zeros((0, len(chosen))), np.zeros(0))
            return PlaceResponse(nothing, points[:0], points[:0], np.zeros(0))
        return PlaceResponse(
            response.at_controls(points).of_sources(chosen, loads),
            np.full(len(points), RECOMPUTED.index(CONTROL_POINTS.layer)),
            points,
            self.standards()[CONTROL_POINTS][points],
        )

    def patterned_response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        """Returns `response_at`, which keeps today's patterns if the model has several steps."""
        return self.response_at(places, chosen, loads, like)

    def reached_by(self, sources: Ints, loads: Floats) -> Mask:
        """Returns whether each of some sources adds to any control."""
        response = self.response(sources, loads)
        return response.rmatvec(np.ones(response.controls)) > 0

    # Where a new outfall could go

    def entry_points(self) -> dict[LayerKey, Locations]:
        """Returns, by layer, where a new outfall in each of its rows would enter."""
        return {}

    def locate(self, points: Layer) -> Locations | None:
        """Returns where a user's points lie, if they are not on the study's rivers or bay."""
        return None

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        """Returns what one new outfall of a species could add at each location, at its worst step.

        It is None if these controls do not limit that species.
        """
        return None

    def along_network(self, species: int, like: Self) -> NetworkSeries | None:
        """Returns how a new load of a species reaches the controls of a model that it is `like`.

        It is None unless each step is a steady sweep down a network.
        """
        return None

    def limit_ids(self, at: Locations, limited_by: Ints) -> pd.Series:
        """Returns the ids of what limits a headroom, or a missing value for -1."""
        return self.control_ids(limited_by)

    def is_open(self, at: Locations) -> Mask:
        """Returns the locations that are never dry, and whose headroom is no neighbour's."""
        return np.ones(len(at), bool)

    def everywhere(self) -> Self:
        """Returns this model with all water that has a standard as a control, however small."""
        return self
