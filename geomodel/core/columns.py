"""A result column's name, in words and with its unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from geomodel.core.variables import PollutantVariables
from layers.units import column_suffix

_UNITS = {
    **{"mg_l_per_t_yr": "(mg/L)/(t/yr)", "ug_kg_d": "µg/kg/d", "m3_s": "m³/s"},
    **{"m2_s": "m²/s", "m_s": "m/s"},
    **{"mg_l": "mg/L", "ng_l": "ng/L", "ng_g": "ng/g", "ng_m3": "ng/m³"},
    **{"mol_m3": "mol/m³", "km2": "km²", "km": "km", "m3": "m³", "m": "m", "kg": "kg"},
    **{
        f"{mass}_{time}": f"{mass}/{time}"
        for mass in ("lb", "kg", "g", "t")
        for time in ("d", "yr")
    },
    **{"kg_ha_yr": "kg/ha/yr", "cfu_ha_yr": "cfu/ha/yr"},
    **{"cfu_d": "cfu/d", "cfu_yr": "cfu/yr", "ha": "ha"},
    **{"percent": "%", "pa": "Pa", "h": "h", "d": "d"},
}
_WORDS = {
    "conc": "concentration",
    "conc_in": "concentration at the top",
    "conc_out": "concentration at the bottom",
    "exceedance": "times the standard",
    "unknown": "cannot be judged",
    "fixed": "without the outfalls",
    "remaining": "capacity less load",
    "cut_for": "what needs the cut",
    "binding": "limits the loads",
    "snap": "distance to the water",
    "reach_id": "reach",
    "lake_id": "lake",
    "fail_share": "share of the time failing",
    "over_limit_share": "share of the judged time over the limit",
    "criterion": "criterion that governs",
    "fail_probability": "chance of failing",
    "times": "times the discharge fits",
    "siting_times": "times the discharge fits",
    "over_limit": "time over the limit",
    "first_over": "first over the limit",
    "last_over": "last over the limit",
    "conc_low": "lower end of the 90 % prediction interval",
    "conc_high": "upper end of the 90 % prediction interval",
    "capacity_low": "capacity if the water is at the worse end of its intervals",
    "capacity_high": "capacity if the water is at the better end of its intervals",
    "correction": "factor from the stations' residuals",
    "conditioned_load": "modelled load, given the measured ones above",
    "observed_over_left_out": "observed over its prediction when left out",
    "arriving_share": "share of the load that arrives",
    "arriving_yield": "yield that arrives",
    "rmse_log": "root mean square of ln(modelled / observed)",
    "within_interval": "share within the 90 % prediction interval",
    "generated": "added by the study",
}
_WITHIN = {"conc": "concentration", "rq": "risk quotient against"}


class Variable(NamedTuple):
    """What a column holds."""

    pollutant: str  # empty if it is of none
    meaning: str
    unit: str
    sense: int = 1  # -1 for a concentration that must stay above its standard


def variable_of(column: str, namings: Sequence[PollutantVariables]) -> Variable:
    """Returns the variable that a column's name stands for. Nothing else takes names apart.

    >>> variable_of("drained_area_km2", [])
    Variable(pollutant='', meaning='drained area', unit='km²', sense=1)
    """
    owners = [naming for naming in namings if column.startswith(naming.plain(""))]
    naming = max(owners, key=lambda x: len(x.pollutant), default=None)
    units = _UNITS
    if naming:
        column = column.removeprefix(naming.plain(""))
        own = (naming.load_unit, naming.concentration_unit)
        units = {column_suffix(unit): unit for unit in own} | units
    ends = [end for end in units if f"_{column}".endswith(f"_{end}")]
    end = max(ends, key=len, default="")
    stem = column.removesuffix(end).rstrip("_") or column
    unit = units.get(end, "")
    if naming and stem == "shadow_price":
        unit = f"({naming.load_unit})/({naming.concentration_unit})"
    words = _WORDS.get(stem) or " ".join(_WITHIN.get(word, word) for word in stem.split("_"))
    if naming and naming.sign < 0 and stem == "exceedance":
        words = "minimum over concentration"
    is_minimum = naming is not None and naming.sign < 0 and stem.startswith(("conc", "standard"))
    return Variable(naming.pollutant if naming else "", words, unit, -1 if is_minimum else 1)
