"""Maps of each medium, a diagram of the flows of mass, and concentrations through time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.scene import Scene
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.study.multimedia import COMPARTMENTS
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.figures import FAINT, INK, figure_of, new_axes
from layers.numbers import rounded
from layers.required import required

_MOST_CHEMICALS = 24
_MOST_DIAGRAMS = 8
# Each box's centre and colour, and where what enters and leaves it is written.
_BOXES = {
    "air": ((6.0, 6.3), "#e3f0fa", (3.0, 6.3), (9.0, 6.3)),
    "soil": ((1.6, 3.6), "#eadfc8", (1.0, 5.3), (1.6, 1.9)),
    "water": ((6.0, 3.6), "#b9dcf2", (3.6, 1.9), (9.7, 5.0)),
    "fish": ((10.4, 3.6), "#cdeadb", (10.4, 5.3), (10.4, 1.9)),
    "sediment": ((6.0, 0.9), "#d8cdbd", (3.0, 0.6), (9.0, 0.6)),
}


def media_pictures(
    scene: Scene, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the path and drawing function of each picture of a chemical in several media."""
    results = scene.results
    rows = rows_of(results, "compartments", naming)
    if len(results.pollutants) > _MOST_CHEMICALS:
        return
    shown = {name: (name, f"in {name}") for name in COMPARTMENTS} | {
        "exceedance": ("exceedance", "against its standards"),
        "fail_share": ("fail_share", "failing a standard"),
        "capacity": ("headroom", "and the load that each place can take"),
    }
    for name, (key, words) in shown.items():
        if (theme := scene.theme(naming, key)).applies(results):
            yield (
                f"maps/{naming.plain(name)}",
                partial(unit_map, scene, f"{naming.title} {words}", theme),
            )
    cases = rows[["unit", "period"]].drop_duplicates()
    if len(cases) > _MOST_DIAGRAMS or "unit" in results.layers.get("reaches", ()):
        cases = cases.assign(unit=None).drop_duplicates()
    for number, (unit, period) in enumerate(cases.itertuples(index=False), 1):
        name = naming.plain("mass_flow") + (f"_{number}" if len(cases) > 1 else "")
        yield f"charts/{name}", partial(mass_flow, results, naming, unit, period)
    if results.fields is not None and naming.plain("water_conc") in results.fields:
        yield f"charts/{naming.plain('time_series')}", partial(time_series, results, naming)


def mass_flow(results: ResultSet, naming: PollutantVariables, unit: Any, period: str) -> Figure:
    """Returns a diagram of the mass in each compartment, kg, and the flows between them, kg/yr.

    It shows one unit, or all of them together if `unit` is None.
    """
    held, fluxes = (rows_of(results, table, naming) for table in ("compartments", "fluxes"))
    held, fluxes = (
        x[(x["period"] == period) & ((x["unit"] == unit) | (unit is None))] if len(x) else x
        for x in (held, fluxes)
    )
    where = "all units" if unit is None else str(unit)
    when = "" if period == "all" else f", {period}"
    subtitle = f"{results.summary['title']}; {where}{when}. Flows are in kg/yr"
    title = f"{naming.title}: where it is, and where it goes"
    axes = new_axes(title, subtitle, (10.5, 7.2), (0.02, 0.02, 0.96, 0.85))
    axes.set(xlim=(0, 12), ylim=(-0.1, 7.1))
    figure = figure_of(axes)
    axes.axis("off")
    amount = held.groupby("compartment")["amount_kg"].sum()
    patches = {}
    for name, kg in amount.items():
        (x, y), colour, *_ = _BOXES[name]
        patches[name] = axes.add_patch(
            FancyBboxPatch((x - 0.85, y - 0.4), 1.7, 0.8, "round,pad=0.08", fc=colour, ec=FAINT)
        )
        axes.text(x, y + 0.18, name, ha="center", va="center", weight="bold", size=11)
        axes.text(
            x,
            y - 0.2,
            f"{rounded(kg)} kg, {rounded(100 * kg / (amount.sum() or 1))} %",
            ha="center",
            va="center",
            size=8.5,
        )
    if not len(fluxes):
        return figure
    flows = fluxes.groupby(["from", "to", "process"])["flux_kg_yr"].sum()
    if unit is None and "other units" in flows.index:
        # What the units pass to each other neither enters nor leaves them all.
        flows["water", "outside", "outflow"] -= flows["other units"].get(("water", "from above"), 0)
        flows = flows.drop("other units").drop("to other units", level=2, errors="ignore")
    flows = flows.rename({"other units": "outside"}, level=0)
    for (start, end), part in flows.groupby(level=[0, 1]):
        _arrow(
            axes,
            patches,
            start,
            end,
            part.droplevel([0, 1]),
            flows.groupby(level=[0, 1]).sum().max(),
        )
    return figure


def _arrow(
    axes: Any, patches: dict[str, Any], start: str, end: str, flows: pd.Series, most: float
) -> None:
    """Draws the `flows` from `start` to `end`, kg/yr by process, as one labelled arrow."""
    tail: Any = np.array(_BOXES[end][2] if start == "outside" else _BOXES[start][0])
    head: Any = np.array(_BOXES[start][3] if end == "outside" else _BOXES[end][0])
    inner = "outside" not in (start, end)
    aside = (head - tail)[::-1] * [-1, 1] / np.hypot(*(head - tail))
    colour = INK if inner else CATEGORIES[5] if start == "outside" else CATEGORIES[0]
    width = 0.6 + 5 * np.sqrt(flows.sum() / most)
    text = None
    if inner:
        tail = tail + 0.22 * aside
        head = head + 0.22 * aside
        side = "center" if abs(aside[0]) < 0.3 else "left" if aside[0] > 0 else "right"
        axes.text(
            *((tail + head) / 2 + 0.16 * aside),
            rounded(flows.sum()),
            ha=side,
            va="center",
            size=8.5,
        )
    else:
        words = "\n".join(
            f"{name} {rounded(x)}" for name, x in flows.sort_values(ascending=False).items()
        )
        box = {"fc": "white", "ec": "none"}
        text = axes.text(
            *(tail if start == "outside" else head),
            words,
            ha="center",
            va="center",
            size=8.5,
            color=colour,
            bbox=box,
        )
        axes.figure.draw_without_rendering()
    ends = [patches.get(name) or (text and text.get_bbox_patch()) for name in (start, end)]
    style: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 9 + 2 * width,
        "joinstyle": "miter",
        "capstyle": "butt",
    }
    axes.add_patch(
        FancyArrowPatch(
            tail,
            head,
            patchA=ends[0],
            patchB=ends[1],
            shrinkB=2 + width,
            lw=width,
            color=colour,
            **style,
        )
    )


def time_series(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the compartments' concentrations through time in the worst unit."""
    fields = required(results.fields)
    units = results.layers["units"]
    worst = units.get(naming.plain("exceedance"), units[naming.medium("water")]).fillna(0).argmax()
    axes = new_chart(
        f"{naming.title} through time", f"{results.summary['title']}; {units['id'][worst]}"
    )
    for name, colour in zip(COMPARTMENTS[1:], CATEGORIES, strict=False):
        if (key := naming.plain(f"{name}_conc")) in fields:
            label = f"{name}, {CUSTOMARY[name]} {naming.indicator}"
            axes.plot(
                fields["time"],
                fields[key][:, worst].where(lambda x: x > 0),
                color=colour,
                label=label,
            )
    logarithmic(axes)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylabel("Concentration")
    return legend_beside(axes)
