"""Flood routing down a network, with no backwater (Cunge, 1969).

Each link stores what it would hold at the normal depth of a weighted flow, X I + (1 − X) O, where X
gives the diffusion of a flood wave at that depth. The storage is carried from step to step, so
mass is conserved though the parameters vary, as in Todini's (2007) form.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catchments.hydraulics.backwater import normal_depth
from catchments.hydraulics.grid import Forcing, Grid, Outlets, Record, State, stored
from catchments.hydraulics.routing import Router, Steady
from catchments.hydraulics.sections import inverse_cube_root, shape_at
from layers.arrays import Floats, Ints, pick, ratio, sum_by
from layers.compiling import njit, tight
from layers.threads import in_threads, threads

_LEAST_DEPTH = 1e-6  # m
_LINEAR = 0.1  # of the depth: a smaller change needs no second iteration
# Links take turns to diffuse less and more than the wave does. Short equal ones would damp a daily
# wave 3 % too much, since only their first two moments are right.
_UNEVEN = 0.9
_BLOCK = 256  # links
_MANY_LINKS = 20_000  # are worth several threads
# A link's outflow is FLOW + RISING × the change of its depth − WEIGHT × its inflow. That change is
# YIELDING × the water beyond what is HELD at its depth, and THETA weighs the end of the step.
_TERMS = 6
_FLOW, _RISING, _WEIGHT, _HELD, _YIELDING, _THETA = range(_TERMS)


class Links(NamedTuple):
    """What the sweep needs of each link, beside the grid."""

    share: Floats
    carrying: Floats  # √slope / n
    diffusing: Floats  # the wave's diffusion over Q / width, and over its length: 1 / (2 × drop)


class Nodes(NamedTuple):
    """Steps × nodes, in m³/s."""

    mean: Floats  # of what arrives from above
    last: Floats  # the same at the end of the step
    added: Floats  # net of what is asked for
    kept: Floats  # the share of what arrives that is not lost; empty if all is


@tight
def _linearise(
    grid: Grid, links: Links, depth: Floats, first: int, count: int, dt: float, into: Floats
) -> None:
    """Fills in the terms of `count` links from the `first`, each in the column of its block.

    No link waits for another here, so the processor takes several at once.
    """
    start = first % _BLOCK
    for link in range(first, first + count):
        own = max(depth[link], _LEAST_DEPTH)
        area, width, perimeter, wetting = shape_at(grid.sections, grid.section[link], own)
        radius = area / perimeter
        is_over = own > grid.bank[link]
        column = start + link - first
        into[_FLOW, column] = links.carrying[link] * area
        into[_RISING, column] = links.carrying[link] * max(
            5 / 3 * width - 2 / 3 * wetting * radius, 0.1 * width
        )
        into[_HELD, column] = grid.length[link] * (
            area + grid.floodplain[link] * max(own - grid.bank[link], 0.0)
        )
        into[_YIELDING, column] = grid.length[link] * (width + grid.floodplain[link] * is_over)
        into[_WEIGHT, column] = links.diffusing[link]
        into[_THETA, column] = radius
    flows, risings = into[_FLOW, start:], into[_RISING, start:]
    weights, thetas, yieldings = (
        into[_WEIGHT, start:],
        into[_THETA, start:],
        into[_YIELDING, start:],
    )
    for column in range(count):
        power = thetas[column] * inverse_cube_root(thetas[column])
        flows[column] *= power
        risings[column] *= power
    for column in range(count):
        surface = yieldings[column]
        courant = dt * risings[column] / surface
        weight = min(0.5 - weights[column] * flows[column] / risings[column], courant / 2)
        # A link that the water passes within a step would ring if it were centred in time.
        theta = min(max(1 - (1 - weight) / courant, 0.5), 0.6)
        of_outflow = 1 / (1 - weight)
        flows[column] *= of_outflow
        risings[column] *= of_outflow
        weights[column] = weight * of_outflow
        thetas[column] = theta
        yieldings[column] = 1 / (surface + dt * theta * risings[column])


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _route(
    grid: Grid,
    links: Links,
    state: State,
    link: int,
    mean: float,
    last: float,
    dt: float,
    terms: Floats,
) -> float:
    """Advances one link under its `mean` and `last` inflow, and returns its mean outflow."""
    column = link % _BLOCK
    before = state.flow[link]
    after = theta = 0.0
    for _ in range(40):
        depth = max(state.depth[link], _LEAST_DEPTH)
        theta = terms[_THETA, column]
        after = terms[_FLOW, column] - terms[_WEIGHT, column] * last
        gained = dt * (mean - (1 - theta) * before - theta * after)
        change = (state.storage[link] - terms[_HELD, column] + gained) * terms[_YIELDING, column]
        after += terms[_RISING, column] * change
        state.depth[link] = max(min(depth + change, 4 * depth + 0.01), depth / 4)
        if abs(change) < _LINEAR * depth or state.depth[link] < _LEAST_DEPTH:
            break
        _linearise(grid, links, state.depth, link, 1, dt, terms)
    after = max(after, 0.0)
    outflow = min((1 - theta) * before + theta * after, mean + state.storage[link] / dt)
    state.storage[link] += dt * (mean - outflow)
    state.flow[link] = after
    return outflow


@tight
def _sweep(
    grid: Grid,
    links: Links,
    state: State,
    nodes: Nodes,
    seconds: Floats,
    record: Record,
    tile: Ints,
    terms: Floats,
) -> None:
    """Fills in the record and the nodes for a `tile`: a range of links, and one of steps.

    A block of links goes through all those steps while it is in the processor's cache.
    """
    for first in range(tile[0], tile[1], _BLOCK):
        count = min(_BLOCK, tile[1] - first)
        for step in range(tile[2], tile[3]):
            dt = seconds[step]
            _linearise(grid, links, state.depth, first, count, dt, terms)
            mean, last, added = nodes.mean[step], nodes.last[step], nodes.added[step]
            for link in range(first, first + count):
                upper = grid.upper[link]
                lower = grid.lower[link]
                kept = nodes.kept[step, upper] if len(nodes.kept) else 1.0
                inflow = links.share[link] * max(kept * mean[upper] + added[upper], 0.0)
                at_end = links.share[link] * max(kept * last[upper] + added[upper], 0.0)
                outflow = _route(grid, links, state, link, inflow, at_end, dt, terms)
                mean[lower] += outflow
                last[lower] += state.flow[link]
                # As in the full solver, a node has half of each link, whose flow is at its middle.
                record.flow[step, link] = (inflow + outflow) / 2
                record.depth[step, link] = state.depth[link]
                record.level[step, upper] = grid.bed[upper] + state.depth[link]
                record.volume[step, upper] += state.storage[link] / 2
                record.volume[step, lower] += state.storage[link] / 2


@tight
def _add(fed: Ints, inflow: Floats, into: Floats) -> None:
    for step in range(len(inflow)):
        for column, node in enumerate(fed):
            into[step, node] += inflow[step, column]


def _wavefronts(links: int, steps: int) -> Iterator[list[Ints]]:
    """Yields tiles that can be swept at once: upper links at later steps than those below them."""
    parts = threads() if links >= _MANY_LINKS else 1
    blocks = np.linspace(0, -(-links // _BLOCK), parts + 1).astype(int)
    across = np.minimum(blocks * _BLOCK, links)
    spans = min(steps, 6 * parts - 5)
    times = np.linspace(0, steps, spans + 1).astype(int)
    for front in range(parts + spans - 1):
        own = range(max(front - spans + 1, 0), min(front + 1, parts))
        yield [np.append(across[n : n + 2], times[front - n : front - n + 2]) for n in own]


class MuskingumCunge(Router):
    """Every link is a channel with a slope. A state's flows are those out of each link."""

    def __init__(
        self, grid: Grid, outlets: Outlets, share: Floats, slope: Floats, pair: Ints
    ) -> None:
        """`pair` is -1 and 1 for two equal links in a row, and 0 for any other."""
        super().__init__(grid, outlets, share)
        self._slope = slope
        carrying = np.sqrt(self._slope) / grid.roughness
        diffusing = (1 + _UNEVEN * pair) / (2 * slope * grid.length)
        self._links = Links(share, carrying, diffusing)
        self._rooms: dict[int, Floats] = {}  # by the number of steps
        # A node's level is that of a link below it, or if it has none of the one above.
        self._link_at = np.zeros(len(grid.bed), int)
        self._link_at[grid.lower] = self._link_at[grid.upper] = np.arange(len(share))

    def steady(self, fed: Ints, inflow: Floats, held: Floats) -> Steady:
        """Returns every link at its normal depth."""
        grid = self.grid
        through, flow = self.accumulated(fed, inflow)
        depth = normal_depth(grid, np.arange(len(flow)), self._slope, flow)
        storage = stored(grid, depth)
        volume = sum_by(np.append(grid.upper, grid.lower), np.tile(storage / 2, 2), len(grid.bed))
        state = State(grid.bed + depth[self._link_at], volume, flow, depth, storage)
        given = self._given(fed, inflow, sum_by(grid.lower, flow, len(volume)))
        rows = state.level, volume, depth, flow, given, through[self.outlets.rated]
        return Steady(state, Record(*(each[None].copy() for each in rows)))

    def run(self, state: State, forcing: Forcing) -> Record:
        grid = self.grid
        steps = len(forcing.seconds)
        fed, losing = np.split(forcing.fed, [len(forcing.fed) - forcing.shares])
        inflow, shares = np.hsplit(forcing.inflow, [len(fed)])
        kept = np.zeros((0, 0))
        if forcing.shares:
            kept = (1 + sum_by(losing, shares, len(grid.bed))).clip(min=0)
        # Fresh memory for each part of a long run would cost as much as the sweep.
        room = self._rooms.pop(steps, None)
        room = np.empty((3, steps, len(grid.bed))) if room is None else room
        room[:] = 0.0
        mean, last, added = room
        nodes = Nodes(mean, last, added, kept)
        _add(fed, np.ascontiguousarray(inflow), added)
        record = Record.blank(grid, self.outlets, forcing)

        def fill(tile: Ints) -> None:
            terms = np.ones((_TERMS, _BLOCK))
            _sweep(grid, self._links, state, nodes, forcing.seconds, record, tile, terms)

        for tiles in _wavefronts(len(grid.upper), steps):
            list(in_threads(fill, tiles))
        ends = self.outlets.rated
        record.level[:, ends] = grid.bed[ends] + record.depth[:, self._link_at[ends]]
        state.level[:] = record.level[-1]
        state.volume[:] = record.volume[-1]
        staying = mean * kept if forcing.shares else mean
        given = self._given(fed, inflow, staying)
        if forcing.shares:
            lost = pick(sum_by(losing, shares, len(grid.bed)), losing)
            given = np.hstack([given, shares * pick(mean, losing) / np.maximum(-lost, 1)])
        leaving = (pick(staying, ends) + pick(added, ends)).clip(min=0)
        self._rooms = {steps: room}
        return record._replace(inflow=given, leaving=leaving)

    def _given(self, fed: Ints, inflow: Floats, arriving: Floats) -> Floats:
        """Returns the inflows, with each intake cut down to the water that is there."""
        if inflow.min(initial=0) >= 0:
            return inflow
        nodes = len(self.grid.bed)
        supply, demand = (sum_by(fed, (x * inflow).clip(min=0), nodes) for x in (1, -1))
        met = ratio(arriving + supply, demand, 1.0).clip(max=1)
        return np.where(inflow < 0, inflow * pick(met, fed), inflow)
