"""The water's movement in each season: from tide, wind and inflows, or from another model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from catchments.bays import flow, tide
from catchments.bays.transport import Circulation, Transport
from catchments.tides import PERIODS, Tide
from geomodel.domains.bay.fields import area_share, checked_depth, of_water, on_nodes
from geomodel.domains.bay.other_model import read_other_model
from geomodel.domains.bay.shore import Shore
from geomodel.study.bay import CurrentsKeys, WindKeys
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.geodesy import local_metres
from layers.numbers import rounded
from layers.problems import Problem, refusal, suggestion
from layers.required import required

if TYPE_CHECKING:
    from catchments.bays.layered.given import Currents

_TIDAL_MIXING = 0.1
_SEMIDIURNAL = 2 * np.pi / (PERIODS["M2"] * 3600)


@dataclass(frozen=True, eq=False)
class Forcing:
    """One season as it was read, at the nodes. Vectors follow the grid's axes."""

    name: str
    origin: str
    depth: Floats
    dispersion: Floats
    tidal_mixing: Floats | float
    scalars: dict[str, Floats]  # any of temperature and salinity; in layers, by cell
    velocity: Floats | None = None  # if it is given
    variance: Floats | float = 0.0
    tides: dict[str, tuple[float, Floats]] = field(default_factory=dict)
    months: Sequence[int] = ()  # in which it holds; none for all
    wind: WindKeys | None = None
    cycle: Tide | None = None  # in layers, the spring or neap tide that stands for the `tides`
    record: Currents | None = None  # in layers, the currents of another model


@dataclass(frozen=True, eq=False)
class Season:
    """One season as it was solved: its steady circulation and its tidal waves."""

    forcing: Forcing
    circulation: Circulation
    waves: dict[str, tide.Wave]
    _transports: dict[bytes, Transport] = field(default_factory=dict)

    def transports(self, losses: list[Floats]) -> list[Transport]:
        """Returns a transport solver for each of `losses`, which are rates at the nodes, 1/s.

        Only the last ones are kept: their factors are large, and pollutants may share a loss.
        """
        wanted = {loss.tobytes(): loss for loss in losses}
        for key in self._transports.keys() - wanted.keys():
            del self._transports[key]
        return [
            self._transports.setdefault(x.tobytes(), Transport(self.circulation, x)) for x in losses
        ]


def turning(shore: Shore) -> complex:
    """Returns the factor that turns east + i north into x + i y on the grid."""
    east, north = local_metres(shore.grid.inside.mean(axis=0)[None], shore.grid.crs)[0, :, 0]
    return complex(np.exp(-1j * np.arctan2(north, east)))


def turned(vectors: Floats, factor: complex) -> Floats:
    """Returns `vectors` (… × 2) rotated by a factor from `turning`."""
    found = (vectors[..., 0] + 1j * vectors[..., 1]) * factor
    return np.stack([found.real, found.imag], axis=-1)


def wind_on_grid(shore: Shore, given: WindKeys | None) -> Floats:
    """Returns a wind as a vector along the grid's axes, m/s."""
    if given is None:
        return np.zeros(2)
    towards = np.radians(given.direction + 180)
    return turned(given.speed * np.array([np.sin(towards), np.cos(towards)]), turning(shore))


def read_fields(inputs: Inputs, shore: Shore) -> tuple[dict[str, Floats], Floats]:
    """Returns at each node any depth and temperature that [bay] gives, and the dispersion."""
    section = shore.section
    given = {
        name: on_nodes(inputs, shore, x)
        for name in ("depth", "temperature")
        if (x := getattr(section, name))
    }
    if "depth" in given:
        given["depth"] = given["depth"] * (-1 if section.elevations else 1) + section.mean_level
    dispersion = on_nodes(inputs, shore, section.dispersion)
    if (dispersion <= 0).any():
        raise refusal(
            "[bay] dispersion", "is zero, so still water would hold a load for ever", "Raise it"
        )
    return given, dispersion


def read_forcings(inputs: Inputs, shore: Shore) -> list[Forcing]:
    """Returns the forcing of each season of `currents`, or a single one if there are none."""
    section = shore.section
    given, dispersion = read_fields(inputs, shore)
    mixing: Floats | float = _TIDAL_MIXING if section.tide else 0.0
    if section.tidal_mixing:
        mixing = on_nodes(inputs, shore, section.tidal_mixing)
    elif section.tide:
        cause = f"has no `tidal_mixing`, so the tide's dispersion rests on an assumed {mixing}"
        inputs.findings.warn(Problem("[bay]", cause, "Fit it to salinity or dye where you can"))
    forcings = []
    seasons: list[CurrentsKeys | None] = [*section.currents] or [None]
    for currents in seasons:
        scalars: dict[str, Floats] = {}
        velocity = None
        variance = np.zeros(1)
        if currents and currents.file:
            velocity, variance, scalars = _of_model(inputs, shore, currents, given.get("depth"))
        elif currents:
            velocity = np.tile([currents.east, currents.north], (len(shore.grid), 1))
        scalars |= given
        name = (currents and currents.name) or ""
        origin = (currents and currents.file) or "[bay] currents"
        if "depth" not in scalars:
            raise refusal(origin, "has no depths", "Give `depth` in [bay]")
        depth = checked_depth(shore, scalars.pop("depth"))
        velocity = None if velocity is None else turned(velocity, turning(shore))
        forcing = Forcing(
            name,
            origin,
            depth,
            dispersion,
            mixing,
            scalars,
            velocity,
            variance,
            read_tides(shore),
            months=currents.months if currents else (),
            wind=section.wind,
        )
        forcings.append(forcing)
    return forcings


def read_tides(shore: Shore) -> dict[str, tuple[float, Floats]]:
    """Returns each constituent's frequency (rad/s), and its complex level (m) at each open face,
    which is NaN at an outlet.
    """
    faces = shore.grid.faces
    found = {}
    for name, given in shore.section.tide.items():
        if given.period is None and name.upper() not in PERIODS:
            hint = f"Give its `period`. {suggestion(name, list(PERIODS), 'known ones')}"
            raise refusal("[bay.tide]", f'the constituent "{name}" is not known', hint)
        period = given.period or PERIODS[name.upper()] * 3600
        amplitude, lag = (
            required(shore.boundary).values(x) for x in (given.amplitude, given.phase)
        )
        level = np.append(amplitude * np.exp(-1j * np.radians(lag)), np.nan)
        found[name] = 2 * np.pi / period, level[faces.line[faces.b < 0].clip(max=len(level) - 1)]
    return found


def _of_model(
    inputs: Inputs, shore: Shore, section: CurrentsKeys, depth: Floats | None
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Returns another model's output at the nodes: the mean velocity (nodes × 2, east and north,
    m/s), its variance (m²/s²), and any scalars such as depth.
    """
    grid = shore.grid
    warn = inputs.findings.warn
    other = read_other_model(inputs, shore, section, depth)
    model = other.means
    velocity = other.at_nodes(model.velocity)
    variance = other.at_nodes(model.variance)
    if other.gaps:
        cause = f"{other.gaps[0]}; each mean is over the steps that have them"
        warn(Problem(required(section.file), cause))
    if 0 < model.hours < 24:
        cause = (
            f"spans {rounded(model.hours, 2)} hours, so its mean current still holds part of a tide"
        )
        warn(
            Problem(
                required(section.file), cause, "Use a record of whole tides, a fortnight if you can"
            )
        )
    if (
        not shore.section.tidal_mixing
        and variance @ grid.area > (velocity**2).sum(axis=1) @ grid.area
    ):
        cause = "its currents vary by more than their mean, and only the mean carries loads"
        warn(
            Problem(
                required(section.file),
                cause,
                "`dispersion` must hold the rest, or give `tidal_mixing`",
            )
        )
    return velocity, variance, other.scalars


def solve_season(shore: Shore, forcing: Forcing, inflow: Floats) -> Season:
    """Solves one season's tide and circulation. `inflow` is the water entering each node, m³/s."""
    grid = shore.grid
    depth = forcing.depth
    warn = shore.layer.findings.warn
    waves = {}
    square = np.zeros(len(grid))
    mixed = forcing.variance / _SEMIDIURNAL
    if forcing.tides:
        found, settled = tide.solve_tide(
            grid, depth, list(forcing.tides.values()), shore.section.drag
        )
        if not settled:
            raise refusal(
                "[bay.tide]", "its friction did not settle", "Check the depths and `drag`"
            )
        waves = dict(zip(forcing.tides, found, strict=True))
        square = square + sum(wave.mean_square_speed for wave in found)
        mixed = sum(wave.mean_square_speed / wave.frequency for wave in found)
        if (share := area_share(shore, sum(np.abs(w.level) for w in found) > depth / 2)) > 0.05:
            cause = f"rises by over half the depth in {of_water(share)}"
            warn(Problem("[bay.tide]", cause, "A linear tide is doubtful there; import `currents`"))
    if forcing.velocity is None:
        wind = wind_on_grid(shore, forcing.wind)
        through = flow.driven(grid, depth, inflow, wind, np.sqrt(square))
    else:
        through = _balanced(shore, forcing, inflow)
    dispersion = forcing.dispersion + forcing.tidal_mixing * mixed
    circulation = Circulation(grid, depth, through, dispersion, shore.outlet)
    if (share := area_share(shore, circulation.false_dispersion() > 0.25)) > 0.01:
        speed = np.hypot(*circulation.velocity.T)
        fine = rounded(np.quantile(2 * dispersion / (speed + 1e-12), 0.01), 2)
        cause = f"adds over a quarter to the dispersion across the current in {of_water(share)}"
        warn(Problem("[bay] cell", cause, f"That understates peaks; cells of {fine} m would not"))
    return Season(forcing, circulation, waves)


def _balanced(shore: Shore, forcing: Forcing, inflow: Floats) -> Floats:
    """Returns each face's flow (m³/s): the given currents, corrected to conserve water."""
    faces = shore.grid.faces
    section = faces.width * faces.mean(forcing.depth)
    given = section * (faces.mean(required(forcing.velocity)) * faces.normal).sum(axis=1)
    through = flow.balanced(shore.grid, given, section / faces.distance, inflow)
    change, size = ((x**2 * faces.distance / section).sum() for x in (through - given, given))
    warn_of_change(shore, forcing, np.sqrt(change / size) if size > 0 else 0.0)
    return through


def warn_of_change(shore: Shore, forcing: Forcing, share: float) -> None:
    """Warns if given currents had to change by a large `share` of themselves."""
    if share > 0.3:
        cause = f"its currents had to change by {100 * share:.0f} % to conserve water"
        hint = "Check that the shore, depths and open boundary are those of the currents"
        shore.layer.findings.warn(Problem(forcing.origin, cause, hint))
