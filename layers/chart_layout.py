"""Fit a chart with its labels and legend into its figure."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

_PAD = 3 / 72  # inches, as matplotlib leaves
_USUAL_MARGINS = np.array([0.6, 0.45, -1.5, -0.2])  # inches: left, bottom, right and top
_LEAST_SHARE = 0.3  # of the room, across and down, that the plot must keep


class ChartLayout(ConstrainedLayoutEngine):
    """matplotlib's constrained layout, but a chart of one plot is measured once and not twice."""

    def __init__(self, rect: tuple[float, float, float, float]) -> None:
        """`rect` is the left, bottom, width and height of the room, as shares of the figure."""
        super().__init__(rect=rect)
        self._room = Bbox.from_bounds(*rect)

    def execute(self, fig: Figure) -> Any:
        if not self._fitted_alone(fig):
            super().execute(fig)

    def _fitted_alone(self, figure: Figure) -> bool:
        """Returns whether the figure has one plot of free proportions, and it has been placed."""
        if len(figure.axes) != 1 or figure.axes[0].get_aspect() != "auto":
            return False
        axes = figure.axes[0]
        inches = np.tile(figure.get_size_inches(), 2)

        def place(margins: np.ndarray) -> None:
            axes.set_position(Bbox.from_extents(*(self._room.extents + margins / inches)))
            axes.set_in_layout(True)  # which `set_position` turns off

        place(_USUAL_MARGINS)  # so that it is measured with about the ticks that it will have
        if (whole := axes.get_tightbbox(for_layout_only=True)) is None:
            return False
        margins = np.subtract(axes.bbox.extents, whole.extents) / figure.dpi + _PAD * np.array(
            [1, 1, -1, -1]
        )
        taken = (margins[:2] - margins[2:]) / inches[:2]
        if (taken > (1 - _LEAST_SHARE) * np.array(self._room.size)).any():
            return False
        place(margins)
        return True
