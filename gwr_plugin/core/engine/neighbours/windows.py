"""The weights matrix in blocks, so that no n × n array is made.

A window is a batch of nearby locations, and its patches are the non-zero blocks of their weights.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, even_spans
from ...linear_algebra import product
from ..runtime.ticker import Ticker
from ..sums.lattice import Lattice
from .kernels import Kernel
from .points import TIE_ROUNDING, Points
from .tiles import FAR, Tiles, lifted, squared_chords, with_far_point
from .timing import Timing

POOL_SIZE = 4096  # observations whose table is worked out at once, at the least
# Beyond so many bandwidths from its window's middle, a location's distances would lose digits as a product.
PRODUCT_RANGE = 60

Table = Callable[[Array], Array]
WINDOW_SIZE = 8192  # locations at the most, so that threads share the work evenly


@dataclass(frozen=True)
class Patch:
    """The weights that a stack of tiles gives to the observations in reach of each.

    Every array has the tiles on its first axis. Padding has the weight 0, and a short tile repeats
    its last row, which `sums[rows] += ...` takes once.
    """

    rows: Array  # (tile, row), within the window
    pool: Array  # observations, the last being there again for the padding
    picks: Array  # (tile, observation), within the pool
    weights: Array  # (tile, row, observation)
    table: Array  # the caller's table at `picks`
    offsets: tuple[Array, ...] = ()  # east and north of each pair, where asked for

    @cached_property
    def sources(self) -> Array:
        return self.pool.take(self.picks)

    def part(self, tile: int, rows: slice | Array) -> Patch:
        """Return some rows of one tile, without padding, and without the first axis."""
        real = slice(np.searchsorted(self.picks[tile], len(self.pool) - 1))
        offsets = tuple(offset[tile, rows, real] for offset in self.offsets)
        weights, table = self.weights[tile, rows, real], self.table[tile, real]
        return Patch(self.rows[tile, rows], self.pool, self.picks[tile, real], weights, table, offsets)

    def tiles(self) -> Iterator[Patch]:
        for tile, rows in enumerate(self.rows):
            yield self.part(tile, slice(rows[-1] - rows[0] + 1))


@dataclass(frozen=True)
class Window:
    """A batch of nearby target locations with their radii: one task for a worker thread."""

    sources: Points
    positions: Array
    rows: slice  # within all the targets
    kernel: Kernel
    scale: Array  # what each location's distances, or ranks, are divided by
    reach: Array  # the distance beyond which each location's weights are zero
    by_rank: bool
    tile: float
    ticker: Ticker
    left_out: Array | None = None  # an observation that each location must not see
    whole_location: bool = False  # nor any other that stands where that one does
    split: bool = True  # whether a tile may appear in several patches
    timing: Timing | None = None
    times: Array | None = None  # of the locations, where there is a `timing`
    tile_bounds: Array | None = None  # where the locations are whole nodes of the k-d order
    wide: bool = False  # whether the locations have so many neighbours that sums should avoid meeting each
    lattice: Lattice | None = None  # for wide Gaussian sums, shared by all the windows of a pass
    by_nodes: int = 0  # if likelihoods are to be interpolated: how many nodes can be solved at once

    def __len__(self) -> int:
        return len(self.positions)

    def whole_rows(self) -> Window:
        return replace(self, split=False)

    def subset(self, rows: Array | slice, tile_bounds: Array | None = None) -> Window:
        return replace(
            self,
            positions=self.positions[rows],
            scale=self.scale[rows],
            reach=self.reach[rows],
            times=None if self.times is None else self.times[rows],
            tile_bounds=tile_bounds,
        )

    @cached_property
    def tiles(self) -> Tiles:
        bounds = self.tile_bounds
        return Tiles.of_size(self.positions, self.tile) if bounds is None else Tiles(self.positions, bounds)

    @cached_property
    def _circles(self) -> tuple[Array, Array]:
        return self.tiles.around(self.reach)

    @property
    def nearby(self) -> Array:
        """Ascending indices that include every observation with a weight."""
        return self.sources.near(*self._circles)

    def patches(self, table: Table, offsets: bool = False) -> Iterator[Patch]:
        """Yield the weights. `table` gives one row of values for each observation, and is called pool by pool."""
        return self.weighed(self.scaled_squares(table), offsets)

    def weighed(self, patches: Iterable[Patch], offsets: bool) -> Iterator[Patch]:
        """Turn scaled squares into weights."""
        for patch in patches:
            weights = self.kernel.weights(patch.weights)
            if self.timing and self.times is not None and self.sources.times is not None:
                weights *= self.timing.weights(self.kernel, self.times[patch.rows], self.sources.times[patch.sources])
            if self.left_out is not None:
                left_out, others = self.left_out[patch.rows], patch.sources
                if self.whole_location:
                    left_out, others = self.sources.locations[left_out], self.sources.locations[others]
                weights[left_out[:, :, None] == others[:, None]] = 0.0
            if offsets:
                others = self.sources.positions.take(patch.sources, axis=0)
                patch = replace(patch, offsets=self.sources.offsets(self.positions[patch.rows], others))
            yield patch

    def scaled_squares(self, table: Table) -> Iterator[Patch]:
        """Yield patches that hold (distance / scale)², or the same of ranks, in place of weights."""
        nearby, (centres, radii) = self.nearby, self._circles
        reach = np.square(radii)[:, None]
        at_once = max(POOL_SIZE, 3 * len(self)) if self.split and not self.by_rank else len(nearby)
        for part in even_spans(len(nearby), at_once):
            pool = np.r_[nearby[part], nearby[part.stop - 1]]
            near = cdist(centres, self.sources.positions.take(nearby[part], axis=0), "sqeuclidean") <= reach
            yield from self.measured(pool, table(pool), self.tiles.picked(near))

    def measured(self, pool: Array, values: Array, stacks: Iterable[tuple[Array, Array]]) -> Iterator[Patch]:
        """Yield the patches of `scaled_squares` for given stacks of tiles, which pick from a pool and its table."""
        tiles, inverse, padding = self.tiles, 1 / np.square(self.scale)[:, None], len(pool) - 1
        by_product = tiles.largest(tiles.from_middle / self.scale) < PRODUCT_RANGE
        by_product &= self.kernel.smooth and not self.by_rank
        straight = not (self.sources.geographic or self.by_rank)
        places = with_far_point(self.sources.positions.take(pool[:-1], axis=0))
        origins = lifted(self.positions - tiles.middle, True) * (inverse if straight else 1.0)
        others = np.ascontiguousarray(lifted(places - tiles.middle, False).T)
        for stack, picks in stacks:
            self.ticker.tick()
            rows, quick = tiles.rows[stack], by_product[stack].all()
            whole = picks.shape == (1, padding) and picks.max() < padding  # so that nothing need be copied
            if quick:
                squared = product(
                    origins[rows], others[None, :, :-1] if whole else others.take(picks, 1).swapaxes(0, 1)
                )
            else:
                squared = squared_chords(self.positions[rows], places.take(picks, axis=0))
            if not straight:
                squared = self._as_measured(squared, picks == padding)
            if not (straight and quick):
                squared *= inverse[rows]
            yield Patch(rows, pool, picks, squared, values[None, :-1] if whole else values.take(picks, axis=0))

    def _as_measured(self, squared: Array, padding: Array) -> Array:
        """Convert squared chords to squared ranks, or to squared great-circle distances."""
        if self.by_rank:
            squared = np.square(_ranks(np.sqrt(squared), self.sources.tolerance))
        else:
            self.sources.square_arcs(squared)
        if padding.any():
            squared += FAR * padding[:, None]
        return squared


def no_table(sources: Array) -> Array:
    """Return a table with no columns, for callers that want the weights alone."""
    return np.empty((len(sources), 0))


def _ranks(distances: Array, tolerance: float) -> Array:
    """Return the ranks within each row, from 0 for the nearest. Ties share the lowest rank."""
    order = np.argsort(distances)
    ascending = np.take_along_axis(distances, order, -1)
    steps = np.diff(ascending, prepend=-np.inf) > tolerance + TIE_ROUNDING * ascending
    ranks = np.empty_like(distances)
    np.put_along_axis(ranks, order, np.maximum.accumulate(steps * np.arange(steps.shape[-1]), -1), -1)
    return ranks
