"""What the inventory adds to the results."""

from __future__ import annotations

import numpy as np
import pandas as pd

from catchments.overlay import polygons_named_in, smallest_holding
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.result_set import LandCoverMap
from geomodel.core.variables import T_YR
from geomodel.loads.land_cover import Cover
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from geomodel.project.steps import steady_cases
from layers.arrays import Ints
from layers.ids import take_ids
from layers.text import TEXT


def district_ids(project: Project, rows: Ints) -> pd.Series:
    """Returns the id of the district in each of `rows`, or a missing value where that is -1."""
    return take_ids(
        project.districts.layer.ids if project.districts else pd.Index([], dtype=TEXT), rows
    )


def describe_sources(results: ResultSetBuilder, project: Project) -> None:
    """Adds the layers of sources, controls and regions, the land cover, and the rates of growth."""
    for kind in ("outfalls", "control_points", "catchments", "districts", "zones"):
        if layer := project.inputs.get(kind):
            results.declare(kind, layer)
            if layer.generated.any():
                results.add(kind, {"generated": layer.generated})
    if "zones" in project.inputs and "control_points" in project.inputs:
        results.add("control_points", {"zone": _zones_of_control_points(project)})
    if project.dischargers.set_aside.any():
        results.add("outfalls", {"set_aside": project.dischargers.set_aside})
    if (cover := project.cover) is not None:
        areas = cover.areas
        results.land_cover = _as_map(cover)
        rows = {"class": areas["class"], "area_km2": areas["area"] / 1e6}
        results.append(
            "land_cover", {cover.polygons.noun: cover.polygons.ids[areas["polygon"]]} | rows
        )
    for name, sector in project.sectors.items():
        if (rates := sector.growth.rates) is not None:
            years = {"start": rates.start.astype(int), "end": rates.end.astype(int)}
            where = {"sector": name, "district": district_ids(project, rates.district)}
            results.append("growth", where | years | {"growth_percent": rates.rate * 100})


def _zones_of_control_points(project: Project) -> pd.Series:
    """Returns the id of the zone that each point was put in, or else the smallest that holds it."""
    points = project.inputs["control_points"]
    zones = project.inputs["zones"]
    shapes = points.shapes
    if project.rivers and not points.located.all():
        shapes = project.rivers.river.basin.shapes_of("control_points")
    rows = smallest_holding(shapes, zones) if zones.located.any() else np.full(len(points), -1)
    own = np.where(points.generated, polygons_named_in(points.ids, zones), -1)
    return take_ids(zones.ids, np.where(own >= 0, own, rows))


def describe_loads(results: ResultSetBuilder, project: Project, pollutant: Pollutant) -> None:
    """Adds a pollutant's loads by outfall and in total, and by year, district and sector."""
    naming = pollutant.variables
    inventory = pollutant.inventory
    first = project.dischargers.first_catchment
    if pollutant.is_discharged or pollutant.loads.any():
        results.add("outfalls", naming.loads(load=pollutant.loads[:first]))
    diffuse = inventory.source >= first
    totals = results.totals[pollutant.name]
    totals["load_t_yr"] = float(inventory.load[~diffuse, 0].sum() * T_YR)
    totals["diffuse_load_t_yr"] = float(inventory.load[diffuse, 0].sum() * T_YR)
    if naming.indicator:
        totals["indicator"] = {"name": naming.indicator, "ratio": naming.ratio}
    if any(sector.policy for sector in project.inputs.settings.sectors.values()):
        totals["policy_change_t_yr"] = _mean_policy_change(project, pollutant) * T_YR
    if not project.inputs.settings.inventory:
        return
    results.summary["year"] = int(inventory.years[0])
    names, sector = np.unique(inventory.sectors, return_inverse=True)
    sums = (
        pd.DataFrame(inventory.load * T_YR)
        .groupby([inventory.district, sector[inventory.sector]])
        .sum()
    )
    district, sector = (
        np.tile(sums.index.get_level_values(i).astype(int), len(inventory.years)) for i in (0, 1)
    )
    rows = {
        "year": inventory.years.repeat(len(sums)),
        "district": district_ids(project, district),
        "sector": names[sector],
        "pollutant": pollutant.name,
        "load_t_yr": sums.to_numpy().T.ravel(),
    }
    results.append("loads", rows)


def _mean_policy_change(project: Project, pollutant: Pollutant) -> float:
    """Returns what the sectors' policies add to a pollutant's load over the whole run, in kg/s."""
    kilograms = 0.0
    seconds = 0.0
    for case in steady_cases(project):
        for change in case.policy_anomalies(pollutant).values():
            kilograms += change.sum(axis=1) @ case.inputs.seconds
        seconds += case.inputs.seconds.sum()
    return float(kilograms / seconds)


def _as_map(cover: Cover) -> LandCoverMap:
    raster = cover.raster
    label = cover.areas["class"].map(lambda value: cover.labels.get(value, f"class {value:g}"))
    areas = cover.areas[["class", "area"]].assign(label=label)
    return LandCoverMap(
        raster.values, raster.valid, tuple(raster.transform)[:6], raster.crs.to_wkt(), areas
    )
