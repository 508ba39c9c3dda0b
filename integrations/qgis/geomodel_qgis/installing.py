"""Install the command into a Python environment of its own, apart from QGIS's Python."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

from qgis import utils
from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtWidgets import QMessageBox

from .command import NoCommand, fault_of, find_command, own_environment, own_program
from .main_thread import on_main_thread
from .processes import run_program

# It comes with the plugin, so that the two always match, and no registry is asked for our name.
_SOURCE = Path(__file__).with_name("geomodel-water.zip")
_PYTHONS = ("python3.13", "python3.12", "python3.11", "python3", "python", "py")
_IS_NEW_ENOUGH = "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11))"
WHAT_IT_TAKES = "It downloads Python libraries, and needs about 1.5 GB of disk space."


def command_or_offer(feedback: QgsProcessingFeedback) -> str:
    """Returns the command. If there is none and QGIS has a window, it offers to install one."""
    try:
        return find_command()
    except NoCommand as missing:
        if utils.iface is None or not on_main_thread(_user_agrees, missing.cause):
            raise
    return install("", feedback)


def _user_agrees(cause: str) -> bool:
    text = f"{cause}\n\nInstall it now, into {own_environment()}?\n{WHAT_IT_TAKES}"
    answer = QMessageBox.question(utils.iface.mainWindow(), "geomodel", text)
    return answer == QMessageBox.StandardButton.Yes


def install(python: str, feedback: QgsProcessingFeedback) -> str:
    """Installs with the given Python, or with one that it finds, and returns the command."""
    if not _SOURCE.is_file():
        raise QgsProcessingException(
            f"This copy of the plugin has no {_SOURCE.name}. Install the plugin from its zip."
        )
    python = _suitable_python(python)
    feedback.setProgressText(f"Installing geomodel into {own_environment()}")
    is_new = not own_program("python").exists()
    pip = [own_program("python"), "-m", "pip", "install", "--disable-pip-version-check"]
    steps = [[python, "-m", "venv", "--clear", own_environment()]] if is_new else []
    steps.append([*pip, "--prefer-binary", "--upgrade", _SOURCE])
    try:
        for words in steps:
            answer = run_program(words, feedback, feedback.pushConsoleInfo)
            if answer.status:
                hint = "Check the network connection and the free disk space."
                raise QgsProcessingException(f"geomodel was not installed. {hint}\n{answer.errors}")
    except QgsProcessingException:
        if is_new:
            shutil.rmtree(own_environment(), ignore_errors=True)
        raise
    command = str(own_program("geomodel"))
    fault = fault_of(command)
    if fault:
        raise QgsProcessingException(f"{fault} Delete {own_environment()}, and install again.")
    feedback.pushInfo(f"Installed {command}")
    return command


def _suitable_python(given: str) -> str:
    of_qgis = [str(Path(sys.prefix, name)) for name in ("python.exe", "bin/python3")]
    for python in filter(None, map(shutil.which, [given] if given else [*_PYTHONS, *of_qgis])):
        try:
            if run_program([python, "-c", _IS_NEW_ENOUGH]).status == 0:
                return python
        except OSError:
            continue
    cause = f"{given} is not one" if given else "none was found"
    raise QgsProcessingException(
        f"geomodel needs Python 3.11 or newer, with its venv module, but {cause}. Install it from "
        'python.org (on Debian or Ubuntu, install python3-venv), and run "Install the geomodel '
        'command" again.'
    )
