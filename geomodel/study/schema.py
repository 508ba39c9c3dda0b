"""Every key of a study file. Quantities are in SI units once they have been read."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from geomodel.study.fields import (
    Area,
    ColumnName,
    Concentration,
    Crs,
    Distance,
    File,
    Flow,
    Length,
    Load,
    Rate,
    Ratio,
    Section,
    Share,
    Velocity,
    Volume,
    constant,
    quantity,
    unit_of,
)
from layers import units
from layers.quantities import Quantity

FORMAT = 1


class Source(Section):
    """A layer or a table."""

    file: File | None = None
    data: pd.DataFrame | None = None
    layer: str | None = None
    id: ColumnName | None = None
    crs: Crs | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    non_detects: Literal["zero", "half", "limit"] | None = None

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        self.one_of("file", "data", required=True)
        return self


class Rivers(Source):
    to: ColumnName | None = None
    from_node: ColumnName | None = None
    to_node: ColumnName | None = None
    flow: Flow | None = None
    velocity: Velocity | None = None
    length: Length | None = None
    width: Length | None = None
    depth: Length | None = None
    temperature: Annotated[Quantity, quantity(units.TEMPERATURE)] | None = None
    split: Ratio | None = None
    volume: Volume | None = None
    lake: ColumnName | None = None
    includes_effluent: bool = True
    includes_intakes: bool = True

    @model_validator(mode="after")
    def _one_topology(self) -> Self:
        self.one_of("to", "from_node")
        self.needs("from_node", "to_node")
        self.needs("to_node", "from_node")
        return self


class Lakes(Source):
    volume: Volume
    area: Area | None = None


class Catchments(Source):
    reach: ColumnName | None = None
    area: Area | None = None


class Districts(Source):
    pass


class Placed(Source):
    """Points on the river."""

    x: ColumnName | None = None
    y: ColumnName | None = None
    reach: ColumnName | None = None
    snap: Distance = 500.0

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        self.needs("x", "y")
        self.needs("y", "x")
        return self


class Outfalls(Placed):
    flow: Flow | None = None


class Intakes(Placed):
    flow: Flow


class Pollutant(Section):
    title: str = ""
    load: Load | None = None
    concentration: Concentration | None = None
    diffuse: Annotated[Quantity, quantity(units.LOAD_PER_AREA, units.LOAD)] | None = None
    decay: Rate | None = None
    theta: Annotated[float, Field(ge=0.8, le=1.3)] | None = None
    settling: Velocity | None = None
    background: Concentration | None = None
    standard: Concentration | None = None
    min_load: Load | None = None
    max_load: Load | None = None
    concentration_unit: Annotated[str, unit_of(units.CONCENTRATION)] = "mg/L"
    load_unit: Annotated[str, unit_of(units.LOAD)] = "t/yr"

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        self.one_of("load", "concentration")
        self.needs("theta", "decay")
        return self


class Capacity(Section):
    rule: Literal["max_total"] = "max_total"
    at: Literal["control_points", "reaches"] | None = None
    min_flow: Annotated[float, constant(units.FLOW)] = 0.01
    allowance: Share = 0.01
    margin: Share = 0.0


class Settings(Section):
    """The whole file."""

    format: int = FORMAT
    title: str = ""
    rivers: Rivers
    lakes: Lakes | None = None
    catchments: Catchments | None = None
    districts: Districts | None = None
    outfalls: Outfalls | None = None
    control_points: Placed | None = None
    intakes: Intakes | None = None
    pollutants: dict[str, Pollutant] = Field(default_factory=dict)
    capacity: Capacity = Capacity()
