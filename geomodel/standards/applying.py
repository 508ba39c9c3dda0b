"""Which standard applies to each reach, control point and zone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from catchments.overlay import least_over
from geomodel.standards.named import Named
from geomodel.standards.published import OXYGEN
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Mask
from layers.geometry import require_shapes
from layers.ids import clean_ids
from layers.layer import Layer
from layers.problems import Problem, listing, refusal
from layers.quantities import Column, Quantity

_KINDS = ("control_points", "reaches", "zones")


def read_standards(
    name: str, inputs: Inputs, in_lake: dict[str, Mask], in_bay: Mask | None
) -> dict[str, Floats]:
    """In kg/m³ by kind of layer, with NaN where none applies.

    `in_bay` marks the control points there. "bay_zones" are the zones, as they hold for the bay.
    """
    section = inputs.settings.pollutants[name]
    if inputs.settings.in_media(name) or isinstance(section.standard, dict):
        return {}
    own = section.bay.standard if section.bay else None
    kinds = _KINDS if own else (*_KINDS, "bay")
    found = _read(name, section.standard, inputs, kinds, in_lake)
    if "bay" not in inputs:
        return found
    at_sea = (
        _read(name, own, inputs, ("control_points", "zones", "bay"), {}) if own else dict(found)
    )
    if in_bay is not None:
        around = least_over(inputs["control_points"], inputs["bay"], at_sea["bay"])
        sea = np.fmin(at_sea["control_points"], around)
        found["control_points"] = np.where(in_bay, sea, found["control_points"])
    return found | {"bay": at_sea["bay"], "bay_zones": at_sea.get("zones", np.zeros(0))}


def _read(
    name: str,
    given: Quantity | Named | None,
    inputs: Inputs,
    kinds: tuple[str, ...],
    in_lake: dict[str, Mask],
) -> dict[str, Floats]:
    layers = {kind: inputs[kind] for kind in kinds if kind in inputs}
    if given is None:
        return {kind: np.full(len(layer), np.nan) for kind, layer in layers.items()}
    sign = inputs.settings.pollutants[name].sign
    if not isinstance(given, Named):

        def values(layer: Layer) -> Floats:
            found = layer.optional(given)
            mend = "Give a standard above zero, or leave the cell blank where none applies"
            layer.refuse(found == 0, f"a standard of zero for {name}", mend)
            return found * sign

        return _strictest(layers, given, values)

    if (given.parameter == OXYGEN) != (sign < 0):
        mend = "A minimum needs the pollutant's `oxygen` table, and a maximum cannot have one"
        raise refusal(f"[pollutants.{name}] standard", f"is that of {given.parameter}", mend)
    cause = f"the limits of {given.published.title} come from secondary copies"
    mend = "Confirm them against the official text before regulatory use"
    inputs.findings.warn(Problem("[pollutants]", cause, mend))
    flowing, still = (
        _strictest(layers, given.of_class, _of_classes(given, sign * given.limits(in_lakes=lake)))
        for lake in (False, True)
    )
    return {kind: np.where(in_lake.get(kind, False), still[kind], flowing[kind]) for kind in layers}


def _of_classes(named: Named, limits: Floats) -> Callable[[Layer], Floats]:
    def values(layer: Layer) -> Floats:
        if not isinstance(named.of_class, Column):
            return np.full(len(layer), limits[named.of_class])
        cells = clean_ids(layer.column(named.of_class.name))
        code, spellings = cells.factorize()
        number = np.array([*map(named.class_number, spellings), -1])[code]
        what = f'a class in column "{named.of_class.name}" that {named.published.title} lacks'
        mend = f"The classes are {listing(named.published.classes)}"
        layer.refuse((number < 0) & (code >= 0), what, mend, cells)
        return np.append(limits, np.nan)[number]

    return values


def _strictest(
    layers: dict[str, Layer], given: object, values: Callable[[Layer], Floats]
) -> dict[str, Floats]:
    """Where a feature has a standard of its own and lies in zones, the strictest wins."""
    giving = layers
    if isinstance(given, Column):
        # If no layer has the column, each says so, with the names that it does have.
        giving = {k: layer for k, layer in layers.items() if layer.has_column(given.name)} or layers
    found = {kind: np.full(len(layer), np.nan) for kind, layer in layers.items()}
    found |= {kind: values(layer) for kind, layer in giving.items()}
    if "zones" in giving:
        require_shapes(layers["zones"], "to find what lies in it")
        for kind in set(layers) - {"zones", "bay"}:
            in_zones = least_over(layers[kind], layers["zones"], found["zones"])
            found[kind] = np.fmin(found[kind], in_zones)
    return found
