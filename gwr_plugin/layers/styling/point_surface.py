"""The drawing of many points as a surface, with polygons for each colour class over the area that they cover."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from scipy.spatial import cKDTree

from ...core.arrays import Array, ratio
from ...core.inference.coverage import Coverage
from ...report.graphics.palette import MapStyle

CELLS_ACROSS = 900  # finer than print shows
INTERPOLATION_NEIGHBOURS = 6
VALUE, SIGNIFICANCE = "value", "significant"  # its fields


class PointSurface:
    """A grid that is interpolated from the nearest points by inverse distance weighting.

    The weight is 1 / (d² + c²), where d is the distance and c the cell size.
    """

    def __init__(self, places: Array, box: tuple[Array, Array], crs: QgsCoordinateReferenceSystem) -> None:
        (west, south), (east, north), self._crs = *box, crs
        cell = max(east - west, north - south) / CELLS_ACROSS
        x, y = np.meshgrid(np.arange(west, east, cell) + cell / 2, np.arange(north, south, -cell) - cell / 2)
        self._transform, centres = (west, cell, 0.0, north, 0.0, -cell), np.column_stack([x.ravel(), y.ravel()])
        self._covered = Coverage(places).holds(centres).reshape(x.shape)
        ranks = list(range(1, min(INTERPOLATION_NEIGHBOURS, len(places)) + 1))
        distances, self._nearest = cKDTree(places).query(centres[self._covered.ravel()], ranks)
        self._weights = 1 / (np.square(distances) + cell**2)

    def layer(self, name: str, style: MapStyle, values: Array, signs: Array | None) -> QgsVectorLayer:
        """Return the surface as a polygon layer, in a file that is saved with the project."""
        if style.categories:
            examples, nearest = [value for value, _, _ in style.categories], values[self._nearest[:, 0]]
            codes = np.select([nearest == value for value in examples], range(1, len(examples) + 1))
        else:
            highs, mean = np.array([kind.high for kind in style.classes[:-1]]), self._mean(values)
            beyond = np.abs(np.r_[highs, 1.0]).max()
            ends = np.r_[-2 * beyond, highs, 2 * beyond]
            examples = ((ends[:-1] + ends[1:]) / 2).tolist()  # a value within each class
            codes = np.where(np.isnan(mean), 0, 1 + np.searchsorted(highs, mean))
        if signs is not None:
            codes[(codes > 0) & (self._mean(np.abs(signs)) < 1 / 2)] = len(examples) + 1
        path = QgsProject.instance().createAttachedFile("surface.gpkg")
        self._write(path, codes, examples)
        options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
        options.skipCrsValidation = True
        layer = QgsVectorLayer(path, name, "ogr", options)
        layer.setCrs(self._crs)
        return layer

    def _mean(self, values: Array) -> Array:
        near = values[self._nearest]
        weights = self._weights * np.isfinite(near)
        return ratio((weights * np.nan_to_num(near)).sum(axis=1), weights.sum(axis=1))

    def _write(self, path: str, codes: Array, examples: Sequence[Any]) -> None:
        """Write the cells' codes as polygons to a GeoPackage.

        Codes count the examples from 1. The next code is for what is not significant, and 0 is for no value.
        """
        cells = np.zeros(self._covered.shape, np.uint8)
        cells[self._covered] = codes
        raster = gdal.GetDriverByName("MEM").Create("", *cells.shape[::-1], 1, gdal.GDT_Byte)
        raster.SetGeoTransform(self._transform)
        band = raster.GetRasterBand(1)
        band.WriteRaster(0, 0, *cells.shape[::-1], cells.tobytes())
        Path(path).unlink()  # the empty file that holds its name
        file = ogr.GetDriverByName("GPKG").CreateDataSource(path)
        table = file.CreateLayer("surface", geom_type=ogr.wkbPolygon)
        for name, kind in (("code", ogr.OFTInteger), (VALUE, ogr.OFTReal), (SIGNIFICANCE, ogr.OFTInteger)):
            table.CreateField(ogr.FieldDefn(name, kind))
        file.StartTransaction()
        gdal.Polygonize(band, band, table, 0)
        for feature in list(table):
            is_grey = feature["code"] > len(examples)
            feature[VALUE], feature[SIGNIFICANCE] = (
                float(examples[0 if is_grey else feature["code"] - 1]),
                int(not is_grey),
            )
            table.SetFeature(feature)
        file.CommitTransaction()
