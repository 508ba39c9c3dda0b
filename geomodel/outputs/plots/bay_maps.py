"""Maps of a bay's currents, and of how long water stays in it."""

from __future__ import annotations

import numpy as np
import shapely
from contourpy import contour_generator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomodel.core.fields import georeference
from geomodel.outputs.plots.headings import in_season
from geomodel.outputs.plots.place_names import name_zones
from geomodel.outputs.plots.scene import Scene, class_keys
from geomodel.outputs.styles.classes import TEALS, amounts
from layers.arrays import Floats, Shapes
from layers.drawing import Map, line_key
from layers.figures import INK
from layers.geodesy import reproject
from layers.language import marked, say
from layers.numbers import rounded
from layers.required import required

_HEADINGS = {  # by the kind of current, and its level
    ("mean", ""): marked("Mean current"),
    ("mean", "surface"): marked("Mean current at the surface"),
    ("mean", "bed"): marked("Mean current near the bed"),
    ("flood", ""): marked("Flood current"),
    ("flood", "surface"): marked("Flood current at the surface"),
    ("flood", "bed"): marked("Flood current near the bed"),
    ("ebb", ""): marked("Ebb current"),
    ("ebb", "surface"): marked("Ebb current at the surface"),
    ("ebb", "bed"): marked("Ebb current near the bed"),
}
LEVELS = {"surface": 0, "bed": -1}
_ARROWS = 28  # across the map


def _paint(scene: Scene, page: Map, values: Floats, legend: str) -> None:
    """Colours the bay by the `values` of a field, (rows, columns), and adds their legend."""
    classes = amounts(values[scene.wet], TEALS)
    scene.paint(page, values, classes)
    page.legend(legend, class_keys(classes, values[scene.wet], say("no value"), areas=True))


def currents(scene: Scene, kind: str, season: str, level: str = "") -> Figure:
    """Returns a map of the "mean", "flood" or "ebb" current in m/s, perhaps at one of `LEVELS`."""
    page = scene.base(in_season(say(_HEADINGS[kind, level]), season))
    layer = LEVELS.get(level)
    east, north = (scene.field(f"{kind}_{axis}", season, layer) for axis in ("east", "north"))
    speed = np.hypot(east, north)
    _paint(scene, page, speed, say("Speed, m/s"))
    stride = max(max(speed.shape) // _ARROWS, 1)
    shown = np.zeros(speed.shape, bool)
    shown[stride // 2 :: stride, stride // 2 :: stride] = True
    shown &= speed > 0
    usual = float(f"{np.nanquantile(speed, 0.9):.1g}") or np.nanmax(speed)
    shortened = np.minimum(1, 1.5 * usual / speed[shown])
    arrows = np.column_stack([east[shown], north[shown]]) * shortened[:, None] / usual
    page.arrows(*scene.centres(shown), arrows, f"{rounded(usual)} m/s")
    scene.outlines(page)
    name_zones(scene, page)
    notes = [] if level else [say("Averaged over depth.")]
    has_layers = "layers" in scene.results.summary["bay"]
    if has_layers and kind == "mean":
        notes.append(say("This is the residual current: the mean over a whole tidal cycle."))
    elif not has_layers and kind != "mean":
        notes.append(say("The strongest tidal constituent is added to the mean current."))
    page.note(*notes, say("The longest arrows are shortened."))
    return page.figure


def flushing(scene: Scene, season: str) -> Figure:
    """Returns a map of each cell's flushing time, in days."""
    page = scene.base(in_season(say("Flushing time"), season))
    _paint(scene, page, scene.field("flushing_time", season), say("Days"))
    scene.outlines(page)
    name_zones(scene, page)
    page.note(say("The mean time until water from each place first reaches an open boundary."))
    return page.figure


def _contour(scene: Scene, values: Floats, level: float) -> Shapes:
    """Returns the lines along which a field, (rows, columns), has some value."""
    if min(values.shape) < 2:
        return np.zeros(0, object)
    fields = required(scene.results.fields)
    x, y = fields["x"].values, fields["y"].values
    found = contour_generator(x, y, np.ma.masked_invalid(values)).lines(level)
    lines = np.array([shapely.LineString(xy) for xy in found if len(xy) > 2], object)
    return reproject(lines, georeference(fields)[1], scene.layers["bay"].crs)


def cotidal(scene: Scene, constituent: str, season: str) -> Figure:
    """Returns a map of one constituent's amplitude, with lines of equal phase."""
    page = scene.base(in_season(say("The {constituent} tide", constituent=constituent), season))
    amplitude = scene.field(f"tide_{constituent}_amplitude", season)
    lag = scene.field(f"tide_{constituent}_phase", season)
    _paint(scene, page, amplitude, say("Amplitude, m"))
    usual = np.angle(np.nansum(np.exp(1j * np.radians(lag))), deg=True) % 360
    lag = (lag - usual + 180) % 360 - 180 + usual
    for degrees in MaxNLocator(7).tick_values(np.nanmin(lag), np.nanmax(lag) + 0.5):
        if len(shapes := _contour(scene, lag, degrees)):
            page.lines(shapes, INK, np.full(len(shapes), 0.7))
            longest = shapes[[shapely.length(shapes).argmax()]]
            middle = shapely.line_interpolate_point(longest, 0.5, normalized=True)
            page.label_points(middle, [f"{degrees % 360:.4g}°"])
    page.legend("", [line_key(say("equal phase lag"), INK, 0.7)])
    scene.outlines(page)
    name_zones(scene, page)
    return page.figure
