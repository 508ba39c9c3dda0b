"""A river network as the flow solvers see it: levels at nodes, and flows on the links between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.hydraulics.sections import Sections, wetted
from layers.arrays import Floats, Ints, pick, sum_by


class Grid(NamedTuple):
    """A link is a channel, or a weir if it has no length. All is in metres.

    Each node holds the water of the nearer half of its channels. Every link comes after those that
    lead to it.
    """

    bed: Floats  # the level of each node's
    pond: Floats  # each node's own surface, such as a lake's, m²
    upper: Ints
    lower: Ints
    length: Floats
    section: Ints
    roughness: Floats  # Manning's n
    bank: Floats  # the depth above which the floodplain fills
    floodplain: Floats  # its width; it stores water, and carries none
    crest: Floats  # the level of a weir's
    crest_width: Floats
    sections: Sections


class Outlets(NamedTuple):
    """The nodes at which water leaves: those whose level is given, and then those with a rating."""

    held: Ints = np.zeros(0, np.int64)
    rated: Ints = np.zeros(0, np.int64)
    # For each rated node a row of rising levels, from that of no flow, and their flows in m³/s.
    levels: Floats = np.zeros((0, 2))
    flows: Floats = np.zeros((0, 2))


class Forcing(NamedTuple):
    """What drives the flow through some steps."""

    seconds: Floats  # of each step
    fed: Ints  # the node of each inflow
    inflow: Floats  # steps × those: the mean of each step, m³/s; below zero for an intake
    level: Floats  # (steps + 1) × the held outlets, at the start and end of each step
    # The last so many inflows are losses, each given as a share of the water that reaches its node.
    shares: int = 0


class State(NamedTuple):
    """The water at one time."""

    level: Floats  # of each node, m
    volume: Floats  # m³
    flow: Floats  # of each link, m³/s
    depth: Floats  # the mean of each link, m
    # Each solver keeps only what it needs of these.
    storage: Floats = np.zeros(0)  # of each link, m³
    rising: Floats = np.zeros(0)  # how fast each level changed in the last step, m/s
    gaining: Floats = np.zeros(0)  # the same of each flow


class Record(NamedTuple):
    """A row for each step: levels, volumes and depths at its end, and the means of its flows."""

    level: Floats
    volume: Floats
    depth: Floats
    flow: Floats
    inflow: Floats  # as it was asked for, unless an intake ran dry
    leaving: Floats  # at each outlet

    @classmethod
    def blank(cls, grid: Grid, outlets: Outlets, forcing: Forcing) -> Record:
        """Returns one of zeros."""
        nodes = len(grid.bed)
        links = len(grid.upper)
        ends = len(outlets.held) + len(outlets.rated)
        widths = nodes, nodes, links, links, len(forcing.fed), ends
        return cls(*(np.zeros((len(forcing.seconds), width)) for width in widths))


class NotConvergedError(ArithmeticError):
    """The flow could not be found, even with shorter steps."""

    def __init__(self, node: int, step: int | None) -> None:
        """The `step` is None for a steady state."""
        when = "its steady state" if step is None else f"step {step}"
        super().__init__(f"the flow does not converge at node {node}, in {when}")
        self.node = node
        self.step = step


def stored(grid: Grid, depth: Floats) -> Floats:
    """Returns the m³ in each link at its `depth`, with its floodplain."""
    area = wetted(grid.sections, grid.section, depth).area
    return (area + grid.floodplain * np.maximum(depth - grid.bank, 0)) * grid.length


def volumes(grid: Grid, level: Floats) -> Floats:
    """Returns the m³ that each node holds at its `level`."""
    depth = level - grid.bed
    ends = grid.upper, grid.lower
    halves = (sum_by(end, stored(grid, pick(depth, end)) / 2, len(grid.bed)) for end in ends)
    return grid.pond * depth + sum(halves)


def surfaces(grid: Grid) -> Floats:
    """Returns each node's surface (m²) when it has a little water."""
    return volumes(grid, grid.bed + 0.1) / 0.1
