"""Unsteady flow in a network of channels, with loops, weirs, tides and drying.

The scheme is staggered and semi-implicit, after Casulli and Stelling: the momentum of each link
gives its flow from two levels, and continuity leaves one sparse system in the levels.
"""

from __future__ import annotations

import numpy as np

from catchments.hydraulics.backwater import step_upstream
from catchments.hydraulics.grid import (
    Forcing,
    Grid,
    NotConvergedError,
    Outlets,
    Record,
    State,
    surfaces,
    volumes,
)
from catchments.hydraulics.routing import Router, Steady
from catchments.hydraulics.stepping import Network, Work, march
from layers.arrays import Floats, Ints, first_by
from layers.elimination import eliminating

_FIRST_STEP = 3000.0  # s, towards a steady state
_LONGEST_STEP = 1e9
_MOST_STEPS = 300
_STEADY = 1e-9  # of all the inflow: what the nodes may still store


class SaintVenant(Router):
    """The full equations. Every node must end a channel, or have a pond."""

    def __init__(self, grid: Grid, outlets: Outlets, share: Floats) -> None:
        super().__init__(grid, outlets, share)
        plan = eliminating(len(grid.bed), grid.upper, grid.lower)
        self._network = Network(grid, outlets, plan, surfaces(grid))
        self._leads = np.zeros(len(share), bool)
        self._leads[first_by(grid.upper, -share)] = True

    def state_at(self, level: Floats, flow: Floats | float = 0.0) -> State:
        """Returns the water at some levels, with dry ground where they are below the bed."""
        grid = self.grid
        level = np.maximum(level, grid.bed)
        depth = level - grid.bed
        flows = flow + np.zeros(len(grid.upper))
        of_links = (depth[grid.upper] + depth[grid.lower]) / 2
        held = volumes(grid, level)
        return State(level, held, flows, of_links, rising=0 * level, gaining=0 * flows)

    def run(self, state: State, forcing: Forcing) -> Record:
        record = Record.blank(self.grid, self.outlets, forcing)
        step, node = march(
            self._network, state, forcing, record, Work.of(self._network, len(forcing.fed))
        )
        if step >= 0:
            raise NotConvergedError(node, step)
        return record

    def _guess(self, fed: Ints, inflow: Floats, held: Floats) -> State:
        """Returns the backwater, if forks divided the water by their given shares."""
        outlets = self.outlets
        through, flow = self.accumulated(fed, inflow)
        level = self.grid.bed.copy()
        level[outlets.held] = np.maximum(held, level[outlets.held])
        wanted = through[outlets.rated, None]
        piece = (outlets.flows < wanted).sum(axis=1).clip(1, outlets.flows.shape[1] - 1)
        ends = np.arange(len(piece))[:, None], piece[:, None] + [-1, 0]
        levels = outlets.levels[ends]
        flows = outlets.flows[ends]
        rise = (wanted - flows[:, :1]) * np.diff(levels) / np.diff(flows)
        level[outlets.rated] = (levels[:, :1] + rise).ravel()
        step_upstream(self.grid, flow, self._leads, level)
        return self.state_at(level, flow)

    def steady(self, fed: Ints, inflow: Floats, held: Floats) -> Steady:
        """Returns the backwater, by ever longer steps. Ground that no water reaches is dry."""
        state = self._guess(fed, inflow, held)
        seconds = _FIRST_STEP
        storing = np.zeros(len(state.level))
        for _ in range(_MOST_STEPS):
            forcing = Forcing(np.array([seconds]), fed, inflow[None], np.array([held, held]))
            trial = State(*(each.copy() for each in state))
            try:
                record = self.run(trial, forcing)
            except NotConvergedError:
                seconds /= 16
                continue
            # Over so long a step, the rounding of the flows would spoil the volumes.
            trial = self.state_at(trial.level, record.flow[0])
            storing = np.abs(trial.volume - state.volume) / seconds
            state = trial
            if seconds > 1e5 and storing.sum() <= _STEADY * (np.abs(inflow).sum() + 1e-3):
                return Steady(state, record._replace(volume=state.volume[None].copy()))
            seconds = min(6 * seconds, _LONGEST_STEP)
        raise NotConvergedError(int(storing.argmax()), None)
