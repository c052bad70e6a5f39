"""The plugin's menu."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..layers.example import soil_layer
from ..translation import ROOT, tr

TITLE = "&GWR Toolbox"


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.dialog: Any = None
        self.action = QAction(
            QIcon(str(ROOT / "icons" / "gwr.svg")), tr("Try GWR on the soil example…"), iface.mainWindow()
        )
        self.action.triggered.connect(self.open_example)
        iface.addPluginToMenu(TITLE, self.action)

    def remove(self) -> None:
        if self.dialog is not None:
            self.dialog.close()
        self._iface.removePluginMenu(TITLE, self.action)
        self.action.deleteLater()

    def open_example(self) -> None:
        """Loads the soil layer, and opens GWR filled in for it: only Run is left to press."""
        import processing

        layer = QgsProject.instance().addMapLayer(soil_layer())
        self.dialog = processing.createAlgorithmDialog(
            "gwr:gwr", {"INPUT": layer, "DEPENDENT": "water", "EXPLANATORY": ["clay"]}
        )
        self.dialog.destroyed.connect(lambda: setattr(self, "dialog", None))
        self.dialog.show()
