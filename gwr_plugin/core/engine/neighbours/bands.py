"""The distance to the k-th nearest observation, when it is known to lie in a band of distances.

The observations nearer than the band are only counted, and those inside it are sorted. Counting is some thirty times
quicker than sorting, and single precision is enough for it. All distances here are squared.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Array
from ...linear_algebra import product
from ..runtime.ticker import Ticker
from ..sums.boundary_cells import BoundaryCells
from .order_statistics import smallest
from .points import Points
from .tiles import STACK_SIZE, Tiles

FLOAT32_ROUNDING = 2e-6  # of the largest squares in a single precision product: twice what it can lose
NARROWING_STEPS = 2  # towards the wanted rank, each after a count
LEAST_RANK_MARGIN, GAP_ERROR = 8, 0.6  # observations, and a share of the last step: how far that may miss
FAR_OUT = 1e6  # times a band's outer edge: any farther is the same, and could overflow


@dataclass(frozen=True)
class Bands:
    """Each location's band, from `low` to `high`. It holds about `expected_count` observations, or 0 if unknown."""

    low: Array
    high: Array
    expected_count: float


def within_bands(sources: Points, tiles: Tiles, bands: Bands, ranks: Array, ticker: Ticker) -> Array:
    """Return the squared distances as (rank, location), with NaN where a band does not hold all the ranks."""
    boundary, counts = (
        BoundaryCells(sources.cells, tiles, np.sqrt(bands.low), np.sqrt(bands.high)),
        sources.cells.counts,
    )
    inside = counts[boundary.core].sum() + (boundary.inside * counts[boundary.border]).sum(axis=1)
    places = ranks[:, None] - 1 - np.repeat(inside, np.diff(tiles.bounds))
    pool, members = boundary.pool()
    axes = np.ascontiguousarray(sources.positions.take(pool, axis=0).T)
    rounding = FLOAT32_ROUNDING * np.square(2 * tiles.away + np.sqrt(bands.high)) + TINY
    unit = np.sqrt(tiles.largest(rounding) / FLOAT32_ROUNDING)

    edges, nearer = np.array([bands.low, bands.high]), np.zeros(len(rounding), int)
    pairs = [np.empty((2, 0), int)]
    for stack, picks in tiles.picked(boundary.crossed, members, 2 * STACK_SIZE):
        ticker.tick()
        rows = tiles.rows[stack]
        squares = _float32_squares(tiles, stack, axes.take(picks, axis=1), picks == len(pool) - 1, unit[stack])
        units = np.square(unit[stack, None])
        if bands.expected_count:
            edges[:, rows] = units * _narrowed(
                squares, edges[:, rows] / units, bands.expected_count, places[[0, -1]][:, rows]
            )
        low, high = ((edges[:, rows] + [-rounding[rows], rounding[rows]]) / units).astype(np.float32)[..., None]
        below, band = squares < low, squares <= high
        band ^= below
        band[:, -1] &= rows[:, -1:] != rows[:, -2:-1] if rows.shape[1] > 1 else True  # a short tile's repeated row
        nearer[rows] = _row_counts(below)
        row, column = np.divmod(band.ravel().nonzero()[0], picks.shape[1])
        pairs.append(np.array([rows.ravel()[row], picks[row // rows.shape[1], column]]))
    location, observation = np.hstack(pairs)
    squared = np.square(axes.take(observation, axis=1) - tiles.positions.T.take(location, axis=1)).sum(axis=0)
    found = _select(squared, location, places - nearer, np.maximum(edges[0] - rounding, 0.0), edges[1] + rounding)
    return np.where((found[0] >= edges[0]) & (found[-1] <= edges[1]), found, np.nan)


def _float32_squares(tiles: Tiles, stack: Array, others: Array, padding: Array, unit: Array) -> Array:
    """Return squared distances as (tile, row, observation), in each tile's own `unit`.

    `others` holds the observations' coordinates, as (axis, tile, observation).
    """
    centres = tiles.centres[stack]
    others -= centres.T[:, :, None]
    others = np.clip(others / unit[:, None], -FAR_OUT, FAR_OUT)
    from_centre = (tiles.positions[tiles.rows[stack]] - centres[:, None]) / unit[:, None, None]
    left = np.concatenate(
        [-2 * from_centre, np.ones_like(from_centre[..., :1]), np.square(from_centre).sum(axis=2, keepdims=True)],
        axis=2,
    )
    right = np.ones((len(others) + 2, *padding.shape), np.float32)
    right[:-2], right[-2] = others, np.where(padding, np.square(2 * FAR_OUT), np.square(others).sum(axis=0))
    return product(left.astype(np.float32), right.swapaxes(0, 1))


def _narrowed(squares: Array, edges: Array, expected_count: float, places: Array) -> Array:
    """Return narrower edges around the first and the last of the wanted places, by linear interpolation."""
    guess, spacing, middle = edges.mean(axis=0), (edges[1] - edges[0]) / expected_count, places.mean(axis=0)
    for _ in range(NARROWING_STEPS):
        counted = _row_counts(squares < guess.astype(np.float32)[..., None])
        last, guess = guess, guess + (middle - counted) * spacing
    gaps = places - counted
    gaps = gaps + np.array([-1, 1])[:, None, None] * (LEAST_RANK_MARGIN + GAP_ERROR * np.abs(gaps))
    return np.clip(last + gaps * spacing, *edges)


def _row_counts(mask: Array) -> Array:
    """Count the true flags in each row, twice as fast as a plain sum, which widens every flag to 64 bits."""
    narrow = np.uint16 if mask.shape[-1] <= np.iinfo(np.uint16).max else int
    return np.add.reduce(mask.view(np.uint8), axis=-1, dtype=narrow).astype(int)


def _select(values: Array, location: Array, places: Array, floor: Array, ceiling: Array) -> Array:
    """Return the order statistics at `places` (rank, location) of each location's values, or NaN if it has too few.

    A location's values are contiguous. They are clipped to its floor and ceiling.
    """
    counts = np.bincount(location, minlength=len(floor))
    holds_all = (places[0] >= 0) & (places[-1] < counts)
    if not holds_all.any():
        return np.full(places.shape, np.nan)
    # Zeros in front bring every location's wanted values to the same places.
    reference = np.where(holds_all, places[0], -1).argmax()
    zeros = np.where(holds_all, places[0, reference] - places[0], 0)
    block = (np.arange((zeros + counts).max()) >= zeros[:, None]) * (ceiling - floor)[:, None]
    run_starts = np.flatnonzero(np.diff(location, prepend=-1))
    within_run = np.arange(len(location)) - np.repeat(run_starts, counts[location[run_starts]])
    block[location, zeros[location] + within_run] = (
        np.clip(values, floor[location], ceiling[location]) - floor[location]
    )
    return np.where(holds_all, smallest(block, places[:, reference]).T + floor, np.nan)
