"""The heading of a raster's legend, where QGIS would print the band's number. Imports no numerics."""

from __future__ import annotations

from qgis.core import QgsExpressionContextUtils, QgsMapLayer, QgsMapLayerLegendUtils, QgsProject, QgsRasterLayer

HEADING = "gwr_legend_heading"  # a layer variable, so that each style brings its own
SHOWN = "gwr_toolbox/heading"  # a property of the layer's node in the tree


def show_heading(layer: QgsMapLayer) -> None:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    if node is None or not isinstance(layer, QgsRasterLayer):
        return
    heading = str(QgsExpressionContextUtils.layerScope(layer).variable(HEADING) or "")
    if heading != (node.customProperty(SHOWN) or ""):  # or a heading that the user has typed would be lost
        node.setCustomProperty(SHOWN, heading)
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, heading)
        layer.legend().itemsChanged.emit()
