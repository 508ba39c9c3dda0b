"""The keys that say how much of the land's load arrives, when, and how much the rivers retain."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from geomodel.study.fields import ColumnName, Section, VaryingRate, VaryingVelocity, constant
from geomodel.study.sources import as_list
from layers import units
from layers.quantities import Constant, read_constant
from layers.units import Measure

ATTRIBUTE = Measure("an attribute", "1", "900", lowest=-math.inf)
# The columns of the table that a calibration writes for a pollutant's `corrections`.
CORRECTION_COLUMNS = ("layer", "id", "correction", "error")
_POWER = Measure("a power of the flow", "1", "1.3", highest=5.0)
_SEASON = replace(units.RATIO, name="a peak over its trough", example="2", lowest=1e-3, highest=1e3)
_MONTH = Measure("a month's number", "1", "3", highest=13.0)

Number = Annotated[float, Field(allow_inf_nan=False)]
LandUseNames = Annotated[list[str], BeforeValidator(as_list)]


def _drawable(measure: Measure) -> PlainValidator:
    """Returns a validator of one value that draws and calibrations can vary in place."""
    return PlainValidator(lambda given: read_constant(given, measure))


class DeliveryKeys(Section):
    """One attribute of the catchments, which multiplies loads by exp(coefficient × its anomaly)."""

    column: ColumnName
    coefficient: Number
    centre: Number | None = None
    log: bool = False
    of: LandUseNames = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_logarithm(self) -> Self:
        if self.log and self.centre is not None and self.centre <= 0:
            raise ValueError("with `log`, `centre` must be above zero")
        return self


class WashoffKeys(Section):
    """How the load of some land uses follows the flow and the season."""

    power: Annotated[Constant, _drawable(_POWER)]
    season: Annotated[Constant, _drawable(_SEASON)] | None = None
    peak: Annotated[Constant, _drawable(_MONTH)] | None = None
    of: LandUseNames = Field(default_factory=list)

    @model_validator(mode="after")
    def _whole_season(self) -> Self:
        self.needs("season", "peak")
        self.needs("peak", "season")
        return self


class StreamClassKeys(Section):
    """The rate of loss in streams up to a mean flow."""

    decay: VaryingRate
    up_to: Annotated[float, constant(units.FLOW)] | None = None


class RetentionKeys(Section):
    """Losses that depend on the size of the water. They add to `decay` and `settling`."""

    by_flow: Annotated[list[StreamClassKeys], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    streams: VaryingVelocity | None = None
    lakes: VaryingVelocity | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        limits = [math.inf if each.up_to is None else each.up_to for each in self.by_flow]
        if limits != sorted(set(limits)):
            raise ValueError("in `by_flow`, each `up_to` must be larger than the one before")
        return self
