"""Read and check all that a river study needs, reporting every fault at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geomodel.land_cover import Cover, read_cover
from geomodel.pollutants import read_pollutant
from geomodel.rivers import plausibility
from geomodel.rivers.assembly import assemble
from geomodel.rivers.channels import read_channels, read_lakes
from geomodel.rivers.fate import Fate, loss_numbers
from geomodel.rivers.flows import read_flows
from geomodel.rivers.regions import Regions, catchment_regions, district_regions
from geomodel.rivers.river import River, build_river
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.layer import Layer
from layers.problems import refusal

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class RiverStudy:
    river: River
    fates: list[Fate]  # nothing in them is computed until it is asked for
    regions: dict[str, Regions]
    lakes: Layer | None
    cover: Cover | None
    drained: Floats  # m² above each reach


def read_river_study(inputs: Inputs, graph: nx.DiGraph | None) -> RiverStudy:
    findings, flows, pollutants, cover = inputs.findings, {}, [], None
    with findings.attempt():
        basin = assemble(inputs, graph)
        with findings.attempt():
            lakes = read_lakes(inputs, basin)
        water = read_flows(inputs, basin)
    settings = inputs.settings
    with findings.attempt():
        channels = read_channels(inputs)
    for kind, section in (("outfalls", settings.outfalls), ("intakes", settings.intakes)):
        if section and section.flow:
            with findings.attempt():
                flows[kind] = inputs[kind].values(section.flow)
    effluent = flows.get("outfalls")
    if settings.land_cover:
        with findings.attempt():
            if "catchments" not in inputs:
                raise refusal("[land_cover]", "there are no catchments", "Add [catchments]")
            cover = read_cover(inputs, inputs["catchments"])
    for name in settings.pollutants:
        with findings.attempt():
            pollutants.append(read_pollutant(name, inputs, effluent, cover))
    findings.raise_errors()

    districts, flows["reaches"] = inputs.get("districts"), water.flow
    river = build_river(basin, lakes, channels, flows, water.shares, settings.rivers, districts)
    plausibility.check_water(inputs, channels, water, effluent)
    for pollutant in pollutants:
        plausibility.check_pollutant(
            inputs, pollutant, effluent, river.water.flow[river.outfall_segment]
        )
    findings.raise_errors()
    regions = {}
    if basin.catchments is not None:
        regions["catchments"] = catchment_regions(river)
        loaded = np.any([pollutant.diffuse > 0 for pollutant in pollutants], axis=0)
        what = "no reach to drain to, so its diffuse load enters no river"
        basin.catchments.layer.warn(loaded & (basin.catchments.reach < 0), what)
    if districts is not None:
        regions["districts"] = district_regions(river, districts)
    fates = [Fate(river, pollutant, loss_numbers(river, pollutant)) for pollutant in pollutants]
    return RiverStudy(river, fates, regions, inputs.get("lakes"), cover, water.drained)
