"""Where another model's cells lie, which are land, and which way its velocities point."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from layers import units
from layers.arrays import Floats, Ints, Mask
from layers.geodesy import local_metres, read_crs
from layers.netcdf import NetCDF
from layers.problems import refusal

_DEGREES = ("degrees?_?e(ast)?", "lon(gitude|c)?"), ("degrees?_?n(orth)?", "lat(itude|c)?")
_DEPTHS = ("h", "sea_floor_depth_below_geoid", "sea_floor_depth_below_sea_level", "deptho", "depth")


@dataclass(frozen=True, eq=False)
class ModelGrid:
    shape: tuple[int, ...]  # of the cells' centres
    xy: Floats
    crs: Any
    water: Mask
    depth: Floats | None  # as the file holds it: FVCOM's is at the corners
    angle: Floats  # from east to the first velocity's direction, anticlockwise
    corners: Ints | None  # cells × 3, on a triangular grid
    staggered: tuple[Mask, Mask] | None  # where u and v are in water, if they lie between centres

    @property
    def size(self) -> int:
        return len(self.xy)

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    def at_centres(self, values: Floats) -> Floats:
        if self.corners is not None and values.shape[-1] != self.size:
            return values[..., self.corners].mean(axis=-1)
        return values.reshape(*values.shape[: -self.dimensions], -1)

    def east_and_north(self, u: Floats, v: Floats) -> tuple[Floats, Mask]:
        """Cells × 2, with zero where there is no water, and where there is."""
        if self.staggered is not None:
            u = _between(np.where(self.staggered[0], u, 0.0), self.shape[1])
            v = _between(np.where(self.staggered[1], v, 0.0).T, self.shape[0]).T
        turned = (u + 1j * v).ravel() * np.exp(1j * self.angle)
        known = self.water & np.isfinite(turned)
        return np.where(known[:, None], np.column_stack([turned.real, turned.imag]), 0.0), known


def _between(on_faces: Floats, count: int) -> Floats:
    """In ROMS, face i lies between centres i and i + 1, however the arrays were cut."""
    padded = np.pad(np.nan_to_num(on_faces), ((0, 0), (1, 1)), "edge")
    return (padded[:, :count] + padded[:, 1 : count + 1]) / 2


def model_grid(file: NetCDF, u: Any, declared: str | None) -> ModelGrid:
    x, y, crs = _coordinates(file, u, declared)
    is_regular = x.dimensions != y.dimensions
    east, north = (file.read(x), file.read(y))
    if not crs.is_geographic:
        east, north = (
            v * _metres(file, c) / crs.axis_info[0].unit_conversion_factor
            for v, c in ((east, x), (north, y))
        )
    if is_regular:
        order = "xy" if u.dimensions[-1] == x.dimensions[0] else "ij"
        east, north = np.meshgrid(east, north, indexing=order)  # type: ignore[call-overload]
    east = (east + 180) % 360 - 180 if crs.is_geographic else east
    shape, xy = east.shape, np.column_stack([east.ravel(), north.ravel()])

    corners, nodes = None, file.find("nv")
    if nodes is not None and len(shape) == 1:
        corners = file.read(nodes).astype(int) - 1
        corners = corners.T if len(corners) == 3 else corners
    mask = file.find("mask_rho", "FSM", "sea_binary_mask", "mask")
    water = np.isfinite(xy).all(axis=1)
    if mask is not None and mask.shape == shape:
        water &= file.read(mask).ravel() > 0.5
    depth, bed = (
        None,
        next(
            filter(lambda d: d is not None and d.ndim == len(shape), map(file.find, _DEPTHS)), None
        ),
    )
    if bed is not None and (bed.shape == shape or corners is not None):
        depth = file.read(bed) * file.conversion(bed, units.LENGTH)[0]
        water &= corners is not None or depth.ravel() > -999  # ECOM marks land with -99999
    staggered = None
    if x.name.endswith("_rho") and u.dimensions[-1] != x.dimensions[-1]:
        masks = [file.find(name) for name in ("mask_u", "mask_v")]
        staggered = tuple(np.True_ if m is None else file.read(m) > 0.5 for m in masks)
    angle = _angle(file, u, xy, shape, crs, plain=is_regular or len(shape) == 1)
    return ModelGrid(shape, xy, crs, water, depth, angle, corners, staggered)  # type: ignore[arg-type]


def _metres(file: NetCDF, variable: Any) -> float:
    return file.conversion(variable, units.LENGTH)[0] if hasattr(variable, "units") else 1.0


def _coordinates(file: NetCDF, u: Any, declared: str | None) -> tuple[Any, Any, Any]:
    beside = [
        x for x in file.variables.values() if x.ndim and set(x.dimensions) <= set(u.dimensions)
    ]

    def in_degrees(unit: str, name: str) -> Any:
        return next(
            (
                x
                for x in beside
                if re.fullmatch(unit, str(getattr(x, "units", "")), re.I)
                or re.fullmatch(name, x.name, re.I)
            ),
            None,
        )

    x, y = file.find("lon_rho"), file.find("lat_rho")
    if x is None or y is None:
        x, y = (in_degrees(*spellings) for spellings in _DEGREES)
    if x is not None and y is not None and np.nanstd(file.read(x)) > 0:  # some are all zero
        return x, y, CRS(4326)
    x, y = (file.find(f"{n}_rho", f"{n}c", f"projection_{n}_coordinate", n) for n in "xy")
    if x is None or y is None:
        cause = f'"{u.name}" has no coordinates'
        raise refusal(
            file.origin, cause, "Add its longitude and latitude, in degrees_east and _north"
        )
    mapping = file.variables.get(getattr(u, "grid_mapping", ""))
    if declared is None and mapping is None:
        mend = 'Add `crs` beside `file`, such as crs = "EPSG:32650"'
        raise refusal(file.origin, "has no coordinate system (CRS)", mend)
    return x, y, read_crs(declared, file.origin) if declared else CRS.from_cf(vars(mapping))


def _angle(
    file: NetCDF, u: Any, xy: Floats, shape: tuple[int, ...], crs: Any, *, plain: bool
) -> Floats:
    """On a `plain` grid, a velocity that is not said to be eastward follows the x axis."""
    names = " ".join(str(getattr(u, key, "")) for key in ("name", "standard_name", "long_name"))
    given = file.find("angle", "ang")
    if "east" in names.lower() or (plain and crs.is_geographic):
        return np.zeros(len(xy))
    if not plain and given is not None and given.shape == shape and hasattr(given, "units"):
        angle = file.read(given).ravel()
        return np.radians(angle) if given.units.lower().startswith("deg") else angle
    along = np.tile([1.0, 0.0], (len(xy), 1))
    if not plain:
        along = np.gradient(xy.reshape(*shape, 2), axis=1).reshape(-1, 2)
    east, north = np.einsum("nij,nj->in", local_metres(np.nan_to_num(xy), crs), along)
    return np.arctan2(north, east)
