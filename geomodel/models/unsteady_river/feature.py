"""The place in a study of a river that is solved in cells."""

from __future__ import annotations

from collections.abc import Sequence

from geomodel.core.coupling import UpstreamModel
from geomodel.loads.group import PollutantGroup
from geomodel.project.coupling import UpstreamType
from geomodel.project.project import Case
from geomodel.study.settings import Settings


class UnsteadyRiverType(UpstreamType):
    """Advection and dispersion on the flow that [hydraulics] computes."""

    title = "rivers with dispersion"
    title_through_time = "rivers that flow, dynamic"
    one_step_at_a_time = False
    has_adjoint = True

    def wanted(self, settings: Settings) -> bool:
        return settings.hydraulics is not None

    def claims(self, settings: Settings, pollutant: str) -> bool:
        return settings.has_dispersion

    def build(self, case: Case, group: PollutantGroup) -> Sequence[UpstreamModel]:
        from geomodel.models.unsteady_river.fate import Fate
        from geomodel.models.unsteady_river.model import UnsteadyRiverModel

        fate = Fate(case, group)
        section = case.inputs.settings.capacity
        return [UnsteadyRiverModel(fate, species, section) for species in range(len(group))]
