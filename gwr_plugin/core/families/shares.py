"""Shares of a whole, by the fractional logit (Papke and Wooldridge 1996): V(μ) = μ(whole - μ), with a free dispersion.

It needs no distribution, so shares of exactly nothing or all are like any other. The whole is 1 or 100.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.special import xlogy

from ..arrays import TINY, Array
from ..errors import Refusal
from ..words import PER_CENT, counted
from .family import SMALLEST_MEAN, Family, Weights, Words, above_rounding, weighted_mean
from .links import Logit

NEAREST_END = 0.01  # of the whole, for a start
USUAL_SHARE = 0.1  # a median above it, with no value as high as 2, suggests shares that overshoot and not percentages


class Shares(Family):
    probability, free_dispersion, suits_gwr = True, True, False

    def variance(self, mean: Array) -> Array:
        return mean * (self.whole - mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        share, expected = y / self.whole, np.clip(mean / self.whole, TINY, 1 - np.finfo(float).eps)
        return np.maximum(2 * (xlogy(share, share / expected) + xlogy(1 - share, (1 - share) / (1 - expected))), 0.0)

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        return float(Logit().eta(np.clip(weighted_mean(y, weights) / self.whole, SMALLEST_MEAN, 1 - SMALLEST_MEAN)))

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        parts = np.column_stack([y, self.whole - y]) / self.whole
        return np.column_stack([parts, xlogy(parts, parts).sum(axis=1)])

    def null_deviance(self, sums: Array) -> Array:
        parts, weight = sums[:, :2], np.maximum(sums[:, :2].sum(axis=1, keepdims=True), TINY)
        return above_rounding(2 * (sums[:, 2] - xlogy(parts, parts / weight).sum(axis=1)), weight[:, 0])

    def saturated(self, y: Array, weights: Weights) -> float:
        """A quasi-likelihood has no AICc."""
        return math.nan

    def starting_eta(self, y: Array, global_mean: Array, weights: Array) -> Array:
        return self.link.eta(np.clip(global_mean, NEAREST_END * self.whole, (1 - NEAREST_END) * self.whole))

    @property
    def whole(self) -> float:
        return float(self.link.mean(np.array(np.inf)).round())

    def suited_to(self, y: Array) -> Family:
        return replace(self, link=Logit(PER_CENT if np.nanmax(y) > 1 else 1))

    def require_valid(self, y: Array, field: str, name_row: Callable[[int], str]) -> None:
        if len(bad := np.flatnonzero((y < 0) | (y > PER_CENT))):
            raise Refusal(
                f"Shares run from 0 to 1, or from 0 to 100, but '{field}' is {y[bad[0]]:g} at {name_row(bad[0])} "
                f"({counted(len(bad))} in all). Correct the value, set it to NULL, or take it as a measurement."
            )
        if len(above := np.flatnonzero(y > 1)) and np.nanmax(y) < 2 and np.nanmedian(y) > USUAL_SHARE:
            raise Refusal(
                f"'{field}' seems to run from 0 to 1, but it is {y[above[0]]:g} at {name_row(above[0])} "
                f"({counted(len(above))} in all). Correct such values or, if it is in per cent, divide it by 100."
            )


FAMILY = Shares(
    Logit(), Words(model="fractional logit", source="Papke and Wooldridge 1996", scale="logit of the share")
)
