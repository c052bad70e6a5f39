"""Rasters and polygon masks, read block by block on one common grid."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsRasterLayer,
)

from ..core.arrays import Array
from ..core.data.table import Messages
from ..core.errors import Refusal
from ..core.raster.grid import Block, cell_centres, cell_offsets
from .locations import crs_warnings
from .reading import Source


@dataclass(frozen=True)
class Frame:
    """Where a grid's cells lie."""

    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: QgsCoordinateReferenceSystem

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> Frame:
        dataset = _open(layer)
        return cls((dataset.RasterYSize, dataset.RasterXSize), tuple(dataset.GetGeoTransform()), layer.crs())

    @property
    def wkt(self) -> str:
        return _wkt(self.crs)

    def same_cells(self, other: Frame) -> bool:
        same_crs = self.crs == other.crs or not (self.crs.isValid() and other.crs.isValid())
        drift = np.abs(np.subtract(self.transform, other.transform)) * ([1, *self.shape[::-1]] * 2)
        return (
            same_crs
            and self.shape == other.shape
            and drift.max() <= 1e-6 * np.hypot(self.transform[1], self.transform[4])
        )

    def blank(self, block: Block, kind: int) -> gdal.Dataset:
        """A raster in memory that covers one block."""
        rows, columns = block
        dataset = gdal.GetDriverByName("MEM").Create("", columns.stop - columns.start, rows.stop - rows.start, 1, kind)
        x, y = cell_offsets(self.transform, np.array(rows.start), np.array(columns.start))
        dataset.SetGeoTransform(
            [self.transform[0] + x, *self.transform[1:3], self.transform[3] + y, *self.transform[4:]]
        )
        return dataset


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""


def _open(layer: QgsRasterLayer) -> gdal.Dataset:
    try:
        dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    except RuntimeError:
        dataset = None
    if dataset is None or not dataset.RasterCount:
        raise Refusal(f"Raster '{layer.name()}' cannot be read as a file. Export it as a GeoTIFF, and use that.")
    return dataset


class AlignedRaster:
    """A layer's first band on `frame`, with NaN for NoData."""

    def __init__(self, layer: QgsRasterLayer, frame: Frame, categorical: bool, messages: Messages) -> None:
        self.name, self._frame, self._dataset = layer.name(), frame, _open(layer)
        self._excluded = [(span.min(), span.max()) for span in layer.dataProvider().userNoDataValues(1)]
        self._resampling = "near" if categorical else "bilinear"
        self._aligned, self._last_row = frame.same_cells(Frame.of(layer)), 0
        both = layer.crs().isValid() and frame.crs.isValid()
        # Where either has no CRS, the two are taken to share one.
        self._crs = (_wkt(layer.crs()), frame.wkt) if both else (_wkt(layer.crs()) or frame.wkt or None,) * 2
        if layer.crs().isValid() != frame.crs.isValid():
            messages.warnings.append(
                f"Of raster '{self.name}' and the data, one has no CRS, so they are taken to share one."
            )
        if not self._aligned:
            how = "nearest neighbour" if categorical else "bilinear"
            messages.notes.append(
                f"Raster '{self.name}' is on another grid, so it was aligned to the output's by {how} resampling."
            )
        if self._dataset.RasterCount > 1:
            messages.notes.append(f"Raster '{self.name}' has several bands. The first is used.")

    def read(self, block: Block) -> Array:
        if block[0].start > self._last_row:  # GDAL's cache would otherwise keep every row already passed
            self._dataset.FlushCache()
        self._last_row = block[0].start
        try:
            values = self._stored(block) if self._aligned else self._warped(block)
        except RuntimeError:
            values = None
        if values is None:
            raise Refusal(
                f"Raster '{self.name}' could not be read: {gdal.GetLastErrorMsg()}. Check the file and its CRS."
            )
        for low, high in self._excluded:
            values[(values >= low) & (values <= high)] = np.nan
        band = self._dataset.GetRasterBand(1)
        values[np.isinf(values)] = np.nan
        return values * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)

    def _stored(self, block: Block) -> Array | None:
        band, (rows, columns) = self._dataset.GetRasterBand(1), block
        window = (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        values = _pixels(band, window, gdal.GDT_Float64)
        if values is not None and band.GetMaskFlags() != gdal.GMF_ALL_VALID:
            values[_pixels(band.GetMaskBand(), window, gdal.GDT_Byte) == 0] = np.nan
        return values

    def _warped(self, block: Block) -> Array | None:
        target = self._frame.blank(block, gdal.GDT_Float64)
        target.GetRasterBand(1).SetNoDataValue(np.nan)
        target.GetRasterBand(1).Fill(np.nan)
        stored = self._dataset.GetRasterBand(1).GetNoDataValue()
        no_data = self._excluded[0][0] if self._excluded else stored
        # Marking the file's own NoData first lets the warp mask the user's value as well.
        first_band = gdal.Translate(
            "", self._dataset, format="VRT", bandList=[1], maskBand="mask,1" if stored is not None else None
        )
        done = gdal.Warp(
            target,
            first_band,
            srcSRS=self._crs[0],
            dstSRS=self._crs[1],
            resampleAlg=self._resampling,
            srcNodata=no_data,
            dstNodata=np.nan,
            errorThreshold=0,
            workingType=gdal.GDT_Float64,
            # A fixed scale gives the value at the cell's centre, the same in every block.
            warpOptions=["XSCALE=1", "YSCALE=1"],
        )
        return (
            _pixels(target.GetRasterBand(1), (0, 0, target.RasterXSize, target.RasterYSize), gdal.GDT_Float64)
            if done
            else None
        )


def _pixels(band: gdal.Band, window: tuple[int, int, int, int], kind: int) -> Array | None:
    # As bytes, because GDAL's numpy bridge breaks whenever a user upgrades numpy.
    raw = band.ReadRaster(*window, buf_type=kind)
    if raw is None:
        return None
    return np.frombuffer(raw, float if kind == gdal.GDT_Float64 else np.uint8).reshape(window[3], window[2]).copy()


class RasterStack:
    """The core's Grid, on the dependent raster's cells."""

    def __init__(self, layers: Sequence[QgsRasterLayer], mask: QgsRasterLayer | None) -> None:
        self.frame, self.messages = Frame.of(layers[0]), Messages()
        corners = cell_centres(self.frame.transform, *(np.array([0, side - 1]) for side in self.frame.shape))
        self.messages.warnings += crs_warnings(self.frame.crs, corners)
        self.shape = self.frame.shape
        self.transform: Sequence[float] = self.frame.transform
        self.names: Sequence[str] = [layer.name() for layer in layers]
        self.geographic = bool(self.frame.crs.isGeographic())
        self._rasters = [AlignedRaster(layer, self.frame, False, self.messages) for layer in layers]
        self._mask = None if mask is None else AlignedRaster(mask, self.frame, True, self.messages)
        self._lock = threading.Lock()  # a GDAL dataset serves one thread at a time

    def read(self, block: Block) -> Array:
        with self._lock:
            values = np.array([raster.read(block) for raster in self._rasters])
            if self._mask:
                values[:, np.nan_to_num(self._mask.read(block)) == 0] = np.nan
        return values


class PolygonMask:
    def __init__(self, source: Source, frame: Frame, context: QgsCoordinateTransformContext) -> None:
        self._frame = frame
        self._store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
        self._layer = self._store.CreateLayer("mask")
        transform = QgsCoordinateTransform(source.crs, frame.crs, context)
        for feature in source.iterate():
            shape = feature.geometry()
            if shape.isEmpty():
                continue
            shape.convertToStraightSegment()
            try:
                shape.transform(transform)
            except QgsCsException:
                raise Refusal(
                    f"Feature {feature.id()} of the mask has no place in the data's CRS. Check the mask's CRS."
                ) from None
            record = ogr.Feature(self._layer.GetLayerDefn())
            record.SetGeometry(ogr.CreateGeometryFromWkb(bytes(shape.asWkb())))
            self._layer.CreateFeature(record)

    def read(self, block: Block) -> Array:
        """Whether each cell's centre is inside."""
        target = self._frame.blank(block, gdal.GDT_Byte)
        gdal.PushErrorHandler("CPLQuietErrorHandler")  # it would warn that neither side names a CRS
        try:
            gdal.RasterizeLayer(target, [1], self._layer, burn_values=[1])
        finally:
            gdal.PopErrorHandler()
        return (
            np.asarray(_pixels(target.GetRasterBand(1), (0, 0, target.RasterXSize, target.RasterYSize), gdal.GDT_Byte))
            > 0
        )
