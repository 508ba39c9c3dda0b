"""A river through all the steps of a statistic, as the water that receives a new outfall."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from catchments.braids.reaching import can_be_walked
from geomodel.core.headroom import Headroom
from geomodel.core.locations import LayerKey, Locations
from geomodel.core.model import Model
from geomodel.core.network_series import NetworkSeries
from geomodel.core.periods import Periods
from geomodel.core.statistic_headroom import Places, headrooms
from geomodel.loads.group import PollutantGroup
from geomodel.project.formula_limits import weights_of_controls
from geomodel.project.project import Project
from geomodel.project.steps import steady_cases
from geomodel.project.time_constraints import weight_of
from layers.arrays import Ints, Mask, max_by, min_by
from layers.problems import Problem, counted
from layers.required import required

_MOST_VALUES = 240_000_000  # that are held at once
_MOST_WORK = 8_000_000_000  # segments walked × steps: about ten seconds
_MOST_IN_BRAIDS = 10 * _MOST_WORK  # where no walk can end early


@dataclass(frozen=True, eq=False)
class RiverThroughTime:
    """The `Receiving` water of one criterion. It has the controls of the `mean` case."""

    project: Project
    group: PollutantGroup  # under one criterion
    periods: Periods
    mean: Model

    @classmethod
    def of(cls, project: Project, group: PollutantGroup, periods: Periods) -> Self | None:
        """Returns it, or None if the water is no steady network, or is too large or too braided."""
        mean = project.mean.models(group)[group.judged_species]
        if (layout := mean.along_network(0, mean.everywhere())) is None:
            return None
        size = (layout.passes.size + layout.effects.size + layout.today.size) * len(periods.steps)
        work = len(layout.passing) ** 1.5 * len(periods.steps) * len(group) ** 2
        fits = size <= _MOST_VALUES and (len(group) == 1 or work <= _MOST_WORK)
        walked = _MOST_IN_BRAIDS / (len(periods.steps) * len(group) ** 2)
        fits = fits and can_be_walked(layout.first_edge, layout.lower, walked)
        return cls(project, group, periods, mean) if fits else None

    def _through_steps(self, species: int, order: Ints) -> NetworkSeries:
        """Returns the series of all the steps, with its readings in an `order`."""
        layout = required(self.mean.along_network(species, self.mean))
        count = len(self.periods.steps)
        passes, effects, today = (
            np.empty((*x.shape[:-1], count)) for x in (layout.passes, layout.effects, layout.today)
        )
        passing = np.zeros(len(layout.passing))
        for case in steady_cases(self.project, self.periods.steps, weight=weight_of(self.group)):
            model = case.models(self.group)[self.group.judged_species]
            part = required(model.along_network(species, self.mean))
            rows = self.periods.rows_of(case.steps)
            steps = slice(rows[0], rows[-1] + 1)
            passes[..., steps] = part.passes
            effects[..., steps] = part.effects[order]
            today[..., steps] = part.today[order]
            passing = np.maximum(passing, part.passing)
            if (weights := weights_of_controls(self.group, case, self.mean)) is not None:
                effects[..., steps] *= weights.T[order, None]
                today[..., steps] *= weights.T[order]
        return replace(
            layout,
            passes=passes,
            segment=layout.segment[order],
            effects=effects,
            today=today,
            passing=passing,
        )

    def headroom(self, species: int, at: Locations) -> Headroom | None:
        """Returns what one new outfall of a species could add at each location."""
        if self.mean.headroom(species, at) is None or not len(self.mean.standard):
            return None
        layout = required(self.mean.along_network(species, self.mean))
        size = len(layout.passing)
        place, _ = pd.factorize(self.mean.place)
        last = max_by(place, layout.segment, place.max() + 1).astype(int)
        first = min_by(place, layout.segment, place.max() + 1).astype(int)
        order = np.lexsort((place, last[place]))
        starts = np.flatnonzero(np.diff(place[order], prepend=-1))
        control = order[starts]  # one of each place
        series = self._through_steps(species, order)
        places = Places(
            first_at=last[place[control]].searchsorted(np.arange(size + 1)),
            first_reading=np.append(starts, len(order)),
            segment=series.segment,
            effects=series.effects,
            today=series.today,
            limit=self.mean.standard[control],
            is_clear=~np.isin(np.arange(size), layout.segment[layout.segment > first[place]]),
            is_whole=~np.isin(np.arange(size), last[first < last]),
        )
        links = series.first_edge, series.lower, series.passes
        furthest = max(_MOST_WORK // (size * len(self.periods.steps)), 10)
        found = headrooms(links, series.entering, places, self.periods.rule, furthest)
        load, limited_by, is_bound = (each[at.rows] for each in found)
        if is_bound.any():
            cause = (
                f"the headroom of {counted(is_bound.sum(), 'reach')} is set by water far "
                "downstream, and is found as if a load decayed least on the way: the safe side"
            )
            self.project.inputs.findings.warn(Problem("[capacity]", cause))
        present = series.passing[at.rows]
        limited = load < np.inf
        return Headroom(
            np.where(limited, np.maximum(load, -present), np.nan) + 0.0,
            np.where(limited, control[limited_by], -1),
            load < -present * (1 + 1e-9),
        )

    def everywhere(self) -> Self:
        """Returns it with all water that has a standard as a control."""
        return replace(self, mean=self.mean.everywhere())

    def is_open(self, at: Locations) -> Mask:
        """Returns the locations that are never dry."""

        def find() -> Mask:
            every = Locations(
                at.layer, np.arange(required(self.project.rivers).river.segments.count)
            )
            cases = steady_cases(self.project, self.periods.steps)
            return np.all([case.models(self.group)[0].is_open(every) for case in cases], axis=0)

        return self.project.inputs.once(("never dry", self.periods.steps.tobytes()), find)[at.rows]

    def entry_points(self) -> dict[LayerKey, Locations]:
        """Returns, by layer, where a new outfall in each of its rows would enter."""
        return self.mean.entry_points()

    def limit_ids(self, at: Locations, limited_by: Ints) -> pd.Series:
        """Returns the ids of what limits a headroom, or a missing value for -1."""
        return self.mean.limit_ids(at, limited_by)
