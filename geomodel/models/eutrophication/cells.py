"""Non-linear kinetics in a river's cells, as the water that limits loads."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import sparse

from geomodel.core.budget import Budget
from geomodel.core.locations import SEGMENTS
from geomodel.core.model import RiverLoads
from geomodel.domains.river.hydraulics.accounts import budget_of, loads_between
from geomodel.domains.river.hydraulics.readings import entry_of
from geomodel.domains.river.hydraulics.waterway import GAINED, LOST, OUTLET
from geomodel.domains.river.rates import RiverEnvironment
from geomodel.loads.group import PollutantGroup
from geomodel.models.eutrophication import rca, setting
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.linearising import LinearisedModel, nudge
from geomodel.models.eutrophication.moving import MovingNutrients, Surroundings
from geomodel.project.cell_model import CellModel, RiverInCells
from geomodel.project.project import Case
from geomodel.study.planning import CapacityKeys
from geomodel.transport.terms import Carried, Loads
from layers.arrays import Floats, Ints, Mask, membership
from layers.caching import cached
from layers.memo import Memo
from layers.problems import refusal
from layers.required import required

_SHALLOWEST = 0.01  # m, as the kinetics see it
_MOST_KEPT = 30_000_000  # values of solutions
_MOST_RECORDS = 100_000
_BALANCES = 1e-5


def _water(case: Case, cells: RiverInCells, parameters: dict[str, float]) -> MovingNutrients:
    """Returns the kinetics in a case's river."""
    section = required(EutrophicationKeys.given_in(case.inputs.settings))
    river = cells.river
    water = cells.water
    place = RiverEnvironment(case.inputs, river)
    if place.temperature is None:
        raise refusal("[eutrophication]", "the water has no temperature", "Add it to [rivers]")
    temperature = place.temperature
    depth = np.fmax(place.depth(np.ones(place.size, bool), "algae grow"), _SHALLOWEST)
    keys = section.light, section.suspended_sediment, section.organic_matter
    values = {id(key): place.value("", "", key) for key in keys}
    owner = river.waterway.cells.owner
    is_wet = water.wet.reshape(cells.steps, -1, len(owner)).max(axis=1)
    loses = np.isin(np.arange(place.size), water.segment[water.kind == LOST])
    what = "a flow that falls downstream, where the water that is lost takes its nutrients with it"
    river.basin.reaches.warn(river.reaches_with(loses), what)

    @lru_cache(max(_MOST_RECORDS // place.size, 1))
    def at(step: int) -> Surroundings:
        def row(of_steps: Floats) -> Floats:
            return of_steps[step % len(of_steps)] if of_steps.ndim == 2 else of_steps

        records = setting.conditions(
            section,
            parameters,
            lambda _, quantity: row(values[id(quantity)]),
            temperature=row(temperature),
            depth=row(depth),
            salinity=section.salinity,
        )
        fresh = setting.mixture(section.background, records[water.segment])
        sea = fresh if section.sea is None else setting.mixture(section.sea, records[water.segment])
        brought = fresh * (water.kind == GAINED)[:, None] + sea * (water.kind == OUTLET)[:, None]
        return Surroundings(records, np.where(is_wet[step], owner, -1), owner, brought)

    return MovingNutrients(water.of_background, at, "[hydraulics]")


class NutrientsInCells:
    """The fate of a group of nutrients. A call's `loads` are steps × sources, in kg/s."""

    def __init__(self, case: Case, group: PollutantGroup) -> None:
        inputs = case.inputs
        section = required(EutrophicationKeys.given_in(inputs.settings))
        parameters = setting.parameters_of(section, inputs.findings)
        sections = [species.section for species in group.members]
        self.cells = RiverInCells.of(case)
        self.group = group
        self.pattern = case.pattern(group)
        self.weights = np.array([setting.measure(each, parameters) for each in sections])
        self._case = case
        self._water = case.once(MovingNutrients, lambda: _water(case, self.cells, parameters))
        self._kept = Memo(_MOST_KEPT)
        waterway = self.cells.river.waterway
        entry = inputs.once(entry_of, lambda: entry_of(waterway))
        pools = [
            1000 * setting.as_state(each.pools or {})[:, None] * each.sign for each in sections
        ]
        parts = [sparse.kron(entry, own) for own in pools]
        self._added = np.zeros(0)
        if new := group.new_outfall_in(SEGMENTS):
            at_top = membership(waterway.cells.top[new.at.rows[:1]], waterway.cells.nodes)
            parts += [sparse.kron(at_top, own) for own in pools]
            self._added = new.loads
        self._entry = sparse.hstack(parts, format="csr")

    def _carried(self, loads: Floats, *, counted: bool = False) -> Carried:
        loads = np.hstack([loads, np.tile(self._added, (len(loads), 1))])
        entering = Loads.of(self._entry, rca.COUNT, loads, np.ones((loads.shape[1], 1)))
        return self._water.carry(
            entering._replace(landing=self.cells.water.landing), counted=counted
        )

    def measured(self, loads: Floats) -> Floats:
        """Returns rows × nodes × species, in kg/m³. The last few are kept for reuse."""
        size = self.cells.water.wet.size * len(self.group)
        return self._kept.get(
            "", [loads], size, lambda: self._carried(loads).mean[..., 0] @ self.weights.T / 1000
        )

    @cached
    def counted(self) -> Carried:
        """What becomes of today's loads."""
        return self._carried(self.pattern.at_steps(self.group.loads), counted=True)

    @cached
    def budget(self) -> dict[str, Floats]:
        """The budget of what each species measures, in kg over all the steps."""
        seconds = self._case.inputs.seconds
        loads = np.broadcast_to(
            self.pattern.at_steps(self.group.loads), (len(seconds), self._entry.shape[1])
        )
        given = (self._entry @ (seconds @ loads)).reshape(-1, rca.COUNT).sum(axis=0)
        found = budget_of(self.cells.water, self.counted.ledger, given, _BALANCES)
        if not self._case.dynamic:
            del found["stored"]
        return {key: self.weights @ grams / 1000 for key, grams in found.items()}


class CellNutrientModel(CellModel, LinearisedModel):
    """One species under the kinetics, with dispersion."""

    def __init__(self, fate: NutrientsInCells, species: int, section: CapacityKeys) -> None:
        super().__init__(fate.cells, fate.group, species, section)
        self._fate = fate

    def under(self, section: CapacityKeys) -> Self:
        return type(self)(self._fate, self._species, section)

    def concentrations(self, loads: Floats | None = None, chosen: Ints | None = None) -> Floats:
        at_steps = self._fate.pattern.at_steps(self.group.loads if loads is None else loads, chosen)
        return self._fate.measured(at_steps)[..., self._species]

    def budget(self) -> Budget | None:
        if self.group.is_trial:
            return None
        return {key: float(kg[self._species]) for key, kg in self._fate.budget.items()}

    def river_loads(self) -> RiverLoads:
        weights = self._fate.weights[self._species] / 1000
        return loads_between(self.river, self.cells.water, self._fate.counted.ledger, weights)

    def found(self, loads: Floats, chosen: Ints) -> Floats:
        return self.spots.read(self.concentrations(loads, chosen))

    def nudged(self, loads: Floats, chosen: Ints, varied: Ints) -> Iterator[tuple[float, Floats]]:
        for source in varied.tolist():
            more = loads.copy()
            more[source] += (extra := nudge(self.group, source, loads[source]))
            yield extra, self.found(more, chosen)

    def reached_by(self, sources: Ints, loads: Floats) -> Mask:
        return np.full(len(sources), len(self.standard) > 0)
