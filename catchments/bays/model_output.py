"""Read another model's currents: regular, curvilinear (ROMS, ECOM) or triangular (FVCOM) grids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from catchments.bays.model_grids import ModelGrid, model_grid
from catchments.bays.model_layers import layer_shares
from layers import units
from layers.arrays import Floats, Ints, Mask, ratio
from layers.netcdf import NetCDF
from layers.problems import refusal, suggestion

# Depth-averaged currents come first.
_CURRENTS = [
    ("ubar_eastward", "vbar_northward"),
    ("ubar", "vbar"),
    ("ua", "va"),
    ("barotropic_eastward_sea_water_velocity", "barotropic_northward_sea_water_velocity"),
    ("eastward_sea_water_velocity", "northward_sea_water_velocity"),
    ("sea_water_x_velocity", "sea_water_y_velocity"),
    *[("u", "v"), ("U", "V"), ("uo", "vo"), ("u_sur", "v_sur")],
    ("surface_eastward_sea_water_velocity", "surface_northward_sea_water_velocity"),
]
_SCALARS = {
    "temperature": ("sea_water_temperature", "sea_water_potential_temperature", "temp", "thetao"),
    "salinity": ("sea_water_salinity", "sea_water_practical_salinity", "salinity", "salt", "so"),
}


@dataclass(frozen=True, eq=False)
class ModelOutput:
    """At the centre of each of the model's cells, averaged over depth and time."""

    xy: Floats
    crs: Any
    wet: Mask
    velocity: Floats  # cells × 2: eastward and northward, m/s
    variance: Floats  # of the velocity in time, m²/s²
    scalars: dict[str, Floats]  # any of depth (m), temperature (°C) and salinity
    hours: float  # that the steps span
    surface_only: bool


def read_output(
    file: NetCDF, names: tuple[str, str] | None, crs: Any, months: list[int], period: Any
) -> ModelOutput:
    u, v = _currents(file, names)
    grid = model_grid(file, u, crs)
    time, steps, hours = _steps(file, u, months, period)
    total, squares, wet = np.zeros((grid.size, 2)), np.zeros(grid.size), np.zeros(grid.size, bool)
    scales = [file.conversion(variable, units.VELOCITY)[0] for variable in (u, v)]
    for step in steps:
        parts = [_column_mean(file, grid, x, time, step) for x in (u, v)]
        velocity, known = grid.east_and_north(parts[0] * scales[0], parts[1] * scales[1])
        total, squares, wet = total + velocity, squares + (velocity**2).sum(axis=1), wet | known
    mean = total / len(steps)
    variance = (squares / len(steps) - (mean**2).sum(axis=1)).clip(min=0)

    scalars = {} if grid.depth is None else {"depth": grid.at_centres(grid.depth)}
    for name, spellings in _SCALARS.items():
        if (variable := file.find(*spellings)) is not None:
            means = (_column_mean(file, grid, variable, time, step) for step in steps)
            scalars[name] = grid.at_centres(np.asarray(sum(means)) / len(steps))
            if name == "temperature":
                scale, offset = file.conversion(variable, units.TEMPERATURE)
                scalars[name] = scalars[name] * scale + offset
    surface = "sur" in f"{u.name} {getattr(u, 'standard_name', '')}"
    return ModelOutput(grid.xy, grid.crs, wet, mean, variance, scalars, hours, surface)


def _currents(file: NetCDF, names: tuple[str, str] | None) -> tuple[Any, Any]:
    for pair in [names] if names else _CURRENTS:
        u, v = map(file.find, pair)
        if u is not None and v is not None:
            return u, v
    known = suggestion(names[0] if names else "", list(file.variables), "variables")
    raise refusal(file.origin, "no currents were found in it", f"Name them as `u` and `v`. {known}")


def _steps(file: NetCDF, u: Any, months: list[int], period: Any) -> tuple[str, Ints, float]:
    """The dimension of time, the steps that are wanted, and the hours between first and last."""

    clock = file.clock(u)
    if clock is None:
        if months or period:
            raise refusal(
                file.origin, "has no dates to choose from", "Remove `months` and `period`"
            )
        name = next((name for name in u.dimensions if "time" in name.lower()), "")
        return name, np.arange(u.shape[u.dimensions.index(name)] if name else 1), 0.0
    dates = file.dates(clock)
    days = np.array([f"{date.year:04}-{date.month:02}-{date.day:02}" for date in dates])
    chosen: Mask = np.array([not months or date.month in months for date in dates], dtype=bool)
    if period:
        chosen &= (days >= str(period[0])) & (days <= str(period[1]))
    if not chosen.any():
        held = f"It runs from {days[0]} to {days[-1]}" if len(days) else "It is empty"
        raise refusal(file.origin, "has no time step in the `months` or `period` asked for", held)
    span = (dates[chosen][-1] - dates[chosen][0]).total_seconds() / 3600
    return clock.dimensions[0], np.flatnonzero(chosen), span


def _column_mean(file: NetCDF, grid: ModelGrid, variable: Any, time: str, step: int) -> Floats:
    """One time step of a variable, averaged over its layers; NaN where it has none."""
    index = tuple(step if name == time else slice(None) for name in variable.dimensions)
    names = [name for name in variable.dimensions if name != time]
    values = file.read(variable, index)
    layers = len(names) - grid.dimensions
    if layers == 0:
        return values
    if layers != 1:
        cause = f'"{variable.name}" has the dimensions {", ".join(variable.dimensions)}'
        raise refusal(file.origin, cause, "It may have time, layers and places, in that order")
    shares = layer_shares(file, grid, names[0], values.shape) * ~np.isnan(values)
    return ratio((shares * np.nan_to_num(values)).sum(axis=0), shares.sum(axis=0))
