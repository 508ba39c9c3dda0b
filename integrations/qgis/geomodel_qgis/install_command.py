"""The algorithm that installs the command."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingParameterFile

from .algorithm import Algorithm
from .command import chosen_command
from .installing import WHAT_IT_TAKES, install


class InstallCommand(Algorithm):
    NAME = "install_command"
    TITLE = "Install the geomodel command"
    HELP = (
        "Installs or updates the program that does the calculations. It goes into the folder "
        f"geomodel-env of your QGIS profile, and changes nothing else. {WHAT_IT_TAKES}"
    )

    def initAlgorithm(self, config: Any = None) -> None:
        words = "Python 3.11 or newer (leave empty to search for it)"
        self.addParameter(QgsProcessingParameterFile("PYTHON", words, optional=True))
        self.addOutput(QgsProcessingOutputFile("COMMAND", "The command"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        command = install(self.parameterAsFile(parameters, "PYTHON", context), feedback)
        if chosen_command():
            feedback.pushWarning(f"The setting names {chosen_command()}. Clear it to use this one.")
        return {"COMMAND": command}
