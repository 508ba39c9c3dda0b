"""The one way to draw a chart, in the style of the maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKUP
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Transform, offset_copy

from layers.arrays import Floats
from layers.figures import figure_of, new_axes
from layers.names import each_line_wrapped, wrapped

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
_LEGEND_WIDTH = 24  # letters
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_chart(
    title: str, subtitle: str, height: float = 5.5, *, along: Literal["x", "y"] = "y"
) -> Axes:
    """Values run `along` one axis, which has the grid."""
    axes = new_axes(title, subtitle, (9.5, height))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=along, color="#e4e4e4")
    axes.set_axisbelow(True)
    getattr(axes, f"{along}axis").set_major_formatter(tick_number)
    return axes


def tick_number(value: float, _: object = None) -> str:
    """Returns a tick's number with all its digits, so that no two ticks read the same.

    >>> tick_number(100.25), tick_number(12000.0), tick_number(0.1 + 0.2)
    ('100.25', '12,000', '0.3')
    """
    return f"{value + 0.0:,.9g}"


def legend_name(name: object) -> str:
    """Returns a user's name as an entry of a legend, which would skip one that starts with "_"."""
    text = wrapped(str(name), _LEGEND_WIDTH)
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def legend_beside(axes: Axes, *, reverse: bool = False) -> Figure:
    """Adds the legend to the right of a chart, and returns the figure."""
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, reverse=reverse)
    for text in legend.get_texts():
        text.set_text(each_line_wrapped(text.get_text(), _LEGEND_WIDTH + 4))
    for line in legend.get_lines():  # the colour of a hairline cannot be told
        line.set_linewidth(max(line.get_linewidth(), 1.2))
    return figure_of(axes)


def upright_lines(axes: Axes, places: Floats, **style: Any) -> None:
    """Draws a line from the bottom to the top at each place. As one path, they are quick."""
    heights = np.tile([0, 1, np.nan], len(places))
    axes.add_artist(
        Line2D(places.repeat(3), heights, transform=axes.get_xaxis_transform(), **style)
    )


def scale_above(axes: Axes, places: Floats, labels: Sequence[str], title: str) -> None:
    """Draws a second scale along the top. A secondary axis would take a fifth of a chart's time."""
    axes.spines["top"].set_visible(True)
    at_top = axes.get_xaxis_transform()
    style: dict[str, Any] = {"ls": "", "marker": TICKUP, "ms": 3.5, "mew": 0.8, "color": "black"}
    axes.add_artist(Line2D(places, np.ones(len(places)), transform=at_top, clip_on=False, **style))

    def raised(transform: Transform, points: float) -> Transform:
        return offset_copy(transform, figure_of(axes), y=points, units="points")

    of_labels = raised(at_top, 9)
    for place, label in zip(places, labels, strict=True):
        axes.text(place, 1, label, transform=of_labels, ha="center", color="black")
    axes.text(0.5, 1, title, transform=raised(axes.transAxes, 21), ha="center", color="black")


def logarithmic(axes: Axes, along: Literal["x", "y"] = "y") -> None:
    """Makes an axis logarithmic, with as many round numbers on it as there is room for."""
    getattr(axes, f"set_{along}scale")("log")
    axis = getattr(axes, f"{along}axis")
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(lambda value, _: _log_number(value, *axis.get_view_interval()))
    axis.set_minor_formatter(NullFormatter())


def _log_number(value: float, *ends: float) -> str:
    """Returns a plain number, or a power of ten if the axis has ends that would be long ones.

    >>> _log_number(2000, 1, 5000), _log_number(1e-6, 1e-7, 1), _log_number(2e7, 1e7, 1e8)
    ('2,000', '10⁻⁶', '2×10⁷')
    """
    if value <= 0 or (min(ends) > 1e-5 and max(ends) < 1e6):
        return tick_number(value)
    digits, exponent = f"{value:.5e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)  # no text is read as mathematics
    return power if float(digits) == 1 else f"{float(digits):g}×{power}"


class _LogTicks(LogLocator):
    """Ticks at 1, 2 and 5, or at each power of ten, or at fewer: the most whose labels fit."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high < np.inf:
            return super().tick_values(vmin, vmax)
        if high < 5 * low:
            return MaxNLocator(4 if self._is_across else 7, steps=[1, 2, 5, 10]).tick_values(
                low, high
            )
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        choices = [np.outer(10**powers, [1, 2, 5]).ravel()] if high < 1000 * low else []
        choices += [10 ** powers[powers % every == 0] for every in (1, 2, 3, 5, 10, 20, 50)]
        for choice in choices:
            ticks = choice[(choice >= low * (1 - 1e-9)) & (choice <= high * (1 + 1e-9))]
            if len(ticks) < 2 or self._fit(ticks, low, high):
                break
        return ticks

    @property
    def _is_across(self) -> bool:
        return getattr(self.axis, "axis_name", "") == "x"

    def _fit(self, ticks: Floats, low: float, high: float) -> bool:
        axis: Any = self.axis
        box = axis.axes.bbox
        is_across = self._is_across
        inches = (box.width if is_across else box.height) / axis.axes.figure.dpi
        gap = inches * np.diff(np.log(ticks)).min() / np.log(high / low)
        letters = max(len(_log_number(tick, low, high)) for tick in ticks)
        return bool(gap > (0.15 + 0.08 * letters if is_across else 0.28))
