"""Rules with one level for all sources, as high as the controls allow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geomodel.capacity.limits import Limits
from geomodel.capacity.sources import Outcome, Treatment, UnmetError
from layers.arrays import Floats, ratio, sum_by

_HALVINGS = 200


def in_proportion(limits: Limits, weight: Floats, base: Floats | float = 0.0) -> Outcome:
    """Each load is `base + level × weight` (kg/s), kept within its bounds."""
    offset, moves = limits.lower - base, weight > 0
    low = (offset[moves] / weight[moves]).min()
    high = ((offset + limits.alone)[moves] / weight[moves]).max()
    return _highest(limits, lambda level: base + level * weight, low, high)


def equal_effort(limits: Limits, treatment: Treatment) -> Outcome:
    """All go as far along their treatment as one effort takes them; the level is that effort."""
    steps, count = treatment.steps, len(treatment.first)
    start, end, drop = treatment.effort[steps], treatment.effort[steps + 1], treatment.drop()

    def loads(ease: float) -> Floats:
        done = -ease >= end
        share = done if treatment.discrete else ratio(-ease - start, end - start, done).clip(0, 1)
        return treatment.load[treatment.first] - sum_by(
            treatment.source[steps], share * drop, count
        )

    found = _highest(limits, loads, -treatment.effort.max(), -treatment.effort.min())
    assert found.level is not None
    return Outcome(found.rise, level=-found.level + 0.0)


def _highest(limits: Limits, loads: Callable[[float], Floats], low: float, high: float) -> Outcome:
    """Bisect for the highest level that fits. `loads` never fall as the level rises."""

    def rise(level: float) -> Floats:
        above = loads(level) - limits.lower
        return np.where(above > 1e-13 * limits.lower, np.minimum(above, limits.span), 0.0)

    def fits(level: float) -> bool:
        return bool((limits.response.caused_by(rise(level)) <= limits.room * (1 + 1e-13)).all())

    if not fits(low):
        cause = "sources with no weight stay at their `base`, and that breaks a standard"
        raise UnmetError(cause, "Give them a weight, or a lower `base`")
    low = high if fits(high) else low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        low, high = (middle, high) if fits(middle) else (low, middle)
    return Outcome(rise(low), level=float(low))
