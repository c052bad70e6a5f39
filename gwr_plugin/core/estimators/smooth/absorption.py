"""The levels of many groups, absorbed into the normal equations of the other terms (Henderson 1975).

Let Z be the groups' indicators, D their prior variances, and M = Z'WZ + D⁻¹, which is sparse. Given the other
coefficients θ, the levels are normal with the mean M⁻¹Z'W(z - Xθ) = u - Γθ and the covariance M⁻¹. So θ has the
information X'WX - Γ'MΓ, and all that follows sees the columns X - ZΓ and the response z - Zu.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ...arrays import Array
from ...linear_algebra import product
from .groupings import Grouping
from .ordering import FIXED_SEED

MOST_EXACT_LEVELS, FACTOR_DRAWS = 400, 128  # beyond so many levels, draws stand for their covariance
PRIOR_LEVEL_SHARE = 0.02  # of the errors' variance: one imagined level of this size keeps a variance from zero


@dataclass(frozen=True)
class AbsorbedLevels:
    sizes: Sequence[int]  # the columns of each grouping, of which the last is its unseen group's
    variances: Array  # of each grouping's levels
    whitened: csr_matrix  # the observations' indicators, times the whitener
    solve: Callable[[Array], Array]  # multiplies by M⁻¹
    mean: Array  # u
    regression: Array  # Γ
    factor: Array  # F, for which FF' is M⁻¹

    @classmethod
    def of(
        cls, groupings: Sequence[Grouping], variances: Array, whitened: csr_matrix, ztwx: Array, ztwz: Array
    ) -> AbsorbedLevels:
        sizes = [grouping.count + 1 for grouping in groupings]
        if not sizes:
            return cls(sizes, variances, whitened, np.asarray, ztwz, ztwx, np.empty((0, 0)))
        precision = (whitened.T @ whitened + diags(1 / np.repeat(variances, sizes))).tocsc()
        lu = splu(precision, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        count, unseen = sum(sizes), np.cumsum(sizes) - 1
        normals = np.eye(count) if count <= MOST_EXACT_LEVELS else _signs(count, FACTOR_DRAWS) / np.sqrt(FACTOR_DRAWS)
        # With no pivoting U is D L', so that L √D is a square root of M.
        factor = lu.solve((lu.L @ (np.sqrt(lu.U.diagonal())[:, None] * normals))[lu.perm_r])
        factor[unseen], exact = 0.0, np.zeros((count, len(sizes)))
        exact[unseen, np.arange(len(sizes))] = np.sqrt(variances)
        regression = np.ascontiguousarray(lu.solve(ztwx))
        return cls(sizes, variances, whitened, lu.solve, lu.solve(ztwz), regression, np.hstack([factor, exact]))

    def given(self, coefficients: Array) -> Array:
        """Return the levels' mean, given the other coefficients."""
        return self.mean - product(self.regression, coefficients)

    def deviations(self, count: int) -> Array:
        """Return so many columns, whose outer products add up to about M⁻¹."""
        return product(self.factor, _signs(self.factor.shape[1], count)) / np.sqrt(count)

    def leverages(self, rows: Array | slice) -> Array:
        """Return the levels' part in the leverages of these whitened rows."""
        return np.square(self.whitened[rows] @ self.factor).sum(axis=1)

    def prior_rows(self, combinations: Array) -> Array:
        """Return the rows √D⁻¹ Γ that the levels' prior adds to the whitened columns, times these combinations."""
        return product(self.regression, combinations) / np.sqrt(np.repeat(self.variances, self.sizes))[:, None]

    def updated_variances(self, coefficients: Array, deviations: Array, error_sd: float) -> tuple[Array, float]:
        """Return the variances after a step of Fellner (1986) and Schall (1991), and about what it gains in -2 ln L.

        The outer products of the columns of `deviations` add up to the covariance of the other coefficients.
        """
        if not self.sizes:
            return self.variances, 0.0
        starts = np.cumsum([0, *self.sizes[:-1]])
        alone = np.einsum("ij,ij->i", self.factor, self.whitened.T @ self.whitened @ self.factor)
        edf = np.maximum(np.add.reduceat(alone - np.square(self.prior_rows(deviations)).sum(axis=1), starts), 0)
        squares = np.add.reduceat(np.square(self.given(coefficients)), starts)
        variances = (squares + PRIOR_LEVEL_SHARE * error_sd**2) / (edf + 1)
        return variances, float(np.sum(np.square(edf * np.log(variances / self.variances)) / self.sizes) / 2)


def _signs(rows: int, columns: int) -> Array:
    return np.random.default_rng(FIXED_SEED).choice([-1.0, 1.0], (rows, columns))
