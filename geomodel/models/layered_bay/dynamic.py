"""The fate of a group of pollutants in a layered bay, from one time step to the next."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from geomodel.core.locations import BAY
from geomodel.domains.bay.layered.dated import dated_flow
from geomodel.domains.bay.layered.season import Judged, LayeredSeason
from geomodel.models.layered_bay.fate import LayeredFate
from geomodel.project.transport_terms import entry_by_species
from layers.arrays import Floats, Ints, pick


class DynamicFate(LayeredFate):
    """Each step is a sheet. A source's load is its mean, and keeps today's pattern in time."""

    @property
    def water(self) -> list[LayeredSeason]:
        bay = self.bay
        inputs = self.case.inputs
        starts = [bay.layered[number] for number in bay.seasons_at(inputs)]
        return [self.case.once(dated_flow, lambda: dated_flow(inputs, starts, bay.fed + bay.added))]

    @cached_property
    def judged(self) -> list[Judged]:
        return [Judged.of(x.section)._replace(over_tide="highest") for x in self.group.members]

    def judged_sheets(self, species: int) -> Ints:
        return super().judged_sheets(species) if self.case.judged is None else self.case.judged

    @property
    def factors(self) -> Floats:
        return np.ones(len(self.group.loads))

    def at_step(self, loads: Floats, fixed: Ints | None = None) -> Floats:
        found = loads + np.ravel(self.pattern.drawn)
        if fixed is not None:
            found[fixed] = loads[fixed]
        return found

    def response(self, source: int, species: int, read: sparse.csr_array) -> Floats:
        (pathway,) = self.pathways(source, species)
        entry = self.bay.entry
        factors = self.pattern.factors[:, self.group.of(source)]
        found = np.zeros((pathway.sheets, read.shape[0], entry.shape[0]))
        used = np.flatnonzero(np.diff(entry.indptr))
        for batch in pathway.batches(len(used)):
            sheets = pathway.concentration(entry[used[batch]], pick(factors, used[batch]))
            found[:, :, used[batch]] = [read @ sheet for sheet in sheets]
        return found

    def _given(self, loads: Floats) -> Floats:
        """Returns steps × sources, of which the last are the species of any new outfall."""
        at_steps = loads * self.pattern.factors
        new = self.group.new_outfall_in(BAY.layer)
        return np.hstack([at_steps, np.tile(new.loads if new else np.zeros(0), (len(at_steps), 1))])

    def _entry(self, entering: Floats) -> tuple[sparse.sparray, Floats]:
        places = [self.bay.entry]
        if entering.shape[1] > len(self.group.loads) and (new := self.group.new_outfall):
            places.append(self.bay.shore.in_cells(new.at.weights, at_surface=True))
        return sparse.hstack([entry_by_species(self.group, x.T) for x in places]), entering

    def fields_at(self, loads: Floats) -> list[Floats]:
        return self.sheets_of(self._given(loads))

    @cached_property
    def natural(self) -> list[Floats]:
        return self.sheets_of(np.zeros((1, len(self.group.loads))))
