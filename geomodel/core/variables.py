"""The names and units of one pollutant's result columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from layers import units
from layers.arrays import Floats
from layers.language import marked

T_YR = 365 * 86400 / 1000  # in one kg/s


NOUNS = {
    "reaches": marked("reach"),
    "outfalls": marked("outfall"),
    "control_points": marked("control point"),
    "catchments": marked("catchment"),
    "districts": marked("district"),
    "units": marked("unit"),
    "samples": marked("sample"),
}
CUSTOMARY = {"air": "ng/m3", "water": "ng/L", "dissolved": "ng/L"} | dict.fromkeys(
    ("suspended", "soil", "sediment", "fish"), "ng/g"
)


def unit_in_words(unit: str) -> str:
    """Returns a unit as it is printed.

    >>> unit_in_words("ug/m3"), unit_in_words("degC"), unit_in_words("kg/km2/yr")
    ('µg/m³', '°C', 'kg/km²/yr')
    """
    unit = re.sub(r"\bu(?=g\b|mol\b)", "µ", unit).replace("degC", "°C")
    return re.sub(r"(?<=m)[23]\b", lambda power: "²" if power[0] == "2" else "³", unit)


@dataclass(frozen=True)
class PollutantVariables:
    """The names and units of one pollutant's results."""

    pollutant: str
    title: str
    load_unit: str
    concentration_unit: str
    indicator: str  # what concentrations are of, if not the pollutant itself
    ratio: float
    sign: float = 1.0

    @property
    def measured_in(self) -> str:
        """The unit of its concentrations, for reading."""
        return f"{unit_in_words(self.concentration_unit)} {self.indicator}".strip()

    @property
    def per_kg_s(self) -> float:
        """Its units of load in one kg/s."""
        return units.factor("kg/s", self.load_unit)

    @property
    def per_kg_m3(self) -> float:
        """Its units of concentration in one kg/m³, negative for a minimum."""
        return units.factor("kg/m3", self.concentration_unit) / self.ratio * self.sign

    @property
    def mg_l_per_kg_m3(self) -> float:
        """The same in mg/L."""
        return 1000.0 / self.ratio * self.sign

    @property
    def yield_unit(self) -> str:
        """The unit of its loads per area."""
        return "cfu/ha/yr" if units.is_count(self.load_unit) else "kg/ha/yr"

    def mass_per(self, time: str) -> str:
        """Returns the mass of its unit of load over another time, such as "lb/d" for "lb/yr"."""
        mass = self.load_unit.split("/")[0].strip()
        if units.conversion(mass, "kg") is None:  # such as "kg d-1"
            mass = "cfu" if units.is_count(self.load_unit) else "kg"
        return f"{mass}/{time}"

    def shown(self, kg_m3: Floats) -> Floats:
        """Returns concentrations in its own unit, with oxygen never below zero."""
        return kg_m3 * self.per_kg_m3 if self.sign > 0 else np.maximum(kg_m3 * self.per_kg_m3, 0.0)

    def in_medium(self, medium: str, values: Floats) -> Floats:
        """Returns SI concentrations in a medium's customary unit; with no medium, as `shown`."""
        return values * self.per_si(medium) if medium else self.shown(values)

    def in_mg_l(self, kg_m3: Floats) -> Floats:
        """Returns concentrations as `shown` does, but in mg/L."""
        return self.shown(kg_m3) * (self.mg_l_per_kg_m3 / self.per_kg_m3)

    def exceedance(self, found: Floats, standard: Floats) -> Floats:
        """Returns found over standard, or for a minimum the inverse, up to 100. Above 1 fails."""
        return found / standard if self.sign > 0 else standard / np.minimum(found, standard / 100)

    def plain(self, quantity: str) -> str:
        """Returns the name of a column that has no unit."""
        return f"{self.pollutant}_{quantity}"

    def load(self, quantity: str) -> str:
        """Returns the name of a column of loads."""
        return self.with_unit(quantity, self.load_unit)

    def concentration(self, quantity: str) -> str:
        """Returns the name of a column of concentrations."""
        return self.with_unit(quantity, self.concentration_unit)

    def with_unit(self, quantity: str, unit: str) -> str:
        """Returns the name of a column in any unit."""
        return self.plain(f"{quantity}_{units.column_suffix(unit)}")

    def medium(self, name: str) -> str:
        """Returns the name of the column of concentrations in a medium."""
        return self.with_unit(name, CUSTOMARY[name])

    def per_si(self, medium: str) -> float:
        """Returns a medium's customary units in one kg/m³, or for a solid in one kg/kg."""
        return (
            units.factor("kg/kg" if "/g" in CUSTOMARY[medium] else "kg/m3", CUSTOMARY[medium])
            / self.ratio
        )

    def plains(self, **columns: Any) -> dict[str, Any]:
        """Returns columns that have no unit, under their full names."""
        return {self.plain(name): values for name, values in columns.items()}

    def loads(self, **kg_s: Any) -> dict[str, Any]:
        """Returns columns of loads, under their full names and in its own unit."""
        return {self.load(name): values * self.per_kg_s for name, values in kg_s.items()}

    def concentrations(self, **kg_m3: Any) -> dict[str, Any]:
        """Returns columns of concentrations, under their full names and in its own unit."""
        return {self.concentration(name): self.shown(c) for name, c in kg_m3.items()}


def with_load_units(table: pd.DataFrame, namings: Sequence[PollutantVariables]) -> pd.DataFrame:
    """Returns a table with its loads in t/yr repeated in the unit of each row's `pollutant`."""
    loads = [x for x in map(str, table) if x.endswith("_t_yr") and "_per_" not in x]
    if "pollutant" not in table or not loads:
        return table
    more: dict[str, pd.Series] = {}
    for naming in namings:
        if (suffix := units.column_suffix(naming.load_unit)) == "t_yr":
            continue
        rows = table["pollutant"] == naming.pollutant
        for column in loads if rows.any() else ():
            name = column.removesuffix("t_yr") + suffix
            converted = table[column].astype(float) / T_YR * naming.per_kg_s
            more[name] = converted.where(rows, more.get(name))
    return table.assign(**more)
