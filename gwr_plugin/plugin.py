"""The plugin's life in QGIS: its provider and its menu."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import QCoreApplication

from .layers.example import EXAMPLES, districts_layer, elevation_layer, gauges_layer, panel_layer, soil_layer
from .translation import load_translator

# Scripts import the examples from here.
__all__ = ["EXAMPLES", "GwrPlugin", "districts_layer", "elevation_layer", "gauges_layer", "panel_layer", "soil_layer"]


class GwrPlugin:
    def __init__(self, iface: Any, make_provider: Callable[[], QgsProcessingProvider]) -> None:
        self.iface, self._make_provider = iface, make_provider
        self.provider: QgsProcessingProvider | None = None
        self.menu: Any = None
        self._translator = load_translator()
        if self._translator:
            QCoreApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = self._make_provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .gui.menu import Menu  # qgis_process has no widgets

        self.initProcessing()
        self.menu = Menu(self.iface)

    def unload(self) -> None:
        if self.menu is not None:
            self.menu.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("gwr")
        if self._translator:
            QCoreApplication.removeTranslator(self._translator)
        self.provider = self.menu = None
