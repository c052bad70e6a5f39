"""A window is a batch of nearby locations; its patches are the non-zero blocks of their weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import Array, spans
from ..monitor import Monitor
from .kernels import Kernel
from .points import Points, boxes, halves, squared_gaps
from .product import product

# Sizes that keep a patch and its table in the processor's cache.
POOL_SIZE = 8192
PATCH_WIDTH = 1200

Table = Callable[[Array], Array]


@dataclass(frozen=True)
class Patch:
    """The weights that one tile of locations gives to some observations."""

    rows: slice  # within the window
    sources: Array  # ascending
    weights: Array
    table: Array  # the caller's table, at `sources`
    offsets: tuple[Array, ...]  # east and north of each pair, where asked for


@dataclass(frozen=True)
class Window:
    sources: Points
    positions: Array
    rows: slice  # within all the targets
    kernel: Kernel
    scale: Array  # what each location's distances, or ranks, are divided by
    reach: Array  # the distance beyond which each location's weights are zero
    by_rank: bool
    tile: float
    monitor: Monitor
    left_out: Array | None = None  # an observation that each location must not see
    split: bool = True  # whether a tile may have several patches

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def nearby(self) -> Array:
        """Ascending indices that include every observation with a weight."""
        return self.sources.near_box(self.positions.min(axis=0), self.positions.max(axis=0), self.reach.max())

    def whole_rows(self) -> Window:
        return replace(self, split=False)

    def subset(self, rows: Array) -> Window:
        return replace(self, positions=self.positions[rows], scale=self.scale[rows], reach=self.reach[rows])

    def patches(self, table: Table, offsets: bool = False) -> Iterator[Patch]:
        """`table` gives one row of values for each observation index; it is called pool by pool."""
        inverse = 1 / np.square(self.scale)[:, None]
        for rows, sources, others, values in self.blocks(table):
            squared = self.sources.squared_distances(self.positions[rows], others)
            if self.by_rank:
                squared = np.square(_ranks(np.sqrt(squared), self.sources.tolerance))
            squared *= inverse[rows]
            weights = self.kernel.weights(squared)
            if self.left_out is not None:
                weights[self.left_out[rows, None] == sources] = 0.0
            yield Patch(
                rows, sources, weights, values, self.sources.offsets(self.positions[rows], others) if offsets else ()
            )

    def blocks(self, table: Table) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Each tile's rows, with the indices, positions and table of observations in its reach."""
        bounds = halves(len(self), self.tile)
        low, high = boxes(self.positions, bounds)
        reach = np.maximum.reduceat(self.reach, bounds[:-1])
        nearby = self.nearby
        unsplit = self.by_rank or not self.split
        edges = bounds.tolist()
        for part in spans(len(nearby), max(len(nearby), 1) if unsplit else POOL_SIZE):
            pool = nearby[part]
            positions, values = self.sources.positions.take(pool, axis=0), table(pool)
            near = squared_gaps(low, high, positions) <= np.square(reach)[:, None]
            for index, (start, stop) in enumerate(zip(edges, edges[1:])):
                self.monitor.check()
                picks = near[index].nonzero()[0]
                for piece in spans(len(picks), len(pool) if unsplit else PATCH_WIDTH):
                    if len(picks) == len(pool):
                        yield slice(start, stop), pool[piece], positions[piece], values[piece]
                    else:
                        some = picks[piece]
                        yield slice(start, stop), pool.take(some), positions.take(some, 0), values.take(some, 0)

    def sums(self, values: Array) -> Array:
        """Σ w · values at each location, for `values` with one row per observation."""
        total = np.zeros((len(self), values.shape[1]))
        for patch in self.patches(values.__getitem__):
            total[patch.rows] += product(patch.weights, patch.table)
        return total


def no_table(sources: Array) -> Array:
    """For callers that want the weights alone."""
    return np.empty((len(sources), 0))


def _ranks(distances: Array, tolerance: float) -> Array:
    """0 for the nearest in each row, ties sharing the lowest rank."""
    order = np.argsort(distances, axis=1)
    ascending = np.take_along_axis(distances, order, axis=1)
    steps = np.diff(ascending, axis=1, prepend=-np.inf) > tolerance + 1e-14 * ascending
    ranks = np.empty_like(distances)
    np.put_along_axis(ranks, order, np.maximum.accumulate(steps * np.arange(steps.shape[1]), axis=1), axis=1)
    return ranks
