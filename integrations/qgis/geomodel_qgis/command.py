"""Find the geomodel command, and make sure that it is one that this plugin can drive."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException

from .processes import IS_WINDOWS, run_program

SETTING = "GEOMODEL_COMMAND"
OLDEST_VERSION = (0, 1, 0)
_WHERE_SET = "Settings > Options > Processing > Providers > geomodel"
_INSTALL = (
    'Run "Install the geomodel command" in the Processing toolbox (geomodel:install_command), '
    f"or give the path of the command in {_WHERE_SET}."
)


class NoCommand(QgsProcessingException):
    """There is no command that works, and installing one would help."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} {_INSTALL}")
        self.cause = cause


def own_environment() -> Path:
    """Returns the folder, in the user's QGIS profile, into which the plugin installs."""
    return Path(QgsApplication.qgisSettingsDirPath(), "geomodel-env")


def own_program(name: str) -> Path:
    return own_environment() / (f"Scripts/{name}.exe" if IS_WINDOWS else f"bin/{name}")


def chosen_command() -> str:
    """Returns what the setting holds, which is empty unless the user has filled it in."""
    return str(ProcessingConfig.getSetting(SETTING) or "").strip().strip('"')


def find_command() -> str:
    """Returns the command of the setting, or else the plugin's own, or else that on the PATH."""
    chosen = chosen_command()
    if chosen:
        fault = fault_of(chosen)
        if fault:
            raise QgsProcessingException(f"{fault} Correct or clear its path in {_WHERE_SET}.")
        return chosen
    faults = []
    for command in filter(None, map(shutil.which, [str(own_program("geomodel")), "geomodel"])):
        faults.append(fault_of(command))
        if not faults[-1]:
            return command
    raise NoCommand(faults[0] if faults else "The geomodel command was not found.")


def fault_of(command: str) -> str:
    """Returns why a command cannot be used, or nothing if it can."""
    if Path(command).suffix.lower() in (".bat", ".cmd"):  # Windows would hand it to a shell
        return f"{command} is a batch file, but geomodel.exe is needed."
    try:
        answer = run_program([command, "--version"])
    except OSError as error:
        return f"The geomodel command {command} cannot be started ({error.strerror})."
    found = re.search(r", version (\d+)\.(\d+)\.(\d+)", answer.output)
    if answer.status or not found:
        said = (answer.errors or answer.output).strip().splitlines()[-1:]
        return (
            f"{command} is not a working geomodel command. It said: {''.join(said) or 'nothing'}."
        )
    version = tuple(map(int, found.groups()))
    # `recognise` is the newest part of the command that the plugin uses.
    if version < OLDEST_VERSION or run_program([command, "recognise", "--help"]).status:
        number = ".".join(found.groups())
        return f"The geomodel command {command} (version {number}) is too old for this plugin."
    return ""
