"""What each outfall does at one place, where concentrations are no sum over the sources."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.core.locations import BAY, REACHES, LayerKey
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Case
from layers.arrays import Floats, ratio

_MOST_TRIED = 12
_MOST_TRIED_IN_BAY = 3


def falls_on_closing(
    case: Case, group: PollutantGroup, species: int, layer: str, row: int
) -> pd.DataFrame:
    """Returns the share by which a place improves if each likely outfall alone has no load.

    This is the zero-out method, with one simulation for each. The shares need not add up to 1.
    """
    dischargers = case.project.dischargers

    def read(tried: PollutantGroup) -> float:
        return case.models(tried)[species].simulate().concentration[LayerKey(layer)][0, row]

    def without(outfall: int) -> PollutantGroup:
        own = np.arange(len(group.loads)) % len(dischargers) == outfall
        return group.following(np.where(own, 0.0, np.nan))

    weight = _likelihood(case, group, layer, row)
    most = _MOST_TRIED_IN_BAY if case.project.bay else _MOST_TRIED
    tried = np.argsort(-weight, kind="stable")[: min(most, (weight > 0).sum())]
    today = read(group)
    falls = np.array([today - read(without(outfall)) for outfall in tried.tolist()])
    return pd.DataFrame(dischargers.named(tried)).assign(share=ratio(falls, abs(today) + 0 * falls))


def _likelihood(case: Case, group: PollutantGroup, layer: str, row: int) -> Floats:
    """Returns a rough weight of each outfall at a place: its load, if it is upstream or near."""
    project = case.project
    count = project.dischargers.first_catchment
    loads = group.loads.reshape(len(group), -1)[:, :count]
    weight = ratio(loads, loads.sum(axis=1, keepdims=True) + 0 * loads, 0.0).sum(axis=0)
    if layer == REACHES.layer and (river := case.river):
        above = river.segments.links.solve_transposed(river.segments.reach == row) > 0
        weight *= (river.outfall_segment >= 0) & above[river.outfall_segment]
    elif layer == BAY.layer and (bay := project.bay) and "outfalls" in bay.points:
        grid = bay.shore.grid
        distance = np.hypot(*(bay.outfall_xy - grid.centre[row]).T)
        weight[bay.points["outfalls"].in_bay] /= 1 + (distance / grid.cell) ** 2
    return weight
