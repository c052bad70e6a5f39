"""The design matrix of the local regressions, and its weighted cross-products X'WX and X'Wy.

Each is a kernel-weighted sum of one table, which holds every observation's products of columns. Local linear GWR
(Miller 2008) adds the columns x × east and x × north, whose offsets are taken from the location.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array, spread_sample
from ...linear_algebra import product
from ..neighbours.windows import WINDOW_SIZE, Window
from ..solvers.cholesky import Cholesky
from .anchors import OFFSET_MOMENTS

# Where the sums of w·1, w·e, w·n, w·e², w·e·n and w·n² (e east, n north) go in a local linear gram.
MOMENT_OF_BLOCK = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
GRAM_NUMBERS = 1 << 20  # in one window's stack of matrices, so that it stays near the processor's cache
SMALLEST_WINDOW = 16  # locations, however large their matrices
NO_GRADIENT = 1e6  # times the rounding of the coordinates: smaller offsets carry no gradient
MEDIAN_SAMPLE = 15  # any typical value keeps the digits


def typical_spread(columns: Array) -> Array:
    """Return each column's median absolute deviation, among the deviations that are not zero. A dummy has 1."""
    spreads = np.ones(columns.shape[1])
    for index, column in enumerate(columns.T):
        departures = np.abs(column - np.quantile(column, 0.5))
        departures = departures[departures > 0]
        spreads[index] = np.median(departures) if len(departures) else abs(column[0]) or 1.0
    return spreads


class LocalDesign:
    """The columns whose coefficients vary: p levels, then any east gradients, then any north ones.

    Within a window the columns are centred on values typical of it, so that the normal equations
    keep their digits. That needs an intercept, which is then the first column.
    """

    def __init__(self, columns: Array, spread: Array, intercept: bool, gradients: Array | None = None) -> None:
        """Take the columns, their `typical_spread`, and a mask of `gradients` as (east or north, column)."""
        self.columns, self.spread, self.intercept, self.levels = columns, spread, intercept, columns.shape[1]
        self.gradients = np.zeros((2, self.levels), bool) if gradients is None else gradients
        self.linear = bool(self.gradients.any())
        self.blocks = 3 if self.linear else 1
        self.size = self.levels + int(self.gradients.sum())
        self.pairs = self.levels * (self.levels + 1) // 2
        # The sums are made for every gradient, and these are then picked from them.
        self._chosen: Array | slice = slice(None)
        if self.size < self.blocks * self.levels:
            self._chosen = np.flatnonzero(np.r_[np.ones(self.levels, bool), self.gradients.ravel()])
        # Centring a column moves its gradients' share to the intercept's, which must be there to take it.
        self.centred = intercept & ~(self.gradients & ~self.gradients[:, :1]).any(axis=0)
        self.centred[0] = False

    def chosen(self, blocks: Array) -> Array:
        """Return the design's q rows, out of rows for the levels and every possible gradient."""
        return blocks[self._chosen]

    def _in_blocks(self, coefficients: Array) -> Array:
        """Undo `chosen`, with zeros for the gradients that are left out."""
        blocks = np.zeros((self.blocks * self.levels, *coefficients.shape[1:]))
        blocks[self._chosen] = coefficients
        return blocks

    @property
    def window_size(self) -> int:
        """Locations per window, fewer where their matrices are large."""
        return max(SMALLEST_WINDOW, min(WINDOW_SIZE, GRAM_NUMBERS // self.size**2))

    def centre(self, window: Window) -> Array:
        if not self.intercept:
            return np.zeros(self.levels)
        return np.where(self.centred, local_medians(window, self.columns), 0.0)

    def table(self, x: Array, sides: Array) -> Array:
        """Return a row for each observation: the products of its columns, column × right-hand side, and 1."""
        columns, count = np.ascontiguousarray(x.T), sides.shape[1]
        table = np.empty((self.pairs + self.levels * count + 1, len(x)))
        start = 0
        for index, column in enumerate(columns):
            np.multiply(columns[index:], column, out=table[start : start + self.levels - index])
            start += self.levels - index
        np.multiply(columns[:, None], sides.T, out=table[start:-1].reshape(self.levels, count, len(x)))
        table[-1] = 1.0
        return np.ascontiguousarray(table.T)

    def empty_sums(self, count: int, sides: int) -> Array:
        """Return zeros of shape (moment, location, column)."""
        return np.zeros((OFFSET_MOMENTS if self.linear else 1, count, self.pairs + self.levels * sides + 1))

    def gram(self, sums: Array) -> Array:
        """Return X'WX, of shape (q, q, location)."""
        moment, pair = self._gram_index
        return sums.transpose(0, 2, 1)[moment, pair]

    def cross(self, sums: Array) -> Array:
        """Return X'W times the right-hand sides, of shape (q, side, location)."""
        products = sums[: self.blocks, :, self.pairs : -1].transpose(0, 2, 1)
        return self.chosen(np.ascontiguousarray(products).reshape(self.blocks * self.levels, -1, sums.shape[1]))

    def sizes(self, sums: Array, tolerance: float) -> Array:
        """Return each column's weighted sum of squares if it varied locally as it does overall."""
        weight = sums[0, :, -1]
        sizes = np.square(self.spread)[:, None] * weight
        if not self.linear:
            return sizes
        area = sums[3, :, -1] + sums[5, :, -1] + weight * (NO_GRADIENT * tolerance) ** 2
        return self.chosen(np.concatenate([sizes, *[np.square(self.spread)[:, None] * area] * 2]))

    def factor(self, sums: Array, window: Window) -> Cholesky:
        return Cholesky(self.gram(sums), self.sizes(sums, window.sources.tolerance))

    def row(self, x: Array, centre: Array) -> Array:
        """Return the design row (q, location) of values `x` at the location itself, where offsets are 0."""
        row = np.zeros((self.size, len(x)))
        np.subtract(x.T, centre[:, None], out=row[: self.levels])
        return row

    def uncentred(self, coefficients: Array, centre: Array) -> Array:
        """Convert coefficients (q, ...) of the centred columns to those of the user's columns."""
        blocks = self._in_blocks(coefficients).reshape(self.blocks, self.levels, *coefficients.shape[1:])
        blocks[:, 0] -= np.einsum("j,bj...->b...", centre, blocks)
        return self.chosen(blocks.reshape(self.blocks * self.levels, *coefficients.shape[1:]))

    def contrasts(self, centre: Array, count: int) -> Array:
        """Return contrasts (q, q, location), of which [:, j] gives the j-th uncentred coefficient."""
        return np.broadcast_to(self.uncentred(np.eye(self.size), centre).T[:, :, None], (self.size, self.size, count))

    def combine(self, coefficients: Array, x: Array, offsets: Sequence[Array]) -> Array:
        """Return x'β for every pair, from the locations' coefficients and the observations' centred rows."""
        columns = x.swapaxes(-1, -2)
        if self.size < self.blocks * self.levels:
            coefficients = self._in_blocks(coefficients.T).T
        total = product(coefficients[..., : self.levels], columns)
        for block, offset in enumerate(offsets, 1):
            total += offset * product(coefficients[..., block * self.levels : (block + 1) * self.levels], columns)
        return total

    @cached_property
    def _gram_index(self) -> tuple[Array, Array]:
        pair = np.zeros((self.levels, self.levels), int)
        pair[np.triu_indices(self.levels)] = np.arange(self.pairs)
        moment = np.kron(MOMENT_OF_BLOCK[: self.blocks, : self.blocks], np.ones_like(pair))
        pairs = np.tile(np.maximum(pair, pair.T), (self.blocks, self.blocks))
        return moment[self._chosen][:, self._chosen], pairs[self._chosen][:, self._chosen]


def local_medians(window: Window, values: Array) -> Array:
    """Return the medians of the observations' `values` around a window. Windows on one lattice share them."""
    if window.lattice:
        nearest = spread_sample(len(values), MEDIAN_SAMPLE)
    else:
        nearest = window.sources.tree.query(window.positions[spread_sample(len(window), MEDIAN_SAMPLE)])[1]
    return np.sort(values[nearest], axis=0)[len(nearest) // 2]
