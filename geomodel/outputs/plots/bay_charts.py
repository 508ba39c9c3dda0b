"""Charts of a bay: sections through its layers."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomodel.core.fields import plan_view
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.headings import in_season, subtitle, title_of
from geomodel.outputs.styles.wording import concentration_in
from layers.figures import figure_of, new_panels
from layers.language import marked, say
from layers.required import required

_GROUND = "#d9cfb8"
_DISTANCE = {
    "x": marked("Distance from west to east, km"),
    "y": marked("Distance from south to north, km"),
}
_CURRENT = {  # along each axis: the field, and its words
    "x": ("mean_east", marked("Mean current to the east, m/s")),
    "y": ("mean_north", marked("Mean current to the north, m/s")),
}


def _line_through(fields: Any, axis: str, row: int, column: int) -> Any:
    """Returns the fields along one axis through a cell, from its first water to its last."""
    line = fields.isel(y=row) if axis == "x" else fields.isel(x=column).sortby("y")
    wet = np.flatnonzero(line["depth"].notnull())
    return line.isel({axis: slice(wet[0], wet[-1] + 1)})


def _section(axes: Axes, line: Any, name: str, label: str, shades: str, ends: Any = None) -> None:
    """Colours the layers of one field along a line, between two `ends` or else its own."""
    values = line[name].values
    axis = line[name].dims[-1]
    cell = abs(float(line["crs"].attrs["GeoTransform"].split()[1])) / 1000
    low, high = (np.nanmin(values), np.nanmax(values)) if ends is None else ends
    edges = MaxNLocator(9).tick_values(low, max(high, low + 1e-4 * abs(low) + 1e-12))
    colours = colormaps[shades](np.linspace(0.05, 0.95, len(edges) - 1))
    # Each column has two sides of its own depth, with nothing between it and the next.
    km = np.arange(values.shape[1] + 1).repeat(2)[1:-1] * cell
    depth = np.nan_to_num(line["depth"].values).clip(min=0).repeat(2)
    below = np.linspace(0, 1, len(values) + 1)[:, None] * depth
    mesh = axes.pcolormesh(
        np.broadcast_to(km, below.shape),
        below,
        values.repeat(2, axis=1)[:, :-1],
        cmap=ListedColormap(colours),
        norm=BoundaryNorm(edges, len(colours)),
        rasterized=True,
    )
    axes.set_facecolor(_GROUND)
    axes.set_ylim(1.08 * depth.max() + 0.01, 0)
    axes.set_ylabel(say("Depth, m"))
    axes.set_xlabel(say(_DISTANCE[axis]))
    bar = figure_of(axes).colorbar(mesh, ax=axes, label=label)
    bar.ax.yaxis.set_major_formatter(lambda value, _: f"{value:.6g}")


def _in_season(results: ResultSet, season: str) -> Any:
    fields = required(results.fields)
    return fields.sel(season=season) if season else fields


def flow_section(results: ResultSet, season: str) -> Figure:
    """Returns the mean current, salinity and temperature along the longest line of water."""
    fields = _in_season(results, season)
    rows, columns = (fields["depth"].count(axis).values for axis in "xy")
    axis = "x" if rows.max() > columns.max() else "y"
    longest = (np.flatnonzero(each == each.max()) for each in (rows, columns))
    line = _line_through(fields, axis, *(int(each[len(each) // 2]) for each in longest))
    current, words = _CURRENT[axis]
    fastest = float(abs(line[current]).max()) + 1e-4
    shown = [(current, say(words), "RdBu_r", (-fastest, fastest))]
    for name, label, shades in (
        ("salinity", say("Salinity"), "YlGnBu"),
        ("temperature", say("Temperature, °C"), "OrRd"),
    ):
        if name in line and line[name].max() > line[name].min():
            shown.append((name, label, shades, None))  # type: ignore[arg-type]
    title = in_season(say("Section along the longest line of water"), season)
    size = 9.5, 1.2 + 2.8 * len(shown)
    panels = list(new_panels(title, subtitle(results), size, len(shown), 1))
    for axes, each in zip(panels, shown, strict=True):
        _section(axes, line, *each)
    return figure_of(panels[0])


def plume_section(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns two sections through a pollutant's worst cell, in its worst season."""
    name = naming.plain("bay_conc")
    worst = (naming.sign * plan_view(required(results.fields), name)).argmax(...)
    assert isinstance(worst, dict)
    seasons = required(results.fields).get("season")
    season = "" if seasons is None else str(seasons.values[int(worst.get("season", 0))])
    fields = _in_season(results, season)
    lines = [_line_through(fields, axis, int(worst["y"]), int(worst["x"])) for axis in "xy"]
    ends = min(float(x[name].min()) for x in lines), max(float(x[name].max()) for x in lines)
    title = say("{pollutant}: sections through the worst place", pollutant=title_of(naming))
    title = in_season(title, season if "season" in worst else "")
    panels = list(new_panels(title, subtitle(results), (9.5, 6.8), 2, 1))
    for axes, line in zip(panels, lines, strict=True):
        shades = "Blues" if naming.sign > 0 else "Blues_r"
        _section(axes, line, name, concentration_in(naming.measured_in), shades, ends)
    return figure_of(panels[0])
