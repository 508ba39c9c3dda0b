"""A diagram of the mass in each compartment, and of the flows between them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words, period_in_words, process_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.fluxes import PATHWAY, of_all_units
from geomodel.outputs.plots.headings import subtitle, title_of
from layers.charts import CATEGORIES
from layers.figures import FAINT, INK, figure_of, new_axes
from layers.language import capital, say
from layers.names import shortened
from layers.numbers import rounded

_OUTSIDE = "outside"
_MOST_PROCESSES = 5  # that are named beside one arrow
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "size": 8.5}


class _Box(NamedTuple):
    centre: tuple[float, float]
    colour: str
    entering: tuple[float, float]  # where what enters from outside is written
    leaving: tuple[float, float]


_BOXES = {
    "air": _Box((6.0, 6.3), "#e3f0fa", (3.0, 6.3), (9.0, 6.3)),
    "soil": _Box((1.6, 3.6), "#eadfc8", (1.0, 5.3), (1.6, 1.9)),
    "water": _Box((6.0, 3.6), "#b9dcf2", (3.6, 1.9), (8.6, 5.1)),
    "fish": _Box((10.4, 3.6), "#cdeadb", (10.4, 5.3), (10.4, 1.9)),
    "sediment": _Box((6.0, 0.9), "#d8cdbd", (3.0, 0.6), (9.0, 0.6)),
}


def mass_flow(results: ResultSet, naming: PollutantVariables, unit: Any, period: str) -> Figure:
    """Returns a diagram of the mass in each compartment, kg, and the flows between them, kg/yr.

    It shows one unit, or all of them together if `unit` is None.
    """

    def chosen(table: str) -> pd.DataFrame:
        rows = rows_of(results, table, naming)
        if not len(rows):
            return rows
        return rows[(rows["period"] == period) & ((rows["unit"] == unit) | (unit is None))]

    axes = new_axes(
        say("{pollutant}: where it is, and where it goes", pollutant=title_of(naming)),
        subtitle(
            results,
            say("all units") if unit is None else unit,
            None if period == "all" else period_in_words(period),
        ),
        (10.5, 7.2),
        (0.02, 0.02, 0.96, 0.85),
    )
    axes.set(xlim=(0, 12), ylim=(-0.1, 7.1))
    axes.axis("off")
    patches = _boxes(axes, chosen("compartments").groupby("compartment")["amount_kg"].sum())
    if not len(fluxes := chosen("fluxes")):
        return figure_of(axes)
    axes.text(0, 0, say("Arrows are flows, in kg/yr."), color=FAINT)
    table = fluxes.groupby(PATHWAY)[["flux_kg_yr"]].sum()
    flows = (of_all_units(table) if unit is None else table)["flux_kg_yr"]
    flows = flows.rename({"other units": _OUTSIDE}, level=0)
    most = flows.groupby(level=[0, 1]).sum().max()
    for (start, end), part in flows.groupby(level=[0, 1]):
        named = part.droplevel([0, 1]).rename(lambda x: process_in_words(x, results.pollutants))
        _arrow(axes, patches, start, end, named, most)
    return figure_of(axes)


def _boxes(axes: Axes, amounts: pd.Series) -> dict[str, Any]:
    """Draws a box for each compartment with its amount in kg, and returns the boxes by name."""
    patches = {}
    for name, kg in amounts.items():
        box = _BOXES[name]
        x, y = box.centre
        patch = FancyBboxPatch(
            (x - 0.85, y - 0.4), 1.7, 0.8, "round,pad=0.08", fc=box.colour, ec=FAINT
        )
        patches[name] = axes.add_patch(patch)
        heading = capital(medium_in_words(name))
        axes.text(x, y + 0.18, heading, ha="center", va="center", weight="bold", size=11)
        percent = 100 * kg / (amounts.sum() or 1)
        share = "< 0.1" if 0 < percent < 0.1 else rounded(percent)
        words = say("{mass} kg, {share} %", mass=rounded(kg), share=share)
        axes.text(x, y - 0.2, words, **_CENTRED)
    return patches


def _listed(flows: pd.Series) -> str:
    """Returns a line for each of the largest flows, and one for the rest."""
    ordered = list(flows.sort_values(ascending=False).items())
    if len(ordered) > _MOST_PROCESSES:
        rest = sum(flow for _, flow in ordered[_MOST_PROCESSES - 1 :])
        ordered[_MOST_PROCESSES - 1 :] = [(say("all others"), rest)]
    return "\n".join(
        say("{process}: {flow}", process=capital(shortened(name, 22)), flow=rounded(flow))
        for name, flow in ordered
    )


def _arrow(
    axes: Any, patches: Mapping[str, Any], start: str, end: str, flows: pd.Series, most: float
) -> None:
    """Draws the `flows` from `start` to `end`, kg/yr by process, as one labelled arrow."""
    tail: Any = np.array(_BOXES[end].entering if start == _OUTSIDE else _BOXES[start].centre)
    head: Any = np.array(_BOXES[start].leaving if end == _OUTSIDE else _BOXES[end].centre)
    width = 0.6 + 5 * np.sqrt(flows.sum() / most)
    ends = dict(patches)
    if _OUTSIDE in (start, end):
        colour = CATEGORIES[5] if start == _OUTSIDE else CATEGORIES[0]
        at = tail if start == _OUTSIDE else head
        box = {"fc": "white", "ec": "none"}
        text = axes.text(*at, _listed(flows), color=colour, bbox=box, **_CENTRED)
        axes.figure.draw_without_rendering()  # which gives the text's box its size
        ends[_OUTSIDE] = text.get_bbox_patch()
    else:
        colour = INK
        aside = (head - tail)[::-1] * [-1, 1] / np.hypot(*(head - tail))
        tail = tail + 0.22 * aside
        head = head + 0.22 * aside
        side = "center" if abs(aside[0]) < 0.3 else "left" if aside[0] > 0 else "right"
        middle = (tail + head) / 2 + 0.16 * aside
        axes.text(*middle, rounded(flows.sum()), **_CENTRED | {"ha": side})
    arrow = FancyArrowPatch(
        tail,
        head,
        patchA=ends.get(start),
        patchB=ends.get(end),
        shrinkB=2 + width,
        lw=width,
        color=colour,
        arrowstyle="-|>",
        mutation_scale=9 + 2 * width,
        joinstyle="miter",
        capstyle="butt",
    )
    axes.add_patch(arrow)
