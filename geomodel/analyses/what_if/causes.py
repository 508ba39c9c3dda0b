"""Who causes the concentration at a pollutant's worst place, in any model."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.analyses.apportionment.of_statistics import causes_of_statistic
from geomodel.analyses.compliance.history import History
from geomodel.analyses.what_if.closing import falls_on_closing
from geomodel.analyses.what_if.responses import explained
from geomodel.core.adjoint import TooLargeError
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import BAY
from geomodel.core.model import RECOMPUTED
from geomodel.core.result_set import Causes
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import BACKGROUND, JUST_MEETS
from geomodel.domains.bay.controls import cell_names
from geomodel.loads.group import PollutantGroup
from geomodel.project.design import DesignConditions
from geomodel.project.project import Case, Project
from geomodel.project.steps import steady_cases
from geomodel.study.multimedia import MEDIA
from layers.arrays import Floats
from layers.required import required
from layers.text import TEXT


class _Place(NamedTuple):
    """A row of one of the `RECOMPUTED` layers."""

    rank: float  # its exceedance, or without a standard its concentration
    layer: str
    row: int
    step: int  # at which it is worst


def causes_at_worst_place(
    conditions: DesignConditions,
    results: ResultSetBuilder,
    naming: PollutantVariables,
    history: History | None,
) -> Causes | None:
    """Returns each source's share at the worst place, unless the table of shares has it already."""
    project = conditions.project
    model_type = project.model_type(naming.pollutant)
    place = _worst_unit(results, naming) or _worst_water(naming, history)
    if model_type is None or place is None:
        return None
    group = next(x for x in project.groups if naming.pollutant in x.names)
    species = group.names.index(naming.pollutant)
    is_dynamic = conditions.dynamic(group) is not None
    is_statistic = project.has_statistic(group.members[species])
    if place.layer == "control_points" and model_type.linear and not is_dynamic:
        return None
    if is_statistic and (is_dynamic or history is None or not model_type.linear):
        return None
    with project.inputs.findings.muted(), suppress(TooLargeError):
        if is_statistic:
            rows = np.array([place.row])
            found = causes_of_statistic(
                project, group, species, required(history), place.layer, rows
            )
            origins = {kind: part[0] for kind, part in found.by_origin.items()}
            return _as_shares(project, naming, place, found.by_source.toarray()[0], origins)
        case = conditions.dynamic(group) or next(steady_cases(project, np.array([place.step])))
        if model_type.linear:
            return _as_shares(project, naming, place, *_parts(case, group, species, place))
        # Each trial in a bay is slow, so it is made only where the standard fails.
        if not is_dynamic and (project.bay is None or place.rank > JUST_MEETS):
            falls = falls_on_closing(case, group, species, place.layer, place.row)
            return Causes("", falls, place.layer, _name(project, place), by_closing=True)
    return None


def _worst_water(naming: PollutantVariables, history: History | None) -> _Place | None:
    """Returns the worst control point, reach or cell; of equals, the first of those."""
    maxima = history.maxima if history else {}
    layers = [name for name in ("control_points", "reaches", BAY.layer) if name in maxima]
    ranks = {x: naming.exceedance(maxima[x].value, maxima[x].standard) for x in layers}
    if all(np.isnan(rank).all() for rank in ranks.values()):
        ranks = {x: maxima[x].value for x in layers}
    found = [
        _Place(rank[row], layer, row, max(int(maxima[layer].step[row]), 0))
        for layer, rank in ranks.items()
        if not np.isnan(rank).all()
        for row in [int(np.nanargmax(rank))]
    ]
    return max(found, key=lambda place: place.rank, default=None)


def _worst_unit(results: ResultSetBuilder, naming: PollutantVariables) -> _Place | None:
    """Returns the multimedia unit that is nearest to a limit, or else has the worst water."""
    columns = results.columns_of("units")
    rank = columns.get(naming.plain("exceedance"), columns.get(naming.medium("water")))
    if rank is None or np.isnan(rank).all():
        return None
    row = int(np.nanargmax(rank))
    return _Place(rank[row], "units", row, 0)


def _parts(
    case: Case, group: PollutantGroup, species: int, place: _Place
) -> tuple[Floats, dict[str, float]]:
    """Returns what each source of a group, and each origin, adds to a place's worst reading."""
    places = {layer: np.zeros(0, int) for layer in RECOMPUTED}
    places[place.layer] = np.array([place.row])
    read, origins = explained(case, group, species, np.arange(len(group.loads)), places)
    loads = group.loads if read.keeps_patterns else np.ravel(group.loads + case.load_anomaly(group))
    found = read.response.at(loads)
    if not len(found):  # Level I shares out an amount, and has no sources
        return np.zeros(0), {}
    if read.medium is not None:
        in_water = np.where(read.medium == list(MEDIA).index("water"), found, np.nan)
        found = in_water if np.isnan(read.standard).all() else found / read.standard
    worst = np.nan_to_num(found, nan=-np.inf).argmax()
    caused = read.response.rmatvec(np.arange(len(found)) == worst) * loads
    return caused, {kind: part[worst] for kind, part in origins.items()}


def _name(project: Project, place: _Place) -> str:
    if place.layer == BAY.layer:
        return cell_names(required(project.bay).shore.grid, np.array([place.row]))[0]
    if place.layer == "units":
        return str(required(project.units).layer.ids[place.row])
    return str(project.inputs[place.layer].given_ids[place.row])


def _as_shares(
    project: Project,
    naming: PollutantVariables,
    place: _Place,
    caused: Floats,
    origins: dict[str, float],
) -> Causes | None:
    """Returns the shares of what each source of a group and each origin cause at a place."""
    sources = np.flatnonzero(caused > 0)
    if naming.sign < 0:
        del origins[BACKGROUND]
    others = {kind: part for kind, part in origins.items() if part > 0}
    parts = np.append(caused[sources], list(others.values()))
    if not parts.sum() > 0:
        return None
    named = pd.DataFrame(project.dischargers.named(sources % max(len(project.dischargers), 1)))
    shares = pd.concat([named, pd.DataFrame({"source_kind": list(others)}, dtype=TEXT)])
    shares = shares.reset_index(drop=True).assign(share=parts / parts.sum())
    return Causes("", shares, place.layer, _name(project, place))
