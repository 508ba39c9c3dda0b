"""Read and check all that a river study needs, reporting every fault at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geomodel.pollutants import read_pollutant
from geomodel.rivers.assembly import adopt_graph, assemble
from geomodel.rivers.channels import read_channels, read_lakes
from geomodel.rivers.fate import Fate, loss_numbers
from geomodel.rivers.regions import Regions, catchment_regions, district_regions
from geomodel.rivers.river import River, build_river
from geomodel.study.inputs import Inputs
from layers.layer import Layer
from layers.problems import Problem

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class RiverStudy:
    river: River
    fates: list[Fate]  # nothing in them is computed until it is asked for
    regions: dict[str, Regions]
    lakes: Layer | None


def read_river_study(inputs: Inputs, graph: nx.DiGraph | None) -> RiverStudy:
    settings, findings = inputs.settings, inputs.findings
    edited = None if graph is None else adopt_graph(inputs, graph)
    flows, pollutants = {}, []
    if settings.rivers.flow is None:
        findings.error(Problem("[rivers]", "`flow` is missing", "Name its column and unit"))
    with findings.attempt():
        basin, flows["reaches"] = assemble(inputs, edited)
        lakes = read_lakes(inputs, basin)
    with findings.attempt():
        channels = read_channels(inputs)
    for kind, section in (("outfalls", settings.outfalls), ("intakes", settings.intakes)):
        if section and section.flow:
            with findings.attempt():
                flows[kind] = inputs[kind].values(section.flow)
    for name in settings.pollutants:
        with findings.attempt():
            pollutants.append(read_pollutant(name, inputs, flows.get("outfalls")))
    findings.raise_errors()

    districts = inputs.get("districts")
    river = build_river(basin, lakes, channels, flows, settings.rivers, districts)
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
    return RiverStudy(river, fates, regions, inputs.get("lakes"))
