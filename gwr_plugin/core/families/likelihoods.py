"""Whole distributions of an outcome under the log link, whose own parameters the smooth model estimates."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from ..arrays import Array
from .links import Log

THETA_LIMITS, STARTING_THETAS = (0.01, 1e6), (0.2, 20.0)
NEARLY_POISSON = 1e4  # a θ beyond which the likelihood is usually too flat for a search to end in the same place
POWER_LIMITS, USUAL_POWER = (1.05, 1.95), 1.5
DISPERSION_RANGE = 15.0  # of its logarithm, on each side of where it stands
SERIES_TERMS, SERIES_DEVIATIONS = 25, 7.0  # on a grid that reaches so far to each side of the largest term


class Likelihood(ABC):
    """The log density is `kernel` plus `constant`, of which only the first depends on the linear predictor."""

    @abstractmethod
    def kernel(self, y: Array, eta: Array) -> Array: ...

    @abstractmethod
    def constant(self, y: Array) -> Array: ...

    @abstractmethod
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return the score by η, and the observed information."""

    @abstractmethod
    def information(self, eta: Array) -> Array:
        """Return the expected information about η."""

    @abstractmethod
    def scaled_deviance(self, y: Array, mean: Array) -> Array: ...

    @property
    @abstractmethod
    def parameters(self) -> Array:
        """The likelihood's free parameters are given on a scale that suits an optimiser."""

    @property
    @abstractmethod
    def bounds(self) -> Sequence[tuple[float, float]]: ...

    def limiting_case(self) -> Likelihood:
        """Return the likelihood at the bound that its parameters are running towards, or else itself."""
        return self

    @abstractmethod
    def with_parameters(self, parameters: Array) -> Likelihood: ...

    @property
    @abstractmethod
    def description(self) -> str:
        """The description names the distribution and its parameters in words, for a paper."""


@dataclass(frozen=True)
class NegativeBinomialLikelihood(Likelihood):
    """Counts with the variance μ + μ²/θ."""

    theta: float
    is_given: bool = False

    @classmethod
    def starting(cls, y: Array, mean: Array) -> NegativeBinomialLikelihood:
        excess = np.sum(np.square(y - mean) - mean) / np.sum(np.square(mean))
        return cls(float(1 / np.clip(excess, 1 / STARTING_THETAS[1], 1 / STARTING_THETAS[0])))

    def kernel(self, y: Array, eta: Array) -> Array:
        return y * eta - (y + self.theta) * np.log1p(Log().mean(eta) / self.theta)

    def constant(self, y: Array) -> Array:
        return gammaln(y + self.theta) - gammaln(self.theta) - y * math.log(self.theta) - gammaln(y + 1)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = Log().mean(eta)
        damping = 1 / (1 + mean / self.theta)
        return (y - mean) * damping, mean * (1 + y / self.theta) * damping**2

    def information(self, eta: Array) -> Array:
        return 1 / (1 / Log().mean(eta) + 1 / self.theta)

    def scaled_deviance(self, y: Array, mean: Array) -> Array:
        theta = self.theta
        return np.maximum(2 * (xlogy(y, y / mean) - (y + theta) * (np.log1p(y / theta) - np.log1p(mean / theta))), 0.0)

    @property
    def parameters(self) -> Array:
        return np.log([] if self.is_given else [self.theta])

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return [(math.log(THETA_LIMITS[0]), math.log(THETA_LIMITS[1]))]

    def with_parameters(self, parameters: Array) -> Likelihood:
        return replace(self, theta=math.exp(parameters[0]))

    def limiting_case(self) -> Likelihood:
        return replace(self, theta=THETA_LIMITS[1]) if self.theta > NEARLY_POISSON else self

    @property
    def description(self) -> str:
        return f"negative binomial, with θ = {self.theta:,.3g}"


@dataclass(frozen=True)
class TweedieLikelihood(Likelihood):
    """Amounts with the variance φμ^p, for 1 < p < 2: the sum of a Poisson number of gamma values (Jørgensen 1987)."""

    power: float
    dispersion: float
    unit: float = 1.0  # a typical amount, at which the dispersion hardly depends on the power

    @classmethod
    def starting(cls, y: Array, mean: Array) -> TweedieLikelihood:
        dispersion = np.mean(tweedie_deviance(y, mean, USUAL_POWER))
        return cls(USUAL_POWER, float(max(dispersion, np.finfo(float).eps * math.sqrt(y.mean()))), float(y.mean()))

    def _powers(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return y μ^(1 - p) / φ and μ^(2 - p) / φ."""
        power, exp = self.power, Log().mean
        return y * exp((1 - power) * eta) / self.dispersion, exp((2 - power) * eta) / self.dispersion

    def kernel(self, y: Array, eta: Array) -> Array:
        first, second = self._powers(y, eta)
        return first / (1 - self.power) - second / (2 - self.power)

    def constant(self, y: Array) -> Array:
        """Return it by the series of Dunn and Smyth (2005). Where its terms are many, every few stand for the rest."""
        power, positive, constant = self.power, y[y > 0, None], np.zeros(len(y))
        shape, largest = (2 - power) / (power - 1), positive ** (2 - power) / (self.dispersion * (2 - power))
        stride = np.ceil(SERIES_DEVIATIONS * np.sqrt(largest * (power - 1)) / (SERIES_TERMS // 2))
        counts = np.maximum(np.round(largest) - SERIES_TERMS // 2 * stride, 1) + stride * np.arange(SERIES_TERMS)
        growth = np.log(largest) / (power - 1) + shape * math.log(shape)
        series = logsumexp(counts * growth - gammaln(counts + 1) - gammaln(counts * shape), axis=1, keepdims=True)
        constant[y > 0] = (series + np.log(stride / positive))[:, 0]
        return constant

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        first, second = self._powers(y, eta)
        return first - second, (self.power - 1) * first + (2 - self.power) * second

    def information(self, eta: Array) -> Array:
        return Log().mean((2 - self.power) * eta) / self.dispersion

    def scaled_deviance(self, y: Array, mean: Array) -> Array:
        return tweedie_deviance(y, mean, self.power) / self.dispersion

    @property
    def parameters(self) -> Array:
        return np.array([self.power, math.log(self.dispersion * self.unit ** (self.power - 2))])

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return [POWER_LIMITS, (self.parameters[1] - DISPERSION_RANGE, self.parameters[1] + DISPERSION_RANGE)]

    def with_parameters(self, parameters: Array) -> Likelihood:
        power, log_relative = map(float, parameters)
        return replace(self, power=power, dispersion=math.exp(log_relative) * self.unit ** (2 - power))

    @property
    def description(self) -> str:
        return f"Tweedie, with a power of {self.power:.2f} and a dispersion of {self.dispersion:,.3g}"


def tweedie_deviance(y: Array, mean: Array, power: float) -> Array:
    one, two = 1 - power, 2 - power
    return np.maximum(2 * (y**two / (one * two) - y * mean**one / one + mean**two / two), 0.0)
