"""The k-th smallest value in each row of a block, by whichever exact way is quicker on this machine."""

from __future__ import annotations

from functools import cache
from typing import Callable

import numpy as np

from ..arrays import Array
from .product import best_time

MOST_PLACES = 12  # for more, one full sort is quicker
TRIAL_SHAPE, TRIAL_PLACES = (32, 600), (200, 250)  # like a tile in a search


def smallest(block: Array, places: Array) -> Array:
    """(row, place) for ascending `places`, counted from 0. May reorder `block`."""
    if len(places) > MOST_PLACES:
        block.sort(axis=1)
        return block[:, places]
    return _selector()(block, places)


def _by_partition(block: Array, places: Array) -> Array:
    _partition(block, places.tolist())
    return block[:, places]


def _partition(block: Array, places: list[int]) -> None:
    """Puts each place in order, every step on a narrower stretch."""
    if places:
        middle = places[-1] if 2 * places[-1] < block.shape[1] else places[len(places) // 2]
        block.partition(middle, axis=1)
        _partition(block[:, :middle], [place for place in places if place < middle])
        _partition(block[:, middle + 1 :], [place - middle - 1 for place in places if place > middle])


def _by_rounded_sort(block: Array, places: Array) -> Array:
    """Some numpy versions sort single precision with vector instructions, but partition without them.

    Rounding keeps the order, so a rounded value that occurs once leads back to the exact one.
    """
    with np.errstate(over="ignore"):
        rounded = block.astype(np.float32)
    ordered = np.sort(rounded, axis=1)
    wanted, last = ordered[:, places], block.shape[1] - 1
    columns = (rounded == wanted.T[:, :, None]).argmax(axis=2).T
    found = block[np.arange(len(block))[:, None], columns]
    # At either end, the index wraps round to the other, which is equal only if all are.
    tied = ((ordered[:, places - 1] == wanted) | (ordered[:, places - last] == wanted)).any(axis=1)
    if tied.any():
        found[tied] = _by_partition(block[tied], places)
    return found


@cache
def _selector() -> Callable[[Array, Array], Array]:
    block, places = np.random.default_rng(0).random(TRIAL_SHAPE), np.array(TRIAL_PLACES)
    return min((_by_partition, _by_rounded_sort), key=lambda way: best_time(lambda: way(block.copy(), places)))
