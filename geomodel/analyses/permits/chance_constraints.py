"""Mean loads at which every control meets its standard with a chosen probability.

Each outfall's load keeps its own variability. A control's percentile is linearised on the draws
that lie near it, the study's rule is applied, and both are repeated until they agree. Loads that
vary independently offset each other, so the percentile is curved, and earlier tangents are kept
as cutting planes (Kelley 1960).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.allocation.ties import clusters, subdivided
from geomodel.analyses.sampling.draws import draws_of
from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet
from geomodel.core.response import ResponseOperator
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Case, Project
from layers.arrays import Floats, Ints, Mask, max_by, membership, min_by, ratio, sum_by
from layers.problems import Problem, counted, listing, refusal
from layers.required import required
from layers.text import TEXT

_MOST_VALUES = 150_000_000
_AGREES = 1e-5
_NEARLY = 5e-5  # for a model that is not linear, where each round solves every draw
_FREE_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Drawn:
    """Readings in all the draws, sorted by control and draw, each over its standard's size."""

    names: pd.MultiIndex  # of the controls: species and id
    control: Ints
    draw: Ints
    slopes: Floats  # readings × sources, for each kg/s of mean load
    excess: Floats  # over the standard, with no load from those sources
    count: int
    twins: Ints  # controls × sources: one number for sources that act and vary alike there

    def worst(self, loads: Floats) -> tuple[Floats, Ints]:
        """Returns the highest excess, or -1 where it is dry, and the reading that has it.

        Both are controls × draws. `loads` are the sources' mean loads, in kg/s.
        """
        excess = self.slopes @ loads + self.excess
        key = self.control * self.count + self.draw
        starts = np.flatnonzero(np.diff(key, prepend=-1))
        highest = np.maximum.reduceat(excess, starts)
        rows = np.flatnonzero(excess == highest.repeat(np.diff(starts, append=len(key))))
        found = np.full(len(self.names) * self.count, -1.0)
        reading = np.full(len(self.names) * self.count, -1)
        found[key[rows]] = excess[rows]
        reading[key[rows]] = rows
        return found.reshape(-1, self.count), reading.reshape(-1, self.count)


class Around(NamedTuple):
    """Where a model that is not linear is linearised."""

    loads: Floats  # the chosen sources' means, kg/s
    bounds: AssimilativeCapacity


def drawn_cases(project: Project, fresh: int) -> Iterator[tuple[Ints, Case]]:
    """Yields some draws at a time, with their case. Each `fresh` number gives other draws."""
    draws = draws_of(project)
    count = draws.section.draws
    model = draws.model
    for piece in np.split(np.arange(count), range(0, count, max(model.at_once // 4, 1))[1:]):
        numbers, steps, _ = draws.cases(piece, fresh=fresh)
        own = project if model.at_once > 1 else model.project_of(numbers, 0)
        yield (
            piece,
            Case(own, model.view(numbers, steps) if model.at_once > 1 else own.inputs.at(steps)),
        )


def drawn(
    project: Project,
    group: PollutantGroup,
    chosen: Ints,
    fresh: int,
    around: Around,
    mean: Floats | None = None,
) -> tuple[Drawn, Floats]:
    """Returns the readings in every draw, and each chosen source's mean load (kg/s).

    That is its mean in those draws, unless `mean` is given. Without it, a model that is not linear
    is linearised as if every draw had the mean loads that it is `around`.
    """
    parts = []
    loads = []
    size = 0
    with project.inputs.findings.muted():
        for piece, case in drawn_cases(project, fresh):
            own = case.project.groups[project.groups.index(group)]
            shape = len(piece), len(own.loads)
            loads.append(np.broadcast_to(own.loads + case.load_anomaly(own), shape)[:, chosen])
            relative = 1.0 if mean is None else ratio(loads[-1][0], mean, 1.0)
            here = own.loads.copy()
            here[chosen] = around.loads * relative
            bounds = replace(around.bounds, lower=around.bounds.lower * relative)
            constant = required(case.model(own.at_constant_rates(chosen)))
            model = constant.linearised_at(chosen, here, bounds)
            response = model.response(chosen, own.loads).condensed()
            standard = model.standard
            if (size := size + response.controls * len(chosen)) > _MOST_VALUES:
                cause = "has too many Monte Carlo runs × controls × outfalls to compute permits"
                hint = 'Use fewer `draws`, or [control_points] and at = "control_points"'
                raise refusal("[uncertainty]", cause, hint)
            slopes = np.column_stack([response.matvec(unit) for unit in np.eye(len(chosen))])
            ids = model.control_ids(np.arange(len(standard))).to_numpy()
            scale = np.abs(standard)
            parts.append(
                (
                    model.species,
                    ids,
                    piece[model.step],
                    slopes / scale[:, None],
                    (response.rest - standard) / scale,
                )
            )
    species, ids, draw, slopes, excess = map(np.concatenate, zip(*parts, strict=True))
    today = np.vstack(loads)
    mean = today.mean(axis=0) if mean is None else mean
    code, distinct = pd.factorize(ids)
    pairs, control = np.unique(code * len(group) + species, return_inverse=True)
    names = pd.MultiIndex.from_arrays([pairs % len(group), distinct[pairs // len(group)]])
    order = np.lexsort((draw, control))
    relative = ratio(today, mean, 1.0)
    hardship = sum_by(draw, slopes.sum(axis=1), len(today)), sum_by(draw, excess, len(today))
    twins = _twins(membership(control, len(names)) @ slopes, relative, hardship)
    slopes = slopes[order] * relative[draw[order]]
    return Drawn(names, control[order], draw[order], slopes, excess[order], len(today), twins), mean


def _twins(effect: Floats, relative: Floats, hardships: Iterable[Floats]) -> Ints:
    """Returns a number for each of controls × sources, the same for those that the draws cannot
    tell apart.

    They have the same `effect` on that control. Their loads over their means, `relative` (draws ×
    sources), spread alike, and rise alike in the draws that are worst by each of the `hardships`.
    """
    noise = 1 / np.sqrt(len(relative))
    spread = np.abs(relative - 1).mean(axis=0)
    kind = clusters(spread.round(9), 3 * noise)
    for hardship in hardships:
        when_hard = relative[hardship >= np.median(hardship)].mean(axis=0)
        kind = subdivided(kind, clusters(when_hard, 8 * noise * spread.max() + 1e-9))
    control = np.arange(len(effect)).repeat(effect.shape[1])
    alike = subdivided(control, clusters(effect.ravel(), 1e-9))
    return subdivided(alike, np.tile(kind, len(effect))).reshape(effect.shape)


class ChanceConstraints(ConstraintSet):
    """Constraints that hold with a chosen probability, by cutting planes (Kelley 1960).

    Each row reads 1 plus the percentile of a control's excess, against a standard of 1.
    """

    def __init__(self, project: Project, group: PollutantGroup, confidence: float) -> None:
        self._project = project
        self._group = group
        self._confidence = confidence
        self._linear = required(project.model_type(group.names[0])).linear
        self._around: Around
        self.rounds = 0
        self.redrawn = 0
        self.row_control = np.zeros(0, int)  # of each row
        self.drawn: Drawn
        self.chosen: Ints
        self.mean: Floats
        self.linearised: ResponseOperator

    @property
    def standard(self) -> Floats:
        return np.ones(len(self.row_control))

    @property
    def point(self) -> Ints:
        return np.full(len(self.row_control), -1)

    def _percentile(self, loads: Floats) -> tuple[Floats, Ints]:
        """Returns 1 plus the percentile of each control's excess at `loads` (kg/s).

        It also returns the readings of the draws that lie around it (controls × those draws).
        """
        excess, reading = self.drawn.worst(loads)
        order = np.argsort(excess, axis=1, kind="stable")
        count = self.drawn.count
        rank = min(int(np.ceil(self._confidence * count)), count) - 1
        near = int(np.sqrt(count) / 2)
        around = order[:, max(rank - near, 0) : rank + near + 1]
        return 1 + excess[np.arange(len(order)), order[:, rank]], np.take_along_axis(
            reading, around, 1
        )

    def _tangents(self, near: Ints) -> Floats:
        """Returns the mean slopes (controls × sources) of the readings `near` the percentile.

        Twins share one slope, lest noise choose between them.
        """
        slopes = (self.drawn.slopes[near] * (near >= 0)[..., None]).mean(axis=1)
        twins = self.drawn.twins.ravel()
        pooled = np.bincount(twins, slopes.ravel()) / np.bincount(twins)
        return pooled[self.drawn.twins]

    def _linearised(
        self, loads: Floats, assimilative: AssimilativeCapacity, matters: Mask
    ) -> ChanceConstraints:
        """Returns a copy whose rows are linearised through the percentiles at `loads` (kg/s).

        Controls that matter keep their earlier rows.
        """
        found, near = self._percentile(loads)
        least = self._percentile(assimilative.lower)[0]

        def onto_percentile(slopes: Floats, control: Ints) -> Floats:
            rise = (found - least)[control]
            return np.where(rise > 0, ratio(rise, slopes @ (loads - assimilative.lower), 1.0), 1.0)

        control = self.row_control
        slopes = self.linearised.direct.toarray() if len(control) else np.zeros((0, len(loads)))
        if self.rounds >= _FREE_ROUNDS:
            factors = min_by(control, onto_percentile(slopes, control), len(found))[control]
        else:
            every = np.arange(len(found))
            earlier = matters[control]
            slopes = np.vstack([self._tangents(near), slopes[earlier]])
            control = np.append(every, control[earlier])
            factors = onto_percentile(slopes, control)
            factors[len(every) :] = factors[len(every) :].clip(max=1)
        slopes = slopes * factors[:, None]
        better = copy(self)
        better.linearised = ResponseOperator.from_matrix(
            slopes, least[control] - slopes @ assimilative.lower
        )
        better.row_control = control
        better.rounds += 1
        return better

    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ChanceConstraints:
        self.chosen = chosen
        today = np.maximum(loads[chosen], assimilative.lower)
        # From below, since far above its limit a bloom hardly answers to its loads.
        start = today if self._linear else assimilative.lower + 0.05 * (today - assimilative.lower)
        self._around = Around(start, assimilative)
        (self.drawn, self.mean) = drawn(self._project, self._group, chosen, 0, self._around)
        return self._linearised(start, assimilative, np.zeros(len(self.drawn.names), bool))

    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ChanceConstraints | None:
        found = self._percentile(loads[chosen])[0]
        expected = max_by(self.row_control, self.linearised.at(loads[chosen]), len(found))
        matters = np.maximum(found, expected) > 1 - _AGREES
        if not (np.abs(found - expected) <= _AGREES * np.maximum(found, 1))[matters].all():
            return self._linearised(loads[chosen], assimilative, matters)
        return None if self._linear else self._drawn_again(loads[chosen], assimilative, found)

    def _drawn_again(
        self, loads: Floats, assimilative: AssimilativeCapacity, expected: Floats
    ) -> ChanceConstraints | None:
        """Returns the draws linearised at `loads`, unless they give the `expected` percentiles."""
        better = copy(self)
        better.drawn = self._drawn_around(Around(loads, assimilative), 0)
        found = better._percentile(loads)[0]  # noqa: SLF001  a copy of itself
        matters = np.maximum(found, expected) > 1 - _NEARLY
        if (np.abs(found - expected) <= _NEARLY * np.maximum(found, 1))[matters].all():
            return None
        better.redrawn += 1
        if better.redrawn < _FREE_ROUNDS:
            better.rounds = 0
        return better._linearised(loads, assimilative, matters & False)  # noqa: SLF001

    def _drawn_around(self, around: Around, fresh: int) -> Drawn:
        return drawn(self._project, self._group, self.chosen, fresh, around, self.mean)[0]

    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        return self.linearised

    def control_ids(self, controls: Ints) -> pd.Series:
        ids = pd.Series(self.drawn.names.get_level_values(1))
        return ids.reindex(np.append(self.row_control, -1)[controls]).reset_index(drop=True)

    def unmet(self, failing: Mask) -> Mask:
        """Returns the controls that have a `failing` row."""
        return np.isin(np.arange(len(self.drawn.names)), self.row_control[failing])

    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        if (failing := self.unmet(failing)).any():
            names = listing(self.drawn.names.get_level_values(1)[failing], most=4)
            cause = (
                f"{counted(failing.sum(), 'control')} of {listing(self._group.names)} "
                f"cannot be met that often {what}: {names}"
            )
            self._project.inputs.findings.warn(Problem("[uncertainty] confidence", cause))

    def checked(self, loads: Floats) -> pd.DataFrame:
        """Returns how often each control meets its standard at `loads` (kg/s), in fresh draws.

        Those draws played no part in finding the loads.
        """
        fresh = self._drawn_around(self._around._replace(loads=loads), 1)
        met = (fresh.worst(loads)[0] <= 1e-9).mean(axis=1)
        species, ids = (fresh.names.get_level_values(level) for level in (0, 1))
        rows = {
            "pollutant": pd.Index(self._group.names)[species],
            "control": ids.astype(TEXT),
            "wanted": self._confidence,
        }
        return pd.DataFrame(rows | {"met": met, "error": np.sqrt(met * (1 - met) / fresh.count)})
