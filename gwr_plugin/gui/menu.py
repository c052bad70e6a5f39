"""The plugin's menu, and everything else that it puts on the screen."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..layers.example import soil_layer
from ..libraries import library_problem, missing_library
from ..translation import ROOT, tr
from .active_result import ActiveResult
from .dialogs import Dialogs
from .follow_ups import FollowUps

if TYPE_CHECKING:
    from .explorer import Explorer

TITLE = "&GWR Toolbox"


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface, self.dialogs, self.active = iface, Dialogs(), ActiveResult(iface)
        self.follow_ups = FollowUps(iface, self.active, self.dialogs)
        self.explorer: Explorer | None = None
        icon = QIcon(str(ROOT / "icons" / "gwr.svg"))
        self.action = QAction(icon, tr("Try GWR on the soil example…"), iface.mainWindow())
        self.action.triggered.connect(self.open_example)
        self.explore = QAction(icon, tr("GWR explorer"), iface.mainWindow())
        self.explore.triggered.connect(self.open_explorer)
        for action in (self.action, self.explore):
            iface.addPluginToMenu(TITLE, action)
        self.active.changed.connect(self._meet_result)
        self.active.follow(iface.activeLayer())
        self._refuse(missing_library())

    @property
    def dialog(self) -> Any:
        return self.dialogs.last

    def remove(self) -> None:
        self.dialogs.close()
        self.active.close()
        self.follow_ups.remove()
        if self.explorer is not None:
            self.explorer.remove()
        for action in (self.action, self.explore):
            self._iface.removePluginMenu(TITLE, action)
            action.deleteLater()

    def open_example(self) -> None:
        """Loads the soil layer, and opens GWR filled in for it: only Run is left to press."""
        if self._refuse(library_problem()):
            return
        layer = QgsProject.instance().addMapLayer(soil_layer())
        self.dialogs.open("gwr:gwr", {"INPUT": layer, "DEPENDENT": "water", "EXPLANATORY": ["clay"]})

    def open_explorer(self) -> None:
        if self._refuse(library_problem()):
            return
        from .explorer import Explorer  # the numerics, which QGIS starts without

        if self.explorer is None:
            self.explorer = Explorer(self._iface, self.active)
            self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.explorer)
        self.explorer.setUserVisible(True)

    def _refuse(self, problem: str) -> bool:
        """Shows the problem, if there is one, until the user closes it."""
        if problem:
            headline = tr("It cannot run until a Python package is installed.")
            self._iface.messageBar().pushMessage(
                "GWR Toolbox", headline, html.escape(problem), Qgis.MessageLevel.Critical, 0
            )
        return bool(problem)

    def _meet_result(self) -> None:
        """The first result opens the explorer. Once closed, it stays so."""
        if self.explorer is None and self.active.record is not None:
            self.open_explorer()
