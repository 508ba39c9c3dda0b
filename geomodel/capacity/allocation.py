"""Turn standards and bounds into capacities, and re-check them with the forward model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.capacity.limits import Limits
from geomodel.capacity.rules import follow
from geomodel.capacity.sources import Outcome, Sources
from geomodel.response import Response
from geomodel.study.planning import TREATMENT_RULES, Capacity
from layers.arrays import Floats, Ints, Mask, min_by, ratio

# In s/m³. A thousand tonnes a year would add 0.03 ng/L: any capacity from it would be noise.
LEAST_RESPONSE = 1e-12
TOLERANCE = 1e-6  # of a standard, in the re-check and in what counts as binding


@dataclass(frozen=True, eq=False)
class Allocation:
    capacity: Floats  # NaN for a source that no control limits
    before_margin: Floats  # and before the reserve
    at_most: Mask  # sources that their own upper bound stops
    limited_by: Ints  # the binding control that a source affects most, or -1
    failing: Mask  # controls that fail with every source at its minimum
    binding: Mask
    price: Floats  # the rule's gain for each kg/m³ more at a control; NaN if it has none
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class Rooms:
    """How far each control may rise above what the least loads cause."""

    lower: Floats
    upper: Floats
    allowance: float = 0.0
    early: float = 1.0  # the share of the room that is offered to the rule
    slack: float = 1e-12  # of a standard, before a control counts as failing

    @classmethod
    def under(cls, rule: str, sources: Sources, section: Capacity) -> Rooms:
        if rule not in TREATMENT_RULES:
            return cls(sources.lower, sources.upper, section.allowance)
        # A treatment is built for the load that is granted, so room is held back before it is
        # chosen.
        return cls(*_attainable(sources), section.allowance, 1 - section.margin - section.reserve)

    def at(self, response: Response, standard: Floats) -> tuple[Floats, Mask]:
        """In kg/m³, and the controls that fail already."""
        at_minimum = response.caused_by(self.lower)
        failing = at_minimum + response.rest > standard + self.slack * np.abs(standard)
        room = np.maximum((standard - response.rest) * self.early - at_minimum, 0.0)
        room[failing] = self.allowance * np.abs(standard[failing]) * self.early
        return room, failing


def allocate(
    response: Response,
    standard: Floats,
    sources: Sources,
    section: Capacity,
    rule: str | None = None,
) -> Allocation:
    rule, count = rule or section.rule, len(sources.present)
    response = response.condensed()
    limited = np.flatnonzero(response.tightest(np.ones(len(standard)))[0] < 1 / LEAST_RESPONSE)
    response, sources = response.of_sources(limited, sources.present), sources.take(limited)
    rooms, granted = Rooms.under(rule, sources, section), 1 - section.margin - section.reserve
    lower, upper, early = rooms.lower, rooms.upper, rooms.early
    (room, failing), standard = rooms.at(response, standard), np.abs(standard)

    outcome, price = Outcome(np.zeros(0)), np.zeros(len(standard))
    if len(limited):
        limits = Limits(response, room, lower, upper - lower, np.arange(len(room))).reduced()
        outcome = follow(rule, limits, sources, section)
        if outcome.price is None:
            price[:] = np.nan
        else:
            price[limits.controls] = outcome.price * early
    rise = _rechecked(response, outcome.rise, room, standard)

    reached = np.isfinite(response.least_of_sources(np.zeros(len(limited))))
    binding = reached & (response.caused_by(rise) >= room - TOLERANCE * standard)
    price[binding & (room == 0)] = np.nan  # its sources never entered the programme
    capacity, before_margin = np.full((2, count), np.nan)
    before_margin[limited] = (lower + rise) / early
    capacity[limited] = np.maximum(lower, before_margin[limited] * granted)
    at_most, limited_by = np.zeros(count, bool), np.full(count, -1)
    at_most[limited] = lower + rise >= upper * (1 - 1e-9)
    limited_by[limited] = response.tightest(np.where(binding, standard, np.inf))[1]
    if outcome.level is not None and binding.any():  # one control stops all, wherever they are
        limited_by[limited] = np.where(
            limited_by[limited] < 0, binding.argmax(), limited_by[limited]
        )
    limited_by[at_most] = -1
    at_most[limited] &= upper >= sources.upper
    return Allocation(
        capacity, before_margin, at_most, limited_by, failing, binding, price, outcome
    )


def _attainable(sources: Sources) -> tuple[Floats, Floats]:
    """The bounds, narrowed to the loads that treatment can give."""
    treatment, count = sources.treatment, len(sources.present)
    assert treatment is not None
    least = min_by(treatment.source, treatment.load, count)
    return np.maximum(sources.lower, least), np.minimum(
        sources.upper, treatment.load[treatment.first]
    )


def _rechecked(response: Response, rise: Floats, room: Floats, standard: Floats) -> Floats:
    """`rise`, trimmed by the solver's rounding so that no control is over by even that."""
    used = response.caused_by(rise)
    if not (used <= room + TOLERANCE * standard).all():
        worst = np.max((used - room) / standard)
        raise ArithmeticError(f"the capacities found break a standard by {worst:.2g} of it")
    return rise * np.minimum(response.least_of_controls(ratio(room, used, 1.0)), 1.0)
