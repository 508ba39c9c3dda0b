"""The thickness of another model's layers, by which its values are averaged over depth."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from catchments.bays.model_grids import ModelGrid
from layers import units
from layers.arrays import Floats, ratio
from layers.netcdf import NetCDF
from layers.problems import refusal
from layers.row_units import is_unit_of


def layer_shares(file: NetCDF, grid: ModelGrid, dimension: str, shape: tuple[int, ...]) -> Floats:
    """In proportion to each layer's thickness, for values of `shape` with the layers first."""
    count = shape[0]
    spare = (1,) * (len(shape) - 1)
    if dimension == "siglay" and (levels := file.find("siglev")) is not None:
        thickness = np.abs(np.diff(file.read(levels), axis=0))
        return thickness if thickness.shape == shape else grid.at_centres(thickness)
    if dimension == "s_rho" and file.find("s_w") is not None:
        return _of_roms(file, grid, shape)
    axes = [x for x in file.variables.values() if x.dims == (dimension,)]
    named = [x for x in axes if x.name in (dimension, "sigma")]
    if not axes:
        cause = f'its layers "{dimension}" have no coordinate, so their thickness is unknown'
        raise refusal(file.origin, cause, "Add it, or name depth-averaged currents as `u` and `v`")
    axis = next((x for x in named if x.name == "sigma"), (named or axes)[0])
    if bounds := file.named_by(axis, "bounds"):
        return np.ptp(file.read(bounds[0].transpose(dimension, ...)), axis=1).reshape(count, *spare)
    level = np.abs(file.read(axis))
    is_sigma = level.max() <= 1
    if is_sigma and level[0] == 0 and level[-1] == 1 and file.find("ang", "FSM") is not None:
        return np.append(np.diff(level), 0).reshape(count, *spare)  # ECOM lists the layers' tops
    order = np.argsort(level)
    middles = (level[order][1:] + level[order][:-1]) / 2
    edges = np.concatenate([[0], middles, [1 if is_sigma else 2 * level.max() - middles[-1]]])
    edges = edges.reshape(count + 1, *spare)
    if not is_sigma and grid.depth is not None and grid.depth.shape == shape[1:]:
        edges = np.fmin(edges, grid.depth)
    return np.diff(edges, axis=0)[np.argsort(order)]


def in_equal_layers(
    file: NetCDF, grid: ModelGrid, dimension: str, values: Floats, count: int
) -> Floats:
    """The means over `count` equal layers, from the surface down. `dimension` is empty if the
    `values` have no layers.
    """
    if not dimension:
        return np.broadcast_to(values, (count, *values.shape))
    shares = layer_shares(file, grid, dimension, values.shape) * ~np.isnan(values)
    order = np.arange(len(values))[:: -1 if dimension == "s_rho" else 1]
    if axes := [x for x in file.variables.values() if x.dims == (dimension,)]:
        named = [x for x in axes if x.name == "sigma"] + [x for x in axes if x.name == dimension]
        order = (
            np.argsort(np.abs(file.read((named or axes)[0]))) if dimension != "siglay" else order
        )
    shares, values = shares[order], np.nan_to_num(values[order])
    bottom = ratio(shares.cumsum(axis=0), shares.sum(axis=0))
    top = bottom - ratio(shares, shares.sum(axis=0))
    overlaps = (
        (np.minimum(bottom, (layer + 1) / count) - np.maximum(top, layer / count)).clip(min=0)
        for layer in range(count)
    )
    return np.array([count * (overlap * values).sum(axis=0) for overlap in overlaps])


def reach_of_layers(file: NetCDF, variable: Any, layers: list[str]) -> float:
    """The depth (m) down to which a variable has values; infinite if they go to the bed."""
    words = " ".join(str(variable.attrs.get(x, "")) for x in ("standard_name", "cell_methods"))
    if "sur" in f"{variable.name} {words}":
        return 0.0
    if re.search(r"barotropic|(depth|z|lev)\w*: mean", words):
        return np.inf
    levels = [file.variables[name] for name in layers if name in file.variables]
    levels += [x for x in file.named_by(variable, "coordinates") if not x.ndim]
    for level in levels:
        is_vertical = "positive" in level.attrs or re.match("(?i)dep|z$|lev", str(level.name))
        if is_vertical and is_unit_of(str(level.attrs.get("units", "")), units.LENGTH):
            edges = file.read(next(iter(file.named_by(level, "bounds")), level))
            return float(np.nanmax(np.abs(edges))) * file.conversion(level, units.LENGTH)[0]
    return np.inf


def _of_roms(file: NetCDF, grid: ModelGrid, shape: tuple[int, ...]) -> Floats:
    """Levels lie at hc s + (h − hc) C with the first transform, and hc s + h C with the second."""
    stretching, critical, transform = (file.find(name) for name in ("Cs_w", "hc", "Vtransform"))
    if stretching is None or critical is None or grid.depth is None:
        cause = "lacks Cs_w, hc or h, so the thickness of its layers is unknown"
        raise refusal(file.origin, cause, "Add them, or ubar and vbar")
    s, curve = (np.diff(file.read(x))[:, None, None] for x in (file.find("s_w"), stretching))
    hc = file.read(critical).item()
    depth = grid.depth[: shape[1], : shape[2]]
    is_first = transform is None or file.read(transform).item() == 1
    return np.nan_to_num(hc * s + (depth - hc * is_first) * curve)
