"""What the report needs of the models, taken while they are at hand."""

from __future__ import annotations

from geomodel.analyses.apportionment.feature import Apportionment
from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.compliance.history import histories
from geomodel.analyses.what_if.causes import causes_at_worst_place
from geomodel.analyses.what_if.responses import NOT_LINEAR, responses_of
from geomodel.core.result_set import MOST_MAPPED_REACHES
from geomodel.project.analysis import Analysis, Run
from geomodel.project.project import ModelType


class WhatIf(Analysis):
    """Linear responses as plain arrays, with which the page recomputes concentrations."""

    title = "what-if"
    after = (Compliance, Apportionment)

    def why_not(self, model_type: ModelType) -> str:
        return "" if model_type.linear else NOT_LINEAR

    def finish(self, run: Run) -> None:
        if not run.for_report:
            return
        project = run.project
        results = run.results
        too_large = project.rivers and len(project.rivers.river.length) > MOST_MAPPED_REACHES
        results.what_if = {} if too_large else responses_of(project)
        for pollutant in project.pollutants:
            history = run.once(histories).by_pollutant.get(pollutant.name)
            if causes := causes_at_worst_place(
                run.conditions, results, pollutant.variables, history
            ):
                results.causes[pollutant.name] = causes
