"""Which observations are left out together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.analyses.calibration.keys import FoldKeys
from geomodel.analyses.calibration.unknowns import WHERE
from geomodel.core.vocabulary import LOAD
from geomodel.project.project import Project
from layers.arrays import Ints
from layers.ids import clean_ids
from layers.layer import Layer
from layers.problems import refusal
from layers.text import TEXT

_WHERE = f"{WHERE} folds"
_MOST_BY_STATION = 25
_USUAL_COUNT = 10
_USUAL_PERIODS = 3


class Folds(NamedTuple):
    """The fold of each observation, the name of each fold, and what is left out, in words."""

    of_rows: Ints
    names: list[str]
    what: str


def stations_of(project: Project) -> Layer:
    """Returns the layer whose rows the observations name."""
    return project.layer("control_points" if "control_points" in project.inputs else "units")


def folds_of(project: Project, samples: pd.DataFrame, section: FoldKeys | None) -> Folds:
    """Returns the folds. They rest on where and when an observation was made, never its value."""
    if section and section.by == "period":
        return _by_period(samples, section.count or _USUAL_PERIODS)
    layer = stations_of(project)
    stations, station = np.unique(samples["station"], return_inverse=True)
    count = (section and section.count) or _USUAL_COUNT
    names = None
    if section is None:
        fold = np.arange(len(stations)) % _MOST_BY_STATION
    elif section.column:
        fold, names = _given(layer, stations, section.column)
    elif section.by == "basin":
        fold = _by_basin(project, stations, count)
    else:
        fold = np.empty(len(stations), int)
        shuffled = np.random.default_rng(section.random_state).permutation(len(stations))
        fold[np.argsort(layer.ranks[stations])] = shuffled % count
    if section and fold.max() == 0:
        hint = "Give a `column` that parts them, such as their sub-basins"
        raise refusal(_WHERE, "all the stations are in one fold", hint)
    what = "basins" if section and section.by == "basin" else "stations"
    return Folds(fold[station], names or [str(x + 1) for x in range(fold.max() + 1)], what)


def _given(layer: Layer, stations: Ints, column: str) -> tuple[Ints, list[str]]:
    cells = clean_ids(layer.column(column))
    is_blank = cells.isna().to_numpy() & np.isin(np.arange(len(layer)), stations)
    layer.refuse(is_blank, f'no fold in column "{column}"', "Fill it in")
    layer.findings.raise_errors()
    fold, names = pd.factorize(cells.iloc[stations], sort=True)
    return fold, names.astype(TEXT).tolist()


def _by_basin(project: Project, stations: Ints, count: int) -> Ints:
    """Returns folds of about equal size, in which stations that share any water are together."""
    from scipy.sparse.csgraph import connected_components

    basin = project.rivers.river.basin if project.rivers else None
    if basin is None or "control_points" not in basin.points:
        raise refusal(_WHERE, "basins need control points on rivers", "Give a `column`")
    label = connected_components(basin.links.adjacency(), directed=False)[1]
    label = np.append(label, -1)[basin.points["control_points"].reach[stations]]
    by_id = np.argsort(stations_of(project).ranks[stations])
    of_station = np.empty(len(stations), int)
    of_station[by_id] = pd.factorize(label[by_id])[0]
    sizes = np.bincount(of_station)
    fold = np.empty(len(sizes), int)
    filled = np.zeros(count)
    for each in np.argsort(-sizes, kind="stable"):
        fold[each] = filled.argmin()
        filled[fold[each]] += sizes[each]
    return fold[of_station]


def _by_period(samples: pd.DataFrame, count: int) -> Folds:
    """Returns unbroken periods with about equal numbers of sampling days."""
    if (samples["medium"] == LOAD).any():
        raise refusal(_WHERE, "a mean load belongs to no period", 'Set to = "samples"')
    if samples["date"].isna().any():
        raise refusal(_WHERE, "the samples have no dates", "Give `date` in [samples]")
    days, day = np.unique(samples["date"].str.slice(0, 10).to_numpy(str), return_inverse=True)
    if len(days) < count:
        raise refusal(_WHERE, "there are fewer sampling days than periods", "Lower `count`")
    fold = np.arange(len(days)) * count // len(days)
    names = [" to ".join(days[fold == each][[0, -1]]) for each in range(count)]
    return Folds(fold[day], names, "periods")
