"""The keys of yields."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Field

from geomodel.study.fields import FeatureKeys
from geomodel.study.sources import as_list

Ids = Annotated[list[str | int], BeforeValidator(as_list)]


class YieldKeys(FeatureKeys):
    """The table `[yields]`. The water is all that it names, or else what is past the outlets."""

    table = "yields"

    to_lakes: Ids = Field(default_factory=list)
    to_reaches: Ids = Field(default_factory=list)
    to_control_points: Ids = Field(default_factory=list)
