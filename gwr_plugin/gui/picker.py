"""The map tool that picks a feature, and draws its kernel's reach."""

from __future__ import annotations

import math

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsMapCanvas, QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ..core.engine.neighbours.points import EARTH_RADIUS

CORNERS = 90  # of a circle
INK = QColor(30, 30, 30)


class Picker(QgsMapToolEmitPoint):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.reach = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._spot = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        for band in (self.reach, self._spot):
            band.setColor(INK)
            band.setWidth(2)
        self._spot.setIcon(QgsRubberBand.IconType.ICON_CROSS)
        self._spot.setIconSize(14)

    def feature_at(self, layer: QgsVectorLayer, clicked: QgsPointXY) -> QgsFeature | None:
        near = self.searchRadiusMU(self.canvas())
        box = QgsRectangle(clicked.x() - near, clicked.y() - near, clicked.x() + near, clicked.y() + near)
        request = QgsFeatureRequest(self.toLayerCoordinates(layer, box)).setFlags(QgsFeatureRequest.Flag.ExactIntersect)
        point = QgsGeometry.fromPointXY(self.toLayerCoordinates(layer, clicked))
        found = list(layer.getFeatures(request))
        return min(found, key=lambda feature: feature.geometry().distance(point)) if found else None

    def draw(
        self, layer: QgsVectorLayer, feature: QgsFeature, radius: float, crs: QgsCoordinateReferenceSystem
    ) -> None:
        """Mark the feature, and draw a circle around it.

        `radius` is in the units of `crs`, in which the model was fitted, or in metres if those are degrees.
        """
        self.clear()
        centre, crs = feature.geometry().centroid(), crs if crs.isValid() else layer.crs()
        self._spot.setToGeometry(centre, layer)
        try:
            centre.transform(QgsCoordinateTransform(layer.crs(), crs, QgsProject.instance()))
        except QgsCsException:
            return
        if math.isfinite(radius):
            away = _on_sphere if crs.isGeographic() else _on_plane
            ring = [away(centre.asPoint(), radius, 2 * math.pi * corner / CORNERS) for corner in range(CORNERS + 1)]
            self.reach.setToGeometry(QgsGeometry.fromPolylineXY(ring), crs)

    def clear(self) -> None:
        self.reach.reset(QgsWkbTypes.GeometryType.LineGeometry)
        self._spot.reset(QgsWkbTypes.GeometryType.PointGeometry)

    def remove(self) -> None:
        self.canvas().unsetMapTool(self)
        for band in (self.reach, self._spot):
            self.canvas().scene().removeItem(band)
        self.deleteLater()


def _on_plane(centre: QgsPointXY, distance: float, bearing: float) -> QgsPointXY:
    return QgsPointXY(centre.x() + distance * math.sin(bearing), centre.y() + distance * math.cos(bearing))


def _on_sphere(centre: QgsPointXY, metres: float, bearing: float) -> QgsPointXY:
    """Return the point at that distance and bearing from the centre, along a great circle."""
    start, arc = math.radians(centre.y()), min(metres / EARTH_RADIUS, math.pi)
    height = math.sin(start) * math.cos(arc) + math.cos(start) * math.sin(arc) * math.cos(bearing)
    turn = math.atan2(math.sin(bearing) * math.sin(arc) * math.cos(start), math.cos(arc) - math.sin(start) * height)
    return QgsPointXY(centre.x() + math.degrees(turn), math.degrees(math.asin(max(-1.0, min(1.0, height)))))
