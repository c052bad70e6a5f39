"""The binomial family, V(μ) = μ(1 - μ): for yes or no, or a share of successes whose trials are its weight."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from ..arrays import TINY, Array
from ..cautions import QUASI_ERRORS
from . import Variant
from .family import SMALLEST_MEAN, CanonicalSums, Family, Weights, Words, above_rounding, weighted_mean
from .links import Logit, Probit
from .normal_tail import information, log_probability

LARGEST_LOG_ODDS = 300.0  # exp() of more would overflow in a product; beyond it the cumulant is η itself
STARTING_TRIALS, RAREST_START = 8, 0.01  # what the global model's probability counts for at the start, and its bound


@dataclass(frozen=True)
class Logistic(Family):
    with_trials: bool = False

    probability, free_dispersion = True, False

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.maximum(2 * (self._entropy(y) - xlogy(y, mean) - xlogy(1 - y, 1 - mean)), 0.0)

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        return float(self.link.eta(np.clip(weighted_mean(y, weights), SMALLEST_MEAN, 1 - SMALLEST_MEAN)))

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        return np.column_stack([y, 1 - y, self._entropy(y)])

    def null_deviance(self, sums: Array) -> Array:
        outcomes, saturated = np.abs(sums[:, :2]), sums[:, 2]
        weight = np.maximum(outcomes.sum(axis=1, keepdims=True), TINY)
        return above_rounding(2 * (saturated - xlogy(outcomes, outcomes / weight).sum(axis=1)), weight[:, 0])

    def starting_eta(self, y: Array, global_mean: Array, weights: Array) -> Array:
        prior = np.clip(global_mean, RAREST_START, 1 - RAREST_START)
        return self.link.eta((weights * y + STARTING_TRIALS * prior) / (weights + STARTING_TRIALS))

    def informative_events(self, y: Array, weights: Array) -> float:
        """Return the count of the rarer outcome."""
        trials = weights if self.with_trials else np.ones(len(y))
        return float(min(trials @ y, trials @ (1 - y)))

    def varied(self, variant: Variant) -> Family:
        super().varied(Variant(quasi=variant.quasi and not variant.trials, theta=variant.theta))
        linked = self
        if variant.link == "probit":
            words = replace(
                self.words, model="probit", scale="probit of the event's probability", ratio="", ratio_of=""
            )
            linked = replace(self, link=Probit(), words=words)
        return replace(linked, quasi=variant.quasi, with_trials=variant.trials)

    @property
    def binary(self) -> bool:
        return not self.with_trials

    @property
    def checks_dispersion(self) -> bool:
        return self.with_trials

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        return _logit_link_sums if isinstance(self.link, Logit) else None

    def pair_terms(self, y: Array, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return the probit link's terms, with the observed information."""
        if self.binary:
            return _probit_terms(2 * y - 1, np.multiply(eta, 2 * y - 1, out=eta), weights)
        successes, failures = _probit_terms(1.0, eta.copy(), weights * y), _probit_terms(-1.0, -eta, weights * (1 - y))
        return successes[0] + failures[0], successes[1] + failures[1], successes[2] + failures[2]

    def pair_working_weights(self, eta: Array) -> Array:
        return information(eta)

    def _entropy(self, y: Array) -> Array:
        """Return ln L of a model that fits each share exactly."""
        return xlogy(y, y) + xlogy(1 - y, 1 - y) if self.with_trials else np.zeros_like(y)


def _logit_link_sums(eta: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the sums for the cumulant ln(1 + exp(η)). It works in place, because the arrays are large."""
    capped = np.minimum(eta, LARGEST_LOG_ODDS)
    odds = np.exp(capped)
    eta -= capped
    eta += np.log1p(odds, out=capped)
    miss = np.reciprocal(np.add(odds, 1.0, out=capped), out=capped)
    odds *= miss
    odds *= weights
    return odds, np.multiply(odds, miss, out=miss), np.einsum("...j,...j->...", weights, eta)


def _probit_terms(side: Array | float, z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the terms of outcomes with the probability Φ(z), z being side × η."""
    value, slope, fall = log_probability(z)
    slope *= weights
    slope *= -side
    fall *= weights
    return slope, fall, -np.einsum("...j,...j->...", weights, value)


FAMILY = Logistic(
    Logit(),
    Words(
        model="logistic",
        source="Nakaya, Fotheringham, Brunsdon and Charlton 2005",
        scale="log of the odds of the event",
        ratio="Odds ratio",
        ratio_of="odds of the event",
        no_maximum="perfect separation of the two outcomes",
        if_overdispersed=(QUASI_ERRORS,),
        if_underdispersed=(QUASI_ERRORS,),
    ),
)
