"""What the data say of each penalised term in turn, with the other terms integrated out under their current priors.

That is the information I and the score u of the term's coefficients. There are two exact ways to carry them from one
term to the next as the priors change. One costs the cube of the columns, and the other the square of the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...linear_algebra import gram, positive_definite_inverse, product, solve
from .normal import Normal


class PartialLikelihoods(Protocol):
    def of_next(self, columns: Array, variances: Array) -> tuple[Array, Array]:
        """Return the information and the score of the next term, which has these columns and prior variances."""

    def change_prior(self, variances: Array) -> None:
        """Give that term new prior variances."""


class FromColumns:
    """Partial likelihoods from the columns carry the posterior of the terms still to come, the next one first."""

    def __init__(self, posterior: Normal) -> None:
        """Start from the posterior of the terms' coefficients, in the order of their turns. It is overwritten."""
        self._mean, self._covariance = posterior.mean, posterior.covariance

    def of_next(self, columns: Array, variances: Array) -> tuple[Array, Array]:
        size, scaling = len(columns), np.sqrt(np.outer(variances, variances))
        self._precision = positive_definite_inverse(self._covariance[:size, :size] / scaling) / scaling
        self._likelihood = self._precision - np.diag(1 / variances), self._precision @ self._mean[:size]
        return self._likelihood

    def change_prior(self, variances: Array) -> None:
        # The other coefficients' distribution given these does not change, so their regression carries the update.
        size, mean, covariance = len(variances), self._mean, self._covariance
        new = Normal.posterior(*self._likelihood, variances)
        regression = product(covariance[size:, :size], self._precision)
        self._mean, self._covariance = mean[size:] + regression @ (new.mean - mean[:size]), covariance[size:, size:]
        self._covariance += product(product(regression, new.covariance - covariance[:size, :size]), regression.T)


class FromRows:
    """Partial likelihoods from the rows carry P = (I + ZDZ')⁻¹, the whitened response's precision, by Woodbury's rule.

    With A = Z'PZ for a term's columns, its information is (I - AD)⁻¹A and its score is (I - AD)⁻¹Z'Pz.
    """

    def __init__(self, whitened: Array, response: Array, variances: Array, terms: Sequence[Array]) -> None:
        self._whitened, self._response = whitened, response
        penalised = np.concatenate([np.empty(0, int), *terms])
        covariance = np.eye(len(response)) + gram((whitened[:, penalised] * np.sqrt(variances[penalised])).T)
        self._precision = positive_definite_inverse(covariance)
        # Flat priors would swamp that covariance, so their columns enter afterwards.
        others = np.setdiff1d(np.arange(len(variances)), penalised)
        self._take(others, np.zeros(len(others)))
        self.change_prior(variances[others])

    def of_next(self, columns: Array, variances: Array) -> tuple[Array, Array]:
        self._take(columns, variances)
        known = np.column_stack([self._cross, product(self._response, self._weighted)])
        solved = solve(np.eye(len(columns)) - self._cross * variances, known)
        return (solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1]

    def change_prior(self, variances: Array) -> None:
        change = variances - self._variances
        middle = solve(np.eye(len(change)) + change[:, None] * self._cross, np.diag(change))
        self._precision -= product(product(self._weighted, middle), self._weighted.T)

    def _take(self, columns: Array, variances: Array) -> None:
        own = self._whitened[:, columns]
        self._variances, self._weighted = variances, product(self._precision, own)
        self._cross = product(own.T, self._weighted)
