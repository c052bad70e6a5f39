"""Which polygons touch."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeatureRequest, QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from .locations import Locator
from .reading import Features


def touching_pairs(features: Features, shared_edge: bool, ticker: Ticker) -> Array:
    """Pairs of rows that share a point (queen), or with `shared_edge` a line or an area (rook)."""
    source = features.source
    if QgsWkbTypes.geometryType(source.wkb_type) != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise Refusal("Queen and rook contiguity need polygons. Choose a polygon layer, or kernel weights.")
    locator, index = Locator(source.check, source.crs), QgsSpatialIndex()
    row_of = {feature_id: row for row, feature_id in enumerate(features.ids.tolist())}
    shapes: dict[int, QgsGeometry] = {}
    pairs = []
    for feature in ticker.each(source.iterate(QgsFeatureRequest().setNoAttributes()), len(row_of)):
        shape, row = locator.usable(feature), row_of[feature.id()]
        if shape.isEmpty():
            continue
        engine = QgsGeometry.createGeometryEngine(shape.constGet())
        engine.prepareGeometry()
        for other in index.intersects(shape.boundingBox()):
            if engine.intersects(shapes[other].constGet()):
                # The DE-9IM matrix: entry 0 is the interiors' overlap, entry 4 the boundaries'.
                relation = engine.relate(shapes[other].constGet()) if shared_edge else ""
                if not shared_edge or relation[:1] == "2" or relation[4:5] == "1":
                    pairs.append((row, other))
        shapes[row] = shape
        index.addFeature(row, shape.boundingBox())
    return np.array(pairs, int).reshape(-1, 2)
