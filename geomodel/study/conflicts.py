"""Keys that need a key of another table."""

from __future__ import annotations

import re
from collections.abc import Iterator

from geomodel.study.fields import ByPollutant, Section
from geomodel.study.schema import Pollutant, Rivers, Settings
from layers.problems import suggestion

Conflicts = Iterator[tuple[str, str, str]]  # where, the cause, and the mend
_OF_RIVERS = ("lakes", "terrain", "intakes", "gauges", "zone_capacity", "mixing_zone")


def conflicts(settings: Settings) -> Conflicts:
    if settings.rivers:
        yield from _of_rivers(settings, settings.rivers)
    for table in () if settings.rivers else _OF_RIVERS:
        if getattr(settings, table):
            yield f"[{table}]", "there are no rivers", "Add a [rivers] table"
    given = any(p.given_capacity or p.response for p in settings.pollutants.values())
    if not (settings.rivers or settings.bay or settings.sectors or given):
        yield "[rivers]", "it is missing", "Add it, or a [bay], or [sectors] for an inventory alone"
    yield from _of_places(settings)
    yield from _of_capacity(settings)
    yield from _of_sectors(settings)
    seen = set()
    for name, pollutant in settings.pollutants.items():
        table = f"[pollutants.{name}]"
        if not re.fullmatch(r"\w[\w .+,()-]{0,59}", name):
            mend = "Use up to 60 letters, digits, spaces and hyphens"
            yield table, "this name cannot be part of the names of columns and files", mend
        if name.casefold() in seen:
            yield table, "this name differs from another only in letter case", "Rename it"
        seen.add(name.casefold())
        yield from _of_pollutant(settings, table, pollutant)


def _of_rivers(settings: Settings, rivers: Rivers) -> Conflicts:
    if not rivers.has_rows and not settings.terrain:
        yield "[rivers]", "`file` is missing", "Add it, or a [terrain] to derive the reaches from"
    if not rivers.has_rows and settings.terrain and not settings.terrain.threshold:
        mend = 'Give the area that a stream must drain, such as "1 km2"'
        yield "[terrain]", "`threshold` is missing", mend
    if rivers.flow and settings.gauges:
        yield "[rivers] flow", "flows are given here and scaled from [gauges]", "Remove one of them"
    if settings.lakes and rivers.volume:
        yield "[rivers] volume", "volumes are given here and in [lakes]", "Remove one of them"
    if rivers.lake and not (settings.lakes or rivers.volume):
        yield "[rivers] lake", "the lakes have no volume", "Add `volume`, or a [lakes] table"
    if settings.mixing_zone and not (settings.mixing_zone.dispersion or rivers.slope):
        yield "[mixing_zone]", "`dispersion` is missing", "Add it, or `slope` in [rivers]"


def _of_places(settings: Settings) -> Conflicts:
    outfalls, controls, handbook = (
        settings.outfalls,
        settings.control_points,
        settings.zone_capacity,
    )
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
        ("[mixing_zone]", "outfalls"): settings.mixing_zone,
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
    yield from _unknown_pollutants(settings, "[capacity]", section)
    if settings.districts:
        yield from _unknown_pollutants(settings, "[districts]", settings.districts)
    for name, pollutant in settings.pollutants.items():
        if not pollutant.has_standard or pollutant.given_capacity:
            continue
        for key in ("weight", "base"):
            if (values := getattr(section, key)) and values.of(name) is None:
                yield f"[capacity] {key}", f"has no value for {name}", "Add one"
        for rule, key in (("least_cost", "cost"), ("equal_effort", "effort")):
            if rule in section.rules and not getattr(pollutant.treatment, key, None):
                mend = f"Add [pollutants.{name}.treatment] with `{key}`"
                yield f"[pollutants.{name}]", f'the rule "{rule}" needs its treatment', mend


def _of_sectors(settings: Settings) -> Conflicts:
    if settings.sectors and not settings.inventory:
        yield "[inventory]", "it is missing", "Add it, with the `year` that the sectors describe"
    for name, sector in settings.sectors.items():
        table = f"[sectors.{name}]"
        yield from _unknown_pollutants(settings, table, sector)
        for key in ("coefficient", "load"):
            if "" in (getattr(sector, key) or {}) and len(settings.pollutants) > 1:
                mend = f"Give one for each, as {key}.{next(iter(settings.pollutants))} = ..."
                yield f"{table} {key}", "does not say which pollutant it is for", mend
        if sector.land_cover and not (settings.land_cover and settings.land_cover.classes):
            yield f"{table} land_cover", "there is none", "Add [land_cover] with its `classes`"


def _unknown_pollutants(settings: Settings, table: str, section: Section) -> Conflicts:
    for key, values in vars(section).items():
        for name in values if isinstance(values, ByPollutant) else ():
            if name and name not in settings.pollutants:
                mend = suggestion(name, list(settings.pollutants), "pollutants")
                yield f"{table} {key}", f'there is no pollutant "{name}"', mend


def _of_pollutant(settings: Settings, table: str, pollutant: Pollutant) -> Conflicts:
    for key in ("load", "concentration", "min_load", "max_load"):
        if getattr(pollutant, key) and not (settings.outfalls or pollutant.response):
            yield f"{table} {key}", "there are no outfalls", "Add an [outfalls] table"
    for key in ("decay", "settling", "background", "standard"):
        if getattr(pollutant, key) and not (settings.rivers or settings.bay or pollutant.response):
            yield f"{table} {key}", "there is no water for it to apply to", "Add [rivers] or [bay]"
    if pollutant.bay and not settings.bay:
        yield f"{table} bay", "there is no bay", "Add a [bay] table"
    for key in ("min_diffuse", "max_diffuse"):
        if getattr(pollutant, key) and not settings.capacity.diffuse:
            yield f"{table} {key}", "diffuse loads are fixed", "Set diffuse = true in [capacity]"
    if pollutant.concentration and settings.outfalls and not settings.outfalls.flow:
        yield f"{table} concentration", "the outfalls have no flow", "Add `flow` to [outfalls]"
    if pollutant.theta and settings.rivers and not settings.rivers.temperature:
        yield f"{table} theta", "the water has no temperature", "Add `temperature` to [rivers]"
    if pollutant.inflow and not settings.zone_capacity:
        yield f"{table} inflow", "only zone capacity uses it", "Add a [zone_capacity] table"
    if pollutant.given_capacity and not (settings.outfalls or settings.districts):
        yield f"{table} capacity", "there is nothing to hold it", "Add [outfalls] or [districts]"
