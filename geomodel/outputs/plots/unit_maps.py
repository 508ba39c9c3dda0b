"""Maps of catchments, and of a multimedia model's units whatever their shape."""

from __future__ import annotations

import textwrap

import numpy as np
import shapely
from matplotlib.figure import Figure

from geomodel.outputs.plots.scene import MOST_LABELS, Scene, class_keys
from geomodel.outputs.styles.classes import room_and_deficit
from geomodel.outputs.styles.themes import Theme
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
        if scene.has("reaches"):
            page.lines(
                scene.shapes("reaches"),
                "#4a4a4a",
                0.5 * scene.river_widths(scene.values("reaches", "flow_m3_s")),
            )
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
    page.legend(textwrap.fill(theme.legend, 40), keys)
    if len(shapes) <= MOST_LABELS:
        texts = [
            f"{name}\n{'' if np.isnan(x) else rounded(x)}"
            for name, x in zip(scene.layers[kind]["id"], values, strict=True)
        ]
        page.label_points(shapely.point_on_surface(shapes), texts)
    page.note(note or _on_units(scene, theme))
    return page.figure


def _on_units(scene: Scene, theme: Theme) -> str:
    note = "Each unit at its worst step. " if "time" in scene.results.summary else ""
    if any(map(scene.results.has_statistic, scene.results.pollutants)):
        note = "Each unit at its worst step, or as its standard's statistic. "
    if theme.classify is room_and_deficit:
        note += "Headrooms compete, so they cannot be added up."
    return note
