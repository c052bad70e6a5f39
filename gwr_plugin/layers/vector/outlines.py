"""The outlines of polygons, as coarse as a report's map can draw them."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeatureRequest, QgsWkbTypes

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from .reading import Features

MOST_POLYGONS, DOTS_ACROSS = 30_000, 2500


def outlines_of(features: Features, ticker: Ticker) -> list[list[Array]]:
    """Return each feature's rings, or nothing unless they are polygons, and few enough to see."""
    source, places = features.source, features.coordinates[np.isfinite(features.coordinates).all(axis=1)]
    is_polygon = QgsWkbTypes.geometryType(source.wkb_type) == QgsWkbTypes.GeometryType.PolygonGeometry
    if not (is_polygon and 0 < len(places) <= MOST_POLYGONS):
        return []
    rings, tolerance = {}, float(np.ptp(places, axis=0).max()) / DOTS_ACROSS
    for feature in source.iterate(QgsFeatureRequest().setNoAttributes()):
        ticker.tick()
        if (shape := feature.geometry()).isEmpty():
            continue
        shape.convertToStraightSegment()
        coarse = shape.simplify(tolerance)
        shape = (shape if coarse.isEmpty() else coarse).forceRHR()  # holes must run the other way round
        parts = shape.asMultiPolygon() if shape.isMultipart() else [shape.asPolygon()]
        rings[feature.id()] = [
            np.array([(each.x(), each.y()) for each in ring]) for part in parts for ring in part if ring
        ]
    return [rings.get(feature_id, []) for feature_id in features.ids.tolist()]
