"""How well a model scores: deviance against effective parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..engine.families import Family


@dataclass(frozen=True)
class Score:
    bandwidth: float
    count: int
    gaussian: bool
    deviance: float  # the residual sum of squares in a Gaussian model
    trace_s: float
    cv: float = math.nan
    exact: bool = True  # False where observations were grouped to score a wide bandwidth quickly

    @property
    def admissible(self) -> bool:
        return math.isfinite(self.deviance) and self.count - 2 - self.trace_s > 1e-9

    @property
    def aic(self) -> float:
        return self._misfit + 2 * self._parameters

    @property
    def aicc(self) -> float:
        if not self.admissible:
            return math.inf
        return self.aic + 2 * self._parameters * (self._parameters + 1) / (self.count - self._parameters - 1)

    @property
    def bic(self) -> float:
        return self._misfit + self._parameters * math.log(self.count)

    @property
    def gcv(self) -> float:
        return self.count * self.deviance / (self.count - self.trace_s) ** 2 if self.admissible else math.inf

    def value(self, criterion: str) -> float:
        return float(getattr(self, criterion)) if self.admissible else math.inf

    def badness(self, criterion: str) -> float:
        """The criterion on the scale of AIC, on which a difference below 1 hardly matters."""
        value = self.value(criterion)
        if math.isnan(value):
            return math.inf
        return self.count * math.log(max(value, 1e-300)) if criterion in ("cv", "gcv") else value

    @property
    def _parameters(self) -> float:
        return self.trace_s + self.gaussian  # the error variance counts too

    @property
    def _misfit(self) -> float:
        if not self.gaussian:
            return self.deviance
        return self.count * (math.log(2 * math.pi * self.deviance / self.count) + 1)


def rounding_floor(count: int, mean: float, spread: float) -> float:
    """The sum of squared errors that rounding alone may leave. A fit that reaches it is perfect."""
    return count * float(1e-11 * spread + 1e-15 * abs(mean)) ** 2


def score_of(
    family: Family, y: Array, mean: Array, trace: float, bandwidth: float, errors: Array | None = None
) -> Score:
    """`errors` are the leave-one-out errors, where they were worked out."""
    floor = rounding_floor(len(y), y.mean(), y.std()) if family.linear else 0.0
    deviance = max(float(family.deviance(y, mean).sum()), floor)
    cv = math.nan if errors is None else max(float(np.square(errors).sum()), floor)
    return Score(bandwidth, len(y), family.linear, deviance, float(trace), cv)


def null_deviance(family: Family, y: Array, offset: Array) -> float:
    return float(family.deviance(y, family.mean(offset + family.null_intercept(y, offset))).sum())


@dataclass(frozen=True)
class Diagnostics:
    """A fitted model's overall figures."""

    score: Score
    residual_df: float
    dispersion: float  # σ² in a Gaussian model, else Pearson's χ² over the residual degrees of freedom
    scale: float  # what variances are multiplied by
    r2: float  # the share of deviance explained

    @classmethod
    def of(
        cls, family: Family, y: Array, offset: Array, mean: Array, score: Score, residual_df: float, quasi: bool
    ) -> Diagnostics:
        pearson = score.deviance if family.linear else float((np.square(y - mean) / family.variance(mean)).sum())
        dispersion = pearson / residual_df if residual_df > 1e-9 else math.nan
        total = null_deviance(family, y, offset)
        r2 = 1 - score.deviance / total if total > 0 else math.nan
        return cls(score, residual_df, dispersion, dispersion if family.linear or quasi else 1.0, r2)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.dispersion)

    @property
    def adjusted_r2(self) -> float:
        return 1 - (1 - self.r2) * (self.score.count - 1) / (self.residual_df - 1) if self.residual_df > 1 else math.nan
