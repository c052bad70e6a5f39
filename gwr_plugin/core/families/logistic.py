"""Yes or no."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from ..arrays import TINY, Array
from .family import SMALLEST_MEAN, CanonicalSums, Family, Words, above_rounding
from .links import Logit

LARGEST_LOG_ODDS = 300.0  # exp() of more would overflow in a product; beyond it the cumulant is η itself


class Logistic(Family):
    binary = True

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return -2 * (xlogy(y, mean) + xlogy(1 - y, 1 - mean))

    def null_intercept(self, y: Array, offset: Array) -> float:
        return float(self.link.eta(np.clip(y.mean(), SMALLEST_MEAN, 1 - SMALLEST_MEAN)))

    def null_columns(self, y: Array, offset: Array) -> Array:
        return np.column_stack([y, 1 - y])

    def null_deviance(self, sums: Array) -> Array:
        weight = np.maximum(sums.sum(axis=1, keepdims=True), TINY)
        return above_rounding(-2 * xlogy(np.abs(sums), np.abs(sums) / weight).sum(axis=1), weight[:, 0])

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        return _logit_link_sums if isinstance(self.link, Logit) else None


def _logit_link_sums(eta: Array, weights: Array) -> tuple[Array, Array, Array]:
    """With the cumulant ln(1 + exp(η)). In place, because the arrays are large."""
    capped = np.minimum(eta, LARGEST_LOG_ODDS)
    odds = np.exp(capped)
    eta -= capped
    eta += np.log1p(odds, out=capped)
    miss = np.reciprocal(np.add(odds, 1.0, out=capped), out=capped)
    odds *= miss
    odds *= weights
    return odds, np.multiply(odds, miss, out=miss), np.einsum("...j,...j->...", weights, eta)


FAMILY = Logistic(
    Logit(),
    Words(
        model="logistic",
        source="Nakaya, Fotheringham, Brunsdon and Charlton 2005",
        ratio="Odds ratio",
        ratio_of="odds of the event",
        no_maximum="perfect separation of the two outcomes",
    ),
)
