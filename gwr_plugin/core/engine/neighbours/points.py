"""Locations on the plane or the sphere, in the order of a k-d tree (Bentley 1975), which keeps neighbours together.

On a sphere of radius R the points have three coordinates, and a chord c is the great-circle distance 2R asin(c / 2R).
"""

from __future__ import annotations

import sys
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import TINY, TINY_ROOT, Array, spread_sample
from ...linear_algebra import product
from ..runtime.ticker import Ticker

EARTH_RADIUS = 6_371_008.8  # the mean radius, in metres
SMALLEST_TILE = 16  # points: half a usual tile, so ordering any finer gains nothing
TIE_ROUNDING = 1e-14  # of a distance: two that differ by less are tied
REACH_SLACK = 1e-12  # of a reach, so that rounding loses no observation at its edge
TREE_LEAF = 32  # points: twice scipy's default, which builds faster and answers as fast
SPACING_QUANTILE_SAMPLE = 2000  # locations: enough for a quantile
PANEL = 2  # observations per site
MOST_LEAVES = 8192  # every window measures its distance to each


def embed(coordinates: Array, geographic: bool) -> Array:
    """Return planar coordinates as they are, and longitude and latitude as metres in three dimensions."""
    if not geographic:
        return np.ascontiguousarray(coordinates, dtype=float)
    longitude, latitude = np.radians(coordinates).T
    ring = np.cos(latitude)
    return EARTH_RADIUS * np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def halves(count: int, size: float) -> Array:
    """Return the bounds of the nodes, on the level of the k-d tree where a node holds about `size` points."""
    level = max(0, round(np.log2(count / size)))
    return np.unique((np.arange(2**level + 1, dtype=np.int64) * count) >> level)


def kd_order(positions: Array, leaf: float, ticker: Ticker, start: float = np.inf) -> Array:
    """Return the order of a balanced k-d tree, split from nodes of `start` points down to `leaf`.

    cKDTree's own nodes are uneven where coordinates tie; here every node is a range of `halves`.
    """
    count = len(positions)
    order = np.arange(count)
    size = count / (len(halves(count, min(start, count))) - 1)
    while size > leaf * np.sqrt(2):
        ticker.tick()
        bounds = halves(count, size)
        node = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        placed = positions[order]
        low = np.minimum.reduceat(placed, bounds[:-1])
        sides = np.maximum.reduceat(placed, bounds[:-1]) - low
        axis = sides.argmax(axis=1)
        nodes = np.arange(len(axis))
        along = placed[np.arange(count), axis[node]] - low[nodes, axis][node]
        key = node + along * (0.5 / np.maximum(sides[nodes, axis], TINY))[node]
        order = order[np.argsort(key, kind="stable")]  # or ties, and so seeded results, would depend on numpy's version
        size /= 2
    return order


class Cells(NamedTuple):
    """The smallest nodes of the k-d order, each within a circle."""

    centres: Points
    radii: Array
    bounds: Array

    @property
    def counts(self) -> Array:
        return np.diff(self.bounds)

    def members(self, cells: Array) -> Array:
        """Return the points of these cells, one cell after another."""
        return _ranges(self.bounds[cells], self.bounds[cells + 1] - self.bounds[cells])


class Points:
    """Positions in tile order. Any order is correct; `kd_order` makes tiles compact and fast."""

    def __init__(self, positions: Array, times: Array | None = None) -> None:
        self.positions, self.times = positions, times
        self.geographic = positions.shape[1] == 3
        # Distances closer than this differ only by the rounding of the coordinates.
        self.tolerance = 4 * sys.float_info.epsilon * float(np.abs(positions).max(initial=TINY_ROOT))

    @classmethod
    def ordered(
        cls, coordinates: Array, geographic: bool, ticker: Ticker, tie_breaker: Array | None = None
    ) -> tuple[Points, Array]:
        """Return the points in tile order, and the row that each came from. The input's order does not affect it."""
        positions = embed(coordinates, geographic)
        rows = np.argsort(positions[:, 0])
        if (np.diff(positions[rows, 0]) == 0).any():
            ticker.tick()
            keys = [*positions.T[::-1]]
            rows = np.lexsort(keys if tie_breaker is None else [tie_breaker, *keys])
        rows = rows[kd_order(positions[rows], SMALLEST_TILE, ticker)]
        return cls(positions[rows]), rows

    def at(self, rows: Array | slice) -> Points:
        return Points(self.positions[rows], None if self.times is None else self.times[rows])

    def at_times(self, times: Array | None, rows: Array) -> Points:
        """Return the same places, with the `times` of these rows."""
        return self if times is None else Points(self.positions, times[rows])

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.positions, balanced_tree=False, leafsize=TREE_LEAF)

    @cached_property
    def distinct(self) -> Points:
        """One point for each location."""
        ordered = self.positions[np.lexsort(self.positions.T)]
        return Points(ordered[np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]])

    @cached_property
    def locations(self) -> Array:
        """Each point's location, numbered in order of first appearance."""
        if (np.diff(np.sort(self.positions[:, 0])) != 0).all():
            return np.arange(len(self))
        order = np.lexsort(self.positions.T)
        starts = np.r_[True, np.diff(self.positions[order], axis=0).any(axis=1)]
        first = np.empty(len(self), int)
        first[order] = order[starts][np.cumsum(starts) - 1]
        return np.cumsum(first == np.arange(len(self)))[first] - 1

    @cached_property
    def location_count(self) -> int:
        return int(self.locations.max()) + 1

    @property
    def repeats(self) -> bool:
        return self.location_count < len(self)

    @property
    def is_panel(self) -> bool:
        """Whether the same sites recur through time."""
        return self.duration > 0 and len(self) >= PANEL * self.location_count

    @cached_property
    def duration(self) -> float:
        return 0.0 if self.times is None else float(np.ptp(self.times))

    @cached_property
    def box(self) -> Array:
        """The lowest and the highest of each coordinate."""
        return np.array([self.positions.min(axis=0), self.positions.max(axis=0)])

    @cached_property
    def span(self) -> float:
        """Twice the greatest distance from the centroid: a diameter that rotation does not change."""
        farthest = cdist(self.positions.mean(axis=0)[None], self.positions).max()
        return float(self.arc(np.array(2 * farthest)))

    def spacing(self, rank: int) -> Array:
        """Return the distance to the `rank`-th distinct location, from a sample of them. Rank 1 is the place itself."""
        places = self.distinct
        sample = places.positions[spread_sample(len(places), SPACING_QUANTILE_SAMPLE)]
        return places.arc(places.tree.query(sample, [min(rank, len(places))])[0])

    def rough_distance(self, origins: Array, rank: int) -> Array:
        """Return about the straight-line distance to the `rank`-th point, for a rank in the thousands."""
        thinned = self.cells.centres.cells.centres
        return thinned.tree.query(origins, [max(1, round(rank * len(thinned) / len(self)))])[0][:, 0]

    def arc(self, chord: Array) -> Array:
        """Convert straight-line distances to distances along the surface."""
        if not self.geographic:
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1.0))

    def chord(self, arc: Array) -> Array:
        """Convert distances along the surface, of less than half the globe, to straight-line distances."""
        return 2 * EARTH_RADIUS * np.sin(arc / (2 * EARTH_RADIUS)) if self.geographic else arc

    @staticmethod
    def square_arcs(squared: Array) -> None:
        """Convert squared chords to squared great-circle distances, in place."""
        np.sqrt(np.abs(squared, out=squared), out=squared)
        squared *= 0.5 / EARTH_RADIUS
        np.arcsin(np.minimum(squared, 1.0, out=squared), out=squared)
        np.square(squared, out=squared)
        squared *= 4 * EARTH_RADIUS**2

    def offsets(self, origins: Array, others: Array) -> tuple[Array, ...]:
        """Return the east and north offsets as (tile, origin, other); on the sphere, in the origin's tangent plane."""
        if not self.geographic:
            axes = np.ascontiguousarray(others.transpose(2, 0, 1))
            return tuple(axes[axis, :, None] - origins[:, :, axis, None] for axis in (0, 1))
        longitude = np.arctan2(origins[..., 1], origins[..., 0])
        east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
        near, from_first = (others - origins[:, :1]).transpose(0, 2, 1), origins - origins[:, :1]
        directions = (east, np.cross(origins / EARTH_RADIUS, east))
        return tuple(product(way, near) - (way * from_first).sum(axis=-1, keepdims=True) for way in directions)

    def near(self, centres: Array, reach: Array) -> Array:
        """Return ascending indices that include every point within `reach` of any of the `centres`."""
        leaves, middle = self._leaves, centres[len(centres) // 2, None]
        overall = (cdist(middle, centres)[0] + reach).max() + self.tolerance
        near = np.flatnonzero(cdist(middle, leaves.centres.positions)[0] - leaves.radii <= overall)
        gaps = cdist(centres, leaves.centres.positions[near]) - leaves.radii[near]
        return leaves.members(near[(gaps <= reach[:, None] + self.tolerance).any(axis=0)])

    @cached_property
    def cells(self) -> Cells:
        return self._cells_of(SMALLEST_TILE)

    @cached_property
    def _leaves(self) -> Cells:
        return self._cells_of(max(SMALLEST_TILE, len(self) / MOST_LEAVES))

    def _cells_of(self, size: float) -> Cells:
        bounds = halves(len(self), size)
        centres, away = tile_circles(self.positions, bounds)
        return Cells(Points(centres), np.maximum.reduceat(away, bounds[:-1]), bounds)


def _ranges(starts: Array, counts: Array) -> Array:
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


def tile_circles(positions: Array, bounds: Array) -> tuple[Array, Array]:
    """Return the centre of each range of positions, and each position's straight-line distance from its centre."""
    centres = (np.minimum.reduceat(positions, bounds[:-1]) + np.maximum.reduceat(positions, bounds[:-1])) / 2
    away = positions - np.repeat(centres, np.diff(bounds), axis=0)
    return centres, np.sqrt(np.einsum("ij,ij->i", away, away))
