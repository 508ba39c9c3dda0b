"""The keys of a calibration."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geomodel.study.fields import ColumnName, FeatureKeys, Section
from geomodel.study.sources import Paths, as_list


class PriorKeys(Section):
    """What is known of a parameter before the fit, as a normal distribution."""

    mean: str | float
    sd: str | float


class FittedKeys(Section):
    """One parameter to fit: the keys that it sets, its bounds, and any prior."""

    of: Paths
    low: str | float
    high: str | float
    prior: PriorKeys | None = None


class FoldKeys(Section):
    """Which observations are left out together."""

    by: Literal["random", "basin", "period"] | None = None
    column: ColumnName | None = None
    count: Annotated[int, Field(ge=2, le=100)] | None = None
    random_state: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        self.one_of("by", "column", required=True)
        self.needs("count", "by")
        if "random_state" in self.model_fields_set and self.by != "random":
            raise ValueError('`random_state` has no effect unless by = "random"')
        return self


class CalibrationKeys(FeatureKeys):
    """The table `[calibration]`."""

    table = "calibration"

    parameters: Annotated[dict[str, FittedKeys], Field(min_length=1)]
    residuals: Literal["log", "relative", "plain"] = "log"
    station_means: bool = False
    to: Literal["samples", "loads", "both"] | None = None
    conditioned: bool = False
    correct: Annotated[list[Literal["land", "outfalls"]], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    folds: FoldKeys | None = None
