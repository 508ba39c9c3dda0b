"""Every key of a study file. Quantities are in SI units once they have been read."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from geomodel.standards.named import Named, read_standard
from geomodel.study.bay import Bay, InBay, Matrix
from geomodel.study.fields import (
    Area,
    Bound,
    ColumnName,
    Concentration,
    Distance,
    Flow,
    Length,
    Load,
    Rate,
    Ratio,
    Section,
    Velocity,
    Volume,
    Weights,
    constant,
    field,
    quantity,
    unit_of,
)
from geomodel.study.planning import Capacity, Indicator, MixingZone, Treatment, ZoneCapacity
from geomodel.study.sectors import Inventory, Sector
from geomodel.study.sources import Cells, Choices, Outlet, Placed, Source, Table, as_list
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
    district: ColumnName | None = None


class Districts(Source):
    parents: Annotated[list[ColumnName], BeforeValidator(as_list)] = Field(default_factory=list)
    share_by: Weights | None = None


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
    label: ColumnName | None = None

    @model_validator(mode="after")
    def _classes_have_ids(self) -> Self:
        self.needs("label", "classes")
        if self.classes and not self.classes.id:
            raise ValueError("`classes` needs `id`: its column of the raster's values")
        return self


class Outfalls(Placed):
    flow: Flow | None = None
    district: ColumnName | None = None
    set_aside: Choices = Field(default_factory=dict)
    notional: Annotated[
        list[Literal["mouths", "catchments", "zones"]], BeforeValidator(as_list)
    ] = Field(default_factory=list)

    @model_validator(mode="after")
    def _rows(self) -> Self:
        self.one_of("file", "data", required=not self.notional)
        return self


class ControlPoints(Placed):
    spacing: Annotated[Distance, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _rows(self) -> Self:
        self.one_of("file", "data", required=not self.spacing)
        return self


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
    standard: Annotated[Quantity | Named, PlainValidator(read_standard)] | None = None
    min_load: Bound | None = None
    max_load: Bound | None = None
    min_diffuse: Bound | None = None
    max_diffuse: Bound | None = None
    capacity: Load | None = None
    indicator: Indicator | None = None
    treatment: Treatment | None = None
    inflow: Concentration | None = None
    bay: InBay | None = None
    response: Matrix | None = None
    concentration_unit: Annotated[str, unit_of(units.CONCENTRATION)] = "mg/L"
    load_unit: Annotated[str, unit_of(units.LOAD)] = "t/yr"

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        self.one_of("load", "concentration")
        self.needs("theta", "decay", "bay")
        for key in ("decay", "settling", "bay", "diffuse"):
            self.one_of("response", key)
        if self.capacity and self.indicator and self.indicator.capacity:
            raise ValueError("give `capacity` here or in `indicator`, not in both")
        return self

    @property
    def has_standard(self) -> bool:
        return bool(self.standard or (self.bay and self.bay.standard))

    @property
    def given_capacity(self) -> Quantity | None:
        return self.capacity or (self.indicator.capacity if self.indicator else None)


class Settings(Section):
    """The whole file."""

    format: int = FORMAT
    title: str = ""
    rivers: Rivers | None = None
    bay: Bay | None = None
    lakes: Lakes | None = None
    catchments: Catchments | None = None
    districts: Districts | None = None
    zones: Source | None = None
    terrain: Terrain | None = None
    land_cover: LandCover | None = None
    outfalls: Outfalls | None = None
    control_points: ControlPoints | None = None
    intakes: Metered | None = None
    gauges: Metered | None = None
    pollutants: dict[str, Pollutant] = Field(default_factory=dict)
    inventory: Inventory | None = None
    sectors: dict[str, Sector] = Field(default_factory=dict)
    capacity: Capacity = Capacity()
    zone_capacity: ZoneCapacity | None = None
    mixing_zone: MixingZone | None = None
