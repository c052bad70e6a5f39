"""The writing of bands to a tiled, compressed GeoTIFF, block by block."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.arrays import Array
from ...core.errors import Refusal
from ...core.raster.grid import Block
from ..files.write_errors import require_room, unwritable
from ..gdal_errors import raising_failures
from .reading import Frame

NO_DATA = float(np.finfo(np.float32).min)
DOUBLE_UP_TO = 4_000_000  # cells; larger rasters are stored in single precision, at half the size
PREVIEW_SIDE = 400


class RasterWriter:
    """A GeoTIFF that is being written. It keeps a thinned copy of the bands, for colour ramps and the report's maps."""

    def __init__(self, path: str, frame: Frame, names: Sequence[str], threads: int) -> None:
        self.names, self._path, (height, width) = list(names), Path(path), frame.shape
        double = height * width <= DOUBLE_UP_TO
        self._dtype, self._kind = ("float64", gdal.GDT_Float64) if double else ("float32", gdal.GDT_Float32)
        needed = height * width * len(names) * np.dtype(self._dtype).itemsize / 2
        free = shutil.disk_usage(self._path.parent).free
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
        with self._writing():
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                path, width, height, len(names), self._kind, [*options, "SPARSE_OK=TRUE", "PHOTOMETRIC=MINISBLACK"]
            )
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
        with self._writing():
            self._dataset.WriteRaster(columns.start, rows.start, bands.shape[2], bands.shape[1], stored.tobytes())
            self._dataset.FlushCache()

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error:
            with suppress(RuntimeError), raising_failures():
                self._dataset = None
            return
        with self._writing():
            self._dataset = None  # closes the file
            self._read_back()
        require_room(self._path.name, self._path.parent)

    def _read_back(self) -> None:
        """Read the last tile of each band, which a file that was cut short would lack."""
        dataset = gdal.Open(str(self._path))
        if dataset is None or dataset.ReadRaster(dataset.RasterXSize - 1, dataset.RasterYSize - 1, 1, 1) is None:
            raise RuntimeError("the file cannot be read back")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with raising_failures():
                yield
        except RuntimeError as error:
            raise unwritable(self._path.name, error, self._path.parent, "Choose another destination.") from None
