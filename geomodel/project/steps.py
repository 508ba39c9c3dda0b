"""A study's time steps as cases, a few at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Case, Project
from geomodel.study.inputs import Inputs
from geomodel.study.schedule import chunks
from layers.arrays import Ints
from layers.required import required


def outfalls_vary(inputs: Inputs, pollutant: Pollutant) -> bool:
    """Returns whether the outfalls' loads of a pollutant may differ between steps."""
    settings = inputs.settings
    section = pollutant.section
    flow = settings.outfalls and section.concentration and settings.outfalls.flow
    by_date = any(
        inputs.resampled("outfalls", x) for x in (section.load, section.concentration, flow)
    )
    return by_date or any(sector.policy for sector in settings.sectors.values())


def dynamic_case(project: Project, judged: Ints | None = None) -> Case:
    """Returns a dynamic study's water through all its steps."""
    steps = np.arange(len(required(project.inputs.schedule).timeline))
    return Case(project, project.inputs.at(steps), dynamic=True, judged=judged)


def steady_cases(project: Project, steps: Ints | None = None, *, weight: int = 1) -> Iterator[Case]:
    """Yields steady cases through the `steps`, by default all; smaller for more `weight`."""
    if project.inputs.schedule is None:
        yield project.mean
        return
    for part in parts_of(project, steps, weight):
        yield Case(project, project.inputs.at(part))


def is_stepwise(project: Project) -> bool:
    """Returns whether its water is solved for one step at a time."""
    return any(model_type.one_step_at_a_time for model_type in project.model_types)


def parts_of(project: Project, steps: Ints | None = None, weight: int = 1) -> list[Ints]:
    """Returns the `steps`, by default all, in chunks that can be solved together."""
    schedule = required(project.inputs.schedule)
    width = project.rivers.width if project.rivers else 0
    width = weight * max(width, len(project.dischargers), len(project.units or ()))
    every = np.arange(len(schedule.timeline)) if steps is None else steps
    return list(every[:, None] if is_stepwise(project) else chunks(every, width))
