"""Intervals as wide as the model's own left-out errors were, at similar predictions and nearby."""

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
WILDEST_ERROR = 15  # times the median one, in a robust fit: one wild value must not widen all the intervals near it
TARGETS_AT_ONCE = 1 << 14


def fewest_observations(alpha: float) -> int:
    """Fewer errors do not reach into both tails."""
    return math.ceil(2 / alpha) - 1


class Calibration:
    def __init__(self, design: Design, errors: Array, ticker: Ticker) -> None:
        """`errors` are those with each location left out."""
        self._family, predicted = design.family, design.y - errors
        errors = errors / self._spread(predicted)
        if design.outlyingness is not None:
            limit = WILDEST_ERROR * np.median(np.abs(errors))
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
        known = np.isfinite(predicted) & np.isfinite(positions).all(axis=1)
        start = self._run_start(predicted[known], self._similar)
        by_value = np.maximum(
            (self._running[start + self._similar] - self._running[start]) / self._similar, self._least
        )
        scale = np.full(len(predicted), np.nan)
        scale[known] = self._spread(predicted[known]) * by_value * self._by_place(positions[known], 0, ticker)
        # The k-th smallest of n errors has, on average, k / (n + 1) of new ones below it.
        count = len(self._scaled)
        tail = max(0.0, (alpha / 2 * (count + 1) - 1) / (count - 1))
        low, high = np.quantile(self._scaled, [tail, 1 - tail])
        return Margins(scale * low, scale * high, scale * math.sqrt(np.mean(np.square(self._scaled))))

    def _spread(self, predicted: Array) -> Array:
        """How the family itself expects the errors to grow, which holds beyond the range of the data too."""
        return np.sqrt(self._family.variance(np.maximum(predicted, SMALLEST_MEAN)))

    def _run_start(self, values: Array, length: int) -> Array:
        """Where the so many sorted predictions that are nearest to each value begin."""
        return np.searchsorted((self._sorted[:-length] + self._sorted[length:]) / 2, values)

    def _by_place(self, positions: Array, skipped: int, ticker: Ticker) -> Array:
        ranks = list(range(skipped + 1, min(skipped + NEARBY_LOCATIONS, len(self._places)) + 1))

        def factors(rows: slice) -> Array:
            nearest = self._places.tree.query(positions[rows], ranks)[1]
            return self._totals[nearest].sum(axis=1) / self._counts[nearest].sum(axis=1)

        found = np.concatenate([np.empty(0), *ticker.map(factors, spans(len(positions), TARGETS_AT_ONCE))])
        return np.maximum(found, LEAST_FACTOR)
