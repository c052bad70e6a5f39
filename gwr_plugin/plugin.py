"""The plugin's life in QGIS: its provider and its menu."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessingProvider, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication, QUrl
from qgis.PyQt.QtGui import QIcon

from .translation import ROOT, load_translator, tr

MENU = "&GWR Toolbox"
EXAMPLES = ROOT / "gwr_plugin" / "examples"


def soil_layer() -> QgsVectorLayer:
    """Soil water and clay at 58 points of a field (Clarke and Dane 1991). Metres, with no CRS."""
    uri = QUrl.fromLocalFile(str(EXAMPLES / "soil.csv")).toString() + "?type=csv&xField=u&yField=v"
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(uri, tr("Soil example"), "delimitedtext", options)


class GwrPlugin:
    def __init__(self, iface: Any, make_provider: Callable[[], QgsProcessingProvider]) -> None:
        self.iface, self._make_provider = iface, make_provider
        self.provider: QgsProcessingProvider | None = None
        self.action: Any = None
        self.dialog: Any = None
        self._translator = load_translator()
        if self._translator:
            QCoreApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = self._make_provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        self.action = QAction(
            QIcon(str(ROOT / "icons" / "gwr.svg")), tr("Try GWR on the soil example…"), self.iface.mainWindow()
        )
        self.action.triggered.connect(self.open_example)
        self.iface.addPluginToMenu(MENU, self.action)

    def unload(self) -> None:
        if self.dialog is not None:
            self.dialog.close()
        if self.action is not None:
            self.iface.removePluginMenu(MENU, self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("gwr")
        if self._translator:
            QCoreApplication.removeTranslator(self._translator)
        self.provider = self.action = self.dialog = None

    def open_example(self) -> None:
        """Loads the soil layer, and opens GWR filled in for it: only Run is left to press."""
        import processing

        layer = QgsProject.instance().addMapLayer(soil_layer())
        self.dialog = processing.createAlgorithmDialog(
            "gwr:gwr", {"INPUT": layer, "DEPENDENT": "water", "EXPLANATORY": ["clay"]}
        )
        self.dialog.destroyed.connect(lambda: setattr(self, "dialog", None))
        self.dialog.show()
