"""Response families, each with its canonical link. `eta` always includes the offset."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.special import expit, logit, xlogy

from ..arrays import Array


class Family(Protocol):
    name: str
    linear: bool  # whether one weighted least-squares step is the exact fit

    def mean(self, eta: Array) -> Array: ...

    def variance(self, mean: Array) -> Array: ...

    def deviance(self, y: Array, mean: Array) -> Array:
        """Each observation's share of the deviance."""

    def weighted(self, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        """w × mean, w × variance, and each row's Σ w × cumulant. May overwrite `eta`."""

    def null_intercept(self, y: Array, offset: Array) -> float:
        """Finite even where a held-out fold leaves only zeros."""

    def null_columns(self, y: Array, offset: Array) -> Array:
        """Columns whose weighted sums `null_deviance` needs."""

    def null_deviance(self, sums: Array) -> Array:
        """Σ w d₀ under each location's weighted intercept-only fit."""


class Gaussian:
    name, linear = "gaussian", True

    def mean(self, eta: Array) -> Array:
        return eta

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.square(y - mean)

    def weighted(self, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        return weights * eta, weights, (weights * eta * eta).sum(axis=-1) / 2

    def null_intercept(self, y: Array, offset: Array) -> float:
        return float(np.mean(y - offset))

    def null_columns(self, y: Array, offset: Array) -> Array:
        centred = y - np.median(y)
        return np.column_stack([np.ones_like(y), centred, centred**2])

    def null_deviance(self, sums: Array) -> Array:
        weight, total, squares = sums.T
        return _above_rounding(squares - total**2 / np.maximum(weight, 1e-300), squares)


class Poisson:
    name, linear = "poisson", False
    # Keeps a wild extrapolation finite, so that its weight of zero can cancel it.
    LARGEST_ETA = 100.0

    def mean(self, eta: Array) -> Array:
        return np.exp(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA))

    def variance(self, mean: Array) -> Array:
        return mean

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.maximum(2 * (xlogy(y, y / mean) - y + mean), 0.0)

    def weighted(self, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        means = np.exp(np.minimum(eta, self.LARGEST_ETA, out=eta), out=eta)
        means *= weights
        return means, means, means.sum(axis=-1)

    def null_intercept(self, y: Array, offset: Array) -> float:
        return float(np.log(max(y.sum(), 1e-9) / np.exp(offset).sum()))

    def null_columns(self, y: Array, offset: Array) -> Array:
        expected = np.exp(offset + self.null_intercept(y, offset))
        return np.column_stack([y, expected, xlogy(y, y / expected)])

    def null_deviance(self, sums: Array) -> Array:
        counts, expected, saturated = sums.T
        return _above_rounding(2 * (saturated - xlogy(counts, counts / np.maximum(expected, 1e-300))), counts)


class Logistic:
    name, linear = "logistic", False
    LARGEST_ETA = 36.0  # beyond it a probability rounds to 1

    def mean(self, eta: Array) -> Array:
        return expit(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA))

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return -2 * (xlogy(y, mean) + xlogy(1 - y, 1 - mean))

    def weighted(self, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        capped = np.minimum(eta, 300.0)
        odds = np.exp(capped)
        eta -= capped
        eta += np.log1p(odds, out=capped)
        miss = np.reciprocal(np.add(odds, 1.0, out=capped), out=capped)
        odds *= miss
        odds *= weights
        return odds, np.multiply(odds, miss, out=miss), np.einsum("...j,...j->...", weights, eta)

    def null_intercept(self, y: Array, offset: Array) -> float:
        return float(logit(np.clip(y.mean(), 1e-9, 1 - 1e-9)))

    def null_columns(self, y: Array, offset: Array) -> Array:
        return np.column_stack([y, 1 - y])

    def null_deviance(self, sums: Array) -> Array:
        weight = np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)
        return _above_rounding(-2 * xlogy(np.abs(sums), np.abs(sums) / weight).sum(axis=1), weight[:, 0])


def _above_rounding(deviance: Array, size: Array) -> Array:
    return np.where(deviance > 1e-13 * size, deviance, 0.0)


FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "poisson": Poisson(), "logistic": Logistic()}
