"""A spill's passage at intakes and control points."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.compliance.history import History, histories
from geomodel.analyses.spills.passage import passage, release_of
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import SEGMENTS, Locations
from geomodel.core.variables import PollutantVariables
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run
from geomodel.project.project import Project
from geomodel.project.steps import dynamic_case
from geomodel.study.settings import Settings
from layers.arrays import Floats
from layers.ids import take_ids
from layers.required import required
from layers.text import TEXT

_HOUR = 3600


class Spills(Analysis):
    """The table `spills`, for a dynamic run in which an outfall's load rises."""

    after = (Compliance,)

    def wanted(self, settings: Settings) -> bool:
        return settings.is_dynamic and (settings.hydraulics is not None or settings.has_layers)

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        project = run.project
        naming = group.members[species].variables
        history = run.once(histories).by_pollutant[naming.pollutant]
        loads = dynamic_case(project).pattern(group).at_steps(group.loads)
        release = release_of(loads[:, np.tile(project.dischargers.is_outfall, len(group))])
        if release is None:
            return
        timeline = required(project.inputs.schedule).timeline
        hours = np.append(
            (timeline.starts - timeline.starts[release]).astype(float) / _HOUR, np.nan
        )
        run.results.totals[naming.pollutant]["spill_starts"] = timeline.labels[release]
        for kind, (series, standard) in _watched(project, history).items():
            layer = project.inputs[kind]
            found = passage(series, release, standard, timeline.seconds)
            own = np.flatnonzero(~layer.generated)
            rows = {
                "pollutant": naming.pollutant,
                "kind": layer.noun,
                "place": layer.ids.astype(TEXT),
                "arrives": take_ids(timeline.labels, found.arrives),
                "arrives_after_h": hours[found.arrives],
                "unit": naming.concentration_unit,
                "peak": naming.shown(found.peak),
                "peaks": take_ids(timeline.labels, found.peaks),
                "peaks_after_h": hours[found.peaks],
                "standard": naming.shown(standard),
                "first_over": take_ids(timeline.labels, found.first_over),
                "last_over": take_ids(timeline.labels, found.last_over),
                "over_limit_h": found.seconds_over / _HOUR,
            }
            if len(own):
                run.results.append("spills", pd.DataFrame(rows).iloc[own])
            if kind == "intakes":
                _describe_intakes(run.results, project, naming, series, rows)


def _watched(project: Project, history: History) -> dict[str, tuple[Floats, Floats]]:
    """Returns by layer the concentrations (steps × rows), and the limits that hold at each step."""
    river = project.rivers.river if project.rivers else None
    steps = len(history.at_points)
    limits = {kind: worst.standard for kind, worst in history.maxima.items()}
    if history.is_statistic:  # one step cannot be set against a limit on a statistic
        limits = {kind: np.full(len(standard), np.nan) for kind, standard in limits.items()}
    found = {}
    if river and (intakes := river.basin.points.get("intakes")):
        step, row = np.divmod(np.arange(steps * len(intakes)), len(intakes))
        at = Locations(SEGMENTS, river.intake_segment[row], step, np.ones(len(row)))
        series = required(history.read_at)(at).reshape(steps, -1)
        found["intakes"] = series, limits["reaches"][intakes.reach]
    if history.at_points.size:
        found["control_points"] = history.at_points, limits["control_points"]
    return found


def _describe_intakes(
    results: ResultSetBuilder,
    project: Project,
    naming: PollutantVariables,
    series: Floats,
    rows: dict[str, Any],
) -> None:
    """Adds the passage to the layer of intakes, and their `series` (kg/m³) to the fields."""
    columns = naming.plains(**{x: rows[x] for x in ("arrives", "peaks", "over_limit_h")})
    results.add("intakes", {naming.concentration("peak"): rows["peak"]}, columns)
    results.series.label("intake", project.inputs["intakes"])
    words = f"concentration of {naming.title} at each intake"
    name = naming.plain("intake_conc")
    results.series.add(
        name, ("time", "intake"), naming.shown(series), naming.concentration_unit, words
    )
