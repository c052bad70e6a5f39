"""The backfitting equations solved directly (Buja, Hastie and Tibshirani 1989), by an n × n inverse for each term.

With e the residuals and S a term's smoother, its partial residuals are r = N e, where N = (I - S)⁻¹. Those of the p
terms add up to y + (p - 1) e, so e = (Σ N - (p - 1) I)⁻¹ y.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import inverse, product
from .smoother import TermSmoother, reciprocal

# I - S is singular, since S keeps a constant coefficient. This much shrinkage costs as few digits as it saves.
SHRINKAGE = 1e-8


class Direct:
    """The direct solver, whose `parts` are those of `Backfitting`."""

    def __init__(self, smoothers: Sequence[TermSmoother], ticker: Ticker, earlier: Direct | None = None) -> None:
        """Invert the system. An `earlier` one of the same columns lends the inverses whose kernel is unchanged."""
        self.smoothers = smoothers

        def term_inverse(term: int) -> Array:
            if earlier and earlier.smoothers[term].kernel is smoothers[term].kernel:
                return earlier._inverses[term]
            return _inverse_of_rest(smoothers[term])

        self._inverses: list[Array] = list(ticker.map(term_inverse, range(len(smoothers))))
        total = sum(self._inverses, (1 - len(smoothers)) * np.eye(len(smoothers[0].x)))
        self._to_residuals = inverse(total)

    @property
    def trace(self) -> float:
        return len(self._to_residuals) - float(self._to_residuals.trace())

    def parts(
        self, responses: Array, tolerance: float, ticker: Ticker, start: Array | None = None, transposed: bool = False
    ) -> tuple[Array, bool]:
        def applied(matrix: Array, values: Array) -> Array:
            ticker.tick()
            return product(matrix.T if transposed else matrix, values)

        residuals, parts = (
            applied(self._to_residuals, responses),
            np.empty((len(self._inverses), *responses.shape), responses.dtype),
        )

        def fill(term: int) -> None:
            np.subtract(applied(self._inverses[term], residuals), residuals, out=parts[term], casting="same_kind")

        list(ticker.map(fill, range(len(parts))))
        return parts, True


def _inverse_of_rest(smoother: TermSmoother) -> Array:
    matrix, x = smoother.kernel.matrix(), smoother.x[:, 0]
    matrix *= x
    matrix *= ((SHRINKAGE - 1) * x * reciprocal(matrix @ x, x))[:, None]
    matrix[np.diag_indices(len(x))] += 1
    return inverse(matrix)
