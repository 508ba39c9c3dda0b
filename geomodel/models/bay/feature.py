"""The bay model's place in a study."""

from __future__ import annotations

from geomodel.core.coupling import Inflow
from geomodel.loads.group import PollutantGroup
from geomodel.models.bay.fate import SteadyFate
from geomodel.project.bay_model import BayModel, models_of
from geomodel.project.coupling import DownstreamType
from geomodel.project.project import Case
from geomodel.study.settings import Settings


class BayType(DownstreamType):
    """A bay or lake, mixed over its depth, with first-order reactions."""

    title = "bay"

    def wanted(self, settings: Settings) -> bool:
        return settings.bay is not None and not settings.has_layers

    def build_fed(self, case: Case, group: PollutantGroup, inflow: Inflow | None) -> list[BayModel]:
        return models_of(SteadyFate.of(case, group, inflow))
