"""Put a pollutant's quantities on one basis, such as "as N", before they are read."""

from __future__ import annotations

import re
from typing import Any

from layers.bases import spelt, split_basis
from layers.quantities import require_ratio
from layers.reporting import SUBSTANCE, Substance
from layers.units import UnitError, is_count, split_quantity

_NO_QUANTITIES = (
    *("title", "basis", "response", "concentration_unit", "load_unit"),
    *("delivery", "washoff", "corrections"),
)


def _as_caco3(given: Any) -> Any:
    """Returns a hardness without the words "as CaCO3", which it always is."""
    if isinstance(given, dict):
        return {key: x if key == "column" else _as_caco3(x) for key, x in given.items()}
    return re.sub(r"(?i)\s*(as )?CaCO[3₃]$", "", given) if isinstance(given, str) else given


# Keys of a standard that are no quantities of the pollutant.
_OWN_BASIS = {"hardness": _as_caco3, "title": lambda given: given}


def substance_of(basis: str | None, concentration_unit: str) -> Substance:
    """Returns a pollutant's basis in its usual spelling, and whether it is counted."""
    return Substance(spelt(re.sub(r"^as +", "", basis or "")), is_count(concentration_unit))


def on_own_basis(keys: dict[str, Any]) -> dict[str, Any]:
    """Returns a pollutant's keys with every quantity on the pollutant's own basis.

    A column is told of the pollutant, since its rows may differ. Other units gain a factor.
    """
    substance = substance_of(str(keys.get("basis") or ""), str(keys.get("concentration_unit", "")))

    def converted(given: Any) -> Any:
        if isinstance(given, str):
            return _value(given, substance.basis)
        if isinstance(given, list):
            return list(map(converted, given))
        if not isinstance(given, dict):
            return given
        if "column" in given and "unit" in given:
            fill = {"fill": converted(given["fill"])} if "fill" in given else {}
            return given | fill | ({SUBSTANCE: substance} if substance != Substance() else {})
        if isinstance(given.get("unit"), str):
            unit, basis = split_basis(given["unit"])
            factor = f"{require_ratio(basis, substance.basis):.15f} " if basis else ""
            return given | {"unit": factor + unit}
        return {key: _OWN_BASIS.get(key, converted)(value) for key, value in given.items()}

    return {key: x if key in _NO_QUANTITIES else converted(x) for key, x in keys.items()}


def _value(text: str, wanted: str) -> str:
    """Returns a written value on the `wanted` basis, and any other text as it is."""
    try:
        number, unit = split_quantity(text)
    except UnitError:
        return text
    unit, basis = split_basis(unit)
    return f"{number * require_ratio(basis, wanted):.15g} {unit}" if basis else text
