"""Measurements."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array
from .family import Family, Weights, Words, above_rounding, weighted_mean
from .links import Identity


class Gaussian(Family):
    linear = True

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


FAMILY = Gaussian(Identity(), Words(model="", source="Fotheringham, Brunsdon and Charlton 2002"))
