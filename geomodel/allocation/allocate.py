"""Turn standards and bounds into capacities, margins and the reasons for cuts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geomodel.allocation.de_minimis import with_smallest_spared
from geomodel.allocation.filling import fill
from geomodel.allocation.limits import Limits
from geomodel.allocation.policy import Policy
from geomodel.allocation.rules import follow
from geomodel.allocation.sources import Outcome, Sources, UnmetError
from geomodel.core.assimilative_capacity import LEAST_RESPONSE, TOLERANCE, AssimilativeCapacity
from geomodel.core.response import ResponseOperator
from geomodel.core.vocabulary import TREATMENT_RULES
from layers.arrays import Floats, Ints, Mask, max_by, min_by, ratio
from layers.required import required


@dataclass(frozen=True, eq=False)
class Allocation:
    """The capacities (kg/s) that a rule gives, and the reasons for them.

    `failing`, `binding` and `price` have shape (controls,), and the other arrays (sources,).
    """

    capacity: Floats  # NaN for a source that no control limits
    before_margin: Floats  # and before the reserve
    at_most: Mask  # sources that their own upper bound stops
    spared: Mask  # sources too small to be cut
    above_unmet: Mask  # sources that reach a `failing` control
    above_exceeded: Mask  # sources that reach a control that fails at today's loads
    above_margin: Mask  # sources that reach a control whose margin today's loads use
    progress: Floats  # the steps of its treatment that a source takes, if that is shared
    cost_share: Floats  # its part of the cost of that treatment
    limited_by: Ints  # the binding control that a source affects most, or -1
    failing: Mask  # controls that fail with every source at its minimum
    binding: Mask
    price: Floats  # the rule's gain for each kg/m³ more at a control; NaN if it has none
    outcome: Outcome


def assimilative_capacity(
    rule: str, sources: Sources, section: Policy, trust: float = 1.0
) -> AssimilativeCapacity:
    """Returns the room that a rule may use, of which the replay has vouched for a share `trust`."""
    if rule not in TREATMENT_RULES:
        early = section.granted_room
        return AssimilativeCapacity(
            sources.lower, sources.upper, section.allowance, early, trust=trust
        )
    # A treatment is built for the load that is granted, so room is held back before it is chosen.
    lower, upper = _attainable(sources)
    return AssimilativeCapacity(lower, upper, section.allowance, section.granted, trust=trust)


def allocate(
    response: ResponseOperator,
    standard: Floats,
    sources: Sources,
    section: Policy,
    rule: str | None = None,
    trust: float = 1.0,
) -> Allocation:
    """Returns each source's capacity (kg/s) under a rule, by default the study's own."""
    rule = rule or section.rule
    count = len(sources.present)
    response = response.condensed()
    limited = np.flatnonzero(response.exceeds(LEAST_RESPONSE))
    response = response.of_sources(limited, sources.present)
    sources = sources.take(limited)
    assimilative = assimilative_capacity(rule, sources, section, trust)
    room, failing = assimilative.at(response, standard)
    size = np.abs(standard)
    above_unmet = response.reaching(failing)

    outcome = Outcome(np.zeros(0))
    price = np.zeros(len(standard))
    least = assimilative.lower
    if len(limited):
        span = assimilative.upper - assimilative.lower
        limits = Limits(response, room, assimilative.lower, span, np.arange(len(room))).reduced()
        outcome, least = _sparing(rule, limits, replace(sources, above_unmet=above_unmet), section)
        if outcome.price is None:
            price[:] = np.nan
        else:
            price[limits.controls] = outcome.price * (
                assimilative.early if rule == "least_cost" else 1
            )
    rise = _rechecked(response, outcome.rise + (least - assimilative.lower), room, size)
    loads = assimilative.lower + rise

    reached = np.isfinite(response.least_of_sources(np.zeros(len(limited))))
    binding = reached & (response.matvec(rise) >= room - TOLERANCE * size)
    price[binding & (room == 0)] = np.nan  # its sources never entered the programme
    at_most = loads >= assimilative.upper * (1 - 1e-9)
    limited_by = response.max_added_load(np.where(binding, size, np.inf))[1]
    if outcome.level is not None and (binding & ~failing).any():  # one control stops all
        limited_by[limited_by < 0] = (binding & ~failing).argmax()
    limited_by[at_most] = -1

    if assimilative.early < 1:
        capacity = loads
        before_margin = _with_margin(response, standard, assimilative, rise)
    else:
        capacity = np.maximum(np.minimum(least, loads), loads * section.granted)
        before_margin = loads
    today = response.matvec(sources.present)
    whole_room = standard - response.rest + 1e-9 * size

    cost_share = np.ones(len(limited))
    if sources.treatment:
        cost_share /= np.bincount(sources.treatment.leader)[sources.treatment.leader]

    def of_all(values: Any, otherwise: Any) -> Any:
        found = np.full(count, otherwise)
        found[limited] = values
        return found

    return Allocation(
        capacity=of_all(capacity, np.nan),
        before_margin=of_all(before_margin, np.nan),
        at_most=of_all(at_most & (assimilative.upper >= sources.upper), False),
        spared=of_all((least > assimilative.lower) & (least >= sources.present), False),
        above_unmet=of_all(above_unmet, False),
        above_exceeded=of_all(response.reaching(today > whole_room), False),
        above_margin=of_all(response.reaching(today > whole_room * section.granted), False),
        progress=of_all(0.0 if outcome.progress is None else outcome.progress, 0.0),
        cost_share=of_all(cost_share, 1.0),
        limited_by=of_all(limited_by, -1),
        failing=failing,
        binding=binding,
        price=price,
        outcome=outcome,
    )


def _sparing(
    rule: str, limits: Limits, sources: Sources, section: Policy
) -> tuple[Outcome, Floats]:
    """Follows a rule with the smallest sources left uncut. Returns also the loads (kg/s) from
    which the outcome rises.
    """
    if section.de_minimis:
        leader = required(sources.treatment).leader if rule in TREATMENT_RULES else None
        narrower = with_smallest_spared(limits, sources.present, section.de_minimis, leader)
        if narrower is not limits:
            with suppress(UnmetError):  # under this rule, the others cannot bear it
                return follow(rule, narrower, sources, section), narrower.lower
    return follow(rule, limits, sources, section), limits.lower


def _with_margin(
    response: ResponseOperator, standard: Floats, assimilative: AssimilativeCapacity, rise: Floats
) -> Floats:
    """Returns the loads (kg/s) with their margin and reserve, as far as the water has those."""
    loads = assimilative.lower + rise
    held = loads * (1 / assimilative.early - 1)
    whole_room = replace(assimilative, early=1.0).at(response, standard)[0]
    spare = np.maximum(whole_room - response.matvec(rise), 0.0)
    if (response.matvec(held) <= spare + 1e-12 * np.abs(standard)).all():
        return loads + held
    return loads + fill(
        Limits(response, spare, loads, held, np.arange(len(spare))).reduced(), loads
    )


def _attainable(sources: Sources) -> tuple[Floats, Floats]:
    """Returns the lower and upper bounds (kg/s), kept to the loads that treatment can give."""
    treatment = required(sources.treatment)
    count = len(sources.present)
    least = min_by(treatment.source, treatment.load, count)
    most = max_by(treatment.source, treatment.load, count)
    return np.maximum(sources.lower, least), np.minimum(sources.upper, most)


def _rechecked(response: ResponseOperator, rise: Floats, room: Floats, standard: Floats) -> Floats:
    """Returns `rise` (kg/s), trimmed so that no control is over by even the solver's rounding.

    Raises `ArithmeticError` if one is over by more than the tolerance.
    """
    used = response.matvec(rise)
    if not (used <= room + TOLERANCE * standard).all():
        worst = np.max((used - room) / standard)
        raise ArithmeticError(f"the capacities found break a standard by {worst:.2g} of it")
    return rise * np.minimum(response.least_of_controls(ratio(room, used, 1.0)), 1.0)
