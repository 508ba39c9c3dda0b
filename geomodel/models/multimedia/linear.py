"""The concentrations of a group as a linear map of its emissions, with air, products or storage.

An emission or an amount is numbered by its case, its unit and its compartment, in that order.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from geomodel.core.adjoint import AdjointResponse
from geomodel.models.multimedia.group_fate import GroupFate
from geomodel.models.multimedia.media import WATER
from geomodel.models.multimedia.steady import EVERY
from layers.arrays import Floats, Ints, Mask, pick, ratio

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

BySpecies = dict[int, sparse.csr_array]  # emissions × sources, or readings × amounts


class Readings(NamedTuple):
    """Some concentrations of one species."""

    medium: Ints  # among `media`
    step: Ints
    unit: Ints
    media: list[str]

    def of(self, by_medium: dict[str, Floats], shape: tuple[int, int]) -> Floats:
        """Returns their values, from arrays by medium that broadcast to steps × units."""
        found = np.zeros(len(self.unit))
        for number, name in enumerate(self.media):
            own = self.medium == number
            found[own] = np.broadcast_to(by_medium[name], shape)[self.step[own], self.unit[own]]
        return found


@dataclass(frozen=True, eq=False)
class LinearFate:
    """Builds the responses of a group's fate."""

    whole: GroupFate

    @property
    def _shape(self) -> tuple[int, int]:
        return self.whole.fate_of(0).shape

    @property
    def size(self) -> int:
        """The number of one chemical's emissions, and of its amounts."""
        return self._shape[0] * self._shape[1] * len(EVERY)

    def _number(self, step: Ints, unit: Ints, box: Ints | int) -> Ints:
        return (step * self._shape[1] + unit) * len(EVERY) + box

    def of_sources(self, chosen: Ints, *, patterned: bool) -> BySpecies:
        """Returns the emissions of a kg/s from each source, constant or in today's pattern."""
        whole = self.whole
        count = whole.group.dischargers
        species, source = np.divmod(chosen, max(count, 1))
        unit = whole.units.of_source[source]
        factors = whole.pattern.factors if patterned else np.ones((1, len(whole.group.loads)))
        found = {}
        for number, fate in whole.fates.items():
            columns = np.flatnonzero((species == number) & (unit >= 0))
            step = np.arange(self._shape[0])[:, None]
            found[number] = sparse.csr_array((self.size, len(chosen)))
            for box, share in fate.split.items():
                shares = np.broadcast_to(
                    share * factors[:, whole.group.of(number)], (len(step), count)
                )
                rows = self._number(step, unit[columns], box)
                pairs = rows.ravel(), np.tile(columns, len(step))
                entries = pick(shares, source[columns]).ravel(), pairs
                found[number] += sparse.csr_array(entries, found[number].shape)
        return found

    def of_new(self, species: int, box: int, units: Ints, receives: Mask) -> BySpecies:
        """Returns the emissions of a constant kg/s into a compartment of each of some units.

        `receives` is steps × all units: whether the compartment can take it.
        """
        step, column = np.nonzero(pick(receives, units))
        entries = np.ones(len(step)), (self._number(step, units[column], box), column)
        return {species: sparse.csr_array(entries, (self.size, len(units)))}

    def reading(self, species: int, readings: Readings) -> BySpecies:
        """Returns what a kg in each compartment adds to some concentrations of a species."""
        found = {}
        for part, factor in self.whole.group.parts_of(species).items():
            fate = self.whole.fates[part]
            per_pascal = fate.boxes.per_pascal
            per_kg = {
                name: ratio(scale, fate.holding(box) * fate.boxes.molar_mass, 0.0)
                for name, (box, scale) in per_pascal.items()
                if name in readings.media
            }
            box = np.array([per_pascal[name][0] for name in readings.media], int)[readings.medium]
            weights = factor * np.nan_to_num(readings.of(per_kg, self._shape))
            found[part] = self._one_each(weights, self._number(readings.step, readings.unit, box))
        return found

    def leaving(self, units: Ints, shares: Floats) -> BySpecies:
        """Returns the kg/s of each species in turn that leaves in some shares of units' outflow."""
        whole = self.whole
        count = len(whole.group)
        found = {}
        for part, fate in whole.fates.items():
            rate = fate.rate("outflow", WATER)[0, units] * shares
            factors = whole.group.mixed((np.arange(count) == part) * 1.0)
            amounts = np.tile(self._number(0 * units, units, WATER), count)
            found[part] = self._one_each(np.outer(factors, rate).ravel(), amounts)
        return found

    def _one_each(self, weights: Floats, amounts: Ints) -> sparse.csr_array:
        starts = np.arange(len(weights) + 1)
        return sparse.csr_array((weights, amounts, starts), (len(weights), self.size))

    def response(self, emissions: BySpecies, read: BySpecies, rest: Floats) -> AdjointResponse:
        """Returns the response of what is `read` to the sources of some `emissions`."""
        sources = next(iter(emissions.values())).shape[1]
        amounts = (
            self._through_time(emissions) if self.whole.through_time else self._steady(emissions)
        )
        operator = _linear(sparse.csr_array((len(rest), sources)))
        for species in sorted(read.keys() & amounts.keys()):
            operator = operator + _linear(read[species]) @ amounts[species]
        return AdjointResponse(operator, rest, self.size * len(amounts))

    def within_units(self, emissions: BySpecies, read: BySpecies) -> sparse.csr_array:
        """Returns a lower bound of a response: each chemical's steady effect in its own unit."""
        sources = next(iter(emissions.values())).shape[1]
        found = sparse.csr_array((next(iter(read.values())).shape[0], sources))
        if self.whole.through_time:
            return found
        for species in sorted(read.keys() & emissions.keys()):
            gain = self.whole.fates[species].exchange.gain
            blocks = sparse.bsr_array((gain, np.arange(len(gain)), np.arange(len(gain) + 1)))
            found += read[species] @ blocks.tocsr() @ emissions[species]
        return found

    def _entering(
        self, species: int, emissions: BySpecies, held: dict[int, LinearOperator]
    ) -> LinearOperator | None:
        """Returns what enters of a chemical, from sources and from parents that are `held`."""
        parts = [_linear(emissions[species])] if emissions.get(species, _NONE).nnz else []
        for parent, rates in self.whole.formation[species].items():
            if parent in held:
                parts.append(_linear(sparse.diags_array(rates.ravel())) @ held[parent])
        return sum(parts[1:], parts[0]) if parts else None

    def _steady(self, emissions: BySpecies) -> dict[int, LinearOperator]:
        """Returns by species the amounts that the sources keep up, unless they give none."""
        found: dict[int, LinearOperator] = {}
        for species, fate in self.whole.fates.items():
            if (entering := self._entering(species, emissions, found)) is not None:
                found[species] = fate.exchange.operator() @ entering
        return found

    def _through_time(self, emissions: BySpecies) -> dict[int, LinearOperator]:
        """Returns by species the amounts as each step starts, unless the sources give none."""
        size = self.size
        one_step = size // self._shape[0]
        at_start = {}
        if self.whole.at_start:
            first = {species: matrix[:one_step] for species, matrix in emissions.items()}
            at_start = LinearFate(self.whole.at_start)._steady(first)  # noqa: SLF001
        starts: dict[int, LinearOperator] = {}
        means: dict[int, LinearOperator] = {}
        for species, fate in self.whole.fates.items():
            if (entering := self._entering(species, emissions, means)) is None:
                continue
            given = _linear(sparse.eye_array(one_step + size, size, k=-one_step)) @ entering
            if species in at_start:
                follows_loads = np.isnan(fate.initial).ravel() * 1.0  # a given amount does not
                first_rows = sparse.diags_array(follows_loads, shape=(one_step + size, one_step))
                given = given + _linear(first_rows) @ at_start[species]
            both = fate.stepper.operator() @ given
            starts[species] = _linear(sparse.eye_array(size, 2 * size)) @ both
            means[species] = _linear(sparse.eye_array(size, 2 * size, k=size)) @ both
        return starts


_NONE = sparse.csr_array((0, 0))


def _linear(matrix: sparse.sparray) -> LinearOperator:
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(sparse.csr_array(matrix))
