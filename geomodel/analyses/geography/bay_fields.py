"""The names, units and words of a bay's fields, which are the same with or without layers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geomodel.domains.bay.seasons import turned, turning
from geomodel.domains.bay.shore import Shore
from layers.arrays import Floats


class Field(NamedTuple):
    """One season's values at the nodes, perhaps with a row for each place `along` a dimension."""

    values: Floats
    unit: str
    words: str
    along: str = ""


def _field(values: Floats, unit: str, words: str) -> Field:
    return Field(values, unit, words, "layer" if values.ndim == 2 else "")


def of_currents(shore: Shore, currents: dict[str, Floats]) -> dict[str, Field]:
    """Returns the eastward and northward part of each current, … × 2 along the grid's axes."""
    back = turning(shore).conjugate()
    return {
        f"{name}_{axis}": _field(values, "m s-1", f"{name} current, {axis}ward")
        for name, velocity in currents.items()
        for axis, values in zip(
            ("east", "north"), np.moveaxis(turned(velocity, back), -1, 0), strict=True
        )
    }


def of_waves(levels: dict[str, Floats]) -> dict[str, Field]:
    """Returns each constituent's amplitude and lag, from its complex level."""
    found = {}
    for name, level in levels.items():
        found[f"tide_{name}_amplitude"] = Field(np.abs(level), "m", f"amplitude of {name}")
        found[f"tide_{name}_phase"] = Field(-np.angle(level, deg=True), "degree", f"lag of {name}")
    return found


def of_scalars(scalars: dict[str, Floats]) -> dict[str, Field]:
    """Returns any temperature and salinity."""
    return {
        name: _field(values, "degC" if name == "temperature" else "1e-3", name)
        for name, values in scalars.items()
    }


def of_flushing(seconds: Floats) -> dict[str, Field]:
    """Returns the flushing time."""
    return {"flushing_time": _field(seconds / 86400, "d", "mean time until water from here leaves")}
