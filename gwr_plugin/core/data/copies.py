"""Finds duplicate rows, as a join or a merge leaves them, although saving or reprojecting may have rounded one."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import TINY, Array, spread_sample
from ..engine.neighbours.points import Points

SAME_VALUE = 1e-5  # of a column's standard deviation
SAME_PLACE, SPACING_RANK = 1e-3, 8  # of the usual distance to that nearest observation, which is seldom a copy
AGREEING_COPIES, AGREEING_BY_CHANCE = 0.98, 0.9  # shares of the rows that repeat another's place and fields
LEAST_SURPRISE = 20.0  # -ln of the chance that they would all agree
REACH_SAMPLE = 256
STORED_NEIGHBOURS = 64  # consecutive points, which the k-d order keeps close together


def originals_of(points: Points, values: Array) -> Array:
    """Return, for each row, the first that has the same place, time and values. That may be the row itself."""
    originals, steps = np.arange(len(points)), np.maximum(SAME_VALUE * values.std(axis=0), TINY)
    if not _may_have_copies(points, values, steps):
        return originals
    reach = max(SAME_PLACE * _spacing(points), points.tolerance)
    if not len(rows := _near_another(points, reach)):
        return originals
    moments = [] if points.times is None else [2 * np.unique(points.times[rows], return_inverse=True)[1]]
    group = _groups_within_one(
        np.column_stack([points.positions[rows] / reach, (values[rows] - values[0]) / steps, *moments])
    )
    originals[rows] = rows[np.unique(group, return_index=True)[1]][group]
    return originals


def originals_of_counts(points: Points, y: Array, fields: Array) -> Array:
    """Return the same for counts or yes-or-no outcomes, which repeat by chance, as among the children of a village.

    Rows that agree in all else are copies only if their outcomes nearly always agree too, far beyond chance.
    """
    each, alike = np.arange(len(y)), originals_of(points, fields)
    repeats = alike != each
    if not repeats.any() or np.mean((y == y[alike])[repeats]) < AGREEING_COPIES:
        return each
    _, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    chances = counts[codes] / len(y)
    if np.mean(chances[repeats]) > AGREEING_BY_CHANCE or np.sum(-np.log(chances[repeats])) < LEAST_SURPRISE:
        return each
    return originals_of(points, np.column_stack([y, fields]))


def _may_have_copies(points: Points, values: Array, steps: Array) -> bool:
    """Return False if sorting alone shows that no row is a copy, which spares building the k-d tree.

    Each column in turn splits the groups of rows at every gap beyond its tolerance, and lone rows drop out.
    """
    reach = max(SAME_PLACE * _spacing_bound(points), points.tolerance)
    rows, group = np.arange(len(points)), np.zeros(len(points), int)
    for column, tolerance in [*((axis, reach) for axis in points.positions.T), *zip(values.T, steps)]:
        order = np.lexsort([column[rows], group])
        rows, group = rows[order], group[order]
        # Twice the tolerance, so that rounding cannot part rows that the full search would join.
        group = np.r_[0, np.cumsum((np.diff(group) > 0) | (np.diff(column[rows]) > 2 * tolerance))]
        shared = np.bincount(group)[group] > 1
        if not shared.any():
            return False
        rows, group = rows[shared], group[shared]
    return True


def _spacing_bound(points: Points) -> float:
    """Return an upper bound of `_spacing`, by seeking a point's neighbours only among those stored near it."""
    sample, width = spread_sample(len(points), REACH_SAMPLE), min(STORED_NEIGHBOURS, len(points))
    nearby = np.clip(sample - width // 2, 0, len(points) - width)[:, None] + np.arange(width)
    distances = np.linalg.norm(points.positions[nearby] - points.positions[sample, None], axis=2)
    return float(np.median(np.sort(distances)[:, min(SPACING_RANK, width) - 1]))


def _spacing(points: Points) -> float:
    """Return the median distance to the `SPACING_RANK`-th nearest point, over a sample of the points."""
    sample = points.positions[spread_sample(len(points), REACH_SAMPLE)]
    return float(np.median(points.tree.query(sample, [min(SPACING_RANK, len(points))])[0]))


def _near_another(points: Points, reach: float) -> Array:
    """Return the rows that have another within reach."""
    found = np.bincount(points.locations)[points.locations] > 1  # the tree is slow at a much repeated location
    found[~found] = np.isfinite(points.tree.query(points.positions[~found], [2], distance_upper_bound=reach)[0][:, 0])
    return np.flatnonzero(found)


def _groups_within_one(table: Array) -> Array:
    """Return a group number for each row, linking rows that differ by at most 1 in every column."""
    distinct, place = np.unique(table, axis=0, return_inverse=True)  # or many equal rows would make too many pairs
    one, other = cKDTree(distinct).query_pairs(1, np.inf, output_type="ndarray").T
    links = coo_matrix((np.ones(len(one)), (one, other)), (len(distinct), len(distinct)))
    return connected_components(links, directed=False)[1][place.ravel()]
