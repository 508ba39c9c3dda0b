"""The one way to draw a chart, in the style of the maps."""

from __future__ import annotations

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from layers.figures import figure_of, new_axes
from layers.numbers import rounded

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
CATEGORIES = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#777777",
)


def new_chart(
    title: str, subtitle: str, height: float = 5.5, *, along: Literal["x", "y"] = "y"
) -> Axes:
    """Values run `along` one axis, which has the grid."""
    axes = new_axes(title, subtitle, (9.5, height))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=along, color="#e4e4e4")
    axes.set_axisbelow(True)
    getattr(axes, f"{along}axis").set_major_formatter(lambda value, _: rounded(value))
    return axes


def legend_beside(axes: Axes, *, reverse: bool = False) -> Figure:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, reverse=reverse)
    return figure_of(axes)


def logarithmic(axes: Axes, along: Literal["x", "y"] = "y") -> None:
    """With plain numbers, since no text is read as mathematics."""
    getattr(axes, f"set_{along}scale")("log")
    axis = getattr(axes, f"{along}axis")
    axis.set_major_formatter(lambda value, _: rounded(value))

    def minor(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        return rounded(value) if high < 300 * low and f"{value:.0e}"[0] in "25" else ""

    axis.set_minor_formatter(minor)
