"""The keys of rivers, layers and pollutants. Quantities are in SI units once read."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from geomodel.study.bay import InBayKeys, MatrixKeys
from geomodel.study.delivery import DeliveryKeys, RetentionKeys, WashoffKeys
from geomodel.study.fields import (
    Area,
    Bound,
    ColumnName,
    Concentration,
    Distance,
    Length,
    Load,
    Ratio,
    VaryingConcentration,
    VaryingFlow,
    VaryingLength,
    VaryingRate,
    VaryingVelocity,
    Volume,
    Weights,
    constant,
    unit_of,
    varying,
)
from geomodel.study.multimedia import (
    MEDIA,
    ChemicalKeys,
    by_medium,
)
from geomodel.study.planning import IndicatorKeys, TreatmentKeys
from geomodel.study.reactions import (
    ConversionKeys,
    OxygenKeys,
    Theta,
    as_conversion,
    read_measured,
    read_pools,
)
from geomodel.study.risk import (
    Assessed,
    Label,
    read_mixture,
    read_threshold,
)
from geomodel.study.sources import Cells, Choices, Outlet, Placed, Source, Table, as_list
from geomodel.study.standards.criteria import limits_in, read_criteria
from geomodel.study.standards.named import read_standard
from geomodel.study.substance import on_own_basis
from layers import units
from layers.quantities import Grid, Quantity, Varying, read_quantity

RiverFlow = Annotated[Varying, varying(units.RIVER_FLOW)]
Law = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=0, le=1)]]


class RiverKeys(Source):
    """The keys of [rivers]."""

    name: ColumnName | None = None  # of the river that each reach is part of
    to: ColumnName | None = None
    from_node: ColumnName | None = None
    to_node: ColumnName | None = None
    x: ColumnName | None = None
    y: ColumnName | None = None
    recognise: bool = True  # a published product too
    profiles: Annotated[list[str | int], BeforeValidator(as_list)] = Field(default_factory=list)
    tolerance: Distance = 1.0
    direction: Literal["downstream", "upstream"] | None = None
    outlet: Outlet | None = None
    flow: RiverFlow | None = None
    missing_flow: Literal["refuse", "from_above"] = "refuse"
    runoff: Annotated[Varying | Grid, varying(units.RUNOFF, grids=True)] | None = None
    area: Area | None = None
    drained_area: Area | None = None
    slope: Ratio | None = None
    roughness: Ratio | None = None
    hydraulic_geometry: dict[Literal["velocity", "width", "depth"], Law] = Field(
        default_factory=dict
    )
    velocity: VaryingVelocity | None = None
    length: Length | None = None
    width: VaryingLength | None = None
    depth: VaryingLength | None = None
    temperature: Annotated[Varying, varying(units.TEMPERATURE)] | None = None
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
        self.needs("missing_flow", "flow")
        self.needs("x", "y")
        self.needs("y", "x")
        self.one_of("to", "from_node")
        self.needs("from_node", "to_node")
        self.needs("to_node", "from_node")
        return self


class LakeKeys(Source):
    """The keys of [lakes]."""

    name: ColumnName | None = None
    volume: Volume
    area: Area | None = None


class CatchmentKeys(Source):
    """The keys of [catchments]."""

    reach: ColumnName | None = None
    area: Area | None = None
    district: ColumnName | None = None


class DistrictKeys(Source):
    """The keys of [districts]."""

    parents: Annotated[list[ColumnName], BeforeValidator(as_list)] = Field(default_factory=list)
    share_by: Weights | None = None


class TerrainKeys(Cells):
    """The keys of [terrain]: a raster of elevations or of flow directions."""

    kind: Literal["elevation", "d8", "ldd", "whitebox", "taudem"] = "elevation"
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


class LandCoverKeys(Cells):
    """The keys of [land_cover]: a raster, and perhaps a table of its classes."""

    classes: Source | None = None
    label: ColumnName | None = None

    @model_validator(mode="after")
    def _classes_have_ids(self) -> Self:
        self.needs("label", "classes")
        if self.classes and not self.classes.id:
            raise ValueError("`classes` needs `id`: its column of the raster's values")
        return self


class OutfallKeys(Placed):
    """The keys of [outfalls]."""

    flow: VaryingFlow | None = None
    depth: Length | None = None
    district: ColumnName | None = None
    set_aside: Choices = Field(default_factory=dict)
    notional: Annotated[
        list[Literal["mouths", "catchments", "zones"]], BeforeValidator(as_list)
    ] = Field(default_factory=list)

    @model_validator(mode="after")
    def _rows(self) -> Self:
        self.one_of("file", "data", required=not self.notional)
        return self


class ControlPointKeys(Placed):
    """The keys of [control_points]."""

    spacing: Annotated[Distance, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _rows(self) -> Self:
        self.one_of("file", "data", required=not self.spacing)
        return self


class MeteredKeys(Placed):
    """Points on the water that each have a flow, such as [intakes]."""

    flow: VaryingFlow


class GaugeKeys(MeteredKeys):
    """The keys of [gauges]."""

    flow: RiverFlow
    drained_area: Area | None = None


def _standard(given: Any) -> Any:
    """Reads a limit, a limit on a statistic, or a list of them."""
    return read_criteria(given, _limit)


def _limit(given: Any) -> Any:
    """Reads a limit: by medium, derived from a distribution, named, or a concentration."""
    if isinstance(given, dict) and given.keys() & MEDIA.keys():
        return by_medium(MEDIA).func(given)  # type: ignore[call-arg]
    return (
        read_threshold(given)
        if isinstance(given, dict) and "ssd" in given
        else read_standard(given)
    )


def _observed(given: Any) -> Any:
    """Reads observations by medium. A bare one is of water or sediment, as its unit says."""
    if isinstance(given, dict) and given.keys() & MEDIA.keys():
        return by_medium(MEDIA).func(given)  # type: ignore[call-arg]
    found = read_quantity(given, units.CONCENTRATION, units.CONTENT)
    return {"water" if found.measure == units.CONCENTRATION else "sediment": found}


class PollutantKeys(ChemicalKeys, Assessed):
    """The keys of [pollutants.NAME]."""

    title: str = ""
    basis: str | None = None
    load: Annotated[Varying, varying(units.LOAD)] | None = None
    concentration: VaryingConcentration | None = None
    diffuse: (
        Annotated[Varying | Grid, varying(units.LOAD_PER_AREA, units.LOAD, grids=True)] | None
    ) = None
    diffuse_follows_flow: bool | None = None
    delivery: dict[Label, DeliveryKeys] = Field(default_factory=dict)
    washoff: dict[Label, WashoffKeys] = Field(default_factory=dict)
    corrections: Table | None = None
    decay: VaryingRate | None = None
    theta: Theta | None = None
    settling: VaryingVelocity | None = None
    retention: RetentionKeys | None = None
    becomes: dict[str, Annotated[ConversionKeys, BeforeValidator(as_conversion)]] = Field(
        default_factory=dict
    )
    source: Annotated[Varying, varying(units.PRODUCTION)] | None = None
    oxygen_demand: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    oxygen: OxygenKeys | None = None
    pools: Annotated[dict[str, float], PlainValidator(read_pools)] | None = None
    measures: Annotated[str, PlainValidator(read_measured)] | None = None
    background: VaryingConcentration | None = None
    boundary: VaryingConcentration | None = None
    observed: Annotated[dict, PlainValidator(_observed)] = Field(default_factory=dict)
    observed_load: Load | None = None
    effluent: Concentration | None = None
    mixture: Annotated[Any, PlainValidator(read_mixture)] = None
    ssd: str | None = None
    variability: Annotated[float, constant(units.RATIO), Field(gt=0)] | None = None
    standard: Annotated[Any, PlainValidator(_standard)] | None = None
    min_load: Bound | None = None
    max_load: Bound | None = None
    min_diffuse: Bound | None = None
    max_diffuse: Bound | None = None
    capacity: Load | None = None
    indicator: IndicatorKeys | None = None
    treatment: TreatmentKeys | None = None
    inflow: Concentration | None = None
    bay: InBayKeys | None = None
    response: MatrixKeys | None = None
    concentration_unit: Annotated[str, unit_of(units.CONCENTRATION)] = "mg/L"
    load_unit: Annotated[str, unit_of(units.LOAD)] = "t/yr"

    @model_validator(mode="before")
    @classmethod
    def _on_its_basis(cls, given: Any) -> Any:
        return on_own_basis(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        """Refuses keys that exclude each other, or that lack one that they need."""
        self.one_of("load", "concentration")
        self.needs("theta", "decay", "becomes", "bay", "half_life")
        self.needs("oxygen_demand", "decay", "becomes")
        if shares := [step.share for step in self.becomes.values() if step.share is not None]:
            if sum(shares) > 1 + 1e-9:
                raise ValueError(f"the shares of `becomes` add up to {sum(shares):g}, over 1")
            if not (self.decay or self.half_life or (self.bay and self.bay.decay)):
                raise ValueError("a `share` in `becomes` needs `decay` or `half_life`")
        if isinstance(self.mixture, list) and self.standard:
            raise ValueError("a sum of risk quotients is held to 1, so it takes no `standard`")
        if self.pools and self.has_standard and not self.measures:
            raise ValueError('say what its `standard` is of, such as measures = "TN"')
        linear = {"decay", "settling", "retention", "becomes", "source", "oxygen_demand"}
        for key, others in {
            "response": linear | {"bay", "diffuse", "boundary", "oxygen", "pools", "measures"},
            "mixture": linear
            | {
                "load",
                "concentration",
                "diffuse",
                "background",
                "boundary",
                "indicator",
                "oxygen",
                "pools",
                "measures",
                "response",
                "capacity",
            },
            "oxygen": linear
            | {"criteria", "ssd", "reference_dose"}
            | {"indicator", "capacity", "treatment", "min_load", "max_load"},
            "pools": linear | {"oxygen", "background", "boundary", "indicator"},
            "measures": linear | {"oxygen", "background", "boundary", "indicator"},
        }.items():
            if getattr(self, key) and (clash := others & self.model_fields_set):
                raise ValueError(f"give `{key}` or `{min(clash)}`, not both")
        if sum(not each.of for each in self.washoff.values()) > 1:
            raise ValueError("only one `washoff` can be of all other land; give the rest an `of`")
        if self.capacity and self.indicator and self.indicator.capacity:
            raise ValueError("give `capacity` here or in `indicator`, not in both")
        return self

    def reactions(self) -> dict[str, Varying]:
        """Returns the quantities that it has in each reach, by their keys."""
        keys = ("decay", "settling", "background", "source")
        found = {key: getattr(self, key) for key in keys}
        found |= {f"rate to {name}": step.rate for name, step in self.becomes.items()}
        if oxygen := self.oxygen:
            found |= {"sediment_demand": oxygen.sediment_demand, "saturation": oxygen.saturation}
            found |= {
                "reaeration": None if isinstance(oxygen.reaeration, str) else oxygen.reaeration
            }
        return {key: quantity for key, quantity in found.items() if quantity is not None}

    @property
    def is_chemical(self) -> bool:
        """Whether it has keys that only a multimedia model uses."""
        keys = ("henry", "vapour_pressure", "half_life", "emission", "amount", "initial")
        by_medium = any(isinstance(limit, dict) for limit in limits_in(self.standard))
        return by_medium or any(getattr(self, key) for key in keys)

    @property
    def in_eutrophication(self) -> bool:
        """Whether it feeds or measures the nutrient pools."""
        return bool(self.pools or self.measures)

    @property
    def sign(self) -> float:
        """-1 for oxygen, else 1. Oxygen is carried negated, so that its minimum is a maximum."""
        return -1.0 if self.oxygen or self.measures == "DO" else 1.0

    @property
    def has_standard(self) -> bool:
        """Whether it has a standard anywhere. A sum of risk quotients is held to 1."""
        return bool(
            self.standard or (self.bay and self.bay.standard) or isinstance(self.mixture, list)
        )

    def with_standards(self, standard: Any, in_bay: Any) -> Self:
        """Returns these keys with another `standard`, and another for the bay."""
        bay = self.bay and self.bay.model_copy(update={"standard": in_bay})
        return self.model_copy(update={"standard": standard, "bay": bay})

    @property
    def limits(self) -> list[Any]:
        """The limit of each of its criteria, in any water."""
        return limits_in(self.standard) + limits_in(self.bay.standard if self.bay else None)

    @property
    def given_capacity(self) -> Quantity | None:
        """The capacity that the study states, for the pollutant or for its indicator."""
        return self.capacity or (self.indicator.capacity if self.indicator else None)
