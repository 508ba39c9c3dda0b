"""What holds the water at a river's outlets: a level, a tide, a rating, or the normal depth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catchments.hydraulics.backwater import uniform_flow
from catchments.hydraulics.grid import Grid, Outlets
from catchments.tides import PERIODS, Tide, equilibrium
from geomodel.domains.river.hydraulics.geometry import LAKE_SLOPE, Geometry
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask, pick, sum_by
from layers.problems import Problem, refusal
from layers.required import required
from layers.timeline import Times

_DEPTHS = np.append(0.0, np.geomspace(1e-4, 100, 600))  # m, of the rating of uniform flow
_DAY = 86400


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The outlets: first those that are held, and then the others."""

    geometry: Geometry
    segment: Ints
    held: int  # how many are

    @classmethod
    def of(cls, inputs: Inputs, geometry: Geometry) -> Boundaries:
        """Returns them as the study gives them."""
        section = required(inputs.settings.hydraulics)
        ends = geometry.cells.ends
        given = inputs.values("reaches", section.held, needed=False)
        is_held = ~np.isnan(given[geometry.river.segments.reach[ends]]) & section.has_backwater
        return cls(geometry, ends[np.argsort(~is_held, kind="stable")], int(is_held.sum()))

    @property
    def reach(self) -> Ints:
        """That of each."""
        return self.geometry.river.segments.reach[self.segment]

    @property
    def node(self) -> Ints:
        """That of each."""
        cells = self.geometry.cells
        return cells.lower[cells.last[self.segment]]

    def slope(self, grid: Grid) -> Floats:
        """Returns how the bed of each one's reach falls."""
        geometry = self.geometry
        size = len(geometry.river.length)
        drop = (grid.bed[grid.upper] - grid.bed[grid.lower]) * (grid.length > 0)
        drop, length = (sum_by(geometry.reach, x, size)[self.reach] for x in (drop, grid.length))
        return np.where(geometry.river.is_lake[self.segment], LAKE_SLOPE, drop / length)

    def outlets(self, inputs: Inputs, grid: Grid) -> Outlets:
        """Returns them as the solvers take them."""
        rating = required(inputs.settings.hydraulics).outlet_rating
        held, rated = np.split(self.node, [self.held])
        if rating:
            depths, flows = np.array(rating).T
            flows = np.tile(flows, (len(rated), 1))
        else:
            depths = _DEPTHS
            links = self.geometry.cells.last[self.segment[self.held :]]
            every = np.tile(depths[:, None], len(links))
            flows = uniform_flow(grid, links, self.slope(grid)[self.held :], every).T
        return Outlets(held, rated, grid.bed[rated, None] + depths, np.ascontiguousarray(flows))

    def given(self, inputs: Inputs) -> Floats:
        """Returns the depth or level that is given at each held one, by the inputs' steps."""
        section = required(inputs.settings.hydraulics)
        values = inputs.values("reaches", section.held, needed=False)
        found = np.atleast_2d(pick(values, self.reach[: self.held]))
        if np.isnan(found).any():
            step = required(inputs.steps)[np.isnan(found).any(axis=1).argmax()]
            when = required(inputs.schedule).timeline.labels[step]
            hint = 'Fill the gap, or set gaps = "interpolate" in [time]'
            raise refusal("[hydraulics]", f"the outlet has no level at {when}", hint)
        return found

    def datum(self, inputs: Inputs, grid: Grid) -> Floats:
        """Returns what to add to what is `given` to make it a level, m."""
        is_depth = required(inputs.settings.hydraulics).outlet_depth is not None
        return grid.bed[self.node[: self.held]] * is_depth

    def through_time(self, inputs: Inputs) -> Callable[[Floats], Floats]:
        """Returns what is `given` at any seconds after the start of the inputs, which are in turn.

        Readings that are less than a day apart hold at their own times, and others at the middle of
        each step. The curve between them never overshoots.
        """
        from scipy.interpolate import PchipInterpolator

        steps = required(inputs.steps)
        values = self.given(inputs)
        if len(values) == 1 or not self.held:
            return lambda seconds: np.tile(values[0], (len(seconds), 1))
        times = inputs.seconds.cumsum() - inputs.seconds / 2
        quantity = required(inputs.settings.hydraulics).held
        series = inputs.resampled("reaches", quantity)
        if series and series.track.timeline.seconds.max() < _DAY:
            own = series.track.timeline
            columns = self.reach[: self.held] % len(series.track.absent)
            read = series.track.read(np.arange(len(own)))[:, columns]
            known = ~np.isnan(read).any(axis=1)
            first = required(inputs.schedule).timeline.starts[steps[0]]
            times = (own.starts[known] - first).astype(float)
            # A draw raises all the readings alike.
            values = read[known] + (values - series.at(steps)[:, columns]).mean(axis=0)
        curve = PchipInterpolator(times, values)
        return lambda seconds: curve(seconds.clip(times[0], times[-1]))

    def tide(self, inputs: Inputs, start: Times | None = None) -> Tide | None:
        """Returns the tide at the held ones, with time counted from a `start` if there is one."""
        constituents = required(inputs.settings.hydraulics).tide
        periods = []
        amplitudes = []
        for name, given in constituents.items():
            keys = given.amplitude, given.phase
            size, lag = (inputs.values("reaches", x, needed=False)[self.reach] for x in keys)
            wave = (size * np.exp(-1j * np.radians(lag)))[: self.held]
            if start is not None and given.period is None:
                wave = wave * equilibrium(name.upper(), start)
            periods.append(given.period or PERIODS[name.upper()] * 3600)
            amplitudes.append(wave)
        return Tide(np.array(periods), np.array(amplitudes)) if periods else None

    def _reaches(self, outlets: Mask) -> Mask:
        return np.isin(np.arange(len(self.geometry.river.length)), self.reach[outlets])

    def check(self, inputs: Inputs, grid: Grid) -> None:
        """Refuses an outlet with no boundary, or with one that cannot be right."""
        section = required(inputs.settings.hydraulics)
        reaches = self.geometry.river.basin.reaches
        is_held = np.arange(len(self.segment)) < self.held
        if not section.has_backwater:
            if section.held or section.outlet_rating:
                cause = "Muskingum-Cunge has no backwater, so the outlet has its normal depth"
                inputs.findings.warn(Problem("[hydraulics]", cause))
            return
        if section.held and not self.held:
            hint = f"Give it for reach {reaches.names(self._reaches(~is_held))}"
            raise refusal("[hydraulics]", "no outlet has a depth or level", hint)
        if not section.outlet_rating:
            hint = "Give `outlet_depth`, `outlet_level` or `outlet_rating` in [hydraulics]"
            is_flat = self._reaches(~is_held & ~(self.slope(grid) > 1e-9))
            reaches.refuse(is_flat, "an outlet with no boundary, and no slope to give it one", hint)
        level = self.given(inputs)[0] + self.datum(inputs, grid)
        is_dry = np.flatnonzero(level < grid.bed[self.node[is_held]])
        hint = "Check that its level and the bed's have the same datum"
        reaches.refuse(self._reaches(is_dry), "an outlet whose level is under its bed", hint)
        if tide := self.tide(inputs):
            blank = np.flatnonzero(np.isnan(tide.amplitudes).any(axis=0))
            reaches.refuse(self._reaches(blank), "an outlet with a blank in its tide", "Fill it in")
