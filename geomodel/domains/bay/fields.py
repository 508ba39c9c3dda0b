"""A quantity at every node of the grid: from a value, a column, a raster or soundings."""

from __future__ import annotations

import numpy as np
import shapely

from catchments.bays.regridding import Scattered
from geomodel.domains.bay.shore import Shore
from geomodel.study.bay import SoundingsKeys
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Mask
from layers.geodesy import reproject
from layers.geometry import require_shapes
from layers.layer import Layer
from layers.numbers import rounded
from layers.problems import InputError, Problem, refusal
from layers.quantities import Constant, Grid, Varying, out_of_range
from layers.zonal import grid_measure

_LARGEST_GAP = 0.1  # of the area; coarse data seldom reach into every cove


def area_share(shore: Shore, nodes: Mask) -> float:
    """Returns the share of the water's area, from 0 to 1, that some nodes have."""
    return float(shore.grid.area[nodes].sum() / shore.grid.area.sum())


def of_water(share: float) -> str:
    """Returns a share from 0 to 1 as words for a message, such as "12 % of the water"."""
    return f"{rounded(100 * share, 2)} % of the water"


def report_gap(shore: Shore, missing: Mask, origin: str, filled: str) -> None:
    """Warns of nodes with no data, saying how they are `filled`, or refuses a large gap."""
    share = area_share(shore, missing)
    cause = f"has no data for {of_water(share)}"
    if share > _LARGEST_GAP:
        raise refusal(
            origin, cause, "Clip the water to it, or use data that cover it; check its CRS"
        )
    if missing.any():
        shore.layer.findings.warn(Problem(origin, f"{cause}, {filled}"))


def least_in_polygons(shore: Shore, polygons: Layer, values: Floats) -> Floats:
    """Returns at each node the least value among the polygons that hold it, or NaN if none does."""
    found = np.full(len(shore.grid), np.nan)
    (x, y) = shore.grid.inside.T
    for shape, value in zip(shore.on_grid(polygons), values, strict=True):
        inside = shapely.contains_xy(shape, x, y)
        found[inside] = np.fmin(found[inside], value)
    return found


def on_nodes(inputs: Inputs, shore: Shore, given: Varying | Grid | SoundingsKeys) -> Floats:
    """Returns a quantity at each node, in SI units. A small gap takes the nearest value."""
    grid = shore.grid
    if isinstance(given, Constant):
        return np.full(len(grid), given.value)
    if isinstance(given, SoundingsKeys):
        return _of_soundings(inputs, shore, given)
    if isinstance(given, Grid):
        raster = inputs.reader.raster(given.raster, shore.layer)
        measure, scale, offset = grid_measure(given, raster)
        values = raster.at(grid.inside, grid.crs) * scale + offset
        origin = raster.origin
        if ((values < measure.lowest) | (values > measure.highest)).any():
            hint = "If that is a code for no data, add `nodata`"
            raise refusal(origin, f"has a cell that is {out_of_range(measure)}", hint)
    else:
        values = least_in_polygons(shore, shore.layer, inputs.values("bay", given))
        origin = shore.layer.origin
    missing = np.isnan(values)
    report_gap(shore, missing, origin, "which takes the nearest value")
    if missing.any():
        values[missing] = values[~missing][
            Scattered(grid.inside[~missing], grid.inside[missing]).nearest
        ]
    return values


def _of_soundings(inputs: Inputs, shore: Shore, section: SoundingsKeys) -> Floats:
    """Returns each node's depth (m), interpolated. Soundings at one place are averaged."""
    layer = inputs.points(section, "sounding")
    require_shapes(layer, "to place it")
    depth = layer.values(section.depth)
    if not layer.located.all() or np.isnan(depth).any():
        raise InputError()
    xy = shapely.get_coordinates(reproject(layer.shapes, layer.crs, shore.grid.crs))
    xy, place = np.unique(xy, axis=0, return_inverse=True)  # also removes the order of rows
    spread = Scattered(xy, shore.grid.inside)
    if len(xy) < 3 or not spread.between.any():
        raise refusal(
            layer.origin, "its soundings span none of the water", "Check its CRS, x and y"
        )
    if (beyond := area_share(shore, ~spread.between)) > 0.01:
        cause = f"{of_water(beyond)} lies beyond it, and takes the nearest sounding"
        inputs.findings.warn(Problem(layer.origin, cause))
    return spread(np.bincount(place.ravel(), depth) / np.bincount(place.ravel()))


def checked_depth(shore: Shore, depth: Floats, rise: float = 0.0) -> Floats:
    """Returns each node's depth (m), raised to `min_depth`, and refuses the wrong sign.

    Flats may dry if the water is known to `rise` so far, unless a `min_depth` is given.
    """
    if area_share(shore, depth <= -rise) > 0.5:
        hint = (
            "`elevations` must be true for heights, which are negative under water, and else false"
        )
        raise refusal("[bay] depth", "most of the water has no depth above zero", hint)
    least = shore.section.min_depth
    if rise and "min_depth" not in shore.section.model_fields_set:
        if (high := depth < -rise / 2).any():
            cause = f"{of_water(area_share(shore, high))} lies too high for every tide to cover it"
            hint = (
                f"It is lowered to {rounded(rise / 2, 2)} m above the mean level; see `mean_level`"
            )
            shore.layer.findings.warn(Problem("[bay] depth", cause, hint))
        return np.maximum(depth, -rise / 2)
    if (shallow := depth < least).any():
        share = of_water(area_share(shore, shallow))
        cause = f"{share} is shallower than `min_depth`, and is taken as {least:g} m deep"
        shore.layer.findings.warn(Problem("[bay] depth", cause))
    return np.maximum(depth, least)
