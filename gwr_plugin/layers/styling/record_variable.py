"""The layer variable in which a result keeps the record of its fit. This file imports no numerics."""

from __future__ import annotations

from qgis.core import QgsExpressionContextUtils, QgsMapLayer

RECORD = "gwr_result"  # a layer variable, since those travel in projects, .qml files and GeoPackages alike
NO_RECORD = "{}"  # which still marks a style as ours


def record_text(layer: QgsMapLayer) -> str:
    """Return the layer's record as JSON, or an empty string if the layer is not one of our results."""
    return str(QgsExpressionContextUtils.layerScope(layer).variable(RECORD) or "")
