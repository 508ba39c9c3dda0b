"""Which layers the project has, in which order, and under which names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyproj import CRS

from geomodel.core.fields import georeference
from geomodel.core.result_set import ResultSet
from geomodel.core.vocabulary import COMPARED, layer_name
from geomodel.outputs.styles.qgis import amount_style, layer_styles, raster_styles
from geomodel.outputs.words.tables import full_heading, heading_of, title_of
from layers.geopackages import MOST_COLUMNS
from layers.language import say
from layers.qgis import Style
from layers.qgis_project import Bounds, Group, MapLayer

_MOST_FURTHER_MAPS = 40  # each takes QGIS a moment to open; the GeoPackage has every style
_ORDER = (
    "coloured points",
    "points",
    "lines",
    "outlines",
    "water",
    "filled areas",
    "land",
    "tables",
)
_MOST_MEASURED = 10_000  # features, from which the first view is found


def results_group(results: ResultSet, through_time: list[MapLayer]) -> Group:
    """Returns the first map's layers, and below them hidden groups of the other maps."""
    vectors = _vector_maps(results)
    rasters = list(_raster_maps(results))
    shown = _stacked([maps[0] for maps in vectors.values()], rasters[:1])
    further = [layer for maps in vectors.values() for layer in maps[1:] if _is_thematic(layer)]
    further = _stacked(further[:_MOST_FURTHER_MAPS], rasters[1 : _MOST_FURTHER_MAPS + 1])
    hidden = [
        _hidden_group(say("More maps"), further),
        _hidden_group(say("Through time"), through_time),
    ]
    for name, other in results.scenarios.items():
        layers = [
            replace(maps[0], table=layer_name(name, kind))
            for kind, maps in _vector_maps(other).items()
            if kind in COMPARED
        ]
        title = say("{owner}: {key}", owner=say("Scenario"), key=other.summary["title"])
        hidden.append(Group(title, _stacked(layers, []), is_visible=False))
    # The hidden groups come first, so that a map that is ticked covers the first one.
    return Group(results.summary["title"] or say("Results"), [*hidden, *shown])


def first_view(results: ResultSet) -> tuple[CRS | None, Bounds | None]:
    """Returns the project's coordinate system, and the bounds of the water in it."""
    drawn = {kind: x for kind, x in results.layers.items() if x.crs is not None and len(x)}
    if not drawn:
        return None, None
    crs = next(iter(drawn.values())).crs
    water = [drawn[kind] for kind in ("reaches", "bay", "units") if kind in drawn]
    corners = np.array(
        [
            layer.geometry.iloc[:: 1 + len(layer) // _MOST_MEASURED].to_crs(crs).total_bounds
            for layer in water or drawn.values()
        ]
    )
    bounds = Bounds(*np.fmin.reduce(corners[:, :2]), *np.fmax.reduce(corners[:, 2:]))
    return crs, bounds if np.isfinite(bounds).all() else None


def _is_thematic(layer: MapLayer) -> bool:
    return bool(layer.style and layer.style.column)


def _hidden_group(title: str, layers: list[MapLayer]) -> Group:
    return Group(title, [replace(x, is_visible=False) for x in layers], is_visible=False)


def _stacked(vectors: list[MapLayer], rasters: list[MapLayer]) -> list[MapLayer]:
    """Returns layers from the top down, so that none hides a result."""
    return sorted([*rasters, *vectors], key=lambda layer: _ORDER.index(_role(layer)))


def _role(layer: MapLayer) -> str:
    if layer.style is None:
        return "tables"
    if layer.style.dimension == 0:
        return "coloured points" if _is_thematic(layer) else "points"
    if layer.style.dimension == 1:
        return "lines"
    if layer.table in ("districts", "zones", "bay"):
        return "filled areas" if _is_thematic(layer) else "outlines"
    return "land" if layer.table in ("catchments", "land") else "water"


def _vector_maps(results: ResultSet) -> dict[str, list[MapLayer]]:
    """Returns each layer once in each of its styles, the default first."""
    styles = layer_styles(results)
    found = {}
    for kind, layer in results.layers.items():
        columns = layer.columns.drop("geometry")[:MOST_COLUMNS]  # the rest are in other layers
        aliases = {x: full_heading(results, heading_of(results, kind, x)) for x in columns}
        title = title_of(results, kind)
        table = MapLayer(title, "results.gpkg", layer.crs, None, table=kind, aliases=aliases)
        found[kind] = [
            replace(table, title=_titled(title, style), style=style)
            for style in styles.get(kind, [])
            if not style.column or style.column in aliases
        ] or [table]
    return found


def _titled(title: str, style: Style) -> str:
    return f"{title} · {style.legend}" if style.legend else title


def _raster_maps(results: ResultSet) -> Iterator[MapLayer]:
    """Yields a map of each of the bay's fields for each season, the highest values first."""
    fields = results.fields
    if fields is None or "depth" not in fields:
        return
    crs = georeference(fields)[1]
    styles = raster_styles(results)
    plain = {"flushing_time": say("Flushing time, days"), "depth": say("Depth, m")}
    styles |= {x: amount_style(plain[x], x, 2, fields[x].values) for x in plain if x in fields}
    for name, style in styles.items():
        name = f"{name}_judged" if f"{name}_judged" in fields else name
        field = fields[name]
        depths = field.sizes.get("layer", 1)
        seasons = list(field["season"].values) if "season" in field.dims else [""]
        highest = np.fmax.reduce(field.values.reshape(len(seasons), -1), axis=1)
        for number in np.argsort(-highest, kind="stable"):
            where = say("at the surface") if "layer" in field.dims else ""
            parts = [_titled(title_of(results, "bay"), style), str(seasons[number]), where]
            title = say(", ").join(filter(None, parts))
            yield MapLayer(title, f"rasters/{name}.tif", crs, style, band=int(number) * depths + 1)
