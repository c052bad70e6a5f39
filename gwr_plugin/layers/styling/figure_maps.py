"""The maps of a figure: their extent and CRS, and a styled layer for each panel."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.arrays import Array, mean_longitude
from ...core.engine.runtime.monitor import Monitor
from ...core.errors import Refusal
from ...core.words import counted
from ...report.graphics.figure import Figure, Panel
from ...report.records.record import Record
from ..vector.locations import transformed
from ..vector.result_reading import read_result
from .point_surface import SIGNIFICANCE, VALUE, PointSurface
from .styles import WITHOUT_OUTLINES, vector_renderer

AROUND_THE_DATA = 0.025  # of the longer side
OUTLYING, WIDE_GAP = 0.002, 0.06  # the most of the points that may lie beyond a gap, and its least share of the width
DOT_IN_SPACINGS, DOT_SIZES = 0.5, (0.4, 2.2)  # of points spread evenly over the map; in millimetres
GREY_SHARE = 0.9  # more would leave nothing to see


class FigureMaps(Protocol):
    crs: QgsCoordinateReferenceSystem
    extent: QgsRectangle
    has_grey: bool
    remarks: list[str]  # for the caption

    def drawn(self, panel: Panel, area: float, group_name: str) -> tuple[QgsMapLayer, str]:
        """Return the panel's layer, and any other style for it as XML, for a map of `area` square millimetres."""


class FitMaps:
    def __init__(self, layer: QgsVectorLayer, record: Record, figure: Figure) -> None:
        self._layer, self._record, self._figure, self.has_grey = layer, record, figure, False
        styles = [figure.style(panel) for panel in figure.panels if panel.style]
        columns = {column for style in styles for column in (style.column, style.significance) if column}
        features = read_result(layer, record, columns)
        self._table, self.crs = features.table, projected_crs(features.crs, features.coordinates)
        places = features.coordinates
        if self.crs != features.crs:
            places = transformed(places, features.crs, self.crs, QgsProject.instance().transformContext(), Monitor())
        self._located = np.isfinite(places).all(axis=1)
        if len(np.unique(places := places[self._located], axis=0)) < 2:
            raise Refusal("The layer has too few features for a map. Check its filter.")
        low, high = box = self._box(places)
        beyond = int(((places < low) | (places > high)).any(axis=1).sum())
        self.extent = QgsRectangle(*low, *high)
        self.remarks = [f"The frame leaves out {counted(beyond, 'far feature')}."] if beyond else []
        self._surface = PointSurface(places, box, self.crs) if figure.as_surface else None
        self.remarks += ["Values are interpolated between the nearest features."] if self._surface else []

    def drawn(self, panel: Panel, area: float, group_name: str) -> tuple[QgsVectorLayer, str]:
        style, layer, names = self._figure.style(panel), self._layer, self._record.fields
        signs = self._table.numbers(style.significance)[self._located] if style.significance else None
        if signs is not None and np.mean(signs == 0) > GREY_SHARE:
            style, signs = replace(style, significance=""), None
            self.remarks.append(f"{self._figure.heading(panel)} is significant at few or no features.")
        self.has_grey |= signs is not None and bool((signs == 0).any())
        dot = dot_size(area, len(self._located))
        count = layer.featureCount()
        if self._surface:
            values = self._table.numbers(style.column)[self._located]
            layer = self._surface.layer(self._figure.heading(panel), style, values, signs)
            names, count = {style.column: VALUE, style.significance: SIGNIFICANCE}, WITHOUT_OUTLINES
            layer.setRenderer(vector_renderer(layer.geometryType(), count, style, names))
            keep_hidden(layer, group_name)
        stand_in, stored = (
            QgsMemoryProviderUtils.createMemoryLayer("", layer.fields(), layer.wkbType()),
            QgsMapLayerStyle(),
        )
        stand_in.setRenderer(vector_renderer(layer.geometryType(), count, style, names, dot))
        stored.readFromLayer(stand_in)
        return layer, str(stored.xmlData())

    def _box(self, places: Array) -> tuple[Array, Array]:
        """Return the map's lower left and upper right corners.

        A few far points, which would shrink the rest, are left outside.
        """
        corners = np.quantile(places, [0, 1], axis=0)
        if self._layer.geometryType() != QgsWkbTypes.GeometryType.PointGeometry:
            outline = self._outline()
            corners = np.array([[outline.xMinimum(), outline.yMinimum()], [outline.xMaximum(), outline.yMaximum()]])
        else:
            corners = np.array([[-_end_before_a_gap(-axis), _end_before_a_gap(axis)] for axis in places.T]).T
        margin = AROUND_THE_DATA * np.ptp(corners, axis=0).max()
        return corners[0] - margin, corners[1] + margin

    def _outline(self) -> QgsRectangle:
        layer = self._layer
        if self.crs == layer.crs() or not layer.crs().isValid():
            return QgsRectangle(layer.extent())
        request = QgsFeatureRequest().setNoAttributes().setDestinationCrs(self.crs, layer.transformContext())
        boxes = [feature.geometry().boundingBox() for feature in layer.getFeatures(request) if feature.hasGeometry()]
        for box in boxes:
            boxes[0].combineExtentWith(box)
        return boxes[0]


def dot_size(area: float, count: int) -> float:
    return float(np.clip(DOT_IN_SPACINGS * math.sqrt(area / count), *DOT_SIZES))


def _end_before_a_gap(values: Array) -> float:
    outermost = np.sort(values)[-1 - int(OUTLYING * len(values)) :]
    return float(outermost[np.r_[np.diff(outermost) > WIDE_GAP * np.ptp(values), True].argmax()])


def projected_crs(crs: QgsCoordinateReferenceSystem, places: Array) -> QgsCoordinateReferenceSystem:
    """Return the CRS or, if it is geographic, an equal-area one centred on the places.

    Degrees would stretch the map, and give it no single scale.
    """
    if not crs.isGeographic():
        return crs
    longitude = mean_longitude(places[:, 0])
    latitude = (np.nanmin(places[:, 1]) + np.nanmax(places[:, 1])) / 2
    return QgsCoordinateReferenceSystem.fromProj(
        f"+proj=laea +lat_0={latitude:.2f} +lon_0={longitude:.2f} +datum=WGS84"
    )


def keep_hidden(layer: QgsMapLayer, group_name: str) -> None:
    project = QgsProject.instance()
    group = project.layerTreeRoot().findGroup(group_name) or project.layerTreeRoot().addGroup(group_name)
    group.addLayer(project.addMapLayer(layer, False))
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
