"""One bandwidth's weights, kept ready for the many rounds of backfitting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from ...arrays import Array
from ...engine.neighbours.grouping import Grouping, Groupings
from ...engine.neighbours.weighting import Neighbourhoods
from ...engine.neighbours.windows import Window, no_table
from ...engine.runtime.ticker import Ticker
from ...engine.sums.product import product

# Above this many weights, observations are grouped into cells, and a few exact passes correct the final fit.
MOST_KEPT_WEIGHTS = 9e6
CELLS = 40  # under one kernel, at least: close enough to search by, and for the corrections to converge

CACHED_WEIGHTS = 5e7  # 200 MB of kernels that are not in use


@dataclass(frozen=True)
class Block:
    """A stack of tiles. A short tile is filled up with a row beyond the last observation."""

    rows: Array
    sources: Array
    weights: Array


def _cells_for(bandwidth: float, exact: Neighbourhoods, groupings: Groupings, ticker: Ticker) -> Grouping | None:
    """The cells that stand in for the observations, where the weights are too many."""
    if len(exact.sources) ** 2 <= MOST_KEPT_WEIGHTS:
        return None
    if exact.weighting.kind == "neighbours" and exact.weighting.kernel.compact:  # counting would measure every radius
        pairs = bandwidth * len(exact.sources)
    else:
        pairs = exact.pair_count(bandwidth, ticker)
    if pairs <= MOST_KEPT_WEIGHTS:
        return None
    grouping = groupings.at(groupings.size(bandwidth, CELLS), CELLS, ticker)
    same = grouping.neighbourhoods.sources is exact.sources and exact.weighting.kernel.compact
    return None if same else grouping


class KeptKernel:
    """In single precision, since reading the weights is what takes the time."""

    def __init__(self, bandwidth: float, exact: Neighbourhoods, groupings: Groupings, ticker: Ticker) -> None:
        self.bandwidth, self.exact, self.count = bandwidth, exact, len(exact.targets)
        grouping = self.grouping = _cells_for(bandwidth, exact, groupings, ticker)
        around, width = (grouping.neighbourhoods, grouping.bandwidth(bandwidth)) if grouping else (exact, bandwidth)
        self._sources = len(around.sources)
        self._blocks = [block for part in around.map(self._blocks_of, width, ticker) for block in part]
        self.prior_weights = _own_weights(grouping, bandwidth, self.count, ticker)

    def sums(self, values: Array) -> Array:
        """W values, in the precision of `values`."""
        if self.grouping:
            values = self._cells @ values
        sums = np.zeros((self.count + 1, values.shape[1]), values.dtype)
        for block in self._blocks:
            weights = block.weights.astype(values.dtype, copy=False)
            sums[block.rows] += product(weights, values.take(block.sources, axis=0))
        return sums[:-1]

    def transposed_sums(self, values: Array) -> Array:
        """W' values."""
        sums = self._collector @ self._by_tile(values)
        return sums.take(self.grouping.cell, axis=0) if self.grouping else sums

    def summed_rows(self, factors: Array, cell: Array) -> csr_matrix:
        """(cell, observation): Σ factor × weights over the locations of each cell. A tile counts as in one cell."""
        values = self._by_tile(factors.astype(np.float32)[:, None])[:, 0]
        cells = [np.repeat(cell[block.rows[:, 0]], block.sources.shape[1]) for block in self._blocks]
        summed = csr_matrix((values, (np.concatenate(cells), self._every_source)), (cell.max() + 1, self._sources))
        return summed @ self._cells if self.grouping else summed

    def matrix(self) -> Array:
        """W itself, for a small layer, whose observations are never grouped."""
        matrix = np.zeros((self.count + 1, self.count))
        for block in self._blocks:
            for rows, sources, weights in zip(block.rows, block.sources, block.weights):
                real = weights.any(axis=0)
                matrix[rows[:, None], sources[real]] = weights[:, real]
        return matrix[:-1]

    @cached_property
    def size(self) -> int:
        return sum(block.weights.size for block in self._blocks)

    @cached_property
    def tile_starts(self) -> Array:
        return np.unique(np.concatenate([block.rows[:, 0] for block in self._blocks]))

    @cached_property
    def reach(self) -> float:
        """About how many observations a location gives weight to."""
        weighted = sum(np.count_nonzero(block.weights[:, 0]) for block in self._blocks)
        return weighted / len(self.tile_starts) * self.count / self._sources

    def _by_tile(self, values: Array) -> Array:
        padded = np.vstack([values, np.zeros_like(values[:1])])
        parts = [
            product(block.weights.swapaxes(1, 2), padded.take(block.rows, axis=0)).reshape(-1, values.shape[1])
            for block in self._blocks
        ]
        return np.concatenate(parts)

    @cached_property
    def _every_source(self) -> Array:
        return np.concatenate([block.sources.ravel() for block in self._blocks])

    @cached_property
    def _collector(self) -> csr_matrix:
        return _adding_up(self._every_source, self._sources)

    @cached_property
    def _cells(self) -> csr_matrix:
        return _adding_up(self.grouping.cell if self.grouping else np.arange(self.count), self._sources)

    def _blocks_of(self, window: Window) -> list[Block]:
        blocks = []
        for patch in window.patches(no_table):
            rows = np.where(np.diff(patch.rows, prepend=-1) > 0, window.rows.start + patch.rows, self.count)
            blocks.append(Block(rows, patch.sources, patch.weights.astype(np.float32)))
        return blocks


class Kernels:
    """Makes kernels, and remembers those used last: a search comes back to them, and terms share them."""

    def __init__(self, exact: Neighbourhoods) -> None:
        self._exact, self._groupings = exact, Groupings(exact.sources, exact.weighting)
        self._kept: dict[float, KeptKernel] = {}

    def each(self, bandwidths: Sequence[float], ticker: Ticker) -> Iterator[KeptKernel]:
        if len(self._exact.sources) ** 2 <= MOST_KEPT_WEIGHTS:
            self._exact.prepare(set(bandwidths) - self._kept.keys(), ticker)
        for bandwidth in bandwidths:
            kernel = self._kept.pop(bandwidth, None) or KeptKernel(bandwidth, self._exact, self._groupings, ticker)
            while self._kept and sum(kept.size for kept in self._kept.values()) > CACHED_WEIGHTS:
                del self._kept[next(iter(self._kept))]
            self._kept[bandwidth] = kernel
            yield kernel

    def at(self, bandwidths: Sequence[float], ticker: Ticker, in_use: Sequence[KeptKernel] = ()) -> list[KeptKernel]:
        found = {kernel.bandwidth: kernel for kernel in in_use}
        new = sorted(set(bandwidths) - found.keys())
        found.update(zip(new, self.each(new, ticker)))
        return [found[bandwidth] for bandwidth in bandwidths]

    def forget(self) -> None:
        self._kept.clear()


def _own_weights(grouping: Grouping | None, bandwidth: float, count: int, ticker: Ticker) -> Array:
    """The weight that each location gives to its own observation."""
    if grouping is None:
        return np.ones(count)
    windows = grouping.neighbourhoods.windows(grouping.bandwidth(bandwidth), ticker)
    return np.concatenate([grouping.self_weights(window) for window in windows])


def _adding_up(places: Array, count: int) -> csr_matrix:
    return csc_matrix(
        (np.ones(len(places), np.float32), places, np.arange(len(places) + 1)), (count, len(places))
    ).tocsr()
