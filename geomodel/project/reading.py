"""Read and check all that a study needs, reporting every fault at once."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geomodel.domains.bay.reading import fed_by_units, finish_bay, start_bay
from geomodel.domains.river.reading import RiverParts, finish_river, start_river
from geomodel.domains.units import open_units, units_of_river, units_of_table
from geomodel.ecotox.samples import read_samples
from geomodel.ecotox.thresholds import derive_thresholds
from geomodel.loads.corrections import read_corrections
from geomodel.loads.delivery import delivered
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.districts import Districts, read_districts
from geomodel.loads.edited import kept_shares
from geomodel.loads.group import PollutantGroup
from geomodel.loads.indicator import indicator_ratio
from geomodel.loads.land_cover import read_cover
from geomodel.loads.land_uses import diffuse_entries, read_land_uses
from geomodel.loads.ledger import LoadInventory, build_ledger
from geomodel.loads.measures import Land, read_measures
from geomodel.loads.placing import Places
from geomodel.loads.pollutant import read_pollutant
from geomodel.loads.sectors import read_sector
from geomodel.loads.shared_upgrades import with_shared_upgrades
from geomodel.loads.stated import effluent_of, stated_loads
from geomodel.project.chemicals import add_chemicals
from geomodel.project.criteria import check_criteria, read_all_standards
from geomodel.project.dated_limits import mark_limits
from geomodel.project.project import Project, model_types
from geomodel.project.washoff import check_washoff
from geomodel.study.groups import group_names
from geomodel.study.inputs import Inputs
from geomodel.study.risk import Derived
from layers.arrays import Ints
from layers.problems import InputError, Problem, refusal

if TYPE_CHECKING:
    import networkx as nx


def read_project(inputs: Inputs, graph: nx.DiGraph | None) -> Project:
    """Returns the project, or raises `InputError` with every fault that was found."""
    if inputs.settings.chemicals:
        add_chemicals(inputs)
    with inputs.findings.attempt():
        derive_thresholds(inputs)
    if inputs.findings.errors and any(
        isinstance(x.mixture, list) or any(isinstance(limit, Derived) for limit in x.limits)
        for x in inputs.settings.pollutants.values()
    ):
        raise InputError()
    settings = inputs.settings
    findings = inputs.findings
    if settings.multimedia and not settings.rivers:
        open_units(inputs)
    is_of_tide = settings.has_layers or (settings.bay and settings.bay.tide_gauges)
    if not (settings.pollutants or settings.stands_alone or is_of_tide):
        findings.error(Problem("[pollutants]", "there are none", "Add one, as [pollutants.nh3]"))
    if graph is not None and (settings.bay or not settings.rivers):
        raise refusal("the graph", "it can stand in only for a study of rivers alone")
    if graph is not None and (settings.scenarios or settings.candidates):
        raise refusal("the graph", "it cannot stand in for a study with scenarios or candidates")
    parts = start_river(inputs, graph) if settings.rivers else RiverParts()
    inputs.open_all()
    bay = None
    if settings.bay and (not settings.rivers or (parts.basin and not findings.errors)):
        with findings.attempt():
            bay = start_bay(inputs, parts.basin)
    model_inputs = {}
    for model_type in model_types(settings):
        with findings.attempt():
            model_inputs[model_type] = model_type.read(inputs)
    if settings.control_points and "control_points" not in inputs and not findings.errors:
        raise refusal("[control_points] spacing", "no zone holds any water", "Check [zones]")
    in_bay = bay.points["control_points"].in_bay if bay and "control_points" in bay.points else None
    mark_limits(inputs)
    standards = {}
    ratios = dict.fromkeys(settings.pollutants, 1.0)
    for name in settings.pollutants:
        with findings.attempt():
            standards[name] = read_all_standards(name, inputs, parts.in_lake(), in_bay)
        with findings.attempt():
            ratios[name] = indicator_ratio(name, inputs)

    cover = None
    districts = None
    sectors = {}
    pollutants = []
    samples = None
    of_river_units = settings.multimedia and settings.rivers and "control_points" not in inputs
    with findings.attempt():
        samples = read_samples(inputs, ratios) if settings.samples and not of_river_units else None
    with findings.attempt():
        cover = read_cover(inputs) if settings.land_cover else None
    with findings.attempt():
        dischargers = _dischargers(inputs, parts)
        stated = {name: stated_loads(name, inputs, dischargers, cover) for name in ratios}
        if "districts" in inputs and (not settings.rivers or parts.basin):
            districts = read_districts(inputs, dischargers)
        elif "districts" in inputs:
            raise InputError()  # without the river, its outfalls have no place yet
        places = Places(dischargers, districts)
        years = _years(inputs)
        for name in settings.sectors:
            with findings.attempt():
                sectors[name] = read_sector(name, inputs, places, cover, years)
        if sectors or settings.measures:
            findings.raise_errors()
        uses = read_land_uses(inputs, dischargers, cover, sectors)
        land = Land(uses, read_measures(inputs, dischargers, uses) if settings.measures else None)
        for name, limits in standards.items():
            with findings.attempt():
                kept = kept_shares(inputs, name)
                diffuse = diffuse_entries(name, inputs, dischargers, cover)
                inventory = build_ledger(
                    name,
                    stated[name],
                    sectors,
                    dischargers,
                    districts,
                    years,
                    diffuse,
                    uses.names,
                    kept,
                )
                if settings.provenance.scenario and settings.provenance.scenario.year:
                    inventory = inventory.in_year(settings.provenance.scenario.year)
                first = dischargers.first_catchment
                inventory = delivered(name, inputs, inventory, uses, first)
                corrections = None
                if settings.pollutants[name].corrections:
                    corrections = read_corrections(name, inputs, dischargers, np.equal(kept, 0))
                    inventory = corrections.applied(inventory, first)
                pollutant = read_pollutant(
                    name, inputs, dischargers, inventory, *limits, ratios[name], land
                )
                pollutants.append(replace(pollutant, corrections=corrections))
                check_washoff(name, inputs, uses)
                _account_for_unplaced(inputs, name, inventory, districts)
    findings.raise_errors()
    modelled = [
        pollutant
        for pollutant in pollutants
        if not pollutant.section.response and not settings.in_media(pollutant.name)
    ]
    coastal = bay.coastal.sum(axis=1) > 0 if bay else False
    rivers = (
        finish_river(inputs, parts, dischargers, modelled, coastal) if settings.rivers else None
    )
    bay = bay and finish_bay(bay, dischargers, rivers.river if rivers else None)
    units = None
    if settings.multimedia:
        units = (
            units_of_river(inputs, rivers.river) if rivers else units_of_table(inputs, dischargers)
        )
        findings.raise_errors()
        if settings.samples and of_river_units:
            samples = read_samples(inputs, ratios, units.layer)
        bay = bay and (bay if rivers else fed_by_units(bay, units))
    if any(sector.policy for sector in settings.sectors.values()) and (
        not inputs.schedule or inputs.schedule.timeline.average_year
    ):
        raise refusal(
            "[sectors] policy", "the study has no dates", "Give [time] a `period` and a `step`"
        )
    pollutants, treated = with_shared_upgrades(pollutants, inputs)
    named = {pollutant.name: pollutant for pollutant in pollutants}
    groups = [
        PollutantGroup([named[name] for name in names]) for names in group_names(settings, treated)
    ]
    project = Project(
        inputs=inputs,
        dischargers=dischargers,
        districts=districts,
        cover=cover,
        land=land,
        sectors=sectors,
        pollutants=pollutants,
        groups=groups,
        stated=stated,
        rivers=rivers,
        bay=bay,
        units=units,
        samples=samples,
        model_inputs=model_inputs,
    )
    size = len(inputs.get("reaches") or ()) + len(bay.shore.grid if bay else ()) + len(units or ())
    for pollutant in pollutants:
        with findings.attempt():
            check_criteria(inputs, pollutant, size)
    for group in groups:
        with findings.attempt():
            if model := project.mean.model(group):
                len(model.standard)  # finds the controls, and their faults
    findings.raise_errors()
    return project


def _years(inputs: Inputs) -> Ints:
    section = inputs.settings.inventory
    return np.unique([section.year, *section.years] if section else [0])


def _dischargers(inputs: Inputs, parts: RiverParts) -> Dischargers:
    outfalls = inputs.get("outfalls")
    section = inputs.settings.outfalls
    set_aside = np.zeros(len(outfalls or ()), bool)
    if outfalls is not None and section is not None:
        if parts.basin is not None and "outfalls" in parts.basin.points:
            shapes = parts.basin.shapes_of("outfalls")
            crs = inputs.crs
            outfalls = replace(outfalls, geometry=shapes, crs=crs)
        for column, values in section.set_aside.items():
            with inputs.findings.attempt():
                set_aside |= outfalls.holds(column, values)
    return Dischargers(outfalls, inputs.get("catchments"), effluent_of(inputs), set_aside)


def _account_for_unplaced(
    inputs: Inputs, name: str, inventory: LoadInventory, districts: Districts | None
) -> None:
    """A district's load must reach the water, if there is any to reach."""
    settings = inputs.settings
    if districts and (settings.has_water or settings.pollutants[name].response):
        lost = np.isin(np.arange(len(districts.layer)), inventory.district[inventory.source < 0])
        hint = 'Give it an outfall, or set enters = "catchments" in its sectors'
        districts.layer.refuse(lost, f"a load of {name} and no outfall for it to enter by", hint)
