"""A river's computed flow in the results."""

from __future__ import annotations

from typing import cast

from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.hydraulics.cautions import warn_of_transport
from geomodel.analyses.hydraulics.gathering import gathered
from geomodel.analyses.hydraulics.results import (
    describe_levels,
    describe_method,
    describe_reaches,
    describe_series,
)
from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.project.analysis import Analysis, Run
from geomodel.study.settings import Settings
from layers.required import required


class Hydraulics(Analysis):
    """Each reach's means, the series through time, and the long profile of the water level."""

    after = (Compliance,)

    def wanted(self, settings: Settings) -> bool:
        return settings.hydraulics is not None

    def start(self, run: Run) -> None:
        project = run.project
        river = cast(FlowingRiver, required(project.rivers).river)
        run.step("Solving for the flow")
        history = gathered(project, river)
        describe_method(run.results, project.inputs, river)
        describe_reaches(run.results, project.inputs, river, history)
        describe_levels(run.results, project, river, history)
        if project.inputs.schedule:
            describe_series(run.results, history)
        if project.pollutants:
            warn_of_transport(project.inputs, river)
