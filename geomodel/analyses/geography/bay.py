"""What a bay adds to the results."""

from __future__ import annotations

import numpy as np

from geomodel.analyses.geography.bay_fields import (
    Field,
    of_currents,
    of_flushing,
    of_scalars,
    of_waves,
)
from geomodel.analyses.geography.tide_gauges import compared_with_gauges
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.fields import Fields
from geomodel.domains.bay.reading import Bay
from geomodel.domains.bay.seasons import Season
from geomodel.project.project import Project
from layers.geodesy import in_crs, with_crs
from layers.geometry import as_polygons

_STANDARD_NAMES = {
    "depth": "sea_floor_depth_below_sea_surface",
    "mean_east": "eastward_sea_water_velocity",
    "mean_north": "northward_sea_water_velocity",
    "temperature": "sea_water_temperature",
    "salinity": "sea_water_salinity",
}


def describe_bay(results: ResultSetBuilder, project: Project, bay: Bay) -> None:
    """Adds a bay's layers, its fields in each season, and its size and flushing time."""
    shore = bay.shore
    grid = bay.shore.grid
    inputs = project.inputs
    results.declare("bay", shore.layer)
    if shore.boundary:
        results.declare("open_boundary", shore.boundary)
    if land := shore.section.land:
        results.declare(
            "land",
            in_crs(as_polygons(with_crs(inputs.table(land, "polygon"), land.crs)), inputs.crs),
        )
    for kind, placed in bay.points.items():
        results.declare(kind, inputs[kind])
        results.add(
            kind,
            {
                "snap_m": np.where(
                    placed.in_bay, placed.moved, results.column(kind, "snap_m", np.nan)
                )
            },
        )

    results.fields = fields = Fields(grid, [forcing.name for forcing in bay.forcings])
    if shore.section.depth_layers:
        from geomodel.analyses.geography import layered

        found = layered.fields_of(bay.layered)
        fields.coordinates |= layered.coordinates_of(bay.layered)
        waves = [season.waves() for season in bay.layered]
        volume = bay.layered[0].volume
    else:
        found = [_of_season(bay, season) for season in bay.seasons]
        waves = [{name: x.level for name, x in season.waves.items()} for season in bay.seasons]
        volume = bay.seasons[0].circulation.volume
    for name, (_, unit, words, along) in found[0].items():
        if all(name in season for season in found):
            values = np.array([season[name].values for season in found])
            standard_name = _STANDARD_NAMES.get(name)
            fields.add(name, values, unit, words, standard_name=standard_name, along=along)
    if bay.gauges:
        results.append("tide_gauges", compared_with_gauges(bay.gauges, waves))
    results.summary["bay"] = {
        "cell_m": grid.cell,
        "cells": len(grid),
        "area_km2": float(grid.area.sum() / 1e6),
        "volume_m3": float(volume.sum()),
    }
    if all("flushing_time" in season for season in found):
        days = np.mean([x["flushing_time"].values.T.ravel() @ volume for x in found]) / volume.sum()
        results.summary["bay"]["flushing_time_d"] = float(days)
    if shore.section.depth_layers:
        results.summary["bay"] |= layered.summary_of(bay.layered)


def _of_season(bay: Bay, season: Season) -> dict[str, Field]:
    """Returns a steady season's fields by name."""
    circulation = season.circulation
    found = {
        "depth": Field(circulation.depth, "m", "depth"),
        "dispersion": Field(circulation.dispersion, "m2 s-1", "dispersion coefficient"),
    }
    currents = {"mean": circulation.velocity}
    if season.waves:
        flood = max(season.waves.values(), key=lambda wave: abs(wave.entering)).at_flood
        currents |= {"flood": circulation.velocity + flood, "ebb": circulation.velocity - flood}
    found |= of_currents(bay.shore, currents)
    found |= of_waves({name: wave.level for name, wave in season.waves.items()})
    found |= of_scalars(season.forcing.scalars)
    if circulation.grid.reached_by(circulation.to_sea[0] > 1e-9).all():
        seconds = season.transports([np.zeros(len(circulation.volume))])[0].effect(
            circulation.volume
        )
        found |= of_flushing(seconds)
    return found
