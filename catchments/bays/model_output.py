"""Read another model's currents: regular, curvilinear (ROMS, ECOM) or triangular (FVCOM) grids."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from catchments.bays.model_grids import ModelGrid, laid_out, model_grid
from catchments.bays.model_layers import in_equal_layers, layer_shares, reach_of_layers
from layers import units
from layers.arrays import Floats, Ints, Mask, ratio
from layers.netcdf import NetCDF
from layers.netcdf_times import clock_of, record_dates
from layers.problems import InputError, refusal, suggestion

# Depth-averaged currents come first.
_CURRENTS = [
    ("ubar_eastward", "vbar_northward"),
    ("ubar", "vbar"),
    ("ua", "va"),
    ("barotropic_eastward_sea_water_velocity", "barotropic_northward_sea_water_velocity"),
    ("eastward_sea_water_velocity", "northward_sea_water_velocity"),
    ("sea_water_x_velocity", "sea_water_y_velocity"),
    *[("u", "v"), ("U", "V"), ("uo", "vo"), ("water_u", "water_v"), ("u_sur", "v_sur")],
    ("mesh2d_ucx", "mesh2d_ucy"),
    ("surface_eastward_sea_water_velocity", "surface_northward_sea_water_velocity"),
]
_LEVELS = (
    *("zeta", "sea_surface_height_above_geoid", "sea_surface_height", "sea_surface_elevation"),
    *("zos", "elev", "ssh", "mesh2d_s1"),
)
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
    deepest: float  # m down to which it has currents; 0 for the surface alone, infinite for all
    empty_steps: int  # that hold no currents at all
    has_gaps: bool  # some cells have currents at only some of the other steps


def read_output(
    file: NetCDF, names: tuple[str, str] | None, crs: Any, months: list[int], period: Any
) -> ModelOutput:
    """Each cell's means are over the steps at which it has a value."""
    u, v = _currents(file, names)
    grid = model_grid(file, u, crs)
    time, steps, hours = _steps(file, u, months, period)
    total = np.zeros((grid.size, 2))
    squares = np.zeros(grid.size)
    count = np.zeros(grid.size)
    scales = [file.conversion(x, units.VELOCITY)[0] for x in (u, v)]
    filled = 0
    for step in steps:
        parts = [_column_mean(file, grid, x, time, step) for x in (u, v)]
        if np.isnan(parts[0]).all() or np.isnan(parts[1]).all():
            continue
        velocity, known = grid.east_and_north(parts[0] * scales[0], parts[1] * scales[1])
        total += velocity
        squares += (velocity**2).sum(axis=1)
        count += known
        filled += 1
    mean = ratio(total, count[:, None], 0.0)
    variance = (ratio(squares, count, 0.0) - (mean**2).sum(axis=1)).clip(min=0)

    scalars = {} if grid.depth is None else {"depth": grid.at_centres(grid.depth)}
    for name, spellings in _SCALARS.items():
        if (variable := file.find(*spellings)) is not None:
            with suppress(InputError):  # if the study needs it, its absence is reported
                scalars[name] = _scalar(file, grid, variable, time, steps)
                if name == "temperature":
                    celsius = scalars.pop(name)
                    scale, offset = file.conversion(variable, units.TEMPERATURE)
                    scalars[name] = celsius * scale + offset
    return ModelOutput(
        grid.xy,
        grid.crs,
        count > 0,
        mean,
        variance,
        scalars,
        hours,
        deepest=reach_of_layers(file, u, _layers(grid, u, time)),
        empty_steps=len(steps) - filled,
        has_gaps=bool(((count > 0) & (count < filled)).any()),
    )


def _scalar(file: NetCDF, grid: ModelGrid, variable: Any, time: str, steps: Ints) -> Floats:
    total: Any = 0.0
    count: Any = 0.0
    for step in steps:
        values = _column_mean(file, grid, variable, time, step)
        total = total + np.nan_to_num(values)
        count = count + ~np.isnan(values)
    found = grid.at_centres(ratio(total, count))
    if found.shape != (grid.size,):
        raise refusal(file.origin, f'"{variable.name}" is on another grid than the currents')
    return found


def _currents(file: NetCDF, names: tuple[str, str] | None) -> tuple[Any, Any]:
    for pair in [names] if names else _CURRENTS:
        u, v = map(file.find, pair)
        if u is not None and v is not None:
            return u, v
    known = suggestion(names[0] if names else "", list(file.variables), "variables")
    raise refusal(file.origin, "no currents were found in it", f"Name them as `u` and `v`. {known}")


def _steps(file: NetCDF, u: Any, months: list[int], period: Any) -> tuple[str, Ints, float]:
    """The dimension of time, the steps that are wanted, and the hours between first and last."""

    clock = clock_of(file, u)
    if clock is None:
        if months or period:
            hint = "Remove `months` and `period`"
            raise refusal(file.origin, "has no dates to choose from", hint)
        name = next((name for name in u.dims if "time" in name.lower()), "")
        return name, np.arange(u.sizes[name] if name else 1), 0.0
    dates = record_dates(file, clock)
    days = dates.astype("datetime64[D]")
    chosen = np.isin(dates.astype("datetime64[M]").astype(int) % 12 + 1, months or range(1, 13))
    if period:
        chosen &= (days >= np.datetime64(period[0])) & (days <= np.datetime64(period[1]))
    if not chosen.any():
        held = f"It runs from {days.min()} to {days.max()}"
        raise refusal(file.origin, "has no time step in the `months` or `period` asked for", held)
    return clock.dims[0], np.flatnonzero(chosen), np.ptp(dates[chosen]).astype(float) / 3600


def _layers(grid: ModelGrid, variable: Any, time: str) -> list[str]:
    """The dimensions that are neither time nor place. Staggered places have names of their own."""
    names = [name for name in variable.dims if name != time]
    return [name for name in names if name not in grid.dims][: len(names) - len(grid.dims)]


def _by_layer(
    file: NetCDF, grid: ModelGrid, variable: Any, time: str, step: int
) -> tuple[Floats, str]:
    """One time step of a variable, with any layers first, and the name of their dimension."""
    layers = _layers(grid, variable, time)
    single = {name: 0 for name in layers if variable.sizes[name] == 1}
    part = variable.isel(single | ({time: step} if time in variable.dims else {}))
    layers = [name for name in layers if name not in single]
    if len(layers) > 1 or part.ndim != len(layers) + len(grid.dims):
        cause = f'"{variable.name}" has the dimensions {", ".join(variable.dims)}'
        raise refusal(file.origin, cause, "It may have time, layers and places")
    return laid_out(file, part, [*layers, *grid.dims]), "".join(layers)


def _column_mean(file: NetCDF, grid: ModelGrid, variable: Any, time: str, step: int) -> Floats:
    """One time step of a variable, averaged over its layers; NaN where it has none."""
    values, layers = _by_layer(file, grid, variable, time, step)
    if not layers:
        return values
    shares = layer_shares(file, grid, layers, values.shape) * ~np.isnan(values)
    return ratio((shares * np.nan_to_num(values)).sum(axis=0), shares.sum(axis=0))


class Moment(NamedTuple):
    """One time step, at the centre of each of the model's cells."""

    seconds: float  # from the first
    velocity: Floats  # cells × layers × 2: eastward and northward, m/s; zero where it is dry
    level: Floats | None  # m
    is_layered: bool  # in the file


def read_moments(
    file: NetCDF,
    names: tuple[str, str] | None,
    crs: Any,
    months: list[int],
    period: Any,
    layers: int,
) -> Iterator[Moment]:
    """Each step that has currents, in so many equal `layers` from the surface down."""
    pairs = [(file.find(u), file.find(v)) for u, v in ([] if names else _CURRENTS)]
    known = [pair for pair in pairs if pair[0] is not None and pair[1] is not None]
    u, v = max(known, key=lambda pair: pair[0].size) if known else _currents(file, names)
    grid = model_grid(file, u, crs)
    time, steps, _ = _steps(file, u, months, period)
    seconds = np.zeros(1)
    if len(steps) > 1:
        if (clock := clock_of(file, u)) is None:
            raise refusal(file.origin, "has time steps with no dates", "Give its time units")
        dates = record_dates(file, clock)[steps]
        seconds = (dates - dates.min()) / np.timedelta64(1, "s")
    level = file.find(*_LEVELS)
    for number in np.unique(seconds, return_index=True)[1]:
        step = steps[number]
        parts = []
        for variable in (u, v):
            values, dimension = _by_layer(file, grid, variable, time, step)
            values = in_equal_layers(file, grid, dimension, values, layers)
            parts.append(values * file.conversion(variable, units.VELOCITY)[0])
        if np.isnan(parts[0]).all() or np.isnan(parts[1]).all():
            continue
        velocity = np.stack([grid.east_and_north(*x)[0] for x in zip(*parts, strict=True)], axis=1)
        height = None
        if level is not None and time in level.dims:
            height = grid.at_centres(_by_layer(file, grid, level, time, step)[0])
            height = height * file.conversion(level, units.LENGTH)[0]
        yield Moment(float(seconds[number]), velocity, height, bool(dimension))
