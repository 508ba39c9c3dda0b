"""Who causes what each control point reads."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.allocation.shares import contributions
from geomodel.analyses.apportionment.of_statistics import Caused, causes_of_statistic
from geomodel.analyses.apportionment.origins import split_by_origin
from geomodel.analyses.compliance.history import History
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.model import Model
from geomodel.loads.group import PollutantGroup
from geomodel.project.project import Case, Project
from geomodel.project.steps import steady_cases
from layers import units
from layers.arrays import Floats, Ints, ratio
from layers.ids import take_ids
from layers.required import required
from layers.text import TEXT

MOST_ENTRIES = 2_000_000
_MOST_EXPLAINED = 400  # generated points can number many thousands


def describe_shares(
    results: ResultSetBuilder,
    project: Project,
    group: PollutantGroup,
    species: int,
    history: History,
) -> None:
    """Adds each source's share at each control point's worst step, unless the run is dynamic.

    A study without time steps also gets its response matrices.
    """
    pollutant = group.members[species]
    worst = history.maxima["control_points"]
    schedule = project.inputs.schedule
    naming = pollutant.variables
    times = naming.exceedance(worst.value, worst.standard)
    if schedule and schedule.dynamic:
        return
    rank = np.argsort(np.argsort(-np.nan_to_num(times), kind="stable"))
    shown = (~project.inputs["control_points"].generated | (rank < _MOST_EXPLAINED)) & (
        worst.step >= 0
    )
    if history.is_statistic:
        if shown.any() and required(project.model_type(pollutant.name)).linear:
            rows = np.flatnonzero(shown)
            caused = causes_of_statistic(project, group, species, history, "control_points", rows)
            _add_shares(results, project, group, species, rows, caused, worst.value)
        return
    for step in np.unique(worst.step[shown]):
        (case,) = steady_cases(project, step[None])
        _shares(results, case, group, species, np.flatnonzero(shown & (worst.step == step)))
    if schedule is None:
        _matrices(results, project, group, species, project.mean.models(group)[species])


def _origins(
    case: Case, group: PollutantGroup, species: int, model: Model, rest: Floats, loads: Floats
) -> dict[str, Floats]:
    """Returns `rest` by origin (kg/m³) at each control point, in its worst season today."""

    def read(other: Model) -> Floats:
        worst = np.argmax([x.at(loads) for x in model.by_season().values()], axis=0)
        rests = np.array([x.rest for x in other.by_season().values()])
        return rests[worst, np.arange(len(worst))]

    return split_by_origin(case, group, species, rest, read)


def _shares(
    results: ResultSetBuilder, case: Case, group: PollutantGroup, species: int, shown: Ints
) -> None:
    """Adds to the table `shares` what each source and origin causes at the points `shown`."""
    model = case.models(group)[species]
    if (response := model.at_points()) is None:
        return
    loads = np.ravel(group.loads + case.load_anomaly(group))
    origins = _origins(case, group, species, model, response.rest, loads)
    caused = Caused(
        contributions(response.at_controls(shown), loads),
        {origin: part[shown] for origin, part in origins.items()},
    )
    _add_shares(results, case.project, group, species, shown, caused, response.at(loads))


def _add_shares(
    results: ResultSetBuilder,
    project: Project,
    group: PollutantGroup,
    species: int,
    shown: Ints,
    parts: Caused,
    found: Floats,
) -> None:
    """Adds the `parts` at the points `shown`, of what is `found` at every point (kg/m³)."""
    naming = group.members[species].variables
    caused = parts.by_source.tocoo()
    origins = parts.by_origin
    of_origins = np.array(list(origins.values()))
    origin, place = np.nonzero(of_origins)
    control = shown[np.append(caused.row, place)]
    source = np.append(caused.col, -1 - origin)  # origins count down from -1
    concentration = np.append(caused.data, of_origins[origin, place])
    order = np.lexsort((-concentration, control))
    control = control[order]
    source = source[order]
    concentration = concentration[order]
    parent, discharger = np.divmod(source, max(group.dischargers, 1))
    rows = {
        "control_point": project.inputs["control_points"].ids[control],
        "pollutant": naming.pollutant,
    }
    rows |= project.dischargers.named(np.where(source < 0, -1, discharger))
    kinds = take_ids(pd.Index(list(origins)), np.where(source < 0, -1 - source, -1))
    rows["source_kind"] = rows["source_kind"].mask(source < 0, kinds)
    rows |= {"conc_mg_l": concentration * naming.mg_l_per_kg_m3}
    rows |= {"share": ratio(concentration * naming.sign, found[control] * naming.sign)}
    if len(group) > 1:
        rows["discharged_as"] = take_ids(pd.Index(group.names), np.where(source < 0, -1, parent))
    results.append("shares", rows)


def _matrices(
    results: ResultSetBuilder, project: Project, group: PollutantGroup, species: int, model: Model
) -> None:
    """Adds each season's response matrix (control points × outfalls), and its fixed part."""
    outfalls = project.dischargers.outfalls
    points = project.inputs["control_points"]
    naming = group.members[species].variables
    if (
        outfalls is None
        or len(outfalls) * len(points) > MOST_ENTRIES
        or not group.members[species].is_discharged
    ):
        return
    for season, response in model.by_season().items():
        suffix = f"_{season}" if season else ""
        own = group.chosen([species], np.arange(len(outfalls)))
        response = response.of_sources(own, group.loads)
        results.add("control_points", naming.concentrations(**{f"fixed{suffix}": response.rest}))
        matrix = contributions(response, np.ones(len(own))).toarray()
        headings = outfalls.ids.astype(TEXT).tolist()
        table = pd.DataFrame(matrix * units.factor("s/m3", "(mg/L)/(t/d)"), columns=headings)
        table.insert(0, "(mg/L)/(t/d)", points.ids)
        results.append(naming.plain(f"response{suffix}"), table)
