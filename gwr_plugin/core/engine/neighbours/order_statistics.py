"""The k-th smallest value in each row of a block, by whichever exact way is quicker on this machine."""

from __future__ import annotations

from functools import cache
from typing import Callable

import numpy as np

from ...arrays import TINY, Array
from ..sums.product import best_time

MOST_PLACES = 12  # for more, sorting all between them is quicker
LARGEST_KEY = 65_535
SHARED_KEYS = 2  # on each side of the places: longer runs of one key are rare, and are partitioned
TRIAL_SHAPE, TRIAL_PLACES = (32, 600), (200, 250)  # like a tile in a search


def smallest(block: Array, places: Array, ceilings: Array) -> Array:
    """(row, place) for ascending `places`, counted from 0. May reorder `block`.

    No value is negative. It is quickest where those wanted are spread out below their row's ceiling.
    """
    return _selector()(block, places, ceilings)


def by_partition(block: Array, places: Array, _ceilings: Array | None = None) -> Array:
    if len(places) > MOST_PLACES:
        _partition(block, [places[0], places[-1]])
        block[:, places[0] : places[-1]].sort(axis=1)
    else:
        _partition(block, places.tolist())
    return block[:, places]


def _partition(block: Array, places: list[int]) -> None:
    """Puts each place in order, every step on a narrower stretch."""
    if places:
        middle = places[-1] if 2 * places[-1] < block.shape[1] else places[len(places) // 2]
        block.partition(middle, axis=1)
        _partition(block[:, :middle], [place for place in places if place < middle])
        _partition(block[:, middle + 1 :], [place - middle - 1 for place in places if place > middle])


def _by_radix_sort(block: Array, places: Array, ceilings: Array) -> Array:
    """numpy sorts 16-bit keys in linear time, and before version 2 it partitions several times slower.

    Rounding keeps the order, so a value's place is off only among those that share its key.
    """
    ceilings, width = np.maximum(ceilings, TINY)[:, None], block.shape[1]
    with np.errstate(over="ignore"):
        keys = np.multiply(block, LARGEST_KEY / ceilings, out=np.empty(block.shape, np.float32), casting="same_kind")
    keys = np.minimum(keys, np.full(width, LARGEST_KEY, np.float32), out=keys).astype(np.uint16)
    start, stop = max(places[0] - SHARED_KEYS, 0), min(places[-1] + 1 + SHARED_KEYS, width)
    span = np.argsort(keys, axis=1, kind="stable")[:, start:stop] + np.arange(0, block.size, width)[:, None]
    values = np.sort(block.take(span), axis=1, kind="stable")[:, places - start]  # quick, as they are nearly sorted
    before, first, last, after = keys.take(span[:, [0, places[0] - start, places[-1] - start, -1]]).T
    unsure = ((before == first) & (start > 0)) | ((last == after) & (stop < width))
    if unsure.any():
        values[unsure] = by_partition(block[unsure], places)
    return values


@cache
def _selector() -> Callable[[Array, Array, Array], Array]:
    block, places = np.random.default_rng(0).random(TRIAL_SHAPE), np.array(TRIAL_PLACES)
    ways: list[Callable[[Array, Array, Array], Array]] = [by_partition, _by_radix_sort]
    return min(ways, key=lambda way: best_time(lambda: way(block.copy(), places, np.ones(len(block)))))
