"""Controls inside segments, where the product of a reaction can peak."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geomodel.core.locations import LayerKey
from geomodel.domains.river.controls import Controls, ends_of
from geomodel.models.river.fate import Fate
from layers.arrays import Floats, Ints

_GRAIN = 0.05  # in the loss number, or its logarithm beyond 1; a peak is missed by 3 in 10,000
_FINE_GRAIN = 0.015  # with which it is missed by 3 in 100,000


def with_insides(controls: Controls, fate: Fate, species: int, grain: float = _GRAIN) -> Controls:
    """Returns `controls` with more along each segment and at today's peak.

    A product can peak inside a segment, where the controls at its ends would miss it.
    """
    ends = controls.take(
        np.flatnonzero((controls.position == 1) & ~fate.river.is_lake[controls.segment])
    )
    fastest = (
        fate.kinetics.loss[fate.kinetics.descends[species]].max(axis=0) * fate.river.travel_time
    )
    number = np.broadcast_to(fastest, fate.flow.shape)[ends.step, ends.segment]
    span = np.where(number > 1, 1 + np.log(np.maximum(number, 1)), number)
    count = (span / grain).astype(int)
    owner = np.repeat(np.arange(len(count)), count)
    at = (np.arange(len(owner)) - (count.cumsum() - count)[owner] + 1) * (span / (count + 1))[owner]
    along = replace(ends.take(owner), position=np.where(at > 1, np.exp(at - 1), at) / number[owner])
    today = fate.peaks(fate.today, species)[1][ends.step, ends.segment]
    peaks = replace(ends, position=today).take(np.flatnonzero(today > 0))
    return Controls.joined([controls, along, peaks])


def readings_along(
    fate: Fate, species: int, standards: Mapping[LayerKey, Floats], places: Mapping[str, Ints]
) -> Controls:
    """Returns where to read some reaches and control points at every step, to miss no peak."""
    once = ends_of(fate.river, standards, places)
    count = len(once.step)
    every_step = replace(
        once.take(np.tile(np.arange(count), fate.steps)), step=np.arange(fate.steps).repeat(count)
    )
    if fate.is_product(species):
        return with_insides(every_step, fate, species, _FINE_GRAIN)
    return every_step
