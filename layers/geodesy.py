"""Coordinate systems, and measures on the ellipsoid whatever the projection."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from layers.arrays import Floats, Ints, Mask, Shapes, sum_by
from layers.layer import Layer
from layers.packed_lines import PackedLines
from layers.problems import Problem, refusal
from layers.threads import in_background, in_threads, threads

_LINES_AT_ONCE = 20_000
_SHORT_M = 5_000
_BEGUN: WeakKeyDictionary[PackedLines, tuple[CRS, Future[Floats]]] = WeakKeyDictionary()


def read_crs(text: str, where: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        hint = 'Give an EPSG code, such as "EPSG:4326" for longitude and latitude'
        raise refusal(where, f'"{text}" is not a known coordinate system', hint) from None


def with_crs(layer: Layer, declared: str | None) -> Layer:
    """The layer with the CRS of its file or of the study. One is never guessed."""
    if layer.geometry is None:
        return layer
    crs = layer.crs if layer.crs is not None and _is_on_earth(layer.crs) else None
    if declared is not None:
        given = read_crs(declared, layer.origin)
        if crs is not None and not crs.equals(given, ignore_axis_order=True):
            cause = f"the file says {crs.name}, but the study's `crs`, {given.name}, is used"
            layer.findings.warn(Problem(layer.origin, cause, "Remove `crs` if the file is right"))
        crs = given
    if crs is None or not _is_on_earth(crs):
        hint = 'Add `crs` beside `file`, such as crs = "EPSG:4326" for longitude and latitude'
        raise refusal(layer.origin, "has no coordinate system (CRS)", hint)
    layer = replace(layer, crs=crs)
    if crs.is_geographic and not _are_plainly_degrees(layer.shapes_as_held):
        west, south, east, north = shapely.bounds(layer.shapes).T
        beyond = (np.fmax(-south, north) > 90.001) | (west < -360) | (east > 360)
        if beyond.any():
            swappable = np.nanmax(np.abs([west, east])) <= 90 and np.nanmax(np.abs(north)) <= 360
            hint = "Longitude (x) and latitude (y) look swapped" if swappable else "Correct `crs`"
            layer.refuse(beyond, f"coordinates that cannot be degrees in {crs.name}", hint)
            layer.findings.raise_errors()
    return layer


def _are_plainly_degrees(shapes: Shapes | PackedLines) -> bool:
    """Returns whether packed lines need not be unpacked to look for faulty coordinates."""
    return isinstance(shapes, PackedLines) and all(
        (np.abs(part.coordinates()[0]) <= [360, 90]).all() for part in _in_parts(shapes)
    )


def _in_parts(lines: Any) -> list[Any]:
    starts = range(0, max(len(lines), 1), _LINES_AT_ONCE)
    return [lines[start : start + _LINES_AT_ONCE] for start in starts]


def _is_on_earth(crs: CRS) -> bool:
    return (crs.is_geographic or crs.is_projected) and not crs.name.startswith("Undefined")


@cache
def transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def reproject(shapes: Shapes, source: CRS, target: CRS) -> Shapes:
    if source == target:
        return shapes
    return shapely.transform(shapes, transformer(source, target).transform, interleaved=False)


def densified(shapes: Shapes, step: float) -> Shapes:
    """With a vertex at least every `step`. GEOS refuses a line of no length, so that is kept."""
    shapes, long = np.array(shapes, object), shapely.length(shapes) > 0
    shapes[long] = shapely.segmentize(shapes[long], step)
    return shapes


def in_crs(layer: Layer, crs: CRS | None) -> Layer:
    if layer.geometry is None or crs is None:
        return layer
    if isinstance(layer.geometry, PackedLines) and layer.crs == crs:
        return replace(layer, crs=crs, crs_as_given=layer.crs)
    shapes = reproject(layer.shapes, layer.crs, crs)
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    lost = sum_by(owner, ~np.isfinite(coordinates).all(axis=1), len(layer)) > 0
    if lost.any():
        what = f"coordinates that have no place in {crs.name}"
        layer.refuse(
            lost, what, "Check `crs`, and that x and y (longitude and latitude) are not swapped"
        )
        layer.findings.raise_errors()
    return replace(layer, geometry=shapes, crs=crs, crs_as_given=layer.crs)


def looks_swapped(layer: Layer, other: Layer) -> Mask:
    """Which features lie outside the extent of `other`, and inside it with x and y exchanged."""
    crs = layer.crs_as_given or layer.crs
    extent = transformer(other.crs, crs).transform_bounds(*shapely.total_bounds(other.shapes))
    low, high = np.reshape(extent, (2, 2))
    low, high = low - (high - low).max() / 10, high + (high - low).max() / 10
    bounds = shapely.bounds(reproject(layer.shapes, layer.crs, crs))
    middle = (bounds[:, :2] + bounds[:, 2:]) / 2
    inside, swapped = (
        np.all((xy >= low) & (xy <= high), axis=1) for xy in (middle, middle[:, ::-1])
    )
    return swapped & ~inside


@cache
def _degrees_crs(crs: CRS) -> CRS:
    """Longitude and latitude on the same datum, in degrees even where the datum uses grads."""
    geodetic = crs.geodetic_crs
    assert geodetic is not None
    return geodetic if geodetic.axis_info[0].unit_name.lower().startswith("degree") else CRS(4326)


def to_degrees(xy: Floats, crs: CRS) -> tuple[Floats, Floats]:
    target = _degrees_crs(crs)
    if crs == target:
        return xy[:, 0], xy[:, 1]
    # Lists, because pyproj takes an array of one element for a scalar, and numpy warns.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    longitude, latitude = transformer(crs, target).transform(x, y)
    return np.asarray(longitude), np.asarray(latitude)


def _radii(latitude: Floats, crs: CRS) -> tuple[Floats, Floats]:
    """Metres in a degree eastwards and northwards, at a latitude in degrees."""
    geod: Any = crs.get_geod()
    phi = np.radians(latitude)
    w2 = 1 - geod.es * np.sin(phi) ** 2
    across = geod.a / np.sqrt(w2) * np.pi / 180
    return across * np.cos(phi), across * (1 - geod.es) / w2


def geocentric(xy: Floats, crs: Any) -> Floats:
    """Points in three dimensions, m, so that short distances are true anywhere on Earth."""
    geod = crs.get_geod()
    lam, phi = np.radians(to_degrees(xy, crs))
    sine = np.sin(phi)
    radius = geod.a / np.sqrt(1 - geod.es * sine**2)
    ring = radius * np.cos(phi)
    return np.column_stack([ring * np.cos(lam), ring * np.sin(lam), radius * (1 - geod.es) * sine])


def _wrapped(degrees: Floats) -> Floats:
    return degrees - 360 * np.round(degrees / 360)


def steps_in_metres(xy: Floats, start: Ints, end: Ints, crs: CRS) -> tuple[Floats, Floats]:
    """Returns the metres east and north from each `start` to an `end` nearby: rows of `xy`."""
    longitude, latitude = to_degrees(xy, crs)
    eastwards, northwards = _radii((latitude[start] + latitude[end]) / 2, crs)
    east = _wrapped(longitude[end] - longitude[start]) * eastwards
    return east, (latitude[end] - latitude[start]) * northwards


def lengths(lines: Shapes | PackedLines, crs: CRS) -> Floats:
    """Length of each line on the ellipsoid, m."""
    if isinstance(lines, PackedLines) and (begun := _BEGUN.pop(lines, None)) and begun[0] == crs:
        return begun[1].result()
    return _all_lengths(lines, crs)


def begin_lengths(layer: Layer) -> None:
    """Starts another thread on the `lengths` of a large layer, for the next call to take up."""
    lines = layer.geometry
    if isinstance(lines, PackedLines) and len(lines) > 5 * _LINES_AT_ONCE and threads() > 1:
        _BEGUN[lines] = layer.crs, in_background([partial(_all_lengths, lines, layer.crs)])[0]


def _all_lengths(lines: Shapes | PackedLines, crs: CRS) -> Floats:
    return np.concatenate(list(in_threads(partial(_lengths, crs=crs), _in_parts(lines))))


def _lengths(lines: Shapes | PackedLines, crs: Any) -> Floats:
    line = np.arange(len(lines))
    if isinstance(lines, PackedLines):
        xy, part = lines.coordinates()
    else:
        parts = lines
        if (shapely.get_type_id(lines) > shapely.GeometryType.LINEARRING).any():
            parts, line = shapely.get_parts(lines, return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
    with np.errstate(invalid="ignore"):  # a line that leaves the Earth has no length
        geod = crs.get_geod()
        steps = np.diff(geocentric(xy, crs), axis=0)
    chord = np.where(part[1:] == part[:-1], np.sqrt(np.einsum("ij,ij->i", steps, steps)), 0.0)
    metres = chord * (1 + (chord / geod.a) ** 2 / 24)  # the arc, to 1e-9 for a short one
    if len(long := np.flatnonzero(chord > _SHORT_M)):
        ends = (*to_degrees(xy[long], crs), *to_degrees(xy[long + 1], crs))
        metres[long] = geod.inv(*(end.tolist() if len(long) == 1 else end for end in ends))[2]
    return sum_by(line[part[:-1]], metres, len(lines))


def area_from_equator(latitude: Floats, crs: CRS) -> Floats:
    """Area between the equator and a latitude, for one degree of longitude, m²."""
    geod: Any = crs.get_geod()
    sine = np.sin(np.radians(latitude))
    e = np.sqrt(geod.es)
    q = sine / (1 - geod.es * sine**2) + (np.arctanh(e * sine) / e if e else sine)
    return geod.b**2 * q / 2 * np.pi / 180


def areas(polygons: Shapes, crs: CRS) -> Floats:
    """Area of each polygon on the ellipsoid, m², through an equal-area projection."""
    xy, owner = shapely.get_coordinates(polygons, return_index=True)
    longitude, latitude = to_degrees(xy, crs)
    east = _wrapped(longitude - longitude[np.searchsorted(owner, owner)])
    flat = np.column_stack([east, area_from_equator(latitude, crs)])
    return np.nan_to_num(shapely.area(shapely.set_coordinates(polygons.copy(), flat)))


def local_metres(xy: Floats, crs: CRS) -> Floats:
    """At each point, the 2 × 2 matrix that turns a step in the CRS into metres east and north."""
    step = 1e-5 if crs.is_geographic else 1.0
    longitude, latitude = to_degrees(xy, crs)
    east, north = _radii(latitude, crs)
    matrices = np.empty((len(xy), 2, 2))
    for axis, shift in enumerate(np.eye(2) * step):
        moved = to_degrees(xy + shift, crs)
        matrices[:, 0, axis] = _wrapped(moved[0] - longitude) * east / step
        matrices[:, 1, axis] = (moved[1] - latitude) * north / step
    return matrices


def local_projection(shapes: Shapes, crs: CRS) -> CRS:
    """A projection in metres, with north up and true scale at the middle of the shapes."""
    west, south, east, north = shapely.total_bounds(shapes)
    longitude, latitude = to_degrees(np.array([[(west + east) / 2, (south + north) / 2]]), crs)
    return CRS.from_proj4(f"+proj=laea +lat_0={latitude[0]} +lon_0={longitude[0]} +datum=WGS84")


def metric_crs(shapes: Shapes, crs: CRS) -> CRS:
    """`crs` if its units are true metres, to 0.2 %, all over the shapes; else a local one."""
    corners = shapely.get_coordinates(shapely.box(*shapely.total_bounds(shapes)))
    steps = local_metres(corners, crs)
    scales = np.linalg.svd(steps, compute_uv=False)
    is_true = np.abs(scales - 1).max() < 0.002 and np.linalg.det(steps).min() > 0
    return crs if is_true else local_projection(shapes, crs)
