"""Dots on a logarithmic axis, where bars would mislead since they have no zero to start from."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from layers.charts import CATEGORIES, logarithmic
from layers.figures import INK
from layers.names import wrapped

_MARKERS = "osD^vPX*"  # so that print in grey tells the series apart


def dots(axes: Axes, table: pd.DataFrame) -> None:
    """Draws a table's positive values: a row for each of its rows, and a series for each column."""
    rows = np.arange(len(table))
    offsets = (np.arange(table.shape[1]) + 0.5) / table.shape[1] - 0.5
    for number, (name, values) in enumerate(table.items()):
        axes.plot(
            values.where(values > 0),
            rows + 0.7 * offsets[number],
            _MARKERS[number % len(_MARKERS)],
            color=CATEGORIES[number % len(CATEGORIES)],
            mec=INK,
            mew=0.4,
            label=wrapped(str(name), 26),
        )
    for row in rows[::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="#f5f5f5", lw=0, zorder=0)
    logarithmic(axes, "x")
    axes.set_yticks(rows, [wrapped(name, 40, lines=2) for name in table.index])
    axes.set_ylim(len(table) - 0.5, -0.5)
