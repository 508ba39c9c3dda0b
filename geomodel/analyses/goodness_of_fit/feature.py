"""How well the model matches the samples."""

from __future__ import annotations

from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.compliance.history import histories
from geomodel.analyses.goodness_of_fit.loads import describe_load_fit
from geomodel.analyses.goodness_of_fit.results import describe_fit
from geomodel.project.analysis import Analysis, Run


class GoodnessOfFit(Analysis):
    """Each sample beside its modelled value, and scores for the whole."""

    after = (Compliance,)

    def finish(self, run: Run) -> None:
        if run.project.samples:
            describe_fit(run.results, run.project, run.once(histories).by_pollutant)
        describe_load_fit(run.results, run.project)
