"""Yields, and what arrives of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.analyses.calibration.keys import CalibrationKeys
from geomodel.analyses.yields.keys import YieldKeys
from geomodel.core.variables import T_YR
from geomodel.domains.river.river import River
from geomodel.loads.areas import catchment_areas
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run
from geomodel.project.networks import steady_networks
from geomodel.study.settings import Conflicts, Settings
from layers import units
from layers.arrays import Ints, Mask, ratio
from layers.ids import match_ids
from layers.problems import Problem, listing, refusal, suggestion
from layers.required import required

_WHERE = "[yields]"


class Yields(Analysis):
    """The land's load per area, and the share of each source's load that arrives at mean flows."""

    keys = (YieldKeys,)

    def check(self, settings: Settings) -> Conflicts:
        if (section := YieldKeys.given_in(settings)) is None:
            return
        if settings.rivers is None:
            yield _WHERE, "there are no rivers", "Add a [rivers] table"
        if section.to_control_points and not settings.control_points:
            yield _WHERE, "there are no control points", "Add a [control_points] table"

    def wanted(self, settings: Settings) -> bool:
        has_delivery = any(each.delivery for each in settings.pollutants.values())
        is_of_land = settings.catchments and (has_delivery or CalibrationKeys.given_in(settings))
        return bool(settings.rivers and (YieldKeys.given_in(settings) or is_of_land))

    def start(self, run: Run) -> None:
        run.once(_target)  # a wrong id is better refused before the work
        section = YieldKeys.given_in(run.project.inputs.settings) or YieldKeys()
        names = [*map(str, section.to_lakes), *map(str, section.to_control_points)]
        names += [f"reach {each}" for each in section.to_reaches]
        run.results.summary["yields"] = {"to": listing(names, most=3) if names else "the outlets"}

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        project = run.project
        inputs = project.inputs
        pollutant = group.members[species]
        naming = pollutant.variables
        loads = pollutant.loads
        first = project.dischargers.first_catchment
        if not (pollutant.is_discharged and loads.any()):
            return
        unit = naming.yield_unit
        per_area = loads[first:]
        if has_land := bool(loads[first:].any()):
            per_area = ratio(loads[first:], catchment_areas(inputs)) * units.factor("kg/m2/s", unit)
            run.results.add("catchments", {naming.with_unit("yield", unit): per_area})
        network = inputs.once("networks", lambda: steady_networks(project)).get(pollutant.name)
        if network is None:
            if YieldKeys.given_in(inputs.settings):
                cause = f"{pollutant.name} is made in the water, or is not carried in plug flow"
                inputs.findings.warn(Problem(_WHERE, f"{cause}, so it has no share that arrives"))
            return
        share = network.share_arriving(run.once(_target))
        for kind, _, at in project.dischargers.parts(diffuse=has_land):
            run.results.add(kind, naming.plains(arriving_share=share[at]))
        if has_land:
            arriving = per_area * share[first:]
            run.results.add("catchments", {naming.with_unit("arriving_yield", unit): arriving})
        totals = run.results.totals[pollutant.name]
        totals["arriving_t_yr"] = float(loads @ share * T_YR)
        totals["arriving_share"] = float(loads @ share / loads.sum())


def _target(run: Run) -> Mask | None:
    """Returns the segments of the chosen water, or None for what is past the outlets."""
    section = YieldKeys.given_in(run.project.inputs.settings) or YieldKeys()
    river: River = required(run.project.rivers).river
    reaches = river.basin.reaches
    found = np.zeros(river.segments.count, bool)
    found |= np.isin(river.segments.lake, _rows(river.lakes.ids, section.to_lakes, "lakes"))
    lines = reaches.given_ids.unique()
    chosen = reaches.given_ids.isin(lines[_rows(lines, section.to_reaches, "reaches")])
    found[river.segments.of_piece[chosen[river.segments.pieces.reach]]] = True
    if section.to_control_points:
        ids = run.project.inputs["control_points"].ids
        segments = river.control_segment[_rows(ids, section.to_control_points, "control points")]
        if (segments < 0).any():
            hint = "Remove it: what reaches the outlets reaches the bay"
            raise refusal(f"{_WHERE} to_control_points", "one is in the bay", hint)
        found[segments] = True
    return found if found.any() else None


def _rows(ids: pd.Index, named: list[str | int], plural: str) -> Ints:
    """Returns the row of each name, and refuses one that is no id."""
    if not named:
        return np.zeros(0, int)
    rows = match_ids(ids, pd.Series([str(each) for each in named]))
    for name in np.array(named, object)[rows < 0]:
        hint = suggestion(str(name), [str(each) for each in ids[:1000]], plural)
        raise refusal(_WHERE, f'"{name}" is none of the {plural}', hint)
    return rows
