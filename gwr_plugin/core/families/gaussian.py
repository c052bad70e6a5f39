"""The normal family, for measurements: V(μ) = 1, under the identity link."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array
from .family import Family, Weights, Words, above_rounding, weighted_mean
from .links import Identity


class Gaussian(Family):
    linear, free_dispersion = True, True
    flat_prior_variance = 1e6

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.square(y - mean)

    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        return weighted_mean(y - offset, weights)

    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        centred = y - np.median(y)
        return np.column_stack([np.ones_like(y), centred, centred**2])

    def null_deviance(self, sums: Array) -> Array:
        weight, total, squares = sums.T
        return above_rounding(squares - total**2 / np.maximum(weight, TINY), squares)

    def working_response(self, y: Array, eta: Array, weights: Array) -> tuple[Array, Array]:
        return y, weights

    def response_standardisation(self, y: Array) -> tuple[float, float]:
        return float(y.mean()), float(y.std()) or 1.0


FAMILY = Gaussian(Identity(), Words(model="", source="Fotheringham, Brunsdon and Charlton 2002"))
