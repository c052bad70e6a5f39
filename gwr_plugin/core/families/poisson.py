"""The Poisson family, for counts: V(μ) = μ, under the log link."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.special import xlogy

from ..arrays import TINY, Array
from ..cautions import QUASI_ERRORS, Remedy
from ..errors import Refusal
from ..words import counted
from . import OVERDISPERSED_COUNTS, Variant
from .family import SMALLEST_MEAN, CanonicalSums, Family, Weights, Words, above_rounding
from .likelihoods import Likelihood, NegativeBinomialLikelihood, TweedieLikelihood
from .links import Log

WHOLE_NUMBER_ROUNDING = 1e-9  # a count that was calculated, as rate × population, may be off by this
MOSTLY_WHOLE = 0.9  # of the values: a few imputed ones leave them counts


class Poisson(Family):
    counts, takes_exposure, has_likelihood, free_dispersion = True, True, True, False

    def variance(self, mean: Array) -> Array:
        return mean

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.maximum(2 * (xlogy(y, y / mean) - y + mean), 0.0)

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        return float(np.log(max((weights * y).sum(), SMALLEST_MEAN) / (weights * np.exp(offset)).sum()))

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        expected = np.exp(offset + self.null_intercept(y, offset, weights))
        return np.column_stack([y, expected, xlogy(y, y / expected)])

    def null_deviance(self, sums: Array) -> Array:
        counts, expected, saturated = sums.T
        return above_rounding(2 * (saturated - xlogy(counts, counts / np.maximum(expected, TINY))), counts)

    def likelihood(self, y: Array, mean: Array) -> Likelihood:
        """Return the negative binomial or, for rates and amounts, the Tweedie, in which their units do not matter."""
        are_whole = np.mean(np.abs(y - np.round(y)) <= WHOLE_NUMBER_ROUNDING) > MOSTLY_WHOLE
        return (NegativeBinomialLikelihood if are_whole else TweedieLikelihood).starting(y, mean)

    def informative_events(self, y: Array, weights: Array) -> float:
        """Return the total count. A rate, whose units are arbitrary, has at least one for each positive value."""
        return float(np.maximum(y, y > 0).sum())

    def varied(self, variant: Variant) -> Family:
        return replace(super().varied(replace(variant, quasi=False)), quasi=variant.quasi)

    @property
    def checks_dispersion(self) -> bool:
        return True

    def require_valid(self, y: Array, field: str, name_row: Callable[[int], str]) -> None:
        negative = np.flatnonzero(y < 0)
        if len(negative):
            raise Refusal(
                f"Counts cannot be negative, but '{field}' is {y[negative[0]]:g} at {name_row(negative[0])} "
                f"({counted(len(negative))} in all). Correct the value, set it to NULL, or use Gaussian GWR."
            )

    def response_warnings(self, y: Array, field: str) -> list[str]:
        fractions = int((np.abs(y - np.round(y)) > WHOLE_NUMBER_ROUNDING).sum())
        if self.quasi or not fractions:  # quasi-likelihood asks for no whole numbers
            return []
        return [
            f"'{field}' has non-integer values in {counted(fractions)}, but a {self.words.model} model expects counts. "
            'If it is a rate, give the count itself, and the population as "Exposure for counts". '
            'Otherwise use the Poisson model with "Quasi errors".'
        ]

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        return _log_link_sums if isinstance(self.link, Log) else None


def _log_link_sums(eta: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The mean, the variance and the cumulant are all exp(η)."""
    means = np.exp(np.minimum(eta, Log.LARGEST_ETA, out=eta), out=eta)
    means *= weights
    return means, means, means.sum(axis=-1)


FAMILY = Poisson(
    Log(),
    Words(
        model="Poisson",
        source="Nakaya, Fotheringham, Brunsdon and Charlton 2005",
        scale="log of the expected count",
        ratio="Rate ratio",
        ratio_of="expected count",
        no_maximum="all-zero counts",
        if_overdispersed=(Remedy("Use the negative binomial model", {"family": OVERDISPERSED_COUNTS}), QUASI_ERRORS),
        if_underdispersed=(QUASI_ERRORS,),
    ),
)
