"""Where a layer keeps what it remembers of its fit. Imports no numerics."""

from __future__ import annotations

from qgis.core import QgsExpressionContextUtils, QgsMapLayer

RECORD = "gwr_result"  # a layer variable, since those travel in projects, .qml files and GeoPackages alike
NO_RECORD = "{}"  # which still marks a style as ours


def record_text(layer: QgsMapLayer) -> str:
    """Empty unless the layer is one of our results."""
    return str(QgsExpressionContextUtils.layerScope(layer).variable(RECORD) or "")
