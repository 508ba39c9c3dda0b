"""What runs inside the desktop QGIS: `Profile.desktop` starts this file, which does one job.

The job is a file with a function `main(user, **given)`. It acts through `User`.
"""

import json
import os
import runpy
import time
import traceback
from pathlib import Path


class User:
    """Does what a user does with the mouse."""

    def __init__(self):
        from qgis.core import QgsProject
        from qgis.utils import iface

        self.iface = iface
        self.project = QgsProject.instance()

    def wait(self, is_done, seconds=240):
        from qgis.PyQt.QtWidgets import QApplication

        deadline = time.monotonic() + seconds
        while not is_done():
            assert time.monotonic() < deadline, "waited too long"
            QApplication.processEvents()
            time.sleep(0.02)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def add(self, source, name, provider="ogr"):
        from qgis.core import QgsVectorLayer

        return self.project.addMapLayer(QgsVectorLayer(str(source), name, provider))

    def open(self, algorithm, **parameters):
        import processing

        dialog = processing.createAlgorithmDialog(f"geomodel:{algorithm}", parameters)
        dialog.show()
        return dialog

    def run(self, dialog, cancel_when=None):
        """Presses Run, and returns whether it succeeded, and the log."""
        from qgis.PyQt.QtWidgets import QTextEdit

        log = dialog.findChild(QTextEdit, "txtLog")
        log.clear()
        ended = []
        dialog.algorithmFinished.connect(lambda is_ok, results: ended.append(is_ok))
        dialog.runButton().click()
        if cancel_when:
            self.wait(lambda: ended or cancel_when())
            dialog.cancelButton().click()
        self.wait(lambda: ended)
        return ended[0], log.toPlainText()

    def layers(self):
        """Returns what the layer panel holds."""
        return [
            {
                "name": node.name(),
                "group": node.parent().name(),
                "visible": node.isVisible(),
                "valid": node.layer().isValid(),
                "renderer": node.layer().renderer() and node.layer().renderer().type(),
            }
            for node in self.project.layerTreeRoot().findLayers()
        ]

    def named(self, start):
        nodes = self.project.layerTreeRoot().findLayers()
        return next(node.layer() for node in nodes if node.name().startswith(start))

    def draw(self, layers, path, period=None, extent=None):
        """Renders layers to a picture, and returns the labels that were placed."""
        from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
        from qgis.PyQt.QtCore import QSize

        settings = QgsMapSettings()
        settings.setLayers(layers)
        settings.setDestinationCrs(layers[0].crs())
        settings.setOutputSize(QSize(900, 900))
        extent = extent or settings.fullExtent()
        settings.setExtent(extent.buffered(extent.width() / 20))
        if period is not None:
            settings.setIsTemporal(True)
            settings.setTemporalRange(period)
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        job.renderedImage().save(str(path))
        placed = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
        return sorted({label.labelText for label in placed})


def do(job):
    try:
        main = runpy.run_path(job["code"])["main"]
        answer = {"result": main(User(), **job["given"])}
    except BaseException:
        answer = {"failure": traceback.format_exc()}
    Path(job["answer"]).write_text(json.dumps(answer, default=str), "utf-8")
    os._exit(0)  # QGIS would ask whether to save the project


if "GEOMODEL_JOB" in os.environ:
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(0, lambda: do(json.loads(os.environ["GEOMODEL_JOB"])))
