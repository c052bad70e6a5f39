"""The posterior of one local coefficient over the map, with pointwise errors and a simultaneous band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, ratio, spans, spread_sample
from ...engine.runtime.ticker import Ticker
from ...estimands.estimate import Estimate
from ...inference.significance import signs
from ...linear_algebra import product, squared_norms
from .ordering import FIXED_SEED

SIMULTANEOUS_DRAWS, SIMULTANEOUS_PLACES, FEWEST_IN_TAIL = 2000, 1500, 10
PLACES_AT_ONCE = 2048


@dataclass(frozen=True)
class CoefficientSurface:
    """The normal distribution of a surface's coefficients: that of a constant, then those of the basis."""

    mean: Array
    factor: Array  # the lower Cholesky factor of the covariance
    truncation_variance: float  # of the detail that is too fine for the basis

    def at(self, basis: Array) -> Estimate:
        """Return the local coefficient at places where the basis has these values."""
        return self.with_departure(basis)[0]

    def with_departure(self, basis: Array) -> tuple[Estimate, Estimate]:
        """Return the local coefficient at those places, and its departure from its mean over the features."""
        # The factor is triangular, so the two differ only in their deviations along its first column.
        own = basis[:, : len(self.mean) - 1]
        departure, first = product(own, np.column_stack([self.mean[1:], self.factor[1:, 0]])).T
        rest = squared_norms(own.copy(), self.factor[1:, 1:]) + self.truncation_variance
        return (
            Estimate(self.mean[0] + departure, np.sqrt(rest + np.square(self.factor[0, 0] + first))),
            Estimate(departure, np.sqrt(rest + np.square(first))),
        )

    @property
    def average(self) -> Estimate:
        """Its mean over the features, at which every eigenfunction has the mean 0."""
        return Estimate(self.mean[0], np.abs(self.factor[0, 0]))

    def spread(self, basis: Array) -> float:
        """Return the root of the posterior mean of its variance over the features, where the basis is orthonormal."""
        # The function for later times is zero at them all.
        in_use = 1 + np.flatnonzero(
            basis[spread_sample(len(basis), SIMULTANEOUS_PLACES), : len(self.mean) - 1].any(axis=0)
        )
        return float(np.sqrt(np.square(self.mean[in_use]).sum() + np.square(self.factor[in_use]).sum()))

    @property
    def centred(self) -> CoefficientSurface:
        """Its departure from that mean."""
        varying = np.arange(len(self.mean)) > 0
        return CoefficientSurface(self.mean * varying, self.factor * varying[:, None], self.truncation_variance)

    def rescaled(self, shift: float, scale: float) -> CoefficientSurface:
        """Return the surface of `shift + scale × coefficient`."""
        mean = scale * self.mean + shift * (np.arange(len(self.mean)) == 0)
        return CoefficientSurface(mean, scale * self.factor, scale**2 * self.truncation_variance)

    def simultaneous_critical_value(self, basis: Array, alpha: float, normals: Array) -> float:
        """Return the 1 - α quantile of the largest |deviation| / se on the map (Ruppert, Wand and Carroll 2003).

        Each column of `normals` gives one map.
        """
        sample = basis[spread_sample(len(basis), SIMULTANEOUS_PLACES), : len(self.mean) - 1]
        deviations = self.factor[0] + product(sample, self.factor[1:])
        lengths = np.linalg.norm(deviations, axis=1, keepdims=True)
        deviations = np.nan_to_num(ratio(deviations, lengths)).astype(np.float32)
        largest = np.abs(product(deviations, normals)).max(axis=0)
        if alpha * len(largest) < FEWEST_IN_TAIL:  # the draws do not reach that far, so Bonferroni's bound takes over
            return -ndtri(alpha / 2 / len(deviations))
        return max(float(np.quantile(largest, 1 - alpha)), -ndtri(alpha / 2))


def simultaneous_critical_values(
    surfaces: Sequence[CoefficientSurface], basis: Array, alpha: float, ticker: Ticker
) -> Array:
    """Return each surface's critical value as a first row, and that of its departure from its mean as a second."""
    both, random = [*surfaces, *(surface.centred for surface in surfaces)], np.random.default_rng(FIXED_SEED)
    normals = [random.standard_normal((surface.factor.shape[1], SIMULTANEOUS_DRAWS), np.float32) for surface in both]
    found = ticker.map(lambda each: each[0].simultaneous_critical_value(basis, alpha, each[1]), zip(both, normals))
    return np.reshape(list(found), (2, len(surfaces)))


def coefficients_at(
    surfaces: Sequence[CoefficientSurface], critical_values: Array, basis: Array, ticker: Ticker
) -> tuple[Array, Array, Array]:
    """Return the coefficients, their standard errors and the signs of their departures, each as (place, surface).

    A sign is 1 where a coefficient is clearly above its mean over the map, -1 where it is below, and otherwise 0.
    """
    coefficients, errors, departures = np.empty((3, len(basis), len(surfaces)))

    def fill(rows: slice) -> None:
        for column, (surface, critical_value) in enumerate(zip(surfaces, critical_values)):
            (coefficients[rows, column], errors[rows, column]), departure = surface.with_departure(basis[rows])
            departures[rows, column] = np.nan_to_num(signs(ratio(*departure), critical_value))

    list(ticker.map(fill, spans(len(basis), PLACES_AT_ONCE)))
    return coefficients, errors, departures
