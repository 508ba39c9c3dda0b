"""The usual Processing dialog, with pickers that fill themselves in, and a link to the report."""

from __future__ import annotations

import html
from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis.PyQt.QtCore import QEvent, QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QTextBrowser, QTextEdit

from .prefilling import Prefiller


class Dialog(AlgorithmDialog):
    def __init__(self, algorithm: Any, parent: Any) -> None:
        super().__init__(algorithm, parent=parent.window() if parent else None)
        self.algorithmFinished.connect(self._link_to_report)
        self._log = self.findChild(QTextEdit, "txtLog")
        if isinstance(self._log, QTextBrowser):
            self._log.setOpenLinks(False)  # it would show the report in place of the log
        if self._log is not None:
            self._log.viewport().installEventFilter(_LinkOpener(self._log))
        if algorithm.parameterDefinition("RIVERS"):
            self._prefiller = Prefiller(self)

    def _link_to_report(self, is_successful: bool, results: dict) -> None:
        if is_successful and results.get("REPORT"):
            address = bytes(QUrl.fromLocalFile(results["REPORT"]).toEncoded()).decode()
            self.setInfo(f'<a href="{html.escape(address)}">Open the report</a>', False, False)


class _LinkOpener(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.MouseButtonRelease:
            address = self.parent().anchorAt(event.pos())
            if address.startswith("file:"):
                QDesktopServices.openUrl(QUrl.fromEncoded(address.encode()))
                return True
        return False
