"""The set of loads that meet every standard, from which each rule picks one point."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from catchments.cascade import least_ratio
from catchments.components import components
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints
from layers.caching import cached


@dataclass(frozen=True, eq=False)
class Limits:
    """The constraints `A @ rise <= room` and `0 <= rise <= span`.

    A source's load is `lower + rise`. `room` has shape (controls,); `lower` and `span`, (sources,).
    """

    response: ResponseOperator
    room: Floats  # kg/m³, never negative
    lower: Floats  # kg/s
    span: Floats  # kg/s
    controls: Ints  # which of the study's controls each row is

    @cached
    def alone(self) -> Floats:
        """The most (kg/s) that each source could rise if no other did."""
        return np.minimum(self.response.max_added_load(self.room)[0], self.span)

    def reduced(self) -> Limits:
        """Returns the same limits, without the states and controls that cannot matter."""
        response = self.response.condensed()
        reads = _entries_in_rows(response.observe)
        direct = _entries_in_rows(response.direct)
        keep = (reads > 1) | (direct > 0)
        # Of the controls that read one state and nothing else, only the tightest can bind.
        tightest = least_ratio(response.observe, np.where(keep, np.inf, self.room))[1]
        keep[tightest[tightest >= 0]] = True
        response = response.at_controls(keep).pruned()
        return replace(self, response=response, room=self.room[keep], controls=self.controls[keep])

    def for_sources(self, free: Ints, rise: Floats) -> Limits:
        """Returns the limits on the `free` sources while the others keep their `rise`.

        `rise` (kg/s) is of all sources, and must be feasible.
        """
        response = replace(self.response, rest=np.zeros(len(self.room))).of_sources(free, rise)
        # Rounding in what the others leave must not make the free ones' own rise infeasible.
        room = np.maximum(self.room - response.rest, response.matvec(rise[free]))
        return Limits(response, room, self.lower[free], self.span[free], self.controls).reduced()

    def basin_of_sources(self) -> Ints:
        """Returns a number for each source, the same for all that controls tie together."""
        return self._connected()[0][: self.response.sources]

    def _connected(self) -> tuple[Ints, Ints]:
        """Returns the basin of each source, state and control; and where each kind starts."""
        response = self.response
        transport = response.transport
        ends = np.cumsum([0, response.sources, transport.size, response.controls])
        blocks = [
            (response.inject, 1, 0),
            (response.observe, 2, 1),
            (response.direct, 2, 0),
            (transport.matrix(), 1, 1),
        ]
        first, second = (
            np.concatenate([x.tocoo().coords[axis] + ends[kinds[axis]] for x, *kinds in blocks])
            for axis in (0, 1)
        )
        return components(first, second, ends[-1]), ends

    def basins(self, least: int) -> list[tuple[Ints, Ints, Limits]]:
        """Returns parts that share no control, gathered to about `least` sources each.

        Each part is its sources, its controls and its limits.
        """
        basin, ends = self._connected()
        sizes = np.bincount(basin[: ends[1]], minlength=basin.max() + 1)
        of_nodes = (np.minimum(sizes.cumsum() - sizes, ends[1] - 1) // least)[basin]
        return [
            (i, j, Limits(own, self.room[j], self.lower[i], self.span[i], self.controls[j]))
            for i, j, own in self.response.split(*np.split(of_nodes, ends[1:-1]))
        ]

    def with_totals(self, members: sparse.csr_array, totals: Floats) -> Limits:
        """Returns these limits, and also `members @ rise <= totals` (kg/s)."""
        return replace(
            self,
            response=self.response.with_rows(members),
            room=np.append(self.room, totals),
            controls=np.append(self.controls, np.full(len(totals), -1)),
        )


def _entries_in_rows(matrix: sparse.csr_array) -> Ints:
    """Returns how many entries of each row are above zero."""
    return np.diff((matrix if (matrix.data > 0).all() else matrix > 0).indptr)
