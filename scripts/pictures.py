"""Makes docs/images from the simulated districts. `scripts/pictures` runs it inside the QGIS desktop."""

from __future__ import annotations

import os
import traceback
from typing import Any

from qgis.core import QgsLayoutExporter, QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtWidgets import QDialogButtonBox, QDockWidget, QToolBar
from qgis.utils import iface

from .headless import ROOT, load_plugin

IMAGES = ROOT / "docs" / "images"
FIGURE_PANELS = ("Effect of 'floor_area'", "Uncertainty of the effect of 'floor_area'")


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
    iface.mapCanvas().zoomToFullExtent()
    wait()


def save_figure(explorer: Any) -> None:
    explorer.layout_button.click()
    dialog = explorer.figure_dialog
    for item in map(dialog.panels.item, range(dialog.panels.count())):
        item.setCheckState(Qt.CheckState.Checked if item.text().startswith(FIGURE_PANELS) else Qt.CheckState.Unchecked)
    dialog.column_width.setCurrentIndex(1)
    dialog.units["floor_area"].setText("m²")
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    (designer,) = iface.openLayoutDesigners()
    QgsLayoutExporter(designer.layout()).renderPageToImage(0, dpi=300).save(str(IMAGES / "figure.png"))
    designer.close()


def make_pictures() -> None:
    plugin, window = load_plugin().classFactory(iface), iface.mainWindow()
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
    menu.dialog.runButton().click()
    finish(menu.dialog)
    show_only(iface.activeLayer())
    window.grab().save(str(IMAGES / "explorer.png"))
    save_figure(menu.explorer)


def main() -> None:
    try:
        make_pictures()
    except Exception:
        traceback.print_exc(file=os.fdopen(2, "w", buffering=1))
        os._exit(1)
    os._exit(0)  # QGIS would ask whether to save the project
