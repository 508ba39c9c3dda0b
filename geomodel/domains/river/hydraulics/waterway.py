"""A river's grid with its boundaries, and the solver of its flow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from catchments.hydraulics.cells import Cells
from catchments.hydraulics.grid import Grid, NotConvergedError, Outlets
from catchments.hydraulics.routing import Router
from geomodel.domains.river.hydraulics.boundaries import Boundaries
from geomodel.domains.river.hydraulics.geometry import Geometry
from geomodel.domains.river.river import River
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, ever, pick, sum_by
from layers.caching import cached
from layers.memo import Memo
from layers.numbers import rounded
from layers.problems import InputError, refusal
from layers.required import required

GAINED, EFFLUENT, LOST, INTAKE, OUTLET = range(5)
PHASES = 48  # of a half-daily tide
_MOST_KEPT = 60_000_000  # values of the flows that were computed


class Inflows(NamedTuple):
    """The water that enters a river, or is taken from it."""

    kind: Ints
    segment: Ints
    node: Ints
    flow: Floats  # steps (or one for all) × those, m³/s; below zero where it leaves
    lost: Floats  # the same of the losses, which come last, as shares of the water that arrives


class Stepping(NamedTuple):
    """How a study's step, or a tide, is divided."""

    records: int  # whose mean flows transport replays
    per_record: int  # steps of the solver


@dataclass(frozen=True, eq=False)
class Waterway:
    """What no case changes, and the flows that have been computed on it."""

    geometry: Geometry
    boundaries: Boundaries
    stepping: Stepping  # of a step of a dynamic run
    is_tidal: bool
    kept: Memo = field(default_factory=lambda: Memo(_MOST_KEPT))

    @property
    def cells(self) -> Cells:
        """Its nodes and links."""
        return self.geometry.cells

    @property
    def width(self) -> int:
        """About how many values one steady step takes."""
        return self.cells.nodes * (2 * PHASES if self.is_tidal else 1)

    @cached
    def _share(self) -> Floats:
        """Each link's share of the water that leaves its node, by the given mean flows."""
        cells = self.cells
        river = self.geometry.river
        edges = river.segments.links
        flow = np.zeros(len(cells.upper))
        np.add.at(flow, cells.of_edge, edges.weight * (river.water.flow[edges.upper] + 1e-12))
        flow += 1e-300
        return flow / sum_by(cells.upper, flow, cells.nodes)[cells.upper]

    @cached
    def _pairs(self) -> Ints:
        """-1 and 1 for the links of each pair of equal ones, and 0 for the others."""
        cells = self.cells
        place = np.arange(len(cells.upper)) - cells.entry[cells.segment]
        paired = (cells.last - cells.entry + 1) // 2 * 2
        return np.where((place >= 0) & (place < paired[cells.segment]), place % 2 * 2 - 1, 0)

    def channels(self, inputs: Inputs) -> Floats:
        """Returns draws (or one) × width, slope and roughness × reaches."""
        mean = inputs.at(None)
        keys = inputs.rivers.width, inputs.rivers.slope, inputs.rivers.roughness
        values = (np.atleast_2d(mean.values("reaches", key, needed=False)) for key in keys)
        return np.stack(np.broadcast_arrays(*values), axis=1)

    def grid(self, channel: Floats) -> Grid:
        """Returns the grid of one row of `channels`."""
        width, slope, roughness = channel
        bed = self.kept.get("bed", [slope], self.cells.nodes, lambda: self.geometry.bed(slope))
        return self.geometry.grid(width, bed, roughness)

    def router(self, inputs: Inputs, channel: Floats) -> Router:
        """Returns the solver for one row of `channels`."""

        def made() -> Router:
            from catchments.hydraulics.muskingum_cunge import MuskingumCunge
            from catchments.hydraulics.saint_venant import SaintVenant

            grid = self.grid(channel)
            if required(inputs.settings.hydraulics).has_backwater:
                return SaintVenant(grid, self.boundaries.outlets(inputs, grid), self._share)
            outlets = Outlets(rated=self.boundaries.node)
            slope = self.geometry.falls(channel[1], grid.bed)
            return MuskingumCunge(grid, outlets, self._share, slope, self._pairs)

        return self.kept.get("router", [channel], 30 * self.cells.nodes, made)

    def inflows(self, river: River) -> Inflows:
        """Returns what a river, with its given flows, gains and loses on its way."""
        cells = self.cells
        water = river.water
        edges = river.segments.links
        flow = np.atleast_2d(water.flow)
        arriving = sum_by(edges.lower, river.onward * pick(flow, edges.upper), edges.size)
        lost = arriving * (1 - water.kept)
        effluent = flow - arriving + lost - water.gained
        # An intake at the place of an outfall draws the water above it.
        is_shared = np.isin(cells.lower[cells.last], cells.top[river.outfall_segment])
        drawn_at = np.where(
            is_shared | river.is_lake, *(x[cells.last] for x in (cells.upper, cells.lower))
        )
        parts = []
        for kind, flows, sign in (
            (GAINED, np.atleast_2d(water.gained), 1),
            (EFFLUENT, effluent, 1),
            (INTAKE, flow * water.taken, -1),
            (LOST, lost, -1),
        ):
            flows = np.where(flows > 1e-11 * flow, flows, 0.0)  # less is rounding
            segment = np.flatnonzero(ever(flows > 0))
            node = (drawn_at if kind == INTAKE else cells.top)[segment]
            parts.append((np.full(len(node), kind), segment, node, sign * pick(flows, segment)))
        kinds, segments, nodes, flows = (
            np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)
        )
        shares = pick(np.broadcast_to(1 - water.kept, flow.shape), segments[kinds == LOST])
        return Inflows(kinds, segments, nodes, flows, shares)

    def place_of(self, node: int) -> str:
        """Returns where a node is, in words."""
        cells = self.cells
        river = self.geometry.river
        link = int(np.flatnonzero((cells.upper == node) | (cells.lower == node))[-1])
        segment = cells.segment[link]
        pieces = river.segments.pieces
        piece = river.segments.piece[segment]
        reach = pieces.reach[piece]
        inside = cells.position[link] if cells.upper[link] == node else 1.0
        share = pieces.start[piece] + inside * (pieces.end[piece] - pieces.start[piece])
        metres = np.nan_to_num(share * river.length[reach])
        return f"in reach {river.basin.reaches.ids[reach]}, {rounded(metres)} m below its top"

    def not_converged(self, error: NotConvergedError, when: str) -> InputError:
        """Returns the error to raise if the flow cannot be found `when`, such as "at 12:00"."""
        hint = "Check the channel, bed and inflows there; or give a smaller `cell`"
        cause = f"the flow does not converge {self.place_of(error.node)}, {when}"
        return refusal("[hydraulics]", cause, hint)
