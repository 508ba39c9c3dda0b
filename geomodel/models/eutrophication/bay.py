"""The kinetics in a bay's steady currents. Loads are in g/s, and states cells × pools in mg/L."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geomodel.domains.bay.rates import BayEnvironment
from geomodel.domains.bay.reading import Bay
from geomodel.models.eutrophication import rca, setting
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.steady import Reactor
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.caching import cached
from layers.problems import refusal
from layers.required import required
from layers.threads import in_threads

FEW_CELLS = 1000  # on more, slopes are rough and states are shared, to save time
_VALUES_AT_ONCE = 400_000  # of the slopes that are solved together


@dataclass(frozen=True, eq=False)
class Found:
    """One season's state under some loads."""

    entering: Floats
    pools: Floats  # in a tide, at the start of its cycle
    sheets: list[Floats]  # of each species: sheets × nodes, kg/m³
    phases: Floats | None = None  # in layers: phases × cells × species, kg/m³

    def raised(self, rises: list[Floats]) -> Found:
        """Returns it with each species' sheets higher by so much."""
        return replace(self, sheets=list(map(np.add, self.sheets, rises)))


class NutrientBay:
    """The eutrophication kinetics of a bay in one season."""

    def __init__(
        self, inputs: Inputs, bay: Bay, season: int, parameters: dict[str, float], weights: Floats
    ) -> None:
        """`weights` are species × pools: what each measures."""
        section = required(EutrophicationKeys.given_in(inputs.settings))
        forcing = bay.forcings[season]
        place = BayEnvironment(inputs, bay, forcing)
        self._bay = bay
        self._season = season
        self._weights = weights / 1000
        self._inlets = sparse.vstack([bay.entry, bay.from_mouths], format="csr")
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
            depth=place.depth(place.still, "") / bay.shore.layers,
            salinity=salinity,
        )
        self._sea = setting.mixture(
            section.background if section.sea is None else section.sea, self._records
        )
        self._brought = bay.fed[:, None] * setting.mixture(section.background, self._records)

    @cached
    def _per_load(self) -> Floats:
        """The mg/L/d that 1 g/s adds to each cell."""
        return 86400 / self._bay.seasons[self._season].circulation.volume[:, None]

    @cached
    def _reactor(self) -> Reactor:
        water = self._bay.seasons[self._season].circulation
        flushing = sparse.diags_array(self._per_load[:, 0]) @ water.matrix
        return Reactor(flushing, self._records, "[bay]")

    def steady(self, entering: Floats, start: Found | None) -> Found:
        """Returns the state under the `entering` loads, sought from `start` if given."""
        water = self._bay.seasons[self._season].circulation
        fed = (entering + self._brought + water.to_sea[1][:, None] * self._sea) * self._per_load
        first = self._sea + 1e-9 if start is None else start.pools
        pools = self._reactor.steady(fed, first, is_near=start is not None)
        return Found(entering, pools, list((self._weights @ pools.T)[:, None]))

    def _each_rise(
        self, found: Found, added: Sequence[sparse.csr_array], read: Callable[[Floats], Floats]
    ) -> Floats:
        """Returns … × cases: what is `read` from the rise of cells × species × cases, in kg/m³."""
        tolerance = 1e-6 if len(found.pools) <= FEW_CELLS else 3e-3
        tangent = self._reactor.tangent(found.pools.clip(min=0), tolerance)

        def solve(some: Sequence[sparse.csr_array]) -> Floats:
            fed = [(self._inlets.T @ each).toarray() * self._per_load for each in some]
            return read(self._weights @ tangent(np.stack(fed, axis=-1)))

        at_once = max(_VALUES_AT_ONCE // found.pools.size, 1)
        pieces = [added[start : start + at_once] for start in range(0, len(added), at_once)]
        return np.concatenate(list(in_threads(solve, pieces)), axis=-1)

    def rises(self, found: Found, added: Sequence[sparse.csr_array]) -> list[Floats]:
        """Returns for each species sheets × nodes × cases, under small loads that are `added`.

        Each of those is inlets × pools. The inlets are the dischargers, and then the mouths.
        """
        return list(self._each_rise(found, added, lambda rise: rise.transpose(1, 0, 2))[:, None])

    def budget(self, found: Found) -> dict[str, Floats]:
        """Returns each pool's budget in g/s, with what the sea exchanges as a net `out`."""
        water = self._bay.seasons[self._season].circulation
        decayed = -water.volume @ rca.at_nodes(found.pools, self._records)[0] / 86400
        out = water.to_sea[0] @ found.pools - water.to_sea[1] @ self._sea
        return {
            "in": (found.entering + self._brought).sum(axis=0),
            "decayed": decayed,
            "withdrawn": 0 * out,
            "out": out,
        }
