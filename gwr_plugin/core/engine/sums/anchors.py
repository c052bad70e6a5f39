"""A change of origin for the spatial moments of local linear GWR.

Each location needs sums weighted by the east and north offsets from itself. They follow from the sums about one shared
point, the anchor: if that lies at the offset a, then Σ w (e + a) = Σ w e + a Σ w, and likewise for the squares.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array

OFFSET_MOMENTS = 6  # of 1, e, n, e², e·n and n², e being the offset to the east and n that to the north


def with_offsets(values: Array, offsets: Array) -> Array:
    """Return the values times each moment of the `offsets` from the anchor, as (observation, column × moment)."""
    east, north = offsets.T
    moments = np.column_stack([np.ones(len(east)), east, north, east * east, east * north, north * north])
    return (values[:, :, None] * moments[:, None]).reshape(len(values), -1)


def moved(sums: Array, anchor: Array) -> Array:
    """Return sums of `with_offsets` about each location, as (moment, location, column).

    `anchor` is the anchor's offset from each location.
    """
    plain, by_east, by_north, east_east, east_north, north_north = sums.reshape(
        len(sums), -1, OFFSET_MOMENTS
    ).transpose(2, 0, 1)
    east, north = anchor.T[:, :, None]
    moved_east, moved_north = by_east + east * plain, by_north + north * plain
    return np.array(
        [
            plain,
            moved_east,
            moved_north,
            east_east + east * (by_east + moved_east),
            east_north + east * by_north + north * moved_east,
            north_north + north * (by_north + moved_north),
        ]
    )
