"""Leave-one-cluster-out residuals without refitting, where a cluster is the observations at one location.

For a linear smoother with the hat matrix S and residuals e, those of location b are (I - S_bb)⁻¹ e_b. With one
observation there, this is the PRESS residual e / (1 - h) (Cook and Weisberg 1982).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..linear_algebra import solve


@dataclass(frozen=True)
class HatRows:
    """The hat matrix's block for each location, in the factors S_bb = left_b right_b'.

    It has this low rank because a location's observations share one regression. Any weights are in `right`.
    """

    left: Array
    right: Array

    def without_locations(self, residuals: Array, location: Array, highest: float) -> Array:
        """Return (I - S_bb)⁻¹ e_b for every location b: the residuals when it is left out whole.

        They are NaN where S_bb has an eigenvalue above `highest`, for then the location fixes part of its own fit.
        """
        leverage = np.einsum("ij,ij->i", self.left, self.right)
        deleted = residuals / np.where(leverage > highest, np.nan, 1 - leverage)
        shared = np.flatnonzero(np.bincount(location)[location] > 1)
        if not len(shared):
            return deleted
        left, right, site = self.left[shared], self.right[shared], np.unique(location[shared], return_inverse=True)[1]
        location_sums = csr_matrix((np.ones(len(site)), (site, np.arange(len(site)))))
        # By Woodbury's identity, the systems are as small as the model, however many observations a location has.
        inner = np.stack([location_sums @ (column[:, None] * left) for column in right.T], axis=1)
        alone = np.einsum("bii->b", inner) > highest  # the trace bounds the eigenvalues
        alone[alone] = np.linalg.eigvals(inner[alone]).real.max(axis=1) > highest
        inner[alone] = 0.0
        moved = solve(np.eye(left.shape[1]) - inner, (location_sums @ (right * residuals[shared, None]))[:, :, None])
        deleted[shared] = np.where(
            alone[site], np.nan, residuals[shared] + np.einsum("ij,ij->i", left, moved[site, :, 0])
        )
        return deleted
