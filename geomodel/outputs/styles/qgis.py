"""How QGIS draws each layer and raster of the results."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import geopandas as gpd
import shapely

from geomodel.core.result_set import ResultSet
from geomodel.outputs.styles.classes import BLUES, GREY, Classes, amounts, room_and_deficit
from geomodel.outputs.styles.themes import SITES, SITING, Theme, themes_of
from layers.arrays import Floats
from layers.language import say
from layers.qgis import Style

_MOST_POLLUTANTS = 24
_MOST_LABELS = 60
_KNOWN_BY_ID = ("outfalls", "control_points", "candidates", "districts", "units", "zones")
_MARKERS = {
    "control_points": "triangle",
    "sites": "square",
    "candidates": "square",
    "samples": "diamond",
}
_PLAIN = {  # fill, and outline
    "catchments": ("", "#d8d4c6"),
    "land": ("#f3f1ea", "#f3f1ea"),
    "districts": ("", "#7d786c"),
    "zones": ("", "#333333"),
    "bay": ("", "#55524a"),
    "lakes": ("#dcebf5", "#b5cfe0"),
    "reaches": (BLUES[1], ""),
    "open_boundary": ("#b0267a", ""),
}
# Two outputs need them. Each writing of results that may have changed has a new `ResultSet`.
_STYLES: WeakKeyDictionary[ResultSet, dict[str, list[Style]]] = WeakKeyDictionary()


def _themes(results: ResultSet) -> list[tuple[str, Theme]]:
    """Returns the themes that QGIS offers, each with any pollutant, those of exceedance first."""
    found = [
        (naming.title, theme)
        for naming in results.pollutants[:_MOST_POLLUTANTS]
        for theme in themes_of(results, naming).values()
    ] + [("", SITING), ("", SITES)]
    # A pollutant with a standard makes a better default than one without.
    return sorted(found, key=lambda pair: not pair[1].column.endswith("_exceedance"))


def _of(pollutant: str, words: str) -> str:
    return say("{pollutant}: {theme}", pollutant=pollutant, theme=words) if pollutant else words


def legend_of(pollutant: str, theme: Theme) -> str:
    """Returns a theme's pollutant, name and unit. QGIS has only the layer's name to say them in."""
    if theme.legend in theme.name:
        return _of(pollutant, theme.name)
    if theme.name in theme.legend or theme.classify is room_and_deficit:  # it says the same
        return _of(pollutant, theme.legend)
    return _of(pollutant, say("{name} ({legend})", name=theme.name, legend=theme.legend))


def _classed(plain: Style, pollutant: str, theme: Theme, classes: Classes) -> Style:
    """Returns the style `plain`, coloured by a theme's classes."""
    classes = classes.paler() if plain.dimension == 2 else classes
    return replace(
        plain,
        name=_of(pollutant, theme.name),
        legend=legend_of(pollutant, theme),
        column=theme.column,
        breaks=classes.breaks,
        colours=(*classes.colours, GREY),
        labels=(*classes.labels, theme.blank),
    )


def _plain(kind: str, layer: gpd.GeoDataFrame) -> Style:
    """Returns a layer's style in one colour."""
    dimension = int(shapely.get_dimensions(layer.geometry.iloc[:1000].to_numpy()).max(initial=0))
    (fill, outline) = _PLAIN.get(kind, ("#ffffff", "#222222"))
    width = ""
    if kind == "reaches" and (most := layer["flow_m3_s"].max()) > 0:
        width = f'0.25 + 1.25 * sqrt("flow_m3_s" / {float(most)!r})'
    few = len(layer) <= _MOST_LABELS
    label = "id" if few and kind in _KNOWN_BY_ID else ""
    if kind in ("reaches", "lakes") and "name" in layer:
        label = "name"
    marker = _MARKERS.get(kind, "circle")
    size = 3.2 if few else 1.4
    return Style(
        say("Plain"),
        dimension,
        (fill,),
        marker=marker,
        size=size,
        outline=outline,
        width=width,
        label=label,
    )


def amount_style(legend: str, column: str, dimension: int, values: Floats) -> Style:
    """Returns a style for a quantity that has no theme, in classes that suit its `values`."""
    classes = amounts(values.ravel())
    return Style(
        legend,
        dimension,
        colours=(*classes.colours, GREY),
        labels=(*classes.labels, say("no value")),
        column=column,
        breaks=classes.breaks,
        outline="#00000000" if dimension == 2 else "#222222",
        width="1.2" if dimension == 1 else "",  # covers the first map's lines
        legend=legend,
    )


def layer_styles(results: ResultSet) -> dict[str, list[Style]]:
    """Returns the styles of each layer that has a CRS, its default first."""
    if results not in _STYLES:
        _STYLES[results] = _layer_styles(results)
    return dict(_STYLES[results])


def _layer_styles(results: ResultSet) -> dict[str, list[Style]]:
    drawn = {kind: x for kind, x in results.layers.items() if x.crs is not None}
    plain = {kind: _plain(kind, layer) for kind, layer in drawn.items()}
    found: dict[str, list[Style]] = {kind: [] for kind in drawn}
    for pollutant, theme in _themes(results):
        if kinds := [kind for kind in theme.layers(results) if kind in drawn]:
            classes = theme.classes(results)
            for kind in kinds:
                found[kind].append(_classed(plain[kind], pollutant, theme, classes))
    for kind, styles in found.items():  # filled districts would hide the rivers
        styles.insert(0 if kind == "districts" and "reaches" in drawn else len(styles), plain[kind])
    return found


def raster_styles(results: ResultSet) -> dict[str, Style]:
    """Returns a style for each field of the bay that a theme shows, by the field's name."""
    return {
        theme.field: _classed(Style("", 2, ()), pollutant, theme, theme.classes(results))
        for pollutant, theme in _themes(results)
        if theme.in_bay(results)
    }
