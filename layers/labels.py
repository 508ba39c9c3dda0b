"""Place labels on a map so that they cover neither each other nor its markers."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.text import Text

from layers.arrays import Floats

_DIRECTIONS = np.array([(1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1)])
_DISTANCES = (7, 11, 20, 34, 52)  # points; beyond the second, a line leads to the label


class Labeller:
    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._per_point = axes.figure.dpi / 72
        self._taken = np.zeros((0, 4))  # boxes in pixels

    def avoid(self, xy: Floats, radius: Floats) -> None:
        centre, half = self._axes.transData.transform(xy), radius[:, None] * self._per_point
        self._taken = np.vstack([self._taken, np.hstack([centre - half, centre + half])])

    def keep_clear(self, *texts: Text) -> None:
        self._taken = np.vstack([self._taken, *(t.get_window_extent().extents for t in texts)])

    def beside(self, xy: Floats, text: str, **style: Any) -> bool:
        label, half = self._measured(text, style)
        anchor = self._axes.transData.transform(xy)
        unit = _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
        for distance in _DISTANCES:
            near = anchor + unit * distance * self._per_point
            chosen = self._place(label, near + _DIRECTIONS * half, half)
            if chosen is not None:
                if distance > _DISTANCES[1]:
                    line = self._axes.transData.inverted().transform([anchor, near[chosen]])
                    self._axes.plot(*line.T, color="#444444", linewidth=0.5, zorder=2.9)
                return True
        label.remove()
        return False

    def inside(self, polygon: Any, text: str, **style: Any) -> None:
        """As near to the middle of a polygon as there is room."""
        label, half = self._measured(text, style)
        west, south, east, north = polygon.bounds
        grid = np.mgrid[west:east:15j, south:north:15j].reshape(2, -1).T
        middle = shapely.get_coordinates(polygon.representative_point())
        grid = np.vstack([middle, grid[shapely.contains_xy(polygon, *grid.T)]])
        centre = shapely.get_coordinates(polygon.centroid)
        grid = grid[np.argsort(np.linalg.norm(grid - centre, axis=1))]
        if self._place(label, self._axes.transData.transform(grid), half) is None:
            label.remove()

    def _measured(self, text: str, style: dict[str, Any]) -> tuple[Text, Floats]:
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        style = {"size": 7.5, "path_effects": halo, "zorder": 4} | style
        label = self._axes.text(0, 0, text, ha="center", va="center", **style)
        return label, label.get_window_extent().size / 2 + 1

    def _place(self, label: Text, centres: Floats, half: Floats) -> int | None:
        """Put the label at the first of `centres` that is free, and say which that is."""
        low, high, frame = centres - half, centres + half, self._axes.bbox.extents
        apart = (low[:, None] >= self._taken[:, 2:]) | (high[:, None] <= self._taken[:, :2])
        free = apart.any(axis=2).all(axis=1) & ((low > frame[:2]) & (high < frame[2:])).all(axis=1)
        if not free.any():
            return None
        first = int(free.argmax())
        label.set_position(tuple(self._axes.transData.inverted().transform(centres[first])))
        self._taken = np.vstack([self._taken, [*low[first], *high[first]]])
        return first
