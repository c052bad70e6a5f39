"""Binning: observations are grouped into small cells, each of which stands at its centroid.

The cells grow with the bandwidth, so a kernel covers about the same number of them however wide it is. That makes an
approximate fit cheap enough to search by.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix

from ...arrays import Array
from ..runtime.ticker import Ticker
from .points import EARTH_RADIUS, SMALLEST_TILE, Points, halves, kd_order
from .weighting import NEIGHBOURS_PER_WEIGHT, Neighbourhoods, Weighting
from .windows import Window

ROUGH, FINE = 24, 200  # the fewest cells under one kernel
KEPT_GROUPINGS = 8  # a scan's worth
ROUGH_REACH, FINE_REACH = 1.7, 2.3  # in kernel widths: the weights beyond matter less than the grouping
BORROWED_FROM = 300  # observations under one kernel: for fewer, their own radii cost little
WORTH_GROUPING = 0.6  # cells per observation, above which grouping saves too little


@dataclass(frozen=True)
class Grouping:
    """One assignment of the observations to cells."""

    neighbourhoods: Neighbourhoods  # from cells to observations
    cell: Array  # each observation's cell
    share: float  # cells per observation, or 1 where the bandwidth is a distance
    among_cells: Neighbourhoods | None = None  # from cells to cells, where the observations may borrow from theirs

    def bandwidth(self, bandwidth: float) -> float:
        """Return the bandwidth among cells that corresponds to this one among observations."""
        scaled = bandwidth * self.share
        return float(round(scaled)) if self.neighbourhoods.weighting.whole_numbers else scaled

    def add_up(self, values: Array, rows: slice = slice(None)) -> Array:
        """Sum `values` by cell. They belong to the observations in `rows`."""
        cell = self.cell[rows]
        shape = (len(self.neighbourhoods.sources), len(cell))
        return csc_matrix((np.ones(len(cell), values.dtype), cell, np.arange(len(cell) + 1)), shape) @ values

    @cached_property
    def members(self) -> tuple[Array, Array]:
        """The observations in order of their cells, and where each cell's start."""
        return np.argsort(self.cell, kind="stable"), np.r_[0, np.cumsum(np.bincount(self.cell))]

    def self_weights(self, window: Window) -> Array:
        """Return the weight that each location gives to the cell that holds it."""
        if window.by_rank:
            return np.ones(len(window))
        chord = np.linalg.norm(window.positions - window.sources.positions[self.cell[window.rows]], axis=1)
        return window.kernel.weights(np.square(window.sources.arc(chord) / window.scale))


class BorrowedRadii(Neighbourhoods):
    """Neighbourhoods of cells around the observations, each of which takes the radius of its own cell's centroid."""

    def __init__(self, among_cells: Neighbourhoods, targets: Points, cell: Array) -> None:
        super().__init__(among_cells.weighting, among_cells.sources, targets)
        self._among_cells, self._cell = among_cells, cell
        self._away = targets.arc(np.linalg.norm(targets.positions - self.sources.positions[cell], axis=1))

    def prepare(self, bandwidths: Iterable[float], ticker: Ticker) -> None:
        self._among_cells.prepare(bandwidths, ticker)

    def radii(self, bandwidth: float, ticker: Ticker) -> Array:
        # An observation that stands far from the rest of its cell must still reach them.
        return np.hypot(self._among_cells.radii(bandwidth, ticker)[self._cell], self._away)


class Groupings:
    """A cache of the groupings that suit each bandwidth."""

    def __init__(self, points: Points, weighting: Weighting, borrowing: bool = False) -> None:
        """Start with no groupings. With `borrowing`, costly figures are worked out at the centroids only."""
        self.points, self.weighting, self._borrowing = points, weighting, borrowing and weighting.kind != "rank"
        self._made: dict[tuple[float, int], Grouping] = {}
        self._order: Array | None = None

    def size(self, bandwidth: float, cells: int, base: float = 4.0) -> float:
        """Return the observations per cell, as a power of `base`, or for a fixed distance the side of a cell."""
        width, kind = self.weighting.kernel.width, self.weighting.kind
        if kind == "fixed":
            side = min(bandwidth * width, self.points.span) * math.sqrt(math.pi / cells)
            return self.points.span * 2.0 ** math.floor(math.log2(side / self.points.span))
        covered = bandwidth * {"neighbours": width**2, "rank": width, "weight_sum": NEIGHBOURS_PER_WEIGHT}[kind]
        most = min(min(covered, len(self.points)) / cells, 3 * bandwidth / cells)
        return base ** max(0, math.floor(math.log(most, base)))

    def at(self, size: float, cells: int, ticker: Ticker) -> Grouping:
        if (size, cells) not in self._made:
            if len(self._made) >= KEPT_GROUPINGS:
                del self._made[next(iter(self._made))]
            self._made[size, cells] = self._group(size, cells, ticker)
        return self._made[size, cells]

    def _group(self, size: float, cells: int, ticker: Ticker) -> Grouping:
        kernel, positions = self.weighting.kernel, self.points.positions
        if not kernel.compact:
            kernel = replace(kernel, reach=kernel.width * (ROUGH_REACH if cells == ROUGH else FINE_REACH))
        weighting = replace(self.weighting, kernel=kernel)
        fixed = weighting.kind == "fixed"
        cell = self._squares(size) if fixed else self._leaves(size, ticker)
        counts = np.bincount(cell)
        if len(counts) > WORTH_GROUPING * len(cell):
            return Grouping(Neighbourhoods(weighting, self.points), np.arange(len(cell)), 1.0)
        centroids = np.column_stack([np.bincount(cell, axis) for axis in positions.T]) / counts[:, None]
        if self.points.geographic:
            centroids *= EARTH_RADIUS / np.maximum(np.linalg.norm(centroids, axis=1, keepdims=True), 1.0)
        if fixed:
            order = kd_order(centroids, SMALLEST_TILE, ticker)
            centroids, cell = centroids[order], np.argsort(order)[cell]
        share = 1.0 if fixed else len(counts) / len(cell)
        sources = Points(centroids)
        among_cells = Neighbourhoods(weighting, sources) if self._borrowing else None
        if among_cells and not fixed and size * cells >= BORROWED_FROM:
            return Grouping(BorrowedRadii(among_cells, self.points, cell), cell, share, among_cells)
        return Grouping(Neighbourhoods(weighting, sources, self.points), cell, share, among_cells)

    def _squares(self, side: float) -> Array:
        steps = np.floor((self.points.positions - self.points.positions.min(axis=0)) / side)
        order = np.lexsort(steps.T)
        cell = np.empty(len(steps), int)
        cell[order] = np.r_[0, np.cumsum(np.diff(steps[order], axis=0).any(axis=1))]
        return cell

    def _leaves(self, size: float, ticker: Ticker) -> Array:
        if self._order is None:
            self._order = kd_order(self.points.positions, 4, ticker, start=SMALLEST_TILE)
        count = len(self.points)
        bounds = halves(count, size) if size > 1 else np.arange(count + 1)
        cell = np.empty(count, int)
        cell[self._order] = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        return cell
