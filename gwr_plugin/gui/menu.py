"""The plugin's menu, and everything else that it puts on the screen."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction, QDockWidget

from ..layers.example import DISTRICTS_MODEL, districts_layer, elevation_layer, gauges_layer, panel_layer, soil_layer
from ..libraries import library_problem, missing_library
from ..translation import ROOT, tr
from .active_result import ActiveResult
from .dialogs import Dialogs
from .follow_ups import FollowUps
from .help_pages import manual_page
from .legend_headings import LegendHeadings

if TYPE_CHECKING:
    from .explorer import Explorer

TITLE = "&GWR Toolbox"
PROCESSING_PANELS = ("ProcessingToolbox", "ResultsViewer")
EXPLORER_WIDTH = 340  # pixels


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface, self.dialogs, self.active = iface, Dialogs(), ActiveResult(iface)
        self.follow_ups = FollowUps(iface, self.active, self.dialogs)
        self._headings = LegendHeadings()
        self.explorer: Explorer | None = None
        self.analyse = self._add(tr("Analyse a layer…"), "analyse", self.open_analysis)
        self.simulated = self._add(tr("Try it on simulated districts…"), "svc", self.open_simulated_example)
        self.action = self._add(tr("Try GWR on the soil example…"), "gwr", self.open_example)
        self.explore = self._add(tr("GWR explorer"), "summary", self.open_explorer)
        self.examples = self._add(tr("Add the manual's example layers"), "surfaces", self.add_examples)
        self.help = self._add(tr("Help"), "gwr", lambda: QDesktopServices.openUrl(QUrl(manual_page())))
        iface.addToolBarIcon(self.analyse)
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
        self._headings.remove()
        if self.explorer is not None:
            self.explorer.remove()
        self._iface.removeToolBarIcon(self.analyse)
        for action in (self.analyse, self.simulated, self.action, self.explore, self.examples, self.help):
            self._iface.removePluginMenu(TITLE, action)
            action.deleteLater()

    def open_analysis(self) -> None:
        if not self._refuse(library_problem()):
            layer = self._iface.activeLayer()
            self.dialogs.open("gwr:analyse", {"INPUT": layer} if isinstance(layer, QgsVectorLayer) else {})

    def open_simulated_example(self) -> None:
        if not self._refuse(library_problem()):
            self.dialogs.open(
                "gwr:analyse", {"INPUT": QgsProject.instance().addMapLayer(districts_layer()), **DISTRICTS_MODEL}
            )

    def open_example(self) -> None:
        """Load the soil layer, and open the GWR dialog filled in for it."""
        if self._refuse(library_problem()):
            return
        layer = QgsProject.instance().addMapLayer(soil_layer())
        self.dialogs.open("gwr:gwr", {"INPUT": layer, "DEPENDENT": "water", "EXPLANATORY": ["clay"]})

    def add_examples(self) -> None:
        if not self._refuse(library_problem()):
            QgsProject.instance().addMapLayers([elevation_layer(), districts_layer(), panel_layer(), gauges_layer()])

    def open_explorer(self) -> None:
        if self._refuse(library_problem()):
            return
        from .explorer import Explorer  # the numerics, which QGIS starts without

        if self.explorer is None:
            self.explorer = Explorer(self._iface, self.active, self.follow_ups)
            self._dock(self.explorer)
        self.explorer.setUserVisible(True)

    def _dock(self, explorer: Explorer) -> None:
        """Dock the explorer as a tab beside Processing's panels.

        Under them, a small screen would leave it a few lines.
        """
        window, right = self._iface.mainWindow(), Qt.DockWidgetArea.RightDockWidgetArea
        self._iface.addDockWidget(right, explorer)
        for name in PROCESSING_PANELS:
            panel = window.findChild(QDockWidget, name)
            if panel and not panel.isFloating() and window.dockWidgetArea(panel) == right:
                window.tabifyDockWidget(explorer, panel)
        window.resizeDocks([explorer], [EXPLORER_WIDTH], Qt.Orientation.Horizontal)

    def _add(self, label: str, icon: str, slot: Callable[[], None]) -> QAction:
        action = QAction(QIcon(str(ROOT / "icons" / f"{icon}.svg")), label, self._iface.mainWindow())
        action.triggered.connect(slot)
        self._iface.addPluginToMenu(TITLE, action)
        return action

    def _refuse(self, problem: str) -> bool:
        """Show the problem, if there is one, until the user closes it, and tell whether there is."""
        if problem:
            headline = tr("It cannot run until a Python package is installed.")
            self._iface.messageBar().pushMessage(
                "GWR Toolbox", headline, html.escape(problem), Qgis.MessageLevel.Critical, 0
            )
        return bool(problem)

    def _meet_result(self) -> None:
        """Open the explorer for the first result, and raise it for later ones unless the user has closed it."""
        has_result = self.active.record or self.active.answer
        if has_result and (self.explorer is None or self.explorer.toggleViewAction().isChecked()):
            self.open_explorer()
