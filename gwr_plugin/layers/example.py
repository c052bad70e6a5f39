"""The built-in example."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from ..translation import tr

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def soil_layer() -> QgsVectorLayer:
    """Soil water and clay at 58 points of a field (Clarke and Dane 1991). Metres, with no CRS."""
    uri = QUrl.fromLocalFile(str(EXAMPLES / "soil.csv")).toString() + "?type=csv&xField=u&yField=v"
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(uri, tr("Soil example"), "delimitedtext", options)
