"""The quantities of a study that may change from one step or draw to the next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from geomodel.study.fields import Use
from geomodel.study.layers import StudyLayers
from geomodel.study.multimedia import ChemicalKeys, EnvironmentKeys, quantities_of
from geomodel.study.standards.criteria import Formula
from layers.quantities import Column, Monthly, Series


def runoff_kind(inputs: StudyLayers) -> str:
    """Returns the kind of layer that has the runoff.

    That is the catchments, unless it is one value or a column of the reaches.
    """
    given = inputs.rivers.runoff
    if "catchments" not in inputs:
        return "reaches"
    names = [x.name for x in getattr(given, "months", [given]) if isinstance(x, Column)]
    if names:
        return "reaches" if inputs["reaches"].has_column(names[0]) else "catchments"
    by_id = hasattr(given, "raster") or getattr(given, "by_id", False)
    return "catchments" if by_id else "reaches"


def unit_kind(inputs: StudyLayers, quantity: Any) -> str:
    """Returns the kind of layer that has a quantity of a multimedia model's units."""
    if not inputs.settings.rivers:
        return "units"
    names = [x.name for x in getattr(quantity, "months", [quantity]) if isinstance(x, Column)]
    of_land = names and "catchments" in inputs and not inputs["reaches"].has_column(names[0])
    return "catchments" if of_land else "reaches"


def uses(inputs: StudyLayers) -> Iterator[Use]:
    """Yields each quantity that the study gives and that may vary."""
    return (use for use in _candidates(inputs) if use.quantity is not None)


def _candidates(inputs: StudyLayers) -> Iterator[Use]:
    """Yields each quantity that may vary, including those that the study leaves out."""
    settings = inputs.settings
    if rivers := settings.rivers:
        yield Use("reaches", "flow", rivers.flow, derived=rivers.missing_flow == "from_above")
        yield Use("reaches", "temperature", rivers.temperature)
        if rivers.runoff:
            yield Use(runoff_kind(inputs), "runoff", rivers.runoff)
        for key in ("velocity", "width", "depth", "slope", "roughness"):
            yield Use("reaches", key, getattr(rivers, key), needed=False)
    if flow := settings.hydraulics:
        yield Use("reaches", "outlet's level", flow.held, needed=False, expected=False)
        yield Use("reaches", "dispersion", flow.given_dispersion, needed=False)
        yield Use("reaches", "dispersion factor", flow.dispersion_factor)
    if settings.bay and not hasattr(settings.bay.temperature, "raster"):
        yield Use("bay", "temperature", settings.bay.temperature)
    for table in settings.feature_tables:
        yield from table.varying_quantities()
    for kind in ("outfalls", "intakes", "gauges", *inputs.baseline):
        yield Use(kind, "flow", getattr(inputs.section(kind), "flow", None))
    if settings.multimedia:
        for key, quantity in quantities_of(settings.multimedia, EnvironmentKeys.model_fields):
            yield Use(unit_kind(inputs, quantity), key, quantity)
    for name, section in settings.pollutants.items():
        if in_media := settings.in_media(name):
            keys = [*(key for key in ChemicalKeys.model_fields if key != "measured"), "background"]
            for key, quantity in quantities_of(section, keys):
                yield Use(unit_kind(inputs, quantity), f"{key} of {name}", quantity)
            for product, step in section.becomes.items():
                kind = unit_kind(inputs, step.rate)
                yield Use(kind, f"rate to {product} of {name}", step.rate)
        yield Use("outfalls", f"load of {name}", section.load)
        yield Use("outfalls", f"concentration of {name}", section.concentration)
        yield Use("catchments", f"diffuse load of {name}", section.diffuse)
        for washoff in section.washoff.values():
            for key in ("power", "season", "peak"):
                yield Use("catchments", f"washoff's {key} of {name}", getattr(washoff, key))
        if retention := section.retention:
            rates = [each.decay for each in retention.by_flow]
            for loss in (*rates, retention.streams, retention.lakes):
                yield Use("reaches", f"retention of {name}", loss)
        yield Use("reaches", f"boundary of {name}", section.boundary, needed=False, expected=False)
        for formula in (limit for limit in section.limits if isinstance(limit, Formula)):
            for key, quantity in formula.given.items():
                if isinstance(quantity, Series | Monthly):
                    yield Use("reaches", f"{key} for the standard of {name}", quantity)
        if in_media:
            continue
        for key, quantity in section.reactions().items():
            yield Use(
                "control_points" if section.response else "reaches", f"{key} of {name}", quantity
            )
            if section.bay and (own := getattr(section.bay, key, None)):
                yield Use("bay", f"{key} of {name}", own)
            elif not getattr(quantity, "by_id", True):
                yield Use("bay", f"{key} of {name}", quantity)
