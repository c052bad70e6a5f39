"""The weights matrix W of one bandwidth, stored in blocks for the many rounds of backfitting."""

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
from ...linear_algebra import product

# Above this many weights, observations are grouped into cells, and a few exact passes correct the final fit.
MOST_KEPT_WEIGHTS = 9e6
CELLS = 40  # under one kernel, at least: close enough to search by, and for the corrections to converge


@dataclass(frozen=True)
class Block:
    """A stack of tiles. A short tile is filled up with a row beyond the last observation."""

    rows: Array  # (tile, row)
    sources: Array  # (tile, source)
    weights: Array  # (tile, source, row): BLAS reads them twice as fast this way round

    def compacted(self) -> Block:
        """Return the block without the sources that have no weight in any row, which are about a sixth."""
        unused = product(self.weights, np.ones((len(self.rows), self.rows.shape[1], 1), np.float32))[..., 0] == 0
        width = max(unused.shape[1] - unused.sum(axis=1).min(), 1)
        kept = np.arange(len(unused))[:, None], np.argsort(unused, axis=1, kind="stable")[:, :width]
        return Block(self.rows, self.sources[kept], self.weights[kept])


def _cells_for(bandwidth: float, exact: Neighbourhoods, groupings: Groupings, ticker: Ticker) -> Grouping | None:
    """Return the cells that stand in for the observations, or None if the exact weights are few enough to keep."""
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
    """One bandwidth's weights. They are in single precision, since reading them is what takes the time."""

    def __init__(
        self, bandwidth: float, exact: Neighbourhoods, groupings: Groupings, ticker: Ticker, compact: bool = False
    ) -> None:
        """Work out the weights. Making them `compact` pays if they will be used many times."""
        self.bandwidth, self.exact, self.count, self._compact = bandwidth, exact, len(exact.targets), compact
        grouping = self.grouping = _cells_for(bandwidth, exact, groupings, ticker)
        around, width = (grouping.neighbourhoods, grouping.bandwidth(bandwidth)) if grouping else (exact, bandwidth)
        self._sources = len(around.sources)
        self._blocks = [block for part in around.map(self._blocks_of, width, ticker) for block in part]
        self.prior_weights = _own_weights(grouping, bandwidth, self.count, ticker)

    def sums(self, values: Array) -> Array:
        """Return W values, in the precision of `values`."""
        if self.grouping:
            values = self._cells @ values
        parts = [
            product(values.take(block.sources, axis=0).swapaxes(1, 2), block.weights.astype(values.dtype, copy=False))
            for block in self._blocks
        ]
        return self._to_rows @ np.concatenate([part.swapaxes(1, 2).reshape(-1, values.shape[1]) for part in parts])

    def transposed_sums(self, values: Array) -> Array:
        """Return W' values."""
        sums = self._to_sources @ self._by_tile(values)
        return sums.take(self.grouping.cell, axis=0) if self.grouping else sums

    def summed_rows(self, factors: Array, cell: Array) -> csr_matrix:
        """Return Σ factor × weights over each cell's locations, as (cell, observation). No tile is split."""
        values = self._by_tile(factors.astype(np.float32)[:, None])[:, 0]
        widths = np.concatenate([np.full(len(block.rows), block.sources.shape[1]) for block in self._blocks])
        by_tile = csr_matrix((values, self._every_source, np.r_[0, np.cumsum(widths)]), (len(widths), self._sources))
        summed = _adding_up(cell[self._first_rows], cell.max() + 1) @ by_tile
        return summed @ self._cells if self.grouping else summed

    def matrix(self) -> Array:
        """Return W as a dense matrix, for a small layer, whose observations are never grouped."""
        matrix = np.zeros((self.count + 1, self.count))
        for block in self._blocks:
            for rows, sources, weights in zip(block.rows, block.sources, block.weights):
                real = weights.any(axis=1)
                matrix[rows, sources[real, None]] = weights[real]
        return matrix[:-1]

    @cached_property
    def tile_starts(self) -> Array:
        return np.unique(self._first_rows)

    @cached_property
    def reach(self) -> float:
        """About how many observations a location gives weight to."""
        weighted = sum(np.count_nonzero(block.weights[:, :, 0]) for block in self._blocks)
        return weighted / len(self.tile_starts) * self.count / self._sources

    def _by_tile(self, values: Array) -> Array:
        padded = np.vstack([values, np.zeros_like(values[:1])])
        parts = [
            product(block.weights, padded.take(block.rows, axis=0)).reshape(-1, values.shape[1])
            for block in self._blocks
        ]
        return np.concatenate(parts)

    @cached_property
    def _first_rows(self) -> Array:
        return np.concatenate([block.rows[:, 0] for block in self._blocks])

    @cached_property
    def _every_source(self) -> Array:
        return np.concatenate([block.sources.ravel() for block in self._blocks]).astype(np.int32)

    @cached_property
    def _to_rows(self) -> csr_matrix:
        return _adding_up(np.concatenate([block.rows.ravel() for block in self._blocks]), self.count + 1)[:-1]

    @cached_property
    def _to_sources(self) -> csr_matrix:
        return _adding_up(self._every_source, self._sources)

    @cached_property
    def _cells(self) -> csr_matrix:
        return _adding_up(self.grouping.cell if self.grouping else np.arange(self.count), self._sources)

    def _blocks_of(self, window: Window) -> list[Block]:
        blocks = []
        for patch in window.patches(no_table):
            rows = np.where(np.diff(patch.rows, prepend=-1) > 0, window.rows.start + patch.rows, self.count)
            block = Block(rows, patch.sources, np.ascontiguousarray(patch.weights.swapaxes(1, 2), np.float32))
            blocks.append(block.compacted() if self._compact else block)
        return blocks


class Kernels:
    """The source of one layer's kernels, at any bandwidth."""

    def __init__(self, exact: Neighbourhoods) -> None:
        self._exact, self._groupings = exact, Groupings(exact.sources, exact.weighting)
        self._kept: dict[float, KeptKernel] = {}

    def prepare_search(self, recurring: Sequence[float], ticker: Ticker) -> None:
        """Keep the `recurring` kernels, and the radii of all ungrouped ones, which are far cheaper together."""
        self._exact.keep_ranks_up_to(int(MOST_KEPT_WEIGHTS / len(self._exact.sources)), ticker)
        self._kept = dict(zip(recurring, self.each(recurring, ticker)))

    def end_search(self) -> None:
        self._kept.clear()
        self._exact.forget_ranks()

    def each(self, bandwidths: Sequence[float], ticker: Ticker) -> Iterator[KeptKernel]:
        for bandwidth in bandwidths:
            yield self._kept.get(bandwidth) or KeptKernel(bandwidth, self._exact, self._groupings, ticker)

    def at(self, bandwidths: Sequence[float], ticker: Ticker, in_use: Sequence[KeptKernel] = ()) -> list[KeptKernel]:
        """Return compact kernels to backfit with, reusing any that are `in_use`."""
        found = {kernel.bandwidth: kernel for kernel in in_use}
        for bandwidth in sorted(set(bandwidths) - found.keys()):
            found[bandwidth] = KeptKernel(bandwidth, self._exact, self._groupings, ticker, compact=True)
        return [found[bandwidth] for bandwidth in bandwidths]


def _own_weights(grouping: Grouping | None, bandwidth: float, count: int, ticker: Ticker) -> Array:
    """Return the weight that each location gives to its own observation."""
    if grouping is None:
        return np.ones(count)
    windows = grouping.neighbourhoods.windows(grouping.bandwidth(bandwidth), ticker)
    return np.concatenate([grouping.self_weights(window) for window in windows])


def _adding_up(places: Array, count: int) -> csr_matrix:
    return csc_matrix(
        (np.ones(len(places), np.float32), places, np.arange(len(places) + 1)), (count, len(places))
    ).tocsr()
