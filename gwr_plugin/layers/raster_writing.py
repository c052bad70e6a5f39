"""Bands to a tiled, compressed GeoTIFF, block by block."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..core.arrays import Array
from ..core.errors import Refusal
from ..core.raster.grid import Block
from .raster_reading import Frame
from .staging import unwritable

NO_DATA = float(np.finfo(np.float32).min)
DOUBLE_UP_TO = 4_000_000  # cells; larger rasters are stored in single precision, at half the size
PREVIEW_SIDE = 400


class RasterWriter:
    """Also keeps a thinned copy of the bands, for colour ramps and the report's maps."""

    def __init__(self, path: str, frame: Frame, names: Sequence[str], threads: int) -> None:
        self.names, self._name, (height, width) = list(names), Path(path).name, frame.shape
        double = height * width <= DOUBLE_UP_TO
        self._dtype, self._kind = ("float64", gdal.GDT_Float64) if double else ("float32", gdal.GDT_Float32)
        needed, free = (
            height * width * len(names) * np.dtype(self._dtype).itemsize / 2,
            shutil.disk_usage(Path(path).parent).free,
        )
        if needed > free:
            raise Refusal(
                f"The raster needs roughly {needed / 1e9:.1f} GB of disk space, and {free / 1e9:.1f} GB is free. "
                "Use larger cells or a smaller extent, or choose another drive."
            )
        options = [
            "TILED=YES",
            "INTERLEAVE=BAND",
            "COMPRESS=DEFLATE",
            "ZLEVEL=1",
            "BIGTIFF=IF_SAFER",
            f"NUM_THREADS={threads}",
        ]
        try:
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                path, width, height, len(names), self._kind, [*options, "SPARSE_OK=TRUE", "PHOTOMETRIC=MINISBLACK"]
            )
        except RuntimeError:
            self._dataset = None
        if self._dataset is None:
            raise unwritable(self._name, gdal.GetLastErrorMsg())
        self._dataset.SetGeoTransform(frame.transform)
        if frame.wkt:
            self._dataset.SetProjection(frame.wkt)
        for number, name in enumerate(names, 1):
            self._dataset.GetRasterBand(number).SetDescription(name)
            self._dataset.GetRasterBand(number).SetNoDataValue(NO_DATA)
        self._stride = math.ceil(max(frame.shape) / PREVIEW_SIDE)
        self._preview = np.full((len(names), *(math.ceil(n / self._stride) for n in frame.shape)), np.nan, np.float32)

    @property
    def preview(self) -> dict[str, Array]:
        return dict(zip(self.names, self._preview))

    def write(self, block: Block, bands: Array) -> None:
        (rows, columns), stride = block, self._stride
        with np.errstate(over="ignore"):
            thinned = bands[:, -rows.start % stride :: stride, -columns.start % stride :: stride]
            top, left = math.ceil(rows.start / stride), math.ceil(columns.start / stride)
            self._preview[:, top : top + thinned.shape[1], left : left + thinned.shape[2]] = thinned
            stored = bands.astype(self._dtype)
        stored[~np.isfinite(stored)] = NO_DATA
        gdal.ErrorReset()
        try:
            self._dataset.WriteRaster(columns.start, rows.start, bands.shape[2], bands.shape[1], stored.tobytes())
            self._dataset.FlushCache()
        except RuntimeError as error:
            raise unwritable(self._name, error) from None
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            raise unwritable(self._name, gdal.GetLastErrorMsg())

    def close(self) -> None:
        self._dataset = None
