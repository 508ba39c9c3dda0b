"""The corrections of loads and concentrations, and the interval around each concentration."""

from __future__ import annotations

import numpy as np

from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import CONTROL_POINTS, REACHES
from geomodel.core.variables import T_YR
from geomodel.core.vocabulary import Z_90
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from layers.arrays import Floats, ratio


def errors_of(project: Project, pollutant: Pollutant) -> dict[str, Floats]:
    """Returns by layer the error of each reach, and of each control point's; NaN in a bay."""
    error = pollutant.corrections.error if pollutant.corrections else None
    if error is None or project.rivers is None:
        return {}
    found = {REACHES.layer: error}
    if points := project.rivers.river.basin.points.get(CONTROL_POINTS.layer):
        found[CONTROL_POINTS.layer] = np.append(error, np.nan)[points.reach]
    return found


def describe_intervals(results: ResultSetBuilder, project: Project, pollutant: Pollutant) -> None:
    """Adds the range that should hold 90 % of the means that stations would measure."""
    naming = pollutant.variables
    for kind, error in errors_of(project, pollutant).items():
        found = results.column(kind, naming.concentration("conc"), None)
        if found is None:
            continue
        times = np.exp(Z_90 * error)
        ends = {"conc_low": found / times, "conc_high": found * times}
        results.add(kind, {naming.concentration(name): x for name, x in ends.items()})
        if kind == REACHES.layer:
            results.totals[pollutant.name]["usual_interval_factor"] = float(np.median(times))


def describe_correction(
    results: ResultSetBuilder, project: Project, group: PollutantGroup, species: int
) -> None:
    """Adds each source's factor, and each concentration over what it would be without them.

    The latter is at the mean flows. A product has one if its parent is corrected.
    """
    pollutant = group.members[species]
    naming = pollutant.variables
    ones = np.ones(group.dischargers)
    factors = [x.corrections.factor if x.corrections else ones for x in group.members]
    if (np.array(factors) == 1).all():
        return
    own = factors[species]
    for kind, _, at in project.dischargers.parts():
        if (own[at] != 1).any():
            results.add(kind, naming.plains(correction=own[at]))
    plain = [ratio(x.loads, factor, 0.0) for x, factor in zip(group.members, factors, strict=True)]
    if (own != 1).any():
        change = pollutant.loads - plain[species]
        results.totals[pollutant.name]["correction_t_yr"] = {
            "added": float(change.clip(min=0).sum() * T_YR),
            "removed": float(-change.clip(max=0).sum() * T_YR),
            "uncorrected": float(plain[species].sum() * T_YR),
        }
    if project.is_in_units(group) or not project.mean.models(group):
        return
    with project.inputs.findings.muted():
        now, before = (
            project.mean.models(each)[species].simulate().concentration
            for each in (group, group.following(np.concatenate(plain)))
        )
    for key in {REACHES, CONTROL_POINTS} & now.keys():
        times = np.where(now[key] == before[key], 1.0, ratio(now[key], before[key]))
        results.add(key.layer, naming.plains(correction=times[0]))
