"""Maps of the land: its cover, and each district's load, capacity and needed cut."""

from __future__ import annotations

import re
from itertools import cycle

import numpy as np
import pandas as pd
from affine import Affine
from matplotlib.figure import Figure
from pyproj import CRS

from geomodel.core.result_set import LandCoverMap
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.headings import labelled, title_of
from geomodel.outputs.plots.place_names import name_districts, name_rivers
from geomodel.outputs.plots.scene import BORDER, MOST_LABELS, Scene, class_keys
from geomodel.outputs.styles.classes import NO_LOAD, PURPLES, ROOM, amounts, cut_and_room
from geomodel.outputs.words.amounts import amount
from layers.drawing import area_key
from layers.language import marked, say
from layers.names import wrapped

_WORDS = {  # the heading, and the legend's title
    "load": (marked("{pollutant}: load by district"), marked("Load, {unit}")),
    "capacity": (marked("{pollutant}: capacity by district"), marked("Capacity, {unit}")),
    "remaining": (
        marked("{pollutant}: the cut that each district needs"),
        marked("Cut needed, {unit}"),
    ),
}
_MOST_CLASSES = 12
_OTHER = "#d9d9d9"
# Colours that readers expect, for classes whose names say what they are.
_EXPECTED = {
    "water|lake|river|水域": ("#4a90d9", "#8fbce6"),
    "develop.*(dense|high|med)": ("#a62a17", "#d1583c"),
    "wetland|marsh|swamp|湿地": ("#6fc7bd", "#b2e2dc"),
    "develop|urban|built|city|town|settle|industr|建设": (
        "#e8957e",
        "#f7d3c6",
        "#c2452d",
        "#7d1d10",
    ),
    "forest|wood|tree|林": ("#1b7837", "#5aae61", "#0a4a21", "#a6dba0"),
    "grass|pasture|hay|shrub|草": ("#d9e8a0", "#b8c46a", "#8f9a45"),
}
_SPARE = ("#f2c744", "#9970ab", "#b5803c", "#e7d4e8", "#762a83", "#fee8a8", "#6b4c20", "#333333")


def districts(scene: Scene, naming: PollutantVariables, what: str) -> Figure:
    """Returns a map of each district's "load", "capacity" or "remaining", the last as its cut."""
    heading, legend = _WORDS[what]
    kinds = ("reaches", "catchments") if scene.has("reaches") else ("districts",)
    page = scene.blank(say(heading, pollutant=title_of(naming)), *kinds)
    values = scene.values("districts", naming.load(what))
    note = say("Only the sources that have a capacity count here. Other loads stay as they are.")
    if what == "load":
        values = np.nan_to_num(values) + scene.values("districts", naming.load("fixed_load"))
        note = say("All of a district's load within the study, fixed loads included.")
    classes = amounts(values, PURPLES if what == "load" else ROOM)
    if what == "remaining":
        classes = cut_and_room(values)
    classes = classes.paler()
    shapes = scene.districts_in_basin  # which their figures are for
    page.polygons(shapes, classes.colours_of(values), "white", 1.2)
    scene.plain_rivers(page, "#ffffff", 0.45)
    keys = class_keys(classes, values, say("no source with a capacity"), areas=True)
    page.legend(say(legend, unit=naming.load_unit), keys)
    if len(values) <= MOST_LABELS:
        words = _cut_in_words if what == "remaining" else amount
        labels = [
            labelled(name, "" if np.isnan(x) else words(x, naming.load_unit))
            for name, x in zip(scene.layers["districts"]["id"], values, strict=True)
        ]
        page.label_areas(shapes, labels, size=9)
    name_rivers(scene, page)
    page.note(note)
    return page.figure


def _cut_in_words(remaining: float, unit: str) -> str:
    if remaining <= -NO_LOAD:
        return say("cut {load}", load=amount(-remaining, unit))
    if remaining > NO_LOAD:
        return say("room for {load}", load=amount(remaining, unit))
    return say("no cut")


def land_use(scene: Scene, cover: LandCoverMap) -> Figure:
    """Returns a map of the land cover, with each class's share of the area."""
    kind = "catchments" if scene.has("catchments") else "districts"
    page = scene.blank(say("Land use"), kind)
    label = cover.areas["label"]
    area = cover.areas.groupby(label)["area"].sum().sort_values(ascending=False)
    share = (area / area.sum()).iloc[:_MOST_CLASSES].sort_index()
    names = list(share.index)
    colours = _colours(names)
    if len(area) > len(share):
        names = [*names, say("all others")]
        colours = [*colours, _OTHER]
    of_class = pd.Series(share.index.get_indexer(label) % len(colours), cover.areas["class"])
    of_class = of_class[~of_class.index.duplicated()]
    number = np.append(of_class, -1)[of_class.index.get_indexer(cover.values.ravel())]
    number = np.where(cover.valid, number.reshape(cover.valid.shape), -1)
    outline = scene.basin_outline if kind == "catchments" else scene.shapes(kind)
    page.cells(number, colours, Affine(*cover.transform), CRS(cover.crs), outline)
    page.polygons(outline, "none", BORDER, 0.7)
    scene.borders(page)
    rows = zip(names, colours, [*share, 1 - share.sum()], strict=False)
    keys = [area_key(f"{wrapped(n, 26, 2)}, {part * 100:.1f} %", c) for n, c, part in rows]
    page.legend(say("Share of the area"), keys)
    name_districts(scene, page, boxed=True)
    return page.figure


def _colours(names: list[str]) -> list[str]:
    """Returns a colour for each class of land cover, the expected one if its name suggests one."""
    shades = {words: iter(colours) for words, colours in _EXPECTED.items()}
    spare = cycle(_SPARE)
    chosen = []
    for name in names:
        fitting = (left for words, left in shades.items() if re.search(words, name.casefold()))
        chosen.append(next(next(fitting, spare), None) or next(spare))
    return chosen
