"""A partition of the map into compact blocks by recursive coordinate bisection. No location is split."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .points import Points


def spatial_blocks(points: Points, size: float) -> Array:
    """Return each point's block, halving the longer side until a block has at most `size` points or one location."""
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
