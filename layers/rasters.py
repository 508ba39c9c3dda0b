"""Rasters, with their missing cells known and their cell areas true."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from layers.arrays import Floats, Ints, Mask, Shapes
from layers.geodesy import area_from_equator, local_metres, read_crs, reproject, transformer
from layers.layer import Layer, only_choice
from layers.limits import check_cells
from layers.numbers import LARGEST_REAL_VALUE, MISSING_CODES
from layers.problems import Findings, Problem, listing, refusal
from layers.quantities import RasterFile

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".vrt", ".nc", ".nc4", ".bil", ".hgt")
# -99 is left out: it is a real elevation, in the Jordan valley or on the sea bed.
_CODES = [code for code in MISSING_CODES if code != -99] + [32767.0, 65535.0]


@dataclass(frozen=True, eq=False)
class Raster:
    values: Floats  # with north at the top
    valid: Mask
    transform: Any
    crs: CRS
    origin: str
    findings: Findings
    unit: str = ""  # as the file states it
    steps: Floats | None = None  # each time step's cells, with NaN for no data, if asked for

    @cached_property
    def cell_areas(self) -> Floats:
        """The area of one cell in each row, m²."""
        rows, columns = self.values.shape
        if self.crs.is_geographic:
            edges = (self.transform.f + self.transform.e * np.arange(rows + 1)).clip(-90, 90)
            return -np.diff(area_from_equator(edges, self.crs)) * self.transform.a
        middles = self.centres(np.arange(rows) * columns + columns // 2)
        return np.abs(np.linalg.det(local_metres(middles, self.crs)) * self.transform.determinant)

    def centres(self, cells: Ints) -> Floats:
        """Coordinates of cells, which are numbered row by row."""
        (row, column), grid = np.divmod(cells, self.values.shape[1]), self.transform
        return np.column_stack([grid.c + grid.a * (column + 0.5), grid.f + grid.e * (row + 0.5)])

    def at(self, xy: Floats, crs: CRS) -> Floats:
        """The value under each point; NaN off the raster and on missing cells."""
        x, y = transformer(crs, self.crs).transform(*xy.T.tolist())
        grid, (rows, columns) = self.transform, self.values.shape
        row, column = (np.array(y) - grid.f) / grid.e, (np.array(x) - grid.c) / grid.a
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        cell = np.where(inside, row, 0).astype(int), np.where(inside, column, 0).astype(int)
        return np.where(inside & self.valid[cell], self.values[cell], np.nan)

    def shapes_of(self, layer: Layer) -> Shapes:
        return reproject(layer.shapes, layer.crs, self.crs)


def read_raster(
    path: Path, named: RasterFile, findings: Findings, over: Layer | None, *, steps: bool = False
) -> Raster:
    """Read all of a raster, or the part `over` a layer. Several time steps give their mean."""
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as outer:
            names = [name.rsplit(":", 1)[-1] for name in outer.subdatasets]
            if not names:
                return _read(outer, named, findings, over, steps)
            chosen = only_choice(names, named.variable, named.file, "variable")
            with rasterio.open(outer.subdatasets[names.index(chosen)]) as inner:
                return _read(inner, named, findings, over, steps)
    except rasterio.errors.RasterioError as error:
        mend = "Check that it opens in a GIS, and save it as a GeoTIFF"
        raise refusal(named.file, f"cannot be read as a raster ({error})", mend) from None


def _read(
    source: Any, named: RasterFile, findings: Findings, over: Layer | None, steps: bool
) -> Raster:
    from affine import Affine
    from rasterio.windows import Window

    origin, grid, crs = named.file, source.transform, _crs(source, named)
    if grid.is_identity or grid.b or grid.d or grid.a < 0:
        raise refusal(origin, "is rotated, or has no position", "Warp it to a north-up grid")
    if source.count > 1 and source.driver != "netCDF":
        raise refusal(origin, f"has {source.count} bands", "Save the one that you need on its own")
    rows, columns = (0, source.height), (0, source.width)
    if over is not None:
        west, south, east, north = shapely.total_bounds(reproject(over.shapes, over.crs, crs))
        if crs.is_geographic and east < 0 and grid.c + grid.a * source.width > 181:
            grid = Affine.translation(-360, 0) @ grid  # longitudes that run from 0 to 360
        rows = _span((np.array([south, north]) - grid.f) / grid.e, source.height)
        columns = _span((np.array([west, east]) - grid.c) / grid.a, source.width)
    check_cells((rows[1] - rows[0]) * (columns[1] - columns[0]), origin, whole=over is None)
    window, grid = Window.from_slices(rows, columns), grid @ Affine.translation(columns[0], rows[0])

    values, valid = _band(source, 1, window, named, findings)
    check_cells(values.size * source.count * steps, origin, whole=True)
    each = [np.where(valid, values, np.nan)] if steps else []
    for band in range(2, source.count + 1):
        more, known = _band(source, band, window, named, findings)
        values = values + (more.astype(float) - values) / band
        valid = valid | known if steps else valid & known
        each += [np.where(known, more, np.nan)] if steps else []
    if source.count > 1 and not steps:
        cause = f"has {source.count:,} time steps, and their mean is used"
        findings.warn(Problem(origin, cause, "With [time], runoff and loads follow each step"))
    if grid.e > 0:
        values, valid, each = values[::-1].copy(), valid[::-1].copy(), [x[::-1] for x in each]
        grid = grid @ Affine(1, 0, 0, 0, -1, len(values))
    unit = source.units[0] or ""
    return Raster(
        values, valid, grid, crs, origin, findings, unit, np.array(each) if each else None
    )


def _span(edges: Floats, size: int) -> tuple[int, int]:
    first = int(np.clip(np.floor(edges.min()) - 1, 0, size - 1))
    return first, int(np.clip(np.ceil(edges.max()) + 1, first + 1, size))


def _crs(source: Any, named: RasterFile) -> CRS:
    if named.crs is not None:
        return read_crs(named.crs, named.file)
    if source.crs and (source.crs.is_geographic or source.crs.is_projected):
        return CRS.from_wkt(source.crs.to_wkt())
    if {"degrees_east", "degrees_north"} <= set(source.tags().values()):  # as CF states it
        return CRS(4326)
    mend = 'Add `crs` beside `file`, such as crs = "EPSG:4326" for longitude and latitude'
    raise refusal(named.file, "has no coordinate system (CRS)", mend)


def _band(
    source: Any, band: int, window: Any, named: RasterFile, findings: Findings
) -> tuple[Floats, Mask]:
    values = source.read(band, window=window)
    valid = (source.read_masks(band, window=window) > 0) & np.isfinite(values)
    if named.nodata is not None:
        valid &= values != named.nodata
    scale, offset = source.scales[band - 1], source.offsets[band - 1]
    if (scale, offset) != (1, 0):  # packed numbers use the whole range, so none is a code
        return np.where(valid, values * scale + offset, 0.0), valid
    coded = valid & (np.isin(values, _CODES) | (np.abs(values) >= LARGEST_REAL_VALUE))
    if coded.any():
        codes = listing([f"{code:g}" for code in np.unique(values[coded])])
        cause = f"holds {codes}, which it does not declare as nodata; those cells count as missing"
        findings.warn(Problem(named.file, cause, "Add `nodata` beside `file` to confirm that"))
    values[coded | ~valid] = 0
    return values, valid & ~coded
