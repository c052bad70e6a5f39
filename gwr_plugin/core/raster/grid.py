"""Aligned rasters as a source of rectangular blocks, with the geometry of their cells."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array, ratio

Block = tuple[slice, slice]  # rows and columns

IN_MEMORY_CELLS = 1 << 22  # 32 MB a layer


class Grid(Protocol):
    """A stack of rasters on one grid, which can be read block by block."""

    shape: tuple[int, int]
    transform: Sequence[float]  # as in GDAL: x0, dx per column, dx per row, y0, dy per column, dy per row
    names: Sequence[str]  # the dependent raster first
    geographic: bool

    def read(self, block: Block) -> Array:
        """Return a block as (raster, row, column), NaN for NoData and outside the mask. It must be thread-safe."""


def blocks(shape: tuple[int, int], side: int) -> list[Block]:
    """Return square blocks that cover the grid, row by row."""
    rows, columns = ([slice(start, min(start + side, length)) for start in range(0, length, side)] for length in shape)
    return [(row, column) for row in rows for column in columns]


def grown(block: Block, margin: Sequence[int], shape: tuple[int, int]) -> tuple[Block, Block]:
    """Return the block with a margin added, and the original block's position within that."""
    rows, columns = (slice(max(s.start - m, 0), min(s.stop + m, n)) for s, m, n in zip(block, margin, shape))
    inner = [slice(s.start - outer.start, s.stop - outer.start) for s, outer in zip(block, (rows, columns))]
    return (rows, columns), (inner[0], inner[1])


def cell_offsets(transform: Sequence[float], rows: Array, columns: Array) -> Array:
    """Convert offsets in rows and columns to offsets in x and y, on the last axis."""
    _, x_by_column, x_by_row, _, y_by_column, y_by_row = transform
    return np.stack([columns * x_by_column + rows * x_by_row, columns * y_by_column + rows * y_by_row], axis=-1)


def cell_centres(transform: Sequence[float], rows: Array, columns: Array) -> Array:
    return cell_offsets(transform, rows + 0.5, columns + 0.5) + np.array([transform[0], transform[3]])


def cell_sides(transform: Sequence[float]) -> tuple[float, float]:
    """Return the perpendicular distance between adjacent rows, and between adjacent columns."""
    area = abs(transform[1] * transform[5] - transform[2] * transform[4])
    return area / math.hypot(transform[1], transform[4]), area / math.hypot(transform[2], transform[5])


class Scratch:
    """Temporary storage for one number per cell: in memory for a small grid, and otherwise in a file."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        small = shape[0] * shape[1] <= IN_MEMORY_CELLS
        self._array = np.zeros(shape) if small else None
        self._folder = None if small else tempfile.TemporaryDirectory(prefix="gwr-")
        if self._folder:
            self._open("w+")

    def _open(self, mode: str = "r+") -> Array:
        # Mapped anew each time, so that the pages already visited do not count as this process's memory.
        if self._folder:
            return np.memmap(f"{self._folder.name}/cells", float, mode, shape=self._shape)  # type: ignore[call-overload]
        return np.asarray(self._array)

    def write(self, block: Block, values: Array) -> None:
        self._open()[block] = values

    def read(self, block: Block) -> Array:
        return np.array(self._open()[block])

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()


class ArrayGrid:
    """A `Grid` in memory."""

    def __init__(
        self, values: Array, transform: Sequence[float], names: Sequence[str], geographic: bool = False
    ) -> None:
        self.values, self.transform, self.names, self.geographic = values, transform, names, geographic
        self.shape: tuple[int, int] = (values.shape[1], values.shape[2])

    def read(self, block: Block) -> Array:
        return self.values[(slice(None), *block)].copy()

    def coarser(self, factor: int) -> ArrayGrid:
        """Return the grid of the means of the valid cells in each square of `factor` cells on a side."""
        rows, columns = (-(-side // factor) for side in self.shape)
        padding = ((0, 0), (0, rows * factor - self.shape[0]), (0, columns * factor - self.shape[1]))
        squares = np.pad(self.values, padding, constant_values=np.nan).reshape(-1, rows, factor, columns, factor)
        means = ratio(np.nansum(squares, axis=(2, 4)), np.isfinite(squares).sum(axis=(2, 4)))
        transform = np.multiply(self.transform, [1, factor, factor] * 2).tolist()
        return ArrayGrid(means, transform, self.names, self.geographic)
