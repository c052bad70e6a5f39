"""The variance of a local estimate, as a sum over the scores of independent clusters of observations."""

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
    """A group of observations at one location is one cluster, kept in the row of its first member.

    With r the sizes, and x₀ the first member's columns, `totals` is Σ r and `departures` is Σ r (x - x₀).
    Apart, they keep their digits when the columns are centred.
    """

    totals: Array
    departures: Array
    carried: Array  # Σ r k, for the columns k through which scores reach the global coefficients

    @classmethod
    def of(cls, design: LocalDesign, carriers: Array, sizes: Array, groups: Array) -> ScoreClusters:
        first = np.unique(groups, return_index=True)[1][groups]
        add_up = csr_matrix((sizes, (first, np.arange(len(sizes)))), (len(sizes),) * 2)
        return cls(add_up @ np.ones(len(sizes)), add_up @ (design.columns - design.columns[first]), add_up @ carriers)

    @cached_property
    def carried_squares(self) -> Array:
        return gram(self.carried)

    def reaching(self, fit: LocalFit, solved: Array) -> tuple[Array, Array]:
        """Given H⁻¹c: the variance (contrast, location) of c'β, and its covariance with the carried columns."""
        design, count, width = fit.design, len(fit.window), self.carried.shape[1]

        def table(rows: Array) -> Array:
            return design.table(self._columns(fit, rows), self.carried[rows])

        sums = kernel_sums(fit.window, table, self, design.pairs, design.linear)
        sandwich, cross = design.gram(sums.squared), sums.plain[: design.blocks, :, design.pairs : -1]
        variances, shaky = sandwich_variances(sandwich, solved, np.einsum("iin->in", sandwich))
        if len(rows := np.flatnonzero(shaky & (fit.state == SOLVED))):
            variances[:, rows] = self._summed_squares(fit, solved[:, :, rows].T, rows)
        cross = design.chosen(cross.transpose(0, 2, 1).reshape(design.blocks * design.levels, width, count))
        return variances, np.einsum("icn,ign->cgn", solved, cross)

    def _columns(self, fit: LocalFit, rows: Array) -> Array:
        return self.departures[rows] + self.totals[rows, None] * (fit.design.columns[rows] - fit.centre)

    def _summed_squares(self, fit: LocalFit, solved: Array, rows: Array) -> Array:
        """The same variances, cluster by cluster: slower, but nothing cancels."""
        variances = np.zeros((solved.shape[1], len(rows)))
        for patch in fit.window.subset(rows).patches(partial(self._columns, fit), fit.design.linear):
            for index, variance in enumerate(variances):
                pull = fit.design.combine(solved[patch.rows, index], patch.table, patch.offsets) * patch.weights
                variance[patch.rows] += np.einsum("tij,tij->ti", pull, pull)
        return variances


@dataclass(frozen=True)
class ScoreClustersInTime:
    """The same where the observations at a location have different weights, and so cannot be added up beforehand."""

    sizes: Array
    location: Array
    carried: Array  # by location

    @classmethod
    def of(cls, carriers: Array, sizes: Array, location: Array) -> ScoreClustersInTime:
        return cls(sizes, location, csr_matrix((sizes, (location, np.arange(len(sizes))))) @ carriers)

    @cached_property
    def carried_squares(self) -> Array:
        return gram(self.carried)

    def reaching(self, fit: LocalFit, solved: Array) -> tuple[Array, Array]:
        design, by_location = fit.design, solved.T
        variances, cross = np.zeros(solved.shape[1:]), np.zeros((*solved.shape[1:], self.carried.shape[1]))

        def columns(rows: Array) -> Array:
            return (design.columns[rows] - fit.centre) * self.sizes[rows, None]

        for patch in fit.window.whole_rows().patches(columns, design.linear):
            for tile in patch.tiles():
                order = np.argsort(self.location[tile.sources], kind="stable")
                places, starts = np.unique(self.location[tile.sources[order]], return_index=True)
                for index in range(len(variances) if len(order) else 0):
                    pulls = design.combine(by_location[tile.rows, index], tile.table, tile.offsets) * tile.weights
                    clusters = np.add.reduceat(pulls[:, order], starts, axis=1)
                    variances[index, tile.rows] = np.square(clusters).sum(axis=1)
                    cross[index, tile.rows] = product(clusters, self.carried[places])
        return variances, cross.swapaxes(1, 2)
