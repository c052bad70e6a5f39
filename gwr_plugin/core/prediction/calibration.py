"""Prediction intervals from the quantiles of scaled leave-one-location-out errors.

This is a jackknife form of locally weighted conformal prediction (Lei and others 2018). Each error r is divided by a
scale s = √V(μ) × a(μ) × b(place). Here a is the mean size of the errors at similar predictions, and b is the mean of
what a leaves at the nearest locations. A target's interval is its prediction plus its own s times the α/2 and 1 - α/2
quantiles of r / s.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import TINY, Array, spans
from ..data.design import Design
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker
from ..families.family import SMALLEST_MEAN
from ..inference.forecast import Margins

SIMILAR_SHARE, FEWEST_SIMILAR = 0.02, 50  # of the observations, for the size of the errors at a predicted value
NEARBY_LOCATIONS = 50
LEAST_FACTOR = 0.01  # of the usual size: where every error is zero, a new one may still not be
ERROR_CLIP = 15  # times the median one, in a robust fit: one wild value must not widen all the intervals near it
QUERIES_AT_ONCE = 1 << 14


def fewest_observations(alpha: float) -> int:
    """Return the fewest errors that have both an α/2 and a 1 - α/2 quantile."""
    return math.ceil(2 / alpha) - 1


class Calibration:
    """The scaled errors of a fit, and their scale at any target. `errors` are those with each location left out."""

    def __init__(self, design: Design, errors: Array, ticker: Ticker) -> None:
        self._family, predicted = design.family, design.y - errors
        errors = errors / self._family_sd(predicted)
        if design.outlyingness is not None:
            limit = ERROR_CLIP * np.median(np.abs(errors))
            errors = np.clip(errors, -limit, limit)
        sizes, order = np.abs(errors), np.argsort(predicted, kind="stable")
        self._sorted, self._running = predicted[order], np.r_[0.0, np.cumsum(sizes[order])]
        self._similar = min(max(FEWEST_SIMILAR, round(SIMILAR_SHARE * len(sizes))), len(sizes) - 1)
        self._least = max(LEAST_FACTOR * sizes.mean(), TINY)

        # No observation takes part in its own scale, since no target can.
        rank = np.argsort(order)
        start = np.clip(self._run_start(predicted, self._similar + 1), rank - self._similar, rank)
        others = self._running[start + self._similar + 1] - self._running[start] - sizes
        by_value = np.maximum(others / self._similar, self._least)
        location = design.points.locations
        self._places = Points(design.points.positions[np.unique(location, return_index=True)[1]])
        self._totals, self._counts = np.bincount(location, sizes / by_value), np.bincount(location)
        self._scaled = errors / (by_value * self._by_place(self._places.positions, 1, ticker)[location])

    def margins(self, predicted: Array, positions: Array, alpha: float, ticker: Ticker) -> Margins:
        """Return the margins of the 1 - α intervals at these predictions and positions."""
        known = np.isfinite(predicted) & np.isfinite(positions).all(axis=1)
        start = self._run_start(predicted[known], self._similar)
        by_value = np.maximum(
            (self._running[start + self._similar] - self._running[start]) / self._similar, self._least
        )
        scale = np.full(len(predicted), np.nan)
        scale[known] = self._family_sd(predicted[known]) * by_value * self._by_place(positions[known], 0, ticker)
        # The k-th smallest of n errors has, on average, k / (n + 1) of new ones below it.
        count = len(self._scaled)
        tail = max(0.0, (alpha / 2 * (count + 1) - 1) / (count - 1))
        low, high = np.quantile(self._scaled, [tail, 1 - tail])
        deviation = max(math.sqrt(np.mean(np.square(self._scaled))), TINY)
        ordered, shares = np.sort(self._scaled) / deviation, np.arange(count, 0, -1) / (count + 1)
        return Margins(scale * low, scale * high, scale * deviation, lambda t: np.interp(t, ordered, shares, 1.0, 0.0))

    def _family_sd(self, predicted: Array) -> Array:
        """Return √V(μ), the family's own growth of the errors, which holds beyond the data's range too."""
        return np.sqrt(self._family.variance(np.maximum(predicted, SMALLEST_MEAN)))

    def _run_start(self, values: Array, length: int) -> Array:
        """Return, for each value, the index at which its `length` nearest sorted predictions begin."""
        return np.searchsorted((self._sorted[:-length] + self._sorted[length:]) / 2, values)

    def _by_place(self, positions: Array, skipped: int, ticker: Ticker) -> Array:
        """Return the scale's factor b(place), from the nearest locations after the first `skipped`."""
        ranks = list(range(skipped + 1, min(skipped + NEARBY_LOCATIONS, len(self._places)) + 1))

        def factors(rows: slice) -> Array:
            nearest = self._places.tree.query(positions[rows], ranks)[1]
            return self._totals[nearest].sum(axis=1) / self._counts[nearest].sum(axis=1)

        found = np.concatenate([np.empty(0), *ticker.map(factors, spans(len(positions), QUERIES_AT_ONCE))])
        return np.maximum(found, LEAST_FACTOR)
