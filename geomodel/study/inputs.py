"""The values of a study's quantities at each step and in each draw."""

from __future__ import annotations

from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geomodel.study.baseline import baseline_sections
from geomodel.study.layers import StudyLayers
from geomodel.study.schedule import Key, ResampledSeries, Schedule, read_schedule
from geomodel.study.settings import Settings
from layers.arrays import Floats, Ints, uniform
from layers.problems import ProblemLog
from layers.quantities import Constant, Grid
from layers.units import Measure
from layers.zonal import grid_values


class Inputs(StudyLayers):
    """A study's layers, read at some time steps or in some Monte Carlo draws."""

    def __init__(
        self, settings: Settings, folder: Path, findings: ProblemLog, *, all_columns: bool = False
    ) -> None:
        baseline = baseline_sections(settings, folder)
        super().__init__(settings, folder, findings, all_columns=all_columns, baseline=baseline)
        self.steps: Ints | None = None
        # By a quantity's identity: whether they are factors on it, and a row for each draw.
        self.draws: dict[int, tuple[bool, Floats]] = {}
        self.instead: dict[Key, Floats] = {}

    @property
    def schedule(self) -> Schedule | None:
        """The time steps and what changes between them; None if nothing does."""
        return self.once("schedule", lambda: read_schedule(self))

    def at(self, steps: Ints | None, instead: dict[Key, Floats] | None = None) -> Inputs:
        """Returns these inputs, with a row for each of `steps` in the `values` that vary.

        `instead` gives values that replace those of some varying quantities.
        """
        view = copy(self)
        view.steps = steps
        view.instead = self.instead | (instead or {})
        return view

    def as_stated(self, steps: Ints | None = None) -> Inputs:
        """Returns the study's own inputs at `steps`, with nothing drawn or replaced."""
        view = self.at(steps)
        view.draws = {}
        view.instead = {}
        return view

    @property
    def is_mean(self) -> bool:
        """Whether values are the means in time, with nothing drawn or replaced."""
        return self.steps is None and not self.instead and not self.draws

    @property
    def seconds(self) -> Floats:
        """The duration (s) of each case. A case that is no time step counts as one second."""
        if self.steps is None or not self.schedule:
            return np.ones(max((len(x) for _, x in self.draws.values()), default=1))
        return self.schedule.timeline.seconds[self.steps]

    def is_drawn(self, quantity: Any) -> bool:
        """Returns whether a quantity has Monte Carlo draws in these inputs."""
        return id(quantity) in self.draws

    def is_by_row(self, quantity: Any) -> bool:
        """Returns whether a quantity may differ between the rows of its layer."""
        drawn = self.is_drawn(quantity) and self.draws[id(quantity)][1].shape[1] > 1
        return drawn or getattr(quantity, "by_id", not isinstance(quantity, Constant))

    def resampled(self, kind: str, quantity: Any) -> ResampledSeries | None:
        """Returns a quantity's series on the study's time steps; None if it does not vary."""
        return self.schedule.resampled_series.get((kind, quantity)) if self.schedule else None

    def values(
        self, kind: str, quantity: Any, *, needed: bool = True, weight: Any = None
    ) -> Floats:
        """Returns `Layer.values`, also of a varying quantity: at `steps`, or else its time mean.

        The shape is (rows,), or (cases, rows) where steps or draws change it, in SI units. The
        result is shared, and must not be changed.
        """
        return self.with_draws(quantity, self._undrawn(kind, quantity, needed, weight))

    def with_draws(self, quantity: Any, values: Floats) -> Floats:
        """Returns a quantity's stated `values` (one for each row) with any draws applied."""
        if not self.is_drawn(quantity):
            return values
        is_factor, drawn = self.draws[id(quantity)]
        drawn = drawn if drawn.shape[1] == values.shape[-1] else drawn[:, :1]
        if isinstance(quantity, Constant) and not is_factor:
            return np.broadcast_to(drawn, (len(drawn), values.shape[-1]))
        offset = getattr(quantity, "offset", 0.0)  # a factor is on the number as it was written
        if not is_factor:
            return drawn + 0 * values
        return (values - offset) * drawn + offset if offset else values * drawn

    def _undrawn(self, kind: str, quantity: Any, needed: bool, weight: Any) -> Floats:
        """Returns `values` before any Monte Carlo draw is applied."""
        layer = self[kind]
        key = (kind, quantity)
        if quantity is None:
            return uniform(len(layer), np.nan)
        if isinstance(quantity, Constant) and self.resampled(kind, quantity) is None:
            return uniform(len(layer), float(quantity.value))
        schedule = self.schedule
        resampled = self.resampled(kind, quantity)
        if schedule is None or resampled is None:
            read = partial(layer.values, quantity, needed=needed, weight=weight)
            return self.once((layer, quantity, needed, weight), read)
        if key in self.instead:
            values = self.instead[key]
        elif self.steps is None:
            values = self.once((key, weight), lambda: schedule.mean(key, (kind, weight)))
        else:
            values = resampled.at(self.steps)
        if values.shape[-1] == 1:
            return np.broadcast_to(values, (*values.shape[:-1], len(layer)))
        generated = np.full((*values.shape[:-1], len(layer) - values.shape[-1]), np.nan)
        return np.concatenate([values, generated], axis=-1) if generated.size else values

    def over_catchments(self, quantity: Any) -> tuple[Floats, Measure]:
        """Returns the catchments' `values` of a quantity that may be a grid, and their measure."""
        layer = self["catchments"]
        if resampled := self.resampled("catchments", quantity):
            return self.values("catchments", quantity), resampled.track.measure
        if not isinstance(quantity, Grid):
            return self.values("catchments", quantity), quantity.measure
        return self.once(
            quantity,
            lambda: grid_values(quantity, self.reader.raster(quantity.raster, layer), layer),
        )
