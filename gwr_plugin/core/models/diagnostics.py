"""A fitted model's overall figures."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..criteria import TRACE_ROUNDING, Score
from ..data.design import Design
from ..families.family import Family
from ..families.links import Log

SPREAD_ROUNDING = 1e-11  # of the response's spread: what the normal equations may lose
MEAN_ROUNDING = 1e-15  # of its mean: what storing it loses


def rounding_floor(count: int, mean: float, spread: float) -> float:
    """The sum of squared errors that rounding alone may leave. A fit that reaches it is perfect."""
    return count * float(SPREAD_ROUNDING * spread + MEAN_ROUNDING * abs(mean)) ** 2


def score_of(design: Design, mean: Array, trace: float, bandwidth: float, **errors: Array) -> Score:
    """`errors` are those behind `cv` and `location_cv`, where they were worked out."""
    family, y = design.family, design.y
    floor = rounding_floor(len(y), y.mean(), y.std()) if family.linear else 0.0
    sums = {criterion: max(float(np.square(own).sum()), floor) for criterion, own in errors.items()}
    return Score(
        bandwidth,
        len(y),
        family.linear,
        max(float(family.deviance(y, mean).sum()), floor),
        float(trace),
        cv=sums.get("cv", math.nan),
        location_cv=sums.get("location_cv", math.nan),
        jacobian=design.jacobian,
        pearson=math.nan if family.linear else float(family.pearson(y, mean).sum()),
    )


def null_deviance(family: Family, y: Array, offset: Array) -> float:
    return float(family.deviance(y, family.mean(offset + family.null_intercept(y, offset))).sum())


def smearing(residuals: Array) -> float:
    """Duan's (1983) factor, which takes exp(fit) from the median to the mean."""
    return float(np.mean(np.exp(residuals)))


def in_users_units(mean: Array, factor: float | None) -> Array:
    """A model's mean, which is that of ln y if it has a smearing `factor`."""
    return mean if factor is None else Log().mean(mean) * factor


@dataclass(frozen=True)
class Diagnostics:
    """A fitted model's overall figures."""

    score: Score
    residual_df: float
    dispersion: float  # σ² in a Gaussian model, else Pearson's χ² over the residual degrees of freedom
    scale: float  # what variances are multiplied by
    r2: float  # the share of deviance explained
    smearing: float | None = None  # for a model of ln y: the mean of exp(residual)

    @classmethod
    def of(cls, design: Design, mean: Array, score: Score, residual_df: float) -> Diagnostics:
        family, y = design.family, design.y
        pearson = score.deviance if family.linear else score.pearson
        dispersion = pearson / residual_df if residual_df > TRACE_ROUNDING else math.nan
        total = null_deviance(family, y, design.offset)
        r2 = 1 - score.deviance / total if total > 0 else math.nan
        return cls(
            score,
            residual_df,
            dispersion,
            dispersion if family.estimates_dispersion else 1.0,
            r2,
            smearing(y - mean) if design.response.logged else None,
        )

    @property
    def sigma(self) -> float:
        return math.sqrt(self.dispersion)

    @property
    def adjusted_r2(self) -> float:
        return 1 - (1 - self.r2) * (self.score.count - 1) / (self.residual_df - 1) if self.residual_df > 1 else math.nan
