"""Flood routing down a network, with no backwater (Cunge, 1969).

Each link stores what it would hold at the normal depth of a weighted flow, X I + (1 − X) O, where X
gives the diffusion of a flood wave at that depth. The storage is carried from step to step, so
mass is conserved though the parameters vary, as in Todini's (2007) form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.hydraulics.backwater import normal_depth
from catchments.hydraulics.grid import Forcing, Grid, Outlets, Record, State, stored
from catchments.hydraulics.routing import Router, Steady
from catchments.hydraulics.sections import shape_at
from layers.arrays import Floats, Ints, ratio, sum_by
from layers.compiling import njit, tight

_LEAST_DEPTH = 1e-6  # m
_LINEAR = 0.1  # of the depth: a smaller change needs no second iteration
# Links take turns to diffuse less and more than the wave does. Short equal ones would damp a daily
# wave 3 % too much, since only their first two moments are right.
_UNEVEN = 0.9


class Links(NamedTuple):
    """What the sweep needs of each link, beside the grid."""

    share: Floats
    carrying: Floats  # √slope / n
    diffusing: Floats  # the wave's diffusion in it, over Q / width: about 1 / (2 slope)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _route(
    grid: Grid, links: Links, state: State, link: int, mean: float, last: float, dt: float
) -> float:
    """Advances one link under its `mean` and `last` inflow, and returns its mean outflow."""
    length = grid.length[link]
    depth = max(state.depth[link], _LEAST_DEPTH)
    before = state.flow[link]
    after = theta = 0.0
    for _ in range(40):
        area, width, perimeter, wetting = shape_at(grid.sections, grid.section[link], depth)
        radius = area / perimeter
        flow = links.carrying[link] * area * np.cbrt(radius * radius)
        rising = flow * max(5 / 3 * width - 2 / 3 * wetting * radius, 0.1 * width) / area
        if depth > grid.bank[link]:
            area += grid.floodplain[link] * (depth - grid.bank[link])
            width += grid.floodplain[link]
        courant = dt * rising / (width * length)
        weight = min(0.5 - links.diffusing[link] * flow / (rising * length), courant / 2)
        of_outflow = 1 / (1 - weight)
        # A link that the water passes within a step would ring if it were centred in time.
        theta = min(max(1 - (1 - weight) / courant, 0.5), 0.6)
        after = (flow - weight * last) * of_outflow
        gained = dt * (mean - (1 - theta) * before - theta * after)
        change = state.storage[link] - area * length + gained
        change /= width * length + dt * theta * rising * of_outflow
        after += rising * change * of_outflow
        is_linear = abs(change) < _LINEAR * depth
        depth = max(min(depth + change, 4 * depth + 0.01), depth / 4, _LEAST_DEPTH)
        if is_linear or depth == _LEAST_DEPTH:
            break
    after = max(after, 0.0)
    outflow = min((1 - theta) * before + theta * after, mean + state.storage[link] / dt)
    state.storage[link] += dt * (mean - outflow)
    state.flow[link] = after
    state.depth[link] = depth
    return outflow


@tight
def _sweep(
    grid: Grid,
    links: Links,
    outlets: Ints,
    state: State,
    forcing: Forcing,
    record: Record,
    work: Floats,
) -> None:
    """Fills in the record's flows, depths and volumes. `work` is 5 × nodes of zeros."""
    mean, last, supply, demand, losing = work[0], work[1], work[2], work[3], work[4]
    first_share = len(forcing.fed) - forcing.shares
    for step, dt in enumerate(forcing.seconds):
        asked = forcing.inflow[step]
        mean[:] = 0.0
        last[:] = 0.0
        for node in forcing.fed:
            supply[node] = demand[node] = losing[node] = 0.0
        for column, node in enumerate(forcing.fed):
            if column >= first_share:
                losing[node] -= asked[column]
            else:
                supply[node] += max(asked[column], 0.0)
                demand[node] += max(-asked[column], 0.0)
        for link in range(len(grid.upper)):
            upper = grid.upper[link]
            lower = grid.lower[link]
            kept = max(1 - losing[upper], 0.0)
            net = supply[upper] - demand[upper]
            inflow = links.share[link] * max(kept * mean[upper] + net, 0.0)
            at_end = links.share[link] * max(kept * last[upper] + net, 0.0)
            outflow = _route(grid, links, state, link, inflow, at_end, dt)
            mean[lower] += outflow
            last[lower] += state.flow[link]
            # As in the full solver, a node has half of each link, whose flow is at its middle.
            record.flow[step, link] = (inflow + outflow) / 2
            record.depth[step, link] = state.depth[link]
            record.volume[step, upper] += state.storage[link] / 2
            record.volume[step, lower] += state.storage[link] / 2
        for column, node in enumerate(forcing.fed):
            given = asked[column]
            if column >= first_share:
                given *= mean[node] / max(losing[node], 1.0)
            elif given < 0:
                there = max(1 - losing[node], 0.0) * mean[node] + supply[node]
                given *= min(there / demand[node], 1.0)
            record.inflow[step, column] = given
        for number, node in enumerate(outlets):
            there = max(1 - losing[node], 0.0) * mean[node] + supply[node]
            record.leaving[step, number] = max(there - demand[node], 0.0)


class MuskingumCunge(Router):
    """Every link is a channel with a slope. A state's flows are those out of each link."""

    def __init__(
        self, grid: Grid, outlets: Outlets, share: Floats, slope: Floats, pair: Ints
    ) -> None:
        """`pair` is -1 and 1 for two equal links in a row, and 0 for any other."""
        super().__init__(grid, outlets, share)
        self._slope = slope
        carrying = np.sqrt(self._slope) / grid.roughness
        diffusing = (1 + _UNEVEN * pair) / (2 * self._slope)
        self._links = Links(share, carrying, diffusing)
        # A node's level is that of a link below it, or if it has none of the one above.
        self._link_at = np.zeros(len(grid.bed), int)
        self._link_at[grid.lower] = self._link_at[grid.upper] = np.arange(len(share))

    def _levels(self, depth: Floats) -> Floats:
        return self.grid.bed + np.take(depth, self._link_at, axis=-1)

    def steady(self, fed: Ints, inflow: Floats, held: Floats) -> Steady:
        """Returns every link at its normal depth."""
        grid = self.grid
        through, flow = self.accumulated(fed, inflow)
        depth = normal_depth(grid, np.arange(len(flow)), self._slope, flow)
        storage = stored(grid, depth)
        volume = sum_by(np.append(grid.upper, grid.lower), np.tile(storage / 2, 2), len(grid.bed))
        state = State(self._levels(depth), volume, flow, depth, storage)
        arriving = sum_by(
            np.append(grid.lower, fed), np.append(flow, inflow.clip(min=0)), len(volume)
        )
        met = ratio(arriving, sum_by(fed, (-inflow).clip(min=0), len(volume)), 1.0).clip(max=1)
        given = np.where(inflow < 0, inflow * met[fed], inflow)
        rows = state.level, volume, depth, flow, given, through[self.outlets.rated]
        return Steady(state, Record(*(each[None].copy() for each in rows)))

    def run(self, state: State, forcing: Forcing) -> Record:
        record = Record.blank(self.grid, self.outlets, forcing)
        _sweep(
            self.grid,
            self._links,
            self.outlets.rated,
            state,
            forcing,
            record,
            np.zeros((5, len(self.grid.bed))),
        )
        record = record._replace(level=self._levels(record.depth))
        state.level[:] = record.level[-1]
        state.volume[:] = record.volume[-1]
        return record
