"""What a river adds to the results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.bays.water import BayWater
from geomodel.results.naming import T_YR, Naming
from geomodel.results.output import Output, notes
from geomodel.rivers.mixing import mixing_zones
from geomodel.rivers.reading import RiverStudy
from geomodel.rivers.water import RiverWater
from geomodel.rivers.zone_capacity import zone_capacity
from geomodel.site import Site
from layers.arrays import Floats, max_by
from layers.ids import take_ids
from layers.layer import Layer


def describe_river(output: Output, site: Site, study: RiverStudy) -> None:
    river = study.river
    basin, lakes = river.basin, river.lakes
    output.declare("reaches", basin.reaches)
    output.add("reaches", {"flow_m3_s": river.water.flow[river.bottom_segment]})
    if not np.isnan(study.drained).all():
        output.add("reaches", {"drained_area_km2": study.drained / 1e6})
    if len(lakes.ids):
        output.add("reaches", {"lake_id": take_ids(lakes.ids, lakes.of_reach)})
        layer = Layer(
            pd.DataFrame(index=range(len(lakes.ids))), "", site.inputs.findings, ids=lakes.ids
        )
        if polygons := site.inputs.get("lakes"):
            layer = polygons.take(polygons.rows_of(pd.Series(lakes.ids)))
        output.declare("lakes", layer)
        output.add("lakes", {"volume_m3": lakes.volume})
    for kind, points in basin.points.items():
        shapes = basin.shapes_of(kind)
        output.declare(kind, replace(points.layer, geometry=shapes, crs=site.inputs.crs))
        reach_ids = take_ids(basin.reaches.given_ids, points.reach)
        output.add(kind, {"reach_id": reach_ids, "snap_m": points.distance})


def describe_fate(output: Output, site: Site, whole: RiverWater | BayWater, naming: Naming) -> None:
    water = whole if isinstance(whole, RiverWater) else whole.river
    assert water is not None
    fate, river, readings = water.fate, water.river, water.fate.readings
    highest = fate.highest_by_reach(readings)
    ends = readings[2 * river.top_segment], readings[2 * river.bottom_segment + 1]
    output.add("reaches", naming.concentrations(conc=highest, conc_in=ends[0], conc_out=ends[1]))
    output.add("lakes", naming.concentrations(conc=_of_lakes(water, highest)))
    budget = {key: value * T_YR for key, value in fate.budget().items()}
    output.totals[naming.pollutant]["budget_t_yr"] = budget
    if fate.pollutant.section.has_standard:
        _against_standards(output, site, water, whole, naming)
        _handbook(output, site, water, naming)


def _of_lakes(water: RiverWater, of_reaches: Floats) -> Floats:
    lakes = water.river.lakes
    inside = lakes.of_reach >= 0
    return max_by(lakes.of_reach[inside], of_reaches[inside], len(lakes.ids))


def _against_standards(
    output: Output, site: Site, water: RiverWater, whole: RiverWater | BayWater, naming: Naming
) -> None:
    fate, room, standard = (
        water.fate,
        whole.reach_headroom(),
        water.fate.pollutant.standards["reaches"],
    )
    highest = fate.highest_by_reach(fate.readings)
    note = notes(
        len(highest),
        (room.not_enough, "removing all the load here would not be enough"),
        (np.isnan(room.load), "no control limits it"),
        (np.isnan(highest), "dry"),
    )
    output.add(
        "reaches",
        naming.concentrations(standard=standard),
        naming.plains(exceedance=highest / standard),
        naming.loads(headroom=room.load),
        naming.plains(limited_by=whole.control_ids(room.limited_by), note=note),
    )
    output.add("lakes", naming.plains(exceedance=_of_lakes(water, highest / standard)))
    of_pieces = fate.highest_by_piece(fate.readings) / standard[water.river.segments.pieces.reach]
    assert site.rivers is not None
    for kind, regions in site.rivers.regions.items():
        output.add(kind, naming.plains(exceedance=regions.highest(of_pieces)))


def _handbook(output: Output, site: Site, water: RiverWater, naming: Naming) -> None:
    assert site.rivers is not None
    if section := site.inputs.settings.zone_capacity:
        zones = site.rivers.regions["zones"] if section.of == "zones" else None
        output.add(
            section.of, naming.loads(zone_capacity=zone_capacity(water.fate, section, zones))
        )
    if site.inputs.settings.mixing_zone:
        plumes = mixing_zones(water.fate, site.inputs)
        sizes = naming.plains(mixing_length_m=plumes.length, mixing_width_m=plumes.width)
        output.add("outfalls", {"full_mixing_m": plumes.full_mixing}, sizes)
        endless = np.isnan(plumes.length) & ~np.isnan(plumes.full_mixing)
        what = f"{naming.pollutant} over its standard once mixed, or no standard, so no mixing zone"
        site.inputs["outfalls"].warn(endless, what)
