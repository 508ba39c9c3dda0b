"""The kinetics in a bay's steady currents. Loads are in g/s, and states nodes × pools in mg/L."""

from __future__ import annotations

from collections.abc import Callable

from scipy import sparse

from geomodel.domains.bay.rates import BayEnvironment
from geomodel.domains.bay.reading import Bay
from geomodel.models.eutrophication import rca, setting
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.steady import Reactor
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.problems import refusal
from layers.required import required

MOST_NODES = 20_000


class NutrientBay:
    """The eutrophication kinetics of a bay in one season."""

    def __init__(self, inputs: Inputs, bay: Bay, season: int, parameters: dict[str, float]) -> None:
        section = required(EutrophicationKeys.given_in(inputs.settings))
        forcing = bay.forcings[season]
        place = BayEnvironment(inputs, bay, forcing)
        self._bay = bay
        self._season = season
        if place.size > MOST_NODES:
            cause = (
                f"eutrophication is solved on up to {MOST_NODES:,} cells, and it has {place.size:,}"
            )
            raise refusal("[bay]", cause, "Raise `cell`")
        if place.temperature is None:
            raise refusal("[eutrophication]", "the bay has no temperature", "Add it to [bay]")
        salinity = (
            forcing.scalars.get("salinity")
            if section.sea_salinity is None
            else section.sea_salinity
        )
        if salinity is None:
            raise refusal("[eutrophication]", "`sea_salinity` is missing", "Add it: 0 for a lake")
        self._records = setting.conditions(
            section,
            parameters,
            lambda key, quantity: place.value("", key, quantity),
            temperature=place.temperature,
            depth=forcing.depth,
            salinity=salinity,
        )
        self._sea = setting.mixture(
            section.background if section.sea is None else section.sea, self._records
        )
        self._brought = bay.inflow[:, None] * setting.mixture(section.background, self._records)

    def _reactor(self) -> tuple[Reactor, Floats]:
        """Returns the cells, and the mg/L/d that 1 g/s adds to each."""
        water = self._bay.seasons[self._season].circulation
        flushing = sparse.diags_array(86400 / water.volume) @ water.matrix
        return Reactor(flushing, self._records, "[bay]"), 86400 / water.volume[:, None]

    def steady(self, entering: Floats, start: Floats | None) -> Floats:
        """Returns the steady state under the `entering` loads, sought from `start` if given."""
        water = self._bay.seasons[self._season].circulation
        reactor, per_load = self._reactor()
        fed = (entering + self._brought + water.to_sea[1][:, None] * self._sea) * per_load
        first = self._sea + 1e-9 if start is None else start
        return reactor.steady(fed, first, is_near=start is not None)

    def tangent(self, state: Floats) -> Callable[[Floats], Floats]:
        """Returns a function from a small change of the loads to that of a steady `state`."""
        reactor, per_load = self._reactor()
        solve = reactor.tangent(state)
        return lambda entering: solve(entering * per_load)

    def budget(self, state: Floats, entering: Floats) -> dict[str, Floats]:
        """Returns each pool's budget in g/s, with what the sea exchanges as a net `out`."""
        water = self._bay.seasons[self._season].circulation
        decayed = -water.volume @ rca.at_nodes(state, self._records)[0] / 86400
        out = water.to_sea[0] @ state - water.to_sea[1] @ self._sea
        return {
            "in": (entering + self._brought).sum(axis=0),
            "decayed": decayed,
            "withdrawn": 0 * out,
            "out": out,
        }
