"""The mean loads that meet the standards with a chosen probability."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from geomodel.analyses.capacity.advice import warn_of_nothing
from geomodel.analyses.capacity.results import total
from geomodel.analyses.capacity.search import allocated_members, plans_of
from geomodel.analyses.permits.advice import advise_permits
from geomodel.analyses.permits.chance_constraints import ChanceConstraints
from geomodel.analyses.replay.log import CheckLog
from geomodel.analyses.replay.simulation import Replay
from geomodel.analyses.sampling.draws import draws_of
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.variables import PollutantVariables
from geomodel.project.project import Project
from layers.arrays import Floats, ratio
from layers.problems import Problem


def describe_permits(
    results: ResultSetBuilder, replay: Replay, confidence: float, log: CheckLog
) -> None:
    """Finds a group's permits and adds them, with how often fresh draws meet the standards."""
    project = replay.conditions.project
    group = replay.group
    inputs = project.inputs
    where = "[uncertainty] confidence"
    if (
        project.mean.model(group) is None
        or not allocated_members(group, inputs)
        or not len(project.dischargers.in_order(diffuse=inputs.settings.capacity.diffuse))
    ):
        return
    if inputs.schedule and (inputs.schedule.dynamic or not project.is_steady(group)):
        cause = "permits are found as if each step were steady, without travel times or storage"
        inputs.findings.warn(Problem(where, cause))
    search, solved = advise_permits(replay, confidence, log)
    plans = plans_of(search, project.dischargers, {search.section.rule: solved})
    first = project.dischargers.first_catchment
    chance = cast(ChanceConstraints, solved.constraints)
    permits = np.concatenate([plan.capacity for plan in plans])[chance.chosen]
    permits = np.where(np.isnan(permits), chance.mean, permits)
    chance.warn_of(
        solved.allocation.failing, "even with every outfall at its minimum", permits, chance.chosen
    )
    results.append("permits", checked := chance.checked(permits))
    wanted = np.sqrt(2 * confidence * (1 - confidence) / draws_of(project).section.draws)
    if (checked["met"] < confidence - 4 * wanted).sum() > chance.unmet(
        solved.allocation.failing
    ).sum():
        inputs.findings.warn(
            Problem(
                where,
                f"in new Monte Carlo runs, the permits for {group.names[0]} "
                "are met less often than asked",
                "Use more `draws`",
            )
        )
    scale = np.full(len(group.loads), np.nan)
    scale[chance.chosen] = ratio(permits, chance.mean)
    for species, (pollutant, plan) in enumerate(zip(group.members, plans, strict=True)):
        if plan.by_rule:
            naming = pollutant.variables
            warn_of_nothing(project, pollutant, plan, "permit")
            results.add("outfalls", naming.loads(permit=plan.capacity[:first]))
            results.totals[pollutant.name]["permit_t_yr"] = total(plan.capacity)
            _effluent(
                results,
                project,
                naming,
                pollutant.section.concentration,
                (scale[group.of(species)] + 0 * plan.capacity)[:first],
            )


def _effluent(
    results: ResultSetBuilder,
    project: Project,
    naming: PollutantVariables,
    concentration: Any,
    scale: Floats,
) -> None:
    """Adds the mean and 95th percentile of the concentration that a permit allows."""
    draws = draws_of(project)
    if concentration is None or not draws.model.in_place or draws.section.draws * len(scale) > 5e7:
        return
    numbers, steps, _ = draws.cases(np.arange(draws.section.draws))
    values = (
        np.atleast_2d(draws.model.view(numbers, steps).values("outfalls", concentration))
        * scale
        * naming.ratio
    )
    results.add(
        "outfalls",
        naming.concentrations(
            permit=values.mean(axis=0), permit_p95=np.quantile(values, 0.95, axis=0)
        ),
    )
