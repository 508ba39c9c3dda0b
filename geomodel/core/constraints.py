"""The controls that limit loads, as the allocation sees them."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from typing_extensions import override

from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.response import ResponseOperator
from layers.arrays import Floats, Ints, Mask


class ConstraintSet(ABC):
    """Controls, and how they respond to the sources of a group of pollutants."""

    is_slow = False  # an allocation takes so long that none is made unasked

    @property
    @abstractmethod
    def standard(self) -> Floats:
        """The limit at each control, kg/m³."""

    @property
    @abstractmethod
    def point(self) -> Ints:
        """Each control's row among the control points, or -1."""

    @abstractmethod
    def response(self, chosen: Ints, loads: Floats) -> ResponseOperator:
        """Returns the controls' response to the `chosen` sources.

        All other sources stay at their `loads` (kg/s), and so count in its `rest`.
        """

    @abstractmethod
    def control_ids(self, controls: Ints) -> pd.Series:
        """Returns the user's id for each of some controls, or a missing value for -1."""

    @abstractmethod
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        """Warns of the `failing` controls, and of other water that `loads` would push over."""

    @property
    def species(self) -> Ints:
        """The pollutant of each control, by its place in the group."""
        return np.zeros(len(self.standard), int)

    @property
    def step(self) -> Ints:
        """The time step of each control."""
        return np.zeros(len(self.standard), int)

    @property
    def place(self) -> Ints:
        """A number for each control's place, the same at every step. A reach's is its row."""
        return np.arange(len(self.standard))

    def criterion_names(self, controls: Ints) -> pd.Series | None:
        """Returns the title of the criterion that each of some controls is of, if they have any."""
        return None

    def initial_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        """Returns the controls with which the search for the `chosen` capacities starts."""
        return self

    def update_constraints(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet | None:
        """Returns better controls or responses, if these misjudge the `loads` that they allowed.

        Repeating this until it returns None is successive linearisation.
        """
        return None

    def linearised_at(
        self, chosen: Ints, loads: Floats, assimilative: AssimilativeCapacity
    ) -> ConstraintSet:
        """Returns the same controls, with a `response` that is exact at these `loads`."""
        return self


class RowsOfModel(ConstraintSet):
    """A model's own controls, with another response."""

    model: ConstraintSet

    @property
    @override
    def standard(self) -> Floats:
        return self.model.standard

    @property
    @override
    def point(self) -> Ints:
        return self.model.point

    @property
    @override
    def step(self) -> Ints:
        return self.model.step

    @override
    def control_ids(self, controls: Ints) -> pd.Series:
        return self.model.control_ids(controls)

    @override
    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        self.model.warn_of(failing, what, loads, chosen)
