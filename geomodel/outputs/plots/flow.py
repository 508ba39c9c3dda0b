"""Charts of a computed flow: the long profile, hydrographs, and a plume by distance and time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.plots.river_profiles import course_in_words, mark_places
from geomodel.outputs.plots.series import MOST_LINES, mark_dates
from geomodel.outputs.styles import classes
from geomodel.outputs.styles.wording import concentration_in
from layers.charts import CATEGORIES, legend_beside, legend_name, new_chart, tick_number
from layers.figures import FAINT, INK, figure_of
from layers.labels import haloed
from layers.language import marked, say
from layers.names import shortened
from layers.numbers import rounded
from layers.required import required

Drawings = Iterator[tuple[str, Callable[[], Figure]]]
_GROUND = "#d9cfb8"
_WATER = "#dcebf5"
_AXIS = {"flow": marked("Flow, m³/s"), "level": marked("Water level, m")}
_AT_POINTS = {
    "flow": marked("Flow at control points"),
    "level": marked("Water level at control points"),
}
_DOWN_THE_RIVER = {
    "flow": marked("Flow at places down the river"),
    "level": marked("Water level at places down the river"),
}


def flow_pictures(results: ResultSet) -> Drawings:
    """Yields the name and drawing function of each long profile and hydrograph."""
    if (table := results.tables.get("water_profile")) is None:
        return
    parts = list(table.groupby("profile", sort=False))
    for number, (_, rows) in enumerate(parts, 1):
        name = f"water_profile_{number}" if len(parts) > 1 else "water_profile"
        yield name, partial(long_profile, results, rows)
    if results.fields is not None and results.fields.sizes.get("time", 0) > 2:
        yield "hydrograph", partial(hydrograph, results, "flow")
        yield "water_levels", partial(hydrograph, results, "level")


def plume_pictures(results: ResultSet, naming: PollutantVariables) -> Drawings:
    """Yields the chart by distance and time, if there is anything to see in it."""
    fields = results.fields
    name = naming.plain("profile_conc")
    if (
        fields is not None
        and name in fields
        and fields.sizes["time"] > 2
        and fields[name].max() > 0
    ):
        yield "plume", partial(plume, results, naming)


def long_profile(results: ResultSet, rows: pd.DataFrame) -> Figure:
    """Returns a chart of the bed and the water level against distance, for one profile's `rows`."""
    beneath = subtitle(results, course_in_words(results, rows))
    axes = new_chart(say("Water level along the river"), beneath)
    km, bed, level = (rows[x].to_numpy() for x in ("distance_km", "bed_m", "level_m"))
    top = rows["highest_level_m"].max()
    floor = bed.min() - 0.08 * (top - bed.min())
    varies = (rows["highest_level_m"] - rows["lowest_level_m"]).max() > 1e-3
    axes.fill_between(km, bed, level, color=_WATER, lw=0)
    if varies:
        axes.plot(
            km, rows["highest_level_m"], "--", color=CATEGORIES[0], lw=1, label=say("highest")
        )
    label = say("mean level") if varies else say("water level")
    axes.plot(km, level, color=CATEGORIES[0], lw=2, label=label)
    if varies:
        axes.plot(km, rows["lowest_level_m"], ":", color=CATEGORIES[0], lw=1.2, label=say("lowest"))
    axes.fill_between(km, floor, bed, color=_GROUND, lw=0, label=say("river bed"))
    if "weir" in rows and len(weirs := rows[rows["weir"].notna()]):
        axes.vlines(
            weirs["distance_km"], floor, weirs["crest_m"], color=INK, lw=3, label=say("weir")
        )
        for weir in weirs.head(12).itertuples():
            text = shortened(str(weir.weir), 24)
            side = "right" if weir.distance_km > 0.85 * km[-1] else "left"
            at = weir.distance_km, weir.highest_level_m
            axes.annotate(
                text, at, (0, 5), textcoords="offset points", ha=side, size=8.5, **haloed(INK)
            )
    axes.set_xlim(0, 1.005 * km[-1])
    axes.set_ylim(floor, top + 0.12 * (top - floor))
    axes.set_xlabel(say("Distance downstream, km"))
    has_datum = results.summary["hydraulics"]["has_datum"]
    axes.set_ylabel(say("Level, m") if has_datum else say("Height above the bed at the outlet, m"))
    return legend_beside(axes)


def hydrograph(results: ResultSet, what: str) -> Figure:
    """Returns a chart of the flow or level through time: at control points, or down the stem."""
    fields = required(results.fields)
    if f"point_{what}" in fields:
        series = fields[f"point_{what}"]
        ids = results.layers["control_points"]["id"]
        order = np.argsort(-fields["point_flow"].values.mean(axis=0), kind="stable")
        title = say(_AT_POINTS[what])
    else:
        series = fields[f"reach_{what}"]
        ids = results.layers["reaches"]["id"]
        order = np.flatnonzero(ids.isin(results.tables["water_profile"]["reach"]))
        order = order[np.argsort(-results.layers["reaches"]["level_m"].to_numpy()[order])]
        title = say(_DOWN_THE_RIVER[what])
    shown = order[np.unique(np.linspace(0, len(order) - 1, MOST_LINES).round().astype(int))]
    left_out = say("{shown} of {all} places", shown=len(shown), all=rounded(len(ids)))
    axes = new_chart(title, subtitle(results, left_out if len(shown) < len(ids) else ""))
    times = series["time"].to_numpy()
    for row, colour in zip(shown, CATEGORIES, strict=False):
        name = ids.iloc[row]
        label = legend_name(name if f"point_{what}" in fields else say("reach {id}", id=name))
        axes.plot(
            times, series[:, row], color=colour, label=label, lw=1.5 if len(times) < 500 else 0.8
        )
    is_reversed = what == "flow" and series[:, shown].min() < 0
    if what == "flow":
        axes.axhline(0, color=FAINT, lw=0.7)
    mark_dates(axes, results)
    axes.set_ylabel(
        say("Flow, m³/s; below zero it runs upstream") if is_reversed else say(_AXIS[what])
    )
    return legend_beside(axes)


def plume(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of concentration by distance and time, with a line round what fails."""
    series = required(results.fields)[naming.plain("profile_conc")]
    rows = rows_of(results, "profiles", naming)
    rows = rows[rows["profile"] == results.tables["water_profile"]["profile"].iloc[0]]
    rows = rows.iloc[: len(rows) // max(rows["time"].nunique(), 1)]
    title = say("{pollutant} by distance and time", pollutant=title_of(naming))
    axes = new_chart(title, subtitle(results), 6.5)
    axes.grid(False)
    km, times, values = series["distance"].to_numpy(), series["time"].to_numpy(), series.to_numpy()
    edges = MaxNLocator(8).tick_values(np.nanmin(values), np.nanmax(values))
    shades = colormaps["Blues" if naming.sign > 0 else "Blues_r"](
        np.linspace(0, 0.95, len(edges) - 1)
    )
    norm = BoundaryNorm(edges, len(shades))
    mesh = axes.pcolormesh(
        km, times, values, cmap=ListedColormap(shades), norm=norm, rasterized=True
    )
    figure = figure_of(axes)
    bar = figure.colorbar(mesh, ax=axes, label=concentration_in(naming.measured_in), shrink=0.7)
    bar.ax.yaxis.set_major_formatter(tick_number)
    axes.set_xlabel(say("Distance downstream, km"))
    if len(rows):
        mark_places(axes, results, rows)
        excess = naming.sign * (values - np.interp(km, rows["distance_km"], rows["standard"]))
        if (excess > 0).any() and (excess < 0).any() and rows["time"].notna().all():
            axes.contour(km, times, excess, [0], colors=classes.ORANGES[1], linewidths=1.4)
            axes.set_xlabel(
                say("Distance downstream, km; inside the orange line the standard fails")
            )
    mark_dates(axes, results, "y")
    axes.invert_yaxis()
    return figure
