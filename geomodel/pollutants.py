"""Read a pollutant's loads, rates and limits from the layers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.rivers.channels import optional, polygon_areas
from geomodel.study import schema
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats
from layers.problems import Problem
from layers.quantities import Column, Quantity

REFERENCE_TEMPERATURE = 20.0  # °C, at which `decay` is given


@dataclass(frozen=True, eq=False)
class Pollutant:
    """Values in SI units, in the order of the user's rows."""

    name: str
    section: schema.Pollutant
    load: Floats  # of outfalls
    min_load: Floats
    max_load: Floats
    diffuse: Floats  # of catchments
    decay: Floats  # of reaches
    settling: Floats
    background: Floats
    standards: dict[str, Floats]  # of reaches and control points; NaN where there is none


def read_pollutant(name: str, inputs: Inputs, effluent: Floats | None) -> Pollutant:
    section, findings = inputs.settings.pollutants[name], inputs.findings
    nothing = np.zeros(0)
    load = least = most = diffuse = nothing
    if "outfalls" in inputs:
        with findings.attempt():
            load, least, most = _outfall_loads(name, section, inputs, effluent)
    if "catchments" in inputs:
        with findings.attempt():
            diffuse = _diffuse_loads(section.diffuse, inputs)
    reaches = inputs["reaches"]
    decay, settling, background = (
        reaches.values(quantity) if quantity else np.zeros(len(reaches))
        for quantity in (section.decay, section.settling, section.background)
    )
    temperature = inputs.settings.rivers.temperature
    if temperature and section.theta:
        decay = decay * section.theta ** (reaches.values(temperature) - REFERENCE_TEMPERATURE)
    elif temperature and section.decay:
        cause = "has no `theta`, so its decay is not corrected for temperature"
        findings.warn(
            Problem(f"[pollutants.{name}]", cause, "Add it; theta = 1 means no correction")
        )
    standards = _standards(name, section.standard, inputs)
    return Pollutant(
        name, section, load, least, most, diffuse, decay, settling, background, standards
    )


def _outfall_loads(
    name: str, section: schema.Pollutant, inputs: Inputs, effluent: Floats | None
) -> tuple[Floats, Floats, Floats]:
    outfalls = inputs["outfalls"]
    load = np.zeros(len(outfalls))
    if section.load:
        load = outfalls.values(section.load)
    elif section.concentration and effluent is not None:
        load = outfalls.values(section.concentration) * effluent
    else:
        cause = "has no `load` or `concentration`, so the outfalls discharge none of it today"
        inputs.findings.warn(Problem(f"[pollutants.{name}]", cause))
    least, most = optional(outfalls, section.min_load), optional(outfalls, section.max_load)
    for key, bound in (("min_load", least), ("max_load", most)):
        if getattr(section, key) and not inputs.findings.errors:
            outfalls.warn(np.isnan(bound), f"no `{key}` for {name}, so no such bound")
    outfalls.refuse(least > most, f"a `min_load` above its `max_load` for {name}", "Correct one")
    return load, np.nan_to_num(least), np.where(np.isnan(most), np.inf, most)


def _diffuse_loads(quantity: Quantity | None, inputs: Inputs) -> Floats:
    catchments, section = inputs["catchments"], inputs.settings.catchments
    if quantity is None or section is None:
        return np.zeros(len(catchments))
    if quantity.measure == units.LOAD:
        return catchments.values(quantity)
    area = polygon_areas(catchments, section.area)
    mend = "Draw its outline, or give `area` in [catchments]"
    catchments.refuse(np.isnan(area), "no area to apply a load per area to", mend)
    return catchments.values(quantity) * area


def _standards(name: str, quantity: Quantity | None, inputs: Inputs) -> dict[str, Floats]:
    layers = {kind: inputs[kind] for kind in ("control_points", "reaches") if kind in inputs}
    found = {kind: np.full(len(layer), np.nan) for kind, layer in layers.items()}
    if quantity is None:
        return found
    if isinstance(quantity, Column):
        # If no layer has the column, each says so, with the names that it does have.
        layers = {
            k: layer for k, layer in layers.items() if layer.has_column(quantity.name)
        } or layers
    for kind, layer in layers.items():
        found[kind] = layer.values(quantity, needed=False)
        mend = "Give a standard above zero, or leave the cell blank where none applies"
        layer.refuse(found[kind] == 0, f"a standard of zero for {name}", mend)
    return found
