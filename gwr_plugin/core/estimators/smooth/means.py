"""The outcome's mean, from the mean and the variance of its linear predictor. Predictions are means, so they add up.

Under the log link it is exp(η + v/2). For a model of ln y it is exp(η) times a smearing factor (Duan 1983), which here
grows with each row's own error variance V, as c exp(sV/2). Normal errors have c = s = 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...families.links import Log
from ...inference.diagnostics import unweighted_share
from .posterior import Posterior

MOST_VARIANCE = 2.0  # times the usual one of a site that is left out: an extrapolation must not inflate a mean
GROWTHS = np.linspace(0, 1.5, 31)
GROWTH_DEVIATION = 0.5  # of s about 1, beforehand
LARGEST_VARIANCE_SHARE = 0.995  # the quantile of V beyond which the factor grows no further


@dataclass(frozen=True)
class Means:
    posterior: Posterior
    most_variance: float
    nugget_share: float = 1.0  # of an observation of unknown weight
    level: float = 1.0  # c
    growth: float = 1.0  # s
    most_total: float = np.inf

    @classmethod
    def of(cls, posterior: Posterior, eta: Array, variances: Array) -> Means:
        """Learn them from each observation's linear predictor, and its variance, with its site left out."""
        design, means = posterior.design, cls(posterior, MOST_VARIANCE * float(np.median(variances)))
        if not design.response.logged:
            return means
        share, weights = unweighted_share(design, eta), design.weights / design.weights.sum()
        totals = np.minimum(variances, means.most_variance) + share * posterior.predictive_nugget(design.x)
        most = float(np.quantile(totals, LARGEST_VARIANCE_SHARE))
        halves, ratios = np.minimum(totals, most) / 2, Log().mean(posterior.working.completed - eta)
        # This is the gamma quasi-likelihood of the ratios, with c profiled out.
        levels = np.array([weights @ (ratios * np.exp(-growth * halves)) for growth in GROWTHS])
        misfits = 2 * len(design) * (np.log(levels) + GROWTHS * (weights @ halves))
        dispersion = max(float(np.var(ratios * np.exp(-halves))), np.finfo(float).eps)
        best = np.argmin(misfits / dispersion + np.square((GROWTHS - 1) / GROWTH_DEVIATION))
        return cls(posterior, means.most_variance, share, float(levels[best]), float(GROWTHS[best]), most)

    def eta(self, eta: Array, variance: Array) -> Array:
        """Return the link of the mean. Only a family with its own likelihood gives moments that are exact enough."""
        return (
            eta + np.minimum(variance, self.most_variance) / 2 if self.posterior.design.family.has_likelihood else eta
        )

    def smearing(self, variance: Array, x: Array) -> Array | None:
        """Return each row's smearing factor, or None if the outcome is not logged."""
        if not self.posterior.design.response.logged:
            return None
        total = np.minimum(variance, self.most_variance) + self.nugget_share * self.posterior.predictive_nugget(x)
        return self.level * np.exp(self.growth * np.minimum(total, self.most_total) / 2)

    def left_out_errors(self, eta: Array, variances: Array) -> Array:
        """Return the observations' errors on the model's scale, given their left-out linear predictors.

        Censored values are judged by what the model expects of them.
        """
        design = self.posterior.design
        return self.posterior.working.completed - design.family.mean(self.eta(eta, variances) + design.offset)

    @property
    def needs_variances(self) -> bool:
        return self.posterior.design.response.logged or self.posterior.design.family.has_likelihood
