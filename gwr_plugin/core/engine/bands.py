"""The k-th nearest observation where it is known to lie in a narrow band: count those nearer, and sort the band."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..ticker import Ticker
from .order_statistics import smallest
from .points import Points
from .rims import Rims
from .tiles import Tiles

PRODUCT_RANGE = 2  # radii from the middle, within which a product's rounding is less than that of a tie
LEAST_MARGIN, GAP_ERROR = 12, 0.45  # observations, and a share of a gap: how far a step by the mean density may miss


def within_bands(
    sources: Points, tiles: Tiles, low: Array, high: Array, held: float, ranks: Array, ticker: Ticker
) -> Array:
    """Squared distances (rank, location), or NaN where they do not all lie from `low` to `high`.

    A band holds about `held` observations.
    """
    rims, counts = Rims(sources.cells, tiles, np.sqrt(low), np.sqrt(high)), sources.cells.counts
    passed = np.repeat(counts[rims.core].sum() + (rims.inside * counts[rims.border]).sum(axis=1), np.diff(tiles.bounds))
    by_product = tiles.largest(np.square(tiles.from_middle / PRODUCT_RANGE) - low) < 0
    pool, members = rims.pool()
    others, stacks = sources.positions.take(pool[:-1], axis=0), tiles.picked(rims.crossed, members)
    found = np.full((len(ranks), len(low)), np.nan)
    for rows, _, squared in tiles.squares(others, stacks, np.ones(len(low)), by_product):
        ticker.tick()
        rows = rows.ravel()
        squared, places = squared.reshape(len(rows), -1), ranks[:, None] - 1 - passed[rows]
        selected = _select(squared, *_narrowed(squared, low[rows], high[rows], held, places), places)
        if (missed := np.isnan(selected[0])).any():
            selected[:, missed] = _select(squared[missed], low[rows[missed]], high[rows[missed]], places[:, missed])
        found[:, rows] = selected
    return found


def _narrowed(squared: Array, low: Array, high: Array, held: float, places: Array) -> tuple[Array, Array]:
    """Counting is far quicker than sorting, and one count tells how far off the band's middle is."""
    middle = (low + high) / 2
    gaps = places[[0, -1]] - _row_counts(squared < middle[:, None])
    gaps = gaps + np.array([[-1], [1]]) * (LEAST_MARGIN + GAP_ERROR * np.abs(gaps))
    lower, upper = np.clip(middle + gaps * (high - low) / held, low, high)
    return lower, upper


def _row_counts(mask: Array) -> Array:
    """Twice as quick as a plain sum, which widens every flag to 64 bits."""
    narrow = np.uint16 if mask.shape[1] <= np.iinfo(np.uint16).max else int
    return np.add.reduce(mask.view(np.uint8), axis=1, dtype=narrow).astype(int)


def _select(squared: Array, low: Array, high: Array, places: Array) -> Array:
    """The values at `places` (rank, row) of each sorted row, or NaN where they are not all from `low` to `high`."""
    below, band = squared < low[:, None], squared <= high[:, None]
    band ^= below
    members = band.ravel().nonzero()[0]
    counts = np.diff(np.searchsorted(members, np.arange(0, squared.size + 1, squared.shape[1])))
    first = places[0] - _row_counts(below)
    steps = places[:, 0] - places[0, 0]
    sound = (first >= 0) & (first + steps[-1] < counts)
    if not sound.any():
        return np.full(places.shape, np.nan)
    # Stand-ins in front of each row's band bring every row's wanted value to the same place.
    place = first[sound].max()
    starts = np.where(sound, place - first, 0)
    width = (starts + counts).max()
    block = np.where(np.arange(width) < starts[:, None], low[:, None], high[:, None])
    shifts = np.arange(len(low)) * width + starts - (np.cumsum(counts) - counts)
    block.put(np.repeat(shifts, counts) + np.arange(len(members)), squared.take(members))
    block -= low[:, None]
    return np.where(sound, smallest(block, place + steps, high - low).T + low, np.nan)
