"""The errors of the smooth model: an exponential process, a random intercept for each site that recurs, and a nugget.

    Cov(eᵢ, eⱼ) = sill × exp(-dᵢⱼ / range) + site variance × [dᵢⱼ = 0] + (nuggetᵢ + sampling varianceᵢ) × [i = j]

The logarithm of the nugget may be linear in the fields (Harvey 1976). With times, the first two parts have transient
twins, which are multiplied by exp(-|tᵢ - tⱼ| / memory): an autoregression of order 1 (Cressie and Wikle 2011).
"""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from ...arrays import Array, spread_sample
from ...engine.neighbours.points import Points
from ...linear_algebra import quadratic_forms
from .conditioning import Separations

SILL, RANGE, SITE, NUGGET = range(4)  # their logarithms' places among the parameters; the nugget's slopes follow
TRANSIENT_SILL, TRANSIENT_SITE, MEMORY = range(-3, 0)  # with times, these come last
LOG_VARIANCE_LIMITS = (-16.0, 4.0)
# The logarithms have normal priors, which decide only what the data leave open.
PRIOR_DEVIATIONS = (2.0, 1.0, 2.0, 3.0)
PRIOR_SHARES = {SILL: 0.1, SITE: 0.05, NUGGET: 0.5}  # of the variance that is to be explained
RANGE_IN_SPACINGS = (1.0, 5.0)  # the least, below which the process would be more nugget; and the likeliest
LONGEST_RANGE = 0.3  # of the data's span: the intercept's surface holds what is broader
SITES_FOR_SPACING = 4000
TRANSIENT_DEVIATIONS, TRANSIENT_SHARE = (2.0, 2.0, 1.0), 0.05
SHORTEST_MEMORY = 0.3  # of the usual step between times: a shorter one is none
LIKELIEST_MEMORY, LONGEST_MEMORY = 0.2, 2.0  # of the data's duration


@dataclass(frozen=True)
class ErrorModel:
    parameters: Array
    nugget_covariates: Array  # of each observation: a 1, then any standardised fields
    weights: Array | float  # which divide the nugget
    sampling_variance: Array  # that a count or a trial has in any case, on the scale of the link
    has_nugget: bool
    has_sites: bool
    parameter_covariance: Array | None = None
    copies: Array | float = 1.0  # of each observation, itself included: together they weigh as much as one
    has_times: bool = False

    @property
    def sill(self) -> float:
        return float(np.exp(self.parameters[SILL]))

    @property
    def log_sill_se(self) -> float:
        covariance = self.parameter_covariance
        return np.inf if covariance is None else float(np.sqrt(covariance[SILL, SILL]))

    @property
    def range(self) -> float:
        return float(np.exp(self.parameters[RANGE]))

    @property
    def site_variance(self) -> float:
        return float(np.exp(self.parameters[SITE])) if self.has_sites else 0.0

    @property
    def transient_sill(self) -> float:
        return float(np.exp(self.parameters[TRANSIENT_SILL])) if self.has_times else 0.0

    @property
    def transient_site_variance(self) -> float:
        return float(np.exp(self.parameters[TRANSIENT_SITE])) if self.has_times and self.has_sites else 0.0

    @property
    def memory(self) -> float:
        """The time in which the transient errors' correlation falls to 1/e."""
        return float(np.exp(self.parameters[MEMORY]))

    @property
    def persistent_variance(self) -> float:
        return self.sill + self.site_variance

    @property
    def correlated_variance(self) -> float:
        return self.persistent_variance + self.transient_sill + self.transient_site_variance

    @property
    def _nugget_places(self) -> slice:
        return slice(NUGGET, TRANSIENT_SILL if self.has_times else None)

    def nugget_at(self, covariates: Array) -> Array:
        """Return the estimated nugget of observations whose weight is 1."""
        return (
            np.exp(covariates @ self.parameters[self._nugget_places]) if self.has_nugget else np.zeros(len(covariates))
        )

    def predictive_nugget(self, covariates: Array) -> Array:
        """Return the nugget of new observations, which is larger by the uncertainty of its own estimate."""
        if self.parameter_covariance is None:
            return self.nugget_at(covariates)
        log_variance = quadratic_forms(covariates, self.parameter_covariance[self._nugget_places, self._nugget_places])
        return self.nugget_at(covariates) * np.exp(np.minimum(log_variance, 1.0))

    @property
    def nugget(self) -> Array:
        return self.nugget_at(self.nugget_covariates) * self.copies / self.weights

    @property
    def independent_variance(self) -> Array:
        """The variance that each observation shares with no other."""
        return self.sampling_variance * self.copies + self.nugget

    @property
    def total_sd(self) -> float:
        """The standard deviation of a typical observation's whole error."""
        return float(np.sqrt(self.correlated_variance + np.median(self.independent_variance)))

    def covariance(self, separations: Separations) -> Array:
        """Return the covariance of different observations that lie so far apart."""
        distances, lags = separations
        fading = 0.0 if lags is None else np.exp(lags / -self.memory)
        covariance = (self.sill + self.transient_sill * fading) * np.exp(distances / -self.range)
        if self.has_sites:
            covariance += (self.site_variance + self.transient_site_variance * fading) * (distances == 0)
        return covariance

    def derivatives(self, separations: Separations) -> tuple[list[Array], list[Array]]:
        """Return the covariance's derivatives by the parameters before the nugget's, and by those after them."""
        distances, lags = separations
        correlation, is_same = np.exp(distances / -self.range), distances == 0
        process, site = self.sill * correlation, self.site_variance * is_same
        relative = np.where(correlation > 0, distances, 0) / self.range
        if lags is None:
            return [process, process * relative, site], []
        fading = np.exp(lags / -self.memory)
        transient = [self.transient_sill * fading * correlation, self.transient_site_variance * fading * is_same]
        return [process, (process + transient[0]) * relative, site], [*transient, sum(transient) * lags / self.memory]


@dataclass(frozen=True)
class ErrorPrior:
    """Independent normal priors on the parameters of an `ErrorModel`, with their bounds."""

    mean: Array
    precision: Array
    low: Array
    high: Array
    is_free: Array

    @classmethod
    def of(cls, points: Points, variance: float, slope_deviations: Array, has_nugget: bool) -> ErrorPrior:
        """Return the prior for errors of about this variance, given the deviations of the log nugget's slopes."""
        sites = points.distinct
        sample = sites.positions[spread_sample(len(sites), SITES_FOR_SPACING)]
        spacing = float(np.median(sites.tree.query(sample, [2])[0]))
        count = NUGGET + 1 + len(slope_deviations)
        longest = LONGEST_RANGE * float(np.linalg.norm(np.ptp(points.positions, axis=0)))
        mean, low, high = np.zeros(count), *(np.full(count, limit) for limit in LOG_VARIANCE_LIMITS)
        mean[list(PRIOR_SHARES)] = np.log(variance * np.array(list(PRIOR_SHARES.values())))
        low[RANGE], mean[RANGE] = np.log(np.minimum(spacing * np.array(RANGE_IN_SPACINGS), longest))
        high[RANGE] = np.log(longest)
        is_free = np.r_[True, True, points.repeats, [has_nugget] * (1 + len(slope_deviations))]
        deviations = np.r_[PRIOR_DEVIATIONS, slope_deviations]
        prior = cls(np.clip(mean, low, high), deviations**-2, low, high, is_free)
        return prior if points.times is None else prior._with_times(points.times, variance, points.repeats)

    def _with_times(self, times: Array, variance: float, has_sites: bool) -> ErrorPrior:
        step, duration = np.median(np.diff(np.unique(times))), np.ptp(times)
        low = np.r_[[LOG_VARIANCE_LIMITS[0]] * 2, np.log(SHORTEST_MEMORY * step)]
        high = np.r_[[LOG_VARIANCE_LIMITS[1]] * 2, np.log(LONGEST_MEMORY * duration)]
        mean = np.log([TRANSIENT_SHARE * variance] * 2 + [max(LIKELIEST_MEMORY * duration, step)]).clip(low, high)
        added = mean, np.power(TRANSIENT_DEVIATIONS, -2), low, high, [True, has_sites, True]
        return ErrorPrior(*map(np.concatenate, zip(astuple(self), added)))
