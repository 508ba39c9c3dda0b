"""A bay as the water that limits a pollutant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import override

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.budget import WHOLE
from geomodel.core.coupling import DownstreamModel, Fed
from geomodel.core.headroom import Headroom
from geomodel.core.locations import BAY, CONTROL_POINTS, LayerKey, Locations, Receptors
from geomodel.core.model import RECOMPUTED, PlaceResponse, Simulation
from geomodel.core.response import ResponseOperator
from geomodel.domains.bay.controls import (
    BayControls,
    bay_receptors,
    discharging,
    find_controls,
    mixing_zones,
    warn_of_controls,
)
from geomodel.domains.bay.sites import at_nodes
from geomodel.project.bay_fate import BayFate
from geomodel.project.bay_headroom import (
    headroom_at,
    headroom_field,
    limit_names,
    solved_nodes,
    unexcused,
)
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask, membership
from layers.ids import take_ids
from layers.limits import check_memory

_AN_ENTRY = 24  # bytes, with its copies


class BayModel(DownstreamModel):
    """One species of a linear fate. The controls repeat for each of its sheets."""

    def __init__(self, fate: BayFate, species: int, controls: BayControls, inputs: Inputs) -> None:
        self.fate = fate
        self.controls = controls
        self.pollutant = fate.group.members[species]
        self._species = species
        self._inputs = inputs
        self._is_dynamic = fate.case.dynamic

    @cached_property
    def _season(self) -> Ints:
        """That of each sheet."""
        return self.fate.seasons_of(self._species)

    @cached_property
    def _judged(self) -> Ints:
        """The sheets at which the standard holds."""
        return self.fate.judged_sheets(self._species)

    @property
    @override
    def standard(self) -> Floats:
        return np.tile(self.controls.standard, len(self._judged))

    @property
    @override
    def point(self) -> Ints:
        return np.tile(self.controls.point, len(self._judged))

    @property
    @override
    def place(self) -> Ints:
        return np.tile(np.arange(len(self.controls.standard)), len(self._judged))

    @property
    @override
    def step(self) -> Ints:
        return (self._judged * self._is_dynamic).repeat(len(self.controls.standard))

    @property
    @override
    def outlets(self) -> Ints:
        return self.fate.bay.mouths

    @property
    @override
    def holds_points(self) -> Mask:
        return self.fate.bay.points["control_points"].in_bay

    @property
    @override
    def seasons(self) -> list[str]:
        names = [self.fate.bay.forcings[number].name for number in self.fate.seasons]
        return names if len(names) > 1 else [""]

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """Sheets × readings × species × (sources, then mouths), and what the background causes.

        The readings are the controls, and then every control point.
        """
        read = self.controls.weights
        if placed := self.fate.bay.points.get("control_points"):
            read = sparse.vstack([read, placed.weights], format="csr")
        return self._solved_at(read)

    def _solved_at(self, read: sparse.csr_array) -> tuple[Floats, Floats]:
        """Returns the arrays of `_solved`, in s/m³ and kg/m³, for `read`: readings × nodes."""
        fate = self.fate
        bay = self.fate.bay
        species = self._species
        inlets = bay.entry.shape[0] + len(bay.mouths)
        shape = len(self._season), read.shape[0], len(fate.group), inlets
        what = f"{shape[0]:,} readings of {shape[1]:,} places, for {inlets:,} sources"
        hint = 'Give [control_points], and at = "control_points" in [capacity]'
        check_memory(_AN_ENTRY * np.prod(shape, dtype=float), "[bay]", what, hint)
        matrix = np.zeros(shape)
        parts = list(fate.group.parts_of(species))
        for source in np.flatnonzero(fate.kinetics[0].descends[parts].any(axis=0)).tolist():
            matrix[:, :, source] = fate.response(source, species, read)
        return matrix, np.array([read @ sheet for sheet in fate.natural[species]])

    def _outside_own_zones(self, response: ResponseOperator) -> ResponseOperator:
        """Returns `response` with controls in mixing zones seeing only loads they do not excuse.

        An outfall with no load has no zone, but any load that it is given brings one.
        """
        fate = self.fate
        inside = self.controls.in_zone_of
        if not inside.nnz:
            return response
        land = sparse.csr_array((inside.shape[0], fate.group.dischargers - inside.shape[1]))
        of_species = sparse.hstack([inside, land] * len(fate.group), format="csr")
        hidden = sparse.vstack([of_species] * len(self._judged), format="csr")
        return replace(response, direct=response.direct - response.direct.multiply(hidden))

    def limits(self, species: int) -> bool:
        """Returns whether its standard limits the loads of a species."""
        descends = self.fate.kinetics[0].descends[self._species, species]
        return self.pollutant.section.has_standard and descends

    def _rows(self, sheet: Ints | slice, reading: Ints | slice) -> Fed:
        """Returns the response of some readings in some sheets."""
        matrix, natural = self._solved
        return self._split(matrix[sheet, reading], natural[sheet, reading])

    def _split(self, matrix: Floats, natural: Floats) -> Fed:
        """Parts the columns of sources in the bay from those of the rivers' mouths."""
        count = self.fate.bay.entry.shape[0]
        own, mouths = (
            part.reshape(natural.size, len(self.fate.group) * part.shape[-1])
            for part in np.split(matrix, [count], -1)
        )
        return Fed(ResponseOperator.from_matrix(own, natural.ravel()), mouths)

    @cached_property
    def _at_controls(self) -> Fed:
        own, of_mouths = self._rows(self._judged, slice(len(self.controls.standard)))
        return Fed(self._outside_own_zones(own), of_mouths)

    @override
    def fed_response(self, chosen: Ints, loads: Floats) -> Fed:
        own, of_mouths = self._at_controls
        own = own.of_sources(chosen, self.fate.at_step(loads))
        return Fed(own.scaled(self.fate.factors[chosen]), of_mouths)

    @override
    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        return self.fed_response(chosen, loads).response

    @override
    def fed_today(self) -> Fed:
        own, of_mouths = self._at_controls
        return Fed(replace(own, rest=own.at(self.fate.today)), of_mouths)

    @override
    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> BayModel | None:
        """Drops the mixing zones of outfalls that get no load."""
        fate = self.fate
        zones = self.controls.zones
        still_open = discharging(fate.bay, fate.group, self._species, self._inputs, loads)
        closed = zones.of_outfalls & ~still_open
        if not (closed.any() and fate.bay.shore.section.mixing_radius):
            return None
        zones = replace(zones, of_outfalls=zones.of_outfalls & still_open)
        with self._inputs.findings.muted():
            controls = find_controls(fate.bay, self.pollutant, self._inputs, zones)
        return BayModel(fate, self._species, controls, self._inputs)

    @override
    def control_ids(self, controls: Ints) -> pd.Series:
        names = self.controls.ids
        return take_ids(names, np.where(controls >= 0, controls % max(len(names), 1), -1))

    @override
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        if not self.pollutant.section.has_standard:
            return
        fate = self.fate
        failing = failing.reshape(len(self._judged), -1).sum(axis=0) > 0
        then = fate.fields_at(fate.at_step(loads, chosen))[self._species][self._judged].max(axis=0)
        now = fate.fields[self._species][self._judged].max(axis=0)
        warn_of_controls(
            self._inputs, fate.bay, self.pollutant, self.controls, failing, what, then, now
        )

    @cached_property
    def _node_standard(self) -> Floats:
        """The standard at each node in kg/m³, also where a mixing zone is no excuse."""
        return np.fmin(self.controls.of_nodes, unexcused(self.fate, self.controls, self._species))

    @override
    def receptors(self) -> list[Receptors]:
        found = bay_receptors(self.fate.bay, self.controls, self._node_standard)
        if "control_points" not in self.fate.bay.points:
            return found
        layer = self._inputs["control_points"]
        return [Receptors.of_layer(CONTROL_POINTS, layer, self.controls.of_points), *found]

    @override
    def simulate(self) -> Simulation:
        fate = self.fate
        sheets = fate.fields[self._species]
        concentration = {}
        if placed := fate.bay.points.get("control_points"):
            concentration[CONTROL_POINTS] = (placed.weights @ sheets.T).T
        concentration[BAY] = sheets
        if not self._is_dynamic:
            concentration = {key: x.max(axis=0)[None] for key, x in concentration.items()}
        seconds = self._inputs.seconds.sum()
        budget = {key: rate * seconds for key, rate in fate.budget(self._species).items()}
        return Simulation(
            concentration,
            {WHOLE: budget, BAY.layer: budget},
            {BAY.layer: sheets} | fate.detail(self._species),
        )

    @override
    def inflowing_mass(self) -> float:
        return (
            self.fate.at_mouths(self.fate.today)[self._species].sum() * self._inputs.seconds.sum()
        )

    @override
    def fed_at_points(self, season: int | None) -> Fed:
        placed = self.fate.bay.points["control_points"]
        today = placed.weights @ self.fate.fields[self._species].T
        if season is not None:
            today[:, self._season != season] = -np.inf
        return self._rows(today.argmax(axis=1), len(self.controls.standard) + np.arange(len(today)))

    @override
    def at_points(self) -> ResponseOperator:
        return self.fed_at_points(None).response

    @override
    def by_season(self) -> dict[str, ResponseOperator]:
        return {name: self.fed_at_points(n).response for n, name in enumerate(self.seasons)}

    def fed_response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats
    ) -> tuple[PlaceResponse, Floats]:
        """Returns the response at some places, and that to the rivers' mouths.

        A node's place is its own among those that are asked for.
        """
        bay = self.fate.bay
        nodes = places[BAY.layer]
        read = membership(nodes, len(bay.shore.grid)).T.tocsr()
        layer = np.full(len(nodes), RECOMPUTED.index(BAY.layer))
        place = np.arange(len(nodes))
        standard = self.controls.of_nodes[nodes]
        if placed := bay.points.get("control_points"):
            points = places[CONTROL_POINTS.layer]
            points = points[placed.in_bay[points]]
            read = sparse.vstack([read, placed.weights[points]], format="csr")
            layer = np.append(layer, np.full(len(points), RECOMPUTED.index(CONTROL_POINTS.layer)))
            place = np.append(place, points)
            standard = np.append(standard, self.controls.of_points[points])
        own, of_mouths = self._split(*self._solved_at(read))
        sheets = len(self._season)
        found = PlaceResponse(
            own.of_sources(chosen, self.fate.at_step(loads)),
            np.tile(layer, sheets),
            np.tile(place, sheets),
            np.tile(standard, sheets),
            keeps_patterns=self._is_dynamic,
            step=np.arange(sheets).repeat(len(place)) if self._is_dynamic else None,
        )
        return found, of_mouths

    @override
    def response_at(
        self, places: Mapping[str, Ints], chosen: Ints, loads: Floats, like: Self | None = None
    ) -> PlaceResponse:
        return self.fed_response_at(places, chosen, loads)[0]

    @override
    def entry_points(self) -> dict[LayerKey, Locations]:
        grid = self.fate.bay.shore.grid
        return {BAY: at_nodes(grid, np.arange(len(grid)))}

    def _is_whole_grid(self, at: Locations) -> bool:
        return np.array_equal(at.rows, np.arange(len(self.fate.bay.shore.grid)))

    @override
    def headroom(self, species: int, at: Locations) -> Headroom | None:
        if not self.limits(species):
            return None
        if self._is_whole_grid(at):
            load = headroom_field(self.fate, self.controls, species, self._species)
            limited_by = np.full(len(at), -1)
        else:
            load, limited_by = headroom_at(self.fate, self.controls, species, self._species, at)
        return Headroom(load, limited_by, np.zeros(len(at), bool))

    @override
    def limit_ids(self, at: Locations, limited_by: Ints) -> pd.Series:
        return limit_names(self.fate.bay.shore, self.controls, limited_by)

    @override
    def is_open(self, at: Locations) -> Mask:
        if not self._is_whole_grid(at):
            return super().is_open(at)
        return np.isin(at.rows, solved_nodes(self.fate, self.controls, self._species)[0])


def models_of(fate: BayFate) -> list[BayModel]:
    """Returns the model of each species of a fate."""
    inputs = fate.case.inputs
    models = []
    for species, pollutant in enumerate(fate.group.members):
        zones = mixing_zones(fate.bay, fate.group, species, inputs)
        controls = find_controls(fate.bay, pollutant, inputs, zones)
        models.append(BayModel(fate, species, controls, inputs))
    return models
