"""Tiles of nearby locations, stacked so that one numpy call serves several.

Threads hand the interpreter lock over at every call, so only long calls let them work side by side.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from .points import halves, tile_circles

STACK_SIZE = 250_000  # pairs: about what a processor's cache holds
FAR = 1e100  # the squared distance of padding
TILE = 32  # locations: more share too few of their neighbours, and fewer make the products too small
MOST_TILE_GROWTH = 8  # where targets are denser than the observations, more of them share their neighbours
FEWEST_FOR_A_THREAD = 1000  # locations, below which starting a thread costs more than it saves
MOST_PADDING = STACK_SIZE / 6  # pairs, which cost about as much as another call


def batch_size(count: int) -> int:
    """Return the number of locations in one task. It must not depend on the thread count, or results would."""
    return max(FEWEST_FOR_A_THREAD, count // 2)


def tile_size(targets: int, sources: int) -> float:
    return TILE * min(max(targets / sources, 1), MOST_TILE_GROWTH)


def batches(count: int, size: float, tile: float) -> Iterator[tuple[slice, Array]]:
    """Yield runs of about `size` locations, each with the bounds of its tiles.

    Halving a run anew would round otherwise than the k-d order did, and give tiles a point from far away.
    """
    tiles, runs = halves(count, min(tile, size)), halves(count, size)
    places = np.searchsorted(tiles, runs).tolist()
    for first, last in zip(places, places[1:]):
        yield slice(int(tiles[first]), int(tiles[last])), tiles[first : last + 1] - tiles[first]


class Tiles:
    """Consecutive runs of nearby locations. `away` is each location's distance from its tile's centre."""

    def __init__(self, positions: Array, bounds: Array) -> None:
        self.positions, self.bounds = positions, bounds
        self.centres, self.away = tile_circles(positions, self.bounds)
        # (tile, row); a short tile repeats its last row.
        self.rows = np.minimum(
            self.bounds[:-1, None] + np.arange(np.diff(self.bounds).max()), self.bounds[1:, None] - 1
        )

    @classmethod
    def of_size(cls, positions: Array, size: float) -> Tiles:
        return cls(positions, halves(len(positions), size))

    @cached_property
    def middle(self) -> Array:
        return (self.centres.min(axis=0) + self.centres.max(axis=0)) / 2

    @cached_property
    def from_middle(self) -> Array:
        return cdist(self.middle[None], self.positions)[0]

    def largest(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.bounds[:-1])

    def least(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.bounds[:-1])

    def around(self, reach: Array) -> tuple[Array, Array]:
        """Return the centre and radius of a circle for each tile, which holds the circles of all its locations.

        It leans away from dense areas, where adaptive radii are shorter, and so takes in far fewer observations.
        """
        centres = (self.least(self.positions - reach[:, None]) + self.largest(self.positions + reach[:, None])) / 2
        away = np.linalg.norm(self.positions - np.repeat(centres, np.diff(self.bounds), axis=0), axis=1)
        return centres, self.largest(away + reach)

    def stacks(self, counts: Array, size: int = STACK_SIZE) -> tuple[Array, list[slice]]:
        """Return the tiles in descending order of `counts`, cut into groups in which little is padding."""
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        pairs, groups, start = (counts[order] * self.rows.shape[1]).tolist(), [], 0
        while start < len(pairs):
            stop, most = start + 1, min(len(pairs), start + size // pairs[start])
            while stop < most and (pairs[start] - pairs[stop]) * (stop - start) < MOST_PADDING:
                stop += 1
            groups.append(slice(start, stop))
            start = stop
        return order, groups

    def picked(
        self, chosen: Array, members: Array | None = None, size: int = STACK_SIZE
    ) -> Iterator[tuple[Array, Array]]:
        """Yield stacks of tiles, with the columns that `chosen` (tile, column) marks for each. See `padded`.

        With `members` (column, slot), each column stands for its row of those, and the padding for the last row.
        """
        counts = chosen.sum(axis=1, dtype=np.int32)
        order, groups = self.stacks(counts if members is None else counts * members.shape[1], size)
        every_pick, widths = padded(chosen[order], counts[order], counts.max()), counts[order].tolist()
        for group in groups:
            picks = every_pick[group, : widths[group.start]]
            yield order[group], picks if members is None else members.take(picks, axis=0).reshape(len(picks), -1)


def padded(chosen: Array, counts: Array, width: int) -> Array:
    """Return the columns chosen in each row of a mask, filled up with the index one past the last column."""
    picks = np.full((len(chosen), width), chosen.shape[1])
    starts = np.repeat(np.arange(len(counts)) * chosen.shape[1], counts)
    picks[np.arange(picks.shape[1]) < counts[:, None]] = chosen.ravel().nonzero()[0] - starts
    return picks


def with_far_point(positions: Array) -> Array:
    """Return the positions, and a last one for `padded` indices to land on."""
    return np.vstack([positions, np.full(positions.shape[1], np.sqrt(FAR))])


def squared_chords(origins: Array, others: Array) -> Array:
    """Return squared distances as (tile, origin, other). Coincident points are at exactly zero."""
    squared = np.empty((*origins.shape[:2], others.shape[1]))
    for tile_origins, theirs, block in zip(origins, others, squared):
        cdist(tile_origins, theirs, "sqeuclidean", out=block)
    return squared


def lifted(positions: Array, as_origins: bool) -> Array:
    """Return rows whose dot products are squared distances, by |a - b|² = -2 a·b + |b|² + |a|².

    One side of the product must be `as_origins`, and the other not.
    """
    squares, ones = np.einsum("ij,ij->i", positions, positions), np.ones(len(positions))
    return np.column_stack([-2 * positions, ones, squares] if as_origins else [positions, squares, ones])
