"""The built-in examples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl

from ..translation import tr
from .compat import REAL, TEXT

if TYPE_CHECKING:
    from ..core.arrays import Array
    from ..core.data.districts import Districts

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
DISTRICTS_MODEL = {"DEPENDENT": "rent", "EXPLANATORY": ["floor_area", "green_share", "station_walk", "trees"]}
ISLAND_CRS, ISLAND_CENTRE = "EPSG:32625", (500_000, 3_900_000)  # in the open Atlantic
CELL = 200.0  # metres


def soil_layer() -> QgsVectorLayer:
    """Return soil water and clay at 58 points of a field (Clarke and Dane 1991), in metres and with no CRS."""
    uri = QUrl.fromLocalFile(str(EXAMPLES / "soil.csv")).toString() + "?type=csv&xField=u&yField=v"
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(uri, tr("Soil example"), "delimitedtext", options)


def districts_layer() -> QgsVectorLayer:
    """Return simulated rents and cases of a disease in 400 districts.

    `true_effect` is that of 20 more square metres on the rent, in per cent.
    """
    from ..core.data.districts import simulate_districts  # the numerics, which QGIS starts without
    from ..core.data.island import health_fields

    districts = simulate_districts()
    return _layer(tr("Simulated districts"), _shapes(districts), {**districts.fields, **health_fields(districts)})


def panel_layer() -> QgsVectorLayer:
    """Return the same districts in each of five years."""
    from ..core.data.districts import simulate_districts
    from ..core.data.island import YEARS, panel_fields

    districts = simulate_districts()
    return _layer(tr("Simulated years"), _shapes(districts) * len(YEARS), panel_fields(districts))


def gauges_layer() -> QgsVectorLayer:
    """Return the yearly rain at 90 simulated gauges, in millimetres."""
    from ..core.data.districts import simulate_districts
    from ..core.data.island import rain_gauges

    places, rain = rain_gauges(simulate_districts())
    return _layer(tr("Simulated gauges"), list(map(QgsGeometry.fromPointXY, _points(places))), {"rain": rain})


def elevation_layer() -> QgsRasterLayer:
    """Return the island's elevation in metres, as a temporary raster."""
    import numpy as np

    from ..core.data.districts import simulate_districts
    from ..core.data.island import elevation
    from ..core.raster.grid import blocks, cell_centres
    from .raster.reading import Frame, PolygonMask
    from .raster.writing import RasterWriter

    coast = simulate_districts().coast
    (west, south), (east, north) = coast.min(axis=0) + ISLAND_CENTRE, coast.max(axis=0) + ISLAND_CENTRE
    shape = (int((north - south) / CELL) + 1, int((east - west) / CELL) + 1)
    frame = Frame(shape, (west, CELL, 0.0, north, 0.0, -CELL), QgsCoordinateReferenceSystem(ISLAND_CRS))
    (whole,), path = blocks(shape, max(shape)), QgsProcessingUtils.generateTempFilename("elevation.tif")
    heights = elevation(cell_centres(frame.transform, *np.indices(shape)) - ISLAND_CENTRE)
    is_land = PolygonMask([QgsGeometry.fromPolygonXY([_points(coast)]).buffer(CELL, 2)], frame).read(whole)
    with RasterWriter(path, frame, ["elevation"], 1) as writer:
        writer.write(whole, np.where(is_land, heights, np.nan)[None])
    return QgsRasterLayer(path, "elevation")


def _points(places: Array) -> list[QgsPointXY]:
    return [QgsPointXY(*place) for place in (places + ISLAND_CENTRE).tolist()]


def _shapes(districts: Districts) -> list[QgsGeometry]:
    island, centres, shapes = QgsGeometry.fromPolygonXY([_points(districts.coast)]), _points(districts.centres), []
    cells = QgsGeometry.fromMultiPointXY(centres).voronoiDiagram(island).asGeometryCollection()
    for centre in centres:
        cell = next(cell for cell in cells if cell.boundingBox().contains(centre) and cell.contains(centre))
        shapes.append(cell.intersection(island))
        shapes[-1].convertToMultiType()
    return shapes


def _layer(name: str, shapes: Sequence[QgsGeometry], fields: Mapping[str, Array]) -> QgsVectorLayer:
    layer = QgsVectorLayer(f"{QgsWkbTypes.displayString(shapes[0].wkbType())}?crs={ISLAND_CRS}", name, "memory")
    layer.dataProvider().addAttributes(
        [QgsField(each, TEXT if fields[each].dtype == object else REAL) for each in fields]
    )
    layer.updateFields()
    features = []
    for shape, *values in zip(shapes, *(column.tolist() for column in fields.values())):
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes(values)
        features[-1].setGeometry(shape)
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    return layer
