"""The watcher that gives each raster result's legend the heading of the style that it shows."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, QTimer

from ..layers.styling.legend_heading import show_heading


class LegendHeadings(QObject):
    def __init__(self) -> None:
        super().__init__()
        # A layer joins the tree, and a style brings its variables, only after their signals.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._show)
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(_rasters())

    def remove(self) -> None:
        self._soon.stop()
        QgsProject.instance().layersAdded.disconnect(self._watch)
        for layer in _rasters():
            with suppress(TypeError):
                layer.rendererChanged.disconnect(self._soon.start)

    def _watch(self, layers: Iterable[QgsMapLayer]) -> None:
        for layer in layers:
            if isinstance(layer, QgsRasterLayer):
                layer.rendererChanged.connect(self._soon.start)
                self._soon.start()

    def _show(self) -> None:
        for layer in _rasters():
            show_heading(layer)


def _rasters() -> list[QgsRasterLayer]:
    return [layer for layer in QgsProject.instance().mapLayers().values() if isinstance(layer, QgsRasterLayer)]
