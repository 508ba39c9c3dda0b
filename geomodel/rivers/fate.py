"""The steady fate of one pollutant in a river.

The state of a segment is the load at its top, in kg/s. Each segment has two *readings* of
concentration: number 2i at its top, and 2i + 1 at its bottom. Between them it is monotonic.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from catchments.cascade import Cascade
from geomodel.loads.pollutant import Pollutant
from geomodel.response import Response
from geomodel.rivers.rates import Rates
from geomodel.rivers.river import River
from layers.arrays import Floats, Ints, Mask, max_by, membership, ratio, sum_by

BALANCE_TOLERANCE = 1e-9


def loss_numbers(river: River, name: str, rates: Rates) -> Floats:
    """Residence time (s) × (decay (1/s) + settling (m/s) / depth (m)), for each segment."""
    segments, reaches = river.segments, river.basin.reaches
    decay, settling = (segments.average(v, river.length) for v in (rates.decay, rates.settling))
    decays, settles = (river.wet & (rate > 0) for rate in (decay, settling))

    mend = "Give `length` in [rivers]"
    unknown = (decays | settles) & np.isnan(river.residence)
    reaches.refuse(river.reaches_with(unknown), "no length and no line, where loads decay", mend)
    mend = "Give `area` in [lakes], or the lake's mean `depth` in [rivers]"
    what = f"a lake of unknown depth, in which {name} settles"
    reaches.refuse(river.reaches_with(settles & ~(river.depth > 0)), what, mend)
    reaches.findings.raise_errors()
    for key, used in (("velocity", decays | settles), ("depth", settles)):
        what = f"no {key} above zero, estimated from flow by hydraulic geometry"
        estimated = river.reaches_with(getattr(river.estimated, key) & used)
        reaches.warn(estimated, what, f"Give `{key}` in [rivers] where you know it")

    rate = decay + np.where(settles, ratio(settling, river.depth), 0.0)
    return np.where(decays | settles, river.residence * rate, 0.0)


@dataclass(frozen=True, eq=False)
class Fate:
    """Sources are the outfalls and then the catchments, each in the order of the user's rows."""

    river: River
    pollutant: Pollutant
    background: Floats  # of each reach, kg/m³
    loss: Floats  # the `loss_numbers`

    @cached_property
    def survival(self) -> Floats:
        """The share of the load at a segment's top that reaches its bottom."""
        return np.where(self.river.is_lake, 1 / (1 + self.loss), np.exp(-self.loss))

    @cached_property
    def _spread_survival(self) -> Floats:
        """The same for a load that enters evenly along a river segment."""
        return ratio(-np.expm1(-self.loss), self.loss, 1.0)

    @cached_property
    def _onward(self) -> Cascade:
        """From each segment's bottom to the tops of the next."""
        links = self.river.segments.links
        return links.weighted(links.weight * (1 - self.river.water.taken)[links.upper])

    @cached_property
    def transport(self) -> Cascade:
        return self._onward.weighted(self._onward.weight * self.survival[self._onward.upper])

    @property
    def loads(self) -> Floats:
        return self.pollutant.loads

    @cached_property
    def _entry(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each source's share that enters at the top of each segment, and along it."""
        river, count = self.river, self.river.segments.count
        outfalls = membership(river.outfall_segment, count)
        in_lakes, along = (
            _scaled(share, river.spread) for share in (river.is_lake, ~river.is_lake)
        )
        at_top = sparse.hstack([outfalls, in_lakes], format="csr")
        return at_top, sparse.hstack([sparse.csr_array(outfalls.shape), along], format="csr")

    @cached_property
    def _background(self) -> tuple[Floats, Floats]:
        """The background load that each segment gains, and that which is at its top."""
        river, links = self.river, self.transport
        gained = river.water.gained * river.segments.average(self.background, river.length)
        return gained, links.weighted(links.weight * river.water.kept[links.lower]).solve(gained)

    @cached_property
    def response(self) -> Response:
        """Of every reading. That of a dry segment is zero."""
        count, (at_top, along) = self.river.segments.count, self._entry
        dilution = ratio(1.0, self.river.water.flow, 0.0)
        top = np.where(self.river.is_lake, self.survival, 1.0)
        weights = (np.column_stack([top, self.survival]) * dilution[:, None]).ravel()
        readings = np.arange(2 * count + 1)
        observe = sparse.csr_array((weights, readings[:-1] // 2, readings), (2 * count, count))
        at_bottom = _scaled(self._spread_survival, along)
        return Response(
            self.transport,
            inject=at_top + self._onward.matrix() @ at_bottom,
            observe=observe,
            direct=membership(readings[1::2], 2 * count) @ _scaled(dilution, at_bottom),
            rest=observe @ self._background[1],
        )

    @cached_property
    def readings(self) -> Floats:
        """Today's concentrations, kg/m³."""
        return self.readings_at(self.loads)

    def readings_at(self, loads: Floats) -> Floats:
        return np.where(self.river.wet.repeat(2), self.response.at(loads), np.nan)

    def highest_by_piece(self, readings: Floats) -> Floats:
        return np.fmax(readings[::2], readings[1::2])[self.river.segments.of_piece]

    def highest_by_reach(self, readings: Floats) -> Floats:
        reach = self.river.segments.pieces.reach
        return max_by(reach, self.highest_by_piece(readings), len(self.river.length))

    @cached_property
    def load_at_top(self) -> Floats:
        return self.transport.solve(self.response.inject @ self.loads) + self._background[1]

    def new_outfalls(self, response: Response, segments: Ints) -> Response:
        """One of this fate's responses, to loads added at the top of `segments` besides today's."""
        inject = membership(segments, self.river.segments.count)
        direct = sparse.csr_array((response.controls, len(segments)))
        return replace(response, inject=inject, direct=direct, rest=response.at(self.loads))

    def outflow(self, segments: Ints) -> Response:
        """Of the load (kg/s, not a concentration) that leaves the network from `segments`."""
        river = self.river
        leaves = _scaled(
            ((1 - river.water.taken) * river.segments.leaving)[segments],
            membership(segments, river.segments.count).T.tocsr(),
        )
        observe = leaves @ sparse.diags_array(self.survival)
        direct = leaves @ _scaled(self._spread_survival, self._entry[1])
        return replace(
            self.response, observe=observe, direct=direct, rest=observe @ self._background[1]
        )

    def confined(self, response: Response, readings: Ints, local: Mask, entry: Ints) -> Response:
        """The response at `readings`. The `local` ones see only sources in their own reach.

        `entry` is a segment at which each source enters.
        """
        response = response.at_controls(readings)
        if not local.any():
            return response
        segments = self.river.segments
        inside = self.transport.weighted(self.transport.weight * segments.within_reach).matrix()
        inside.eliminate_zeros()
        seen = step = _scaled(local, response.observe)
        while step.nnz:  # once for each piece of the most divided reach
            step = step @ inside
            seen = seen + step
        own = (seen @ response.inject).tocoo()
        line = self.river.basin.reaches.feature[segments.reach]
        own.data[line[readings[own.row] // 2] != line[entry[own.col]]] = 0.0
        return replace(
            response, observe=_scaled(~local, response.observe), direct=response.direct + own
        )

    def budget(self) -> dict[str, float]:
        """Where the mass goes, in kg/s. What settles counts as decayed."""
        segments, water, (at_top, along) = self.river.segments, self.river.water, self._entry
        gained, background = self._background
        top, spread = self.load_at_top, along @ self.loads
        bottom = top * self.survival + spread * self._spread_survival
        links = self.transport
        lost = sum_by(links.lower, links.weight * background[links.upper], links.size) * (
            1 - water.kept
        )
        # Effluent that joins part-way displaces water that its reach is taken to gain at the top.
        inner = np.zeros(links.size, bool)
        inner[links.lower[segments.within_reach]] = True
        by_reach = (
            sum_by(segments.reach, x, len(self.river.length)) for x in (gained, lost * inner)
        )
        never_there = np.minimum(*by_reach).sum()
        budget = {
            "in": (at_top @ self.loads).sum() + spread.sum() + gained.sum() - never_there,
            "decayed": (top * (1 - self.survival) + spread * (1 - self._spread_survival)).sum(),
            "withdrawn": (bottom * water.taken).sum() + max(lost.sum() - never_there, 0.0),
            "out": (bottom * (1 - water.taken) * segments.leaving).sum(),
        }
        entered, *gone = budget.values()
        if not abs(entered - sum(gone)) <= BALANCE_TOLERANCE * (entered + never_there):
            raise ArithmeticError(f"the mass of {self.pollutant.name} does not balance: {budget}")
        return {key: float(value) for key, value in budget.items()}


def _scaled(factors: Floats | Mask, matrix: sparse.csr_array) -> sparse.csr_array:
    """Each row times its factor."""
    scaled = matrix.copy()
    scaled.data = scaled.data * factors.repeat(np.diff(matrix.indptr))
    scaled.eliminate_zeros()
    return scaled
