"""Summarise a raster over polygons. What the raster does not cover is never counted as zero."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from layers.arrays import Floats, ratio
from layers.geodesy import areas
from layers.geometry import require_shapes
from layers.layer import Layer
from layers.problems import refusal
from layers.quantities import Grid, out_of_range
from layers.rasters import Raster
from layers.units import Measure, UnitError, measure_of

LARGEST_GAP = 0.02  # of a polygon; a smaller one is the ragged edge of a clipped raster


def _extract(raster: Raster, polygons: Layer, *statistics: str) -> tuple[pd.DataFrame, Floats]:
    """The statistics, and the share of each polygon that has data."""
    import geopandas as gpd
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    require_shapes(polygons, f"to lay it over {raster.origin}")
    if not polygons.located.all():
        polygons.findings.raise_errors()
    (rows, columns), grid = raster.values.shape, raster.transform
    bounds = grid.c, grid.f + grid.e * rows, grid.c + grid.a * columns, grid.f
    source = NumPyRasterSource(
        np.ma.masked_array(raster.values, ~raster.valid), *bounds, srs_wkt=raster.crs.to_wkt()
    )
    shapes = raster.shapes_of(polygons)
    found: Any = exact_extract(
        source,
        gpd.GeoDataFrame(geometry=shapes, crs=raster.crs),
        ["count", *statistics],
        output="pandas",
    )
    return found, ratio(
        found["count"].to_numpy() * abs(grid.determinant), shapely.area(shapes), 1.0
    )


def report_gaps(polygons: Layer, covered: Floats, origin: str) -> None:
    """Refuse large gaps. Small ones are taken to be like the rest of their polygon."""
    gaps = {row: f"{1 - covered[row]:.1%} missing" for row in np.flatnonzero(covered < 0.9999)}
    what = f"ground that {origin} does not cover, or has no data for"
    mend = (
        "Use data that cover the whole basin, or fill their gaps; check the CRS if most is missing"
    )
    polygons.refuse(covered < 1 - LARGEST_GAP, what, mend, gaps)
    small = (covered >= 1 - LARGEST_GAP) & (covered < 0.9999)
    polygons.warn(small, f"a little {what}, taken to be like the rest", quote=gaps)


def _by_area(statistic: str, raster: Raster) -> str:
    return (
        f"{statistic}(coverage_weight=area_spherical_m2)" if raster.crs.is_geographic else statistic
    )


def class_areas(raster: Raster, polygons: Layer) -> pd.DataFrame:
    """Columns `polygon` (its row), `class` and `area` (m²), for each class in each polygon."""
    statistics = (f"{name}={_by_area(name, raster)}" for name in ("unique", "frac"))
    found, covered = _extract(raster, polygons, *statistics)
    report_gaps(polygons, covered, raster.origin)
    polygon = np.repeat(np.arange(len(found)), found["unique"].map(len))
    area = np.concatenate(found["frac"].tolist()) * areas(polygons.shapes, polygons.crs)[polygon]
    return pd.DataFrame(
        {"polygon": polygon, "class": np.concatenate(found["unique"].tolist()), "area": area}
    )


def grid_measure(grid: Grid, raster: Raster) -> tuple[Measure, float, float]:
    """What a raster measures, with the scale and offset to the working unit."""
    try:
        return measure_of(raster.unit if grid.unit is None else grid.unit, grid.measures)
    except UnitError as error:
        mend = 'Add `unit` beside `file`. A depth for each time step needs that step, as in "m/h"'
        raise refusal(raster.origin, f"in the file, {error}", mend) from None


def grid_values(grid: Grid, raster: Raster, polygons: Layer) -> tuple[Floats, Measure]:
    """A grid over each polygon, in the working unit: the total of its cells if each holds an
    amount, such as a load, and otherwise their mean.
    """
    measure, scale, offset = grid_measure(grid, raster)
    total = measure.is_amount
    statistic = "sum" if total else _by_area("mean", raster)
    found, covered = _extract(raster, polygons, "min", f"value={statistic}")
    report_gaps(polygons, covered, raster.origin)
    impossible = found["min"].to_numpy() * scale + offset < measure.lowest
    what = f"a cell of {raster.origin} that is {out_of_range(measure)}"
    polygons.refuse(impossible, what, "If that is a code for no data, add `nodata`", found["min"])
    values = found["value"].to_numpy(float) * scale + offset
    return (ratio(values, np.minimum(covered, 1)) if total else values), measure
