"""The parameters of a calibration, with their starts, bounds and priors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geomodel.analyses.calibration.keys import CalibrationKeys, FittedKeys
from geomodel.analyses.sampling.parameters import Parameter, at_path, path_of
from geomodel.study.uncertain import number_in
from layers.arrays import Floats, Mask
from layers.problems import refusal

WHERE = "[calibration]"


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Each array has a number for each parameter, in its own unit."""

    parameters: list[Parameter]
    start: Floats
    low: Floats
    high: Floats
    prior_mean: Floats  # NaN without a prior
    prior_sd: Floats

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def span(self) -> Floats:
        """From each lower bound to its upper one."""
        return self.high - self.low

    @property
    def has_prior(self) -> Mask:
        """The parameters that have one."""
        return ~np.isnan(self.prior_mean)

    def inside(self, point: Floats) -> Floats:
        """Returns a point moved to just within the bounds."""
        return point.clip(self.low + 1e-6 * self.span, self.high - 1e-6 * self.span)

    def around(self, point: Floats) -> tuple[Floats, Floats]:
        """Returns parameters × parameters twice: the point with each nudged up, and down."""
        step = np.diag(1e-4 * np.maximum(np.abs(point), 1e-3 * self.span))
        return (point + step).clip(self.low, self.high), (point - step).clip(self.low, self.high)


def read_unknowns(keys: Any, section: CalibrationKeys) -> Unknowns:
    """Returns the parameters of a study with these `keys`."""
    found = [_parameter(keys, name, each) for name, each in section.parameters.items()]
    return Unknowns([each[0] for each in found], *np.array([each[1] for each in found]).T)


def _parameter(keys: Any, name: str, section: FittedKeys) -> tuple[Parameter, list[float]]:
    """Returns a parameter, and its numbers in the order of `Unknowns`.

    Bounds that are pure numbers make it a factor, unless it is a pure number itself.
    """
    where = f"{WHERE} {name}"
    paths = [path_of(keys, path, where) for path in section.of]
    given = at_path(keys, paths[0])
    mean = sd = np.nan
    try:
        start, unit = (1.0, None) if isinstance(given, dict) else number_in(given)
        if unit and not number_in(section.high)[1]:
            start = 1.0
            unit = None
        low, high = (number_in(bound, unit or "")[0] for bound in (section.low, section.high))
        if prior := section.prior:
            mean = number_in(prior.mean, unit or "")[0]
            sd = number_in(prior.sd, unit or "", difference=True)[0]
    except ValueError as error:
        raise refusal(
            where, str(error), "A column or series is fitted by a factor, between pure numbers"
        ) from None
    if not low < high:
        raise refusal(where, "its `low` is not below its `high`", "Correct one")
    if section.prior and not (sd > 0 and low <= mean <= high):
        cause = "its prior needs a `mean` within its bounds, and an `sd` above zero"
        raise refusal(where, cause, "Correct it")
    return Parameter(name, paths, unit), [start, low, high, mean, sd]
