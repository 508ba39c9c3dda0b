"""A study as a function of some of its quantities: the one way in which they are varied.

Flows, loads, rates and multimedia properties are varied in place, and on rivers and steady boxes
many draws at once. For any other quantity the study is read again for each draw.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geomodel.analyses.capacity.search import make_plans
from geomodel.analyses.sampling.parameters import (
    Parameter,
    at_path,
    in_working_unit,
    kind_of,
    quantity_at,
    with_value,
)
from geomodel.core.locations import BAY, CONTROL_POINTS, REACHES, LayerKey
from geomodel.core.vocabulary import JUST_MEETS, LOAD
from geomodel.loads.group import PollutantGroup
from geomodel.project.design import DesignConditions
from geomodel.project.project import Case, Project
from geomodel.project.reading import read_project
from geomodel.project.steps import is_stepwise
from geomodel.study.inputs import Inputs
from geomodel.study.schedule import VALUES_IN_A_CHUNK
from geomodel.study.validation import validated
from layers.arrays import Floats, Ints, pick
from layers.problems import InputError, Problem, ProblemLog
from layers.required import required

Numbers = dict[str, Floats]  # by parameter: draws × 1, or × the rows of its layer
Reading = tuple[str, str, str]  # a pollutant, a kind of layer, and a medium or "conc"
Readings = Iterator[tuple[Reading, Floats]]
VERDICT = "verdict"  # in place of a medium: 1 where a standard fails, 0 where met, -1 if unjudged


@dataclass(frozen=True, eq=False)
class ParameterizedStudy:
    """A study that can be computed at any values of its `parameters`."""

    project: Project
    parameters: list[Parameter]

    @property
    def in_place(self) -> bool:
        """Whether every parameter can be varied without reading the study again."""
        inputs = self.project.inputs
        return all(
            kind_of(inputs, quantity_at(inputs, path)) for x in self.parameters for path in x.paths
        )

    @property
    def _follows_time(self) -> bool:
        """Whether a step depends on those before it, so that all must be computed."""
        inputs = self.project.inputs
        steady = all(each.is_steady(inputs.settings) for each in self.project.model_types)
        return bool(inputs.schedule and (inputs.schedule.dynamic or not steady))

    @property
    def at_once(self) -> int:
        """How many cases are solved together."""
        return self._steps_at_once if self.in_place else 1

    @property
    def _steps_at_once(self) -> int:
        """How many cases of one project are solved together."""
        project = self.project
        if is_stepwise(project) or self._follows_time:
            return 1
        width = project.rivers.width if project.rivers else 0
        return max(
            VALUES_IN_A_CHUNK
            // max(width, 8 * len(project.units or ()), len(project.dischargers), 1),
            1,
        )

    def view(self, numbers: Numbers, steps: Ints | None) -> Inputs:
        """Returns the inputs at `steps`, with the parameters' `numbers` in place."""
        inputs = self.project.inputs.at(steps)
        inputs.draws = {}
        for parameter in self.parameters:
            for quantity in (quantity_at(inputs, path) for path in parameter.paths):
                values = numbers[parameter.name]
                values = (
                    values
                    if parameter.unit is None
                    else in_working_unit(quantity, parameter.unit, values)
                )
                inputs.draws[id(quantity)] = parameter.unit is None, values
        return inputs

    def project_of(self, numbers: Numbers, draw: int) -> Project:
        """Returns the project of one draw, read again if it cannot be varied in place."""
        one = {name: values[draw : draw + 1] for name, values in numbers.items()}
        if self.in_place:
            return replace(self.project, inputs=self.view(one, None))
        return self.read_again(np.array([one[each.name][0, 0] for each in self.parameters]))

    def read_again(self, point: Floats) -> Project:
        """Returns the project of a study that states a `point`: a number for each parameter."""
        old = self.project.inputs
        keys = {
            k: x
            for k, x in old.settings.provenance.central.items()
            if k not in ("uncertainty", "scenarios")
        }
        for parameter, number in zip(self.parameters, point, strict=True):
            for path in parameter.paths:
                keys = with_value(keys, path, parameter.written(at_path(keys, path), number))
        inputs = Inputs(
            validated(
                keys, "a Monte Carlo run of the study", old.reader.folder, type(old.settings)
            ),
            old.reader.folder,
            ProblemLog(),
        )
        inputs.settings.provenance.scenario = old.settings.provenance.scenario
        inputs.reader.kept = old.once("kept layers", dict)
        with inputs.findings.muted(), inputs.findings.attempt():
            return read_project(inputs, None)
        raise InputError(*inputs.findings.errors)

    def read(
        self,
        numbers: Numbers,
        draw: Ints,
        step: Ints | None,
        *,
        everywhere: bool = True,
        judged: bool = False,
        loads: bool = False,
    ) -> dict[Reading, Floats]:
        """Returns concentrations (cases × places), in each pollutant's own units.

        A case is one `draw` at one `step`. Reaches and the bay are read only if `everywhere`. If
        `judged`, each layer also has its `VERDICT`, by the standards of each case's own draw. With
        `loads`, the control points also have the `LOAD` that passes them.
        """
        readings = partial(_readings, everywhere=everywhere, judged=judged, loads=loads)
        parts = []
        size = self.at_once
        with self.project.inputs.findings.muted():
            if size > 1:
                for start in range(0, len(draw), size):
                    cases = slice(start, start + size)
                    view = self.view(
                        {k: x[draw[cases]] for k, x in numbers.items()},
                        None if step is None else step[cases],
                    )
                    parts.append(dict(readings(Case(self.project, view))))
            else:
                same_draw = np.split(np.arange(len(draw)), np.flatnonzero(np.diff(draw)) + 1)
                for rows in same_draw:
                    project = self.project_of(numbers, draw[rows][0])
                    parts += self._one_draw(project, None if step is None else step[rows], readings)
        return (
            parts[0]
            if len(parts) == 1
            else {key: np.concatenate([x[key] for x in parts]) for key in parts[0]}
        )

    def _one_draw(
        self, project: Project, steps: Ints | None, readings: Callable[..., Readings]
    ) -> list[dict[Reading, Floats]]:
        """Returns the readings of one draw's project at `steps`, in one or more parts."""
        inputs = project.inputs
        if steps is None or inputs.schedule is None:
            return [dict(readings(project.mean))]
        if not self._follows_time:
            parts = np.array_split(steps, -(-len(steps) // self._steps_at_once))
            return [dict(readings(Case(project, inputs.at(part)))) for part in parts]
        every = inputs.at(np.arange(len(inputs.schedule.timeline)))
        found = readings(Case(project, every, dynamic=inputs.schedule.dynamic), integrated=True)
        return [{key: values[steps] for key, values in found}]

    def capacities(self, numbers: Numbers, draw: int) -> dict[str, Floats]:
        """Returns each source's capacity (kg/s) in one draw, by pollutant."""
        found: dict[str, Floats] = {}
        with self.project.inputs.findings.muted():
            conditions = DesignConditions(project := self.project_of(numbers, draw))
            for group in project.groups:
                plans = make_plans(
                    group, conditions.constraints(group), project.dischargers, project.inputs
                )
                found |= {
                    name: plan.capacity
                    for name, plan in zip(group.names, plans, strict=True)
                    if plan.by_rule
                }
        return found

    def warn_if_slow(self, runs: int) -> None:
        """Warns if the study must be read again for each of many `runs`."""
        inputs = self.project.inputs
        names = [
            x.name
            for x in self.parameters
            if not all(kind_of(inputs, quantity_at(inputs, p)) for p in x.paths)
        ]
        if names and runs > 200:
            inputs.findings.warn(
                Problem(
                    names[0],
                    f"cannot be varied in place, so the study is read {runs:,} times",
                    "To save time, use fewer `draws`",
                )
            )


def _readings(
    case: Case, *, everywhere: bool, judged: bool, loads: bool, integrated: bool = False
) -> Readings:
    """Yields each pollutant's values in each layer and medium, and if `judged` its verdicts."""
    project = case.project
    for group in project.groups:
        through_time = _integrated(project, group) if integrated else None
        for species, model in enumerate(case.models(group)):
            pollutant = group.members[species]
            found = through_time[species] if through_time else model.simulate().concentration
            if not everywhere:
                found = {key: values for key, values in found.items() if key not in (REACHES, BAY)}
            for key, values in found.items():
                reading = pollutant.name, key.layer, key.medium or "conc"
                yield reading, pollutant.variables.in_medium(key.medium, values)
            if loads and case.river and CONTROL_POINTS in found:
                flow = pick(case.river.water.flow, case.river.control_segment)
                passing = found[CONTROL_POINTS] * flow * pollutant.section.sign
                reading = pollutant.name, CONTROL_POINTS.layer, LOAD
                yield reading, passing * pollutant.variables.per_kg_s
            if judged and pollutant.section.has_standard and not project.has_statistic(pollutant):
                for layer, verdict in _verdicts(found, model.standards()).items():
                    yield (pollutant.name, layer, VERDICT), verdict


def _integrated(project: Project, group: PollutantGroup) -> list[dict[LayerKey, Floats]] | None:
    """Returns each species' concentrations at every step, unless its model is steady."""
    if project.is_steady(group):
        return None
    model_type = required(project.model_type(group.names[0]))
    parts = [part.simulations for part in model_type.integrate(project, group)]
    return [
        {key: np.vstack([each.concentration[key] for each in own]) for key in own[0].concentration}
        for own in zip(*parts, strict=True)
    ]


def _verdicts(
    found: dict[LayerKey, Floats], standards: dict[LayerKey, Floats]
) -> dict[str, Floats]:
    """Returns the `VERDICT` of each layer. A row fails if any of its media does."""
    verdicts: dict[str, Floats] = {}
    for key in (key for key in found if key in standards):
        values = np.nan_to_num(found[key]) if key.medium else found[key]  # an absent medium passes
        verdict = _verdict(values, standards[key])
        earlier = verdicts.get(key.layer)
        verdicts[key.layer] = verdict if earlier is None else np.maximum(earlier, verdict)
    return verdicts


def _verdict(found: Floats, standard: Floats) -> Floats:
    """Returns 1 where a standard fails, 0 where it is met, and -1 where either value is NaN.

    Both are in the models' units, in which a minimum is negated.
    """
    limit = standard + (JUST_MEETS - 1) * np.abs(standard)
    return 2 * (found > limit).astype(np.int8) + (found <= limit) - np.int8(1)
