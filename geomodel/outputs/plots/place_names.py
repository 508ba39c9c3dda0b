"""The names of rivers, lakes, zones and districts on a map, the largest first.

They come after the labels of points, and one that finds no free place is left out.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geomodel.outputs.plots.scene import BORDER, MOST_LABELS, Scene
from layers.arrays import Shapes
from layers.drawing import Map, line_key
from layers.figures import FAINT, INK
from layers.labels import haloed
from layers.language import say
from layers.names import shortened, wrapped

_MOST_NAMES = 12  # of each kind
_OF_WATER: dict[str, Any] = {"size": 8.5, "style": "italic", **haloed("#0b4f8a")}


def name_places(scene: Scene, page: Map) -> None:
    """Names all that a map of the water shows: its lakes, rivers, zones and districts."""
    name_lakes(scene, page)
    name_rivers(scene, page)
    name_zones(scene, page)
    name_districts(scene, page)


def name_rivers(scene: Scene, page: Map) -> None:
    """Writes the names of the rivers with the most flow, each once, along its line."""
    written = 0
    for name, lines in scene.named_rivers:
        if written < _MOST_NAMES:
            written += page.label_line(lines, shortened(name, 30), **_OF_WATER)


def name_lakes(scene: Scene, page: Map) -> None:
    """Names the largest lakes. One with no name goes by its id, unless that is a number."""
    if not scene.has("lakes"):
        return
    lakes = scene.layers["lakes"]
    names = lakes["id"].astype(str).mask(_is_number(lakes["id"]))
    if "name" in lakes:
        names = lakes["name"].fillna(names)
    named = names.notna().to_numpy()
    _name_largest(page, scene.shapes("lakes")[named], names[named].tolist(), _OF_WATER)


def name_zones(scene: Scene, page: Map) -> None:
    """Names the largest zones, each in a part of it that no smaller one covers."""
    if not scene.has("zones"):
        return
    shapes = scene.shapes("zones")
    rows = np.argsort(-shapely.area(shapes), kind="stable")[:MOST_LABELS]
    shapes = shapes[rows]
    if scene.has("bay") and not scene.has("reaches"):
        shapes = shapely.intersection(shapes, shapely.union_all(scene.shapes("bay")))
    own = [shape.difference(shapely.union_all(shapes[n + 1 :])) for n, shape in enumerate(shapes)]
    ids = scene.layers["zones"]["id"].iloc[rows]
    names = [
        say("zone {number}", number=name) if is_number else str(name)
        for name, is_number in zip(ids, _is_number(ids), strict=True)
    ]
    _name_largest(page, np.array(own), names, {"size": 7.5, "weight": "bold", **haloed(INK)})


def name_districts(scene: Scene, page: Map, *, boxed: bool = False) -> None:
    """Adds the districts' border to the legend, and their names to the map if they are few."""
    if not scene.has("districts"):
        return
    page.legend("", [line_key(say("district border"), BORDER, 0.7)])
    if len(ids := scene.layers["districts"]["id"]) <= MOST_LABELS:
        names = [wrapped(str(name), 22, lines=2) for name in ids]
        style = {} if boxed else haloed(FAINT)
        page.label_areas(scene.shapes("districts"), names, size=9.5, **style)


def _name_largest(page: Map, shapes: Shapes, names: list[str], style: dict[str, Any]) -> None:
    rows = np.argsort(-shapely.area(shapes), kind="stable")[:_MOST_NAMES]
    page.label_areas(shapes[rows], [wrapped(names[row], 20, lines=2) for row in rows], **style)


def _is_number(ids: pd.Series) -> pd.Series:
    return ids.astype(str).str.fullmatch(r"[-\d.]+")
