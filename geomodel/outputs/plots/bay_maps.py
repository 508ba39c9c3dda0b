"""Maps of a bay's currents, and of how long water stays in it."""

from __future__ import annotations

import numpy as np
import shapely
from contourpy import contour_generator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomodel.core.fields import georeference
from geomodel.outputs.plots.scene import Scene, class_keys
from geomodel.outputs.styles.classes import TEALS, amounts
from layers.arrays import Floats, Shapes
from layers.drawing import line_key
from layers.figures import INK
from layers.geodesy import reproject
from layers.numbers import rounded
from layers.required import required

_HEADINGS = {"mean": "Mean current", "flood": "Current at flood", "ebb": "Current at ebb"}
LEVELS = {"surface": 0, "bed": -1}
_ARROWS = 28  # across the map


def _heading(words: str, season: str) -> str:
    return f"{words}, {season}" if season else words


def currents(scene: Scene, kind: str, season: str, level: str = "") -> Figure:
    """Returns a map of the "mean", "flood" or "ebb" current in m/s, perhaps at one of `LEVELS`."""
    page = scene.base(_heading(_HEADINGS[kind] + f", at the {level}" * bool(level), season))
    layer = LEVELS.get(level)
    east, north = (scene.field(f"{kind}_{axis}", season, layer) for axis in ("east", "north"))
    speed = np.hypot(east, north)
    classes = amounts(speed[scene.wet], TEALS)
    scene.paint(page, speed, classes)
    page.legend("Speed, m/s", class_keys(classes, speed[scene.wet], "", areas=True))
    stride = max(max(speed.shape) // _ARROWS, 1)
    shown = np.zeros(speed.shape, bool)
    shown[stride // 2 :: stride, stride // 2 :: stride] = True
    shown &= speed > 0
    usual = float(f"{np.nanquantile(speed, 0.9):.1g}") or np.nanmax(speed)
    shortened = np.minimum(1, 1.5 * usual / speed[shown])
    arrows = np.column_stack([east[shown], north[shown]]) * shortened[:, None] / usual
    page.arrows(*scene.centres(shown), arrows, f"{rounded(usual)} m/s")
    scene.outlines(page)
    tidal = "" if kind == "mean" else " The strongest constituent is added to the mean current."
    if "layers" in scene.results.summary["bay"]:
        tidal = " It is what is left after a whole cycle." * (kind == "mean")
    page.note(f"{'' if level else 'Averaged over depth. '}The longest arrows are shortened.{tidal}")
    return page.figure


def flushing(scene: Scene, season: str) -> Figure:
    """Returns a map of each cell's flushing time, in days."""
    page = scene.base(_heading("Flushing time", season))
    days = scene.field("flushing_time", season)
    classes = amounts(days[scene.wet], TEALS)
    scene.paint(page, days, classes)
    page.legend("Days", class_keys(classes, days[scene.wet], "", areas=True))
    scene.outlines(page)
    page.note("The mean time until water from each place first reaches an open boundary.")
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
    page = scene.base(_heading(f"The {constituent} tide", season))
    amplitude = scene.field(f"tide_{constituent}_amplitude", season)
    lag = scene.field(f"tide_{constituent}_phase", season)
    classes = amounts(amplitude[scene.wet], TEALS)
    scene.paint(page, amplitude, classes)
    page.legend("Amplitude, m", class_keys(classes, amplitude[scene.wet], "", areas=True))
    usual = np.angle(np.nansum(np.exp(1j * np.radians(lag))), deg=True) % 360
    lag = (lag - usual + 180) % 360 - 180 + usual
    for degrees in MaxNLocator(7).tick_values(np.nanmin(lag), np.nanmax(lag) + 0.5):
        if len(shapes := _contour(scene, lag, degrees)):
            page.lines(shapes, INK, np.full(len(shapes), 0.7))
            longest = shapes[[shapely.length(shapes).argmax()]]
            middle = shapely.line_interpolate_point(longest, 0.5, normalized=True)
            page.label_points(middle, [f"{degrees % 360:.4g}°"])
    page.legend("", [line_key("equal phase lag", INK, 0.7)])
    scene.outlines(page)
    return page.figure
