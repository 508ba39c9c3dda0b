"""A bay's nodes as the place where a group reacts."""

from __future__ import annotations

from typing import Any

import numpy as np

from geomodel.domains.bay.reading import Bay
from geomodel.domains.bay.seasons import Forcing
from geomodel.kinetics.first_order import Environment, Kinetics, read_kinetics
from geomodel.loads.group import PollutantGroup
from geomodel.study.inputs import Inputs
from geomodel.study.reactions import OxygenKeys
from layers.arrays import Floats, Mask
from layers.problems import Problem, refusal
from layers.quantities import Column


class BayEnvironment(Environment):
    """The depth, temperature, salinity and rates in a bay's cells in one season."""

    def __init__(self, inputs: Inputs, bay: Bay, forcing: Forcing) -> None:
        self._inputs = inputs
        self._forcing = forcing
        self._shallowest = bay.shore.section.min_depth  # which a flat counts as
        self.name = "bay"
        self.findings = inputs.findings
        layers = self._layers = bay.shore.layers
        self.size = len(bay.shore.grid) * layers
        if layers > 1:
            self.at_surface = layers * 1.0 * (np.arange(self.size) % layers == 0)
            self.at_bed = self.at_surface[::-1]
        self.still = np.ones(self.size, bool)
        given = bay.shore.section.temperature
        self.temperature = forcing.scalars.get("temperature")
        if inputs.resampled("bay", given) or inputs.is_drawn(given):
            self.temperature = self.value("", "temperature", given)

    def value(self, name: str, key: str, quantity: Any) -> Floats:
        section = self._inputs.settings.pollutants.get(name)
        given = getattr(section and section.bay, key, None) or quantity
        if key == "decay" and not given and section and "water" in section.half_life:
            return np.log(2) / self.value(name, "half_life", section.half_life["water"])
        if getattr(given, "by_id", isinstance(given, Column)):
            hint = "Give one value, or one for each date or month"
            if key == "half_life":
                hint = 'Give the bay one rate, as bay = { decay = "0.01 /day" }'
            elif key in ("decay", "settling", "background"):
                hint = f'Give the bay one value, as bay = {{ {key} = "{given.measure.example}" }}'
            where = f"[pollutants.{name}] {key}" if name else key
            raise refusal(where, "is a column, which holds only for rivers", hint)
        values = np.atleast_2d(self._inputs.values("bay", given) if given else 0.0)[:, 0]
        if np.ptp(values) > 0:
            where = f"[pollutants.{name}] {key}" if name else f"[bay] {key}"
            raise refusal(
                where, "changes in time, which in a dynamic bay only loads may", "Give one value"
            )
        return np.full(self.size, values[0])

    def depth(self, needed: Mask, why: str) -> Floats:
        return np.maximum(self._forcing.depth, self._shallowest).repeat(self._layers)

    def velocity(self, needed: Mask) -> Floats:
        return np.zeros(self.size)

    def salinity(self, section: OxygenKeys) -> Floats | float:
        given = section.salinity if section.bay_salinity is None else section.bay_salinity
        found = (
            self._forcing.scalars.get("salinity", given) if section.bay_salinity is None else given
        )
        if found is None:
            hint = "Give `bay_salinity` in the pollutant's `oxygen` table: 0 for fresh water"
            raise refusal("[bay]", "the saturation of oxygen needs its salinity", hint)
        return found


def bay_kinetics(inputs: Inputs, bay: Bay, forcing: Forcing, group: PollutantGroup) -> Kinetics:
    """Returns a group's rates at the nodes, and refuses a species that would build up for ever."""
    kinetics = read_kinetics(group, BayEnvironment(inputs, bay, forcing))
    shore = bay.shore
    is_open = shore.grid.faces.b < 0
    flows_out = shore.outlet.any() and (bay.fed + bay.added).any()
    for number, species in enumerate(group.members):
        where = f"[pollutants.{species.name}]"
        if not (kinetics.loss[number].any() or (is_open & ~shore.outlet).any() or flows_out):
            cause = "the water is closed and nothing decays, so any load would build up for ever"
            hint = "Give `decay` or `settling`, an `open_boundary`, or inflows and an `outlet`"
            raise refusal(where, cause, hint)
        if not is_open.any() and kinetics.background[number].any() and not species.section.oxygen:
            cause = "enters only through open boundaries and inflows, and this water has none"
            inputs.findings.warn(Problem(f"{where} background", cause, "So it has no effect there"))
    return kinetics
