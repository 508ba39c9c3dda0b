"""The algorithms that take a study file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
)

from .algorithm import Algorithm
from .installing import command_or_offer
from .running import Session


def _study_parameter() -> QgsProcessingParameterFile:
    return QgsProcessingParameterFile("STUDY", "Study file", fileFilter="Study files (*.toml)")


class RunStudy(Algorithm):
    NAME = "run_study"
    TITLE = "Run a study file"
    HELP = (
        "Runs a study file and loads its results. Use it to repeat or extend the study.toml that "
        "the other tools save.\nIt reads the files that the study names, so save your edits first."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(_study_parameter())
        self.add_results_folder()

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        study = Path(self.parameterAsFile(parameters, "STUDY", context)).absolute()
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        return Session(command_or_offer(feedback), context.project(), feedback).run(study, folder)


class CheckStudy(Algorithm):
    NAME = "check_study"
    TITLE = "Check a study file"
    HELP = (
        "Lists every problem in the inputs of a study, and computes nothing. The problems also "
        "come as a layer, with a point on each feature at fault. To zoom to a problem, select its "
        "row in the attribute table."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(_study_parameter())
        self.addParameter(
            QgsProcessingParameterFileDestination("OUTPUT", "Problems", "GeoPackage (*.gpkg)")
        )
        self.addOutput(QgsProcessingOutputNumber("ERRORS", "Number of errors"))
        self.addOutput(QgsProcessingOutputNumber("WARNINGS", "Number of warnings"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        study = Path(self.parameterAsFile(parameters, "STUDY", context)).absolute()
        path = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        found = Session(command_or_offer(feedback), context.project(), feedback).check(study, path)
        for problem in found["warnings"]:
            feedback.pushWarning(problem["message"])
        for problem in found["errors"]:
            feedback.reportError(problem["message"])
        errors = len(found["errors"])
        warnings = len(found["warnings"])
        feedback.pushInfo(f"Errors: {errors}. Warnings: {warnings}.")
        return {"OUTPUT": str(path), "ERRORS": errors, "WARNINGS": warnings}
