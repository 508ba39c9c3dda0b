"""Read and check all that a study needs, reporting every fault at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from geomodel.districts.membership import Districts, read_districts
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.indicator import indicator_ratio
from geomodel.loads.land_cover import Cover, read_cover
from geomodel.loads.ledger import Ledger, build_ledger
from geomodel.loads.placing import Places
from geomodel.loads.pollutant import Pollutant, read_pollutant
from geomodel.loads.sectors import SectorLoads, read_sector
from geomodel.loads.stated import stated_loads
from geomodel.rivers.reading import RiverParts, RiverStudy, finish_river, start_river
from geomodel.standards.applying import read_standards
from geomodel.study.inputs import Inputs
from layers.arrays import Ints
from layers.problems import InputError, Problem, refusal

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Site:
    inputs: Inputs
    dischargers: Dischargers
    districts: Districts | None
    cover: Cover | None
    sectors: dict[str, SectorLoads]
    pollutants: list[Pollutant]
    rivers: RiverStudy | None


def read_site(inputs: Inputs, graph: nx.DiGraph | None) -> Site:
    settings, findings = inputs.settings, inputs.findings
    if not settings.pollutants:
        findings.error(Problem("[pollutants]", "there are none", "Add one, as [pollutants.nh3]"))
    if graph is not None and not settings.rivers:
        raise refusal("the graph", "the study has no rivers for it to stand in for")
    parts = start_river(inputs, graph) if settings.rivers else RiverParts()
    inputs.open_all()
    standards, ratios = {}, dict.fromkeys(settings.pollutants, 1.0)
    for name in settings.pollutants:
        with findings.attempt():
            standards[name] = read_standards(name, inputs, parts.in_lake())
        with findings.attempt():
            ratios[name] = indicator_ratio(name, inputs)

    cover, districts, sectors, pollutants = None, None, {}, []
    with findings.attempt():
        cover = read_cover(inputs) if settings.land_cover else None
    with findings.attempt():
        dischargers = _dischargers(inputs, parts)
        stated = {name: stated_loads(name, inputs, dischargers, cover) for name in ratios}
        if "districts" in inputs and (not settings.rivers or parts.basin):
            districts = read_districts(inputs, dischargers)
        elif "districts" in inputs:
            raise InputError()  # without the river, its outfalls have no place yet
        places, years = Places(dischargers, districts), _years(inputs)
        for name in settings.sectors:
            with findings.attempt():
                sectors[name] = read_sector(name, inputs, places, cover, years)
        if sectors:
            findings.raise_errors()
        for name, limits in standards.items():
            with findings.attempt():
                ledger = build_ledger(name, stated[name], sectors, dischargers, districts, years)
                pollutants.append(
                    read_pollutant(name, inputs, dischargers, ledger, limits, ratios[name])
                )
                _account_for_unplaced(inputs, name, ledger, districts)
    findings.raise_errors()
    rivers = finish_river(inputs, parts, dischargers, pollutants) if settings.rivers else None
    return Site(inputs, dischargers, districts, cover, sectors, pollutants, rivers)


def _years(inputs: Inputs) -> Ints:
    section = inputs.settings.inventory
    return np.unique([section.year, *section.years] if section else [0])


def _dischargers(inputs: Inputs, parts: RiverParts) -> Dischargers:
    outfalls, section, effluent = inputs.get("outfalls"), inputs.settings.outfalls, None
    set_aside = np.zeros(len(outfalls or ()), bool)
    if outfalls is not None and section is not None:
        if parts.basin is not None and "outfalls" in parts.basin.points:
            shapes, crs = parts.basin.shapes_of("outfalls"), inputs.crs
            outfalls = replace(outfalls, geometry=shapes, crs=crs)
        if section.flow:
            effluent = np.where(outfalls.generated, 0.0, outfalls.values(section.flow))
        for column, values in section.set_aside.items():
            with inputs.findings.attempt():
                set_aside |= outfalls.holds(column, values)
    return Dischargers(outfalls, inputs.get("catchments"), effluent, set_aside)


def _account_for_unplaced(
    inputs: Inputs, name: str, ledger: Ledger, districts: Districts | None
) -> None:
    """A district's load must reach the water, if there is any to reach."""
    if districts is not None and inputs.settings.rivers:
        lost = np.isin(np.arange(len(districts.layer)), ledger.district[ledger.source < 0])
        mend = 'Give it an outfall, or set enters = "catchments" in its sectors'
        districts.layer.refuse(lost, f"a load of {name} and no outfall for it to enter by", mend)
