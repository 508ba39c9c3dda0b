"""The steady fate of a group of pollutants in a bay, in each season."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from catchments.bays.transport import Transport
from geomodel.core.budget import BALANCE_TOLERANCE
from geomodel.kinetics.first_order import Kinetics
from geomodel.project.bay_fate import BayFate, Pathway
from layers.arrays import Floats, Ints

_SOLVED_AT_ONCE = 4_000_000  # values; more would only take memory
_FEWEST_AT_ONCE = 16  # cases; with fewer, most of the time goes on reading the factors
_MOST_VALUES = 16_000_000  # up to which more cases are worth their memory


@dataclass(frozen=True, eq=False)
class Reacting:
    """One season's transport of each species, with what its parents add."""

    transports: list[Transport]
    kinetics: Kinetics

    def _transfers(self) -> list[tuple[int, int, Floats]]:
        """Returns each transfer's parent, product, and rate times each node's volume (m³/s)."""
        kinetics = self.kinetics
        volume = self.transports[0].circulation.volume
        return list(
            zip(kinetics.parent, kinetics.product, kinetics.transfer[:, 0] * volume, strict=True)
        )

    def concentrations(self, entering: dict[int, Floats], last: int) -> dict[int, Floats]:
        """Returns the kg/m³ of the species up to `last` that any `entering` load (kg/s) reaches.

        Arrays are nodes, or nodes × cases.
        """
        found: dict[int, Floats] = {}
        for species in range(last + 1):
            loads = [entering[species]] if species in entering else []
            loads += [
                (found[p].T * x).T
                for p, made, x in self._transfers()
                if made == species and p in found
            ]
            if loads:
                found[species] = self.transports[species].concentration(sum(loads[1:], loads[0]))
        return found

    def effect(self, source: int, species: int, weights: Floats) -> Floats:
        """Returns what a kg/s of `source` at each node adds to `weights`' readings of `species`."""
        found = {species: self.transports[species].effect(weights)}
        for parent in range(species - 1, source - 1, -1):
            parts = [
                (found[m].T * x).T for p, m, x in self._transfers() if p == parent and m in found
            ]
            if parts:
                found[parent] = self.transports[parent].effect(sum(parts[1:], parts[0]))
        return found[source]


@dataclass(eq=False)
class _Pathway(Pathway):
    """The transport from the load of one species to a sum of the concentrations it causes."""

    reacting: Reacting
    source: int
    parts: dict[int, float]
    at_once: int
    sheets = 1

    def concentration(self, entering: sparse.csr_array) -> Floats:
        loads = entering.T.toarray(order="C")
        found = self.reacting.concentrations({self.source: loads}, max(self.parts))
        return self._summed(found.__getitem__)[None]

    def effect(self, sheet: Ints, weights: sparse.csr_array) -> Floats:
        dense = weights.T.toarray(order="C")
        return self._summed(lambda part: self.reacting.effect(self.source, part, dense))

    def _summed(self, of_part: Callable[[int], Floats]) -> Floats:
        """Returns the sum of each part's values times its share. A lone part is not copied."""
        parts = [of_part(n) if x == 1 else x * of_part(n) for n, x in self.parts.items()]
        return sum(parts[1:], parts[0])


class SteadyFate(BayFate):
    """Each season is one sheet, and each node one cell."""

    def reacting(self) -> list[Reacting]:
        """Returns the transport and reactions of each season."""
        pairs = zip(self.seasons, self.kinetics, strict=True)
        return [Reacting(self.bay.seasons[n].transports(list(k.loss[:, 0])), k) for n, k in pairs]

    def pathways(self, source: int, species: int) -> Iterator[Pathway]:
        size = len(self.bay.shore.grid)
        fewest = int(np.clip(_MOST_VALUES // size, _FEWEST_AT_ONCE, 2 * _FEWEST_AT_ONCE))
        at_once = max(_SOLVED_AT_ONCE // size, fewest)
        for season in self.reacting():
            parts = self.group.parts_of(species).items()
            reached = {part: x for part, x in parts if season.kinetics.descends[part, source]}
            yield _Pathway(season, source, reached, at_once)

    def _brought(self, season: Reacting) -> Floats:
        """Returns the loads that the background brings, and that `source` makes."""
        water = season.transports[0].circulation
        kinetics = season.kinetics
        brought = kinetics.background[:, 0] * (water.to_sea[1] + self.bay.inflow)
        return brought + kinetics.produced[:, 0] * water.volume

    def sheets_of(self, entering: Floats) -> list[Floats]:
        last = len(self.group) - 1
        found = [
            season.concentrations(dict(enumerate(entering + self._brought(season))), last)
            for season in self.reacting()
        ]
        return [np.array([each[species] for each in found]) for species in range(last + 1)]

    def budget(self, species: int) -> dict[str, float]:
        budgets = []
        sign = self.group.members[species].section.sign
        for season, fields in zip(self.reacting(), np.stack(self.fields, axis=1), strict=True):
            water = season.transports[0].circulation
            kinetics = season.kinetics
            field = fields[species]
            background = kinetics.background[species, 0]
            own = kinetics.product == species
            net = water.to_sea[0] * field - water.to_sea[1] * background
            made = (kinetics.transfer[own, 0] * fields[kinetics.parent[own]]).sum(axis=0)
            formed = (made + kinetics.produced[species, 0]) @ water.volume
            entered = (
                self.entering(self.today)[species].sum() + background @ self.bay.inflow + formed
            )
            decayed = kinetics.loss[species, 0] * water.volume @ field
            parts = entered - net[sign * net < 0].sum(), decayed, 0.0, net[sign * net > 0].sum()
            # A net flux is a difference of far larger ones, and keeps their rounding.
            rounding = 1e-3 * np.abs(self._brought(season)[species]).sum()
            rounding += 1e-6 * water.exchange[0].sum() * np.abs(field).mean()
            if not abs(parts[0] - sum(parts[1:])) <= BALANCE_TOLERANCE * (
                np.abs(parts).max() + rounding
            ):
                raise ArithmeticError(
                    f"the mass of {self.group.names[species]} does not balance: {parts}"
                )
            budgets.append((*parts, formed))
        keys = ("in", "decayed", "withdrawn", "out", "formed")
        return dict(zip(keys, np.mean(budgets, axis=0).tolist(), strict=True))
