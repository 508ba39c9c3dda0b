"""Keys that need a key of another table."""

from __future__ import annotations

import re
from collections.abc import Iterable
from graphlib import CycleError

from geomodel.study.criterion_conflicts import of_criteria
from geomodel.study.fields import ByPollutant, Section
from geomodel.study.groups import group_names, parents_of
from geomodel.study.hydraulic_conflicts import of_hydraulics
from geomodel.study.risk import Derived
from geomodel.study.schema import PollutantKeys, RiverKeys
from geomodel.study.settings import Conflicts, Settings
from geomodel.study.standards.criteria import Formula
from geomodel.study.standards.named import Named
from layers import units
from layers.problems import listing, suggestion
from layers.quantities import Column

NOT_DYNAMIC = (
    "[time] mode",
    "a dynamic run is for rivers and their lakes, and needs [hydraulics] for eutrophication; "
    "or for a bay with `depth_layers`, and no rivers or `currents`",
    "Remove it, and each step is steady",
)
_NOT_LAYERED = "the bay is mixed over its depth and its tide", "Add `depth_layers` to [bay]"
_OF_RIVERS = ("lakes", "terrain", "intakes", "gauges", "zone_capacity", "hydraulics")


def conflicts(settings: Settings) -> Conflicts:
    """Yields the place, cause and hint of each conflict between a study's keys."""
    if settings.rivers:
        yield from _of_rivers(settings, settings.rivers)
    else:
        for table in _OF_RIVERS:
            if getattr(settings, table):
                yield f"[{table}]", "there are no rivers", "Add a [rivers] table"
    if settings.outfalls and settings.outfalls.depth and not settings.has_layers:
        yield "[outfalls] depth", "there is no layered bay", "Add `depth_layers` to [bay]"
    given = any(p.given_capacity or p.response for p in settings.pollutants.values())
    if not (
        settings.has_water or settings.sectors or given or settings.stands_alone or settings.samples
    ):
        yield "[rivers]", "it is missing", "Add it, or a [bay], or [sectors] for an inventory alone"
    yield from _of_places(settings)
    yield from _of_reactions(settings)
    yield from _of_time(settings)
    yield from of_hydraulics(settings)
    yield from _of_capacity(settings)
    yield from _of_sectors(settings)
    yield from _of_measures(settings)
    yield from _of_risk(settings)
    for feature in settings.features:
        yield from feature.check(settings)
    if len({name.casefold() for name in settings.scenarios}) < len(settings.scenarios):
        yield "[scenarios]", "two names differ only in letter case", "Rename one"
    yield from name_conflicts(settings.pollutants)
    for name, pollutant in settings.pollutants.items():
        yield from _of_pollutant(settings, f"[pollutants.{name}]", pollutant)
        yield from _of_delivery(settings, name)
        yield from of_criteria(settings, name)


def name_conflicts(names: Iterable[str]) -> Conflicts:
    """Yields the pollutant names that cannot name columns and files, or differ only in case."""
    seen = set()
    for name in names:
        table = f"[pollutants.{name}]"
        if not re.fullmatch(r"[\w(][\w .+,()'\[\]-]{0,79}", name):
            hint = "Use up to 80 letters, digits, spaces and hyphens"
            yield table, "this name cannot be part of the names of columns and files", hint
        if name.casefold() in seen:
            yield table, "this name differs from another only in letter case", "Rename it"
        seen.add(name.casefold())


def _of_rivers(settings: Settings, rivers: RiverKeys) -> Conflicts:
    if rivers.roughness and not (rivers.slope or settings.hydraulics):
        yield "[rivers]", "`roughness` needs `slope`", "Add it"
    if not rivers.has_rows and not settings.terrain:
        yield "[rivers]", "`file` is missing", "Add it, or a [terrain] to derive the reaches from"
    if not rivers.has_rows and settings.terrain and not settings.terrain.threshold:
        hint = 'Give the area that a stream must drain, such as "1 km2"'
        yield "[terrain]", "`threshold` is missing", hint
    if rivers.flow and settings.gauges:
        yield "[rivers] flow", "flows are given here and scaled from [gauges]", "Remove one of them"
    if settings.lakes and rivers.volume:
        yield "[rivers] volume", "volumes are given here and in [lakes]", "Remove one of them"
    if rivers.lake and not (settings.lakes or rivers.volume):
        yield "[rivers] lake", "the lakes have no volume", "Add `volume`, or a [lakes] table"


def _of_places(settings: Settings) -> Conflicts:
    """Yields a conflict for each key that refers to a layer that the study lacks."""
    outfalls = settings.outfalls
    controls = settings.control_points
    handbook = settings.zone_capacity
    imported = any(pollutant.response for pollutant in settings.pollutants.values())
    wants = {
        ("[control_points] spacing", "zones"): controls and controls.spacing,
        ("[outfalls] notional", "zones"): outfalls and "zones" in outfalls.notional,
        ("[outfalls] notional", "rivers"): outfalls
        and ("mouths" in outfalls.notional if settings.bay else outfalls.notional),
        ("[control_points] spacing", "rivers"): controls and controls.spacing and not settings.bay,
        ("[outfalls] district", "districts"): outfalls and outfalls.district,
        ("[catchments] district", "districts"): settings.catchments
        and settings.catchments.district,
        ("[zone_capacity] of", "zones"): handbook and handbook.of == "zones",
        ("[capacity] among", "districts"): settings.capacity.among == "districts",
        ("[capacity] at", "control_points"): settings.capacity.at == "control_points"
        and not imported,
    }
    for (where, table), wanted in wants.items():
        if wanted and not getattr(settings, table):
            yield where, f"there are no {table.replace('_', ' ')}", f"Add a [{table}] table"


def _of_capacity(settings: Settings) -> Conflicts:
    section = settings.capacity
    if "equal_concentration" in section.rules and not (
        settings.outfalls and settings.outfalls.flow
    ):
        cause = '"equal_concentration" needs the outfalls\' flows'
        yield "[capacity]", cause, "Add `flow` to [outfalls]"
    yield from unknown_pollutants(settings, "[capacity]", section)
    if settings.districts:
        yield from unknown_pollutants(settings, "[districts]", settings.districts)
    parents = parents_of(settings)
    reacting = {each for name, others in parents.items() if others for each in (name, *others)}
    for name, pollutant in settings.pollutants.items():
        if not pollutant.has_standard or pollutant.given_capacity:
            continue
        for key in ("weight", "base"):
            if (values := getattr(section, key)) and values.of(name) is None:
                yield f"[capacity] {key}", f"has no value for {name}", "Add one"
        # What reacts with others is judged once it is known which of them are discharged.
        if not (name in reacting or pollutant.in_eutrophication):
            yield from lacking_treatment(settings, [name])


def lacking_treatment(settings: Settings, names: list[str]) -> Conflicts:
    """Yields a conflict for each rule that needs treatment data that all these pollutants lack."""
    treatments = [settings.pollutants[name].treatment for name in names]
    for rule, key in (("least_cost", "cost"), ("equal_effort", "effort")):
        if rule not in settings.capacity.rules:
            continue
        for name, treatment in zip(names, treatments, strict=True):
            has_others = any(treatments) or (
                key == "cost" and any(map(settings.has_costed_measures, names))
            )
            if not getattr(treatment, key, None) and (treatment or not has_others):
                hint = f"Add [pollutants.{name}.treatment] with `{key}`"
                yield f"[pollutants.{name}]", f'the rule "{rule}" needs its treatment', hint


def _of_sectors(settings: Settings) -> Conflicts:
    if settings.sectors and not settings.inventory:
        yield "[inventory]", "it is missing", "Add it, with the `year` that the sectors describe"
    for name, sector in settings.sectors.items():
        table = f"[sectors.{name}]"
        yield from unknown_pollutants(settings, table, sector)
        for key in ("coefficient", "load"):
            if "" in (getattr(sector, key) or {}) and len(settings.pollutants) > 1:
                hint = f"Give one for each, as {key}.{next(iter(settings.pollutants))} = ..."
                yield f"{table} {key}", "does not say which pollutant it is for", hint
        if sector.land_cover and not (settings.land_cover and settings.land_cover.classes):
            yield f"{table} land_cover", "there is none", "Add [land_cover] with its `classes`"


def _of_measures(settings: Settings) -> Conflicts:
    for name, measure in settings.measures.items():
        table = f"[measures.{name}]"
        yield from unknown_pollutants(settings, table, measure)
        if not settings.catchments and not settings.terrain:
            yield table, "there is no land for it", "Add [catchments]"
    if any(map(settings.has_costed_measures, settings.pollutants)):
        if not settings.capacity.diffuse:
            cause = '"least_cost" can choose measures only if the land is allocated'
            yield "[capacity]", cause, "Set diffuse = true"
        if "equal_effort" in settings.capacity.rules:
            yield "[capacity]", 'measures have no effort for "equal_effort"', "Use two studies"


def unknown_pollutants(settings: Settings, table: str, section: Section) -> Conflicts:
    """Yields the names in a table's values by pollutant that are no pollutants."""
    for key, values in vars(section).items():
        if isinstance(values, ByPollutant):
            yield from unknown_names(settings, f"{table} {key}", values)


def unknown_names(settings: Settings, where: str, names: Iterable[str]) -> Conflicts:
    """Yields those of some names that are no pollutants."""
    for name in names:
        if name and name not in settings.pollutants:
            hint = suggestion(name, list(settings.pollutants), "pollutants")
            yield where, f'there is no pollutant "{name}"', hint


def _of_pollutant(settings: Settings, table: str, pollutant: PollutantKeys) -> Conflicts:
    own_units = settings.multimedia and not settings.rivers
    for key in ("load", "concentration", "min_load", "max_load"):
        if getattr(pollutant, key) and not (settings.outfalls or pollutant.response or own_units):
            yield f"{table} {key}", "there are no outfalls", "Add an [outfalls] table"
    for key in ("decay", "settling", "background", "standard"):
        if getattr(pollutant, key) and not (
            settings.has_water or pollutant.response or (key == "standard" and settings.samples)
        ):
            yield f"{table} {key}", "there is no water for it to apply to", "Add [rivers] or [bay]"
    if pollutant.bay and not settings.bay:
        yield f"{table} bay", "there is no bay", "Add a [bay] table"
    for key in ("at_depth", "over_tide") if pollutant.bay and settings.bay else ():
        if getattr(pollutant.bay, key) and not settings.has_layers:
            yield f"{table} bay.{key}", *_NOT_LAYERED
    for key in ("min_diffuse", "max_diffuse"):
        if getattr(pollutant, key) and not settings.capacity.diffuse:
            yield f"{table} {key}", "diffuse loads are fixed", "Set diffuse = true in [capacity]"
    if (
        pollutant.concentration
        and (settings.outfalls or own_units)
        and not (settings.outfalls and settings.outfalls.flow)
    ):
        yield f"{table} concentration", "the outfalls have no flow", "Add `flow` to [outfalls]"
    if (
        pollutant.theta
        and settings.rivers
        and not (settings.rivers.temperature or pollutant.half_life)
    ):
        yield f"{table} theta", "the water has no temperature", "Add `temperature` to [rivers]"
    if pollutant.inflow and not settings.zone_capacity:
        yield f"{table} inflow", "only zone capacity uses it", "Add a [zone_capacity] table"
    if pollutant.given_capacity and not (settings.outfalls or settings.districts):
        yield f"{table} capacity", "there is nothing to hold it", "Add [outfalls] or [districts]"


def _of_delivery(settings: Settings, name: str) -> Conflicts:
    pollutant = settings.pollutants[name]
    table = f"[pollutants.{name}]"
    for key in ("delivery", "washoff"):
        if getattr(pollutant, key) and not (settings.catchments or settings.terrain):
            yield f"{table} {key}", "there is no land for it", "Add [catchments]"
    for key in ("washoff", "retention", "observed_load"):
        if getattr(pollutant, key) and not settings.rivers:
            yield f"{table} {key}", "there are no rivers", "Add a [rivers] table"
    for key in ("retention", "observed_load"):
        if getattr(pollutant, key) and (settings.in_media(name) or pollutant.response):
            yield f"{table} {key}", f"the rivers do not carry {name}", "Remove it"
    if pollutant.observed_load and not settings.control_points:
        yield f"{table} observed_load", "there are no stations", "Add [control_points]"


def _of_reactions(settings: Settings) -> Conflicts:
    pollutants = settings.pollutants
    oxygen = [name for name, section in pollutants.items() if section.oxygen]
    if len(oxygen) > 1:
        yield "[pollutants]", f"{listing(oxygen)} are each the oxygen", "Keep one `oxygen` table"
    for name, section in pollutants.items():
        table = f"[pollutants.{name}]"
        for product, step in section.becomes.items():
            other = pollutants.get(product)
            if other is None:
                hint = (
                    f"Add [pollutants.{product}]. "
                    f"{suggestion(product, list(pollutants), 'pollutants')}"
                )
                yield f"{table} becomes", f'there is no pollutant "{product}"', hint
            elif other.oxygen or other.response or other.in_eutrophication:
                yield f"{table} becomes", f"{product} has a model of its own", "Use `decay`"
            elif isinstance(section.molar_mass, Column) or isinstance(other.molar_mass, Column):
                yield f"{table} molar_mass", "is a column", "Give one value"
            elif step.mass_yield is None and bool(section.molar_mass) != bool(other.molar_mass):
                cause = f"only one of {name} and {product} has a `molar_mass`"
                yield f"{table} becomes", cause, "Give both, or a `yield`"
        if section.oxygen_demand and not oxygen:
            yield (
                f"{table} oxygen_demand",
                "no pollutant is the oxygen",
                "Add one with an `oxygen` table",
            )
        if (
            section.measures
            and not section.pools
            and (section.load or section.concentration or section.diffuse)
        ):
            yield table, "its load enters no pool", 'Add `pools`, such as pools = "NH4"'
        for key in ("becomes", "source", "oxygen", "pools", "measures"):
            if key == "becomes" and settings.multimedia:
                continue
            if getattr(section, key) and not (settings.rivers or settings.bay):
                yield (
                    f"{table} {key}",
                    "there is no water for it to apply to",
                    "Add [rivers] or [bay]",
                )
        if section.boundary and not settings.rivers:
            yield f"{table} boundary", "there are no rivers", "Use `background` for a bay"
        if section.observed and not settings.samples:
            yield f"{table} observed", "there are no samples", "Add a [samples] table"
        yield from _of_counts(settings, name, section)
    if any(
        species not in pollutants
        for x in pollutants.values()
        if not isinstance(x.mixture, Column)
        for species in x.mixture or ()
    ):
        return
    try:
        group_names(settings)
    except CycleError as error:
        cause = f"the reactions go round in a loop: {' to '.join(error.args[1])}"
        yield "[pollutants] becomes", cause, "Give the net rate in one direction only"


def _of_counts(settings: Settings, name: str, section: PollutantKeys) -> Conflicts:
    """Yields a conflict if a pollutant mixes counts of organisms with masses.

    The two cannot be converted to each other.
    """
    values = [*vars(section).values(), *vars(section.bay or section).values(), *section.limits]
    values += [
        x.of(name)
        for sector in settings.sectors.values()
        for x in (sector.load, sector.coefficient)
        if x
    ]
    measures = [
        x.measure for x in values if hasattr(x, "measure") and getattr(x, "unit", "") is not None
    ]
    measures += [units.measure_of(section.load_unit, (units.LOAD,))[0]]
    measures += [units.measure_of(section.concentration_unit, (units.CONCENTRATION,))[0]]
    kinds = {x.counted for x in measures if "kg" in x.unit and "mol" not in x.unit}
    for limit in section.limits:
        if isinstance(limit, Named):
            kinds.add(False)  # published limits are masses
        elif isinstance(limit, Formula):
            kinds.add(limit.recommended.counted)
    if len(kinds) > 1:
        hint = 'Give all as counts, with load_unit = "cfu/d" and concentration_unit = "cfu/100 mL"'
        yield f"[pollutants.{name}]", "it mixes counts of organisms with masses", hint


def _of_time(settings: Settings) -> Conflicts:
    bay = settings.bay
    other = settings.multimedia or any(p.response for p in settings.pollutants.values())
    is_bay_alone = bay and bay.depth_layers and not (bay.currents or settings.rivers)
    if settings.is_dynamic and (other or not (is_bay_alone or (settings.rivers and not bay))):
        yield NOT_DYNAMIC
    if settings.capacity.design_flow and not settings.rivers:
        yield "[capacity] design_flow", "there are no rivers", "Remove it"


def _of_risk(settings: Settings) -> Conflicts:
    pollutants = settings.pollutants
    for name, section in pollutants.items():
        table = f"[pollutants.{name}]"
        named = [*section.limits, *section.criteria.values()]
        for ssd in filter(None, [section.ssd, *(x.ssd for x in named if isinstance(x, Derived))]):
            if ssd not in settings.ssd:
                yield (
                    table,
                    f"there is no [ssd.{ssd}]",
                    suggestion(ssd, list(settings.ssd), "distributions"),
                )
        if isinstance(section.mixture, Column) and not settings.chemicals:
            yield (
                f"{table} mixture",
                "its column is one of [chemicals]",
                "Add that table, or give factors",
            )
        in_mixture = () if isinstance(section.mixture, Column) else section.mixture or ()
        for species in in_mixture:
            other = pollutants.get(species)
            if other is None:
                yield (
                    f"{table} mixture",
                    f'there is no pollutant "{species}"',
                    suggestion(species, list(pollutants), "pollutants"),
                )
            elif other.mixture or other.oxygen or other.response or other.in_eutrophication:
                yield f"{table} mixture", f"{species} has a model of its own", "Leave it out"
