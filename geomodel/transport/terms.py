"""What transport is given, and what it gives back.

A *row* is a span of time through which loads and rates stay the same. An array by row may have
one row for all. A *tracer* is one set of loads, with all the species that react with each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from layers.arrays import Floats, Ints


def _at(values: Floats, row: int) -> Floats:
    return values if len(values) == 1 else values[row : row + 1]


class Reactions(NamedTuple):
    """First-order rates in 1/s, as rows × places × species or transfers. Parents come first."""

    place: Ints  # of each cell
    loss: Floats
    transfer: Floats
    parent: Ints  # of each transfer
    product: Ints
    # Places × species: the rate at which each sinks into the next cell. It is empty if none does.
    sinking: Floats = np.zeros((0, 0))

    @classmethod
    def decaying(cls, rates: Floats) -> Reactions:
        """Returns those of species that only decay, from cells × species."""
        none = np.zeros(0, np.int64)
        loss = np.array(rates, float, order="C")[None]
        return cls(np.arange(len(rates)), loss, np.zeros((1, len(rates), 0)), none, none)

    @property
    def species(self) -> int:
        """How many there are."""
        return self.loss.shape[2]

    def at(self, row: int) -> Reactions:
        """Returns those of one row."""
        return self._replace(loss=_at(self.loss, row), transfer=_at(self.transfer, row))


class Loads(NamedTuple):
    """Each entry puts `share` × its source's factor × its source's amount into a cell, in kg/s."""

    cell: Ints
    species: Ints
    source: Ints
    share: Floats
    factors: Floats  # rows × sources
    amounts: Floats  # sources × tracers
    landing: Ints  # rows × cells: where a load into each cell ends up, or -1; empty if it stays
    # These two are the same for all tracers, and are empty if there are none.
    brought: Floats  # rows × openings × species: the concentration of the inflow, kg/m³
    produced: Floats  # rows × places × species, kg/m³/s

    @classmethod
    def of(cls, entry: sparse.sparray, species: int, factors: Floats, amounts: Floats) -> Loads:
        """Returns loads from an `entry` of (cells × species) × sources."""
        entries = sparse.coo_array(entry)
        cell, kind = np.divmod(entries.row.astype(np.int64), species)
        return cls(
            cell=cell,
            species=kind,
            source=entries.col.astype(np.int64),
            share=np.array(entries.data, float),
            factors=np.array(factors, float, order="C"),
            amounts=np.array(amounts, float, order="C"),
            landing=np.zeros((0, 0), np.int64),
            brought=np.zeros((0, 0, 0)),
            produced=np.zeros((0, 0, 0)),
        )

    @classmethod
    def none(cls, tracers: int) -> Loads:
        """Returns no load at all."""
        return cls.of(sparse.coo_array((0, 0)), 1, np.ones((1, 0)), np.ones((0, tracers)))

    @property
    def tracers(self) -> int:
        """How many there are."""
        return self.amounts.shape[1]

    def at(self, row: int) -> Loads:
        """Returns those of one row."""
        by_row = "factors", "landing", "brought", "produced"
        return self._replace(**{name: _at(getattr(self, name), row) for name in by_row})


class Ledger(NamedTuple):
    """Where the mass of all tracers together went, in kg. Species are the last axis."""

    entered: Floats  # as loads, and not with the inflows
    vanished: Floats  # by reactions, net of what they made
    stored: Floats
    brought: Floats  # rows × openings
    gone: Floats  # rows × openings
    crossed: Floats  # rows × faces

    @classmethod
    def blank(cls, rows: int, openings: int, faces: int, species: int) -> Ledger:
        """Returns one of zeros. With no rows, nothing is counted."""
        by_row = (np.zeros((rows, width, species)) for width in (openings, openings, faces))
        return cls(np.zeros(species), np.zeros(species), np.zeros(species), *by_row)


class Carried(NamedTuple):
    """Concentrations in kg/m³."""

    mean: Floats  # rows × watched cells × species × tracers: the mean of each row
    last: Floats  # cells × species × tracers
    ledger: Ledger


class Carrier(ABC):
    """Some moving water, in which concentrations are linear in the loads."""

    seconds: Floats  # of each row
    work: float  # about how many cells it advances for one tracer

    @abstractmethod
    def carry(
        self, loads: Loads, reactions: Reactions, watched: Ints, *, counted: bool = False
    ) -> Carried:
        """Returns what becomes of the loads, with a ledger if they are to be `counted`."""

    @abstractmethod
    def trace_back(
        self, loads: Loads, reactions: Reactions, watched: Ints, weights: Floats
    ) -> Floats:
        """Returns the derivatives of Σ `weights` × the means, by the amounts: the adjoint."""


class NotSettledError(ArithmeticError):
    """No periodic state was found."""
