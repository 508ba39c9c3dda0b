"""The keys of the report."""

from __future__ import annotations

import re
from typing import Self

from pydantic import field_validator, model_validator

from geomodel.outputs.locales import ENGLISH, languages
from geomodel.study.fields import FeatureKeys
from layers.problems import suggestion


class ReportKeys(FeatureKeys):
    """The table [report]: its language, and the map's background tiles with their credit."""

    table = "report"

    language: str = ENGLISH
    background: str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    credit: str = "© OpenStreetMap contributors"

    @field_validator("language")
    @classmethod
    def _known(cls, language: str) -> str:
        if language not in languages():
            raise ValueError(suggestion(language, languages(), "languages"))
        return language

    @model_validator(mode="after")
    def _tiles(self) -> Self:
        """Refuses a background that has no credit, or that is not an address of map tiles."""
        self.needs("background", "credit")
        address = re.fullmatch(r"https?://[\w.:-]+/\S*", self.background)
        if not address or set(re.findall(r"\{(.*?)\}", self.background)) != set("xyz"):
            raise ValueError("`background` is the address of map tiles, with {z}, {x} and {y}")
        return self
