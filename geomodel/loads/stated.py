"""The loads that a pollutant's own keys give to outfalls and catchments."""

from __future__ import annotations

from typing import Any

import numpy as np

from geomodel.loads.areas import catchment_areas
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.edited import edited_flows, given_loads, kept_shares
from geomodel.loads.land_cover import Cover
from geomodel.study.groups import parents_of
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats
from layers.problems import InputError, Problem, refusal
from layers.quantities import Column


def stated_loads(
    name: str, inputs: Inputs, dischargers: Dischargers, cover: Cover | None
) -> Floats:
    """Returns every source's load, kg/s, with a row for each step if the steps differ."""
    first = dischargers.first_catchment
    of_outfalls = np.zeros(1)
    of_land = np.zeros(1)
    with inputs.findings.attempt():
        of_outfalls = of_outfalls + _outfall_loads(name, inputs, dischargers)
        if inputs.settings.provenance.scenario:
            grown = not inputs.settings.pollutants[name].concentration  # or its flow has grown
            of_outfalls = of_outfalls * kept_shares(inputs, name, grown=grown)
            of_outfalls = of_outfalls + given_loads(inputs, name, effluent_of(inputs))
    if inputs.settings.in_media(name) and not (inputs.settings.rivers or inputs.settings.outfalls):
        for emission in inputs.settings.pollutants[name].emission.values():  # each unit is a source
            of_outfalls = of_outfalls + inputs.values("units", emission)
    if quantity := inputs.settings.pollutants[name].diffuse:
        with inputs.findings.attempt():
            of_land = _diffuse_loads(name, quantity, inputs, cover)
    loads = np.zeros((*max(of_outfalls.shape[:-1], of_land.shape[:-1]), len(dischargers)))
    loads[..., :first] = of_outfalls
    loads[..., first:] = of_land
    return loads


def effluent_of(inputs: Inputs) -> Floats | None:
    """Returns the outfalls' flows (m³/s) after any scenario, or None if the study gives none."""
    section = inputs.settings.outfalls
    if not (section and section.flow and "outfalls" in inputs):
        return None
    flows = np.where(inputs["outfalls"].generated, 0.0, inputs.values("outfalls", section.flow))
    return edited_flows(inputs, flows)


def _outfall_loads(name: str, inputs: Inputs, dischargers: Dischargers) -> Floats | float:
    """Returns each outfall's `load`, or else its `concentration` times its flow, kg/s."""
    settings = inputs.settings
    outfalls = dischargers.outfalls
    section = settings.pollutants[name]
    if outfalls is None or outfalls.generated.all():
        return 0.0
    if section.load:
        return np.where(outfalls.generated, 0.0, inputs.values("outfalls", section.load))
    if (
        section.concentration
        and settings.outfalls
        and (effluent := effluent_of(inputs)) is not None
    ):
        strength = inputs.values("outfalls", section.concentration, weight=settings.outfalls.flow)
        return np.where(outfalls.generated, 0.0, strength * effluent)
    is_made = parents_of(settings)[name] or (section.measures and not section.pools)
    if not (settings.sectors or is_made or section.emission or section.amount) or (
        section.oxygen and dischargers.effluent is not None
    ):
        cause = "has no `load` or `concentration`, so the outfalls discharge none of it today"
        inputs.findings.warn(Problem(f"[pollutants.{name}]", cause))
    return 0.0


def _diffuse_loads(name: str, quantity: Any, inputs: Inputs, cover: Cover | None) -> Floats:
    """Returns each catchment's `diffuse` load (kg/s), given whole or per area."""
    if "catchments" not in inputs:
        raise refusal(f"[pollutants.{name}] diffuse", "there are no catchments", "Add [catchments]")
    catchments = inputs["catchments"]
    is_column = isinstance(quantity, Column) and not catchments.has_column(quantity.name)
    if is_column and cover is None and inputs.settings.land_cover:
        raise InputError()  # the column may be in the land cover, whose fault is on record
    if cover is not None and isinstance(quantity, Column) and cover.gives(quantity):
        values = inputs.with_draws(quantity, inputs.once(quantity, lambda: cover.mean(quantity)))
        measure = quantity.measure
    else:
        values, measure = inputs.over_catchments(quantity)
    if measure == units.LOAD:
        return values
    area = catchment_areas(inputs)
    hint = "Draw its outline, or give `area` in [catchments]"
    catchments.refuse(np.isnan(area), "no area to apply a load per area to", hint)
    return values * area
