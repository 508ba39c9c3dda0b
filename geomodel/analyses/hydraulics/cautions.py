"""Warn where the transport on a computed flow is less sure than it looks."""

from __future__ import annotations

import numpy as np

from catchments.hydraulics.sections import wetted
from geomodel.domains.river.hydraulics.carrying import dispersion_of
from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.domains.river.hydraulics.resolution import fastest_decay
from geomodel.study.inputs import Inputs
from layers.arrays import ratio, sum_by
from layers.numbers import rounded
from layers.problems import Problem
from layers.required import required

_LONGEST_TIDAL_STEP = 3600.0  # s
_MOST_DECAY = 0.03  # of a load, in one cell
_UPWIND = 2.0  # the cell's Péclet number above which the faces beside a load lean upwind


def warn_of_transport(inputs: Inputs, river: FlowingRiver) -> None:
    """Warns of estimated dispersion, long cells and steps, and outfalls near a tidal mouth."""
    settings = inputs.settings
    section = required(settings.hydraulics)
    if not settings.has_dispersion:
        return
    if any(map(settings.in_media, settings.pollutants)):
        cause = "the multimedia model takes the mean flows and volumes, with no dispersion or tide"
        inputs.findings.warn(Problem("[hydraulics]", cause))
    given = inputs.values("reaches", section.given_dispersion, needed=False)
    what = "no `dispersion`, so it is Fischer's estimate, which is good to a factor of four"
    hint = "Give or calibrate it" + ", since that formula is not made for tides" * bool(
        section.tide
    )
    river.basin.reaches.warn(np.isnan(given) & (river.lakes.of_reach < 0), what, hint)
    _warn_of_long_cells(inputs, river)
    if not section.tide:
        return
    _warn_of_returning_water(inputs, river)
    schedule = inputs.schedule
    if schedule and schedule.dynamic and schedule.timeline.seconds.max() > _LONGEST_TIDAL_STEP:
        cause = "each result is the mean of its step, which hides the highest of the tide"
        inputs.findings.warn(Problem("[time] step", cause, 'Give one of "1 h" or less'))


def _warn_of_long_cells(inputs: Inputs, river: FlowingRiver) -> None:
    geometry = river.waterway.geometry
    span = river.motion.spans[0][0]
    grid = span.grid
    area = wetted(grid.sections, grid.section, span.depth).area.mean(axis=0)
    speed = ratio(np.abs(span.flow).mean(axis=0), area, 0.0)
    dispersion = dispersion_of(inputs, river, span).mean(axis=0)
    decayed = fastest_decay(inputs) * ratio(grid.length, speed, 0.0)
    is_long = (
        (decayed > _MOST_DECAY) & (speed * grid.length > _UPWIND * dispersion) & ~geometry.at_lake
    )
    is_long &= np.isin(geometry.cells.segment, river.outfall_segment)
    what = "cells so long that a load's first decay is overstated just below its outfall"
    rows = sum_by(geometry.reach, is_long, len(river.length)) > 0
    river.basin.reaches.warn(rows, what, "Give a smaller `cell` in [hydraulics]")


def _warn_of_returning_water(inputs: Inputs, river: FlowingRiver) -> None:
    """Warns of outfalls whose effluent leaves on one ebb, since no flood brings it back."""
    waterway = river.waterway
    cells = waterway.cells
    span = river.motion.spans[0][0]
    flood = span.seconds @ (-span.leaving).clip(min=0)
    mouth = waterway.boundaries.segment
    excursion = ratio(flood, np.ravel(river.means.area)[mouth], 0.0)
    edges = river.segments.links
    to_sea = edges.solve_transposed(cells.totals(cells.length))
    reach = edges.solve_transposed(sum_by(mouth, excursion, edges.size))
    segment = river.outfall_segment
    is_near = (to_sea[segment] < reach[segment]) & (segment >= 0)
    if is_near.any():
        what = (
            f"a place within the tide's excursion of {rounded(excursion.max() / 1000, 2)} km from "
            "the outlet, where the flood brings back none of what the ebb took out"
        )
        hint = "Its effect is understated. Extend the river seaward, or raise `background` there"
        inputs["outfalls"].warn(is_near, what, hint)
