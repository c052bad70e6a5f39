"""Time in the block sign test: spline columns for the null model, and kernels in time for the statistic.

The kernels are bisquare in the rank of the time, so that each covers a fixed share of the observations.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array, spread_sample
from ...engine.neighbours.kernels import KERNEL_BY_NAME

MOST_LEVEL_KNOTS = 60  # the level may jump from one period to the next, or follow the seasons
MOST_SLOPE_KNOTS, OBSERVATIONS_PER_KNOT = 6, 20
TIME_SCALES = (1 / 16, 1 / 4, 1)  # radii, as shares of the observations in order of time
TIME_CENTRES = 48  # the most times at which a kernel is centred
JOINT_SCALE = 1 / 2  # the radius in time of the kernels that are also local in space


def level_columns(times: Array) -> Array:
    """Return the linear spline basis with which the intercept may change over time."""
    return _linear_spline(times, min(MOST_LEVEL_KNOTS, len(times) // OBSERVATIONS_PER_KNOT))


def slope_columns(times: Array, slopes: int) -> Array:
    """Return the linear spline basis with which a slope may change, with fewer knots the more `slopes` there are."""
    most = min(MOST_SLOPE_KNOTS, len(times) // OBSERVATIONS_PER_KNOT // max(slopes, 1))
    return _linear_spline(times, most)


def _linear_spline(times: Array, most: int) -> Array:
    """Return linear B-splines without the first, with a knot for each period or else at evenly spaced quantiles."""
    knots, most = np.unique(times), max(most, 2)
    knots = knots if len(knots) <= most else np.unique(np.quantile(times, np.linspace(0, 1, most)))
    return np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])[:, 1:]


def time_weights(times: Array) -> list[Array]:
    """Return each scale's kernel weights in time, as (observation, centre)."""
    ranks = _ranks(times)
    centres = np.unique(ranks)
    return [_bisquare(ranks, centres[spread_sample(len(centres), TIME_CENTRES)], scale) for scale in TIME_SCALES]


def joint_weights(times: Array, in_space: Array) -> Array:
    """Multiply each spatial kernel by one at an early, middle or late time, to detect an effect that moves."""
    ranks = _ranks(times)
    centres = np.resize(np.quantile(ranks, [0, 0.5, 1]), in_space.shape[1])
    return in_space * _bisquare(ranks, centres, JOINT_SCALE)


def _ranks(times: Array) -> Array:
    """Return the mid-ranks of the times, scaled to lie between 0 and 1."""
    ordered = np.sort(times)
    return (np.searchsorted(ordered, times) + np.searchsorted(ordered, times, "right")) / (2 * len(times))


def _bisquare(ranks: Array, centres: Array, radius: float) -> Array:
    return KERNEL_BY_NAME["bisquare"].weights(np.square((ranks[:, None] - centres) / radius))
