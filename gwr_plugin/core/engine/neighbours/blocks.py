"""Compact blocks of whole locations."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .points import Points


def spatial_blocks(points: Points, size: float) -> Array:
    """Each point's block: halves along the longer side, until they hold at most `size` points or one location."""
    counts = np.bincount(points.locations)
    places = np.empty((len(counts), points.positions.shape[1]))
    places[points.locations] = points.positions
    block, number = np.empty(len(counts), int), 0
    waiting = [np.lexsort(places.T)]
    while waiting:
        members = waiting.pop()
        if len(members) == 1 or counts[members].sum() <= size:
            block[members], number = number, number + 1
            continue
        along = places[members, np.ptp(places[members], axis=0).argmax()]
        members = members[np.argsort(along, kind="stable")]
        waiting += [members[len(members) // 2 :], members[: len(members) // 2]]
    return block[points.locations]
