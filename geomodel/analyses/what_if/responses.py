"""The linear models that go into the page, as far as they fit."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.analyses.apportionment.origins import patterned, split_by_origin
from geomodel.analyses.what_if import arrays
from geomodel.analyses.what_if.measures import load_changes, of_measures
from geomodel.analyses.what_if.of_statistics import statistic_model
from geomodel.analyses.what_if.thinning import undominated
from geomodel.core.adjoint import TooLargeError
from geomodel.core.locations import BAY, REACHES
from geomodel.core.model import Model, PlaceResponse
from geomodel.core.response import ResponseOperator
from geomodel.core.vocabulary import BACKGROUND, ORIGINS
from geomodel.domains.bay.sites import lattice
from geomodel.loads.group import PollutantGroup
from geomodel.project.design import DesignConditions
from geomodel.project.project import Case, Project
from geomodel.study.multimedia import COMPARTMENTS
from layers.arrays import Floats, Ints
from layers.language import marked
from layers.required import required

_MOST_STATES = 330_000  # of all pollutants together
_MOST_IN_BAY = 500_000  # values of its responses
_PHASES = 24  # of a tide, at most
NOT_LINEAR = "the page can only recompute concentrations that are linear in loads"
_TOO_LARGE = marked(
    "This model is too large to recompute in the page. Ask the modeller for a scenario."
)


def responses_of(project: Project) -> dict[str, dict[str, Any]]:
    """Returns by pollutant its linear model, or the `reason` that it has none."""
    inputs = project.inputs
    found = dict[str, Any]()
    left = _MOST_STATES
    steps = len(inputs.schedule.timeline) if inputs.schedule else 1
    conditions = DesignConditions(project)
    with inputs.findings.muted():
        steady = Case(project, inputs.at(np.arange(steps))) if inputs.schedule else project.mean
        for group in project.groups:
            reason = _why_not(project, group)
            found |= {x: {"reason": _TOO_LARGE if reason is None else reason} for x in group.names}
            if reason is not None:
                continue
            by_step = [not project.has_statistic(x) for x in group.members]
            cost = steps * _size(project, group) * len(group) * (len(group) + _measures(project))
            if any(by_step) and cost <= left:
                with suppress(TooLargeError):
                    models = _of_group(conditions.dynamic(group) or steady, group)
                    found |= dict(compress(models.items(), by_step))
                    left -= cost
            for species in np.flatnonzero(np.logical_not(by_step)).tolist():
                with suppress(TooLargeError):
                    found[group.names[species]] = statistic_model(project, group, species)
    return found


def _why_not(project: Project, group: PollutantGroup) -> str | None:
    """Returns why a group has no what-if whatever its size, which is empty if it has no model."""
    model_type = project.model_type(group.names[0])
    if model_type is None:
        return ""
    if not model_type.linear:
        return marked(
            "There is no what-if, since the page can only recompute concentrations that are "
            "linear in loads. Ask the modeller for a scenario."
        )
    if project.inputs.schedule and model_type.one_step_at_a_time:
        return marked(
            "The page cannot recompute this model through time. Ask the modeller for a scenario."
        )
    return None


def _measures(project: Project) -> int:
    return len(project.inputs.settings.measures)


def _size(project: Project, group: PollutantGroup) -> int:
    """Returns about how many values one species' response has at one step."""
    if project.units and project.is_in_units(group):
        return len(project.units) * (len(COMPARTMENTS) + group.dischargers // 20)
    return project.rivers.river.segments.count if project.rivers else 0


def _sources(case: Case, group: PollutantGroup) -> Ints:
    """Returns the sources that the page can vary: outfalls, and land with a constant load."""
    discharged = [n for n, species in enumerate(group.members) if species.is_discharged]
    is_outfall = np.tile(case.project.dischargers.is_outfall, len(group))
    load_anomaly = np.abs(np.atleast_2d(case.load_anomaly(group) + 0 * group.loads)).max(axis=0)
    usable = is_outfall | ((group.loads != 0) & (load_anomaly <= 1e-12 * np.abs(group.loads)))
    species = np.arange(len(usable)) // max(group.dischargers, 1)
    return np.flatnonzero(usable & np.isin(species, discharged))


def explained(
    case: Case, group: PollutantGroup, species: int, chosen: Ints, places: Mapping[str, Ints]
) -> tuple[PlaceResponse, dict[str, Floats]]:
    """Returns the response of some rows of each layer, and its `rest` by origin (kg/m³)."""
    model = case.models(group)[species]
    read = model.response_at(places, chosen, group.loads)

    def rest_of(other: Model) -> Floats:
        return other.response_at(places, chosen, group.loads, like=model).response.rest

    return read, split_by_origin(case, group, species, read.response.rest, rest_of)


def _of_group(case: Case, group: PollutantGroup) -> dict[str, dict[str, Any]]:
    """Returns by pollutant the arrays of its response, as the page's script reads them."""
    project = case.project
    chosen = _sources(case, group)
    layers = case.models(group)[0].standards()
    river = case.river
    nodes = np.zeros(0, int)
    shared = dict[str, Any]()
    if project.bay and BAY in layers:
        bay = project.bay
        grid = project.bay.shore.grid
        each = len(bay.forcings) * len(group) * len(project.pollutants)
        in_bay = filter(None, (species.section.bay for species in group.members))
        each *= _PHASES if any(keys.over_tide == "highest" for keys in in_bay) else 1
        entering = (np.diff(bay.entry.indptr) > 0).sum() + len(bay.mouths) + 1
        about = min(
            _MOST_IN_BAY // (each * entering), 20_000_000 // (each * (bay.entry.shape[0] + 1))
        )
        nodes, block, stride = lattice(bay.shore, max(about, 100))
        shared = {
            "blocks": np.nan_to_num(grid.raster(block * 1.0), nan=-1).astype(int),
            "stride": stride,
            "width": grid.shape[1],
        }
    places = {
        "reaches": np.arange(len(river.length) if river else 0),
        "bay": nodes,
        "control_points": np.arange(len(project.inputs.get("control_points") or ())),
        "units": np.arange(len(project.units or ())),
    }
    reads = [explained(case, group, number, chosen, places) for number in range(len(group))]
    keeps_patterns = reads[0][0].keeps_patterns
    steps = len(case.inputs.seconds)
    by_step = np.atleast_2d(
        group.loads if keeps_patterns else case.load_anomaly(group) + group.loads
    )
    by_step = by_step[:, chosen]
    varies = np.flatnonzero(np.ptp(by_step, axis=0) > 1e-12 * np.abs(group.loads[chosen]))
    # An outfall whose load varies is one source for each step.
    sources = np.append(chosen, np.tile(chosen[varies], steps - 1))
    loads = np.append(by_step[0], by_step[1:, varies])
    shared |= arrays.of_sources(group, sources, loads, project.dischargers.first_catchment)
    shared |= of_measures(project)
    if keeps_patterns:
        shared |= {"steps": steps, "patterned": True}
    elif river and REACHES in layers:
        shared |= {"tops": river.top_segment, "segments": river.segments.count, "steps": steps}
    found = {}
    for species, (read, origins) in enumerate(reads):
        naming = group.members[species].variables
        measured = _measured(case, group, species, places, read.response.controls)
        if keeps_patterns:
            kept = undominated(read, measured, group.loads[chosen])
            read, measured = read.take(kept), measured[kept]
            origins = {kind: part[kept] for kind, part in origins.items()}
            if read.response.direct.nnz > arrays.MOST_ENTRIES:
                raise TooLargeError
        response = read.response
        if len(varies) and river:
            response = _split_by_step(response, varies, steps, river.segments.count)
        found[naming.pollutant] = shared | {
            **arrays.of_response(response, measured),
            "origins": [
                {"name": ORIGINS[kind].in_list, "part": part}
                for kind, part in origins.items()
                if kind != BACKGROUND and part.any()
            ],
            "kind": read.layer,
            "place": np.diff(read.place, prepend=0),
            "standard": read.standard,
        }
        if read.medium is not None:
            found[naming.pollutant] |= arrays.of_units(required(project.units), naming, read.medium)
    return found


def _measured(
    case: Case, group: PollutantGroup, species: int, places: Mapping[str, Ints], readings: int
) -> sparse.csr_array:
    """Returns readings × measures: the kg/m³ that each adds if it is taken in full."""
    changes = load_changes(case.project, group)
    land = np.flatnonzero(changes.any(axis=1))
    if not len(land):
        return sparse.csr_array((readings, changes.shape[1]))
    response = patterned(case, group, species, land, places).response
    return sparse.csr_array(np.column_stack([response.matvec(x) for x in changes[land].T]))


def _split_by_step(
    response: ResponseOperator, varies: Ints, steps: int, segments: int
) -> ResponseOperator:
    """Returns a response in which each source that `varies` is one source for each step."""
    entries = response.inject.tocoo()
    count = response.sources
    step = entries.row // segments % steps
    number = pd.Index(varies).get_indexer(entries.col)
    column = np.where(
        (number >= 0) & (step > 0), count + (step - 1) * len(varies) + number, entries.col
    )
    shape = entries.shape[0], count + (steps - 1) * len(varies)
    return replace(response, inject=sparse.csr_array((entries.data, (entries.row, column)), shape))
