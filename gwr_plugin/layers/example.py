"""The built-in examples."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsFeature, QgsField, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from ..translation import tr
from .compat import REAL

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
DISTRICTS_MODEL = {"DEPENDENT": "rent", "EXPLANATORY": ["floor_area", "green_share", "station_walk", "trees"]}
ISLAND_CRS, ISLAND_CENTRE = "EPSG:32625", (500_000, 3_900_000)  # in the open Atlantic


def soil_layer() -> QgsVectorLayer:
    """Return soil water and clay at 58 points of a field (Clarke and Dane 1991), in metres and with no CRS."""
    uri = QUrl.fromLocalFile(str(EXAMPLES / "soil.csv")).toString() + "?type=csv&xField=u&yField=v"
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(uri, tr("Soil example"), "delimitedtext", options)


def districts_layer() -> QgsVectorLayer:
    """Return simulated rents in 400 districts. `true_effect` is that of 20 more square metres, in per cent."""
    from ..core.data.districts import simulate_districts  # the numerics, which QGIS starts without

    districts = simulate_districts()
    coast, centres = (
        [QgsPointXY(*place) for place in (places + ISLAND_CENTRE).tolist()]
        for places in (districts.coast, districts.centres)
    )
    island = QgsGeometry.fromPolygonXY([coast])
    cells = QgsGeometry.fromMultiPointXY(centres).voronoiDiagram(island).asGeometryCollection()
    layer = QgsVectorLayer(f"MultiPolygon?crs={ISLAND_CRS}", tr("Simulated districts"), "memory")
    layer.dataProvider().addAttributes([QgsField(name, REAL) for name in districts.fields])
    layer.updateFields()
    features = []
    for centre, *values in zip(centres, *(column.tolist() for column in districts.fields.values())):
        cell = next(cell for cell in cells if cell.boundingBox().contains(centre) and cell.contains(centre))
        shape = cell.intersection(island)
        shape.convertToMultiType()
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes(values)
        features[-1].setGeometry(shape)
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    return layer
