"""The steady fate of one pollutant in a bay, in each season."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from catchments.bays.transport import Transport
from geomodel.bays.fields import least_in_polygons
from geomodel.bays.reading import Bay
from geomodel.loads.pollutant import Pollutant
from geomodel.response import Response
from geomodel.rivers.fate import BALANCE_TOLERANCE
from geomodel.rivers.rates import REFERENCE_TEMPERATURE
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.problems import Problem, refusal
from layers.quantities import Constant


@dataclass(frozen=True, eq=False)
class BayFate:
    bay: Bay
    pollutant: Pollutant
    losses: list[Floats]  # in each season, of each node, 1/s
    background: float  # kg/m³
    standard: Floats  # of each node; NaN where there is none, and in mixing zones
    rivers: Response | None  # the load at each mouth

    def transports(self) -> list[Transport]:
        return [s.transport(loss) for s, loss in zip(self.bay.seasons, self.losses, strict=True)]

    def natural(self, transport: Transport) -> Floats:
        """The background load that enters each node, kg/s."""
        return self.background * (transport.circulation.to_sea[1] + self.bay.inflow)

    def entering(self, loads: Floats) -> Floats:
        """The load of sources and rivers that enters each node, kg/s."""
        carried = self.rivers.at(loads) @ self.bay.of_mouths if self.rivers else 0.0
        return loads @ self.bay.entry + carried

    def fields_at(self, loads: Floats) -> Floats:
        """Seasons × nodes, kg/m³."""
        entering = self.entering(loads)
        return np.array([t.concentration(entering + self.natural(t)) for t in self.transports()])

    @cached_property
    def fields(self) -> Floats:
        return self.fields_at(self.pollutant.loads)

    def budget(self) -> dict[str, float]:
        """In kg/s, as the mean of the seasons, and net of what mixes back from the sea."""
        budgets = []
        for transport, field in zip(self.transports(), self.fields, strict=True):
            water = transport.circulation
            net = water.to_sea[0] * field - water.to_sea[1] * self.background
            entered = (
                self.entering(self.pollutant.loads).sum() + self.background * self.bay.inflow.sum()
            )
            parts = (
                entered - net[net < 0].sum(),
                transport.loss * water.volume @ field,
                0.0,
                net[net > 0].sum(),
            )
            rounding = 1e-3 * self.natural(transport).sum()  # a net flux is a difference of these
            if not abs(parts[0] - sum(parts[1:])) <= BALANCE_TOLERANCE * (parts[0] + rounding):
                raise ArithmeticError(
                    f"the mass of {self.pollutant.name} does not balance: {parts}"
                )
            budgets.append(parts)
        return dict(
            zip(
                ("in", "decayed", "withdrawn", "out"),
                np.mean(budgets, axis=0).tolist(),
                strict=True,
            )
        )


def read_bay_fate(
    inputs: Inputs, bay: Bay, pollutant: Pollutant, rivers: Response | None
) -> BayFate:
    section, where, shore = pollutant.section, f"[pollutants.{pollutant.name}]", bay.shore

    def value(key: str) -> float:
        given = getattr(section.bay, key, None) or getattr(section, key)
        if given and not isinstance(given, Constant):
            mend = f'Give the bay one value, as bay = {{ {key} = "{given.measure.example}" }}'
            raise refusal(f"{where} {key}", "is a column, which holds only for rivers", mend)
        return given.value if given else 0.0

    losses = []
    for forcing in bay.forcings:
        decay: Floats | float = value("decay")
        temperature = forcing.scalars.get("temperature")
        if section.theta and temperature is None:
            raise refusal(
                f"{where} theta", "the bay has no temperature", "Add `temperature` to [bay]"
            )
        if section.theta and temperature is not None:
            decay = decay * section.theta ** (temperature - REFERENCE_TEMPERATURE)
        elif value("decay") and temperature is not None:
            cause = "has no `theta`, so its decay is not corrected for temperature"
            inputs.findings.warn(Problem(where, cause, "Add it; theta = 1 means no correction"))
        losses.append(decay + value("settling") / forcing.depth)
    mixes = (shore.grid.faces.b < 0) & ~shore.outlet
    flows_out = shore.outlet.any() and (bay.inflow + bay.added).any()
    if not (losses[0].any() or mixes.any() or flows_out):
        cause = "the water is closed and nothing decays, so any load would build up for ever"
        raise refusal(
            where,
            cause,
            "Give `decay` or `settling`, an `open_boundary`, or inflows and an `outlet`",
        )
    if not (shore.grid.faces.b < 0).any() and value("background"):
        cause = "enters only through open boundaries and inflows, and this water has none"
        inputs.findings.warn(Problem(f"{where} background", cause, "So it has no effect there"))

    own = pollutant.standards["bay"]
    standard = (
        np.full(len(shore.grid), own[0])
        if (own == own[0]).all()
        else least_in_polygons(shore, shore.layer, own)
    )
    if "zones" in inputs and not (pollutant.standards["bay_zones"] >= own.max()).all():
        standard = np.fmin(
            standard, least_in_polygons(shore, inputs["zones"], pollutant.standards["bay_zones"])
        )
    standard[bay.exempt(shore.grid.centre)] = np.nan
    return BayFate(bay, pollutant, losses, value("background") * pollutant.ratio, standard, rivers)
