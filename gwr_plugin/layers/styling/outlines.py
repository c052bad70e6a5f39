"""The outlines and names of regions, as a figure's maps draw them over the result."""

from __future__ import annotations

from typing import NamedTuple

from qgis.core import (
    QgsFillSymbol,
    QgsMapLayerStyle,
    QgsMemoryProviderUtils,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QFont

OUTLINE = {"style": "no", "outline_color": "40,40,40", "outline_width": "0.2"}
HALO = 0.5  # millimetres


class Outlines(NamedTuple):
    layer: QgsVectorLayer
    name_field: str  # if the regions are to be named

    def style(self, font: QFont) -> str:
        """Return the layer's style for the figure, as XML. Its own style stays as it is."""
        stand_in = QgsMemoryProviderUtils.createMemoryLayer("", self.layer.fields(), self.layer.wkbType())
        stand_in.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(OUTLINE)))
        if self.name_field:
            settings, text = QgsPalLayerSettings(), QgsTextFormat.fromQFont(font)
            text.buffer().setEnabled(True)
            text.buffer().setSize(HALO)
            settings.fieldName, settings.centroidInside = self.name_field, True
            settings.setFormat(text)
            stand_in.setLabeling(QgsVectorLayerSimpleLabeling(settings))
            stand_in.setLabelsEnabled(True)
        stored = QgsMapLayerStyle()
        stored.readFromLayer(stand_in)
        return str(stored.xmlData())
