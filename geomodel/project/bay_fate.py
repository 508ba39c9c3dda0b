"""A base for the linear fate of a group of pollutants in a bay.

Loads enter *cells*, and are read at nodes. A *sheet* is one reading of every node: a season's only
one, one phase of its tide, or one step of a dynamic run.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geomodel.core.coupling import Inflow
from geomodel.core.locations import BAY
from geomodel.domains.bay.rates import bay_kinetics
from geomodel.domains.bay.reading import Bay
from geomodel.domains.bay.sites import MOST_SOLVED_SITES
from geomodel.kinetics.first_order import Kinetics
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pattern import LoadPattern
from geomodel.project.project import Case
from layers.arrays import Floats, Ints
from layers.required import required


class Pathway(ABC):
    """One season's transport, from a load of one species to the sheets of another."""

    sheets: int
    at_once: int  # the cases of one solve

    @abstractmethod
    def concentration(self, entering: sparse.csr_array) -> Floats:
        """Returns sheets × nodes × cases in kg/m³, from cases × cells in kg/s."""

    @abstractmethod
    def effect(self, sheet: Ints, weights: sparse.csr_array) -> Floats:
        """Returns cells × readings in s/m³. Each reading has a `sheet`, and `weights` on nodes."""

    def batches(self, count: int) -> Iterator[slice]:
        """Yields some of so many cases at a time."""
        return (slice(start, start + self.at_once) for start in range(0, count, self.at_once))

    def response(self, read: sparse.csr_array, enter: sparse.csr_array) -> Floats:
        """Returns sheets × readings × sources in s/m³, solved for whichever are fewer."""
        found = np.zeros((self.sheets, read.shape[0], enter.shape[0]))
        used = np.flatnonzero(np.diff(enter.indptr))
        sheet, row = np.divmod(np.arange(self.sheets * read.shape[0]), max(read.shape[0], 1))
        if len(used) <= len(row):
            for batch in self.batches(len(used)):
                found[:, :, used[batch]] = [
                    read @ x for x in self.concentration(enter[used[batch]])
                ]
        else:
            for batch in self.batches(len(row)):
                effect = self.effect(sheet[batch], read[row[batch]])
                found[sheet[batch], row[batch]] = (enter @ effect).T
        return found


@dataclass(frozen=True, eq=False)
class BayFate(ABC):
    """A group's fate at one step. Arrays of loads are species × cells, in kg/s.

    A call's `loads` have one value for each source.
    """

    case: Case
    bay: Bay
    group: PollutantGroup
    seasons: list[int]  # those of the bay that apply
    kinetics: list[Kinetics]  # in each of them
    inflow: Inflow | None  # from upstream
    pattern: LoadPattern

    @classmethod
    def of(cls, case: Case, group: PollutantGroup, inflow: Inflow | None) -> BayFate:
        """Returns it in the seasons of the bay that apply at a case's step."""
        bay = required(case.bay)
        seasons = bay.seasons_at(case.inputs)[: 1 if case.dynamic else None]
        kinetics = [bay_kinetics(case.inputs, bay, bay.forcings[n], group) for n in seasons]
        return cls(case, bay, group, seasons, kinetics, inflow, case.pattern(group))

    @abstractmethod
    def pathways(self, source: int, species: int) -> Iterator[Pathway]:
        """Yields for each season that from a load of `source` to the readings of a `species`."""

    @abstractmethod
    def sheets_of(self, entering: Floats) -> list[Floats]:
        """Returns for each species sheets × nodes in kg/m³, with what the background brings."""

    @abstractmethod
    def budget(self, species: int) -> dict[str, float]:
        """Returns the seasons' mean budget in kg/s, net of what comes back from the sea."""

    def response(self, source: int, species: int, read: sparse.csr_array) -> Floats:
        """Returns sheets × readings × (dischargers, then mouths) in s/m³, for `at_step` loads."""
        enter = sparse.vstack([self.bay.entry, self.bay.from_mouths], format="csr")
        return np.concatenate([x.response(read, enter) for x in self.pathways(source, species)])

    @property
    def factors(self) -> Floats:
        """What `at_step` multiplies each source's new mean load by."""
        return self.pattern.factors[0]

    def judged_sheets(self, species: int) -> Ints:
        """Returns those at which the standard holds."""
        return np.arange(len(self.seasons_of(species)))

    def seasons_of(self, species: int) -> Ints:
        """Returns the season of each sheet, by its place among the `seasons`."""
        return np.arange(len(self.seasons))

    def detail(self, species: int) -> dict[str, Floats]:
        """Returns what a simulation has beside its sheets."""
        return {}

    def most_solves(self, species: int) -> int:
        """Returns for about how many places a map of headroom may be solved."""
        return MOST_SOLVED_SITES

    def at_step(self, loads: Floats, fixed: Ints | None = None) -> Floats:
        """Returns each source's load at this step, from its mean in time."""
        return self.pattern.at_steps(loads, fixed)[0]

    def at_mouths(self, loads: Floats) -> Floats:
        """Returns species × mouths: what the rivers bring, in kg/s."""
        if self.inflow is None:
            return np.zeros((len(self.group), 0))
        return self.inflow(self.bay.mouths, loads)

    def entering(self, loads: Floats) -> Floats:
        """Returns the loads that enter each cell from sources and rivers."""
        bay = self.bay
        direct = self.group.mixed(loads.reshape(len(self.group), -1)) @ bay.entry
        if new := self.group.new_outfall_in(BAY.layer):
            cells = bay.shore.in_cells(new.at.weights, at_surface=True)
            direct = direct + self.group.mixed(new.loads)[:, None] @ cells
        return direct + self.at_mouths(loads) @ bay.from_mouths

    def fields_at(self, loads: Floats) -> list[Floats]:
        """Returns each species' sheets under `loads`."""
        return self.sheets_of(self.entering(loads))

    @cached_property
    def natural(self) -> list[Floats]:
        """Each species' sheets with no load at all."""
        return self.sheets_of(np.zeros((len(self.group), len(self.bay.added))))

    @cached_property
    def today(self) -> Floats:
        """Each source's load at this step, kg/s."""
        return self.at_step(self.group.loads)

    @cached_property
    def fields(self) -> list[Floats]:
        """Each species' sheets today."""
        return self.fields_at(self.today)
