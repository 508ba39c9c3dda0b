"""What a key takes, in words, for the manual's list of keys and for editors."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

_FORMS = {
    "constant": "one value",
    "quantity": "value or column",
    "field": "value, column or raster",
    "varying": "value, column or series",
}
_READERS = {
    "_name": "column",
    "_path": "path",
    "_crs": "coordinate system",
    "read_bound": "a load, or a percentage of today's",
    "read_dispersion": 'a dispersion coefficient: value, column or series; or "fischer"',
    "read_weight": 'column, or "load"',
    "read_wind_rose": "degrees or a point of the compass; or the share of each",
}


def maker_of(read: Callable[..., Any]) -> str:
    """Returns the name of the function that made a key's reader, or of that reader itself."""
    return read.__qualname__.split(".")[0]


def words_for(read: Callable[..., Any]) -> str:
    """Returns what a key's reader takes, or nothing if that is too much for a few words."""
    maker = maker_of(read)
    held = inspect.getclosurevars(read).nonlocals
    measures = held.get("measures") or [held[key] for key in held if key == "measure"]
    if maker == "by_medium":
        return f"a value for each of {', '.join(measures)}"
    what = " or ".join(measure.name for measure in measures)
    if maker in _FORMS:
        return f"{what}: {_FORMS[maker]}" + ("; or raster" if held.get("grids") else "")
    if maker == "unit_of":
        return f"the unit of {what}"
    if maker == "by_pollutant":
        return f"{words_for(held['read'])}; or one for each pollutant"
    return _READERS.get(maker, "")


def example_for(read: Callable[..., Any]) -> str | None:
    """Returns a value that a reader of a quantity takes."""
    held = inspect.getclosurevars(read).nonlocals
    measure = held.get("measure") or next(iter(held.get("measures", ())), None)
    return getattr(measure, "example", None) if maker_of(read) in _FORMS else None
