"""Surveyed cross-sections, from a table of points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from catchments.basin import Basin
from catchments.hydraulics.sections import Sections, surveyed
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, max_by, min_by, ratio

_BEYOND = 1.02  # of a reach's length: so far a distance is still at its bottom


@dataclass(frozen=True, eq=False)
class Survey:
    """The sections, sorted by their reach and then downstream."""

    reach: Ints
    position: Floats  # the share of the reach's length that lies above each
    bed: Floats  # the level of its lowest point, m
    shapes: list[Sections]

    def nearest(self, reach: Ints, position: Floats) -> Ints:
        """Returns the nearest section in the same reach as each place, or -1."""
        if not self.shapes:
            return np.full(len(reach), -1)
        below = np.searchsorted(self.reach + 1j * self.position, reach + 1j * position)
        both = np.array([below - 1, below]).clip(0, len(self.reach) - 1)
        apart = np.where(self.reach[both] == reach, np.abs(self.position[both] - position), np.inf)
        return np.where(apart.min(axis=0) < np.inf, np.choose(apart.argmin(axis=0), both), -1)


def read_survey(inputs: Inputs, basin: Basin, length: Floats) -> Survey:
    """Returns the study's cross-sections, if it has any. `length` is that of each reach, m."""
    section = inputs.settings.cross_sections
    if section is None:
        return Survey(np.zeros(0, int), np.zeros(0), np.zeros(0), [])
    points = inputs.rows(section, "surveyed point")
    line = points.references(section.reach, basin.reaches, required=True)
    distance, offset, level = map(points.values, (section.distance, section.offset, section.level))
    inputs.findings.raise_errors()
    reach, position = _along_lines(basin, length, line, distance)
    hint = "It is measured from the reach's top; check it and its unit"
    points.refuse(position > _BEYOND, "a `distance` beyond the end of its reach", hint)
    places, number = np.unique(reach + 1j * position, return_inverse=True)
    count = len(places)
    across = max_by(number, offset, count) - min_by(number, offset, count)
    hint = "The points of one section have the same reach and `distance`"
    is_poor = (np.bincount(number) < 3) | (across == 0)
    points.refuse(is_poor[number], "no section of three or more points across the river", hint)
    inputs.findings.raise_errors()

    bed = min_by(number, level, count)
    deepest = np.where(level == bed[number], offset, np.nan)
    middle = (min_by(number, deepest, count) + max_by(number, deepest, count)) / 2
    # Of points on one wall, the higher comes first on the way down, and last on the way up.
    is_left = (offset < middle[number]) | (offset == min_by(number, offset, count)[number])
    order = np.lexsort((np.where(is_left, -level, level), offset, number))
    rows = np.split(order, np.bincount(number).cumsum()[:-1])
    shapes = [surveyed(offset[own], level[own]) for own in rows]
    return Survey(places.real.astype(int), places.imag.clip(max=1), bed, shapes)


def _along_lines(basin: Basin, length: Floats, line: Ints, distance: Floats) -> tuple[Ints, Floats]:
    """Returns the reach and position at a `distance` down each line, which may be in parts."""
    point, reach = basin.with_all_parts(np.arange(len(line)), line)
    if parts := basin.reaches.parts:
        order = np.lexsort((parts.number[reach], point))
        point, reach = point[order], reach[order]
    above = length[reach].cumsum() - length[reach]
    above -= above[point.searchsorted(point)]
    holds = np.flatnonzero(above <= distance[point])
    holds = holds[np.append(np.diff(point[holds]) > 0, True)]
    return reach[holds], ratio(distance - above[holds], length[reach[holds]], 0.0)
