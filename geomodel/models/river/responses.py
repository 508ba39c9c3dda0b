"""A river's `ResponseOperator`: the same sweeps as its fate, written as sparse balances.

A state is the load of one species at the top of one segment at one step, and is numbered so.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from catchments.cascade import RoutingMatrix
from geomodel.core.locations import Locations
from geomodel.core.response import ResponseOperator
from geomodel.core.steady_network import share_passed
from geomodel.domains.river.controls import segment_tops
from geomodel.models.river import routing
from geomodel.models.river.budget import budget
from geomodel.models.river.fate import Fate
from layers.arrays import Floats, Ints, Mask, membership, narrow, pick, pick_at
from layers.caching import cached


@dataclass(frozen=True, eq=False)
class Inlets:
    """Sources, by the share of each that enters each state's segment at its top, and along it."""

    at_top: sparse.csr_array
    along: sparse.csr_array
    segment: Ints  # one at which each enters

    @property
    def count(self) -> int:
        """The number of sources."""
        return len(self.segment)


@dataclass(frozen=True, eq=False)
class Balances:
    """The sparse balances of a `Fate`, from which its responses are built."""

    fate: Fate
    budgeted: bool = True  # draws run the sweeps that the study itself has balanced

    @property
    def _places(self) -> int:
        return self.fate.steps * self.fate.river.segments.count

    @property
    def _size(self) -> int:
        return len(self.fate.group) * self._places

    @cached
    def budget(self) -> dict[str, Floats]:
        """The budget of each species, in kg over all the steps."""
        return budget(self.fate)

    def inlets(self, chosen: Ints, *, patterned: bool = False) -> Inlets:
        """Returns where the `chosen` sources enter, at a constant rate or in today's pattern."""
        fate = self.fate
        river = self.fate.river
        species, source = np.divmod(chosen, max(fate.group.dischargers, 1))
        steps = np.arange(fate.steps)[:, None] * river.segments.count

        def spread(entry: sparse.csr_array) -> sparse.csr_array:
            found = entry[:, source].tocoo()
            rows = (steps + found.row + species[found.col] * self._places).ravel()
            shares, columns = (np.tile(x, fate.steps) for x in (found.data, found.col))
            if patterned:
                factors = pick(fate.pattern.factors, chosen[found.col])
                shares = shares * np.broadcast_to(factors, (fate.steps, found.nnz)).ravel()
            return sparse.csr_array((shares, (rows, columns)), (self._size, len(chosen)))

        return Inlets(spread(river.entry[0]), spread(river.entry[1]), river.source_segment[source])

    def new_outfalls(self, species: int, spots: Locations) -> Inlets:
        """Returns a new source of one species at the top of each location's segment."""
        at_top = membership(self._state(species, spots), self._size)
        return Inlets(at_top, sparse.csr_array(at_top.shape), spots.rows)

    def _state(self, species: int, spots: Locations) -> Ints:
        """Returns the number of a species' state at each location's step and segment."""
        if self._size == self.fate.river.segments.count:
            return spots.rows
        return species * self._places + spots.step * self.fate.river.segments.count + spots.rows

    def _effects(self, spots: Locations, *, along: bool) -> Floats:
        """Returns species entering × species found × spots, for a unit load into their segments."""
        fate = self.fate
        count = len(self.fate.group)
        if count == 1:
            number = np.broadcast_to(fate.loss_numbers(0), fate.flow.shape)
            number = pick_at(number, spots.step, spots.rows)
            is_lake = fate.river.is_lake[spots.rows]
            return share_passed(number, is_lake, along=along, position=spots.position)[None, None]
        none = np.zeros((count, 1, fate.river.segments.count))
        found = []
        for species in range(count):
            unit = none.copy()
            unit[species] = 1.0
            loads = (none, unit) if along else (unit, none)
            where = spots.step, spots.rows, spots.position
            found += [routing.inside(fate.reactions, fate.river.is_lake, *loads, *where)]
        return np.array(found)

    def _reading(
        self, species: int, spots: Locations, scale: Floats, effects: Floats
    ) -> sparse.csr_array:
        """Returns spots × states: what each state adds to a species' load, times `scale`."""
        parents = np.flatnonzero(self.fate.kinetics.descends[species])
        columns = np.column_stack([self._state(int(parent), spots) for parent in parents]).ravel()
        parts = self.fate.group.parts_of(species).items()
        weights = (sum(factor * effects[parents, part] for part, factor in parts) * scale).T.ravel()
        starts = np.arange(0, len(weights) + 1, len(parents))
        columns, starts = (narrow(x, max(self._size, len(weights))) for x in (columns, starts))
        return sparse.csr_array((weights, columns, starts), (len(spots), self._size))

    @property
    def _bottoms(self) -> Locations:
        tops = segment_tops(np.arange(self.fate.river.segments.count), self.fate.steps)
        return replace(tops, position=np.ones(len(tops)))

    def effects_on(self, species: int, spots: Locations) -> Floats:
        """Returns species entering × spots: a species' load there, for a unit at a top."""
        effects = self._effects(spots, along=False)
        parts = self.fate.group.parts_of(species).items()
        return np.sum([factor * effects[:, part] for part, factor in parts], axis=0)

    def passes(self) -> Floats:
        """Returns links × species entering × species passed on × steps, for a unit at a top."""
        fate = self.fate
        links = fate.river.segments.links
        count = len(fate.group)
        effects = self._effects(self._bottoms, along=False).reshape(count, count, fate.steps, -1)
        return (pick(effects, links.upper) * fate.river.onward).transpose(3, 0, 1, 2)

    def _passed_on(self, *, along: bool) -> RoutingMatrix:
        """Returns the links from what enters each segment to the tops of the next ones."""
        fate = self.fate
        links = self.fate.river.segments.links
        effects = self._effects(self._bottoms, along=along)
        if self._size == links.size:  # the states are the segments, and can share their links
            return links.weighted(effects[0, 0, links.upper] * fate.river.onward[0])
        offset = np.arange(fate.steps)[:, None] * links.size
        upper = (offset + links.upper).ravel()
        lower = (offset + links.lower).ravel()
        onward = np.broadcast_to(fate.river.onward, (fate.steps, len(links.upper))).ravel()
        edges = []
        for parent, made in enumerate(fate.kinetics.descends.T):
            products = np.flatnonzero(made)
            edges += [
                (
                    (upper + parent * self._places).repeat(len(products)),
                    (lower[:, None] + products * self._places).ravel(),
                    (effects[parent, products][:, upper] * onward).T.ravel(),
                )
            ]
        return RoutingMatrix(self._size, *map(np.concatenate, zip(*edges, strict=True)))

    @cached
    def transport(self) -> RoutingMatrix:
        """The share of each state that reaches the states just below it."""
        return self._passed_on(along=False)

    def observing(self, species: int, spots: Locations, scale: Floats) -> sparse.csr_array:
        """Returns spots × states: what each state adds to a species' load there, times `scale`."""
        return self._reading(species, spots, scale, self._effects(spots, along=False))

    def response(
        self,
        species: int,
        spots: Locations,
        scale: Floats,
        inlets: Inlets,
        observe: sparse.csr_array | None = None,
    ) -> ResponseOperator:
        """Returns the response of the load at each spot times its `scale`, with a `rest` of 0.

        `observe` is their `observing`, if that is known already.
        """
        observe = self.observing(species, spots, scale) if observe is None else observe
        inject = inlets.at_top
        direct = sparse.csr_array((len(spots), inlets.count))
        if inlets.along.nnz:
            inject = inject + self._passed_on(along=True).matrix() @ inlets.along
            spread = self._reading(species, spots, scale, self._effects(spots, along=True))
            direct = spread @ inlets.along
        return ResponseOperator(self.transport, inject, observe, direct, np.zeros(len(spots)))

    def confined(
        self, response: ResponseOperator, spots: Locations, local: Mask, inlets: Inlets
    ) -> ResponseOperator:
        """Returns `response` with the `local` spots seeing only the sources in their own reach."""
        if not local.any():
            return response
        river = self.fate.river
        links = self.transport
        reach = np.tile(river.segments.reach, self._size // river.segments.count)
        within = reach[links.upper] == reach[links.lower]
        edges = links.lower[within], links.upper[within]
        inside = sparse.csr_array((links.weight[within], edges), (self._size, self._size))
        seen = step = scaled(local, response.observe)
        while step.nnz:  # once for each piece of the most divided reach
            step = step @ inside
            seen = seen + step
        own = (seen @ response.inject).tocoo()
        line = river.basin.reaches.feature[river.segments.reach]
        own.data[line[spots.rows[own.row]] != line[inlets.segment[own.col]]] = 0.0
        return replace(
            response, observe=scaled(~local, response.observe), direct=response.direct + own
        )


def scaled(factors: Floats | Mask, matrix: sparse.csr_array) -> sparse.csr_array:
    """Returns a copy of `matrix` with each row times its factor."""
    found = matrix.copy()
    found.data = found.data * factors.repeat(np.diff(matrix.indptr))
    found.eliminate_zeros()
    return found
