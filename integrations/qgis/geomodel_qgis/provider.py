"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import ICON
from .command import SETTING
from .from_layers import BayCapacity, RiverCapacity, SiteDischarge
from .from_study import CheckStudy, RunStudy
from .install_command import InstallCommand


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geomodel"

    def name(self) -> str:
        return "geomodel"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        words = "The geomodel command (leave empty to search for it)"
        ProcessingConfig.addSetting(
            Setting(
                self.name(), SETTING, words, "", valuetype=Setting.FILE, validator=lambda _: True
            )
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for kind in (
            RiverCapacity,
            BayCapacity,
            SiteDischarge,
            RunStudy,
            CheckStudy,
            InstallCommand,
        ):
            self.addAlgorithm(kind())


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
