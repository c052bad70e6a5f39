"""The multivariate normal posterior of a Bayesian linear model's coefficients (Lindley and Smith 1972).

With z ~ N(Xθ, W⁻¹) and θ ~ N(0, D), the posterior has the covariance V = (X'WX + D⁻¹)⁻¹ and the mean V X'Wz.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import TINY, Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import cholesky, positive_definite_inverse, product, solve

CORRELATION_JITTER = 1e-10  # keeps a factorisation from failing on rounding


@dataclass(frozen=True)
class Normal:
    mean: Array
    covariance: Array

    @classmethod
    def posterior(cls, xtwx: Array, xtwz: Array, prior_variances: Array) -> Normal:
        covariance = positive_definite_inverse(xtwx + np.diag(1 / prior_variances))
        return cls(covariance @ xtwz, covariance)

    @classmethod
    def mixture(cls, xtwx: Array, xtwz: Array, prior_variances: Array, ticker: Ticker) -> Normal:
        """Match the moments of an equal mixture of posteriors, one for each row of `prior_variances`.

        By the law of total variance, its covariance is their mean covariance plus the covariance of their means.
        """
        means, total = [], np.zeros_like(xtwx)
        for part in ticker.map(lambda row: cls.posterior(xtwx, xtwz, row), prior_variances):
            means.append(part.mean)
            total += part.covariance
        deviations = means - np.mean(means, axis=0)
        return cls(np.mean(means, axis=0), (total + product(deviations.T, deviations)) / len(means))

    def marginal(self, columns: Array) -> Normal:
        return Normal(self.mean[columns], self.covariance[np.ix_(columns, columns)])

    def precision_of(self, columns: Array) -> Array:
        """Return the inverse of some coefficients' marginal covariance."""
        return positive_definite_inverse(self.covariance[np.ix_(columns, columns)])

    def given_zero(self, columns: Array, wanted: Array) -> Normal:
        """Return the distribution of the `wanted` coefficients, given that those of some other columns are zero."""
        across, own = self.covariance[np.ix_(wanted, columns)], self.marginal(wanted)
        regression = product(across, self.precision_of(columns))
        return Normal(own.mean - regression @ self.mean[columns], own.covariance - product(regression, across.T))

    def woodbury_term(self, columns: Array, added_precision: Array, known: Array) -> Array:
        """Return the G for which V'A = VA - V[:, columns] G, given the rows of VA at these columns as `known`.

        V' is the covariance once the priors of the columns have the added precision, which may be negative.
        """
        deviations = np.sqrt(self.covariance.diagonal()[columns])[:, None]  # they balance the system
        weights = added_precision[:, None] * deviations
        system = np.eye(len(columns)) + weights * self.covariance[np.ix_(columns, columns)] / deviations.T
        return solve(system, weights * known) / deviations


def mean_and_deviations(xtwx: Array, xtwz: Array, prior_variances: Array, normals: Array) -> tuple[Array, Array]:
    """Return the posterior mean, and turn standard normal columns into deviations from it, without inverting."""
    lower = cholesky(xtwx + np.diag(1 / prior_variances))
    whitened = np.column_stack([solve_triangular(lower, xtwz, lower=True, check_finite=False), normals])
    solved = solve_triangular(lower, whitened, trans="T", lower=True, check_finite=False)
    return solved[:, 0], solved[:, 1:]


def covariance_factor(covariance: Array) -> Array:
    """Return the Cholesky factor L of a covariance LL', however different the scales of its variables are."""
    deviations = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    correlation = covariance / np.outer(deviations, deviations) + CORRELATION_JITTER * np.eye(len(deviations))
    return deviations[:, None] * cholesky(correlation)
