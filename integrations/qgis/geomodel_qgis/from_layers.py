"""The algorithms that make a study from the project's layers, and run it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingParameterDefinition,
)

from . import forms
from .algorithm import Algorithm
from .draft import STUDY, drafting, input_files, require_replaceable
from .installing import command_or_offer
from .questions import Answers, Question
from .running import Session

_ON_EVERY_DIALOG = (
    "\nWrite every value with its unit. Selections, filters and unsaved edits are used as you see "
    "them.\nThe folder also gets study.toml and copies of the layers. Edit that file to add "
    'pollutants, seasons or scenarios, and use "Run a study file".'
)


class FromLayers(Algorithm):
    FORM = forms.Form([], [])
    NEEDED: Sequence[Sequence[str]] = ()  # groups of parameters; one of each must be filled in

    def shortHelpString(self) -> str:
        return self.HELP + _ON_EVERY_DIALOG

    def questions(self) -> list[Question]:
        return [*self.FORM.main, *self.FORM.advanced]

    def initAlgorithm(self, config: Any = None) -> None:
        for question in self.questions():
            for parameter in question.parameters():
                if question in self.FORM.advanced:
                    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
                    parameter.setFlags(parameter.flags() | advanced)
                self.addParameter(parameter)
        self.add_results_folder()
        self.addOutput(QgsProcessingOutputFile("STUDY", "Study file"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        answers = Answers(self, parameters, context, feedback)
        self._require_one_of_each(answers)
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        require_replaceable(folder)
        session = Session(command_or_offer(feedback), context.project(), feedback)
        with drafting(folder) as draft:
            feedback.setProgressText("Copying the layers")
            draft.pollutant = answers.text("POLLUTANT").strip()
            draft.set("title", f"{self.TITLE}: {draft.pollutant}")  # unless the user gives one
            for question in self.questions():
                question.write(answers, draft)
            draft.write()
            with session.released(input_files(folder)):
                require_replaceable(folder)  # saved edits reach a GeoPackage when it is closed
                session.compute(draft.study, folder)
                draft.move_to(folder)
        return {**session.show(folder), "STUDY": str(folder / STUDY)}

    def _require_one_of_each(self, answers: Answers) -> None:
        def listed(names: Sequence[str]) -> str:
            known = [name for name in names if self.parameterDefinition(name)]
            return "; ".join(f'"{answers.title(name)}" ({name})' for name in known)

        for names in forms.ALTERNATIVES:
            given = [name for name in names if answers.has(name)]
            if len(given) > 1:
                raise QgsProcessingException(f"Fill in only one of these: {listed(given)}.")
        of_outfalls = [forms.LOADS_OF_OUTFALLS] if answers.has("OUTFALLS") else []
        for names in (*self.NEEDED, *of_outfalls):
            if not any(map(answers.has, names)):
                raise QgsProcessingException(f"Fill in one of these: {listed(names)}.")


class RiverCapacity(FromLayers):
    NAME = "river_capacity"
    TITLE = "River capacity"
    HELP = (
        "Finds where rivers exceed a standard, and how much load each outfall may discharge.\n"
        "If the rivers are a published product, such as NHDPlus, their fields and units are filled "
        "in. Catchments, lakes and districts are under the advanced parameters."
    )
    FORM = forms.joined(forms.RIVERS, forms.OUTFALLS, forms.POLLUTANT)
    NEEDED = (forms.STANDARDS,)


class BayCapacity(FromLayers):
    NAME = "bay_capacity"
    TITLE = "Bay capacity"
    HELP = (
        "Finds where a bay, estuary or lake exceeds a standard, and how much load each outfall may "
        "discharge. The model is steady, and averaged over the depth.\nThe standard does not apply "
        "in the mixing zone around an outfall. Without mixing zones, the capacity depends on the "
        "size of the cells. A raster of depths, or soundings, are under the advanced parameters."
    )
    FORM = forms.joined(forms.BAY, forms.OUTFALLS, forms.POLLUTANT)
    NEEDED = (forms.STANDARDS,)


class SiteDischarge(FromLayers):
    NAME = "site_discharge"
    TITLE = "Site a new discharge"
    HELP = (
        "Ranks the places where a new discharge can go without exceeding the standard. Give the "
        "present outfalls too, because they use part of the capacity.\nChoose rivers, a bay, or "
        "both. The bay is under the advanced parameters."
    )
    FORM = forms.joined(
        forms.optional(forms.RIVERS),
        forms.optional(forms.OUTFALLS),
        forms.POLLUTANT,
        forms.NEW_DISCHARGE,
        forms.all_advanced(forms.optional(forms.BAY)),
    )
    NEEDED = (("RIVERS", "BAY"), forms.STANDARDS, forms.NEW_LOADS)
