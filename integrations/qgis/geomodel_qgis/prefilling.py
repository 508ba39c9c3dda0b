"""Fill in the pickers of a dialog when the command knows the chosen rivers as a product."""

from __future__ import annotations

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsTask,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from .command import find_command
from .exporting import export_features
from .processes import run_program

_SAMPLE = 1000  # features; a product is known by its fields
_TASKS: set[QgsTask] = set()  # Python must keep a task until it ends, even if its dialog closes


def _recognise(task: QgsTask, sample: Path) -> dict[str, Any] | None:
    try:
        answer = run_program([find_command(), "recognise", sample])
        return None if answer.status else json.loads(answer.output)
    finally:
        shutil.rmtree(sample.parent, ignore_errors=True)


class Prefiller(QObject):
    """It never changes what the user has chosen, and takes its own choices back for a new layer."""

    def __init__(self, dialog: Any) -> None:
        super().__init__(dialog)
        self._dialog = dialog
        self._panel = dialog.mainWidget()
        self._rivers_id = ""
        self._known: dict[str, Any] = {}  # the command's answer
        self._filled: dict[str, dict[str, str]] = {"rivers": {}, "catchments": {}}
        self._panel.wrappers["RIVERS"].widgetValueHasChanged.connect(self._ask)
        self._panel.wrappers["CATCHMENTS"].widgetValueHasChanged.connect(self._fill_catchments)
        self._ask()

    def _layer(self, table: str) -> QgsVectorLayer | None:
        value = self._panel.wrappers[table.upper()].parameterValue()
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source.staticValue()
        if isinstance(value, str):
            value = QgsProcessingUtils.mapLayerFromString(value, self._panel.processing_context)
        return value if isinstance(value, QgsVectorLayer) else None

    def _ask(self, *_: Any) -> None:
        layer = self._layer("rivers")
        layer_id = layer.id() if layer is not None else ""
        if layer_id == self._rivers_id:
            return
        self._rivers_id = layer_id
        self._known = {}
        self._take_back("rivers")
        self._take_back("catchments")
        if layer is None:
            return
        sample = Path(tempfile.mkdtemp(), "rivers.gpkg")
        try:
            export_features(layer, layer.getFeatures(QgsFeatureRequest().setLimit(_SAMPLE)), sample)
        except QgsProcessingException:  # a run will say why
            shutil.rmtree(sample.parent, ignore_errors=True)
            return

        def answered(error: Exception | None, known: dict[str, Any] | None = None) -> None:
            _TASKS.discard(task)
            if (
                known
                and known["product"]
                and not sip.isdeleted(self)
                and layer_id == self._rivers_id
            ):
                self._known = known
                if self._fill("rivers"):
                    words = (
                        f"The rivers are {known['product']}. Their fields and units are filled in."
                    )
                    self._dialog.messageBar().pushInfo("", words)
                self._fill("catchments")

        task = QgsTask.fromFunction(
            "Recognising the rivers", _recognise, sample, on_finished=answered
        )
        _TASKS.add(task)
        QgsApplication.taskManager().addTask(task)

    def _fill_catchments(self, *_: Any) -> None:
        self._take_back("catchments")
        self._fill("catchments")

    def _fill(self, table: str) -> bool:
        """Fills in all of a table's known keys or none, since they belong together."""
        layer = self._layer(table)
        keys = {f"{table}.{key}": value for key, value in self._known.get(table, {}).items()}
        if layer is None or not keys:
            return False
        rivals = [
            *keys,
            *(["rivers.to", "rivers.from_node", "rivers.runoff"] if table == "rivers" else []),
        ]
        values: dict[str, str] = {}
        for question in self._dialog.algorithm().questions():
            names = [parameter.name() for parameter in question.parameters()]
            if question.key in rivals and any(map(self._value, names)):
                return False
            if question.key in keys:
                values.update(question.filled_from(keys[question.key]))
        fields = {name.lower(): name for name in layer.fields().names()}
        values = {k: v if k.endswith("_UNIT") else fields.get(v.lower()) for k, v in values.items()}
        if not all(values.values()):
            return False
        for name, value in values.items():
            self._set(name, value)
        self._filled[table] = values
        return True

    def _take_back(self, table: str) -> None:
        for name, value in self._filled[table].items():
            if self._value(name) == value:
                self._set(name, None)
        self._filled[table] = {}

    def _value(self, name: str) -> Any:
        return self._panel.wrappers[name].parameterValue()

    def _set(self, name: str, value: str | None) -> None:
        self._panel.wrappers[name].setParameterValue(value, self._panel.processing_context)
