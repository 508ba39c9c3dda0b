"""What any model of a water body provides, so that capacity is found one way for all."""

from __future__ import annotations

from abc import ABC, abstractmethod

import pandas as pd

from geomodel.response import Response
from layers.arrays import Floats, Ints, Mask


class Water(ABC):
    """One pollutant in a study's water. Its sources are the `Dischargers`."""

    standard: Floats  # of each control, kg/m³
    point: Ints  # each control's row among the control points, or -1

    @abstractmethod
    def response(self, chosen: Ints, loads: Floats) -> Response:
        """Of the controls to the `chosen` sources, with the others at their `loads`."""

    @abstractmethod
    def control_ids(self, controls: Ints) -> pd.Series:
        """Missing for -1."""

    @abstractmethod
    def at_points(self) -> tuple[Response, Floats]:
        """The response of every control point, with a `rest` of NaN if it is dry; its standard."""

    def by_season(self) -> dict[str, Response]:
        """The response of every control point in each season; one with no name if none differ."""
        return {"": self.at_points()[0]}

    @abstractmethod
    def warn_of(self, failing: Mask, what: str, loads: Floats) -> None:
        """Of the `failing` controls, and of other water that `loads` would push over."""
