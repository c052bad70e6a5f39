"""Order statistics: the k-th smallest values in each row of a matrix, by partial sorting."""

from __future__ import annotations

from ...arrays import Array

MOST_PARTITIONS = 12  # for more order statistics, sorting all between them is quicker


def smallest(block: Array, places: Array) -> Array:
    """Return the order statistics as (row, place), for ascending `places` counted from 0. It may reorder `block`."""
    if len(places) > MOST_PARTITIONS:
        _partition(block, [places[0], places[-1]])
        block[:, places[0] : places[-1]].sort(axis=1)
    else:
        _partition(block, places.tolist())
    return block[:, places]


def _partition(block: Array, places: list[int]) -> None:
    """Partition the rows in place about each of `places`, every step working on a narrower stretch."""
    if places:
        middle = places[-1] if 2 * places[-1] < block.shape[1] else places[len(places) // 2]
        block.partition(middle, axis=1)
        _partition(block[:, :middle], [place for place in places if place < middle])
        _partition(block[:, middle + 1 :], [place - middle - 1 for place in places if place > middle])
