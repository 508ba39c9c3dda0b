"""What a bay adds to the results."""

from __future__ import annotations

import numpy as np
import shapely

from geomodel.bays.headroom import headroom_field
from geomodel.bays.reading import Bay
from geomodel.bays.seasons import Season, turned, turning
from geomodel.bays.water import BayWater
from geomodel.results.classes import JUST_MEETS
from geomodel.results.fields import Fields
from geomodel.results.naming import T_YR, Naming
from geomodel.results.output import Output
from geomodel.site import Site
from layers.arrays import Floats
from layers.geodesy import in_crs, with_crs
from layers.geometry import as_polygons

_STANDARD_NAMES = {
    "depth": "sea_floor_depth_below_sea_surface",
    "mean_east": "eastward_sea_water_velocity",
    "mean_north": "northward_sea_water_velocity",
    "temperature": "sea_water_temperature",
    "salinity": "sea_water_salinity",
}


def describe_bay(output: Output, site: Site, bay: Bay) -> None:
    shore, grid, inputs = bay.shore, bay.shore.grid, site.inputs
    output.declare("bay", shore.layer)
    if shore.boundary:
        output.declare("open_boundary", shore.boundary)
    if land := shore.section.land:
        output.declare(
            "land",
            in_crs(as_polygons(with_crs(inputs.table(land, "polygon"), land.crs)), inputs.crs),
        )
    for kind, placed in bay.points.items():
        output.declare(kind, inputs[kind])
        output.add(
            kind,
            {
                "snap_m": np.where(
                    placed.in_bay, placed.moved, output.column(kind, "snap_m", np.nan)
                )
            },
        )

    output.fields = fields = Fields(grid, [season.forcing.name for season in bay.seasons])
    found = [_of_season(bay, season) for season in bay.seasons]
    for name, (_, unit, words) in found[0].items():
        if all(name in season for season in found):
            values = np.array([season[name][0] for season in found])
            fields.add(name, values, unit, words, standard_name=_STANDARD_NAMES.get(name))
    volume = bay.seasons[0].circulation.volume
    output.summary["bay"] = {
        "cell_m": grid.cell,
        "cells": len(grid),
        "area_km2": float(grid.area.sum() / 1e6),
        "volume_m3": float(volume.sum()),
    }
    if all("flushing_time" in season for season in found):
        days = np.mean([season["flushing_time"][0] @ volume for season in found]) / volume.sum()
        output.summary["bay"]["flushing_time_d"] = float(days)


def _of_season(bay: Bay, season: Season) -> dict[str, tuple[Floats, str, str]]:
    water, back = season.circulation, turning(bay.shore).conjugate()
    found = {
        "depth": (water.depth, "m", "depth"),
        "dispersion": (water.dispersion, "m2 s-1", "dispersion coefficient"),
    }
    currents = {"mean": water.velocity}
    if season.waves:
        flood = max(season.waves.values(), key=lambda wave: abs(wave.entering)).at_flood
        currents |= {"flood": water.velocity + flood, "ebb": water.velocity - flood}
    for name, velocity in currents.items():
        for axis, values in zip(("east", "north"), turned(velocity, back).T, strict=True):
            found[f"{name}_{axis}"] = values, "m s-1", f"{name} current, {axis}ward"
    for name, wave in season.waves.items():
        found[f"tide_{name}_amplitude"] = np.abs(wave.level), "m", f"amplitude of {name}"
        found[f"tide_{name}_phase"] = -np.angle(wave.level, deg=True), "degree", f"lag of {name}"
    for name, values in season.forcing.scalars.items():
        found[name] = values, "degC" if name == "temperature" else "1e-3", name
    if water.grid.reached_by(water.to_sea[0] > 1e-9).all():
        seconds = season.transport(np.zeros(len(water.volume))).effect(water.volume)
        found["flushing_time"] = seconds / 86400, "d", "mean time until water from here leaves"
    return found


def describe_fate(output: Output, site: Site, water: BayWater, naming: Naming) -> None:
    fate, fields, grid = water.fate, output.fields, water.fate.bay.shore.grid
    assert fields is not None
    totals, highest = output.totals[naming.pollutant], fate.fields.max(axis=0)
    budget = {key: value * T_YR for key, value in fate.budget().items()}
    totals["bay_budget_t_yr"] = budget
    if (rivers := totals.get("budget_t_yr")) and fate.rivers:
        passed = fate.rivers.at(fate.pollutant.loads).sum() * T_YR
        budget = {
            key: rivers[key] + budget[key] - passed * (key in ("in", "out")) for key in budget
        }
    totals["budget_t_yr"] = budget
    totals["bay_highest_mg_l"] = float(highest.max() * naming.mg_l_per_kg_m3)

    def add(name: str, values: Floats, unit: str, words: str, prefer: Floats) -> None:
        fields.add(
            naming.plain(f"bay_{name}"), values, unit, f"{words} of {naming.title}", prefer=prefer
        )

    add("conc", fate.fields * naming.per_kg_m3, naming.concentration_unit, "concentration", highest)
    if not fate.pollutant.section.has_standard:
        return
    times, room = highest / fate.standard, headroom_field(water)
    add("exceedance", times, "1", "exceedance", times)
    add("headroom", room * naming.per_kg_s, naming.load_unit, "headroom", -room)
    if not np.isnan(times).all():
        totals["bay_failing_km2"] = float(grid.area[times > JUST_MEETS].sum() / 1e6)
    if zones := site.inputs.get("zones"):
        inside = (shapely.contains_xy(x, *grid.inside.T) for x in fate.bay.shore.on_grid(zones))
        worst = np.array([np.fmax.reduce(times[nodes], initial=np.nan) for nodes in inside])
        name = naming.plain("exceedance")
        output.add("zones", {name: np.fmax(worst, output.column("zones", name, np.nan))})
