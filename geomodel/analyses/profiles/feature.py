"""Concentrations along a river."""

from __future__ import annotations

from geomodel.analyses.compliance.feature import Compliance
from geomodel.analyses.compliance.history import histories
from geomodel.analyses.profiles.results import describe_plume, describe_profiles
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run


class Profiles(Analysis):
    """The main stem and the worst rivers that fail, or the stems that the study names."""

    after = (Compliance,)

    def of_pollutant(self, run: Run, group: PollutantGroup, species: int) -> None:
        history = run.once(histories).by_pollutant.get(group.names[species])
        if history and "reaches" in history.maxima:
            describe_profiles(run.results, run.project, group, species, history)
            settings = run.project.inputs.settings
            if settings.is_dynamic and settings.has_dispersion:
                describe_plume(run.results, run.project, group.members[species], history)
