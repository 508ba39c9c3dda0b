"""The eutrophication model's place in a study."""

from __future__ import annotations

from collections.abc import Sequence

from geomodel.core.builder import ResultSetBuilder
from geomodel.core.model import Model
from geomodel.loads.group import PollutantGroup
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.linearising import LinearisedModel
from geomodel.project.project import Case, ModelType, Project
from geomodel.study.conflicts import NOT_DYNAMIC
from geomodel.study.settings import Conflicts, Settings
from layers.problems import Problem
from layers.required import required


class EutrophicationType(ModelType):
    """Nutrients, algae and oxygen by the RCA kinetics, in rivers, a bay or both."""

    title = "eutrophication"
    keys = (EutrophicationKeys,)
    linear = False

    def check(self, settings: Settings) -> Conflicts:
        section = EutrophicationKeys.given_in(settings)
        users = [name for name, each in settings.pollutants.items() if each.in_eutrophication]
        if section is None:
            hint = "Add a [eutrophication] table"
            yield from (
                (f"[pollutants.{name}]", "its pools have no kinetics", hint) for name in users
            )
            return
        if not (users or section.box):
            hint = "Give pollutants `pools` or `measures`, or add a `box`"
            yield "[eutrophication]", "nothing uses it", hint
        if settings.is_dynamic and not settings.hydraulics:
            yield NOT_DYNAMIC

    def wanted(self, settings: Settings) -> bool:
        return EutrophicationKeys.given_in(settings) is not None

    def claims(self, settings: Settings, pollutant: str) -> bool:
        return settings.pollutants[pollutant].in_eutrophication

    def build(self, case: Case, group: PollutantGroup) -> Sequence[Model]:
        from geomodel.models.eutrophication.bay import FEW_CELLS
        from geomodel.models.eutrophication.scaling import search_by_scaling

        models = self._models(case, group)
        credit = required(EutrophicationKeys.given_in(case.inputs.settings)).credit
        bay = case.project.bay
        if not credit or (bay and (len(bay.added) > FEW_CELLS or bay.shore.section.depth_layers)):
            search_by_scaling(models, group, credit=credit)
        return models

    def _models(self, case: Case, group: PollutantGroup) -> Sequence[LinearisedModel]:
        from geomodel.models.eutrophication.fate import Nutrients
        from geomodel.models.eutrophication.model import EutrophicationModel

        settings = case.inputs.settings
        if settings.has_dispersion and not settings.bay:
            from geomodel.models.eutrophication.cells import CellNutrientModel, NutrientsInCells

            in_cells = NutrientsInCells(case, group)
            return [CellNutrientModel(in_cells, n, settings.capacity) for n in range(len(group))]
        if settings.has_dispersion:
            cause = "with a bay, its rivers are plug flow at their mean, with no dispersion or tide"
            case.inputs.findings.warn(Problem("[eutrophication]", cause))
        fate = Nutrients(case, group)
        return [EutrophicationModel(fate, case, species) for species in range(len(group))]

    def describe(self, project: Project, results: ResultSetBuilder) -> None:
        section = required(EutrophicationKeys.given_in(project.inputs.settings))
        if section.box:
            from geomodel.models.eutrophication.box import describe_box

            describe_box(results, section, project.inputs.findings)
