"""A group's first-order reactions in any body of water."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from geomodel.kinetics import oxygen
from geomodel.loads.group import PollutantGroup
from geomodel.study.reactions import OxygenKeys
from geomodel.study.schema import PollutantKeys
from layers import units
from layers.arrays import Floats, Ints, Mask, ratio
from layers.problems import Problem, ProblemLog, refusal
from layers.quantities import Constant

REFERENCE_TEMPERATURE = 20.0  # °C, at which rates are given
_STILL_WATER = 1 / 86400  # m/s: about what a light wind gives


class Environment(ABC):
    """The segments of a river, or the nodes of a bay. Arrays may have a row for each step."""

    name: str  # of its table in the study
    findings: ProblemLog
    size: int
    temperature: Floats | None
    still: Mask  # where there is no current for a formula of reaeration to use
    # In layers, the times that an exchange with the air or the bed counts in each place.
    at_surface: Floats | float = 1.0
    at_bed: Floats | float = 1.0

    @abstractmethod
    def value(self, name: str, key: str, quantity: Any) -> Floats:
        """Returns a pollutant's quantity at each place, or zero if it is not given."""

    def retention(self, name: str, section: PollutantKeys) -> Floats | float:
        """Returns the rate of any loss that only this kind of water has, in 1/s."""
        return 0.0

    @abstractmethod
    def depth(self, needed: Mask, why: str) -> Floats:
        """Returns the depth at each place in m. `why` tells the user why it is `needed`."""

    @abstractmethod
    def velocity(self, needed: Mask) -> Floats:
        """Returns the velocity in m/s at each place, of which only some are `needed`."""

    @abstractmethod
    def salinity(self, section: OxygenKeys) -> Floats | float:
        """Returns the salinity that sets oxygen's saturation, in parts per thousand."""


@dataclass(frozen=True, eq=False)
class Kinetics:
    """dc/dt = produced − loss × c + the sum over its parents of transfer × their c.

    Arrays are species (or transfers) × steps × places; there is one step if none differs.
    """

    loss: Floats  # 1/s
    transfer: Floats  # 1/s, the yield included
    parent: Ints  # of each transfer, which are sorted by their product
    product: Ints
    produced: Floats  # kg/m³/s
    background: Floats  # kg/m³

    def __len__(self) -> int:
        return len(self.loss)

    @cached_property
    def descends(self) -> Mask:
        """Species × species: whether the first is the second, or is made from it."""
        found = np.eye(len(self), dtype=bool)
        for parent, product in zip(self.parent, self.product, strict=True):
            found[product] |= found[parent]
        return found

    def formed(self, vanished: Floats) -> Floats:
        """Returns what each species gains from its parents, given what each loses net of that."""
        gain = np.zeros(vanished.shape)
        for rate, parent, product in zip(self.transfer, self.parent, self.product, strict=True):
            gain[product] += ratio(rate, self.loss[parent], 0.0) * (vanished[parent] + gain[parent])
        return gain


def read_kinetics(group: PollutantGroup, place: Environment) -> Kinetics:
    """Returns a group's rates, production and backgrounds in one body of water."""
    names = group.names
    zero = np.zeros(place.size)
    of_species: list[tuple[Floats, Floats, Floats]] = []
    transfers: list[tuple[int, int, Floats]] = []
    for parent, species in enumerate(group.members):
        name = species.name
        section = species.section
        if section.mixture:
            rate, supplied, usual = _of_mixture(
                parent, group.parts_of(parent), of_species, transfers
            )
        elif section.oxygen:
            rate, supplied, usual = _of_oxygen(name, section, section.oxygen, place)
        else:
            warm = _warmth(name, section, place)
            rate = decay = place.value(name, "decay", section.decay) * warm
            for product, step in section.becomes.items():
                converted = place.value(name, f"rate to {product}", step.rate) * warm
                made = group.members[names.index(product)].section
                formed = (converted + decay * (step.share or 0.0)) * mass_yield(section, step, made)
                transfers += [(names.index(product), parent, formed)]
                rate = rate + converted
            for number, other in enumerate(group.members):
                if other.section.oxygen and section.oxygen_demand:
                    transfers += [(number, parent, rate * section.oxygen_demand)]
            settling = place.value(name, "settling", section.settling)
            if settling.any():
                depth = place.depth(settling > 0, f"{name} settles")
                rate = rate + ratio(settling, depth, 0.0) * place.at_bed
            rate = rate + place.retention(name, section)
            supplied = place.value(name, "source", section.source)
            usual = place.value(name, "background", section.background) * species.ratio
        of_species.append((rate, supplied, usual))
    loss, produced, background = map(list, zip(*of_species, strict=True))
    transfers.sort(key=lambda transfer: transfer[:2])
    product_of, parent_of = (np.array([t[i] for t in transfers], int) for i in (0, 1))
    rates = stacked([*loss, *(transfer[2] for transfer in transfers)], zero)
    return Kinetics(
        rates[: len(names)],
        rates[len(names) :],
        parent_of,
        product_of,
        stacked(produced, zero),
        stacked(background, zero),
    )


def _of_mixture(
    mixture: int,
    parts: dict[int, float],
    of_species: list[tuple[Floats, Floats, Floats]],
    transfers: list[tuple[int, int, Floats]],
) -> tuple[Floats, Floats, Floats]:
    """Returns the loss, production and background of a sum, and adds its `transfers`.

    A sum is carried as a product that is lost as fast as its fastest part, and that each part makes
    good as far as it is lost more slowly. So its peaks are found like any other.
    """
    fastest = reduce(np.maximum, (of_species[part][0] for part in parts))
    made = [(mixture, parent, parts[to] * rate) for to, parent, rate in transfers if to in parts]
    transfers += made + [
        (mixture, part, x * (fastest - of_species[part][0])) for part, x in parts.items()
    ]
    supplied, usual = (
        np.asarray(sum(x * of_species[part][i] for part, x in parts.items())) for i in (1, 2)
    )
    return fastest, supplied, usual


def stacked(arrays: list[Floats], like: Floats) -> Floats:
    """Returns arrays × steps × places, with a row for each step in all if any has one."""
    return np.array(np.broadcast_arrays(np.atleast_2d(like), *arrays)[1:], float)


def mass_yield(parent: PollutantKeys, step: Any, product: PollutantKeys) -> float:
    """Returns the mass made per mass of parent: as given, by molar masses, or else 1."""
    if step.mass_yield is not None:
        return step.mass_yield
    made = product.molar_mass
    used = parent.molar_mass
    return (
        made.value / used.value if isinstance(made, Constant) and isinstance(used, Constant) else 1
    )


def _warmth(name: str, section: PollutantKeys, place: Environment) -> Floats | float:
    """Returns the factor θ^(T − 20) that corrects a rate for temperature, or 1 without θ."""
    where = f"[pollutants.{name}]"
    if section.theta and place.temperature is None:
        hint = f"Add `temperature` to [{place.name}]"
        raise refusal(f"{where} theta", f"the {place.name} has no temperature", hint)
    if section.theta and place.temperature is not None:
        return section.theta ** (place.temperature - REFERENCE_TEMPERATURE)
    reacts = section.becomes or place.value(name, "decay", section.decay).any()
    if place.temperature is not None and reacts:
        cause = "has no `theta`, so its decay is not corrected for temperature"
        place.findings.warn(Problem(where, cause, "Add it; theta = 1 means no correction"))
    return 1.0


def _of_oxygen(
    name: str, section: PollutantKeys, given: OxygenKeys, place: Environment
) -> tuple[Floats, Floats, Floats]:
    """Returns the loss (1/s), production (kg/m³/s) and background (kg/m³) of negated oxygen."""
    where = f"[pollutants.{name}.oxygen]"
    temperature = place.temperature
    if given.saturation:
        full = place.value(name, "saturation", given.saturation)
    elif temperature is None:
        hint = f"Add `temperature` to [{place.name}], or give `saturation`"
        raise refusal(where, "saturation needs the water's temperature", hint)
    else:
        full = oxygen.saturation(temperature, place.salinity(given), given.elevation)
    warmer = 0.0 if temperature is None else temperature - REFERENCE_TEMPERATURE
    every = np.ones(place.size, bool)
    why = f"{name} comes from the air"
    if isinstance(given.reaeration, str):
        depth = place.depth(every, why)
        flowing = oxygen.reaeration(given.reaeration, place.velocity(~place.still), depth)
        still = _STILL_WATER if given.still_water is None else given.still_water
        rate = np.nan_to_num(np.where(place.still, ratio(still, depth), flowing))
        if given.still_water is None and place.still.any():
            cause = "has no `still_water`, so lakes and bays take up oxygen at an assumed 1 m/d"
            place.findings.warn(Problem(where, cause))
    else:
        rate = place.value(name, "reaeration", given.reaeration)
        if given.reaeration.measure == units.VELOCITY:
            rate = ratio(rate, place.depth(every, why), 0.0)
    rate = rate * given.reaeration_theta**warmer * place.at_surface
    used = place.value(name, "sediment_demand", given.sediment_demand)
    if used.any():
        depth = place.depth(used > 0, f"the bed uses {name}")
        used = ratio(used * given.sediment_theta**warmer, depth, 0.0) * place.at_bed
    stated = section.background or (place.name == "bay" and section.bay and section.bay.background)
    usual = place.value(name, "background", section.background) if stated else full
    return rate, used - rate * full, -usual
