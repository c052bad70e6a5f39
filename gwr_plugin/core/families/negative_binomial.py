"""The negative binomial family, for overdispersed counts: V(μ) = μ + μ²/θ. An infinite θ is the Poisson family."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import betaln, digamma, gammaln, xlogy

from ..arrays import Array, ratio
from ..cautions import Remedy
from ..errors import Refusal
from . import Variant, poisson
from .family import SMALLEST_MEAN, CanonicalSums, Family, Weights, above_rounding
from .likelihoods import Likelihood, NegativeBinomialLikelihood
from .links import Log

SMALLEST_THETA = 1e-6  # a likelihood that still rises below it has next to no counts to go by
POISSON_BEYOND = 1e3  # times the largest mean: such a θ adds under a thousandth to any variance
WORTH_A_PARAMETER = 2.0  # of -2 ln L: what AIC charges for θ. Counts that gain less are not overdispersed
ROOT_PRECISION = 1e-11  # of a logarithm
LEVEL_RANGE = 30.0  # of η, on each side of the Poisson model's intercept
# A local level has no closed form, so the deviance is summed at these shifts of η, and interpolated between them.
WIDEST_SHIFT, SHIFTS = 7.0, np.cos(np.pi * (np.arange(32) + 0.5) / 32)
NEWTON_STEPS = 4  # from the best of those shifts, for about eight digits


@dataclass(frozen=True)
class NegativeBinomial(poisson.Poisson):
    theta: float = math.inf
    theta_given: bool = False

    def variance(self, mean: Array) -> Array:
        return mean * (1 + mean / self.theta)

    def deviance(self, y: Array, mean: Array) -> Array:
        if self._is_poisson:
            return super().deviance(y, mean)
        return NegativeBinomialLikelihood(self.theta).scaled_deviance(y, mean)

    def saturated(self, y: Array, weights: Weights) -> float:
        if self._is_poisson:
            return -2 * float(np.sum(weights * (xlogy(y, y) - y - gammaln(y + 1))))
        theta = self.theta
        ways = -np.log(y + theta) - betaln(theta, y + 1)
        return -2 * float(np.sum(weights * (ways + xlogy(y, y / (y + theta)) - theta * np.log1p(y / theta))))

    def shaped_to(self, y: Array, mean: Array, weights: Weights) -> Family:
        if self.theta_given:
            return self

        def score(log_theta: float) -> float:
            theta = math.exp(log_theta)
            each = digamma(y + theta) - digamma(theta) - np.log1p(mean / theta) + (mean - y) / (mean + theta)
            return theta * float(np.sum(weights * each))

        def misfit(family: Family) -> float:
            return float(np.sum(weights * family.deviance(y, mean))) + family.saturated(y, weights)

        ends = math.log(SMALLEST_THETA), math.log(POISSON_BEYOND * max(float(mean.max()), 1.0))
        likeliest, limit = replace(self, theta=math.exp(_falling_root(score, *ends))), replace(self, theta=math.inf)
        return likeliest if misfit(limit) - misfit(likeliest) > WORTH_A_PARAMETER else limit

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        level = super().null_intercept(y, offset, weights)
        if self._is_poisson or not np.ptp(offset) or np.sum(weights * y) <= SMALLEST_MEAN:
            return level
        return _falling_root(
            lambda shift: float(np.sum(weights * self.score(y, offset + shift))),
            level - LEVEL_RANGE,
            level + LEVEL_RANGE,
        )

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        if self._is_poisson:
            return super().null_columns(y, offset, weights)
        eta = offset + self.null_intercept(y, offset, weights)
        return np.column_stack([y, *(self.deviance(y, self.mean(eta + WIDEST_SHIFT * shift)) for shift in SHIFTS)])

    def null_deviance(self, sums: Array) -> Array:
        if self._is_poisson:
            return super().null_deviance(sums)
        counts, deviances = sums[:, 0], sums[:, 1:].T
        curves = np.linalg.solve(chebyshev.chebvander(SHIFTS, len(SHIFTS) - 1), deviances)
        derivatives, shift = [chebyshev.chebder(curves, order) for order in (1, 2)], SHIFTS[deviances.argmin(axis=0)]
        for _ in range(NEWTON_STEPS):
            step = ratio(*(chebyshev.chebval(shift, derivative, tensor=False) for derivative in derivatives))
            shift = np.clip(shift - np.nan_to_num(step), -1, 1)
        lowest = np.minimum(chebyshev.chebval(shift, curves, tensor=False), deviances.min(axis=0))
        return np.where(counts > 0, above_rounding(lowest, deviances.max(axis=0)), 0.0)

    def varied(self, variant: Variant) -> Family:
        if variant.quasi:
            raise Refusal("A negative binomial model allows for overdispersion by its θ. Turn QUASI off.")
        super().varied(replace(variant, theta=None))
        if variant.theta is None:
            return self
        if not SMALLEST_THETA <= variant.theta < math.inf:
            raise Refusal(
                f"THETA is {variant.theta:g}. Give a size of at least {SMALLEST_THETA:f}, or leave it empty to have it "
                "estimated."
            )
        return replace(self, theta=variant.theta, theta_given=True)

    @property
    def shape(self) -> float:
        return self.theta

    @property
    def estimates_shape(self) -> bool:
        return not self.theta_given

    @property
    def checks_dispersion(self) -> bool:
        return self.theta_given

    def likelihood(self, y: Array, mean: Array) -> Likelihood:
        return (
            NegativeBinomialLikelihood(self.theta, is_given=True) if self.theta_given else super().likelihood(y, mean)
        )

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        return super().canonical_sums if self._is_poisson else None

    def pair_terms(self, y: Array, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        """ln L is that of y successes in y + θ trials, at the odds μ/θ. In place, because the arrays are large."""
        successes, trials = weights * y, weights * (y + self.theta)
        cost = -np.einsum("...j,...j->...", successes, np.minimum(eta, Log.LARGEST_ETA, out=eta))
        odds = np.exp(np.subtract(eta, math.log(self.theta), out=eta), out=eta)
        spare = np.log1p(odds)
        cost += np.einsum("...j,...j->...", trials, spare)
        miss = np.reciprocal(np.add(odds, 1.0, out=spare), out=spare)
        trials *= np.multiply(odds, miss, out=odds)
        return np.subtract(trials, successes, out=successes), np.multiply(trials, miss, out=miss), cost

    def working_weight(self, eta: Array) -> Array:
        mean = self.mean(eta)
        return mean / (1 + mean / self.theta)

    @property
    def _is_poisson(self) -> bool:
        return math.isinf(self.theta)


def _falling_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the root of a log likelihood's derivative, or else the end towards which the likelihood rises."""
    from scipy.optimize import brentq  # slow to import, and the other families seldom need it

    if function(high) >= 0:
        return high
    return low if function(low) <= 0 else float(brentq(function, low, high, xtol=ROOT_PRECISION))


ESTIMATED_THETA = Remedy("Have θ estimated", {"theta": None}, ["θ of the negative binomial"])
FAMILY = NegativeBinomial(
    Log(),
    replace(
        poisson.FAMILY.words,
        model="negative binomial",
        source="da Silva and Rodrigues 2014",
        if_overdispersed=(ESTIMATED_THETA,),
        if_underdispersed=(ESTIMATED_THETA,),
    ),
)
