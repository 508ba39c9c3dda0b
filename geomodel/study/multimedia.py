"""The keys of a multimedia model: its environment, and a chemical's properties."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from geomodel.study.fields import (
    SHARE,
    ColumnName,
    Flow,
    Length,
    Section,
    VaryingFlow,
    VaryingLength,
    VaryingRate,
    VaryingVelocity,
    Volume,
    quantity,
    unit_of,
    varying,
)
from geomodel.study.risk import Assessed
from geomodel.study.sources import Located, Source, Table
from layers import units
from layers.quantities import (
    Column,
    Constant,
    Monthly,
    Quantity,
    Series,
    Varying,
    check_keys,
    read_constant,
    read_varying,
)
from layers.units import Measure

COMPARTMENTS = ("air", "water", "soil", "sediment", "fish")
_COMPASS = [
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
]
_LEVELS = {"I": 1, "II": 2, "III": 3, "IV": 4}
_DENSITY = Measure("a density", "kg/m3", "2.4 kg/L", lowest=100.0, highest=25_000.0)
_HENRY = Measure("Henry's constant", "Pa m3/mol", "0.02 Pa m3/mol", lowest=1e-300)
_PRESSURE = Measure("a pressure", "Pa", "0.001 Pa", lowest=1e-300)
_PARTITION = Measure("a partition coefficient", "m3/kg", "2000 L/kg")
_ANY_TEMPERATURE = Measure("a temperature", "degC", "80 degC", lowest=-273.0, highest=5000.0)
_AMBIENT = replace(_ANY_TEMPERATURE, example="15 degC", lowest=-60.0, highest=80.0)
_LOGARITHM = replace(units.RATIO, name="a logarithm", example="4.1", lowest=-30.0, highest=30.0)
_ENERGY = Measure("an enthalpy", "J/mol", "50 kJ/mol", lowest=-5e5, highest=5e5)
_HALF_LIFE = replace(units.DURATION, example="400 h", lowest=1e-6)
_LEVEL = replace(units.LENGTH, lowest=-500.0)
# What a concentration in each medium is per.
MEDIA = dict.fromkeys(("air", "water", "dissolved"), units.CONCENTRATION) | dict.fromkeys(
    ("suspended", "soil", "sediment", "fish"), units.CONTENT
)

Fraction = Annotated[Varying, varying(SHARE)]
Density = Annotated[Varying, varying(_DENSITY)]
VaryingArea = Annotated[Varying, varying(units.AREA)]
VaryingVolume = Annotated[Varying, varying(units.VOLUME)]
Number = Annotated[Varying, varying(units.RATIO)]


def by_medium(measures: dict[str, Measure]) -> PlainValidator:
    """Returns a validator of a table with a quantity for any of the media in `measures`."""

    def read(given: Any) -> dict[str, Varying]:
        if not isinstance(given, dict):
            name, measure = next(iter(measures.items()))
            raise ValueError(f'expected a table, as {{ {name} = "{measure.example}" }}')
        check_keys(given, list(measures))
        found: dict[str, Any] = {}
        for name, value in given.items():
            try:
                found[name] = read_varying(value, measures[name])
            except ValueError as error:
                raise ValueError(f"for {name}, {error}") from None
        return found

    return PlainValidator(read)


def quantities_of(section: Any, keys: Any) -> Iterator[tuple[str, Varying]]:
    """Yields the dotted name and the value of each quantity under a section's `keys`."""
    for key in keys:
        value = getattr(section, key)
        by_name = value if isinstance(value, dict) else {"": value}
        for inner, each in by_name.items():
            if isinstance(each, Constant | Column | Series | Monthly):
                yield f"{key}.{inner}".rstrip("."), each


class ChemicalKeys(Section):
    """A chemical's properties, emissions and measured concentrations."""

    molar_mass: Annotated[Quantity, quantity(units.MOLAR_MASS)] | None = None
    henry: Annotated[Quantity, quantity(_HENRY)] | None = None
    henry_enthalpy: Annotated[Quantity, quantity(_ENERGY)] | None = None
    vapour_pressure: Annotated[Quantity, quantity(_PRESSURE)] | None = None
    solubility: (
        Annotated[Quantity, quantity(replace(units.CONCENTRATION, lowest=1e-300))] | None
    ) = None
    melting_point: Annotated[Quantity, quantity(_ANY_TEMPERATURE)] | None = None
    log_kow: Annotated[Quantity, quantity(_LOGARITHM)] | None = None
    koc: Annotated[Quantity, quantity(_PARTITION)] | None = None
    bcf: Annotated[Quantity, quantity(_PARTITION)] | None = None
    fish_elimination: VaryingRate | None = None
    half_life: Annotated[dict, by_medium(dict.fromkeys(COMPARTMENTS, _HALF_LIFE))] = Field(
        default_factory=dict
    )
    diffusivity: Annotated[
        dict, by_medium(dict.fromkeys(("air", "water", "sediment"), units.DISPERSION))
    ] = Field(default_factory=dict)
    emission: Annotated[dict, by_medium(dict.fromkeys(COMPARTMENTS[:4], units.LOAD))] = Field(
        default_factory=dict
    )
    amount: Annotated[Quantity, quantity(Measure("a mass", "kg", "100 t"))] | None = None
    measured: Annotated[dict, by_medium(MEDIA)] = Field(default_factory=dict)
    initial: Annotated[dict, by_medium({name: MEDIA[name] for name in COMPARTMENTS})] = Field(
        default_factory=dict
    )


class ChemicalTableKeys(Source, ChemicalKeys, Assessed):
    """A table with a row for each chemical. The keys name its columns."""

    id: ColumnName
    concentration_unit: Annotated[str, unit_of(units.CONCENTRATION)] | None = None
    standard: Annotated[dict, by_medium(MEDIA)] = Field(default_factory=dict)


class StorageKeys(Table):
    """A table of water level against volume. `fit` is the degree of a polynomial through it."""

    level: Annotated[Quantity, quantity(_LEVEL)]
    volume: Volume
    fit: Annotated[int, Field(ge=1, le=5)] | None = None


class EnvironmentKeys(Section):
    """The sizes, contents and transfer velocities of a multimedia model's compartments."""

    temperature: Annotated[Varying, varying(_AMBIENT)] | None = None
    water_area: VaryingArea | None = None
    water_depth: VaryingLength | None = None
    water_volume: VaryingVolume | None = None
    water_level: Annotated[Varying, varying(_LEVEL)] | None = None
    inflow: VaryingFlow | None = None
    outflow: VaryingFlow | None = None
    passed_on: Fraction | None = None
    soil_area: VaryingArea | None = None
    sediment_area: VaryingArea | None = None
    air_area: VaryingArea | None = None
    air_height: VaryingLength | None = None
    soil_depth: VaryingLength | None = None
    sediment_depth: VaryingLength | None = None
    fish_volume: VaryingVolume | None = None
    aerosol: Fraction | None = None
    suspended_solids: Fraction | None = None
    fish_fraction: Fraction | None = None
    soil_air: Fraction | None = None
    soil_water: Fraction | None = None
    soil_solids: Fraction | None = None
    sediment_water: Fraction | None = None
    sediment_solids: Fraction | None = None
    suspended_density: Density | None = None
    soil_density: Density | None = None
    sediment_density: Density | None = None
    fish_density: Density | None = None
    suspended_carbon: Fraction | None = None
    soil_carbon: Fraction | None = None
    sediment_carbon: Fraction | None = None
    lipid: Fraction | None = None
    koc_per_kow: Annotated[Quantity, quantity(_PARTITION)] | None = None
    air_film: VaryingVelocity | None = None
    water_film: VaryingVelocity | None = None
    wind: VaryingVelocity | None = None
    water_length: Length | None = None
    soil_film: VaryingVelocity | None = None
    soil_air_diffusion: VaryingVelocity | None = None
    soil_water_diffusion: VaryingVelocity | None = None
    soil_path: Length | None = None
    sediment_film: VaryingVelocity | None = None
    sediment_diffusion: VaryingVelocity | None = None
    sediment_path: Length | None = None
    rain: VaryingVelocity | None = None
    scavenging: Number | None = None
    dry_deposition: VaryingVelocity | None = None
    runoff: VaryingVelocity | None = None
    erosion: VaryingVelocity | None = None
    sedimentation: VaryingVelocity | None = None
    resuspension: VaryingVelocity | None = None
    burial: VaryingVelocity | None = None
    air_flushing: VaryingRate | None = None
    air_speed: VaryingVelocity | None = None
    air_exchange: VaryingVelocity | None = None
    fish_harvest: Annotated[Varying, varying(units.LOAD)] | None = None


class AirLinkKeys(Table):
    """A table with a row for each flow of air from one unit to another."""

    from_unit: ColumnName
    to_unit: ColumnName
    flow: Flow


def read_wind_rose(given: Any) -> dict[float, float]:
    """Reads where the wind comes from: each bearing in degrees, with its share of the time."""
    shares = given if isinstance(given, dict) else {given: 1}
    rose: dict[float, float] = {}
    for direction, share in shares.items():
        bearing = _bearing(direction)
        rose[bearing] = rose.get(bearing, 0.0) + read_constant(share, SHARE).value
    if not 0 < (total := sum(rose.values())) <= 1 + 1e-6:
        raise ValueError(f"the shares add up to {total:g}. They must be above 0, and at most 1")
    return rose


def _bearing(direction: Any) -> float:
    text = str(direction).strip().upper()
    if text in _COMPASS:
        return 22.5 * _COMPASS.index(text)
    if re.fullmatch(r"\d+(\.\d*)?", text) and float(text) <= 360:
        return float(text) % 360
    raise ValueError(f'expected degrees from 0 to 360, or a point such as "SW", not "{direction}"')


class MultimediaKeys(Located, EnvironmentKeys):
    """The keys of [multimedia]."""

    level: Annotated[Literal[1, 2, 3, 4], BeforeValidator(lambda x: _LEVELS.get(str(x), x))] = 3
    environment: Literal["eqc"] | None = None
    to: ColumnName | None = None
    sections: ColumnName | None = None
    storage: StorageKeys | None = None
    start: Literal["steady", "empty"] = "steady"
    wind_from: Annotated[dict, PlainValidator(read_wind_rose)] | None = None
    air_links: AirLinkKeys | None = None

    @property
    def links_air(self) -> bool:
        """Whether air passes between its units."""
        return bool(self.wind_from or self.air_exchange or self.air_links)

    @model_validator(mode="after")
    def _rows(self) -> Self:
        self.one_of("file", "data", "environment")
        self.needs("to", "file", "data")
        self.needs("passed_on", "to")
        self.needs("wind_from", "air_speed", "wind")
        self.needs("air_speed", "wind_from")
        if self.links_air and (self.environment or self.level == 1):
            raise ValueError("air passes only between several units, at level 2 or higher")
        self.one_of("water_depth", "water_volume", "storage")
        self.needs("storage", "water_level")
        self.needs("water_level", "storage")
        for key, other in (
            ("air_film", "wind"),
            ("water_film", "wind"),
            ("sediment_path", "sediment_diffusion"),
        ):
            self.one_of(key, other)
        self.one_of("soil_path", "soil_air_diffusion")
        self.one_of("soil_path", "soil_water_diffusion")
        if "start" in self.model_fields_set and self.level != 4:
            raise ValueError("`start` applies to level 4")
        return self
