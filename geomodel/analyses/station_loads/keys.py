"""The keys of loads that are estimated from samples."""

from __future__ import annotations

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import model_validator

from geomodel.study.fields import FeatureKeys, varying
from layers import units
from layers.quantities import Series, Varying

Term = Literal["curvature", "season", "trend"]


class StationLoadKeys(FeatureKeys):
    """The table `[station_loads]`."""

    table = "station_loads"

    flow: Annotated[Varying, varying(units.RIVER_FLOW)] | None = None
    period: tuple[dt.date, dt.date] | None = None
    terms: list[Term] | None = None

    @model_validator(mode="after")
    def _by_date(self) -> Self:
        if self.flow is not None and not isinstance(self.flow, Series):
            raise ValueError("`flow` is a file of daily flows, with a record for each station")
        if self.period and self.period[0] > self.period[1]:
            raise ValueError("`period` ends before it starts")
        return self
