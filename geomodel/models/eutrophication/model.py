"""Non-linear kinetics in plug flow and in a bay, as the water that limits loads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.core.budget import WHOLE
from geomodel.core.locations import (
    BAY,
    CONTROL_POINTS,
    REACHES,
    SEGMENTS,
    LayerKey,
    Locations,
    Receptors,
)
from geomodel.core.model import RiverLoads, Simulation
from geomodel.core.stacking import either
from geomodel.domains.bay import controls as at_sea
from geomodel.domains.bay.controls import bay_receptors
from geomodel.domains.bay.layered.season import Judged
from geomodel.domains.bay.sites import at_nodes
from geomodel.domains.river import controls as inland
from geomodel.domains.river.controls import river_receptors
from geomodel.models.eutrophication.fate import Nutrients, State
from geomodel.models.eutrophication.layered import LayeredNutrients
from geomodel.models.eutrophication.linearising import AGREES, LinearisedModel
from geomodel.project.project import Case
from layers.arrays import Floats, Ints, Mask
from layers.caching import cached
from layers.ids import take_ids
from layers.numbers import rounded
from layers.problems import Problem

_NOTICED = 1.02


class EutrophicationModel(LinearisedModel):
    """One species under the kinetics. The controls are the river's, then the bay's by season."""

    def __init__(self, model: Nutrients, case: Case, species: int) -> None:
        self._fate = model
        self._species = species
        self._inputs = case.inputs
        self._river = case.river
        self.pollutant = model.group.members[species]
        self._inland = inland.Controls.joined([])
        if model.river and (river := self._river):
            found = inland.find_controls(
                river, self.pollutant, case.inputs.settings.capacity, model.river.flow[None]
            )
            fed = np.isin(found.reach, river.segments.reach[river.outfall_segment])
            self._inland = found.take(
                np.flatnonzero((found.point >= 0) | (found.position == 1) & (~found.local | fed))
            )
        self._at_sea = None
        self._bay_controls = None
        if model.bay:
            zones = at_sea.mixing_zones(model.bay, model.group, species, case.inputs)
            self._bay_controls = at_sea.find_controls(model.bay, self.pollutant, case.inputs, zones)
            # A plume cannot be told from the rest here, so every outfall is given its zone.
            self._at_sea = self._bay_controls.outside_every_zone()

    def _both(self, key: str) -> Floats:
        """Returns one attribute of all the controls: the river's, then the bay's by season."""
        seasons = [getattr(self._at_sea, key) for _ in range(self._sheets)]
        return np.concatenate([getattr(self._inland, key), *seasons])

    @property
    def standard(self) -> Floats:
        return self._both("standard")

    @property
    def point(self) -> Ints:
        return self._both("point")

    @property
    def place(self) -> Ints:
        inland = self._inland.places(self._river) if self._river else np.zeros(0, int)
        at_sea = -1 - np.arange(len(self._at_sea.standard) if self._at_sea else 0)
        return np.append(inland, np.tile(at_sea, self._sheets))

    @cached
    def _sheets(self) -> int:
        """How many readings each place in the bay has: one for each season, or for each hour."""
        seasons = self._fate.seasons
        if Judged.of(self.pollutant.section).over_tide == "mean":
            return len(seasons)
        return sum(each.water.phases for each in seasons if isinstance(each, LayeredNutrients))

    def _fields(self, state: State) -> Floats:
        """Returns this species' concentration in the bay, as sheets × nodes in kg/m³."""
        return state.sheets(self._species)

    def _read(self, state: State) -> Floats:
        """Returns the concentration at each control, in kg/m³."""
        found = [np.zeros(0)]
        controls = self._inland
        if self._fate.river and state.routed:
            at = controls.segment, self._species
            top = self._fate.river.ends(state.routed)[0][at]
            found += [np.where(controls.point >= 0, top, state.routed.highest[at]) / 1000]
        if self._at_sea:
            found += [self._at_sea.weights @ field for field in self._fields(state)]
        return np.concatenate(found)

    def _with(self, loads: Floats, chosen: Ints) -> Floats:
        """Returns each source's load (kg/s) at the step, from means, new for the `chosen`."""
        return self._fate.pattern.at_steps(loads, chosen)[0]

    def found(self, loads: Floats, chosen: Ints) -> Floats:
        return self._read(self._fate.state(self._with(loads, chosen)))

    def nudged(self, loads: Floats, chosen: Ints, varied: Ints) -> Iterator[tuple[float, Floats]]:
        fate = self._fate
        nudges = fate.nudged(self._with(loads, chosen), varied)
        for factor, (extra, state) in zip(fate.pattern.factors[0, varied], nudges, strict=True):
            yield (extra / factor if factor else np.inf), self._read(state)

    def warn_of_credit(self, loads: Floats, chosen: Ints, lower: Floats) -> None:
        lowest = loads.copy()
        lowest[chosen] = lower
        alone, least = (self.found(x, chosen) for x in (self.alone(loads, chosen, lower), lowest))
        times = self.pollutant.variables.exceedance(alone, self.standard)[least <= self.standard]
        if times.max(initial=0) > _NOTICED:
            cause = (
                f"the capacities for {self.pollutant.name} rest on algae that other nutrients "
                f"feed: without those, it would reach {rounded(times.max())} times its standard"
            )
            hint = "Set credit = false for capacities that hold whatever the others discharge"
            self._inputs.findings.warn(Problem("[eutrophication]", cause, hint))

    def warn_of_uptake(self, chosen: Ints, lower: Floats) -> None:
        loads = self._fate.group.loads
        if (self.found(loads, chosen) > self.standard).any():
            return
        if (self.found(self.alone(loads, chosen, lower), chosen) > self.standard).any():
            cause = (
                f"{self.pollutant.name} meets its standard today only through algae that other "
                "nutrients feed. With credit = false, its cuts are for when those are cut"
            )
            self._inputs.findings.warn(Problem("[eutrophication]", cause))

    def entry_points(self) -> dict[LayerKey, Locations]:
        found = {}
        if self._river:
            found[REACHES] = Locations(SEGMENTS, self._river.top_segment)
        if bay := self._fate.bay:
            found[BAY] = at_nodes(bay.shore.grid, np.arange(len(bay.shore.grid)))
        return found

    def is_open(self, at: Locations) -> Mask:
        if self._river and at.layer == SEGMENTS:
            return np.ravel(self._river.wet)[at.rows]
        return super().is_open(at)

    def reached_by(self, sources: Ints, loads: Floats) -> Mask:
        river = self._river
        if river is None or self._at_sea:
            return np.full(len(sources), len(self.standard) > 0)
        below = river.segments.links.solve_transposed(
            np.isin(np.arange(river.segments.count), self._inland.segment)
        )
        segment = river.source_segment[sources % self._fate.group.dischargers]
        return (below[segment] > 0) & (segment >= 0)

    def control_ids(self, controls: Ints) -> pd.Series:
        count = len(self._inland.standard)
        found = (
            self._inland.ids(self._river, np.where(controls < count, controls, -1))
            if self._river
            else None
        )
        if self._at_sea:
            names = self._at_sea.ids
            sea = controls >= count
            found = either(
                found,
                take_ids(names, np.where(sea, (controls - count) % max(len(names), 1), -1)),
                sea,
            )
        return found

    def receptors(self) -> list[Receptors]:
        found = []
        if self._river:
            found = river_receptors(self._river, self.pollutant, self._inputs.settings.capacity)
        if (bay := self._fate.bay) is None or (controls := self._bay_controls) is None:
            return found
        if placed := bay.points.get("control_points"):
            layer = self._inputs["control_points"]
            points = (
                found.pop()
                if found
                else Receptors.of_layer(CONTROL_POINTS, layer, controls.of_points)
            )
            standard = np.where(placed.in_bay, controls.of_points, points.standard)
            found.append(replace(points, standard=standard))
        return found + bay_receptors(bay, controls, controls.of_nodes)

    def simulate(self) -> Simulation:
        fate = self._fate
        state = fate.state(fate.today)
        at_points = np.zeros(0)
        concentration = {}
        detail = {}
        read_at = None
        if fate.river and state.routed and self._river:
            top, bottom = (end[:, self._species] / 1000 for end in fate.river.ends(state.routed))
            at_points = top[self._river.control_segment]
            detail[REACHES.layer] = state.routed.highest[None, :, self._species] / 1000
            concentration[REACHES] = self._river.by_reach(detail[REACHES.layer])

            def read_at(at: Locations) -> Floats:
                return top[at.rows] + at.position * (bottom - top)[at.rows]

        if fate.bay:
            detail[BAY.layer] = of_seasons = self._fields(state)
            detail |= fate.detail(state, self._species)
            concentration[BAY] = of_seasons.max(axis=0)[None]
            if placed := fate.bay.points.get("control_points"):
                in_bay = (placed.weights @ of_seasons.T).max(axis=1)
                at_points = np.where(placed.in_bay, in_bay, at_points) if len(at_points) else in_bay
        if len(at_points):
            concentration = {CONTROL_POINTS: at_points[None]} | concentration
        kg_per_g_s = self._inputs.seconds.sum() / 1000
        budgets = {}
        if not (fate.group.new_outfall or (fate.is_large and fate.group.is_trial)):
            parts = zip((WHOLE, BAY.layer), fate.budgets_today, strict=True)
            budgets = {
                part: {key: rates[self._species] * kg_per_g_s for key, rates in budget.items()}
                for part, budget in parts
            }
        return Simulation(concentration, budgets, detail, read_at)

    def river_loads(self) -> RiverLoads | None:
        fate = self._fate
        routed = fate.state(fate.today).routed
        if fate.river is None or routed is None:
            return None
        gained = fate.river.gained
        pools = gained, 0 * gained, routed.top, routed.bottom
        return RiverLoads(*(each @ fate.weights[self._species] / 1000 for each in pools))

    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        fate = self._fate
        count = len(self._inland.standard)
        river = self._river
        if not self.pollutant.section.has_standard:
            return
        states = [fate.state(x) for x in (self._with(loads, chosen), fate.today)]
        near = 10 * AGREES  # so that agreeing within that is not taken for a failure
        if river:
            then, now = (
                river.by_reach(x.routed.highest[None, :, self._species] / 1000)
                for x in states
                if x.routed
            )
            inland.warn_of_controls(
                river,
                self.pollutant,
                self._inland,
                failing[:count],
                what,
                then - near * np.abs(then),
                now,
            )
        if fate.bay and self._at_sea:
            fails = failing[count:].reshape(self._sheets, -1).any(axis=0)
            then, now = (self._fields(x).max(axis=0) for x in states)
            at_sea.warn_of_controls(
                self._inputs,
                fate.bay,
                self.pollutant,
                self._at_sea,
                np.asarray(fails),
                what,
                then - near * np.abs(then),
                now,
            )
