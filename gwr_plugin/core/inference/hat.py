"""The hat matrix among the observations that share a location."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..linear_algebra import solve


@dataclass(frozen=True)
class HatRows:
    """Within a location the hat matrix is left @ right', since its observations share one local regression.

    It acts on residuals, so any weights are in `right`.
    """

    left: Array
    right: Array

    def without_locations(self, residuals: Array, location: Array, highest: float) -> Array:
        """(I - S_bb)⁻¹ e_b for every location b: the residuals when it is left out whole.

        NaN where S_bb has an eigenvalue above `highest`, so that the location alone fixes part of its fit.
        """
        leverage = np.einsum("ij,ij->i", self.left, self.right)
        found = residuals / np.where(leverage > highest, np.nan, 1 - leverage)
        shared = np.flatnonzero(np.bincount(location)[location] > 1)
        if not len(shared):
            return found
        left, right, site = self.left[shared], self.right[shared], np.unique(location[shared], return_inverse=True)[1]
        add_up = csr_matrix((np.ones(len(site)), (site, np.arange(len(site)))))
        # By Woodbury's identity, the systems are as small as the model, however many observations a location has.
        inner = np.stack([add_up @ (column[:, None] * left) for column in right.T], axis=1)
        alone = np.einsum("bii->b", inner) > highest  # the trace bounds the eigenvalues
        alone[alone] = np.linalg.eigvals(inner[alone]).real.max(axis=1) > highest
        inner[alone] = 0.0
        moved = solve(np.eye(left.shape[1]) - inner, (add_up @ (right * residuals[shared, None]))[:, :, None])
        found[shared] = np.where(
            alone[site], np.nan, residuals[shared] + np.einsum("ij,ij->i", left, moved[site, :, 0])
        )
        return found
