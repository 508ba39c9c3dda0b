"""The loads that a pollutant's own keys give to outfalls and catchments."""

from __future__ import annotations

import numpy as np

from geomodel.loads.dischargers import Dischargers
from geomodel.loads.land_cover import Cover
from geomodel.rivers.channels import polygon_areas
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats
from layers.problems import Problem, refusal
from layers.quantities import Grid, Quantity
from layers.zonal import grid_values


def stated_loads(
    name: str, inputs: Inputs, dischargers: Dischargers, cover: Cover | None
) -> Floats:
    """Of every source, kg/s."""
    loads, first = np.zeros(len(dischargers)), dischargers.first_catchment
    with inputs.findings.attempt():
        loads[:first] = _outfall_loads(name, inputs, dischargers)
    if quantity := inputs.settings.pollutants[name].diffuse:
        with inputs.findings.attempt():
            loads[first:] = _diffuse_loads(name, quantity, inputs, cover)
    return loads


def _outfall_loads(name: str, inputs: Inputs, dischargers: Dischargers) -> Floats | float:
    settings, outfalls = inputs.settings, dischargers.outfalls
    section = settings.pollutants[name]
    if outfalls is None or outfalls.generated.all():
        return 0.0
    if section.load:
        return np.where(outfalls.generated, 0.0, outfalls.values(section.load))
    if section.concentration and settings.outfalls and dischargers.effluent is not None:
        strength = outfalls.values(section.concentration, weight=settings.outfalls.flow)
        return np.where(outfalls.generated, 0.0, strength * dischargers.effluent)
    if not settings.sectors:
        cause = "has no `load` or `concentration`, so the outfalls discharge none of it today"
        inputs.findings.warn(Problem(f"[pollutants.{name}]", cause))
    return 0.0


def _diffuse_loads(
    name: str, quantity: Quantity | Grid, inputs: Inputs, cover: Cover | None
) -> Floats:
    if "catchments" not in inputs:
        raise refusal(f"[pollutants.{name}] diffuse", "there are no catchments", "Add [catchments]")
    catchments, section = inputs["catchments"], inputs.settings.catchments
    if isinstance(quantity, Grid):
        raster = inputs.reader.raster(quantity.raster, catchments)
        values, measure = grid_values(quantity, raster, catchments)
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
