"""The layered bay's place in a study."""

from __future__ import annotations

from collections.abc import Sequence

from geomodel.core.coupling import DownstreamModel, Inflow
from geomodel.loads.group import PollutantGroup
from geomodel.project.bay_model import models_of
from geomodel.project.coupling import DownstreamType
from geomodel.project.project import Case
from geomodel.study.settings import Settings


class LayeredBayType(DownstreamType):
    """A bay or lake whose flow is computed in layers, with first-order reactions."""

    title = "layered bay"
    has_adjoint = True

    def wanted(self, settings: Settings) -> bool:
        return settings.has_layers

    def build_fed(
        self, case: Case, group: PollutantGroup, inflow: Inflow | None
    ) -> Sequence[DownstreamModel]:
        from geomodel.models.layered_bay.dynamic import DynamicFate
        from geomodel.models.layered_bay.fate import LayeredFate

        return models_of((DynamicFate if case.dynamic else LayeredFate).of(case, group, inflow))
