"""The criteria that choose a bandwidth or a model: AIC, AICc, BIC, QAICc, and cross-validation.

Let K be the effective number of parameters: tr S, plus one for an error variance or a shape. Then AIC = -2 ln L + 2K,
AICc = AIC + 2K (K + 1) / (n - K - 1) (Hurvich, Simonoff and Tsai 1998), and BIC = -2 ln L + K ln n. QAICc divides the
deviance by the overdispersion φ (Burnham and Anderson 2002). GCV is n × deviance / (n - tr S)² (Craven and Wahba 1979).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from .arrays import TINY

ERROR_CRITERIA = ("cv", "gcv", "location_cv")  # sums of squared errors; the rest are information criteria
TRACE_ROUNDING = 1e-9  # fewer degrees of freedom than this are none
SUPPORT = 3.0  # of AICc: by convention, a smaller difference is a tie
MOST_FAILED = 0.1  # of the local fits: beyond this, a criterion rewards their copying the data


@dataclass(frozen=True)
class Score:
    """A fit's deviance and effective parameters, from which every criterion follows."""

    bandwidth: float
    count: int
    least_squares: bool  # so that the error variance is a parameter too
    deviance: float  # the residual sum of squares in a Gaussian model
    trace_s: float
    cv: float = math.nan
    location_cv: float = math.nan  # CV that leaves out all the observations at a location together
    exact: bool = True  # False where observations were grouped to score a wide bandwidth quickly
    constant: float = 0.0  # what -2 ln L has beyond the deviance: for a transformed response, weights, or θ
    pearson: float = math.nan  # χ², where the deviance is not that already
    phi: float = 1.0  # the overdispersion that `value` allows for; `aic`, `aicc` and `bic` never do
    failed: float = 0.0  # the share of the local fits that have no estimates, or only copy their observation
    converged: bool = True
    interpolates: bool = False  # the fit follows the observations so closely that no information criterion holds
    shape: float = math.nan  # the family's θ, which is a parameter too where it is finite

    @property
    def admissible(self) -> bool:
        """Whether the fit leaves enough residual degrees of freedom for AICc to exist."""
        return math.isfinite(self.deviance) and self.count - 2 - self.trace_s > TRACE_ROUNDING

    @property
    def breakdown(self) -> str:
        """The reason why the fit cannot be believed, or an empty string."""
        if self.failed > MOST_FAILED:
            return f"{self.failed:.0%} of the local fits have no estimates, or too few neighbours to do more than copy"
        if not self.converged:
            return "it did not converge"
        return "its number of effective parameters is negative" if self.trace_s < 0 else ""

    @property
    def sound(self) -> bool:
        return self.admissible and not self.breakdown

    @property
    def aic(self) -> float:
        return self.misfit + 2 * self._parameters

    @property
    def aicc(self) -> float:
        if not self.admissible:
            return math.inf
        return self.aic + 2 * self._parameters * (self._parameters + 1) / (self.count - self._parameters - 1)

    @property
    def bic(self) -> float:
        return self.misfit + self._parameters * math.log(self.count)

    @property
    def gcv(self) -> float:
        return self.count * self.deviance / (self.count - self.trace_s) ** 2 if self.admissible else math.inf

    def value(self, criterion: str) -> float:
        scaled = (
            self if criterion in ERROR_CRITERIA or self.phi == 1 else replace(self, deviance=self.deviance / self.phi)
        )
        return float(getattr(scaled, criterion)) if self.admissible else math.inf

    @property
    def qaicc(self) -> float:
        """QAICc at `phi`, which is AICc where that is 1."""
        return self.value("aicc")

    @property
    def overdispersion(self) -> float:
        """Pearson's dispersion, but at least 1."""
        return max(1.0, self.pearson / (self.count - self.trace_s)) if self.admissible else 1.0

    def allowing(self, phi: float) -> Score:
        """Return this score with its information criteria scaled by the overdispersion φ."""
        return replace(self, phi=phi)

    def badness(self, criterion: str) -> float:
        """Return the criterion on the scale of AIC, where a difference below 1 hardly matters.

        A sum of squared errors becomes n times its logarithm. A fit that has broken down gets infinity.
        """
        value = self.value(criterion)
        if math.isnan(value) or not self.sound:
            return math.inf
        return self.count * math.log(max(value, TINY)) if criterion in ERROR_CRITERIA else value

    @property
    def _parameters(self) -> float:
        return self.trace_s + self.least_squares + math.isfinite(self.shape)

    @property
    def misfit(self) -> float:
        """The value of -2 ln L, less the constant that all models of the data share."""
        if self.interpolates:
            return math.nan
        if not self.least_squares:
            return self.deviance + self.constant
        return self.count * (math.log(2 * math.pi * self.deviance / self.count) + 1) + self.constant
