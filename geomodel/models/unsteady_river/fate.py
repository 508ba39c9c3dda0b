"""A group's loads and reactions in a river's cells.

Concentrations are rows × nodes × species, in kg/m³.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from geomodel.core.adjoint import AdjointResponse
from geomodel.core.locations import SEGMENTS
from geomodel.domains.river.hydraulics.accounts import budget_of
from geomodel.domains.river.hydraulics.readings import entry_of
from geomodel.domains.river.hydraulics.waterway import GAINED, OUTLET
from geomodel.domains.river.rates import RiverEnvironment, river_kinetics
from geomodel.kinetics.first_order import read_kinetics
from geomodel.loads.group import PollutantGroup
from geomodel.project.cell_model import RiverInCells
from geomodel.project.project import Case
from geomodel.project.transport_terms import by_row, entry_by_species, reactions_of
from geomodel.transport.groups import MOST_TRACERS, groups_of, traced
from geomodel.transport.terms import Carrier, Ledger, Loads, NotSettledError, Reactions
from layers.arrays import Floats, Ints, membership, pick, sum_by
from layers.caching import cached
from layers.problems import refusal

_BALANCES = 1e-8
_VALUES_AT_ONCE = 20_000_000
_MOST_AT_ONCE = 128  # tracers, of all the groups of a batch
_WORTH_SHARING = 1e6  # cells × substeps of one tracer
_KEPT_STATES = 30  # in the search for a periodic one
_A_STATE = 25  # cells × substeps that take as long as one unknown of a sparse solve


class Found(NamedTuple):
    """Concentrations, and where the mass went if that was counted."""

    values: Floats
    ledger: Ledger


class _Tracing(NamedTuple):
    """All that it takes to trace some cases, here or on a worker."""

    carrier: Carrier
    reactions: Reactions
    inlets: Loads
    watched: Ints  # nodes
    reads: sparse.csr_array  # readings × (rows × watched nodes × species)
    given: Floats  # sources × cases, or on the way back readings × cases

    def forwards(self, cases: slice) -> Floats:
        """Returns readings × cases."""
        loads = self.inlets._replace(amounts=np.array(self.given[:, cases], float, order="C"))
        found = self.carrier.carry(loads, self.reactions, self.watched).mean
        return self.reads @ found.reshape(-1, loads.tracers)

    def backwards(self, cases: slice) -> Floats:
        """Returns sources × cases."""
        weights = self.reads.T @ self.given[:, cases]
        shape = len(self.carrier.seconds), len(self.watched), self.reactions.species
        weights = weights.reshape(*shape, weights.shape[1])
        return self.carrier.trace_back(self.inlets, self.reactions, self.watched, weights)


def _by_row(values: Floats) -> Floats:
    return by_row(np.nan_to_num(values))  # a dry segment has none


@contextmanager
def _settling() -> Iterator[None]:
    try:
        yield
    except NotSettledError:
        cause = "the concentrations find no state that repeats, as where a load enters still water"
        raise refusal("[hydraulics]", cause, "Check that water flows past every load") from None


class Fate:
    """Sources are those of the `PollutantGroup`. A call's `loads` are in kg/s."""

    def __init__(self, case: Case, group: PollutantGroup) -> None:
        self.cells = RiverInCells.of(case)
        self.group = group
        self.pattern = case.pattern(group)
        self._case = case
        river = self.cells.river
        # Trials change only the loads, so they share what the background does.
        self._key = tuple(group.names)
        self.kinetics = case.once(
            ("rates", self._key), lambda: river_kinetics(case.inputs, river, group)
        )
        self.is_budgeted = not (case.inputs.draws or group.is_trial)

    @property
    def nodes(self) -> int:
        """How many the river has."""
        return self.cells.river.waterway.cells.nodes

    @cached
    def _reactions(self) -> Reactions:
        found = reactions_of(self.kinetics, self.cells.river.waterway.cells.owner)
        return found._replace(
            loss=np.nan_to_num(found.loss), transfer=np.nan_to_num(found.transfer)
        )

    def _entering(self, entry: sparse.sparray, factors: Floats) -> Loads:
        """Returns one kg/s at each source, whose `entry` is (nodes × species) × sources."""
        loads = Loads.of(entry, len(self.group), factors, np.ones((entry.shape[1], 1)))
        return loads._replace(landing=self.cells.water.landing)

    @cached
    def _entry(self) -> sparse.csc_array:
        waterway = self.cells.river.waterway
        return entry_by_species(
            self.group, self._case.inputs.once(entry_of, lambda: entry_of(waterway))
        )

    def _new_entry(self, segments: Ints) -> sparse.csc_array:
        return entry_by_species(
            self.group, membership(self.cells.river.waterway.cells.top[segments], self.nodes)
        )

    def of_sources(self, chosen: Ints, *, patterned: bool) -> Loads:
        """Returns some sources, at a constant rate or in today's pattern."""
        factors = pick(self.pattern.factors, chosen) if patterned else np.ones((1, len(chosen)))
        return self._entering(self._entry[:, chosen], factors)

    def new_outfalls(self, species: int, segments: Ints) -> Loads:
        """Returns a new source of one species at the top of each of some segments."""
        count = len(segments)
        own = self._new_entry(segments)[:, species * count : (species + 1) * count]
        return self._entering(own, np.ones((1, count)))

    def _carried(self, carrier: Carrier, loads: Loads, *, counted: bool) -> Found:
        with _settling():
            found = carrier.carry(loads, self._reactions, np.arange(self.nodes), counted=counted)
        return Found(found.mean[..., 0], found.ledger)

    def _brought(self) -> Floats:
        """Returns steps × openings × species: the concentration of the water that enters."""
        water = self.cells.water
        fresh = from_sea = self.kinetics.background
        if any(species.section.boundary for species in self.group.members):
            place = RiverEnvironment(self._case.inputs, self.cells.river)
            from_sea = self.group.mixed(read_kinetics(self.group, place).background)
        fresh, from_sea = (pick(each, water.segment) for each in (fresh, from_sea))
        return _by_row(fresh * (water.kind == GAINED) + from_sea * (water.kind == OUTLET))

    @property
    def _natural(self) -> Found | None:
        """What the background causes, and what is made in the water; None if that is nothing."""

        def found() -> Found | None:
            brought, produced = self._brought(), _by_row(self.kinetics.produced)
            if not (brought.any() or produced.any()):
                return None
            loads = Loads.none(1)._replace(brought=brought, produced=produced)
            return self._carried(self.cells.water.of_background, loads, counted=True)

        return self._case.once(("natural", self._key), found)

    def carry(self, loads: Floats, *, counted: bool = False) -> Found:
        """Returns what `loads`, steps × sources, cause with the background and any new outfall."""
        entry = self._entry
        if new := self.group.new_outfall_in(SEGMENTS):
            entry = sparse.hstack([entry, self._new_entry(new.at.rows[:1])], format="csc")
            loads = np.hstack([loads, np.tile(new.loads, (len(loads), 1))])
        used = np.flatnonzero(loads.any(axis=0))
        natural = self._natural
        if natural and not len(used):
            return natural
        entering = self._entering(entry[:, used], loads[:, used])
        own = self._carried(self.cells.water.of_loads, entering, counted=counted)
        if natural is None:
            return own
        ledger = Ledger(*map(np.add, own.ledger, natural.ledger)) if counted else own.ledger
        return Found(own.values + natural.values, ledger)

    @cached
    def today(self) -> Found:
        """What today's loads cause."""
        return self.carry(self.pattern.at_steps(self.group.loads), counted=self.is_budgeted)

    @cached
    def ledger(self) -> Ledger:
        """Where today's loads go."""
        if self.is_budgeted:
            return self.today.ledger
        return self.carry(self.pattern.at_steps(self.group.loads), counted=True).ledger

    @cached
    def budget(self) -> dict[str, Floats]:
        """The budget of each species, in kg over all the steps."""
        water = self.cells.water
        seconds = self._case.inputs.seconds
        loads = np.broadcast_to(
            self.pattern.at_steps(self.group.loads), (len(seconds), self._entry.shape[1])
        )
        given = (self._entry @ (seconds @ loads)).reshape(self.nodes, -1).sum(axis=0)
        found = budget_of(water, self.ledger, given, _BALANCES)
        if not self._case.dynamic:
            del found["stored"]
        rates = self._reactions
        held = water.of_loads.seconds[:, None] * water.volume

        def total(of_segments: Floats, values: Floats) -> Floats:
            at_nodes = of_segments[water.step % len(of_segments)][:, rates.place]
            return np.einsum("rn,rnk->k", held, at_nodes * values)

        made = total(rates.transfer, pick(self.today.values, rates.parent))
        formed = sum_by(rates.product, made, len(self.group))
        formed += total(_by_row(self.kinetics.produced), np.ones(1))
        return found | {
            "in": found["in"] + formed,
            "decayed": found["decayed"] + formed,
            "formed": formed,
        }

    def reading(self, species: int, row: Ints, node: Ints) -> sparse.csr_array:
        """Returns readings × (rows × nodes × species), to read one species at some nodes."""
        index = (row * self.nodes + node) * len(self.group) + species
        size = len(self.cells.water.step) * self.nodes * len(self.group)
        return sparse.csr_array(
            (np.ones(len(row)), index, np.arange(len(row) + 1)), (len(row), size)
        )

    def response(self, reading: sparse.csr_array, inlets: Loads, rest: Floats) -> AdjointResponse:
        """Returns the response of sums of the concentrations to `inlets`, on top of a `rest`."""
        carrier = self.cells.water.of_loads
        species = len(self.group)
        row, inner = np.divmod(reading.indices.astype(np.int64), self.nodes * species)
        is_watched = np.bincount(inner // species, minlength=self.nodes) > 0
        watched = np.flatnonzero(is_watched)
        shape = len(carrier.seconds), len(watched), species
        column = (row * len(watched) + (is_watched.cumsum() - 1)[inner // species]) * species
        parts = reading.data, column + inner % species, reading.indptr
        reads = sparse.csr_array(parts, (reading.shape[0], int(np.prod(shape))))

        def solve(way: Callable[[_Tracing, slice], Floats], given: Floats) -> Floats:
            given = given.reshape(len(given), -1)
            tracing = _Tracing(carrier, self._reactions, inlets, watched, reads, given)
            is_long = carrier.work * species > _WORTH_SHARING
            groups = groups_of(given.shape[1], MOST_TRACERS) if is_long else [slice(None)]
            with _settling():
                return traced(tracing, way, groups)

        forward = partial(solve, _Tracing.forwards)
        backward = partial(solve, _Tracing.backwards)
        size = reading.shape[0], len(inlets.amounts)
        operator = LinearOperator(size, forward, backward, forward, float, backward)
        largest = max(reads.shape[1], _KEPT_STATES * self.nodes * species)
        return AdjointResponse(
            operator,
            reading @ rest.ravel(),
            states=int(carrier.work * species / _A_STATE + reading.shape[0] / 4),
            at_once=int(np.clip(_VALUES_AT_ONCE // largest, 1, _MOST_AT_ONCE)),
        )
