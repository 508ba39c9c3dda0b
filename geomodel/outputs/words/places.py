"""In plain words: where a place is, by the names that its reader knows."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geomodel.core.fields import georeference
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.stored import retold
from layers.geodesy import reproject
from layers.language import marked, say
from layers.numbers import rounded
from layers.text import TEXT

_LAYERS = {  # by the `place_kind` of the table "checks"
    "reach": "reaches",
    "control point": "control_points",
    "mixing zone": "control_points",
    "unit": "units",
    "cell": "bay",
}
_BEARINGS = (
    marked("{distance} km east of {name}"),
    marked("{distance} km north-east of {name}"),
    marked("{distance} km north of {name}"),
    marked("{distance} km north-west of {name}"),
    marked("{distance} km west of {name}"),
    marked("{distance} km south-west of {name}"),
    marked("{distance} km south of {name}"),
    marked("{distance} km south-east of {name}"),
)


def where(results: ResultSet, kind: str, name: Any) -> str:
    """Returns words such as "in reach 79 (Mill Brook)" or "at East weir", given a place's id.

    `kind` is a layer of the results, or a `place_kind` of the table "checks".
    """
    kind = _LAYERS.get(kind, kind)
    name = str(name)
    if kind == "bay":
        row, column = map(int, re.findall(r"\d+", name))
        return in_cell(results, row, column)
    if kind == "units":
        return say("in the unit {name}", name=name)
    if kind == "reaches":
        water = _water_of(results, name)
        if water:
            return say("in reach {name} ({water})", name=name, water=water)
        return say("in reach {name}", name=name)
    words = say("at {name}", name=name)
    if edge := re.fullmatch(r"edge of (.+) (\d+)", name):
        words = say("at the edge of the mixing zone of {name}", name=edge[1])
    elif name == "edge of the new outfall":
        words = say("at the edge of the new outfall's mixing zone")
    return _in_zone(words, _cell_of(results, kind, name, "zone"))


def where_control(results: ResultSet, name: str) -> str:
    """Returns `where` for what limits a load, of which only the id is known."""
    if name == "the edge of its mixing zone":
        return say("at the edge of its own mixing zone")
    for kind in ("control_points", "reaches", "units"):
        if _cell_of(results, kind, name, "id") is not None:
            return where(results, kind, name)
    is_cell = re.fullmatch(r"row \d+ column \d+", name)
    return where(results, "bay" if is_cell else "control_points", name)


def in_cell(results: ResultSet, row: int, column: int) -> str:
    """Returns where a cell of the bay lies: from the nearest outfall, and in which zone."""
    cell = retold(f"row {row} column {column}")
    if results.fields is None:
        return say("in the bay ({cell})", cell=cell)
    crs = georeference(results.fields)[1]
    middle = np.array([results.fields["x"].values[column], results.fields["y"].values[row]])
    words = say("in the bay ({cell})", cell=cell)
    outfalls = results.layers.get("outfalls")
    if outfalls is not None and outfalls.crs:
        shapes = shapely.centroid(reproject(outfalls.geometry.to_numpy(), outfalls.crs, crs))
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        if len(xy):
            nearest = np.hypot(*(middle - xy).T).argmin()
            bearing = _bearing(middle - xy[nearest], outfalls["id"].iloc[owner[nearest]])
            words = say("in the bay, {bearing} ({cell})", bearing=bearing, cell=cell)
    zones = results.layers.get("zones")
    if zones is None or not zones.crs:
        return words
    holding = shapely.contains_xy(reproject(zones.geometry.to_numpy(), zones.crs, crs), *middle)
    return _in_zone(words, say(", ").join(map(str, zones["id"][holding])))


def when(layer: pd.DataFrame, naming: PollutantVariables, row: Any) -> list[str]:
    """Returns the criterion that governs in a row of a layer, and its worst step or period."""
    columns = map(naming.plain, ("criterion", "period", "worst_step"))
    return [retold(str(layer[x][row])) for x in columns if x in layer and pd.notna(layer[x][row])]


def with_time(place: str, times: list[str]) -> str:
    """Returns a place, with the criterion and the time at which it is meant."""
    if not times:
        return place
    return say("{place} ({time})", place=place, time=say(", ").join(times))


def _bearing(offset: np.ndarray, name: Any) -> str:
    """Returns in words an offset (east and north, in m) from a place of some name."""
    eighth = round(np.arctan2(offset[1], offset[0]) / (np.pi / 4)) % 8
    return say(_BEARINGS[eighth], distance=rounded(np.hypot(*offset) / 1000, 2), name=name)


def _in_zone(place: str, zone: Any) -> str:
    return say("{place}, in the zone {zone}", place=place, zone=zone) if zone else place


def _water_of(results: ResultSet, reach: str) -> Any:
    """Returns the name of a reach's lake or river, if it has one."""
    lake = _cell_of(results, "reaches", reach, "lake_id")
    if lake is not None:
        return _cell_of(results, "lakes", str(lake), "name") or say("lake {name}", name=lake)
    return _cell_of(results, "reaches", reach, "name")


def _cell_of(results: ResultSet, kind: str, name: str, column: str) -> Any:
    """Returns what a layer has in a column for the feature of some id, or None."""
    layer = results.layers.get(kind)
    if layer is None or column not in layer:
        return None
    found = layer[column][layer["id"].astype(TEXT) == name].dropna()
    return found.iloc[0] if len(found) else None
