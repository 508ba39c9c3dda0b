"""What drives a layered bay in each season and tide, as the study gives it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from catchments.bays.flow import wind_stress
from catchments.bays.grid import Grid
from catchments.bays.layered.cycle import Setting
from catchments.bays.layered.mesh import Mesh, Physics
from catchments.bays.layered.solver import LONGEST_STEP
from catchments.tides import Tide
from geomodel.domains.bay.fields import checked_depth
from geomodel.domains.bay.layered.imported import read_currents
from geomodel.domains.bay.other_model import read_other_model
from geomodel.domains.bay.seasons import Forcing, read_fields, read_tides, wind_on_grid
from geomodel.domains.bay.shore import Shore
from geomodel.study.bay import BayKeys, CurrentsKeys, SeasonKeys
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, ratio, sum_by
from layers.geodesy import transformer
from layers.limits import check_memory
from layers.problems import Problem, refusal
from layers.required import required

_EARTH_TURNS = 7.2921e-5  # rad/s
_PER_SALINITY = 7.7e-4  # the share by which a part per thousand makes water denser
_A_CELL = 4500  # bytes in each season and tide


def size_of(shore: Shore, flows: float) -> float:
    """Returns about how many bytes so many recorded flows take."""
    return _A_CELL * len(shore.grid) * shore.layers * flows


def whole_tide(tides: dict[str, tuple[float, Floats]]) -> Tide:
    """Returns all the constituents at the open faces, as `read_tides` gives them."""
    frequencies, levels = map(np.array, zip(*tides.values(), strict=True))
    return Tide(2 * np.pi / frequencies, levels)


def read_layered_forcings(inputs: Inputs, shore: Shore) -> list[Forcing]:
    """Returns the forcing of each season, at its spring tide and then at its neap."""
    section = shore.section
    given, dispersion = read_fields(inputs, shore)
    if section.tidal_mixing:
        cause = "is not used, since with `depth_layers` the tide itself carries the loads"
        inputs.findings.warn(Problem("[bay] tidal_mixing", cause, "Remove it"))
    if section.currents:
        return [_imported(inputs, shore, keys, given, dispersion) for keys in section.currents]
    tides = read_tides(shore)
    cycles: list[Tide | None] = [*whole_tide(tides).cycles()] if tides else [None]
    seasons: list[SeasonKeys | None] = [*section.seasons] or [None]
    what = f"{len(shore.grid):,} cells in {shore.layers} layers"
    hint = "Raise `cell`, or use fewer `depth_layers` or seasons"
    check_memory(size_of(shore, len(cycles) * len(seasons)), "[bay]", what, hint)
    rise = min(_high_water(cycle) for cycle in cycles)
    depth = checked_depth(shore, given["depth"], rise)
    return [
        Forcing(
            "-".join(filter(None, [x.name for x in (season, cycle) if x])),
            "[bay]",
            depth,
            dispersion,
            0.0,
            _scalars(shore, season, depth, given.get("temperature")),
            tides=tides,
            months=season.months if season else (),
            wind=(season and season.wind) or section.wind,
            cycle=cycle,
        )
        for season in seasons
        for cycle in cycles
    ]


def _imported(
    inputs: Inputs, shore: Shore, keys: CurrentsKeys, given: dict[str, Floats], dispersion: Floats
) -> Forcing:
    """Returns a season of another model. Its temperature and salinity are means over depth."""
    origin = required(keys.file)
    other = read_other_model(inputs, shore, keys, given.get("depth"))
    scalars = other.scalars | given
    if "depth" not in scalars:
        raise refusal(origin, "has no depths", "Give `depth` in [bay]")
    depth = checked_depth(shore, scalars.pop("depth"))
    in_cells = {name: values.repeat(shore.layers) for name, values in scalars.items()}
    in_cells |= _scalars(shore, None, depth, None)
    record = read_currents(inputs, shore, keys, other)
    name = keys.name or ""
    return Forcing(
        name, origin, depth, dispersion, 0.0, in_cells, months=keys.months, record=record
    )


def _high_water(tide: Tide | None) -> float:
    """Returns how far a tide rises above its mean, m."""
    return float(tide.at(np.linspace(0, tide.cycle, 49)).mean(axis=1).max()) if tide else 0.0


def _scalars(
    shore: Shore, season: SeasonKeys | None, depth: Floats, temperature: Floats | None
) -> dict[str, Floats]:
    """Returns each cell's temperature and salinity: the season's, or else those of [bay]."""
    layers = shore.layers
    below = depth.clip(min=0)[:, None] * (np.arange(layers) + 0.5) / layers
    found = {} if temperature is None else {"temperature": temperature.repeat(layers)}
    sections: list[BayKeys | SeasonKeys | None] = [shore.section, season]
    for keys in filter(None, sections):
        for name in ("temperature", "salinity"):
            rows = [
                (x.depth, getattr(x, name)) for x in keys.profile if getattr(x, name) is not None
            ]
            if rows:
                found[name] = np.interp(below.ravel(), *np.transpose(rows))
            elif isinstance(value := getattr(keys, name), int | float):
                found[name] = np.full(below.size, float(value))
    return found


def _per_degree(temperature: float, salinity: float) -> float:
    """Returns the share by which a degree makes water denser. Fresh water is densest at 4 °C."""
    warmer = temperature - 4
    fresh = 1.52e-5 * warmer - 1.37e-7 * warmer**2
    return -(fresh + salinity / 35 * (1.02e-4 - 3.1e-6 * warmer + 2.7e-8 * warmer**2))


def _with_outflow(shore: Shore, depth: Floats, inflow: Floats) -> Floats:
    """Returns nodes × layers, m³/s: the `inflow`, and as much drawn off at the outlets."""
    grid = shore.grid
    outlets = grid.faces.take(shore.outlet)
    section = sum_by(outlets.a, outlets.width, len(grid)) * depth
    entering = np.bincount(grid.body, inflow.sum(axis=1))
    per_section = ratio(entering, np.bincount(grid.body, section), 0.0)
    return inflow - (section * per_section[grid.body])[:, None] / shore.layers


def walled(shore: Shore) -> Grid:
    """Returns the grid without the faces of outlets, whose water is drawn off beside them."""
    return replace(shore.grid, faces=shore.grid.faces.take(~shore.outlet))


def setting_of(shore: Shore, forcing: Forcing, inflow: Floats) -> Setting:
    """Returns all that one flow depends on. `inflow` is the fresh water into each cell, m³/s."""
    section = shore.section
    grid = walled(shore)
    shape = len(grid), shore.layers
    salinity, temperature = (
        forcing.scalars.get(name, np.zeros(inflow.size)).reshape(shape)
        for name in ("salinity", "temperature")
    )
    density, ambient, brought = [], [np.zeros(shape)] * 2, [0.0, 0.0]
    if np.ptp(temperature) or np.ptp(salinity) or (salinity.any() and inflow.any()):
        density, ambient, brought = [_PER_SALINITY], [*ambient, salinity], [*brought, 0.0]
    if np.ptp(temperature):
        middle = (temperature.min() + temperature.max()) / 2
        density.append(_per_degree(middle, salinity.mean()))
        # The ambient must be level, as a profile is and a map of temperatures is not.
        is_map = section.temperature is not None
        ambient.append(np.full(shape, temperature.mean()) if is_map else temperature)
        brought.append(temperature[:, 0].mean())
    latitude = transformer(grid.crs, 4326).transform(*grid.inside.mean(axis=0))[1]
    mixing = section.vertical_mixing or np.nan
    physics = Physics(
        dispersion=grid.faces.mean(forcing.dispersion),
        density=np.array(density, float),
        ambient=np.array(ambient),
        drag=section.drag,
        coriolis=float(2 * _EARTH_TURNS * np.sin(np.radians(latitude)) * section.coriolis),
        viscosity=mixing,
        diffusivity=mixing,
        still_sea=True,
    )
    tide = forcing.cycle or Tide(np.zeros(0), np.zeros((0, (grid.faces.b < 0).sum()), complex))
    return Setting(
        mesh=Mesh.of(grid, -forcing.depth),
        physics=physics,
        periods=tide.periods,
        amplitudes=tide.amplitudes,
        stress=wind_stress(wind_on_grid(shore, forcing.wind)),
        inflow=_with_outflow(shore, forcing.depth, inflow.reshape(shape)),
        brought=np.array(brought),
        temperature=temperature if np.ptp(temperature) else np.zeros(0),
        longest_step=section.step or LONGEST_STEP,
    )
