"""Place labels on a map so that they cover neither each other nor its markers."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.text import Text

from layers.arrays import Floats, Mask, Shapes
from layers.geodesy import densified
from layers.memo import Memo

_DIRECTIONS = np.array([(1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1)])
_DISTANCES = (7, 11, 20, 34, 52)  # points; beyond the second, a line leads to the label
_STEP = 4  # pixels between the points that stand for a line
_MOST_STRETCHES = 120
_RIM = patheffects.withStroke(linewidth=2.2, foreground="white", alpha=0.9)


def haloed(colour: str) -> dict[str, Any]:
    """Returns the style of a label that has a white rim to its letters, and no box."""
    return {"color": colour, "bbox": None, "path_effects": [_RIM]}


class Labeller:
    def __init__(self, axes: Axes, kept: Memo) -> None:
        self._axes = axes
        self._kept = kept
        self._per_point = axes.figure.dpi / 72
        self._taken = np.zeros((0, 4))  # boxes in pixels
        self._inked = np.zeros((3, 0))  # x, y and weight of points on lines, from the left

    def rather_not_cover(self, lines: Shapes, widths: Floats) -> None:
        widest = np.argsort(-widths)[:2000]
        step = 6 / self._axes.transData.get_matrix()[0, 0]
        xy, line = shapely.get_coordinates(densified(lines[widest], step), return_index=True)
        points = np.column_stack([self._axes.transData.transform(xy), widths[widest][line] ** 2])
        inked = np.hstack([self._inked, points.T])
        self._inked = inked.take(np.argsort(inked[0]), axis=1)

    def avoid(self, xy: Floats, radius: Floats) -> None:
        centre = self._axes.transData.transform(xy)
        half = radius[:, None] * self._per_point
        boxes = np.hstack([centre - half, centre + half])
        distinct = np.unique((boxes / _STEP).round(), axis=0, return_index=True)[1]
        self._taken = np.vstack([self._taken, boxes[distinct]])

    def keep_clear(self, *texts: Text) -> None:
        self._taken = np.vstack([self._taken, *(t.get_window_extent().extents for t in texts)])

    def beside(self, xy: Floats, text: str, **style: Any) -> bool:
        label, half = self._measured(text, style)
        anchor = self._axes.transData.transform(xy)
        unit = _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
        distance = np.repeat(_DISTANCES, len(unit))
        near = anchor + np.tile(unit, (len(_DISTANCES), 1)) * distance[:, None] * self._per_point
        centres = near + np.tile(_DIRECTIONS, (len(_DISTANCES), 1)) * half
        chosen = self._place(label, centres, half, 2.5 * distance)
        if chosen is not None and distance[chosen] > _DISTANCES[1]:
            line = self._axes.transData.inverted().transform([anchor, near[chosen]])
            self._axes.plot(*line.T, color="#444444", linewidth=0.5, zorder=2.9)
        return chosen is not None

    def inside(self, polygon: Any, text: str, **style: Any) -> bool:
        """As near to the middle of a polygon as there is room, and within it if it fits."""
        label, half = self._measured(text, style)
        west, south, east, north = polygon.bounds
        grid = np.mgrid[west:east:25j, south:north:25j].reshape(2, -1).T
        middle = shapely.get_coordinates(polygon.representative_point())
        grid = np.vstack([middle, grid[shapely.contains_xy(polygon, *grid.T)]])
        to_pixels = self._axes.transData
        centres = to_pixels.transform(grid)
        centroid = to_pixels.transform(shapely.get_coordinates(polygon.centroid))
        rim = to_pixels.inverted().transform((centres[:, None] + _DIRECTIONS * half).reshape(-1, 2))
        outside = (~shapely.contains_xy(polygon, *rim.T)).reshape(len(centres), -1).sum(axis=1)
        cost = np.linalg.norm(centres - centroid, axis=1) / 4 + 40 * outside
        return self._place(label, centres, half, cost) is not None

    def would_hide(self, polygon: Any, text: str, **style: Any) -> bool:
        """Whether a label would cover most of a polygon."""
        label, half = self._measured(text, style)
        label.remove()
        return bool(polygon.area * self._axes.transData.get_matrix()[0, 0] ** 2 < 8 * half.prod())

    def along(self, lines: Shapes, text: str, **style: Any) -> bool:
        """Beside a straight and free stretch of some lines, and turned to run with it."""
        label, half = self._measured(text, style)
        step = _STEP / self._axes.transData.get_matrix()[0, 0]
        xy = self._axes.transData.transform(shapely.get_coordinates(densified(lines, step)))
        centres, directions, cost = self._kept.get(
            "stretches", [xy, half], _MOST_STRETCHES, lambda: _beside_stretches(xy, half)
        )
        # A turned label takes up a row of squares.
        offsets = np.linspace(-1, 1, int(half[0] / half[1]) + 2) * max(half[0] - half[1], 0)
        squares = centres[:, None] + offsets[:, None] * directions[:, None]
        low = (squares - 0.85 * half[1]).reshape(-1, 2)
        high = (squares + 0.85 * half[1]).reshape(-1, 2)
        free = self._is_free(low, high).reshape(-1, len(offsets)).all(axis=1)
        if not free.any():
            label.remove()
            return False
        boxes = np.hstack([low, high]).reshape(-1, len(offsets), 4)
        best = self._cheapest(boxes, np.where(free, cost / 2, np.inf))
        east, north = directions[best]
        label.set(rotation=np.degrees(np.arctan2(north, east)), rotation_mode="anchor")
        label.set_position(tuple(self._axes.transData.inverted().transform(centres[best])))
        self._taken = np.vstack([self._taken, boxes[best]])
        return True

    def _measured(self, text: str, style: dict[str, Any]) -> tuple[Text, Floats]:
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        style = {"size": 7.5, "bbox": box, "zorder": 4, **style}
        label = self._axes.text(0, 0, text, ha="center", va="center", **style)
        return label, np.array(label.get_window_extent().size) / 2 + 3

    def _is_free(self, low: Floats, high: Floats) -> Mask:
        """Which boxes, given by their corners in pixels, are in the frame and cover nothing."""
        frame = self._axes.bbox.extents
        is_near = (self._taken[:, 2:] > low.min(axis=0, initial=np.inf)).all(axis=1)
        is_near &= (self._taken[:, :2] < high.max(axis=0, initial=-np.inf)).all(axis=1)
        west, south, east, north = self._taken[is_near].T
        apart = (low[:, :1] >= east) | (high[:, :1] <= west)
        apart |= (low[:, 1:] >= north) | (high[:, 1:] <= south)
        in_frame = ((low > frame[:2]) & (high < frame[2:])).all(axis=1)
        return np.all(apart, axis=1) & in_frame

    def _cheapest(self, boxes: Floats, cost: Floats) -> int:
        """Which place has the least `cost` and ink under its `boxes`, (places, boxes, 4)."""
        best = 0
        least = np.inf
        low = boxes[..., :2].min(axis=(0, 1))[:, None]
        high = boxes[..., 2:].max(axis=(0, 1))[:, None]
        inked = self._inked[:, ((self._inked[:2] >= low) & (self._inked[:2] <= high)).all(axis=0)]
        for place in np.argsort(cost, kind="stable"):
            if cost[place] >= least:  # ink only adds to it
                break
            if (total := cost[place] + _ink_under(boxes[place], inked)) < least:
                best = int(place)
                least = total
        return best

    def _place(self, label: Text, centres: Floats, half: Floats, cost: Floats) -> int | None:
        """Put the label at the free centre with the least cost and ink, or else remove it."""
        low = centres - half
        high = centres + half
        free = self._is_free(low, high)
        if not free.any():
            label.remove()
            return None
        first = self._cheapest(np.hstack([low, high])[:, None], np.where(free, cost, np.inf))
        label.set_position(tuple(self._axes.transData.inverted().transform(centres[first])))
        self._taken = np.vstack([self._taken, [*low[first], *high[first]]])
        return first


def _ink_under(boxes: Floats, inked: Floats) -> float:
    """Returns how much some boxes would cover of points on lines: x, y and weight, by rising x."""
    west, south, east, north = boxes.T[..., None]
    first, last = inked[0].searchsorted([west.min(), east.max()])
    x, y, ink = inked[:, first:last]
    return float((((x >= west) & (x < east) & (y > south) & (y < north)) @ ink).sum())


def _beside_stretches(xy: Floats, half: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the centre, direction and cost of each place for a label beside a line.

    `xy` are points of the line, in any order, and `half` is half the label's size, in pixels.
    """
    xy = xy[np.unique((xy / _STEP).round(), axis=0, return_index=True)[1]]
    tried = xy[:: len(xy) // _MOST_STRETCHES + 1]
    offset = xy - tried[:, None]  # tried × points × 2
    near = offset[..., 0] ** 2 + offset[..., 1] ** 2 < half[0] ** 2
    mean = (near[:, None] @ offset)[:, 0] / near.sum(axis=1)[:, None]
    offset = (offset - mean[:, None]) * near[..., None]
    direction = np.linalg.eigh(offset.transpose(0, 2, 1) @ offset)[1][..., -1]  # its long axis
    direction *= np.where(direction[:, :1] < 0, -1, 1)  # so that no text is upside down
    normal = direction[:, ::-1] * [-1, 1]
    length = np.ptp((offset @ direction[..., None])[..., 0], axis=1)
    across = (offset @ normal[..., None])[..., 0]
    middle = tried + mean
    clear = half[1] + 3
    above = middle + normal * (across.max(axis=1) + clear)[:, None]
    below = middle + normal * (across.min(axis=1) - clear)[:, None]
    from_middle = np.linalg.norm(middle - xy.mean(axis=0), axis=1)
    cost = 1.5 * np.ptp(across, axis=1) + (2 * half[0] - length) / 2 + from_middle / 12
    is_long = np.tile(length > 0.7 * half[0], 2)
    return (
        np.vstack([above, below])[is_long],
        np.vstack([direction, direction])[is_long],
        np.tile(cost, 2)[is_long],
    )


def spread_out(places: Floats, gap: float, low: float, high: float) -> Floats:
    """Returns rising `places` moved so that they are a `gap` apart, between `low` and `high`.

    >>> spread_out(np.array([1.0, 1.0, 9.5, 10.0]), 2, 0, 10).tolist()
    [0.0, 2.0, 8.0, 10.0]
    """
    from scipy.optimize import isotonic_regression

    if not len(places):
        return places
    steps = np.arange(len(places)) * min(gap, (high - low) / max(len(places) - 1, 1))
    return isotonic_regression(places - steps).x.clip(low, high - steps[-1]) + steps
