"""Read a pollutant's loads, rates and limits from the layers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from catchments.overlay import least_over
from geomodel.land_cover import Cover
from geomodel.rivers.channels import polygon_areas
from geomodel.study import schema
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats
from layers.geometry import require_shapes
from layers.problems import Problem, refusal
from layers.quantities import Column, Grid, Quantity
from layers.zonal import grid_values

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


def read_pollutant(
    name: str, inputs: Inputs, effluent: Floats | None, cover: Cover | None
) -> Pollutant:
    section, findings = inputs.settings.pollutants[name], inputs.findings
    nothing = np.zeros(0)
    load = least = most = diffuse = nothing
    if "outfalls" in inputs:
        with findings.attempt():
            load, least, most = _outfall_loads(name, section, inputs, effluent)
    with findings.attempt():
        diffuse = _diffuse_loads(name, section.diffuse, inputs, cover)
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
        flow = inputs.settings.outfalls.flow if inputs.settings.outfalls else None
        load = outfalls.values(section.concentration, weight=flow) * effluent
    else:
        cause = "has no `load` or `concentration`, so the outfalls discharge none of it today"
        inputs.findings.warn(Problem(f"[pollutants.{name}]", cause))
    least, most = outfalls.optional(section.min_load), outfalls.optional(section.max_load)
    for key, bound in (("min_load", least), ("max_load", most)):
        if getattr(section, key) and not inputs.findings.errors:
            outfalls.warn(np.isnan(bound), f"no `{key}` for {name}, so no such bound")
    outfalls.refuse(least > most, f"a `min_load` above its `max_load` for {name}", "Correct one")
    return load, np.nan_to_num(least), np.where(np.isnan(most), np.inf, most)


def _diffuse_loads(
    name: str, quantity: Quantity | Grid | None, inputs: Inputs, cover: Cover | None
) -> Floats:
    if "catchments" not in inputs:
        if quantity is not None:
            raise refusal(
                f"[pollutants.{name}] diffuse", "there are no catchments", "Add [catchments]"
            )
        return np.zeros(0)
    catchments, section = inputs["catchments"], inputs.settings.catchments
    if quantity is None:
        return np.zeros(len(catchments))
    if isinstance(quantity, Grid):
        values, measure = grid_values(
            quantity, inputs.reader.raster(quantity.raster, catchments), catchments
        )
    elif cover is not None and cover.gives(quantity):
        values, measure = cover.mean(quantity), quantity.measure
    else:
        values, measure = catchments.values(quantity), quantity.measure
    if measure == units.LOAD:
        return values
    area = polygon_areas(catchments, section.area if section else None)
    mend = "Draw its outline, or give `area` in [catchments]"
    catchments.refuse(np.isnan(area), "no area to apply a load per area to", mend)
    return values * area


def _standards(name: str, quantity: Quantity | None, inputs: Inputs) -> dict[str, Floats]:
    """Where a feature has a standard of its own and lies in zones, the strictest wins."""
    layers = {
        kind: inputs[kind] for kind in ("control_points", "reaches", "zones") if kind in inputs
    }
    found = {kind: np.full(len(layer), np.nan) for kind, layer in layers.items()}
    if quantity is None:
        return found
    giving = layers
    if isinstance(quantity, Column):
        # If no layer has the column, each says so, with the names that it does have.
        giving = {
            k: layer for k, layer in layers.items() if layer.has_column(quantity.name)
        } or layers
    for kind, layer in giving.items():
        found[kind] = layer.optional(quantity)
        mend = "Give a standard above zero, or leave the cell blank where none applies"
        layer.refuse(found[kind] == 0, f"a standard of zero for {name}", mend)
    if "zones" in giving:
        require_shapes(layers["zones"], "to find what lies in it")
        for kind in set(layers) - {"zones"}:
            found[kind] = np.fmin(
                found[kind], least_over(layers[kind], layers["zones"], found["zones"])
            )
    return found
