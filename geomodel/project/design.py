"""The conditions at which advice holds: every step, a season's steps, or a design flow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geomodel.core.constraints import ConstraintSet
from geomodel.core.headroom import Receiving
from geomodel.core.periods import Periods
from geomodel.core.stacking import GroupModel, StackedConditions, StackedCriteria
from geomodel.domains.river.river import River
from geomodel.loads.group import PollutantGroup
from geomodel.project.criteria import periods_of
from geomodel.project.design_case import DesignCase
from geomodel.project.formula_limits import with_limits_at
from geomodel.project.project import Case, Project
from geomodel.project.river_through_time import RiverThroughTime
from geomodel.project.statistic_constraints import statistic_constraints
from geomodel.project.steps import dynamic_case, steady_cases
from geomodel.project.time_constraints import TimeConstraints, weight_of
from layers.arrays import Ints
from layers.problems import Problem, listing, refusal
from layers.required import required

MOST_TRACED = 30_000_000  # segments × steps × pollutants: about ten seconds
_MOST_LINEARISED = 400  # steps


class Waters(NamedTuple):
    """What limits a new outfall in some of the conditions."""

    by_species: Mapping[int, Receiving]  # whose standard it is
    criterion: str | None
    is_bound: bool = False  # a statistic's limit is held at each step, which is the safe side


class StatedFlow(NamedTuple):
    """A steady state that stands in for the study's own design flow."""

    name: str
    case: Case


@dataclass(frozen=True, eq=False)
class DesignConditions:
    """The flows and steps at which the advice for a year or a season holds."""

    project: Project
    season: str = ""  # the whole year if it has no name
    months: tuple[int, ...] = ()  # if only some of the season's count
    stated: StatedFlow | None = None

    @cached_property
    def seasons(self) -> list[DesignConditions]:
        """Those of each season, if these are the whole year's."""
        names = [] if self.season or self.stated else self.project.inputs.settings.capacity.seasons
        return [DesignConditions(self.project, name) for name in names]

    @cached_property
    def steps(self) -> Ints | None:
        """The time steps that count; None if nothing changes in time."""
        schedule = self.project.inputs.schedule
        section = self.project.inputs.settings.capacity
        if schedule is None:
            if section.design_flow or section.seasons:
                key = "design_flow" if section.design_flow else "seasons"
                hint = "Give flows by date, and a [time] table if they are dated records"
                raise refusal(f"[capacity] {key}", "nothing changes in time", hint)
            return None
        months = section.seasons.get(self.season, range(1, 13))
        steps = np.flatnonzero(np.isin(schedule.timeline.month, months))
        if not len(steps):
            raise refusal("[capacity] seasons", f'no step lies in "{self.season}"', "Remove it")
        return steps[np.isin(schedule.timeline.month[steps], self.months)] if self.months else steps

    @cached_property
    def design(self) -> DesignCase | None:
        """The steady state at the design flow, if the study has one."""
        design_flow = self.project.inputs.settings.capacity.design_flow
        if self.steps is None or design_flow is None:
            return None
        return DesignCase(self.project, self.steps, design_flow)

    @property
    def case(self) -> Case | None:
        """Its own steady state; None if advice holds at each of `steps`."""
        if self.stated:
            return self.stated.case
        return self.project.mean if self.steps is None else self.design

    @property
    def steady_states(self) -> dict[str, Case]:
        """By season. What is advised for the year holds at each season's design flow too."""
        return {x.season: x.case for x in (self, *self.seasons) if x.case}

    @cached_property
    def _dynamic(self) -> Case | None:
        schedule = self.project.inputs.schedule
        return dynamic_case(self.project, self.steps) if schedule and schedule.dynamic else None

    @cached_property
    def _every_step(self) -> Case:
        return self._dynamic or dynamic_case(self.project, self.steps)

    def dynamic(self, group: PollutantGroup) -> Case | None:
        """Returns the case of all steps in turn, if a group's water carries mass between them."""
        stores = self.project.inputs.schedule and not self.project.is_steady(group)
        return self._every_step if stores else self._dynamic

    def _can_trace(self, case: Case, group: PollutantGroup, segments: Ints) -> bool:
        """Returns whether loads into the `segments` can be followed through time soon enough."""
        project = self.project
        model_type = required(project.model_type(group.names[0]))
        if model_type.has_adjoint:
            return True
        if not project.is_steady(group):
            return model_type.can_trace(project, group)
        steps = len(case.inputs.seconds) * len(group)
        return tracing_work(required(project.rivers).river, segments, steps) <= MOST_TRACED

    def measured(self, group: PollutantGroup) -> PollutantGroup:
        """Returns a group with its mean loads in this season, which its capacities are set by."""
        if not self.season:
            return group
        totals = np.zeros((len(group), group.dischargers))
        seconds = 0.0
        for case in steady_cases(self.project, self.steps):
            lengths = case.inputs.seconds
            seconds += lengths.sum()
            for number, species in enumerate(group.members):
                shape = len(lengths), group.dischargers
                totals[number] += lengths @ np.broadcast_to(case.own_loads(species), shape)
        pairs = zip(group.members, totals / seconds, strict=True)
        return PollutantGroup([species.in_season(loads) for species, loads in pairs])

    def as_run(self, group: PollutantGroup | None = None) -> Iterator[Case]:
        """Yields the water of its steps as the run itself computes it.

        Steady steps at which none of a `group`'s standards holds are left out.
        """
        if self._dynamic:
            return iter([self._dynamic])
        if group is None or self.steps is None or not all(x.criterion for x in group.views):
            return steady_cases(self.project, self.steps)
        judged = [periods.steps for view in group.views if (periods := self.periods(view))]
        return steady_cases(self.project, np.unique(np.concatenate(judged))) if judged else iter(())

    def periods(self, view: PollutantGroup) -> Periods | None:
        """Returns those of the criterion that a group is under, or None if it has none here."""
        pollutant = view.members[view.judged_species]
        return periods_of(self.project.inputs, pollutant, required(view.criterion), self.steps)

    def takes_statistic(self, group: PollutantGroup) -> bool:
        """Returns whether any of a group's limits is on more than one step at a time."""
        criteria = filter(None, (view.criterion for view in group.views))
        return self.case is None and not all(each.holds_at_each_step for each in criteria)

    def _views(self, group: PollutantGroup) -> Iterator[tuple[PollutantGroup, DesignConditions]]:
        """Yields a group under each criterion that holds here, with its months' conditions."""
        for view in group.views:
            criterion = view.criterion
            if criterion is None or not criterion.statistic.months or self.steps is None:
                yield view, self
            elif self.design:
                if criterion.statistic.holds_in(self.design.months):
                    yield view, self
            elif self.periods(view):
                yield view, replace(self, months=criterion.statistic.months)

    def constraints(self, group: PollutantGroup) -> ConstraintSet | None:
        """Returns the controls of a group's capacities."""
        project = self.project
        if not (project.rivers or project.bay) and project.mean.model(group) is None:
            return None
        if not group.has_criteria:
            return self.at_each_step(group)
        parts = []
        titles = []
        for view, conditions in self._views(group):
            of_view = self._of_statistic if self.takes_statistic(view) else conditions.at_each_step
            if found := of_view(view):
                parts.append(found)
                titles.append(view.criterion.title if view.criterion else None)
        return StackedCriteria(parts, titles) if parts else None

    def _of_statistic(self, view: PollutantGroup) -> ConstraintSet | None:
        """Returns the controls of a group that is under a limit on a statistic."""
        project = self.project
        if (periods := self.periods(view)) is None:
            return None
        if not required(project.model_type(view.names[0])).linear:
            _require_few_steps(view, periods.steps)
        traced = self._traced(view, self._entries(view), "capacity")

        def cases() -> Iterator[Case]:
            steady = steady_cases(project, periods.steps, weight=weight_of(view))
            return iter(traced) if traced else steady

        return statistic_constraints(project, view, periods, cases)

    def _entries(self, group: PollutantGroup) -> Ints:
        """Returns the segment that each allocated source of a group enters."""
        project = self.project
        chosen = project.dischargers.in_order(diffuse=project.inputs.settings.capacity.diffuse)
        entries = project.rivers.river.source_segment[chosen] if project.rivers else chosen
        return np.tile(entries, len(group))

    def at_each_step(self, group: PollutantGroup) -> ConstraintSet:
        """Returns the controls of a group's limits, if no step may fail them."""
        project = self.project
        whole = self._whole(group, self._entries(group), "capacity")
        if whole:
            return whole[0] if len(whole) == 1 else StackedConditions(whole)
        has_standard = any(species.section.has_standard for species in group.members)
        if required(project.model_type(group.names[0])).linear or not has_standard:
            return TimeConstraints(project, group, self.steps)
        # Its model has to be linearised anew at every step.
        steps = required(self.steps)
        _require_few_steps(group, steps)
        models = [required(case.model(group)) for case in steady_cases(project, steps)]
        return StackedConditions(models, steps)

    def receiving(self, group: PollutantGroup, segments: Ints, what: str) -> Iterator[Waters]:
        """Yields the water that limits new loads at the `segments`, a few steps at a time."""
        for view, conditions in self._views(group):
            title = view.criterion.title if view.criterion else None
            if not self.takes_statistic(view):
                for model in conditions.models(view, segments, what):
                    yield Waters(dict(enumerate(model.models)), title)
            elif water := self._through_time(view):
                yield Waters({view.judged_species: water}, title)
            else:  # no statistic is above the highest step
                for model in conditions.models(view, segments, what):
                    yield Waters(dict(enumerate(model.models)), title, is_bound=True)

    def _through_time(self, view: PollutantGroup) -> RiverThroughTime | None:
        """Returns the water whose headroom is that of a statistic, if that can be found at once."""
        periods = self.periods(view)
        if periods is None or self.dynamic(view):
            return None
        return RiverThroughTime.of(self.project, view, periods)

    def models(self, group: PollutantGroup, segments: Ints, what: str) -> Iterator[GroupModel]:
        """Yields the controls of new loads at the `segments`, for a few steps at a time."""
        if whole := self._whole(group, segments, what):
            yield from whole
            return
        for case in steady_cases(self.project, self.steps, weight=weight_of(group)):
            if model := case.model(group):
                yield model

    def _whole(self, group: PollutantGroup, segments: Ints, what: str) -> list[GroupModel]:
        """Returns the controls of all its conditions, unless they are many steady steps."""
        states = list(self.steady_states.values()) or self._traced(group, segments, what)
        if criterion := group.criterion:
            states = [state for state in states if criterion.statistic.holds_in(state.months)]
        models = (state.model(with_limits_at(group, state)) for state in states)
        return list(filter(None, models))

    def _traced(self, group: PollutantGroup, segments: Ints, what: str) -> list[Case]:
        """Returns the case of all steps in turn, if the water needs it and it is not too large."""
        if (case := self.dynamic(group)) is None:
            return []
        if self._can_trace(case, group, segments):
            return [case]
        if any(species.section.has_standard for species in group.members):
            cause = (
                f"the run is too large to trace each load through time, so {what} is found "
                "as if each step were steady, and may be less than the water can take"
            )
            hint = "Shorten `period`, lengthen `step`, or clip the network"
            self.project.inputs.findings.warn(Problem("[time]", cause, hint))
        return []


def _require_few_steps(group: PollutantGroup, steps: Ints) -> None:
    if len(steps) > _MOST_LINEARISED:
        cause = (
            f"{listing(group.names)} is not linear in its loads, so capacity is found for up "
            f"to {_MOST_LINEARISED} steps, and the study has {len(steps):,}"
        )
        raise refusal("[capacity]", cause, "Give a `design_flow`, or a longer `step`")


_START = 2000  # what starting a trace costs, in segments × steps


def tracing_work(river: River, segments: Ints, steps: int) -> float:
    """Returns about how many segments × steps it takes to trace loads from the `segments`."""
    links = river.segments.links
    below = links.weighted(np.ones(len(links.upper)))
    with np.errstate(over="ignore"):  # braids count each path
        reached = np.minimum(below.solve_transposed(np.ones(links.size)), links.size)
    return float((reached[segments] * steps + _START + links.size / 50).sum())
