"""One term's smoother in multiscale GWR: the GWR of r on the single column x, S r = x Σ w x r / Σ w x²."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.cholesky import PIVOT_TOLERANCE
from .kernel import KeptKernel


class TermSmoother:
    """The smoother of a column `x`, which comes times the root of the working weight.

    The column's scale is taken out, for the sake of single precision.
    """

    def __init__(self, x: Array, kernel: KeptKernel, precision: type = np.float32) -> None:
        self.kernel, self.x = kernel, (x / (np.abs(x).max() or 1.0))[:, None]
        self.gain = self.x * reciprocal(kernel.sums(np.square(self.x).astype(precision)), self.x)

    def smoothed(self, values: Array, transposed: bool = False) -> Array:
        x, gain = (array.astype(values.dtype, copy=False) for array in (self.x, self.gain))
        return x * self.kernel.transposed_sums(gain * values) if transposed else gain * self.kernel.sums(x * values)

    def exactly(self, values: Array, ticker: Ticker) -> Array:
        """Return `smoothed` with no grouping, at the cost of a pass over all the pairs."""
        sums = self.kernel.exact.sums(self.x * np.hstack([self.x, values]), self.kernel.bandwidth, ticker)
        return self.x * sums[:, 1:] * reciprocal(sums[:, :1], self.x)

    @property
    def leverage(self) -> Array:
        return (self.x * self.gain)[:, 0] * self.kernel.prior_weights


def reciprocal(squares: Array, x: Array) -> Array:
    """Return 1 / Σ w x², and 0 where the term is zero all around."""
    least = PIVOT_TOLERANCE * np.median(np.square(x[x != 0])) if x.any() else np.inf
    return 1 / np.where(squares > least, squares, np.inf)
