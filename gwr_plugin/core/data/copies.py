"""Rows that are there twice, as after a join or a merge. Saving or reprojecting may have rounded one of them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import TINY, Array, spread_sample
from ..engine.neighbours.points import Points

SAME_VALUE = 1e-5  # of a column's standard deviation
SAME_PLACE, SPACING_RANK = 1e-3, 8  # of the usual distance to that nearest observation, which is seldom a copy
SPACING_SAMPLE = 256


def originals_of(points: Points, values: Array) -> Array:
    """For each row, the first that has the same place, time and values. That may be the row itself."""
    originals, reach = np.arange(len(points)), max(SAME_PLACE * _spacing(points), points.tolerance)
    if not len(rows := _near_another(points, reach)):
        return originals
    moments = [] if points.times is None else [2 * np.unique(points.times[rows], return_inverse=True)[1]]
    steps = np.maximum(SAME_VALUE * values.std(axis=0), TINY)
    group = _groups_within_one(
        np.column_stack([points.positions[rows] / reach, (values[rows] - values[0]) / steps, *moments])
    )
    originals[rows] = rows[np.unique(group, return_index=True)[1]][group]
    return originals


def _spacing(points: Points) -> float:
    sample = points.positions[spread_sample(len(points), SPACING_SAMPLE)]
    return float(np.median(points.tree.query(sample, [min(SPACING_RANK, len(points))])[0]))


def _near_another(points: Points, reach: float) -> Array:
    """The rows that have another within reach."""
    found = np.bincount(points.locations)[points.locations] > 1  # the tree is slow at a much repeated location
    found[~found] = np.isfinite(points.tree.query(points.positions[~found], [2], distance_upper_bound=reach)[0][:, 0])
    return np.flatnonzero(found)


def _groups_within_one(table: Array) -> Array:
    """Numbers the groups of rows that differ by at most 1 in every column."""
    distinct, place = np.unique(table, axis=0, return_inverse=True)  # or many equal rows would make too many pairs
    one, other = cKDTree(distinct).query_pairs(1, np.inf, output_type="ndarray").T
    links = coo_matrix((np.ones(len(one)), (one, other)), (len(distinct), len(distinct)))
    return connected_components(links, directed=False)[1][place.ravel()]
