"""Run a layered flow from rest until it repeats, and record one cycle of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from catchments.bays.layered.mesh import Forcing, Mesh, Physics
from catchments.bays.layered.recording import record
from catchments.bays.layered.solver import LayeredFlow
from catchments.flow_field import Faces, FlowField
from catchments.tides import Tide
from layers.arrays import Floats

DAY = 86400.0
REPEATS = 0.005  # the most that the mean flow may change in a day, as a share of itself
_RAMP = 1.5 * DAY
_RECORD = 1863.0  # s: a 24th of the moon's tide
_LEAST_SPEED = 0.002  # m/s: a change counts against this too
_OF_THE_TIDE = 0.03  # and against this share of the tide's speed
_LEAST_ANOMALY = 3e-4  # of the density


class Setting(NamedTuple):
    """All that a flow depends on. The first property, if there is any, is the salinity."""

    mesh: Mesh
    physics: Physics
    periods: Floats  # of the tide's waves, s
    amplitudes: Floats  # complex, waves × open faces, m
    stress: Floats
    inflow: Floats
    brought: Floats
    temperature: Floats  # nodes × layers, to which the last property is kept; or empty
    longest_step: float

    @property
    def tide(self) -> Tide:
        """That at the open faces."""
        return Tide(self.periods, self.amplitudes)

    @property
    def records(self) -> Floats:
        """The seconds of each step in the record of one cycle. With no tide it is one day."""
        if not len(self.periods):
            return np.array([DAY])
        count = 2 * max(round(self.tide.cycle / _RECORD / 2), 12)
        return np.full(count, self.tide.cycle / count)

    def start(self) -> LayeredFlow:
        """Returns the water at rest. Tide and wind set in gently."""
        is_open = self.mesh.b < 0
        tide = self.tide

        def forcing(seconds: float) -> Forcing:
            grown = np.sin(np.pi / 2 * min(seconds / _RAMP, 1)) ** 2
            sea = np.zeros(len(is_open))
            sea[is_open] = grown * tide.at(np.array([seconds]))[0]
            return Forcing(sea, grown * self.stress, self.inflow, self.brought)

        return LayeredFlow(
            self.mesh,
            self.physics,
            forcing,
            longest_step=self.longest_step,
            kept_to=self.temperature if self.temperature.size else None,
        )


@dataclass(frozen=True, eq=False)
class Cycle:
    """A flow that repeats. The first `sea` openings of its field are on the open boundary."""

    field: FlowField
    sea: int
    current: Floats  # records × 2 × nodes × layers: along x and y at the end of each, m/s
    salinity: Floats  # nodes × layers, or empty
    days: float = 0.0  # for which it was run before
    change: float = 0.0  # in the last of them, as `REPEATS` counts it
    node: int = 0  # at which it changed most

    def arrays(self) -> dict[str, Floats]:
        """Returns all of it by name, for `Cycle.of`."""
        found = vars(self) | vars(self.field) | vars(self.field.faces)
        return {name: np.asarray(x) for name, x in found.items() if name not in ("field", "faces")}

    @classmethod
    def of(cls, arrays: Mapping[str, Floats]) -> Cycle:
        """Returns the one that has these `arrays`."""

        def made(kind: Any, **given: object) -> Any:
            names = {each.name for each in fields(kind)} - given.keys()
            found = {x: arrays[x] if arrays[x].ndim else arrays[x].item() for x in names}
            return kind(**found, **given)

        return made(cls, field=made(FlowField, faces=made(Faces)))


class SpinUp:
    """A flow on its way from rest to a cycle that repeats."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.flow = setting.start()
        self._means = np.zeros(self.flow.water.carried.shape)
        self.change = np.inf
        self.node = 0

    def advance(self) -> None:
        """Runs one more cycle, and finds how much its means have changed."""
        flow = self.flow
        water = flow.water
        whole = self.setting.records.sum()
        means = np.zeros(self._means.shape)
        square = np.zeros(means.shape[1:])
        for seconds in self.setting.records:
            for dt in flow.through(seconds):
                means += dt / whole * water.carried
            square += seconds / whole * (water.current**2).sum(axis=0)
        weight = water.volume / water.volume.sum()

        def typical(values: Floats) -> float:
            return float(np.sqrt(weight @ values.mean(axis=1)))

        step = means - self._means
        moved = (step[:2] ** 2).sum(axis=0)
        speed = typical((means[:2] ** 2).sum(axis=0)) + _OF_THE_TIDE * typical(square)
        density = flow.physics.density
        anomaly = np.tensordot(density, (means - flow.physics.ambient)[2:], 1) ** 2
        denser = np.tensordot(density, step[2:], 1) ** 2
        changes = moved / (speed + _LEAST_SPEED) ** 2
        changes += denser / (typical(anomaly) + _LEAST_ANOMALY) ** 2
        self.change = typical(changes) * DAY / whole if flow.seconds > _RAMP + whole else np.inf
        self.node = int((weight * changes.mean(axis=1)).argmax())
        self._means = means

    def state(self) -> dict[str, Floats]:
        """Returns all that `resume` needs to go on from here."""
        own = {"means": self._means, "change": np.array([self.change, self.node])}
        return self.flow.state() | own

    def resume(self, state: Mapping[str, Floats]) -> None:
        """Goes on from a `state` of the same setting."""
        self.flow.resume(state)
        self._means = state["means"]
        self.change, self.node = float(state["change"][0]), int(state["change"][1])

    def recorded(self) -> Cycle:
        """Runs one more cycle and returns it, with volumes that return exactly."""
        flow = self.flow
        days = flow.seconds / DAY
        currents: list[Floats] = []
        field = record(
            flow, self.setting.records, lambda: currents.append(flow.water.current.astype("f4"))
        )
        if len(currents) == 1:  # the day's mean has no seiche in it
            currents = [self._means[:2].astype("f4")]
        sea = int((flow.mesh.b < 0).sum()) * field.layers
        drawn = np.flatnonzero(field.outflow.any(axis=0))
        field = field.closed(np.union1d(np.arange(sea), drawn))
        salinity = self._means[2] if len(self._means) > 2 else np.zeros(0)
        return Cycle(field, sea, np.array(currents), salinity, days, self.change, self.node)
