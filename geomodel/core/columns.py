"""A result column's name, in words and with its unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from geomodel.core.column_meanings import MEANINGS
from geomodel.core.terms import MEDIA, RULES, medium_in_words, rule_in_words, threshold_in_words
from geomodel.core.variables import PollutantVariables
from layers.language import marked, say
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
    **{"percent": "%", "deg": "°", "pa": "Pa", "h": "h", "d": "d"},
}
_ENDINGS = {  # that any meaning can take
    "change": marked("change in {quantity}"),
    "mean": marked("{quantity}, mean"),
    "error": marked("{quantity}, standard error"),
    "low": marked("{quantity}, lower end"),
    "high": marked("{quantity}, upper end"),
}
_BY_SEASON = ("capacity", "design_flow", "fixed", "dilution")
_ROUTES = {
    "water": marked("dose from drinking water"),
    "fish": marked("dose from eating fish"),
    "skin": marked("dose through the skin"),
}


class Variable(NamedTuple):
    """What a column holds."""

    pollutant: str  # empty if it is of none
    meaning: str
    unit: str
    sense: int = 1  # -1 for a concentration that must stay above its standard


def variable_of(column: str, namings: Sequence[PollutantVariables]) -> Variable:
    """Returns the variable that a column's name stands for, in the current language.

    Nothing else takes names apart.

    >>> variable_of("drained_area_km2", [])
    Variable(pollutant='', meaning='drained area', unit='km²', sense=1)
    """
    owners = [naming for naming in namings if column.startswith(naming.plain(""))]
    naming = max(owners, key=lambda x: len(x.pollutant), default=None)
    own = [unit for x in namings for unit in (x.load_unit, x.concentration_unit)]
    units = {column_suffix(unit): unit for unit in own} | _UNITS
    if naming:
        column = column.removeprefix(naming.plain(""))
    ends = [end for end in units if f"_{column}".endswith(f"_{end}")]
    end = max(ends, key=len, default="")
    stem = column.removesuffix(end).rstrip("_") or column
    unit = units.get(end, "")
    if naming and stem == "shadow_price":
        unit = f"({naming.load_unit})/({naming.concentration_unit})"
    words = meaning_of(stem) or stem.replace("_", " ")
    if naming and naming.sign < 0 and stem == "exceedance":
        words = say("minimum over concentration")
    is_minimum = naming is not None and naming.sign < 0 and stem.startswith(("conc", "standard"))
    return Variable(naming.pollutant if naming else "", words, unit, -1 if is_minimum else 1)


def meaning_of(stem: str) -> str | None:
    """Returns in words a column's name without its pollutant and unit, if it is one of ours.

    >>> meaning_of("conc_p90"), meaning_of("rq_pnec")
    ('concentration, percentile 90', 'risk quotient against the no-effect level')
    """
    if stem in MEANINGS:
        return say(MEANINGS[stem])
    if stem in MEDIA:
        return say("concentration in {medium}", medium=medium_in_words(stem))
    if stem in RULES:
        return say("capacity by the rule of {rule}", rule=rule_in_words(stem))
    return _by_beginning(stem) or _by_ending(stem) or _by_season(stem)


def _by_beginning(stem: str) -> str | None:
    first, _, rest = stem.partition("_")
    if first == "rq":
        return say("risk quotient against {threshold}", threshold=threshold_in_words(rest))
    if first == "risk":
        return say("class of risk against {threshold}", threshold=threshold_in_words(rest))
    if first == "dose" and rest in _ROUTES:
        return say(_ROUTES[rest])
    if first in MEDIA and rest == "headroom":
        return say("room for a new load into {medium}", medium=medium_in_words(first))
    return None


def _by_ending(stem: str) -> str | None:
    if percentile := re.fullmatch(r"(?:(.+)_)?p(\d+(?:[._]\d+)?)", stem):
        percent = percentile[2].replace("_", ".")
        if percentile[1] is None:
            return say("percentile {percent}", percent=percent)
        quantity = meaning_of(percentile[1])
        return quantity and say(
            "{quantity}, percentile {percent}", quantity=quantity, percent=percent
        )
    start, _, last = stem.rpartition("_")
    quantity = meaning_of(start) if last in _ENDINGS and start else None
    return quantity and say(_ENDINGS[last], quantity=quantity)


def _by_season(stem: str) -> str | None:
    for start in _BY_SEASON:
        if stem.startswith(f"{start}_"):
            season = stem.removeprefix(f"{start}_").replace("_", " ")
            return say("{quantity}, season {season}", quantity=meaning_of(start), season=season)
    return None
