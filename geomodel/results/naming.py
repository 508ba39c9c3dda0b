"""The names and units of one pollutant's result columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geomodel.loads.pollutant import Pollutant
from layers import units

T_YR = 365 * 86400 / 1000  # in one kg/s


@dataclass(frozen=True)
class Naming:
    pollutant: str
    title: str
    load_unit: str
    concentration_unit: str
    indicator: str  # what concentrations are of, if not the pollutant itself
    ratio: float

    @classmethod
    def of(cls, pollutant: Pollutant) -> Naming:
        name, section = pollutant.name, pollutant.section
        indicator = section.indicator.name if section.indicator else ""
        units_ = section.load_unit, section.concentration_unit
        return cls(name, section.title or name, *units_, indicator, pollutant.ratio)

    @property
    def measured_in(self) -> str:
        """The unit of its concentrations, for reading."""
        return f"{self.concentration_unit} {self.indicator}".strip()

    @property
    def per_kg_s(self) -> float:
        return units.factor("kg/s", self.load_unit)

    @property
    def per_kg_m3(self) -> float:
        return units.factor("kg/m3", self.concentration_unit) / self.ratio

    @property
    def mg_l_per_kg_m3(self) -> float:
        return 1000.0 / self.ratio

    def plain(self, quantity: str) -> str:
        return f"{self.pollutant}_{quantity}"

    def load(self, quantity: str) -> str:
        return self.plain(f"{quantity}_{units.column_suffix(self.load_unit)}")

    def concentration(self, quantity: str) -> str:
        return self.plain(f"{quantity}_{units.column_suffix(self.concentration_unit)}")

    def plains(self, **columns: Any) -> dict[str, Any]:
        return {self.plain(name): values for name, values in columns.items()}

    def loads(self, **kg_s: Any) -> dict[str, Any]:
        return {self.load(name): values * self.per_kg_s for name, values in kg_s.items()}

    def concentrations(self, **kg_m3: Any) -> dict[str, Any]:
        return {self.concentration(name): c * self.per_kg_m3 for name, c in kg_m3.items()}
