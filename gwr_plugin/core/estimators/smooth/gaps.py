"""The variance of the surfaces in gaps between the data, which a basis that was built on the data cannot express.

There the basis only interpolates between its knots, while a Gaussian process has its own variation too. This adds that
back, as the modified predictive process does (Finley, Sang, Banerjee and Gelfand 2009): σ² (1 - k'K⁻¹k), where k and K
are correlations with the knots and among them. The correlation is Matérn 3/2, with the range ρ at which the process is
as rough as the fitted surfaces f: E|∇f|² = 6σ²/ρ².
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import TINY, Array, spread_sample
from ...engine.neighbours.points import Points
from ...engine.runtime.monitor import Monitor
from ...linear_algebra import cholesky, product
from .model import Model
from .spatial_basis import matern, matern_at
from .terms.term import Covariates
from .terms.varying_coefficient import VaryingCoefficient

GRADIENT_PLACES, GRADIENT_STEP = 500, 1e-4  # the second is in the basis's own ranges
SQUARED_GRADIENT = 6  # of a Matérn 3/2 process in the plane, whose variance and range are 1
KNOT_JITTER = 1e-8


class Gaps:
    def __init__(self, model: Model, coefficients: Array, points: Points) -> None:
        basis, self._points, self._terms = model.spatial_basis, points, model.terms_of_kind(VaryingCoefficient)
        surfaces = [
            own for term in self._terms for own in term.by_surface(coefficients[model.columns_of(term)]).values()
        ]
        self._variances = np.array([own @ own for own in surfaces])  # the basis is orthonormal over the features
        if not self._variances.any():
            return
        places, step = points.positions[spread_sample(len(points), GRADIENT_PLACES)], GRADIENT_STEP * basis.range
        here = basis.at(places, Monitor())
        slopes = (
            np.vstack([basis.at(places + move, Monitor()) - here for move in step * np.eye(places.shape[1])]) / step
        )
        roughness = sum(np.square(slopes[:, : len(own)] @ own).sum() for own in surfaces) / len(places)
        self._range = min(np.sqrt(SQUARED_GRADIENT * self._variances.sum() / max(roughness, TINY)), points.span)
        self._origin, self._knots = basis.origin, basis.knots * basis.range / self._range
        lower = cholesky(matern(self._knots, self._knots) + KNOT_JITTER * np.eye(len(self._knots)))
        self._whitening = solve_triangular(lower, np.eye(len(lower)), lower=True).T

    def variance(self, rows: Covariates) -> Array:
        """Return what the linear predictor's variance lacks at these rows. It is zero where there is an observation."""
        if not self._variances.any():
            return np.zeros(len(rows))
        explained = product(matern((rows.positions - self._origin) / self._range, self._knots), self._whitening)
        by_nearest = np.square(matern_at(self._points.tree.query(rows.positions)[0] / self._range))
        unexplained = 1 - np.maximum(np.einsum("ij,ij->i", explained, explained), by_nearest).clip(max=1)
        multipliers = np.hstack([term.standardisation.apply(rows.x) for term in self._terms])
        return unexplained * (np.square(multipliers) @ self._variances)
