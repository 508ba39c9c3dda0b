"""Step the water of a bay through time, in steps that follow from its currents."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from catchments.bays.flow import GRAVITY
from catchments.bays.layered import advection, mixing, momentum, surface
from catchments.bays.layered.mesh import Forcing, Mesh, Physics, Water
from layers.arrays import Floats

LONGEST_STEP = 300.0  # s
_SHORTEST_STEP = 0.01  # of that which the grid itself allows
_REPLACED = 0.8  # the share of a cell's water that may be replaced in one step
_INTERNAL_COURANT = 0.5
_LONGEST_TURN = 0.1  # radians of an inertial circle
_GROWTH = 1.2  # of the step, from one to the next
_FASTEST = 25.0  # m/s
_DRAWN_BACK = 2 * 86400.0  # s


class UnstableError(ArithmeticError):
    """The flow could not be followed at a `node`, after so many `seconds`."""

    def __init__(self, node: int, seconds: float) -> None:
        super().__init__(node, seconds)
        self.node = node
        self.seconds = seconds


class LayeredFlow:
    """The hydrostatic equations with a free surface. One layer gives the shallow-water ones."""

    def __init__(
        self,
        mesh: Mesh,
        physics: Physics,
        forcing: Callable[[float], Forcing],
        *,
        level: Floats | float = 0.0,
        current: Floats | float = 0.0,
        properties: Floats | None = None,
        longest_step: float = LONGEST_STEP,
        kept_to: Floats | None = None,
    ) -> None:
        """`forcing` takes seconds from the start. By default the water starts still and ambient.

        A `current` is 2 × nodes × layers, and `properties` are any number × nodes × layers.
        The last property is drawn back to any values that it is `kept_to`, within some two days.
        """
        self.mesh = mesh
        self.physics = physics
        self.forcing = forcing
        self.seconds = 0.0
        self.steps = 0
        self._kept_to = kept_to
        nodes, layers = cells = physics.ambient.shape[1:]
        faces = len(mesh.a), layers
        self.water = _starting(mesh, physics, level, current, properties)
        self.column = mixing.Column(*np.zeros((4, *cells)))
        self.moves = advection.Moves(np.zeros(faces), *np.zeros((5, *cells)))
        free, reply = np.zeros((2, *faces))
        passing, conductance, before = np.zeros((3, faces[0]))
        self._reply = momentum.Reply(free, reply, passing, conductance, before, np.zeros(layers))
        self._system = surface.System(np.zeros(len(mesh.inner)), *np.zeros((9, nodes)))
        self._weights = np.zeros((nodes, 3))
        self._rising = np.zeros(nodes)  # m/s
        self.now = forcing(0.0)
        self._longest = min(longest_step, self._stable_step())
        self._step = self._longest / 10
        self._last_step = self._step

    def _stable_step(self) -> float:
        """Returns the longest step (s) that internal waves and the earth's turning allow."""
        mesh, physics, water = self.mesh, self.physics, self.water
        density = np.tensordot(physics.density, [water.carried[2:], physics.ambient[2:]], (0, 1))
        fresh = [physics.density @ self.now.brought[2:]] * bool(self.now.inflow.any())
        spread = np.ptp(np.append(density, fresh)) if density.shape[-1] > 1 else 0.0
        speed = np.sqrt(GRAVITY * spread * (water.level - mesh.bed).max()) / 2
        crossing = _INTERNAL_COURANT * np.sqrt(mesh.area.max()) / (speed + 1e-30)
        return min(crossing, _LONGEST_TURN / (abs(physics.coriolis) + 1e-30))

    def state(self) -> dict[str, Floats]:
        """Returns all that `resume` needs to go on from here."""
        times = np.array([self.seconds, self._step, self._last_step])
        return self.water._asdict() | {"rising": self._rising, "times": times}

    def resume(self, state: Mapping[str, Floats]) -> None:
        """Goes on from a `state` of the same flow."""
        for name, values in self.water._asdict().items():
            values[:] = state[name]
        self._rising = state["rising"]
        self.seconds, self._step, self._last_step = state["times"].tolist()
        self.now = self.forcing(self.seconds)

    def through(self, seconds: float) -> Iterator[float]:
        """Advances by some time, and yields the length of each step once it is taken."""
        end = self.seconds + seconds
        while (left := end - self.seconds) > 1e-9 * seconds:
            dt = float(left / np.ceil(left / self._step - 1e-9))
            self._advance(dt)
            yield dt
        self.seconds = end

    def run(self, seconds: float) -> None:
        """Advances by some time."""
        for _ in self.through(seconds):
            pass

    def _advance(self, dt: float) -> None:
        mesh, physics, water, reply = self.mesh, self.physics, self.water, self._reply
        old_sea = self.now.sea
        self.now = forcing = self.forcing(self.seconds + dt)
        mixing.weigh(mesh, water, physics, self.column)
        mixing.stir(mesh, water, physics, float(np.hypot(*forcing.stress)), self.column)
        momentum.open_faces(mesh, water, old_sea, reply)
        momentum.accelerate(mesh, water, physics, self.column, dt, dt / self._last_step, reply)
        momentum.prepare(mesh, water, physics, self.column, forcing, old_sea, dt, reply)

        level = water.level + dt * self._rising
        added = forcing.inflow @ np.full(forcing.inflow.shape[1], dt)
        failed = surface.find_levels(mesh, water, reply, forcing.sea, added, self._system, level)
        if failed >= 0:
            raise UnstableError(failed, self.seconds)
        momentum.move(mesh, water, level, forcing.sea, reply, self.moves.flow)
        level = np.maximum(level, mesh.bed)
        self._rising = (level - water.level) / dt
        water.level[:] = level

        replacing, node = advection.fill(mesh, water, physics, forcing, dt, self.moves)
        momentum.at_nodes(mesh, water, self._weights)
        advection.carry(mesh, water, physics, forcing, self.moves)
        for each in range(2, len(water.carried)):
            mixing.diffuse(mesh, water, physics, self.column, each, dt, self.moves.gain)
        if self._kept_to is not None:
            water.carried[-1] += dt / _DRAWN_BACK * (self._kept_to - water.carried[-1])
        self.seconds += dt
        self.steps += 1
        self._last_step = dt
        self._step = min(_REPLACED / (replacing + 1e-30), _GROWTH * self._step, self._longest)
        if self._step < _SHORTEST_STEP * min(self._longest, np.sqrt(mesh.area.max())):
            raise UnstableError(node, self.seconds)
        if not np.abs(reply.before).max(initial=0) < _FASTEST:
            raise UnstableError(mesh.a[np.abs(reply.before).argmax()], self.seconds)


def _starting(
    mesh: Mesh,
    physics: Physics,
    level: Floats | float,
    current: Floats | float,
    properties: Floats | None,
) -> Water:
    level = np.maximum(level, mesh.bed)
    carried = physics.ambient.copy()
    carried[:2] = current
    if properties is not None:
        carried[2:] = properties
    east, north = (carried[:2, mesh.a] + carried[:2, np.where(mesh.b < 0, mesh.a, mesh.b)]) / 2
    x, y = mesh.normal.T[..., None]
    return Water(
        level=level,
        volume=mesh.area * (level - mesh.bed),
        depth=np.ones(len(mesh.a)),
        velocity=np.array(east * x + north * y, order="C"),
        turned=np.array([north * x - east * y] * 2),
        current=carried[:2].copy(),
        carried=carried,
    )
