"""The controls of all a group's members, as one set."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from typing_extensions import override

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.constraints import ConstraintSet
from geomodel.core.model import Model
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints, Mask
from layers.text import TEXT


class StackedConstraints(ConstraintSet):
    """The controls of each species in turn."""

    def __init__(self, parts: Sequence[ConstraintSet]) -> None:
        self.parts = parts
        self.is_slow = any(part.is_slow for part in parts)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(len(part.standard) for part in self.parts)])

    @property
    @override
    def standard(self) -> Floats:
        return _joined([part.standard for part in self.parts])

    @property
    @override
    def point(self) -> Ints:
        return _joined([part.point for part in self.parts])

    @property
    @override
    def species(self) -> Ints:
        return np.repeat(np.arange(len(self.parts)), np.diff(self._starts))

    @property
    @override
    def step(self) -> Ints:
        return _joined([part.step for part in self.parts])

    @override
    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        parts = [part for part in self.parts if len(part.standard)] or self.parts[:1]
        return ResponseOperator.stacked([part.response(chosen, loads).summed() for part in parts])

    @override
    def control_ids(self, controls: Ints) -> pd.Series:
        ids = None
        for part, start, end in zip(self.parts, self._starts, self._starts[1:], strict=False):
            inside = (controls >= start) & (controls < end)
            ids = either(ids, part.control_ids(np.where(inside, controls - start, -1)), inside)
        return ids

    @override
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        for part, fails in zip(self.parts, np.split(failing, self._starts[1:-1]), strict=True):
            part.warn_of(fails, what, loads, chosen)

    @override
    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        parts = [part.initial_constraints(chosen, loads, assimilative) for part in self.parts]
        return self if parts == list(self.parts) else self._of(parts)

    @override
    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet | None:
        better = [part.update_constraints(chosen, loads, assimilative) for part in self.parts]
        if not any(better):
            return None
        return self._of([new or old for new, old in zip(better, self.parts, strict=True)])

    @override
    def linearised_at(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        parts = [part.linearised_at(chosen, loads, assimilative) for part in self.parts]
        return self if parts == list(self.parts) else self._of(parts)

    def _of(self, parts: Sequence[ConstraintSet]) -> StackedConstraints:
        return StackedConstraints(parts)


class StackedConditions(StackedConstraints):
    """The controls of a whole group, under each of several conditions."""

    def __init__(self, parts: Sequence[ConstraintSet], steps: Ints | None = None) -> None:
        """If each of the conditions is one time step, `steps` says which."""
        super().__init__(parts)
        self._steps = steps

    @property
    @override
    def step(self) -> Ints:
        return super().step if self._steps is None else self._steps.repeat(np.diff(self._starts))

    @property
    @override
    def species(self) -> Ints:
        return np.concatenate([part.species for part in self.parts])

    def _of(self, parts: Sequence[ConstraintSet]) -> StackedConstraints:
        return StackedConditions(parts, self._steps)


class StackedCriteria(StackedConditions):
    """The controls of a whole group, under each of its criteria."""

    def __init__(self, parts: Sequence[ConstraintSet], titles: Sequence[str | None]) -> None:
        super().__init__(parts)
        self._titles = titles

    @override
    def criterion_names(self, controls: Ints) -> pd.Series:
        part = np.where(controls < 0, -1, self._starts.searchsorted(controls, "right") - 1)
        return pd.Series(pd.array(self._titles, TEXT).take(part, allow_fill=True))

    def _of(self, parts: Sequence[ConstraintSet]) -> StackedConstraints:
        return StackedCriteria(parts, self._titles)


class GroupModel(StackedConstraints):
    """The model of each pollutant of a group, with all their controls as one set."""

    def __init__(self, models: Sequence[Model]) -> None:
        super().__init__(models)
        self.models = models


def _joined(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def either(first: pd.Series | None, second: pd.Series, take_second: Mask) -> pd.Series:
    """Returns ids from two lists, as text unless both are of one kind."""
    if first is None or first.isna().all():
        return second.where(take_second)
    if first.dtype != second.dtype and take_second.any():
        first = first.astype(TEXT)
        second = second.astype(TEXT)
    return first.where(~take_second, second) if take_second.any() else first
