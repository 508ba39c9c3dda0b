"""The keys of a bay, and of a response that another model has computed."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from geomodel.study.fields import (
    ColumnName,
    Crs,
    Distance,
    File,
    Flow,
    Length,
    Ratio,
    Section,
    constant,
    field,
    quantity,
    unit_of,
    varying,
)
from geomodel.study.reactions import Salinity
from geomodel.study.sources import Located, Source, Table, as_list
from geomodel.study.standards.criteria import read_criteria
from geomodel.study.standards.named import read_standard
from layers import units
from layers.quantities import (
    Column,
    Constant,
    Grid,
    Quantity,
    Varying,
    read_field,
    read_quantity,
    read_varying,
)

HEIGHT = replace(units.LENGTH, lowest=-12_000.0)
_COMPONENT = replace(units.VELOCITY, lowest=-20.0, highest=20.0)
_PHASE = replace(units.RATIO, name="a phase in degrees", example="90", lowest=-360.0, highest=360.0)
_OF_QUANTITY = ("column", "unit", "missing", "fill")
_LAYERED = ("seasons", "salinity", "profile", "vertical_mixing", "coriolis", "step", "spin_up")

SeasonName = Annotated[str, Field(pattern=r"^\w[\w -]{0,29}$")]
Months = Annotated[list[Annotated[int, Field(ge=1, le=12)]], BeforeValidator(as_list)]
WaterTemperature = Annotated[float, constant(units.TEMPERATURE)]
Seconds = Annotated[float, constant(units.DURATION), Field(gt=0)]


class SoundingsKeys(Located):
    """A table of points, each with a depth."""

    depth: Annotated[Quantity, quantity(HEIGHT)]


def _depth(given: Any) -> Quantity | Grid | SoundingsKeys:
    """Reads a bay's depth. A table with a column holds soundings; any other file is a raster."""
    if not (isinstance(given, dict) and "column" in given and given.keys() & {"file", "data"}):
        return read_field(given, HEIGHT)
    depth = {key: value for key, value in given.items() if key in _OF_QUANTITY}
    read_quantity(depth, HEIGHT)
    table = {key: value for key, value in given.items() if key not in depth}
    if unknown := table.keys() - Located.model_fields.keys():
        raise ValueError(f'unknown key "{min(unknown)}"')
    return SoundingsKeys.model_validate(table | {"depth": depth})


class ConstituentKeys(Section):
    """One tidal constituent, whose `phase` is a lag in degrees."""

    amplitude: Length
    phase: Annotated[Quantity, quantity(_PHASE)] = Constant(0.0, _PHASE, "0")
    period: Seconds | None = None


class WindKeys(Section):
    """The wind's speed (m/s), and the direction that it comes from (degrees)."""

    speed: Annotated[float, constant(units.VELOCITY)]
    direction: Annotated[float, Field(ge=0, le=360)]


class CurrentsKeys(Section):
    """Currents that come from a model's file, or are the same everywhere."""

    name: SeasonName | None = None
    file: File | None = None
    u: str | None = None
    v: str | None = None
    crs: Crs | None = None
    months: Months = Field(default_factory=list)
    period: tuple[dt.date, dt.date] | None = None
    east: Annotated[float, constant(_COMPONENT)] | None = None
    north: Annotated[float, constant(_COMPONENT)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "east", required=True)
        for key, other in (("u", "v"), ("v", "u"), ("east", "north"), ("north", "east")):
            self.needs(key, other)
        for key in ("u", "crs", "months", "period"):
            self.needs(key, "file")
        return self


class InflowKeys(Located):
    """Points at which a flow enters the bay."""

    flow: Flow


class TideGaugeKeys(Located):
    """Measured tides, with a row for each constituent at each gauge."""

    name: ColumnName
    constituent: ColumnName
    amplitude: Length
    phase: Annotated[Quantity, quantity(_PHASE)]


class ProfileKeys(Section):
    """The water at one depth below the surface."""

    depth: Distance
    temperature: WaterTemperature | None = None
    salinity: Salinity | None = None


def _profile(rows: list[ProfileKeys]) -> list[ProfileKeys]:
    """Returns a profile from the surface down."""
    if len({row.depth for row in rows}) < len(rows):
        raise ValueError("two of its rows have the same `depth`")
    if any(row.temperature is None and row.salinity is None for row in rows):
        raise ValueError("each row needs a `temperature` or a `salinity`")
    return sorted(rows, key=lambda row: row.depth)


Profile = Annotated[list[ProfileKeys], AfterValidator(_profile)]


def _one_way(section: SeasonKeys | BayKeys) -> None:
    for key in ("temperature", "salinity"):
        in_profile = any(getattr(row, key) is not None for row in section.profile)
        if in_profile and getattr(section, key) is not None:
            raise ValueError(f"`{key}` is also in the `profile`; give one or the other")


class SeasonKeys(Section):
    """What differs in one season of a layered bay."""

    name: SeasonName
    months: Months = Field(default_factory=list)
    wind: WindKeys | None = None
    temperature: WaterTemperature | None = None
    salinity: Salinity | None = None
    profile: Profile = Field(default_factory=list)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _one_way(self)
        return self


class BayKeys(Source):
    """The keys of [bay]."""

    open_boundary: Source | None = None
    outlet: Table | None = None
    land: Table | None = None
    cell: Annotated[Distance, Field(gt=0)] | None = None
    depth: Annotated[Quantity | Grid | SoundingsKeys, PlainValidator(_depth)] | None = None
    elevations: bool = False
    min_depth: Annotated[Distance, Field(gt=0)] = 0.5
    dispersion: Annotated[Quantity | Grid, field(units.DISPERSION)]
    temperature: Annotated[Varying | Grid, varying(units.TEMPERATURE, grids=True)] | None = None
    mixing_radius: Distance = 0.0
    snap: Distance = 500.0
    tide: dict[str, ConstituentKeys] = Field(default_factory=dict)
    drag: Annotated[float, Field(ge=0, le=0.1)] = 0.0025
    tidal_mixing: Ratio | None = None
    wind: WindKeys | None = None
    inflows: InflowKeys | None = None
    currents: Annotated[list[CurrentsKeys], BeforeValidator(as_list)] = Field(default_factory=list)
    mean_level: Annotated[float, constant(HEIGHT)] = 0.0
    tide_gauges: TideGaugeKeys | None = None
    depth_layers: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    seasons: Annotated[list[SeasonKeys], BeforeValidator(as_list)] = Field(default_factory=list)
    salinity: Salinity | None = None
    profile: Profile = Field(default_factory=list)
    vertical_mixing: Annotated[float, constant(units.DISPERSION), Field(gt=0)] | None = None
    coriolis: bool = True
    step: Seconds | None = None
    spin_up: Seconds | None = None

    @property
    def own_seasons(self) -> Sequence[SeasonKeys | CurrentsKeys]:
        """Those of its `seasons`, or of its `currents`."""
        return self.seasons or self.currents

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in _LAYERED:
            self.needs(key, "depth_layers")
        _one_way(self)
        if self.depth_layers and self.outlet and self.open_boundary:
            raise ValueError(
                "with `depth_layers`, give an `open_boundary` or an `outlet`, not both"
            )
        rows: list[Any] = [row for season in self.seasons for row in (season, *season.profile)]
        if self.temperature and any(row.temperature is not None for row in rows):
            raise ValueError("`temperature` is also in the `seasons`; give one or the other")
        if self.depth_layers and not all(currents.file for currents in self.currents):
            raise ValueError("with `depth_layers`, `currents` must come from a `file`")
        if self.seasons and self.currents:
            raise ValueError("`currents` have seasons of their own; remove `seasons`")
        self.needs("tide_gauges", "tide")
        self.needs("tide", "open_boundary")
        self.needs("inflows", "open_boundary", "outlet")
        self.needs("drag", "tide", "depth_layers")
        self.needs("tidal_mixing", "tide", "currents")
        if self.currents and (self.tide or self.wind):
            raise ValueError("`currents` stand in for a `tide` and a `wind`; give one or the other")
        if self.depth is None and not any(currents.file for currents in self.currents):
            raise ValueError("`depth` is missing")
        names = [(season.name or "").casefold() for season in self.own_seasons]
        if len(names) > 1 and len(set(names) - {""}) < len(names):
            key = "seasons" if self.seasons else "currents"
            raise ValueError(f"each of several `{key}` needs a `name` of its own")
        return self


def _value(measure: units.Measure) -> PlainValidator:
    """Returns a validator of a quantity that may vary in time, but not across the bay."""

    def read(given: Any) -> Varying | Grid:
        if getattr(found := read_varying(given, measure), "by_id", isinstance(found, Column)):
            raise ValueError("expected one value for the whole bay, or one for each date or month")
        return found

    return PlainValidator(read)


def _standard(given: Any) -> Any:
    return read_criteria(given, read_standard)


class InBayKeys(Section):
    """A pollutant's values in the bay, where they differ from those in the rivers."""

    decay: Annotated[Varying, _value(units.RATE)] | None = None
    settling: Annotated[Varying, _value(units.VELOCITY)] | None = None
    background: Annotated[Varying, _value(units.CONCENTRATION)] | None = None
    standard: Annotated[Any, PlainValidator(_standard)] | None = None
    at_depth: Literal["surface", "bed", "mean"] | None = None
    over_tide: Literal["mean", "highest"] | None = None


class MatrixKeys(Table):
    """A response matrix that another model has computed, and its unit."""

    unit: Annotated[str, unit_of(units.RESPONSE)]
