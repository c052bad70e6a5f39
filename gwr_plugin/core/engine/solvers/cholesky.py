"""The Cholesky factorisation L L' = X'WX of thousands of small systems at once, one for each location.

There is no pivoting. A column that is aliased, being a linear combination of those before it, is left out. The last
axis of every array runs over locations.
"""

from __future__ import annotations

import numpy as np

from ...arrays import TINY, Array

# A pivot below this share of its column's size marks a column that depends on those before it.
PIVOT_TOLERANCE = 1e-10
# How far a row may depart from a dependence among the columns: in deviations of a dropped pivot, and by rounding.
PIVOT_NOISE, ROW_ROUNDING = 10, 1e-6


class Cholesky:
    """The factors L of `gram` at each location, without the aliased columns.

    `sizes` (q, locations) is each column's sum of squares when it varies as it usually does. It makes the decision
    independent of units. A column left out gets the coefficient 0. Only the lower triangle is factorised.
    """

    def __init__(self, gram: Array, sizes: Array | float = 0.0, tolerance: float = PIVOT_TOLERANCE) -> None:
        self.gram, self.sizes, count = gram, np.broadcast_to(sizes, gram.shape[1:]), len(gram)
        diagonal = np.arange(count)
        self._floor = tolerance * np.maximum(gram[diagonal, diagonal], sizes)
        self._lower = np.empty_like(gram)
        self._scale = np.zeros(gram.shape[1:])
        for j in range(count):
            column = gram[j:, j]
            if j:
                column = column - np.einsum("ikn,kn->in", self._lower[j:, :j], self._lower[j, :j])
            self._scale[j] = 1 / np.sqrt(np.where(column[0] > self._floor[j], column[0], np.inf))
            np.multiply(column, self._scale[j], out=self._lower[j:, j])

    @property
    def kept(self) -> Array:
        return self._scale > 0

    def forward(self, right: Array) -> Array:
        """Return L⁻¹ right by forward substitution, for `right` of shape (q, ..., locations)."""
        result = np.empty(right.shape)
        for j in range(len(right)):
            rest = right[j] - np.einsum("kn,k...n->...n", self._lower[j, :j], result[:j]) if j else right[0]
            np.multiply(rest, self._scale[j], out=result[j])
        return result

    def solve(self, right: Array) -> Array:
        result = self.forward(right)
        for j in reversed(range(len(right))):
            if j < len(right) - 1:
                result[j] -= np.einsum("kn,k...n->...n", self._lower[j + 1 :, j], result[j + 1 :])
            result[j] *= self._scale[j]
        return result

    def can_estimate(self, row: Array, total_weight: Array) -> Array:
        """Return whether row'β is estimable: the same whatever coefficients the aliased columns are given."""
        able = np.ones(row.shape[-1], bool)
        solved = self.forward(row)
        for j in np.flatnonzero(~self.kept.all(axis=1)):
            parts = self._lower[j, :j] * solved[:j]
            noise = PIVOT_NOISE * np.sqrt(self._floor[j] / np.maximum(total_weight, TINY))
            noise += ROW_ROUNDING * np.abs(parts).sum(axis=0)
            able &= self.kept[j] | (np.abs(row[j] - parts.sum(axis=0)) <= noise)
        return able
