"""A river as the water that limits a pollutant."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.capacity.allocation import TOLERANCE
from geomodel.capacity.headroom import Headroom, headroom
from geomodel.response import Response
from geomodel.rivers.controls import Controls, find_controls, point_standards
from geomodel.rivers.fate import Fate
from geomodel.study.planning import Capacity
from geomodel.water import Water
from layers.arrays import Floats, Ints, Mask


class RiverWater(Water):
    def __init__(self, fate: Fate, section: Capacity) -> None:
        self.fate, self.river = fate, fate.river
        self.controls = Controls(*np.zeros((5, 0), int))
        if fate.pollutant.section.has_standard:
            self.controls = find_controls(fate.river, fate.pollutant, section)
        self.standard, self.point = self.controls.standard, self.controls.point

    def response(self, chosen: Ints, loads: Floats) -> Response:
        response = self.fate.response.of_sources(chosen, loads)
        return self._at_controls(response, self.river.source_segment[chosen])

    def _at_controls(self, response: Response, entry: Ints) -> Response:
        return self.fate.confined(response, self.controls.reading, self.controls.local, entry)

    def new_outfalls(self) -> Response:
        """The response to one more outfall at the top of each reach."""
        tops = self.river.top_segment
        return self._at_controls(self.fate.new_outfalls(self.fate.response, tops), tops)

    def reach_headroom(self) -> Headroom:
        present = self.fate.load_at_top[self.river.top_segment]
        return headroom(self.new_outfalls(), self.standard, present)

    def control_ids(self, controls: Ints) -> pd.Series:
        return self.controls.ids(self.river, controls)

    def at_points(self) -> tuple[Response, Floats]:
        segment = self.river.control_segment
        response = self.fate.response.at_controls(2 * segment)
        response = replace(response, rest=np.where(self.river.wet[segment], response.rest, np.nan))
        return response, point_standards(self.river, self.fate.pollutant)

    def warn_of(self, failing: Mask, what: str, loads: Floats) -> None:
        fate, basin, controls = self.fate, self.river.basin, self.controls
        reaches = np.isin(np.arange(len(basin.reaches)), controls.reach[failing])
        basin.reaches.warn(reaches, what)
        if points := basin.points.get("control_points"):
            points.layer.warn(np.isin(np.arange(len(points)), controls.point[failing]), what)

        # Reaches that are no controls, or only local ones, are not protected by the allocation.
        then, now = map(fate.highest_by_reach, (fate.readings_at(loads), fate.readings))
        standard = fate.pollutant.standards["reaches"]
        pushed = (then > np.fmax(standard, now) + TOLERANCE * standard) & ~reaches
        mend = (
            "They are smaller than `min_flow`; lower it to protect them"
            if (controls.reach >= 0).any()
            else 'Add control points there, or set at = "reaches" in [capacity]'
        )
        what = f"{fate.pollutant.name} that the capacities would push over its standard"
        basin.reaches.warn(pushed, what, mend)
