"""The cluster-robust sandwich variance of a local estimate (White 1980; Liang and Zeger 1986).

With H = X'WAX, Var c'β = Σ (c'H⁻¹ Σ w x r)². The outer sum runs over independent clusters, and the inner one over a
cluster's observations, whose scores are r. In a mixed model the scores also move the global coefficients, through the
columns called carriers: see `GlobalPart`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...linear_algebra import gram, product
from ..sums.kernel_sums import kernel_sums
from ..sums.moments import LocalDesign
from .local import LocalFit, sandwich_variances
from .newton import SOLVED


@dataclass(frozen=True, eq=False)
class ScoreClusters:
    """The scores summed by cluster. A cluster lies at one location, and is kept in the row of its first member.

    With r the scores, and x₀ the first member's columns, `totals` is Σ r and `departures` is Σ r (x - x₀). Apart, they
    keep their digits when the columns are centred.
    """

    totals: Array
    departures: Array
    carried: Array  # Σ r k, for the columns k through which scores reach the global coefficients

    @classmethod
    def of(cls, design: LocalDesign, carriers: Array, scores: Array, groups: Array) -> ScoreClusters:
        first = np.unique(groups, return_index=True)[1][groups]
        add_up = csr_matrix((scores, (first, np.arange(len(scores)))), (len(scores),) * 2)
        return cls(add_up @ np.ones(len(scores)), add_up @ (design.columns - design.columns[first]), add_up @ carriers)

    @cached_property
    def carried_squares(self) -> Array:
        return gram(self.carried)

    def variances_of(self, fit: LocalFit, solved: Array) -> tuple[Array, Array]:
        """Return the variance (contrast, location) of c'β and its covariance with `carried`, given H⁻¹c."""
        design, count, width = fit.design, len(fit.window), self.carried.shape[1]

        def table(rows: Array) -> Array:
            return design.table(self._columns(fit, rows), self.carried[rows])

        sums = kernel_sums(fit.window, table, self, design.pairs, design.linear)
        sandwich, cross = design.gram(sums.squared), sums.plain[: design.blocks, :, design.pairs : -1]
        variances, imprecise = sandwich_variances(sandwich, solved, np.einsum("iin->in", sandwich))
        if len(rows := np.flatnonzero(imprecise & (fit.state == SOLVED))):
            variances[:, rows] = self._summed_squares(fit, solved[:, :, rows].T, rows)
        cross = design.chosen(cross.transpose(0, 2, 1).reshape(design.blocks * design.levels, width, count))
        return variances, np.einsum("icn,ign->cgn", solved, cross)

    def _columns(self, fit: LocalFit, rows: Array) -> Array:
        return self.departures[rows] + self.totals[rows, None] * (fit.design.columns[rows] - fit.centre)

    def _summed_squares(self, fit: LocalFit, solved: Array, rows: Array) -> Array:
        """Return the variances summed cluster by cluster. It is slower, but nothing cancels."""
        variances = np.zeros((solved.shape[1], len(rows)))
        for patch in fit.window.subset(rows).patches(partial(self._columns, fit), fit.design.linear):
            for index, variance in enumerate(variances):
                influence = fit.design.combine(solved[patch.rows, index], patch.table, patch.offsets) * patch.weights
                variance[patch.rows] += np.einsum("tij,tij->ti", influence, influence)
        return variances


@dataclass(frozen=True)
class ScoreClustersInTime:
    """Clusters whose observations differ in time, and so in weight. They cannot be summed beforehand."""

    scores: Array
    location: Array
    carried: Array  # by location

    @classmethod
    def of(cls, carriers: Array, scores: Array, location: Array) -> ScoreClustersInTime:
        return cls(scores, location, csr_matrix((scores, (location, np.arange(len(scores))))) @ carriers)

    @cached_property
    def carried_squares(self) -> Array:
        return gram(self.carried)

    def variances_of(self, fit: LocalFit, solved: Array) -> tuple[Array, Array]:
        design, by_location = fit.design, solved.T
        variances, cross = np.zeros(solved.shape[1:]), np.zeros((*solved.shape[1:], self.carried.shape[1]))

        def columns(rows: Array) -> Array:
            return (design.columns[rows] - fit.centre) * self.scores[rows, None]

        for patch in fit.window.whole_rows().patches(columns, design.linear):
            for tile in patch.tiles():
                order = np.argsort(self.location[tile.sources], kind="stable")
                places, starts = np.unique(self.location[tile.sources[order]], return_index=True)
                for index in range(len(variances) if len(order) else 0):
                    influences = design.combine(by_location[tile.rows, index], tile.table, tile.offsets) * tile.weights
                    clusters = np.add.reduceat(influences[:, order], starts, axis=1)
                    variances[index, tile.rows] = np.square(clusters).sum(axis=1)
                    cross[index, tile.rows] = product(clusters, self.carried[places])
        return variances, cross.swapaxes(1, 2)
