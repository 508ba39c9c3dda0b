"""Concentrations at each time step, as layers for QGIS's temporal controller."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geomodel.core.fields import georeference
from geomodel.core.result_set import ResultSet
from geomodel.outputs.styles.qgis import amount_style, legend_of
from geomodel.outputs.styles.themes import themes_of
from geomodel.outputs.styles.wording import IN_MEDIUM
from geomodel.outputs.words.tables import full_heading, heading_of, title_of
from layers.arrays import Floats
from layers.language import say
from layers.qgis_project import END, START, MapLayer
from layers.required import required
from layers.timed_layers import TimedLayer
from layers.timeline import AVERAGE_YEAR, Times, after, step_of

if TYPE_CHECKING:
    import xarray as xr

FILE = "through_time.gpkg"
MOST_ROWS = 100_000  # of one layer; QGIS reads them all for each frame
_MOST_POLLUTANTS = 6


class _Source(NamedTuple):
    """Where the fields hold a layer's concentrations."""

    kind: str  # the layer
    clock: str  # the dimension of time
    themes: dict[str, str]  # for each quantity of the fields, the key of its theme


_SOURCES = (
    _Source("control_points", "time", {"point_conc": "conc"}),
    _Source("reaches", "time", {"conc": "conc"}),
    _Source("units", "time", {f"{medium}_conc": medium for medium in IN_MEDIUM}),
    _Source("bay", "time", {"bay_step_conc": "conc"}),
    _Source("bay", "hour", {"bay_tide_conc": "conc"}),
)


class _Series(NamedTuple):
    column: str
    legend: str
    values: Floats  # steps × places
    sign: float  # -1 if low values are bad


@dataclass(frozen=True, eq=False)
class Animation:
    """A table to write, and the layers of the project that show it."""

    table: str
    layer: TimedLayer
    map_layers: list[MapLayer]


def animations(results: ResultSet) -> list[Animation]:
    """Returns an animation for each kind of place that has concentrations through time."""
    found = (_animation(results, source) for source in _SOURCES if results.fields is not None)
    return [each for each in found if each is not None]


def _animation(results: ResultSet, source: _Source) -> Animation | None:
    fields = required(results.fields)
    layer = results.layers.get(source.kind)
    if layer is None or layer.crs is None or not 0 < len(layer) <= MOST_ROWS // 2:
        return None
    series = list(_series_of(results, source))
    if not series:
        return None
    if source.kind == "bay":
        is_wet = np.any([~np.isnan(each.values).all(axis=0) for each in series], axis=0)
        cells = np.flatnonzero(is_wet)
        series = [each._replace(values=each.values[:, cells]) for each in series]
        places = _squares(fields, cells)
    else:
        places = layer[["id", "geometry"]]  # the fields have the rows in the same order
    dimension = int(shapely.get_dimensions(places.geometry.to_numpy()).max(initial=-1))
    if dimension < 0 or len(places) > MOST_ROWS // 2:
        return None

    starts = _starts(fields, source.clock)
    ends = after(starts, step_of(starts)) if source.clock == "time" else _tidal_ends(starts)
    steps = _steps_around_worst(series[0], MOST_ROWS // len(places))
    title = title_of(results, source.kind)
    if source.clock == "hour":
        title = say("{place}, through one tide", place=title)
    elif len(starts[steps]) < len(starts):
        labels = results.steps[steps]
        title = say(
            "{place}, only {first} to {last}", place=title, first=labels[0], last=labels[-1]
        )

    table = source.kind if source.clock == "time" else "tide"
    columns = {each.column: each.values[steps] for each in series}
    aliases = {each.column: each.legend for each in series}
    aliases["id"] = full_heading(results, heading_of(results, source.kind, "id"))
    aliases |= {START: say("Start of the step"), END: say("End of the step")}
    map_layers = [
        MapLayer(
            f"{title} · {each.legend}",
            FILE,
            places.crs,
            amount_style(each.legend, each.column, dimension, columns[each.column]),
            table=table,
            aliases=aliases,
            is_temporal=True,
        )
        for each in series
    ]
    return Animation(table, TimedLayer(places, starts[steps], ends[steps], columns), map_layers)


def _series_of(results: ResultSet, source: _Source) -> Iterator[_Series]:
    """Yields each pollutant's concentrations, once for each season if the bay has several."""
    fields = required(results.fields)
    for naming in results.pollutants[:_MOST_POLLUTANTS]:
        present = {x: key for x, key in source.themes.items() if naming.plain(x) in fields}
        themes = themes_of(results, naming) if present else {}
        for quantity, key in present.items():
            field = fields[naming.plain(quantity)]
            theme = themes.get(key) or themes.get("water")
            if theme is None or source.clock not in field.dims:
                continue
            legend = legend_of(naming.title, theme)
            column = theme.column
            steps = field.sizes[source.clock]
            if "season" not in field.dims:
                yield _Series(column, legend, field.values.reshape(steps, -1), naming.sign)
                continue
            for number, season in enumerate(field["season"].values):
                values = field.values[number].reshape(steps, -1)
                words = say("{quantity}, season {season}", quantity=legend, season=season)
                yield _Series(f"{column}_{number + 1}", words, values, naming.sign)


def _squares(fields: xr.Dataset, cells: np.ndarray) -> gpd.GeoDataFrame:
    """Returns the outlines of cells, which are numbered along the rows from the north."""
    transform, crs = georeference(fields)
    row, column = np.divmod(cells, fields.sizes["x"])
    west = transform.c + column * transform.a
    north = transform.f + row * transform.e
    shapes = shapely.box(west, north + transform.e, west + transform.a, north)
    return gpd.GeoDataFrame({"id": cells}, geometry=shapes, crs=crs)


def _starts(fields: xr.Dataset, clock: str) -> Times:
    """A tide has no date, so it is given the first day of the average year."""
    if clock == "time":
        return fields["time"].values.astype("datetime64[s]")
    seconds = pd.to_timedelta(fields["hour"].values, unit="h").round("s").to_numpy()
    return (AVERAGE_YEAR + seconds).astype("datetime64[s]")


def _tidal_ends(starts: Times) -> Times:
    length = np.diff(starts)[-1] if len(starts) > 1 else np.timedelta64(1, "h")
    return np.append(starts[1:], starts[-1] + length)


def _steps_around_worst(series: _Series, most: int) -> slice:
    """Returns at most `most` steps in a row, with the worst value near their middle."""
    count = len(series.values)
    if count <= most:
        return slice(0, count)
    worst = (np.fmax if series.sign > 0 else np.fmin).reduce(series.values, axis=1)
    step = int(np.nan_to_num(series.sign * worst, nan=-np.inf).argmax())
    first = min(max(step - most // 2, 0), count - most)
    return slice(first, first + most)
