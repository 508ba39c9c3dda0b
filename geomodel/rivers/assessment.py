"""Everything that a study asks about one pollutant in a river."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.capacity.allocation import TOLERANCE, Allocation, Sources, allocate
from geomodel.capacity.headroom import Headroom, headroom
from geomodel.rivers.controls import Controls, find_controls
from geomodel.rivers.fate import Fate
from geomodel.study.schema import Capacity
from layers.arrays import Floats, Ints, max_by, sum_by


@dataclass(frozen=True, eq=False)
class Assessment:
    controls: Controls
    headroom: Headroom  # of each reach
    allocation: Allocation
    allocated: Ints  # the fate's sources that the allocation is for, in its order

    def by_source(self, values: Floats, count: int, otherwise: float = np.nan) -> Floats:
        """Values of the allocation as values of all `count` sources of the fate."""
        found = np.full(count, otherwise)
        found[self.allocated] = values
        return found


def assess(fate: Fate, section: Capacity) -> Assessment:
    river, pollutant = fate.river, fate.pollutant
    controls = find_controls(river, pollutant, section)
    where = controls.reading, controls.local

    tops = river.top_segment
    added = fate.confined(fate.new_outfalls(tops), *where, tops)
    room = headroom(added, controls.standard, fate.load_at_top[tops])

    outfalls = river.basin.points.get("outfalls")
    order = np.argsort(outfalls.layer.ranks) if outfalls else np.zeros(0, int)
    response = fate.response.of_sources(order, fate.loads)
    response = fate.confined(response, *where, river.outfall_segment[order])
    sources = Sources(pollutant.load[order], pollutant.min_load[order], pollutant.max_load[order])
    allocation = allocate(response, controls.standard, sources, section)
    assessment = Assessment(controls, room, allocation, order)
    if outfalls:
        _warn(fate, assessment, section)
    return assessment


def highest_by_reach(fate: Fate, readings: Floats) -> Floats:
    segments = fate.river.segments
    highest = np.fmax(readings[::2], readings[1::2])[segments.of_piece]
    return max_by(segments.pieces.reach, highest, len(fate.river.length))


def _warn(fate: Fate, assessment: Assessment, section: Capacity) -> None:
    basin, name = fate.river.basin, fate.pollutant.name
    controls, allocation = assessment.controls, assessment.allocation
    outfalls = basin.points["outfalls"].layer
    what = (
        f"{name} over its standard even with every outfall at its minimum, "
        f"and so allowed to gain only {section.allowance * 100:g} % of that standard"
    )
    failing = np.zeros(len(basin.reaches), bool)
    failing[controls.reach[allocation.failing & (controls.reach >= 0)]] = True
    basin.reaches.warn(failing, what)
    if "control_points" in basin.points:
        layer = basin.points["control_points"].layer
        rows = controls.point[allocation.failing & (controls.point >= 0)]
        layer.warn(sum_by(rows, np.ones(len(rows)), len(layer)) > 0, what)

    capacity = assessment.by_source(allocation.capacity, len(fate.loads))
    of_outfalls = capacity[: len(outfalls)]
    outfalls.warn(np.isnan(of_outfalls), f"no control that limits its {name}, so no capacity")
    nothing = (of_outfalls <= 1e-9 * np.nanmax(capacity, initial=0)) & (fate.pollutant.max_load > 0)
    mend = "Set `min_load`, or choose another `rule`"
    outfalls.warn(nothing, f"no capacity for {name} under the rule {section.rule}", mend)

    # Reaches that are no controls, or only local ones, are not protected by the allocation.
    loads = np.where(np.isnan(capacity), fate.loads, capacity)
    then, now = (highest_by_reach(fate, r) for r in (fate.readings_at(loads), fate.readings))
    standard = fate.pollutant.standards["reaches"]
    pushed = (then > np.fmax(standard, now) + TOLERANCE * standard) & ~failing
    mend = (
        "They are smaller than `min_flow`; lower it to protect them"
        if (controls.reach >= 0).any()
        else 'Add control points there, or set at = "reaches" in [capacity]'
    )
    basin.reaches.warn(pushed, f"{name} that the capacities would push over its standard", mend)
