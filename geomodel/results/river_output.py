"""What a river adds to the results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.bays.water import BayWater
from geomodel.loads.family import Family
from geomodel.loads.pollutant import Pollutant
from geomodel.moment import Moment
from geomodel.results.naming import Naming
from geomodel.results.output import Output
from geomodel.results.record import Record
from geomodel.rivers.mixing import mixing_zones
from geomodel.rivers.reading import RiverStudy
from geomodel.rivers.river import River
from geomodel.rivers.water import RiverWater
from geomodel.rivers.zone_capacity import zone_capacity
from geomodel.site import Site
from layers.arrays import Floats, max_by, ratio
from layers.ids import take_ids
from layers.layer import Layer
from layers.problems import Problem, refusal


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
    if (effluent := site.dischargers.effluent) is not None:
        there = np.append(river.water.flow, np.nan)[river.outfall_segment]
        output.add("outfalls", {"dilution_factor": ratio(there, effluent)})


def describe_fate(output: Output, site: Site, pollutant: Pollutant, record: Record) -> None:
    assert site.rivers is not None and record.segments is not None
    river, naming, highest = site.rivers.river, Naming.of(pollutant), record.reaches.value
    output.add(
        "reaches",
        naming.concentrations(conc=highest, conc_in=record.ends[0], conc_out=record.ends[1]),
    )
    output.add("lakes", naming.concentrations(conc=_of_lakes(river, highest)))
    if naming.sign < 0:
        what = (
            f"no {pollutant.name} left, where decay would "
            "slow and the model overstates the sag below"
        )
        river.basin.reaches.warn(highest > 0, what)
    if not pollutant.section.has_standard:
        return
    standard, pieces = record.reaches.standard, river.segments.pieces
    times = naming.exceedance(highest, standard)
    output.add("reaches", naming.concentrations(standard=standard), naming.plains(exceedance=times))
    output.add("lakes", naming.plains(exceedance=_of_lakes(river, times)))
    of_pieces = naming.exceedance(record.segments[river.segments.of_piece], standard[pieces.reach])
    for kind, regions in site.rivers.regions.items():
        output.add(kind, naming.plains(exceedance=regions.highest(of_pieces)))


def _of_lakes(river: River, of_reaches: Floats) -> Floats:
    inside = river.lakes.of_reach >= 0
    return max_by(river.lakes.of_reach[inside], of_reaches[inside], len(river.lakes.ids))


def describe_handbook(
    output: Output, site: Site, family: Family, member: int, moment: Moment | None
) -> None:
    """At the design flow, or the only one. Its formulas hold for what is not made in the river."""
    settings, naming = site.inputs.settings, Naming.of(family.members[member])
    if (
        not (settings.zone_capacity or settings.mixing_zone)
        or not family.members[member].section.has_standard
    ):
        return
    where = "[zone_capacity]" if settings.zone_capacity else "[mixing_zone]"
    if moment is None:
        raise refusal(
            where, "needs one flow, and the study has many", "Give `design_flow` in [capacity]"
        )
    joint = moment.water(family)
    water = joint.waters[member] if joint else None
    water = water.river if isinstance(water, BayWater) else water
    if not isinstance(water, RiverWater) or water.fate.is_product(member) or naming.sign < 0:
        cause = f"its formulas do not hold for {naming.pollutant}, which is left out"
        site.inputs.findings.warn(Problem(where, cause))
        return
    assert site.rivers is not None
    if section := settings.zone_capacity:
        zones = site.rivers.regions["zones"] if section.of == "zones" else None
        output.add(
            section.of,
            naming.loads(zone_capacity=zone_capacity(water.fate, member, section, zones)),
        )
    if site.inputs.settings.mixing_zone:
        plumes = mixing_zones(water.fate, member, site.inputs)
        sizes = naming.plains(mixing_length_m=plumes.length, mixing_width_m=plumes.width)
        output.add("outfalls", {"full_mixing_m": plumes.full_mixing}, sizes)
        endless = np.isnan(plumes.length) & ~np.isnan(plumes.full_mixing)
        what = f"{naming.pollutant} over its standard once mixed, or no standard, so no mixing zone"
        site.inputs["outfalls"].warn(endless, what)
