"""The location of each feature, and the units and warnings that its coordinate system implies."""

from __future__ import annotations

import math
import re

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsUnitTypes,
    QgsWkbTypes,
)

from ...core.arrays import Array
from ...core.data.dataset import looks_like_degrees
from ...core.data.geometry import MERCATOR_WARNING, main_part, main_part_warnings
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal

NO_LOCATION = (math.nan, math.nan)
Check = QgsFeatureRequest.InvalidGeometryCheck


class Locator:
    """A finder of centroids. It follows the user's setting for invalid geometry, without QGIS's own fatal check."""

    def __init__(self, check: QgsFeatureRequest.InvalidGeometryCheck, crs: QgsCoordinateReferenceSystem) -> None:
        self._check, self._geographic = check, crs.isGeographic()
        self.invalid: list[int] = []
        self._on_main_part: list[int] = []

    def __call__(self, feature: QgsFeature) -> tuple[float, float]:
        geometry = feature.geometry()
        if geometry.wkbType() != QgsWkbTypes.Type.Point or geometry.isEmpty():
            geometry = self.usable(feature)
            if geometry.isEmpty():
                return NO_LOCATION
            if self._geographic:
                geometry = _across_antimeridian(geometry)
            geometry = self._centroid(geometry, feature.id())
            if geometry.isEmpty():
                return NO_LOCATION
        point = geometry.asPoint()
        return point.x(), point.y()

    def _centroid(self, geometry: QgsGeometry, feature_id: int) -> QgsGeometry:
        centroid = geometry.centroid()
        if centroid.isEmpty() or geometry.constGet().partCount() < 2:
            return centroid
        parts = [part for part in geometry.asGeometryCollection() if not part.isEmpty()]
        has_area, boxes = geometry.area() > 0, [part.boundingBox() for part in parts]
        main = main_part(
            np.array([part.area() if has_area else part.length() for part in parts]),
            np.array([(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) for box in boxes]),
            (centroid.asPoint().x(), centroid.asPoint().y()),
        )
        if main is None:
            return centroid
        self._on_main_part.append(feature_id)
        return parts[main].centroid()

    def usable(self, feature: QgsFeature) -> QgsGeometry:
        """Return the geometry, repaired if the settings allow, or an empty one if it is to be skipped."""
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry or geometry.isGeosValid():
            return geometry
        if self._check == Check.GeometryAbortOnInvalid:
            raise Refusal(
                f'The geometry of feature {feature.id()} is invalid. Repair the layer with "Fix geometries", or set '
                '"Invalid features filtering" (the spanner beside the layer) to "Do not filter" or "Skip".'
            )
        self.invalid.append(feature.id())
        return QgsGeometry() if self._check == Check.GeometrySkipInvalid else geometry.makeValid()

    def warnings(self) -> list[str]:
        moved = main_part_warnings([f"feature {feature_id}" for feature_id in self._on_main_part])
        if not self.invalid:
            return moved
        fate = "skipped" if self._check == Check.GeometrySkipInvalid else "placed at the centroid of a repaired copy"
        return [
            f"Features with invalid geometry were {fate}: {len(self.invalid):,}, first feature {self.invalid[0]}.",
            *moved,
        ]


def _across_antimeridian(geometry: QgsGeometry) -> QgsGeometry:
    """Return a shape that has parts on both sides of 180° joined up, so that its centroid lies among them."""
    if geometry.boundingBox().width() <= 180:
        return geometry
    moved = QgsGeometry(geometry)
    for index, vertex in enumerate(geometry.vertices()):
        if vertex.x() < 0:
            moved.moveVertex(vertex.x() + 360, vertex.y(), index)
    return moved if moved.boundingBox().width() < 180 else geometry


def transformed(
    coordinates: Array,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
    ticker: Ticker,
) -> Array:
    """Return the coordinates in the target CRS, with NaN where a point has no place in it."""
    transform, result = QgsCoordinateTransform(source, target, context), np.full(coordinates.shape, np.nan)
    for row in np.flatnonzero(np.isfinite(coordinates).all(axis=1)):
        if row % 4096 == 0:
            ticker.tick()
        try:
            point = transform.transform(*coordinates[row].tolist())
        except QgsCsException:
            continue
        result[row] = point.x(), point.y()
    return result


def distance_unit(crs: QgsCoordinateReferenceSystem) -> str:
    if crs.isGeographic():
        return "metres"
    if not crs.isValid() or crs.mapUnits() == QgsUnitTypes.DistanceUnit.DistanceUnknownUnit:
        return "map units"
    return str(QgsUnitTypes.toString(crs.mapUnits())).replace("meter", "metre")


def crs_warnings(crs: QgsCoordinateReferenceSystem, coordinates: Array, x_field: str = "") -> list[str]:
    if crs.isValid() and crs.projectionAcronym() in ("merc", "webmerc"):
        return [MERCATOR_WARNING]
    if not crs.isValid() and re.match(r"lon|lng", x_field, re.IGNORECASE):
        return [
            f"'{x_field}' looks like a longitude, but there is no CRS, so distances are measured on a flat plane. "
            'If the coordinates are degrees, set "CRS of the X and Y fields" to EPSG:4326.'
        ]
    if not crs.isValid() and looks_like_degrees(coordinates):
        setting = '"CRS of the X and Y fields"' if x_field else "the CRS of the layer"
        return [
            "The coordinates look like degrees, but there is no CRS, so distances are measured on a flat plane. "
            f"If they are longitudes and latitudes, set {setting} to EPSG:4326."
        ]
    return []


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """Return the CRS as an EPSG or ESRI code, or else as WKT. A user's own codes mean nothing on another computer."""
    return str(crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toWkt()) if crs.isValid() else ""


def crs_from(text: str) -> QgsCoordinateReferenceSystem:
    if re.fullmatch(r"(EPSG|ESRI):\d+", text):
        return QgsCoordinateReferenceSystem(text)
    return QgsCoordinateReferenceSystem.fromWkt(text) if text else QgsCoordinateReferenceSystem()
