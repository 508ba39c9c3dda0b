"""The worst value of each place, gathered a few time steps at a time."""

from __future__ import annotations

import numpy as np

from geomodel.core.vocabulary import JUST_MEETS
from layers.arrays import Floats, Ints, pick


class RunningMaximum:
    """Of each place through the steps: its highest value, when that was, and how long it failed."""

    def __init__(self, standard: Floats) -> None:
        self.value = np.full(len(standard), np.nan)
        self.step = np.full(len(standard), -1)
        self.failing = np.zeros(len(standard))
        self.standard = standard
        self._limit = standard + (JUST_MEETS - 1) * np.abs(standard)

    def add(self, steps: Ints, seconds: Floats, values: Floats) -> tuple[Ints, Ints]:
        """Returns the places whose worst step is among these, and its row."""
        highest = np.fmax.reduce(values, axis=0)
        places = np.flatnonzero(~(highest <= self.value) & ~np.isnan(highest))
        highest_there = highest[places]
        rows = first_rows_with(pick(values, places), highest_there)
        self.value[places] = highest_there
        self.step[places] = steps[rows]
        fails = np.flatnonzero(highest > self._limit)
        self.failing[fails] += seconds @ (pick(values, fails) > self._limit[fails])
        return places, rows


def first_rows_with(values: Floats, wanted: Floats) -> Ints:
    """Returns the first row that has each column's `wanted` value, or else 0."""
    return (values == wanted).argmax(axis=0) if len(values) > 1 else np.zeros(len(wanted), int)
