"""Rasters and polygon masks, read block by block on one common grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
)

from ...core.arrays import Array
from ...core.data.table import Messages
from ...core.engine.runtime.monitor import Monitor
from ...core.errors import Refusal
from ...core.raster.grid import Block, cell_centres, cell_offsets
from ..vector.locations import transformed
from ..vector.source import Source
from .files import RasterFile

FINER = 1.1  # cells of a raster in one of the output's: about the same size needs no averaging
# GDAL's name and ours for each method, by whether a raster holds categories and whether it is finer than the output.
RESAMPLING = {
    (False, False): ("bilinear", "bilinear resampling"),
    (False, True): ("average", "averaging over each cell's area"),
    (True, False): ("near", "nearest neighbour resampling"),
    (True, True): ("mode", "taking each cell's commonest value"),
}
BY_AREA = ("sum", "sharing each of its cells out by area")


@dataclass(frozen=True)
class Frame:
    """A grid's shape, GDAL geotransform and CRS."""

    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: QgsCoordinateReferenceSystem

    @classmethod
    def of(cls, raster: RasterFile) -> Frame:
        dataset = raster.open()
        return cls((dataset.RasterYSize, dataset.RasterXSize), tuple(dataset.GetGeoTransform()), raster.crs)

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

    def cell_area_in(self, other: Frame) -> float:
        """Return how many of another grid's cells one of these covers, at the middle of this grid."""
        rows, columns = np.array(self.shape)[:, None] // 2 + np.array([[0, 1, 0], [0, 0, 1]])
        corners = cell_centres(self.transform, rows, columns)
        if self.crs.isValid() and other.crs.isValid():
            corners = transformed(corners, self.crs, other.crs, QgsCoordinateTransformContext(), Monitor())
        (a, b), (c, d) = corners[1:] - corners[0]
        _, east, skew_east, _, skew_north, north = other.transform
        return float(abs(a * d - b * c) / abs(east * north - skew_east * skew_north))

    def subdivided(self, parts: int) -> Frame:
        """Return the grid with each cell split into `parts` along each side."""
        west, a, b, north, c, d = self.transform
        shape = (self.shape[0] * parts, self.shape[1] * parts)
        return Frame(shape, (west, a / parts, b / parts, north, c / parts, d / parts), self.crs)

    def blank(self, block: Block, kind: int) -> gdal.Dataset:
        """Return an empty raster in memory that covers one block."""
        rows, columns = block
        dataset = gdal.GetDriverByName("MEM").Create("", columns.stop - columns.start, rows.stop - rows.start, 1, kind)
        x, y = cell_offsets(self.transform, np.array(rows.start), np.array(columns.start))
        dataset.SetGeoTransform(
            [self.transform[0] + x, *self.transform[1:3], self.transform[3] + y, *self.transform[4:]]
        )
        return dataset


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""


def _horizontal(crs: QgsCoordinateReferenceSystem) -> str | None:
    """Return the CRS as WKT without any vertical part, with which GDAL would convert the values as heights."""
    if not crs.isValid():
        return None
    reference = osr.SpatialReference(_wkt(crs))
    reference.DemoteTo2D(None)
    return str(reference.ExportToWkt(["FORMAT=WKT2"]))


class AlignedRaster:
    """A raster's band on `frame`, with NaN for NoData. One that `adds_up`, as people do, keeps its total."""

    def __init__(
        self, raster: RasterFile, frame: Frame, categorical: bool, messages: Messages, adds_up: bool = False
    ) -> None:
        self.name, self._frame, self._dataset, self._band = raster.name, frame, raster.open(), raster.band
        self._excluded, raster_frame = raster.excluded[raster.band - 1], Frame.of(raster)
        self._aligned, self._last_row = frame.same_cells(raster_frame), 0
        cells_in_one = 1.0 if self._aligned else frame.cell_area_in(raster_frame)
        self._resampling, how = BY_AREA if adds_up else RESAMPLING[categorical, cells_in_one > FINER]
        self._is_sum, self._offsets = adds_up and not self._aligned, cells_in_one if adds_up else 1.0
        source, target = _horizontal(raster.crs), _horizontal(frame.crs)
        self._crs = (source or target, target or source)
        if raster.crs.isValid() != frame.crs.isValid():
            messages.warnings.append(
                f"Of raster '{self.name}' and the data, one has no CRS, so they are taken to share one."
            )
        if not self._aligned:
            messages.notes.append(
                f"Raster '{self.name}' is on another grid, so it was aligned to the output's by {how}."
            )
            if len({end for span in self._excluded for end in span}) > 1:
                messages.warnings.append(
                    f"Raster '{self.name}' has several NoData values of your own, and aligning mixes all but the first "
                    "into the cells around them. Export the layer, so that they become the file's own NoData."
                )
        if raster.band_count > 1:
            messages.notes.append(f"Raster '{self.name}' is band {raster.band} of {raster.band_count}.")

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
        for low, high in () if self._is_sum else self._excluded:
            values[(values >= low) & (values <= high)] = np.nan
        band = self._dataset.GetRasterBand(self._band)
        values[np.isinf(values)] = np.nan
        return values * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0) * self._offsets

    def _stored(self, block: Block) -> Array | None:
        band, (rows, columns) = self._dataset.GetRasterBand(self._band), block
        window = (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        values = _pixels(band, window, gdal.GDT_Float64)
        if values is not None and band.GetMaskFlags() != gdal.GMF_ALL_VALID:
            values[_pixels(band.GetMaskBand(), window, gdal.GDT_Byte) == 0] = np.nan
        return values

    def _warped(self, block: Block) -> Array | None:
        target = self._frame.blank(block, gdal.GDT_Float64)
        target.GetRasterBand(1).SetNoDataValue(np.nan)
        target.GetRasterBand(1).Fill(np.nan)
        stored = self._dataset.GetRasterBand(self._band).GetNoDataValue()
        no_data = self._excluded[0][0] if self._excluded else stored
        # Marking the file's own NoData first lets the warp mask the user's value as well.
        mask = None if stored is None else f"mask,{self._band}"
        one_band = gdal.Translate("", self._dataset, format="VRT", bandList=[self._band], maskBand=mask)
        done = gdal.Warp(
            target,
            one_band,
            options=["-ovr", "NONE"],  # pyramids are for drawing, and seldom hold true means
            srcSRS=self._crs[0],
            dstSRS=self._crs[1],
            resampleAlg=self._resampling,
            srcNodata=no_data,
            dstNodata=np.nan,
            errorThreshold=0,
            workingType=gdal.GDT_Float64,
            # A fixed scale interpolates alike in every block.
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


class PolygonMask:
    """Polygons in a grid's CRS, which are rasterised on it block by block."""

    def __init__(self, shapes: Iterable[QgsGeometry], frame: Frame) -> None:
        self._frame = frame
        self._store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
        self._layer = self._store.CreateLayer("mask")
        for shape in shapes:
            record = ogr.Feature(self._layer.GetLayerDefn())
            record.SetGeometry(ogr.CreateGeometryFromWkb(bytes(shape.asWkb())))
            self._layer.CreateFeature(record)

    @classmethod
    def of_layer(cls, source: Source, frame: Frame, context: QgsCoordinateTransformContext) -> PolygonMask:
        shapes = []
        for feature_id, shape in shapes_in(source, frame.crs, context):
            if shape is None:
                raise Refusal(f"Feature {feature_id} of the mask has no place in the data's CRS. Check the mask's CRS.")
            shapes.append(shape)
        return cls(shapes, frame)

    def read(self, block: Block) -> Array:
        """Return whether each cell's centre is inside a polygon."""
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


def shapes_in(
    source: Source, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> Iterator[tuple[int, QgsGeometry | None]]:
    """Yield the id and the shape in a CRS of each feature that has one. It is None if it has no place in that CRS."""
    transform = QgsCoordinateTransform(source.crs, crs, context)
    for feature in source.iterate():
        if not (shape := feature.geometry()).isEmpty():
            shape.convertToStraightSegment()
            try:
                shape.transform(transform)
            except QgsCsException:
                shape = None
            yield feature.id(), shape
