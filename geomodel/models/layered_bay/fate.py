"""The fate of a group of pollutants in a layered bay, in each season and tide."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from geomodel.domains.bay.layered.season import Judged, LayeredSeason, detail_of, settling
from geomodel.domains.bay.rates import BayEnvironment
from geomodel.models.layered_bay.pathway import LayeredPathway
from geomodel.project.bay_fate import BayFate
from geomodel.project.transport_terms import by_row, reactions_of
from geomodel.transport.terms import Carried, Loads, Reactions
from layers.arrays import Floats, Ints, sum_by
from layers.memo import Memo
from layers.threads import in_threads

_BALANCES = 1e-6
_MOST_WORK = 4e9  # cells × substeps, of a map of headroom: about half a minute
_FEWEST_SOLVES = 25
_MOST_KEPT = 30_000_000  # values of solutions


class LayeredFate(BayFate):
    """Each species has the sheets that its standard is of."""

    @property
    def water(self) -> list[LayeredSeason]:
        """That of each of its seasons."""
        return [self.bay.layered[number] for number in self.seasons]

    @cached_property
    def judged(self) -> list[Judged]:
        """What each species' standard is of."""
        return [Judged.of(species.section) for species in self.group.members]

    @cached_property
    def parts(self) -> Floats:
        """Species × species. A mixture is read as the sum of its parts, which may sink apart."""
        found = np.zeros((len(self.group), len(self.group)))
        for species, row in enumerate(found):
            parts = self.group.parts_of(species)
            row[list(parts)] = list(parts.values())
        return found

    @cached_property
    def reactions(self) -> list[Reactions]:
        """Those of each season."""
        found = []
        layers = self.bay.shore.layers
        for number, kinetics in zip(self.seasons, self.kinetics, strict=True):
            place = BayEnvironment(self.case.inputs, self.bay, self.bay.forcings[number])
            speeds = [
                place.value(x.name, "settling", x.section.settling) for x in self.group.members
            ]
            per_speed = (layers - place.at_bed) / place.depth(place.still, "")
            sinking = np.array(np.transpose(speeds * per_speed), order="C")
            reactions = reactions_of(kinetics, np.arange(place.size))
            found.append(reactions._replace(sinking=sinking) if sinking.any() else reactions)
        return found

    def seasons_of(self, species: int) -> Ints:
        is_mean = self.judged[species].over_tide == "mean"
        return np.arange(len(self.seasons)).repeat([1 if is_mean else x.phases for x in self.water])

    def most_solves(self, species: int) -> int:
        if trials := self.case.inputs.settings.capacity.trials:
            return trials
        work = sum(season.carrier(season.phases).work for season in self.water) * len(self.group)
        return int(np.clip(_MOST_WORK / work, _FEWEST_SOLVES, super().most_solves(species)))

    def pathways(self, source: int, species: int) -> Iterator[LayeredPathway]:
        for season, reactions in zip(self.water, self.reactions, strict=True):
            yield LayeredPathway(
                season, reactions, self.judged[species], source, self.parts[species]
            )

    def _given(self, loads: Floats) -> Floats:
        """Returns each source's load in the form that `_entry` takes."""
        return self.entering(loads)

    def _entry(self, entering: Floats) -> tuple[sparse.sparray, Floats]:
        """Returns loads as (cells × species) × sources, and their factors as rows × sources."""
        return sparse.coo_array(entering.T.reshape(-1, 1)), np.ones((1, 1))

    def _loads(self, number: int, entering: Floats) -> Loads:
        """Returns the `entering` loads as one tracer, with the background of one of its seasons."""
        cycle = self.water[number].cycle
        kinetics = self.kinetics[number]
        background = kinetics.background[:, 0]
        own, factors = self._entry(entering)
        entry = sparse.hstack([own, (background * self.bay.fed).T.reshape(-1, 1)])
        factors = np.column_stack([factors, np.ones(len(factors))])
        openings = cycle.field.openings
        brought = background[:, openings] * (np.arange(len(openings)) < cycle.sea)
        return Loads.of(entry, len(self.group), factors, np.ones((entry.shape[1], 1)))._replace(
            brought=np.array(brought.T[None], order="C"),
            produced=by_row(kinetics.produced),
        )

    def _carried(self, entering: Floats) -> list[Carried]:
        """Returns each season's phases. Trials often repeat a load, so the last few are kept."""
        seasons = self.water
        reactions = self.reactions
        carriers = [season.carrier(season.phases) for season in seasons]
        cells = np.arange(len(self.bay.added))

        def carry(number: int) -> Carried:
            loads = self._loads(number, entering)
            found = carriers[number].carry(loads, reactions[number], cells, counted=True)
            crossed = found.ledger.crossed[:0]  # which is large, and not needed
            return found._replace(ledger=found.ledger._replace(crossed=crossed.copy()))

        kept = self.case.once(LayeredFate, lambda: Memo(_MOST_KEPT))
        size = len(cells) * len(self.group) * sum(season.phases for season in seasons)
        with settling():
            return kept.get(
                " ".join(self.group.names),
                [
                    entering,
                    *(x for each in self.kinetics for x in (each.background, each.produced)),
                ],
                size,
                lambda: list(in_threads(carry, range(len(seasons)))),
            )

    def _of_species(self, entering: Floats, species: int) -> Iterator[tuple[LayeredSeason, Floats]]:
        """Yields each season with one species' phases × cells, kg/m³."""
        for season, found in zip(self.water, self._carried(entering), strict=True):
            yield season, found.mean[..., 0] @ self.parts[species]

    def _least(self, species: int) -> float:
        """A dip beside a sharp plume is no concentration. But oxygen has its sign turned."""
        return 0.0 if self.group.members[species].section.sign > 0 else -np.inf

    def sheets_of(self, entering: Floats) -> list[Floats]:
        found = []
        for species, judged in enumerate(self.judged):
            sheets = [x.sheets(values, judged) for x, values in self._of_species(entering, species)]
            found.append(np.maximum(np.vstack(sheets), self._least(species)))
        return found

    def detail(self, species: int) -> dict[str, Floats]:
        if self.group.is_trial:
            return {}
        found = self._of_species(self._given(self.today), species)
        detail = detail_of(list(found), self.judged[species])
        return {key: np.maximum(values, self._least(species)) for key, values in detail.items()}

    def budget(self, species: int) -> dict[str, float]:
        entering = self._given(self.today)
        sign = self.group.members[species].section.sign
        budgets = []
        for number, found in enumerate(self._carried(entering)):
            field = self.water[number].cycle.field
            kinetics = self.kinetics[number]
            ledger = found.ledger
            seconds = field.seconds.sum()
            held = self.water[number].held(found.mean[..., 0])
            made = (kinetics.transfer[:, 0] * held[kinetics.parent]).sum(axis=1)
            formed = sum_by(kinetics.product, made, len(self.group))[species]
            formed += kinetics.produced[species, 0] @ self.water[number].volume
            net = (ledger.gone - ledger.brought)[..., species].sum(axis=0) / seconds
            net = np.bincount(field.openings // field.layers, net)
            entered = ledger.entered[species] / seconds + formed - net[sign * net < 0].sum()
            decayed = ledger.vanished[species] / seconds + formed
            stored = ledger.stored[species] / seconds * self.case.dynamic
            parts = entered, decayed, 0.0, net[sign * net > 0].sum(), stored
            # A net flux is a difference of far larger ones, and keeps their rounding.
            size = np.abs(parts).max() + 1e-3 * np.abs(held[species]).sum() / seconds
            if not abs(parts[0] - sum(parts[1:])) <= _BALANCES * size:
                name = self.group.names[species]
                raise ArithmeticError(f"the mass of {name} does not balance: {parts}")
            budgets.append((*parts, formed))
        keys = ("in", "decayed", "withdrawn", "out", "stored", "formed")
        means = zip(keys, np.mean(budgets, axis=0).tolist(), strict=True)
        return {key: rate for key, rate in means if key != "stored" or self.case.dynamic}
