"""Sums times the offsets from each location, by way of sums times the offsets from a point that they share."""

from __future__ import annotations

import numpy as np

from ...arrays import Array

MOMENTS = 6  # of 1, e, n, e², e·n and n², e being the offset to the east and n that to the north


def with_offsets(values: Array, offsets: Array) -> Array:
    """(observation, column × moment), for `offsets` from the anchor."""
    east, north = offsets.T
    moments = np.column_stack([np.ones(len(east)), east, north, east * east, east * north, north * north])
    return (values[:, :, None] * moments[:, None]).reshape(len(values), -1)


def moved(sums: Array, anchor: Array) -> Array:
    """Sums of such a table, as (moment, location, column). `anchor` is its offset from each location."""
    plain, by_east, by_north, east_east, east_north, north_north = sums.reshape(len(sums), -1, MOMENTS).transpose(
        2, 0, 1
    )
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
