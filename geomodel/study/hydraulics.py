"""The keys of computed flow in rivers: [hydraulics], [weirs] and [cross_sections]."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from geomodel.study.bay import HEIGHT, ConstituentKeys
from geomodel.study.fields import (
    ColumnName,
    Distance,
    Length,
    Ratio,
    Section,
    VaryingLength,
    constant,
    quantity,
    varying,
)
from geomodel.study.sources import Placed, Table
from layers import units
from layers.quantities import Quantity, Varying, read_varying

FISCHER = "fischer"
Level = Annotated[Quantity, quantity(HEIGHT)]
_RatingPoint = tuple[Distance, Annotated[float, constant(units.FLOW)]]


def read_dispersion(given: Any) -> Any:
    """Reads a dispersion coefficient, or the name of the formula that estimates it."""
    if isinstance(given, str) and given.lower() == FISCHER:
        return FISCHER
    return read_varying(given, units.DISPERSION)


def _rising(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len(points) < 2 or any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(points)):
        example = '[["0 m", "0 m3/s"], ["2 m", "80 m3/s"]]'
        raise ValueError(f"expected pairs of a depth and a flow that both rise, such as {example}")
    if points[0][1]:
        raise ValueError("it must start at the depth at which the flow is zero")
    return points


class HydraulicsKeys(Section):
    """The keys of [hydraulics]."""

    method: Literal["saint_venant", "muskingum_cunge"] = "saint_venant"
    side_slope: Ratio | None = None
    bank_height: Length | None = None
    floodplain_width: Length | None = None
    bed_top: Level | None = None
    bed_bottom: Level | None = None
    allowed_rise: Distance = 0.5
    outlet_depth: VaryingLength | None = None
    outlet_level: Annotated[Varying, varying(HEIGHT)] | None = None
    outlet_rating: Annotated[list[_RatingPoint], AfterValidator(_rising)] | None = None
    tide: dict[str, ConstituentKeys] = Field(default_factory=dict)
    over_tide: Literal["highest", "mean"] = "highest"
    dispersion: Annotated[Any, PlainValidator(read_dispersion)] = None
    dispersion_factor: Ratio | None = None
    cell: Annotated[Distance, Field(gt=0)] | None = None
    step: Annotated[float, constant(units.DURATION), Field(ge=0.1)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.one_of("outlet_depth", "outlet_level")
        self.needs("bank_height", "floodplain_width")
        self.needs("floodplain_width", "bank_height")
        self.needs("tide", "outlet_depth", "outlet_level")
        self.needs("over_tide", "tide")
        self.needs("dispersion_factor", "dispersion")
        return self

    @property
    def has_backwater(self) -> bool:
        """Whether water downstream can hold back the water above it."""
        return self.method == "saint_venant"

    @property
    def held(self) -> Varying | None:
        """The depth or the level that is given at outlets."""
        return self.outlet_depth or self.outlet_level

    @property
    def given_dispersion(self) -> Varying | None:
        """The `dispersion`, unless it is estimated."""
        return None if self.dispersion == FISCHER else self.dispersion


class WeirKeys(Placed):
    """The keys of [weirs]."""

    height: Length | None = None
    crest: Level | None = None
    held_depth: Length | None = None
    held_level: Level | None = None
    width: Length | None = None
    drop: Length | None = None

    @model_validator(mode="after")
    def _has_a_height(self) -> Self:
        if not (self.height or self.crest or self.held_depth or self.held_level):
            raise ValueError("give `height`, `crest`, `held_depth` or `held_level`")
        return self


class CrossSectionKeys(Table):
    """The keys of [cross_sections]: a table with a row for each surveyed point."""

    reach: ColumnName
    distance: Length
    offset: Level
    level: Level
