"""One term's smoother, β = Σ w x r / Σ w x², kept ready for the many rounds of backfitting."""

from __future__ import annotations

import copy

import numpy as np

from ..arrays import Array
from ..engine.cholesky import PIVOT_TOLERANCE
from ..engine.grouping import Grouping, Groupings
from ..engine.product import product
from ..engine.weighting import Neighbourhoods
from ..engine.windows import Window, no_table
from ..ticker import Ticker

# Above this many weights, rounds use grouped observations, and a few exact passes correct them.
MOST_KEPT_WEIGHTS = 4e6
CELLS = 40  # under one kernel: close enough for the corrections to converge


class TermSmoother:
    def __init__(
        self, x: Array, bandwidth: float, neighbourhoods: Neighbourhoods, groupings: Groupings, ticker: Ticker
    ) -> None:
        self.x, self.bandwidth, self.neighbourhoods = x, bandwidth, neighbourhoods
        self.grouping: Grouping | None = None
        kept, width = neighbourhoods, bandwidth
        if neighbourhoods.pair_count(bandwidth, ticker) > MOST_KEPT_WEIGHTS:
            self.grouping = groupings.at(groupings.size(bandwidth, CELLS), CELLS, ticker)
            kept, width = self.grouping.neighbourhoods, self.grouping.bandwidth(bandwidth)
        self._blocks = [block for part in kept.map(_blocks, width, ticker) for block in part]
        self._inverse = reciprocal(self._sums(np.square(x)[:, None], ticker), x)

    def quick(self, partial: Array, ticker: Ticker) -> Array:
        """Coefficients for each column of partial residuals. Exact unless there is a `grouping`."""
        return self._sums(self.x[:, None] * partial, ticker) * self._inverse

    def exact(self, partial: Array, ticker: Ticker) -> Array:
        columns = np.column_stack([np.square(self.x), self.x[:, None] * partial])
        sums = self.neighbourhoods.sums(columns, self.bandwidth, ticker)
        return sums[:, 1:] * reciprocal(sums[:, :1], self.x)

    def _sums(self, values: Array, ticker: Ticker) -> Array:
        ticker.tick()
        if self.grouping:
            values = self.grouping.add_up(values).astype(values.dtype)
        sums = np.zeros((len(self.x), values.shape[1]), values.dtype)
        for rows, sources, weights in self._blocks:
            sums[rows] += product(weights, values.take(sources, axis=0))
        return sums

    def leverage(self, ticker: Ticker) -> Array:
        """The diagonal of the exact smoother's hat matrix."""
        squares = np.square(self.x)
        return squares * reciprocal(self.neighbourhoods.sums(squares[:, None], self.bandwidth, ticker)[:, 0], self.x)

    def in_single_precision(self) -> TermSmoother:
        """For random probes, whose own error is far above the rounding. Reading the weights is what takes time."""
        other, scale = copy.copy(self), float(np.abs(self.x).max())
        other.x, other._inverse = (self.x / scale).astype(np.float32), (self._inverse * scale**2).astype(np.float32)
        other._blocks = [(rows, sources, weights.astype(np.float32)) for rows, sources, weights in self._blocks]
        return other


def reciprocal(squares: Array, x: Array) -> Array:
    """1 / Σ w x², and 0 where the term is zero all around."""
    return 1 / np.where(
        squares > PIVOT_TOLERANCE * np.median(np.square(x[x != 0])) if x.any() else False, squares, np.inf
    )


def _blocks(window: Window) -> list[tuple[Array, Array, Array]]:
    return [(window.rows.start + patch.rows, patch.sources, patch.weights) for patch in window.patches(no_table)]
