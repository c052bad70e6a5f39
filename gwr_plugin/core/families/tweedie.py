"""The Tweedie family, for amounts with exact zeros, such as catches, rain and spending: V(μ) = μ^p, under the log link.

Its deviance and its ordinary regression take p = 1.5. The smooth model estimates p.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..arrays import TINY, Array
from ..errors import Refusal
from ..words import counted
from .family import Family, Weights, Words, above_rounding
from .likelihoods import USUAL_POWER, Likelihood, TweedieLikelihood, tweedie_deviance
from .links import Log


class Tweedie(Family):
    free_dispersion, takes_exposure, has_likelihood, suits_gwr = True, True, True, False

    def variance(self, mean: Array) -> Array:
        return mean**USUAL_POWER

    def deviance(self, y: Array, mean: Array) -> Array:
        return tweedie_deviance(y, np.maximum(mean, TINY), USUAL_POWER)

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        roots = np.exp(offset / 2)
        return math.log(max(np.sum(weights * y / roots), TINY) / np.sum(weights * roots))

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        roots = np.exp(offset / 2)
        return np.column_stack([y / roots, roots, np.sqrt(y)])

    def null_deviance(self, sums: Array) -> Array:
        amounts, exposures, roots = sums.T
        return above_rounding(8 * (np.sqrt(amounts * exposures) - roots), roots)

    def saturated(self, y: Array, weights: Weights) -> float:
        """Return NaN for the saturated model, so that there is no AICc: this deviance is in the outcome's units."""
        return math.nan

    def informative_events(self, y: Array, weights: Array) -> float:
        return float(np.sum(y > 0))

    def likelihood(self, y: Array, mean: Array) -> Likelihood:
        return TweedieLikelihood.starting(y, mean)

    def require_valid(self, y: Array, field: str, name_row: Callable[[int], str]) -> None:
        if len(negative := np.flatnonzero(y < 0)):
            raise Refusal(
                f"Amounts cannot be negative, but '{field}' is {y[negative[0]]:g} at {name_row(negative[0])} "
                f"({counted(len(negative))} in all). Correct the value, set it to NULL, or take it as a measurement."
            )


FAMILY = Tweedie(Log(), Words(model="Tweedie", source="Jørgensen 1987", scale="log of the expected amount"))
