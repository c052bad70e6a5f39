"""The maps of a figure of predictions: the raster's bands, and the samples that it was made from."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import ogr
from qgis.core import (
    QgsCoordinateTransform,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from ...report.graphics.figure import Figure, Panel
from ...report.records.panels import SAMPLES
from ...report.records.stored_map import StoredMap
from ..vector.locations import crs_from
from .figure_maps import dot_size, keep_hidden, projected_crs
from .styles import NEAR_DATA, raster_renderer, vector_renderer

OBSERVED = "observed"


class PredictionMaps:
    def __init__(self, layer: QgsRasterLayer, stored: StoredMap, figure: Figure) -> None:
        self._layer, self._stored, self._figure = layer, stored, figure
        self.has_grey, self.remarks, self.extent = False, list[str](), QgsRectangle(layer.extent())
        self.crs = projected_crs(layer.crs(), np.array([tuple(self.extent.center())]))
        if self.crs != layer.crs():
            transform = QgsCoordinateTransform(layer.crs(), self.crs, QgsProject.instance())
            self.extent = transform.transformBoundingBox(self.extent)

    def drawn(self, panel: Panel, area: float, group_name: str) -> tuple[QgsMapLayer, str]:
        style, name, bands = self._figure.style(panel), self._figure.heading(panel), self._stored.bands
        if panel.name == SAMPLES:
            layer, count = self._samples(name), len(self._stored.samples)
            names = {style.column: OBSERVED}
            layer.setRenderer(vector_renderer(layer.geometryType(), count, style, names, dot_size(area, count)))
        else:
            options = QgsRasterLayer.LayerOptions(loadDefaultStyle=False)
            options.skipCrsValidation = True
            layer = QgsRasterLayer(self._layer.source(), name, self._layer.providerType(), options)
            layer.setCrs(self._layer.crs())
            layer.setRenderer(raster_renderer(layer, style, bands, NEAR_DATA in bands))
        keep_hidden(layer, group_name)
        return layer, ""

    def _samples(self, name: str) -> QgsVectorLayer:
        """Return the samples as a layer, in a file that is saved with the project."""
        path = QgsProject.instance().createAttachedFile("samples.gpkg")
        Path(path).unlink()  # the empty file that holds its name
        file = ogr.GetDriverByName("GPKG").CreateDataSource(path)
        table = file.CreateLayer(SAMPLES, geom_type=ogr.wkbPoint)
        table.CreateField(ogr.FieldDefn(OBSERVED, ogr.OFTReal))
        file.StartTransaction()
        for x, y, value in self._stored.samples:
            feature = ogr.Feature(table.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x!r} {y!r})"))
            feature[OBSERVED] = value
            table.CreateFeature(feature)
        file.CommitTransaction()
        del table, file
        options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
        options.skipCrsValidation = True
        layer, crs = QgsVectorLayer(path, name, "ogr", options), crs_from(self._stored.crs)
        layer.setCrs(crs if crs.isValid() else self._layer.crs())
        return layer
