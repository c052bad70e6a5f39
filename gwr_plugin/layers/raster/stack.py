"""The rasters of a regression, on the cells of one of them."""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.data.table import Messages
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.missing_values import code_text
from ...core.raster.classes import Classes, looks_like_classes, require_classes
from ...core.raster.grid import Block, blocks, cell_centres
from ..vector.locations import crs_warnings
from .files import RasterFile
from .reading import FINER, AlignedRaster, Frame

MOST_SUBDIVISIONS = 64  # along a cell's side: more would change a share by under a per cent
SUBCELLS_AT_ONCE = 1024  # along a side
CLASS_SAMPLE_SIDE = 512  # cells along a side that show whether a raster holds classes


class ClassRaster:
    """A categorical raster. If it is finer than `frame`, it is read at several places in each cell."""

    def __init__(self, file: RasterFile, frame: Frame, messages: Messages) -> None:
        fineness = frame.cell_area_in(Frame.of(file))
        parts = self._parts = math.ceil(min(math.sqrt(fineness) - 1e-6, MOST_SUBDIVISIONS)) if fineness > FINER else 1
        self._raster, self._shape = AlignedRaster(file, frame.subdivided(parts), True, messages), frame.shape
        if parts > 1:
            messages.notes.append(f"Raster '{file.name}' is finer, so it enters as each class's share of a cell.")

    def find_classes(self, dependent: AlignedRaster, mask: AlignedRaster | None, ticker: Ticker) -> Classes:
        sampled_cells: dict[float, int] = Counter()
        for block in ticker.each(blocks(self._shape, SUBCELLS_AT_ONCE // self._parts)):
            codes = self._codes(block).transpose(0, 2, 1, 3)
            if mask:
                codes[np.nan_to_num(mask.read(block)) == 0] = np.nan
            require_classes(self._raster.name, len(on_map := np.unique(codes[np.isfinite(codes)])))
            sampled = codes[np.isfinite(dependent.read(block))]
            for code in on_map.tolist():
                sampled_cells[code] += int((sampled == code).sum())
        return Classes.of(self._raster.name, sampled_cells)

    def shares(self, classes: Classes, block: Block) -> Array:
        rows, columns = block
        shares = np.empty((len(classes.others), rows.stop - rows.start, columns.stop - columns.start))
        for down, across in blocks((shares.shape[1], shares.shape[2]), SUBCELLS_AT_ONCE // self._parts):
            part = (
                slice(rows.start + down.start, rows.start + down.stop),
                slice(columns.start + across.start, columns.start + across.stop),
            )
            shares[:, down, across] = classes.shares(self._codes(part))
        return shares

    def _codes(self, block: Block) -> Array:
        rows, columns = (slice(span.start * self._parts, span.stop * self._parts) for span in block)
        codes = self._raster.read((rows, columns))
        return codes.reshape(len(codes) // self._parts, self._parts, -1, self._parts)


class RasterStack:
    """The core's Grid, on the first raster's cells. Each raster of classes gives a layer for each of its terms."""

    def __init__(
        self, measured: Sequence[RasterFile], classified: Sequence[tuple[RasterFile, Classes]], mask: RasterFile | None
    ) -> None:
        self.frame, self.messages = Frame.of(measured[0] if measured else classified[0][0]), Messages()
        self._files, self._classified, self._mask_file = measured, classified, mask
        corners = cell_centres(self.frame.transform, *(np.array([0, side - 1]) for side in self.frame.shape))
        self.messages.warnings += crs_warnings(self.frame.crs, corners)
        self.shape = self.frame.shape
        self.transform: Sequence[float] = self.frame.transform
        self.names: Sequence[str] = [
            *(file.name for file in measured),
            *(name for _, classes in classified for name in classes.term_names),
        ]
        self.geographic = bool(self.frame.crs.isGeographic())
        self._rasters = [AlignedRaster(file, self.frame, False, self.messages) for file in measured]
        self._class_rasters = [(ClassRaster(file, self.frame, self.messages), classes) for file, classes in classified]
        self._mask = None if mask is None else AlignedRaster(mask, self.frame, True, self.messages)
        self._lock = threading.Lock()  # a GDAL dataset serves one thread at a time

    @classmethod
    def of(
        cls,
        dependent: RasterFile | None,
        explanatory: Sequence[RasterFile],
        categorical: Sequence[RasterFile],
        mask: RasterFile | None,
        ticker: Ticker,
    ) -> RasterStack:
        """Stack a regression's rasters.

        The dependent band is left out of the explanatory ones, if "all" included it.
        """
        if dependent is None:
            raise Refusal("There is no dependent raster. Choose the raster to explain (DEPENDENT_RASTER).")
        others = [
            file
            for file in explanatory
            if file.band_count == 1 or (file.source, file.band) != (dependent.source, dependent.band)
        ]
        if explanatory and not others:
            raise Refusal(
                f"Band {dependent.band} of '{dependent.name}' would explain itself. "
                "Choose other bands as EXPLANATORY_BANDS."
            )
        alone = cls([dependent], (), mask)
        classified = [
            (file, ClassRaster(file, alone.frame, Messages()).find_classes(alone._rasters[0], alone._mask, ticker))
            for file in categorical
        ]
        stack = cls([dependent, *others], classified, mask)
        if len(others) < len(explanatory):
            stack.messages.notes.append(f"Band {dependent.band} is the dependent one, so it is not explanatory too.")
        for file, classes in classified:
            stack.messages.notes.append(f"The base class of '{file.name}' is {code_text(classes.base)}.")
            stack.messages.warnings += classes.warnings()
        stack.messages.warnings += class_warnings(others)
        return stack

    def explanatory(self) -> RasterStack:
        """Return the stack without the dependent raster, on the cells of the next one."""
        return RasterStack(self._files[1:], self._classified, self._mask_file)

    def read(self, block: Block) -> Array:
        with self._lock:
            shares = [share for raster, classes in self._class_rasters for share in raster.shares(classes, block)]
            values = np.array([*(raster.read(block) for raster in self._rasters), *shares])
            if self._mask:
                values[:, np.nan_to_num(self._mask.read(block)) == 0] = np.nan
        return values


def class_warnings(measurements: Sequence[RasterFile]) -> list[str]:
    return [
        f"Raster '{file.name}' looks like the codes of classes, but was used as a measurement. If it holds "
        'classes, move it to "Categorical rasters".'
        for file in measurements
        if _holds_classes(file)
    ]


def _holds_classes(file: RasterFile) -> bool:
    frame = Frame.of(file)
    rows, columns = (
        slice(max(0, (side - CLASS_SAMPLE_SIDE) // 2), min(side, (side + CLASS_SAMPLE_SIDE) // 2))
        for side in frame.shape
    )
    return looks_like_classes(AlignedRaster(file, frame, True, Messages()).read((rows, columns)))
