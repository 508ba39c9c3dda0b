"""What a river adds to the results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.capacity.shares import contributions
from geomodel.results.naming import T_YR, Naming
from geomodel.results.output import Output, notes
from geomodel.rivers.assessment import Assessment, highest_by_reach
from geomodel.rivers.controls import point_standards, take_ids
from geomodel.rivers.fate import Fate
from geomodel.rivers.reading import RiverStudy
from layers.arrays import max_by, ratio, sum_by


def describe_river(output: Output, study: RiverStudy) -> None:
    river = study.river
    basin, lakes = river.basin, river.lakes
    output.declare("reaches", basin.reaches)
    output.add("reaches", {"flow_m3_s": river.water.flow[river.bottom_segment]})
    if not np.isnan(study.drained).all():
        output.add("reaches", {"drained_area_km2": study.drained / 1e6})
    if len(lakes.ids):
        output.add("reaches", {"lake_id": take_ids(lakes.ids, lakes.of_reach)})
        layer = replace(basin.reaches.take(np.zeros(len(lakes.ids), int)), geometry=None, crs=None)
        if study.lakes is not None:
            layer = study.lakes.take(study.lakes.rows_of(pd.Series(lakes.ids)))
        output.declare("lakes", replace(layer, ids=lakes.ids, parts=None))
        output.add("lakes", {"volume_m3": lakes.volume})
    for kind, points in basin.points.items():
        output.declare(
            kind, replace(points.layer, geometry=basin.shapes_of(kind), crs=basin.reaches.crs)
        )
        reach_ids = take_ids(basin.reaches.given_ids, points.reach)
        output.add(kind, {"reach_id": reach_ids, "snap_m": points.distance})
    for kind, regions in study.regions.items():
        output.declare(kind, regions.layer)
    if (cover := study.cover) is not None:
        areas = cover.areas
        ids = cover.polygons.ids[areas["polygon"]]
        rows = {"catchment": ids, "class": areas["class"], "area_km2": areas["area"] / 1e6}
        output.append("land_cover", rows)


def describe_fate(
    output: Output, study: RiverStudy, fate: Fate, assessment: Assessment | None, naming: Naming
) -> None:
    river, pollutant, readings = fate.river, fate.pollutant, fate.readings
    segments, standard = river.segments, pollutant.standards["reaches"]
    highest = highest_by_reach(fate, readings)
    ends = readings[2 * river.top_segment], readings[2 * river.bottom_segment + 1]
    output.add("reaches", naming.concentrations(conc=highest, conc_in=ends[0], conc_out=ends[1]))
    in_lake, lakes = river.lakes.of_reach >= 0, len(river.lakes.ids)
    lake = river.lakes.of_reach[in_lake]
    output.add("lakes", naming.concentrations(conc=max_by(lake, highest[in_lake], lakes)))
    count = len(pollutant.load)
    capacity = np.full(len(fate.loads), np.nan)
    output.add("outfalls", naming.loads(load=pollutant.load))
    points = river.basin.points.get("control_points")
    if points:
        output.add(
            "control_points", naming.concentrations(conc=readings[2 * river.control_segment])
        )
        _shares(output, fate, naming)
    if assessment:
        room, controls, allocation = assessment.headroom, assessment.controls, assessment.allocation
        capacity = assessment.by_source(allocation.capacity, len(fate.loads))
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
            naming.plains(limited_by=controls.ids(river, room.limited_by), note=note),
        )
        output.add(
            "lakes", naming.plains(exceedance=max_by(lake, (highest / standard)[in_lake], lakes))
        )
        by = assessment.by_source(allocation.limited_by, count, -1).astype(int)
        most = assessment.by_source(allocation.before_margin, count) >= pollutant.max_load * (
            1 - 1e-9
        )
        note = notes(
            count, (np.isnan(capacity[:count]), "no control limits it"), (most, "held at max_load")
        )
        output.add(
            "outfalls",
            naming.loads(capacity=capacity[:count], remaining=(capacity - fate.loads)[:count]),
            naming.plains(limited_by=controls.ids(river, by), note=note),
        )
        if points:
            limit, at = point_standards(river, pollutant), controls.point >= 0
            price = allocation.price * naming.per_kg_s / naming.per_kg_m3
            output.add(
                "control_points",
                naming.concentrations(standard=limit),
                naming.plains(
                    exceedance=readings[2 * river.control_segment] / limit,
                    binding=sum_by(controls.point[at], allocation.binding[at], len(points)) > 0,
                    shadow_price=sum_by(controls.point[at], price[at], len(points)),
                ),
            )
    has = ~np.isnan(capacity)
    of_pieces = (
        np.fmax(readings[::2], readings[1::2])[segments.of_piece] / standard[segments.pieces.reach]
    )
    for kind, regions in study.regions.items():
        blank = np.where(regions.shares @ has > 0, 1.0, np.nan)
        load, room = (regions.shares @ np.where(has, x, 0) * blank for x in (fate.loads, capacity))
        output.add(
            kind,
            naming.loads(
                load=load,
                fixed_load=regions.shares @ (fate.loads * ~has),
                capacity=room,
                remaining=room - load,
            ),
            naming.plains(exceedance=regions.highest(of_pieces)),
        )
    output.totals[pollutant.name] |= {
        "load_t_yr": pollutant.load.sum() * T_YR,
        "diffuse_load_t_yr": pollutant.diffuse.sum() * T_YR,
        "capacity_t_yr": capacity[has].sum() * T_YR if has.any() else None,
        "remaining_t_yr": (capacity - fate.loads)[has].sum() * T_YR if has.any() else None,
        "budget_t_yr": {key: value * T_YR for key, value in fate.budget().items()},
    }


def _shares(output: Output, fate: Fate, naming: Naming) -> None:
    river, basin = fate.river, fate.river.basin
    response = fate.response.at_controls(2 * river.control_segment)
    caused = contributions(response, fate.loads).tocoo()
    layers = [p.layer for p in (basin.points.get("outfalls"), basin.catchments) if p is not None]
    names = pd.Index([], dtype="str").append([layer.ids.astype("str") for layer in layers])
    natural = np.flatnonzero(response.rest > 0)
    control = np.concatenate([caused.row, natural])
    source = np.concatenate([caused.col, np.full(len(natural), -1)])
    concentration = np.concatenate([caused.data, response.rest[natural]])
    kinds = np.where(source < len(fate.pollutant.load), "outfall", "catchment")
    rows = pd.DataFrame(
        {
            "control_point": basin.points["control_points"].layer.ids[control],
            "pollutant": naming.pollutant,
            "source_kind": np.where(source < 0, "background", kinds),
            "source": take_ids(names, source),
            "conc_mg_l": concentration * naming.mg_l_per_kg_m3,
            "share": ratio(concentration, response.at(fate.loads)[control]),
        }
    )
    output.append("shares", rows.iloc[np.lexsort((-concentration, control))])
