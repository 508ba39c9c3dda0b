"""The loads of pollutants that react with each other, as one row of sources."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geomodel.capacity.sources import Sources
from geomodel.loads.pollutant import Pollutant
from layers.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Family:
    """Its sources are all the `Dischargers` for the first member, then for the second, and so on.
    Most families have one member.
    """

    members: list[Pollutant]  # parents first

    def __len__(self) -> int:
        return len(self.members)

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @property
    def dischargers(self) -> int:
        return len(self.members[0].loads)

    def of(self, member: int) -> slice:
        return slice(member * self.dischargers, (member + 1) * self.dischargers)

    def parts_of(self, member: int) -> dict[int, float]:
        """The members whose concentrations add up to this one's, with their factors."""
        factors = self.members[member].section.mixture or {
            self.names[member]: self.members[member].ratio
        }
        return {(n := self.names.index(k)): x / self.members[n].ratio for k, x in factors.items()}

    def mixed(self, values: Floats) -> Floats:
        """With each mixture's row, on the first axis, made up of its members'."""
        for number, member in enumerate(self.members):
            if member.section.mixture:
                values = values.copy()
                values[number] = sum(x * values[part] for part, x in self.parts_of(number).items())
        return values

    def joined(self, loads: list[Floats]) -> Floats:
        """Each member's loads side by side, with those of oxygen negated."""
        if len(self) == 1 and self.members[0].section.sign > 0:
            return loads[0]
        signed = [x * p.section.sign for x, p in zip(loads, self.members, strict=True)]
        return np.concatenate(np.broadcast_arrays(*signed), axis=-1)

    @cached_property
    def loads(self) -> Floats:
        return self.joined([member.loads for member in self.members])

    def loads_in(self, year: int) -> Floats:
        return self.joined([member.ledger.of_sources(year) for member in self.members])

    def chosen(self, members: list[int], dischargers: Ints) -> Ints:
        return np.concatenate([dischargers + self.of(member).start for member in members])

    def sources(self, members: list[int], dischargers: Ints) -> Sources:
        """What the rules know of the `chosen` ones."""
        parts = [self.members[member].sources.take(dischargers) for member in members]
        arrays: dict[str, Any] = {
            key: np.concatenate([getattr(part, key) for part in parts])
            for key, values in vars(parts[0]).items()
            if isinstance(values, np.ndarray)
        }
        return parts[0] if len(parts) == 1 else replace(parts[0], parties=None, **arrays)
