"""How sure the results are."""

from __future__ import annotations

from geomodel.analyses.own_results.feature import OwnResults
from geomodel.analyses.sampling.keys import UncertaintyKeys
from geomodel.analyses.uncertainty.results import describe_uncertainty
from geomodel.project.analysis import Analysis, Run
from geomodel.study.settings import Conflicts, Settings


class Uncertainty(Analysis):
    """Percentiles of concentrations and capacities, and chances of failing, by Monte Carlo."""

    title = "Monte Carlo"
    keys = (UncertaintyKeys,)
    after = (OwnResults,)

    def check(self, settings: Settings) -> Conflicts:
        if UncertaintyKeys.given_in(settings) and not self.wanted(settings):
            hint = 'Give one as, say, { lognormal = { mean = "4 m3/s", sd = "3 m3/s" } }'
            yield "[uncertainty]", "no quantity is a distribution", hint

    def wanted(self, settings: Settings) -> bool:
        return bool(settings.provenance.uncertain)

    def finish(self, run: Run) -> None:
        run.step("Monte Carlo runs")
        describe_uncertainty(run.results, run.project)
