"""Time in the test of variation: columns that let an effect drift, and kernels that look for drift."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, spread_sample
from ...engine.neighbours.kernels import KERNELS
from ...estimators.smooth.terms.time import OBSERVATIONS_PER_KNOT, TimeLevel, linear_spline, time_knots

MOST_SLOPE_KNOTS = 6
TIME_SCALES = (1 / 16, 1 / 4, 1)  # radii, as shares of the observations in order of time
MOMENTS = 48  # at which the statistic is taken
JOINT_SCALE = 1 / 2  # in time, of the kernels that are local in space too


def level_columns(times: Array) -> Array:
    return linear_spline(times, TimeLevel.of(times).knots)


def slope_columns(times: Array, slopes: int) -> Array:
    most = min(MOST_SLOPE_KNOTS, len(times) // OBSERVATIONS_PER_KNOT // max(slopes, 1))
    return linear_spline(times, time_knots(times, most))


def time_weights(times: Array) -> list[Array]:
    """(observation, moment), for each scale."""
    ranks = _ranks(times)
    moments = np.unique(ranks)
    return [_bisquare(ranks, moments[spread_sample(len(moments), MOMENTS)], scale) for scale in TIME_SCALES]


def joint_weights(times: Array, in_space: Array) -> Array:
    """Each spatial kernel at an early, a middle or a late moment. They find an effect that moves."""
    ranks = _ranks(times)
    moments = np.resize(np.quantile(ranks, [0, 0.5, 1]), in_space.shape[1])
    return in_space * _bisquare(ranks, moments, JOINT_SCALE)


def _ranks(times: Array) -> Array:
    """From 0 to 1, ties sharing the middle one."""
    ordered = np.sort(times)
    return (np.searchsorted(ordered, times) + np.searchsorted(ordered, times, "right")) / (2 * len(times))


def _bisquare(ranks: Array, moments: Array, radius: float) -> Array:
    return KERNELS["bisquare"].weights(np.square((ranks[:, None] - moments) / radius))
