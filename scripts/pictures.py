"""Makes docs/images from the built-in examples. `scripts/pictures` runs it inside the QGIS desktop."""

from __future__ import annotations

import os
import traceback
from typing import Any

from qgis.core import QgsLayoutExporter, QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtWidgets import QAction, QDialogButtonBox, QDockWidget, QToolBar
from qgis.utils import iface

from .headless import ROOT, load_plugin

IMAGES = ROOT / "docs" / "images"


def wait(seconds: float = 1.5) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def finish(dialog: Any) -> None:
    for _ in range(120):
        if dialog.wasExecuted():
            dialog.close()
            return
        wait(0.5)
    raise RuntimeError("The run did not end.")


def show_only(layer: Any) -> None:
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.layer() is layer)
        node.setExpanded(node.layer() is layer)
    iface.messageBar().clearWidgets()
    iface.zoomToActiveLayer()
    wait()


def save_figure(explorer: Any, name: str, panels: tuple[str, ...] = (), **units: str) -> None:
    """Save a figure of the panels whose titles begin so, or else of the usual ones."""
    explorer.layout_button.click()
    dialog = explorer.figure_dialog
    for item in map(dialog.panels.item, range(dialog.panels.count()) if panels else ()):
        item.setCheckState(Qt.CheckState.Checked if item.text().startswith(panels) else Qt.CheckState.Unchecked)
    dialog.column_width.setCurrentIndex(1)
    for field, unit in units.items():
        dialog.units[field].setText(unit)
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    (designer,) = iface.openLayoutDesigners()
    QgsLayoutExporter(designer.layout()).renderPageToImage(0, dpi=150).save(str(IMAGES / f"{name}.png"))
    designer.close()
    wait(0.2)


def run_dialog(menu: Any, picture: str = "", **parameters: Any) -> None:
    """Run the open dialog, and show its result alone."""
    menu.dialog.setParameters(parameters)
    menu.dialog.runButton().click()
    finish(menu.dialog)
    if picture:
        show_only(iface.activeLayer())
        iface.mainWindow().grab().save(str(IMAGES / f"{picture}.png"))


def save_modeler() -> None:
    from processing.modeler.ModelerDialog import ModelerDialog

    dialog = ModelerDialog.create()
    dialog.loadModel(str(ROOT / "gwr_plugin" / "examples" / "ask_the_model.model3"))
    dialog.resize(1366, 600)
    dialog.show()
    wait(0.5)
    dialog.findChild(QAction, "mActionZoomToItems").trigger()
    dialog.view().grab().save(str(IMAGES / "modeler.png"))


def make_pictures() -> None:
    plugin, window, project = load_plugin().classFactory(iface), iface.mainWindow(), QgsProject.instance()
    plugin.initGui()
    for bar in window.findChildren(QToolBar):
        bar.setVisible(bar.parent() is not window)
    window.findChild(QDockWidget, "Browser").hide()
    window.setGeometry(0, 0, 1366, 768)
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [370], Qt.Orientation.Horizontal)
    menu = plugin.menu
    menu.simulated.trigger()
    wait()
    menu.dialog.grab().save(str(IMAGES / "dialog.png"))
    run_dialog(menu, "explorer", UNITS="rent=€;floor_area=m²;station_walk=minutes")
    save_figure(menu.explorer, "figure", ("Average", "Effect of 'floor_area'", "Curve of 'station_walk'"))

    project.clear()
    menu.examples.trigger()
    layers = {layer.name().split()[-1]: layer for layer in project.mapLayers().values()}
    counts = {"DEPENDENT": "cases", "EXPOSURE": "population"}
    menu.dialogs.open("gwr:analyse", {"INPUT": layers["districts"], **counts, "EXPLANATORY": ["poverty"]})
    run_dialog(menu)
    menu.follow_ups.take("regions")
    run_dialog(menu, "disease", REGION_FIELD="region")
    fields = {"EXPLANATORY": ["poverty", "pollution"], "TIME_FIELD": "year"}
    menu.dialogs.open("gwr:analyse", {"INPUT": layers["years"], **counts, **fields})
    run_dialog(menu)
    save_figure(menu.explorer, "panel", ("Average", "Effect of 'pollution' over", "Effect of 'poverty' over"))
    menu.dialogs.open("gwr:analyse", {"INPUT": layers["gauges"], "DEPENDENT": "rain", "RASTERS": [layers["elevation"]]})
    run_dialog(menu)
    save_figure(menu.explorer, "mapping", rain="mm")

    project.clear()
    menu.action.trigger()
    run_dialog(menu, "published-gwr", KERNEL=1, BANDWIDTH_TYPE=1, CRITERION=1)
    save_modeler()


def main() -> None:
    try:
        make_pictures()
    except Exception:
        traceback.print_exc(file=os.fdopen(2, "w", buffering=1))
        os._exit(1)
    os._exit(0)  # QGIS would ask whether to save the project
