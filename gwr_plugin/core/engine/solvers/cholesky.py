"""Thousands of small symmetric systems, solved together. The last axis runs over locations."""

from __future__ import annotations

import numpy as np

from ...arrays import TINY, Array

# A pivot below this share of its column's size marks a column that depends on those before it.
PIVOT_TOLERANCE = 1e-10
# How far a row may depart from a dependence among the columns: in deviations of a dropped pivot, and by rounding.
PIVOT_NOISE, ROW_ROUNDING = 10, 1e-6


class Cholesky:
    """L L' = gram at each location, leaving out every column that depends on the ones before it.

    `sizes` (q, locations) is each column's sum of squares when it varies as it usually does. It
    makes the decision independent of units. A column left out gets the coefficient 0.
    """

    def __init__(self, gram: Array, sizes: Array | float = 0.0) -> None:
        self.gram, self.sizes, count = gram, np.broadcast_to(sizes, gram.shape[1:]), len(gram)
        diagonal = np.arange(count)
        self._floor = PIVOT_TOLERANCE * np.maximum(gram[diagonal, diagonal], sizes)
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
        """L⁻¹ right, for `right` of shape (q, ..., locations)."""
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
        """Whether row'β is the same whatever value the columns left out are given."""
        able = np.ones(row.shape[-1], bool)
        solved = self.forward(row)
        for j in np.flatnonzero(~self.kept.all(axis=1)):
            parts = self._lower[j, :j] * solved[:j]
            noise = PIVOT_NOISE * np.sqrt(self._floor[j] / np.maximum(total_weight, TINY))
            noise += ROW_ROUNDING * np.abs(parts).sum(axis=0)
            able &= self.kept[j] | (np.abs(row[j] - parts.sum(axis=0)) <= noise)
        return able
