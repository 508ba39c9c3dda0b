"""Prediction intervals, and how much of each number is correction."""

from __future__ import annotations

from geomodel.analyses.capacity.feature import CapacityAnalysis, capacities_found
from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.intervals.capacity import describe_capacity_range
from geomodel.analyses.intervals.concentrations import describe_correction, describe_intervals
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run
from geomodel.study.settings import Settings


class PredictionIntervals(Analysis):
    """What follows from the `corrections` that a calibration has left in a study."""

    after = (Compliance, CapacityAnalysis)

    def wanted(self, settings: Settings) -> bool:
        return any(each.corrections for each in settings.pollutants.values())

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        describe_correction(run.results, run.project, group, species)
        describe_intervals(run.results, run.project, group.members[species])

    def of_group(self, run: Run, group: PollutantGroup) -> None:
        plans = run.once(capacities_found)[group].of_year
        describe_capacity_range(run.results, run.conditions, group, plans)
