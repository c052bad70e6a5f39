"""Links: how the linear predictor η gives the mean μ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ..arrays import Array


class Link(Protocol):
    def eta(self, mean: Array) -> Array: ...

    def mean(self, eta: Array) -> Array: ...

    def slope(self, eta: Array) -> Array:
        """Return the derivative dμ/dη."""


class Identity:
    def eta(self, mean: Array) -> Array:
        return mean

    def mean(self, eta: Array) -> Array:
        return eta

    def slope(self, eta: Array) -> Array:
        return np.ones_like(eta)


class Log:
    LARGEST_ETA = 100.0  # keeps a wild extrapolation finite, so that its weight of zero can cancel it

    def eta(self, mean: Array) -> Array:
        return np.log(mean)

    def mean(self, eta: Array) -> Array:
        return np.exp(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA))

    def slope(self, eta: Array) -> Array:
        return self.mean(eta)


@dataclass(frozen=True)
class Logit:
    whole: float = 1.0  # what the mean is a share of

    LARGEST_ETA = 36.0  # beyond it a probability rounds to 1

    def eta(self, mean: Array) -> Array:
        return logit(mean / self.whole)

    def mean(self, eta: Array) -> Array:
        return self.whole * expit(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA))

    def slope(self, eta: Array) -> Array:
        mean = self.mean(eta)
        return mean * (1 - mean / self.whole)


class Probit:
    LARGEST_ETA = 8.0  # beyond it a probability rounds to 1

    def eta(self, mean: Array) -> Array:
        return ndtri(mean)

    def mean(self, eta: Array) -> Array:
        return ndtr(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA))

    def slope(self, eta: Array) -> Array:
        return np.exp(-np.square(np.clip(eta, -self.LARGEST_ETA, self.LARGEST_ETA)) / 2) / np.sqrt(2 * np.pi)
