"""Maps of catchments, and of a multimedia model's units whatever their shape."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely
from matplotlib.figure import Figure

from geomodel.outputs.plots.headings import labelled
from geomodel.outputs.plots.place_names import name_rivers
from geomodel.outputs.plots.scene import MOST_LABELS, Scene, class_keys
from geomodel.outputs.styles.classes import room_and_deficit
from geomodel.outputs.styles.themes import Theme
from layers.language import say
from layers.numbers import rounded


def unit_map(scene: Scene, heading: str, theme: Theme, note: str = "") -> Figure:
    """Returns a map of a theme on its first layer, be that of polygons, lines or points."""
    kind = theme.layers(scene.results)[0]
    values = scene.values(kind, theme.column)
    shapes = scene.shapes(kind)
    page = scene.blank(heading, kind)
    classes = theme.classes(scene.results)
    dimension = shapely.get_dimensions(shapes).max()
    if dimension == 2:
        page.polygons(shapes, classes.paler().colours_of(values), "#ffffff", 0.2)
        scene.plain_rivers(page, "#4a4a4a", 0.5)
    elif kind == "reaches":
        scene.rivers(page, values, classes, values)
    elif dimension == 1:
        for colour in np.unique(colours := classes.colours_of(values)):
            page.lines(shapes[colours == colour], colour, np.full((colours == colour).sum(), 6.0))
    else:
        page.points(
            shapes, "o", classes.colours_of(values), 260.0 if len(shapes) <= MOST_LABELS else 30.0
        )
    keys = class_keys(
        classes.paler() if dimension == 2 else classes,
        values,
        theme.blank,
        areas=True,
    )
    page.legend(theme.legend, keys)
    if len(shapes) <= MOST_LABELS:
        texts = [
            labelled(name, "" if np.isnan(x) else rounded(x))
            for name, x in zip(scene.layers[kind]["id"], values, strict=True)
        ]
        page.label_points(shapely.point_on_surface(shapes), texts)
    if dimension == 2 or kind == "reaches":
        name_rivers(scene, page)
    page.note(*([note] if note else _on_units(scene, theme)))
    return page.figure


def _on_units(scene: Scene, theme: Theme) -> Iterator[str]:
    if any(map(scene.results.has_statistic, scene.results.pollutants)):
        yield say("Each area shows its worst time, or the statistic of its standard.")
    elif "time" in scene.results.summary:
        yield say("Each area shows its worst time.")
    if theme.classify is room_and_deficit:
        yield say("Places share the same water, so their room cannot be added up.")
