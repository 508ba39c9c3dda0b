"""Turn standards and bounds into capacities, and re-check them with the forward model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.capacity.limits import Limits
from geomodel.capacity.max_total import max_total
from geomodel.response import Response
from geomodel.study.schema import Capacity
from layers.arrays import Floats, Ints, Mask, ratio

# In s/m³. A thousand tonnes a year would add 0.03 ng/L: any capacity from it would be noise.
LEAST_RESPONSE = 1e-12
TOLERANCE = 1e-6  # of a standard, in the re-check and in what counts as binding


@dataclass(frozen=True, eq=False)
class Sources:
    """Loads in kg/s, in the order of the response's columns."""

    present: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Allocation:
    capacity: Floats  # NaN for a source that no control limits
    before_margin: Floats
    limited_by: Ints  # the binding control that a source affects most, or -1
    failing: Mask  # controls that fail with every source at its minimum
    binding: Mask
    price: Floats  # (kg/s)/(kg/m³)


def allocate(
    response: Response, standard: Floats, sources: Sources, section: Capacity
) -> Allocation:
    limited = np.flatnonzero(response.tightest(np.ones(len(standard)))[0] < 1 / LEAST_RESPONSE)
    response = response.of_sources(limited, sources.present)
    lower, upper = sources.lower[limited], sources.upper[limited]
    at_minimum = response.at(lower)
    failing = at_minimum > standard * (1 + 1e-12)
    room = np.where(failing, section.allowance * standard, np.maximum(standard - at_minimum, 0.0))

    rise, price = np.zeros(0), np.zeros(len(standard))
    if len(limited):
        limits = Limits(response, room, lower, upper - lower, np.arange(len(room))).reduced()
        rise, price[limits.controls] = max_total(limits)
    rise = _rechecked(response, rise, room, standard)

    reached = np.isfinite(response.least_of_sources(np.zeros(len(limited))))
    binding = reached & (response.caused_by(rise) >= room - TOLERANCE * standard)
    capacity, before_margin = np.full((2, len(sources.present)), np.nan)
    before_margin[limited] = lower + rise
    capacity[limited] = np.maximum(lower, (lower + rise) * (1 - section.margin))
    limited_by = np.full(len(capacity), -1)
    limited_by[limited] = response.tightest(np.where(binding, standard, np.inf))[1]
    limited_by[before_margin >= sources.upper * (1 - 1e-9)] = -1
    price[binding & (room == 0)] = np.nan  # its sources never entered the programme
    return Allocation(capacity, before_margin, limited_by, failing, binding, price)


def _rechecked(response: Response, rise: Floats, room: Floats, standard: Floats) -> Floats:
    """`rise`, trimmed by the solver's rounding so that no control is over by even that."""
    used = response.caused_by(rise)
    if not (used <= room + TOLERANCE * standard).all():
        worst = np.max((used - room) / standard)
        raise ArithmeticError(f"the capacities found break a standard by {worst:.2g} of it")
    return rise * np.minimum(response.least_of_controls(ratio(room, used, 1.0)), 1.0)
