"""One pollutant's loads in a steady river, as arrays, with their derivatives by the adjoint."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from catchments.cascade import RoutingMatrix
from layers.arrays import Floats, Ints, Mask, membership, ratio, sum_by
from layers.caching import cached

_SMALL = 1e-5  # a loss number under which a series is more exact than the closed form


def share_passed(number: Floats, is_lake: Mask, *, along: bool, position: Floats) -> Floats:
    """Returns the share that passes a `position`, of what enters a segment at its top or `along`.

    `number` is the rate of loss times the time in the whole segment. A lake is a stirred tank.
    """
    lost = position * number
    passed = position * ratio(-np.expm1(-lost), lost, 1.0) if along else np.exp(-lost)
    return np.where(is_lake, 1 / (1 + number), passed) if is_lake.any() else passed


class Terms(NamedTuple):
    """What parameters change in a network. Derivatives have a first axis for the parameters."""

    loads: Floats  # of each source, kg/s
    number: Floats  # of each segment: the rate of loss times the time in it
    natural_at_top: Floats  # of each segment, kg/s
    natural_along: Floats


class _Sweep(NamedTuple):
    """The sources' loads or the natural ones, routed; kg/s in each segment."""

    is_natural: bool
    onward: sparse.csr_array  # the share of each segment's outflow that each other one gets
    transport: RoutingMatrix  # from top to top
    top: Floats
    along: Floats
    passed_on: Floats  # from the top: `top`, or else what was measured there


@dataclass(frozen=True, eq=False)
class SteadyNetwork:
    """Segments in downstream order, with the control points on them.

    Where a call gives `measured` loads (kg/s at each control point, or NaN), those go on downstream
    in place of the modelled ones. SPARROW calls such predictions conditioned.
    """

    links: RoutingMatrix  # weighted by the share of a segment's outflow that each takes
    kept: Floats  # the share of the arriving natural load that stays, where the flow falls
    leaves: Floats  # the share of each segment's outflow that leaves the network
    is_lake: Mask
    entry: tuple[sparse.csr_array, sparse.csr_array]  # segments × sources: at the top, and along
    point_segment: Ints  # whose top each control point reads; -1 in a bay
    point_flow: Floats  # m³/s
    terms: Terms

    @cached
    def _passed(self) -> tuple[Floats, Floats]:
        """The share that leaves each segment, of what enters at its top and along it."""
        whole = np.ones(1)
        through = share_passed(self.terms.number, self.is_lake, along=False, position=whole)
        return through, share_passed(self.terms.number, self.is_lake, along=True, position=whole)

    def _at_segments(self, measured: Floats | None) -> tuple[Mask, Floats]:
        """Returns the segments that have a measured load, and its mean in each."""
        size = self.links.size
        if measured is None:
            return np.zeros(size, bool), np.zeros(size)
        known = ~np.isnan(measured) & (self.point_segment >= 0)
        count = np.bincount(self.point_segment[known], minlength=size)
        return count > 0, ratio(sum_by(self.point_segment[known], measured[known], size), count, 0)

    def _sweeps(self, measured: Floats | None, *, both: bool = False) -> Iterator[_Sweep]:
        links = self.links
        terms = self.terms
        through, spread = self._passed
        is_cut, given = self._at_segments(measured)
        for is_natural in (False, True):
            at_top, along = self._entering(terms, is_natural)
            if is_natural and not (both or at_top.any() or along.any()):
                continue
            weight = links.weight * self.kept[links.lower] if is_natural else links.weight
            onward = links.weighted(weight).matrix()
            known = given * (not is_natural)
            outflow = np.where(is_cut & self.is_lake, known, through * known + spread * along)
            transport = links.weighted(weight * (through * ~is_cut)[links.upper])
            top = transport.solve(at_top + onward @ outflow)
            yield _Sweep(is_natural, onward, transport, top, along, np.where(is_cut, known, top))

    def _entering(self, terms: Terms, is_natural: bool) -> tuple[Floats, Floats]:
        """Returns the loads that enter at the top of each segment, and along it."""
        if is_natural:
            return terms.natural_at_top, terms.natural_along
        return (self.entry[0] @ terms.loads.T).T, (self.entry[1] @ terms.loads.T).T

    def at_points(self, measured: Floats | None = None) -> Floats:
        """Returns the load at each control point, kg/s; NaN in a bay."""
        through = self._passed[0]
        found = np.zeros(self.links.size)
        for sweep in self._sweeps(measured):
            found += np.where(self.is_lake, through * (sweep.top + sweep.along), sweep.top)
        return np.append(found, np.nan)[self.point_segment]

    def slopes(self, changes: Terms, measured: Floats | None = None) -> Floats:
        """Returns control points × parameters: the derivatives of `at_points`, given the terms'.

        One backward sweep from each control point serves for all the parameters.
        """
        number = self.terms.number
        is_lake = self.is_lake
        at = self.point_segment
        through, spread = self._passed
        of_through = np.where(is_lake, -(through**2), -through)
        in_river = np.where(number < _SMALL, number / 3 - 0.5, ratio(through - spread, number, 0))
        of_spread = np.where(is_lake, of_through, in_river)
        is_modelled = ~(self._at_segments(measured)[0] & is_lake)
        points = membership(at, self.links.size).T.tocsr()
        has_natural = changes.natural_at_top.any() or changes.natural_along.any()
        found = np.zeros((len(changes.loads), len(at)))
        for sweep in self._sweeps(measured, both=bool(has_natural)):
            at_top, along = self._entering(changes, sweep.is_natural)
            by_loss = of_through * sweep.passed_on + of_spread * sweep.along
            outflow = (spread * along + by_loss * changes.number) * is_modelled
            top = (sweep.transport.solve_rows(points) @ (at_top.T + sweep.onward @ outflow.T)).T
            held = (of_through * (sweep.top + sweep.along))[at] * changes.number[:, at]
            found += np.where(is_lake[at], through[at] * (top + along[:, at]) + held, top)
        return found.T

    def share_arriving(self, target: Mask | None) -> Floats:
        """Returns the share of each source's load that enters any `target` segment.

        With None, it is the share that leaves the network.
        """
        links = self.links
        through, spread = self._passed
        leaves = self.leaves if target is None else np.zeros(links.size)
        target = np.zeros(links.size, bool) if target is None else target
        transport = links.weighted(links.weight * (through * ~target)[links.upper])
        from_top = transport.solve_transposed(np.where(target, 1.0, through * leaves))
        from_bottom = leaves + links.matrix().T @ from_top
        from_along = np.where(target, 1.0, spread * from_bottom)
        return from_top @ self.entry[0] + from_along @ self.entry[1]
