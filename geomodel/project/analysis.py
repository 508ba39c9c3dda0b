"""What every analysis provides, and what a run hands to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from geomodel.core.builder import ResultSetBuilder
from geomodel.loads.group import PollutantGroup
from geomodel.parallel.progress import Step
from geomodel.project.design import DesignConditions
from geomodel.project.project import ModelType, Project
from geomodel.study.settings import Feature, Settings

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Run:
    """One project being solved."""

    project: Project
    results: ResultSetBuilder
    step: Step  # tells the user what is being done
    for_report: bool = True
    _shared: dict[Any, Any] = field(default_factory=dict)

    def once(self, compute: Callable[[Run], T]) -> T:
        """Returns what several analyses need, computed for the first that asks."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        return self._shared[compute]

    @cached_property
    def conditions(self) -> DesignConditions:
        """Those at which advice for the whole year holds."""
        return DesignConditions(self.project)


class Analysis(Feature):
    """A question that can be asked of any model.

    A run calls `start` on every analysis. For each group it then calls `begin_group`,
    `of_pollutant` for each species, and `of_group`. Last comes `finish`. Each stage goes through
    the registry in order.
    """

    after: tuple[type[Analysis], ...] = ()  # those whose results it reads
    title = ""  # in the manual's table of what works with what, if it is a question about water

    def why_not(self, model_type: ModelType) -> str:
        """Returns the reason that it has no answer for a kind of model, if there is one."""
        return ""

    def wanted(self, settings: Settings) -> bool:
        """Returns whether a study asks for it."""
        return True

    def start(self, run: Run) -> None:
        """Adds what concerns no single pollutant."""

    def begin_group(self, run: Run, group: PollutantGroup) -> None:
        """Starts any work for `of_group` that another thread can do meanwhile."""

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        """Adds what concerns one pollutant."""

    def of_group(self, run: Run, group: PollutantGroup) -> None:
        """Adds what concerns pollutants that are limited together."""

    def finish(self, run: Run) -> None:
        """Adds what needs the results of all pollutants."""
