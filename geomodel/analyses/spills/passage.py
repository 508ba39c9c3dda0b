"""The passage of a spill, from the concentrations at some places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from layers.arrays import Floats, Ints

ARRIVED = 0.05  # of the rise to the peak
_NOTICED = 1e-3  # of the standard, or of what was there before: a smaller rise is none


class Passage(NamedTuple):
    """For each place. A step is -1 if there is none."""

    arrives: Ints
    peak: Floats  # kg/m³
    peaks: Ints
    first_over: Ints
    last_over: Ints
    seconds_over: Floats


def release_of(loads: Floats) -> int | None:
    """Returns the first step at which any load (steps × sources) is well above its first."""
    rises = (loads > 1.01 * loads[:1] + 1e-300).any(axis=1)
    return int(rises.argmax()) if rises.any() else None


def passage(series: Floats, release: int, standard: Floats, seconds: Floats) -> Passage:
    """Returns what passes after the step of its `release`. The `series` are steps × places.

    It has arrived when it has risen a twentieth of the way to its peak, from the highest before.
    """
    values = np.nan_to_num(series, nan=-np.inf, neginf=-np.inf)
    before = np.nan_to_num(np.fmax.reduce(series[:release], axis=0))
    after = values[release:]
    peak = after.max(axis=0)
    rise = peak - before
    is_seen = rise > _NOTICED * np.fmax(np.abs(standard), np.abs(before)) + 1e-300
    with np.errstate(invalid="ignore"):
        arrives = (after > before + ARRIVED * rise).argmax(axis=0)
    is_over = after > standard
    is_ever_over = is_over.any(axis=0)
    return Passage(
        arrives=np.where(is_seen, release + arrives, -1),
        peak=np.where(peak > -np.inf, peak, np.nan),
        peaks=np.where(is_seen, release + after.argmax(axis=0), -1),
        first_over=np.where(is_ever_over, release + is_over.argmax(axis=0), -1),
        last_over=np.where(is_ever_over, len(series) - 1 - is_over[::-1].argmax(axis=0), -1),
        seconds_over=np.where(np.isnan(standard), np.nan, seconds[release:] @ is_over),
    )
