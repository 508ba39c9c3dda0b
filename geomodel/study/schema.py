"""Every key of a study file. Quantities are in SI units once they have been read."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geomodel.study.fields import (
    Area,
    ColumnName,
    Concentration,
    Distance,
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
    field,
    quantity,
    unit_of,
)
from geomodel.study.sources import Cells, Outlet, Placed, Source, Table
from layers import units
from layers.quantities import Grid, Quantity

FORMAT = 1
Law = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=0, le=1)]]


class Rivers(Source):
    to: ColumnName | None = None
    from_node: ColumnName | None = None
    to_node: ColumnName | None = None
    recognise: bool = True
    tolerance: Distance = 1.0
    direction: Literal["downstream", "upstream"] | None = None
    outlet: Outlet | None = None
    flow: Flow | None = None
    runoff: Annotated[Quantity | Grid, field(units.RUNOFF)] | None = None
    area: Area | None = None
    drained_area: Area | None = None
    slope: Ratio | None = None
    roughness: Ratio | None = None
    hydraulic_geometry: dict[Literal["velocity", "width", "depth"], Law] = Field(
        default_factory=dict
    )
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
    def _rows(self) -> Self:
        self.one_of("file", "data")  # with neither, the reaches come from [terrain]
        self.one_of("flow", "runoff")
        self.one_of("area", "drained_area")
        self.needs("roughness", "slope")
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


class Terrain(Cells):
    kind: Literal["elevation", "d8", "ldd"] = "elevation"
    unit: Annotated[str, unit_of(units.LENGTH)] | None = None
    sea_level: float | None = None
    threshold: Annotated[float, constant(units.AREA)] | None = None
    basins: Literal["all", "largest"] = "all"
    burn: Table | None = None

    @model_validator(mode="after")
    def _of_elevations(self) -> Self:
        for key in ("unit", "sea_level", "burn"):
            if self.kind != "elevation" and key in self.model_fields_set:
                raise ValueError(f"`{key}` applies to elevations, not to flow directions")
        return self


class LandCover(Cells):
    classes: Source | None = None

    @model_validator(mode="after")
    def _classes_have_ids(self) -> Self:
        if self.classes and not self.classes.id:
            raise ValueError("`classes` needs `id`: its column of the raster's values")
        return self


class Outfalls(Placed):
    flow: Flow | None = None


class Metered(Placed):
    flow: Flow


class Pollutant(Section):
    title: str = ""
    load: Load | None = None
    concentration: Concentration | None = None
    diffuse: Annotated[Quantity | Grid, field(units.LOAD_PER_AREA, units.LOAD)] | None = None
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
    districts: Source | None = None
    zones: Source | None = None
    terrain: Terrain | None = None
    land_cover: LandCover | None = None
    outfalls: Outfalls | None = None
    control_points: Placed | None = None
    intakes: Metered | None = None
    gauges: Metered | None = None
    pollutants: dict[str, Pollutant] = Field(default_factory=dict)
    capacity: Capacity = Capacity()
