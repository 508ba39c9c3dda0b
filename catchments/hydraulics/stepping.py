"""One step of the Saint-Venant equations on a network: Newton's method on the nodes' levels.

Volume is a function of level, and is carried from step to step, so that nodes dry and fill again
without any water being lost or made.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.hydraulics.grid import Forcing, Grid, Outlets, Record, State
from catchments.hydraulics.links import KNOWN, OLD_FLOW, THETA, channel_flow, prepare, weir_flow
from catchments.hydraulics.sections import shape_at
from layers.arrays import Floats, Mask
from layers.compiling import njit, tight
from layers.elimination import Elimination, factorise, solve

TOLERANCE = 1e-7  # m, of a node's balance over its surface
_ROUNDING = 2e-15  # of a level: no balance can be closed more finely
_LAST_WATER = 1e-3  # m: in less, an intake gets only a share of what it asks for
_MOST_ITERATIONS = 30
_MOST_HALVINGS = 10


class Network(NamedTuple):
    """All that no step changes."""

    grid: Grid
    outlets: Outlets
    plan: Elimination
    surface: Floats  # of each node when it has a little water, m²


class Work(NamedTuple):
    """Room for one step. Flows are in m³/s."""

    asked: Floats  # by each inflow
    supply: Floats  # to each node
    demand: Floats
    met: Floats  # the share of each demand
    held: Floats  # the outlets' levels at its end
    is_held: Mask
    flow: Floats  # the mean of each link
    leaving: Floats
    known: Floats  # as `prepare` gives it
    level: Floats  # as it is being tried
    volume: Floats
    excess: Floats  # nodes × 1: what is left of each one's balance
    values: Floats  # of the matrix

    @classmethod
    def of(cls, network: Network, inflows: int) -> Work:
        """Returns that of a network with some `inflows`."""
        nodes = len(network.surface)
        links = len(network.grid.upper)
        held, rated = network.outlets[:2]
        return cls(
            asked=np.zeros(inflows),
            held=np.zeros(len(held)),
            is_held=np.bincount(held, minlength=nodes) > 0,
            flow=np.zeros(links),
            leaving=np.zeros(len(held) + len(rated)),
            known=np.zeros((links, KNOWN)),
            excess=np.zeros((nodes, 1)),
            values=np.zeros(network.plan.size),
            **{name: np.zeros(nodes) for name in ("supply", "demand", "met", "level", "volume")},
        )


@tight
def _rated(outlets: Outlets, number: int, level: float) -> tuple[float, float]:
    """Returns an outlet's flow and its derivative. The last piece of its rating runs on."""
    levels = outlets.levels[number]
    flows = outlets.flows[number]
    piece = min(max(int(np.searchsorted(levels, level)) - 1, 0), len(levels) - 2)
    slope = (flows[piece + 1] - flows[piece]) / (levels[piece + 1] - levels[piece])
    return max(flows[piece] + slope * (level - levels[piece]), 0.0), slope * (level >= levels[0])


@njit(cache=True, nogil=True, inline="always")
def _store(grid: Grid, level: Floats, volume: Floats, surface: Floats) -> None:
    """Fills in each node's volume and surface at its level."""
    for node in range(len(level)):
        volume[node] = grid.pond[node] * (level[node] - grid.bed[node])
        surface[node] = grid.pond[node]
    for link in range(len(grid.upper)):
        for node in (grid.upper[link], grid.lower[link]):
            depth = level[node] - grid.bed[node]
            area, width, _, _ = shape_at(grid.sections, grid.section[link], depth)
            if depth > grid.bank[link]:
                area += grid.floodplain[link] * (depth - grid.bank[link])
                width += grid.floodplain[link]
            volume[node] += area * grid.length[link] / 2
            surface[node] += width * grid.length[link] / 2


@tight
def step(network: Network, state: State, seconds: float, work: Work) -> int:
    """Advances the `state` under the supply, demand and held levels of the `work`.

    It returns -1; or if it does not converge, the worst node, and leaves the state as it was.
    """
    grid, outlets, plan, surface = network
    _, supply, demand, met, held, is_held, flow, leaving, known, level, volume, excess, values = (
        work
    )
    nodes = len(surface)
    prepare(grid, state, seconds, known)
    for node in range(nodes):
        depth = state.level[node] - grid.bed[node]
        level[node] = state.level[node] + min(
            max(state.rising[node] * seconds, -depth / 4), depth / 4
        )
    for number, node in enumerate(outlets.held):
        level[node] = max(held[number], grid.bed[node])
    worst = 0
    for iteration in range(_MOST_ITERATIONS):
        values[:] = 0.0
        _store(grid, level, volume, values)
        for node in range(nodes):
            met[node] = min((level[node] - grid.bed[node]) / _LAST_WATER, 1.0)
            gained = (volume[node] - state.volume[node]) / seconds
            excess[node, 0] = gained - supply[node] + met[node] * demand[node]
            values[node] = values[node] / seconds + (met[node] < 1) * demand[node] / _LAST_WATER
        for link in range(len(flow)):
            upper = grid.upper[link]
            lower = grid.lower[link]
            if grid.length[link] == 0:
                found, by_upper, by_lower = weir_flow(grid, link, level, known)
            else:
                found, by_upper, by_lower = channel_flow(
                    grid, link, state.level, level, seconds, known
                )
            # Near rest a flow goes as a square root, and Newton's method would swing to and fro.
            steadying = 2.0 if iteration > 1 and found * flow[link] < 0 else 1.0
            flow[link] = found
            excess[upper, 0] += found
            excess[lower, 0] -= found
            # A slope of the wrong sign would need pivots. Without it, Newton is only slower.
            by_upper = steadying * max(by_upper, 0.0) * (not is_held[upper])
            by_lower = steadying * min(by_lower, 0.0) * (not is_held[lower])
            values[upper] += by_upper
            values[lower] -= by_lower
            values[plan.forward[link]] += by_lower * (not is_held[upper])
            values[plan.backward[link]] -= by_upper * (not is_held[lower])
        for number, node in enumerate(outlets.rated):
            leaving[len(held) + number], slope = _rated(outlets, number, level[node])
            excess[node, 0] += leaving[len(held) + number]
            values[node] += slope
        for number, node in enumerate(outlets.held):
            leaving[number] = -excess[node, 0]
            excess[node, 0] = 0.0
        largest = 0.0
        for node in range(nodes):
            allowed = TOLERANCE * surface[node] / seconds
            error = abs(excess[node, 0]) / (
                allowed + _ROUNDING * (1 + abs(level[node])) * values[node]
            )
            if error > largest or error != error:
                largest = error
                worst = node
        if largest < 1:
            for node in range(nodes):  # the volumes that the flows account for exactly
                state.volume[node] = volume[node] - excess[node, 0] * seconds
                state.rising[node] = (level[node] - state.level[node]) / seconds
                state.level[node] = level[node]
            for link in range(len(flow)):
                gain = (flow[link] - known[link, OLD_FLOW]) / known[link, THETA]
                state.flow[link] += gain
                state.gaining[link] = gain / seconds
                above = level[grid.upper[link]] - grid.bed[grid.upper[link]]
                below = level[grid.lower[link]] - grid.bed[grid.lower[link]]
                state.depth[link] = (above + below) / 2
            return -1
        factorise(plan, values)
        solve(plan, values, excess, False)
        for node in range(nodes):
            depth = level[node] - grid.bed[node]
            level[node] -= min(max(excess[node, 0], -depth - 0.25), 0.9 * depth)
    return worst


@tight
def _ask(grid: Grid, flow: Floats, forcing: Forcing, step: int, work: Work) -> None:
    """Fills in what each inflow has asked for, and each node's supply and demand."""
    asked = work.asked
    arriving = work.met  # which the step fills in afterwards
    arriving[:] = 0.0
    for link in range(len(flow) if forcing.shares else 0):
        arriving[grid.lower[link]] += max(flow[link], 0.0)
    work.supply[:] = 0.0
    work.demand[:] = 0.0
    for column, node in enumerate(forcing.fed):
        asked[column] = forcing.inflow[step, column]
        if column >= len(asked) - forcing.shares:
            asked[column] *= arriving[node]
        work.supply[node] += max(asked[column], 0.0)
        work.demand[node] += max(-asked[column], 0.0)


@tight
def march(
    network: Network, state: State, forcing: Forcing, record: Record, work: Work
) -> tuple[int, int]:
    """Fills the `record`, and takes in halves any step that does not converge whole.

    It returns the step and the node at which even that failed, or -1 twice.
    """
    asked, met, held, flow, leaving = work.asked, work.met, work.held, work.flow, work.leaving
    for number, seconds in enumerate(forcing.seconds):
        done = 0.0
        share = 1.0
        while done < 1:
            _ask(network.grid, state.flow, forcing, number, work)
            for outlet in range(len(held)):
                start = forcing.level[number, outlet]
                held[outlet] = start + (done + share) * (forcing.level[number + 1, outlet] - start)
            failed = step(network, state, share * seconds, work)
            if failed >= 0 and share <= 0.5**_MOST_HALVINGS:
                return number, failed
            if failed >= 0:
                share /= 2
                continue
            done += share
            for link in range(len(flow)):
                record.flow[number, link] += share * flow[link]
            for outlet in range(len(leaving)):
                record.leaving[number, outlet] += share * leaving[outlet]
            for column, node in enumerate(forcing.fed):
                given = asked[column] * (met[node] if asked[column] < 0 else 1.0)
                record.inflow[number, column] += share * given
            if done % (2 * share) == 0:
                share *= 2
        for node in range(len(met)):
            record.level[number, node] = state.level[node]
            record.volume[number, node] = state.volume[node]
        for link in range(len(flow)):
            record.depth[number, link] = state.depth[link]
    return -1, -1
