"""A computed flow's means at each step, in each segment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.hydraulics.cells import Cells
from catchments.hydraulics.grid import stored
from catchments.hydraulics.sections import wetted
from geomodel.domains.river.hydraulics.motion import Motion, Span
from layers.arrays import Floats, pick

STAGNANT = 1e8  # s: water that stays longer in one cell of a river does not flow


class Means(NamedTuple):
    """Each is steps × segments. Flows are in m³/s, and below zero if they run upstream."""

    top_flow: Floats  # below all that enters there
    bottom_flow: Floats
    moving: Floats  # the mean flow along it, whichever way
    volume: Floats  # m³
    area: Floats  # m², without the floodplain
    width: Floats  # of the surface, m
    depth: Floats  # above the bed, m
    level: Floats


def means_of(cells: Cells, span: Span, records: int) -> Means:
    """Returns those of a span that has some `records` for each step."""
    grid = span.grid

    def by_step(values: Floats) -> Floats:
        return values.reshape(-1, records, values.shape[1]).mean(axis=1) if records > 1 else values

    seconds = span.seconds.reshape(-1, records).sum(axis=1)[:, None]
    # A link's flow is at its middle, so at its ends half of what it stores counts too.
    storing = np.diff(stored(grid, span.edges[::records]), axis=0) / seconds / 2
    storing = storing if len(storing) else np.zeros(span.flow.shape)
    flow = by_step(span.flow)
    volume = by_step(stored(grid, span.depth))
    flow = np.where(np.abs(flow) > volume / STAGNANT, flow, 0.0)
    shape = wetted(grid.sections, grid.section, span.depth)
    depth = cells.means(by_step(span.depth))
    return Means(
        top_flow=pick(flow + storing, cells.entry),
        bottom_flow=pick(flow - storing, cells.last),
        moving=cells.means(by_step(np.abs(span.flow))),
        volume=cells.totals(volume),
        area=cells.means(by_step(shape.area)),
        width=cells.means(by_step(shape.width)),
        depth=depth,
        level=depth + cells.means((grid.bed[grid.upper] + grid.bed[grid.lower]) / 2),
    )


def step_means(cells: Cells, motion: Motion, steps: int) -> Means:
    """Returns the means of a case's `steps`, or one row if they are all alike."""
    if motion.before:
        span = motion.spans[0][0]
        return means_of(cells, span, len(span.seconds) // steps)
    rows = [
        np.mean([means_of(cells, span, len(span.seconds)) for span in spans], axis=0)
        for spans in motion.spans
    ]
    return Means(*np.concatenate(rows, axis=1))
