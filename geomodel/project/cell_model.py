"""A base for models of a river in cells, whose concentrations are read at its nodes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd
from typing_extensions import override

from geomodel.core.budget import WHOLE, Budget
from geomodel.core.locations import (
    CONTROL_POINTS,
    REACHES,
    SEGMENTS,
    LayerKey,
    Locations,
    Receptors,
)
from geomodel.core.model import Model, Simulation
from geomodel.domains.maxima import highest_by
from geomodel.domains.river.controls import (
    Controls,
    ends_of,
    find_controls,
    is_small,
    river_receptors,
    warn_of_controls,
)
from geomodel.domains.river.hydraulics.carrying import Carrying, carrying
from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.domains.river.hydraulics.readings import Readings
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Case
from geomodel.study.planning import CapacityKeys
from layers.arrays import Floats, Ints, Mask, ever, pick


@dataclass(frozen=True, eq=False)
class RiverInCells:
    """A case's river with its transport. A *row* is a step, or a phase of a step's tide."""

    river: FlowingRiver
    water: Carrying
    readings: Readings
    steps: int
    is_judged: Mask  # of each row
    moving: Floats  # steps × segments, m³/s: the flow by which a river counts as small

    @classmethod
    def of(cls, case: Case) -> RiverInCells:
        """Returns that of a case whose flow is computed."""

        def made() -> RiverInCells:
            river = cast(FlowingRiver, case.river)
            water = carrying(case.inputs, river)
            steps = len(case.inputs.seconds)
            moving = np.atleast_2d(river.means.moving)
            moving = moving.mean(axis=0) if case.dynamic else moving
            return cls(
                river,
                water,
                case.inputs.once(Readings, lambda: Readings.of(river.waterway)),
                steps,
                np.isin(water.step, water.step if case.judged is None else case.judged),
                np.broadcast_to(moving, (steps, river.segments.count)),
            )

        return case.once(cls, made)

    def by_step(self, values: Floats) -> Floats:
        """Returns steps × nodes from rows × nodes: the highest of each, and NaN where it is dry."""
        wet = np.where(self.water.wet, values, np.nan)
        return np.fmax.reduce(wet.reshape(self.steps, -1, wet.shape[1]), axis=1)

    def by_segment(self, of_nodes: Floats) -> Floats:
        """Returns the highest in each segment, from steps × nodes."""
        readings = self.readings
        return highest_by(of_nodes, readings.node, readings.segment, self.river.segments.count)


class Spots(NamedTuple):
    """Some places, each at one node in one row."""

    places: Controls  # with no step in particular
    node: Ints  # of each of those
    place: Ints  # of each spot, among them
    row: Ints

    def take(self, chosen: Ints | Mask) -> Spots:
        """Returns some of them."""
        return self._replace(place=self.place[chosen], row=self.row[chosen])

    def read(self, values: Floats) -> Floats:
        """Returns each one's value, from rows × nodes."""
        return values[self.row, self.node[self.place]]


class CellModel(Model):
    """One species. Its controls are the wet nodes of all water that has a standard, in each row."""

    def __init__(
        self, cells: RiverInCells, group: PollutantGroup, species: int, section: CapacityKeys
    ) -> None:
        self.cells = cells
        self.river = cells.river
        self.group = group
        self.pollutant = group.members[species]
        self._species = species
        self._section = section

    @abstractmethod
    def concentrations(self, loads: Floats | None = None, chosen: Ints | None = None) -> Floats:
        """Returns rows × nodes in kg/m³: today, or at mean `loads`, new for the `chosen`."""

    @abstractmethod
    def budget(self) -> Budget | None:
        """Returns today's, in kg over all the steps, if it is kept."""

    def spots_of(self, ends: Controls) -> Spots:
        """Returns, whenever they are wet, some control points and all along some segments."""
        readings = self.cells.readings
        tops = ends.take(np.flatnonzero(ends.position == 0))
        owner, reading = readings.of_segments(tops.segment)
        kept = (tops.point[owner] < 0) | (reading == readings.first[tops.segment[owner]])
        node = readings.node[reading[kept]]
        row, place = np.nonzero(pick(self.cells.water.wet, node))
        places = replace(tops.take(owner[kept]), position=readings.position[reading[kept]])
        return Spots(places, node, place, row)

    def spots_at(self, places: Mapping[str, Ints]) -> Spots:
        """Returns those of some reaches and control points."""
        return self.spots_of(ends_of(self.river, self.standards(), places))

    @cached_property
    def _judged(self) -> Spots:
        """Wherever and whenever the standard holds, in small rivers too."""
        least = np.maximum(self.cells.moving.min(axis=0), 1e-300)
        spots = self.spots_of(find_controls(self.river, self.pollutant, self._section, least[None]))
        return spots.take(self.cells.is_judged[spots.row])

    @cached_property
    def _is_local(self) -> Mask:
        """The `_judged` spots that lie in a small river."""
        spots = self._judged
        if not self._section.min_flow:
            return np.zeros(len(spots.row), bool)
        flow = self.cells.moving[
            self.cells.water.step[spots.row], spots.places.segment[spots.place]
        ]
        return (
            is_small(flow + 1e-300, self._section.min_flow) & (spots.places.reach >= 0)[spots.place]
        )

    @cached_property
    def spots(self) -> Spots:
        """The controls. A small river has them only if a load that is shared out enters it."""
        river = self.river
        spots = self._judged
        entered = river.source_segment if self._section.diffuse else river.outfall_segment
        line = river.basin.reaches.feature
        is_fed = np.isin(
            line[spots.places.reach], line[river.segments.reach[entered[entered >= 0]]]
        )
        return spots.take(~self._is_local | is_fed[spots.place])

    @property
    @override
    def standard(self) -> Floats:
        return self.spots.places.standard[self.spots.place]

    @property
    @override
    def point(self) -> Ints:
        return self.spots.places.point[self.spots.place]

    @property
    @override
    def step(self) -> Ints:
        return self.cells.water.step[self.spots.row]

    @property
    @override
    def place(self) -> Ints:
        return self.spots.places.places(self.river)[self.spots.place]

    @override
    def control_ids(self, controls: Ints) -> pd.Series:
        return self.spots.places.ids(self.river, np.append(self.spots.place, -1)[controls])

    @override
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        if not self.pollutant.section.has_standard:
            return
        cells = self.cells
        places = self.spots.places
        is_judged = cells.is_judged[:, None]
        then, now = (
            self.river.by_reach(cells.by_segment(cells.by_step(np.where(is_judged, x, np.nan))))
            for x in (self.concentrations(loads, chosen), self.concentrations())
        )
        fails = np.isin(np.arange(len(places.step)), self.spots.place[failing])
        warn_of_controls(self.river, self.pollutant, places, fails, what, then, now)

    @override
    def receptors(self) -> list[Receptors]:
        water = replace(self.river.water, flow=self.cells.moving)
        return river_receptors(replace(self.river, water=water), self.pollutant, self._section)

    @override
    def simulate(self) -> Simulation:
        cells = self.cells
        found = cells.by_step(self.concentrations())
        if self.pollutant.section.sign > 0:
            found = np.maximum(found, 0.0)  # the dip beside a sharp front

        def read_at(at: Locations) -> Floats:
            above, below, weight = cells.readings.between(at.rows, at.position)
            upper, lower = found[at.step, above], found[at.step, below]
            return np.where(np.isnan(lower), upper, upper + weight * (lower - upper))

        concentration = {}
        if len(points := self.river.control_segment):
            concentration[CONTROL_POINTS] = pick(found, cells.readings.top[points])
        of_segments = cells.by_segment(found)
        concentration[REACHES] = self.river.by_reach(of_segments)
        budgets = {WHOLE: budget} if (budget := self.budget()) else {}
        return Simulation(concentration, budgets, {REACHES.layer: of_segments}, read_at)

    @override
    def entry_points(self) -> dict[LayerKey, Locations]:
        return {REACHES: Locations(SEGMENTS, self.river.top_segment)}

    @override
    def is_open(self, at: Locations) -> Mask:
        return ~ever(~pick(self.cells.water.wet, self.river.waterway.cells.top[at.rows]))

    @override
    def everywhere(self) -> Self:
        if np.isnan(self.pollutant.standards.get("reaches", np.nan)).all():
            return self
        return self.under(self._section.model_copy(update={"at": "reaches", "min_flow": 0.0}))

    @abstractmethod
    def under(self, section: CapacityKeys) -> Self:
        """Returns the same model with the controls that other keys give."""
