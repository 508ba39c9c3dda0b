"""The fate of a group of pollutants in a river, at one step or at each of several.

Loads are in kg/s, in arrays of species × steps × segments.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.core.locations import SEGMENTS, Locations
from geomodel.domains.river.river import River
from geomodel.kinetics.first_order import Kinetics
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pattern import LoadPattern
from geomodel.models.river import routing
from layers.arrays import Floats, as_rows, pick_at
from layers.caching import cached


@dataclass(frozen=True, eq=False)
class RoutedLoads:
    """The loads at the top of each segment, entering along it, and at its bottom."""

    top: Floats
    along: Floats  # what enters evenly along each segment
    bottom: Floats
    background: RoutedLoads | None = None  # the part that falls with the flow, where any flow falls
    on_the_way: Floats | None = None  # these three are of a dynamic run
    vanished: Floats | None = None
    stored: Floats | None = None  # kg, of sources' loads


@dataclass(frozen=True, eq=False)
class Fate:
    """A group's loads, reactions and transport in a river.

    Sources are those of the `PollutantGroup`. A call's `loads` are their means in time.
    """

    river: River
    group: PollutantGroup
    kinetics: Kinetics
    seconds: Floats  # of each step
    pattern: LoadPattern
    dynamic: bool = False

    @property
    def steps(self) -> int:
        return len(self.seconds)

    @cached
    def flow(self) -> Floats:
        """Steps × segments: the flow in m³/s."""
        return np.broadcast_to(self.river.water.flow, (self.steps, self.river.segments.count))

    @cached
    def reactions(self) -> routing.Reactions:
        """The rates (1/s), travel times (s), parents and products, as the sweeps take them."""
        kinetics = self.kinetics
        rates = np.concatenate([kinetics.loss, kinetics.transfer])
        return rates, self.river.travel_time, kinetics.parent, kinetics.product

    def loss_numbers(self, species: int) -> Floats:
        """Returns steps × segments: a species' rate of loss times the travel time."""
        return self.kinetics.loss[species] * self.river.travel_time

    def entering(self, loads: Floats) -> tuple[Floats, Floats]:
        """Returns what `loads` (steps × sources) put in at each segment's top, and along it."""
        rows = self.group.mixed(loads.reshape(len(loads), len(self.group), -1).swapaxes(0, 1))
        rows = as_rows(rows.reshape(len(self.group) * len(loads), -1))
        at_top, along = (
            routing.scattered(entry.data, entry.row, entry.col, rows, entry.shape[0]).reshape(
                len(self.group), len(loads), -1
            )
            for entry in self.river.entries
        )
        if new := self.group.new_outfall_in(SEGMENTS):
            at_top[:, :, new.at.rows[0]] += self.group.mixed(new.loads)[:, None]
        return at_top, along

    @cached
    def natural(self) -> tuple[Floats, Floats]:
        """What the background puts in at the top of each segment, and `source` along it."""
        kinetics = self.kinetics
        river = self.river
        gained = kinetics.background
        made = kinetics.produced
        gained = gained * river.water.gained if gained.any() else gained[:, :1]
        return gained, made * river.travel_time * self.flow if made.any() else made[:, :1]

    def carry(self, loads: Floats) -> RoutedLoads:
        """Returns `loads` (steps × sources) routed down the river, with the natural ones."""
        (at_top, along) = self.entering(loads)
        (gained, made) = self.natural
        if not (gained.any() or made.any()):
            return self._routed(at_top, along, background=False)
        if not self.dynamic and self.river.water.kept.min(initial=1) == 1:
            return self._routed(at_top + gained, along + made, background=False)
        own = self._routed(at_top, along, background=False)
        rest = self._routed(gained, made, background=True)
        sums = own.top + rest.top, own.along + rest.along, own.bottom + rest.bottom
        if own.vanished is None or own.on_the_way is None or rest.vanished is None:
            return RoutedLoads(*sums, rest)
        passing = own.on_the_way + np.minimum(rest.top, rest.bottom)
        return RoutedLoads(*sums, rest, passing, own.vanished + rest.vanished, own.stored)

    def _routed(self, entering: Floats, along: Floats, *, background: bool) -> RoutedLoads:
        """Returns what enters routed downstream. Only a `background` falls with the flow."""
        river = self.river
        links = self.river.segments.links
        top = np.empty((len(self.group), self.steps, links.size))
        top[:] = entering
        kept = as_rows(river.water.kept if background else np.ones(links.size))
        network = links.first_edge, links.lower, river.onward, kept, top, along
        if not self.dynamic:
            return RoutedLoads(top, along, routing.route(self.reactions, river.is_lake, *network))
        from geomodel.models.river import delays

        volume = np.append(river.lakes.volume, np.nan)[river.segments.lake]
        edges = np.append(0.0, self.seconds.cumsum())
        flow = as_rows(self.flow)
        bottom, *more = delays.route(self.reactions, volume, *network, edges, flow, background)
        return RoutedLoads(top, along, bottom, None, *more)

    @cached
    def today(self) -> RoutedLoads:
        """Today's loads, routed down the river."""
        return self.carry(self.pattern.at_steps(self.group.loads))

    def loads_at(self, carried: RoutedLoads, spots: Locations) -> Floats:
        """Returns the load at some locations, as species × locations."""
        is_lake = self.river.is_lake
        at_bottom = is_lake[spots.rows] | (spots.position == 1)
        found = pick_at(carried.top, spots.step, spots.rows)
        np.copyto(found, pick_at(carried.bottom, spots.step, spots.rows), where=at_bottom)
        if len(inner := np.flatnonzero(~at_bottom & (spots.position > 0))):
            where = spots.step[inner], spots.rows[inner], spots.position[inner]
            found[:, inner] = routing.inside(
                self.reactions, is_lake, carried.top, carried.along, *where
            )
        return found

    @cached
    def dilution(self) -> Floats:
        """Steps × segments: one over the flow, and NaN where it is dry."""
        flow = self.flow
        return 1 / (flow if flow.min(initial=1) > 0 else np.where(flow > 0, flow, np.nan))

    def read(self, carried: RoutedLoads, species: int, spots: Locations) -> Floats:
        """Returns a species' concentration at each location, in kg/m³; NaN where it is dry."""
        dilution = pick_at(self.dilution, spots.step, spots.rows)
        return np.multiply(self.loads_at(carried, spots)[species], dilution, out=dilution)

    def is_product(self, species: int) -> bool:
        """Returns whether a species is made from another."""
        return species in self.kinetics.product

    def peaks(self, carried: RoutedLoads, species: int) -> tuple[Floats, Floats]:
        """Returns a product's highest load in each segment of a steady river, and its position.

        Both are steps × segments, as `routing.peaks` gives them.
        """
        loads = carried.top, carried.along, carried.bottom
        return routing.peaks(self.reactions, self.river.is_lake, species, *loads)

    def highest(self, carried: RoutedLoads, species: int) -> Floats:
        """Returns the highest concentration in each segment, as steps × segments in kg/m³."""
        if self.is_product(species) and not self.dynamic:
            return self.peaks(carried, species)[0] * self.dilution
        found = np.maximum(carried.top[species], carried.bottom[species])
        lakes = self.river.is_lake
        if carried.on_the_way is not None:
            found = np.maximum(found, carried.on_the_way[species])
        found[:, lakes] = carried.bottom[species][:, lakes]
        return found * self.dilution
