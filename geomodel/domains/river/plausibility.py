"""Warn of magnitudes that suggest a wrong unit. Each is possible, so none is an error."""

from __future__ import annotations

import numpy as np

from catchments.basin import Basin
from geomodel.domains.river.channels import Channels
from geomodel.domains.river.flows import Flows
from geomodel.loads.pollutant import Pollutant
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats, ratio
from layers.geodesy import areas, lengths
from layers.layer import Layer
from layers.numbers import rounded
from layers.problems import Problem

_MOST_RUNOFF = 6000  # mm/yr
_SAMPLE = 2000  # features that are measured to judge a column


def _judge(layer: Layer, what: str, values: Floats, unit: str, low: float, high: float) -> None:
    """Warns if the median of `values`, in `unit`, is outside `low` to `high`, or else of any value
    far above that. A wrong unit moves the median; a slip moves one value far.
    """
    known = values[values > 0]
    if not len(known):
        return
    median = float(np.median(known))
    hint = "Check its unit"
    if not low <= median <= high:
        usual = f"{rounded(low)} to {rounded(high)}" if low else f"below {rounded(high)}"
        cause = f"{what} is typically {rounded(median)} {unit}, where {usual} is usual"
        layer.findings.warn(Problem(layer.origin, cause, hint))
    else:
        far = values > 30 * high
        quote = {row: f"{rounded(values[row])} {unit}" for row in np.flatnonzero(far)}
        layer.warn(far, f"{what} far above the usual", hint, quote)


def _sample(layer: Layer) -> np.ndarray:
    """Returns at most `_SAMPLE` rows with geometry, evenly spread in the order of their ids."""
    rows = np.argsort(layer.ranks)
    return rows[layer.located[rows]][:: len(layer) // _SAMPLE + 1]


def check_water(inputs: Inputs, channels: Channels, flows: Flows, effluent: Floats | None) -> None:
    """Warns of unusual flows, velocities, lengths and areas."""
    reaches = inputs["reaches"]
    settings = inputs.settings
    _judge(reaches, "`flow`", flows.flow, "m3/s", 0, 10_000)
    _judge(reaches, "`velocity`", channels.known.velocity, "m/s", 0.005, 3)
    # Only where most of the water cannot be from beyond the mapped catchments.
    per_area = ratio(flows.flow, flows.drained) * units.factor("m/s", "mm/yr")
    _judge(
        reaches, "`flow` over the drained area", per_area.clip(max=1e5), "mm/yr", 1, _MOST_RUNOFF
    )
    if inputs.rivers.length and len(rows := _sample(reaches)):
        times = ratio(channels.length[rows], lengths(reaches.shapes_as_held[rows], reaches.crs))
        _judge(
            reaches.take(rows), "`length`", times.clip(max=50), "times that of the line", 0.7, 2.5
        )
    if (
        settings.catchments
        and settings.catchments.area
        and len(rows := _sample(inputs["catchments"]))
    ):
        layer = inputs["catchments"]
        times = ratio(
            layer.optional(settings.catchments.area)[rows], areas(layer.shapes[rows], layer.crs)
        )
        _judge(
            layer.take(rows), "`area`", times.clip(max=40), "times that of the outline", 0.7, 1.5
        )
    if effluent is not None:
        _judge(inputs["outfalls"], "`flow`", effluent, "m3/s", 0, 20)


def check_network(inputs: Inputs, basin: Basin, flows: Flows) -> None:
    """Warns of a gauge on the wrong reach, and of lines that point the wrong way."""
    section = inputs.rivers
    links = basin.links
    if gauges := basin.points.get("gauges"):
        yields = ratio(flows.flow, flows.drained)[gauges.reach] * units.factor("m/s", "mm/yr")
        odd = yields > _MOST_RUNOFF
        what = "far more flow than the area above its reach could yield"
        hint = "It may belong on a larger river; give its `reach` or its `drained_area`"
        gauges.layer.warn(odd, what, hint, [f"{rounded(x)} mm/yr" for x in yields])
    given = flows.flow if section.flow else basin.reaches.optional(section.drained_area)
    falls, rises = (
        int((given[higher] > 1.01 * given[lower]).sum())
        for higher, lower in ((links.upper, links.lower), (links.lower, links.upper))
    )
    if not (section.to or section.from_node) and falls > rises:
        what = "`flow`" if section.flow else "`drained_area`"
        cause = f"{what} falls downstream at {falls:,} joins, and rises at only {rises:,}"
        hint = "The lines may run the other way; check `direction` and any `outlet`"
        inputs.findings.warn(Problem(basin.reaches.origin, cause, hint))


def check_pollutant(
    inputs: Inputs, pollutant: Pollutant, effluent: Floats | None, river_flow: Floats
) -> None:
    """Warns of an unusual decay, background or load. `river_flow` is at each outfall, m³/s."""
    name = pollutant.name
    reaches = inputs["reaches"]
    decay, background = (
        inputs.values("reaches", x) for x in (pollutant.section.decay, pollutant.section.background)
    )
    _judge(reaches, f"the `decay` of {name}", decay * 86400, "a day", 0, 50)
    standards = np.concatenate(list(pollutant.standards.values()))
    standard = np.nanmax(standards, initial=0.0) or np.nan
    times = "times the standard"
    _judge(
        reaches,
        f"the `background` of {name}",
        background * pollutant.ratio / standard,
        times,
        0,
        20,
    )
    if "outfalls" not in inputs:
        return
    outfalls = inputs["outfalls"]
    load = pollutant.loads[: len(outfalls)]
    mixed = ratio(load, river_flow) / standard
    _judge(outfalls, f"the load of {name}, once mixed in its river,", mixed, times, 0, 100)
    if effluent is not None:
        strength = ratio(load, effluent) * 1000
        _judge(outfalls, f"the load of {name} over the outfall's flow", strength, "mg/L", 0, 10_000)
