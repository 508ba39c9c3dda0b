"""Make a layer's shapes the kind that the study needs."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import shapely

from layers.arrays import Mask, Shapes
from layers.geodesy import read_crs, reproject, with_crs
from layers.ids import spellings
from layers.layer import Layer
from layers.number_columns import coordinates, parse_column
from layers.numbers import parse_angles
from layers.packed_lines import PackedLines
from layers.problems import refusal

WGS84 = "EPSG:4326"
_DATUMS = {
    "WGS84": WGS84,
    "WGS72": "EPSG:4322",
    "NAD83": "EPSG:4269",
    "NAD27": "EPSG:4267",
    "OLDHI": "EPSG:4135",
    "ETRS89": "EPSG:4258",
}
_KINDS = ("point", "line", "polygon")


def _require(layer: Layer, dimension: int) -> Mask:
    found = layer.dimensions
    wrong = layer.located & (found != dimension)
    if wrong.any():
        what = f"a {_KINDS[found[wrong][0]]} where a {_KINDS[dimension]} is needed"
        layer.refuse(wrong, what, "Check `file` and `layer`")
        layer.findings.raise_errors()
    return layer.located


def as_points(layer: Layer) -> Layer:
    if layer.geometry is None:
        return layer
    located = _require(layer, 0)
    several = shapely.get_num_coordinates(layer.shapes) > 1
    layer.refuse(several, "several points", "Split them into one feature each")
    shapes = shapely.get_geometry(layer.shapes, 0)
    shapes[~located] = None
    return replace(layer, geometry=shapes)


def points_from_columns(layer: Layer, x: str, y: str, crs: str | None) -> Layer:
    in_degrees = crs is not None and read_crs(crs, layer.origin).is_geographic
    layer = replace(layer, geometry=np.full(len(layer), None), crs=None)
    with_crs(layer, crs)  # a missing CRS comes first: without it, angles look like text
    east = coordinates(layer, x, "EW" if in_degrees else None)
    north = coordinates(layer, y, "NS" if in_degrees else None)
    layer.refuse(
        np.isnan(east) != np.isnan(north), "only one of its two coordinates", "Add the other"
    )
    known = ~np.isnan(east + north)
    shapes = np.full(len(layer), None)
    shapes[known] = shapely.points(east[known], north[known])
    return with_crs(replace(layer, geometry=shapes), crs)


def points_by_datum(layer: Layer, x: str, y: str, datum: str, otherwise: str | None) -> Layer:
    """Longitudes and latitudes, each on the datum that its row names, or else on `otherwise`."""
    layer = points_from_columns(layer, x, y, WGS84)
    number, texts = spellings(layer.column(datum))
    shapes = layer.shapes.copy()
    for kind, text in enumerate(texts):
        rows = (number == kind) & layer.located
        code = _crs_of_datum(text) or otherwise
        if code is None:
            hint = "Give `crs` too, to be used for such rows, or leave them out with `exclude`"
            layer.refuse(
                rows, f'a datum in column "{datum}" that is not known', hint, layer.column(datum)
            )
        elif rows.any():
            shapes[rows] = reproject(shapes[rows], read_crs(code, layer.origin), layer.crs)
    return replace(layer, geometry=shapes)


def _crs_of_datum(text: str) -> str | None:
    if re.fullmatch(r"(?i)EPSG:4\d{3}", text):
        return text
    return _DATUMS.get(re.sub(r"[\W_]|(?<=\D)19(?=\d\d$)", "", text.upper()))


def points_where_possible(layer: Layer, x: str, y: str, crs: str | None) -> Layer:
    """As `points_from_columns`, but a row whose coordinates are faulty only has no point."""
    layer = with_crs(replace(layer, geometry=np.full(len(layer), None), crs=None), crs)
    if layer.crs.is_geographic:
        east = parse_angles(layer.column(x), "EW").values
        north = parse_angles(layer.column(y), "NS").values
        known = (np.abs(east) <= 360) & (np.abs(north) <= 90)
    else:
        east, north = (parse_column(layer, name).values for name in (x, y))
        known = ~np.isnan(east + north)
    known &= (east != 0) | (north != 0)  # which databases write for none
    layer.shapes[known] = shapely.points(east[known], north[known])
    return layer


def as_lines(layer: Layer) -> Layer:
    """Lines, with the parts of each joined where they touch."""
    if layer.geometry is None or isinstance(layer.geometry, PackedLines):
        return layer
    _require(layer, 1)
    shapes = layer.geometry.copy()
    parts = shapely.get_num_geometries(shapes)
    single = (parts == 1) & (shapely.get_type_id(shapes) != shapely.GeometryType.LINESTRING)
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    for directed in (True, False):
        several = np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
        merged = shapely.line_merge(shapes[several], directed=directed)
        whole = shapely.get_type_id(merged) == shapely.GeometryType.LINESTRING
        shapes[several[whole]] = merged[whole]
    return replace(layer, geometry=shapes)


def as_polygons(layer: Layer) -> Layer:
    """Valid polygons. Repairs are reported."""
    if layer.geometry is None:
        return layer
    invalid = _require(layer, 2) & ~shapely.is_valid(layer.shapes)
    layer.warn(invalid, "an invalid outline, repaired for this run")
    return replace(layer, geometry=_repaired(layer.shapes, invalid))


def _repaired(polygons: Shapes, invalid: Mask) -> Shapes:
    polygons = polygons.copy()
    polygons[invalid] = shapely.make_valid(
        polygons[invalid], method="structure", keep_collapsed=False
    )
    return polygons


def require_shapes(layer: Layer, purpose: str) -> None:
    if layer.geometry is None:
        raise refusal(
            layer.origin, f"has no geometry, which is needed {purpose}", "Use a GIS layer"
        )
    layer.refuse(~layer.located, f"no geometry, which is needed {purpose}", "Draw it, or remove it")
