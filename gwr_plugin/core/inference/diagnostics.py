"""A fit's overall diagnostics: deviance, dispersion, R² and the smearing factor.

The dispersion is Pearson's χ² over the residual degrees of freedom, and R² = 1 - deviance / null deviance (McCullagh
and Nelder 1989). In a Gaussian model these are the usual σ² and R².
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio
from ..criteria import TRACE_ROUNDING, Score
from ..data.design import Design
from ..data.outliers import mean_psi_derivative
from ..families.family import Weights, weighted_mean
from ..families.links import Log

SPREAD_ROUNDING = 1e-11  # of the response's spread: what the normal equations may lose
FITTED_EXACTLY = 1 - 1e-9  # a leverage that is 1 but for rounding
MEAN_ROUNDING = 1e-15  # of the response's mean: what storing it loses


def rounding_floor(count: int, mean: float, spread: float) -> float:
    """Return the sum of squared errors that rounding alone may leave. A fit that reaches it is perfect."""
    return count * float(SPREAD_ROUNDING * spread + MEAN_ROUNDING * abs(mean)) ** 2


def score_of(design: Design, mean: Array, trace: float, bandwidth: float, **errors: Array) -> Score:
    """Return the sums from which a fit's information criteria and cross-validation scores follow.

    `errors` may hold the left-out errors as `cv` and `location_cv`.
    """
    family, y = design.family, design.y
    floor = least_deviance(design)
    sums = {
        criterion: max(float((design.weights * np.square(left_out)).sum()), floor)
        for criterion, left_out in errors.items()
    }
    return Score(
        bandwidth,
        len(y),
        family.linear,
        max(float(design.deviances(mean).sum()), floor),
        float(trace),
        cv=sums.get("cv", math.nan),
        location_cv=sums.get("location_cv", math.nan),
        constant=design.likelihood_constant,
        pearson=math.nan if family.linear else float((design.weights * family.pearson(y, mean)).sum()),
        shape=family.shape,
    )


def least_deviance(design: Design) -> float:
    """Return the deviance at or below which a fit to this design is perfect."""
    y = design.y if design.outlyingness is None else design.y[design.robust_weights > 0]
    return rounding_floor(len(design), y.mean(), y.std()) if design.family.linear else 0.0


def null_deviance(design: Design) -> float:
    """Return the deviance of the model with only an intercept and the offset."""
    return float(design.deviances(design.family.mean(design.offset + design.null_intercept)).sum())


def smearing(residuals: Array, weights: Weights = 1.0) -> float:
    """Return Duan's (1983) smearing factor, the mean of exp(residual), which takes exp(fit) to the mean of y."""
    return weighted_mean(Log().mean(residuals), weights)


def in_users_units(mean: Array, factor: Array | float | None) -> Array:
    """Return a fitted mean on the outcome's scale: exp(mean) × `factor` for a model of ln y, or else as it is."""
    return mean if factor is None else Log().mean(mean) * factor


def rmse_of(design: Design, predicted: Array) -> float:
    """Return the root of the weighted mean square error of predictions of the design's outcome."""
    return math.sqrt(weighted_mean(np.square(design.outcome - predicted), design.weights))


@dataclass(frozen=True)
class Diagnostics:
    """A fitted model's overall figures."""

    score: Score
    residual_df: float
    dispersion: float  # σ² in a Gaussian model, else Pearson's χ² over the residual degrees of freedom
    scale: float  # what variances are multiplied by
    r2: float  # the share of deviance explained
    smearing: float | None = None  # for a model of ln y: the mean of exp(residual)
    noise: float = 0.0  # the variance of a new measurement whose weight is not known

    @classmethod
    def of(cls, design: Design, mean: Array, score: Score, residual_df: float) -> Diagnostics:
        family, y = design.family, design.y
        pearson = score.deviance if family.linear else score.pearson
        dispersion = pearson / residual_df if residual_df > TRACE_ROUNDING else math.nan
        scale = dispersion if family.estimates_dispersion else 1.0
        if design.outlyingness is not None:
            scale = _robust_scale(design, design.outlyingness, mean, residual_df)
        total = null_deviance(design)
        r2 = 1 - score.deviance / total if total > 0 else math.nan
        return cls(
            score,
            residual_df,
            dispersion,
            scale,
            r2,
            smearing(y - mean, design.weights) if design.response.logged else None,
            scale * unweighted_share(design, mean),
        )

    def figures(self, global_aicc: float, global_r2: float) -> dict[str, float]:
        """Return the figures under the lower-case names of the algorithms' outputs."""
        from_score = {name: getattr(self.score, name) for name in ("aicc", "cv", "deviance", "trace_s")}
        overall = {"global_aicc": global_aicc, "global_r2": global_r2}
        return {**from_score, "r2": self.r2, "sigma": self.sigma, "residual_df": self.residual_df, **overall}

    @property
    def sigma(self) -> float:
        return math.sqrt(self.dispersion)

    @property
    def adjusted_r2(self) -> float:
        return 1 - (1 - self.r2) * (self.score.count - 1) / (self.residual_df - 1) if self.residual_df > 1 else math.nan


def _robust_scale(design: Design, u: Array, mean: Array, residual_df: float) -> float:
    """Return Huber's (1964) variance for an M-estimate: Σ (w e)² / df, over the squared mean of ψ'(u).

    The weighted residuals alone would understate it, since the weights were chosen by the residuals.
    """
    psi_squares = float(design.prior_weights @ np.square(design.robust_weights * (design.y - mean)))
    return float(ratio(max(psi_squares, least_deviance(design)), residual_df)) / mean_psi_derivative(u) ** 2


def unweighted_share(design: Design, mean: Array) -> float:
    """Return the ratio of the residuals' plain to their weighted sum of squares, or 0 in a non-linear family.

    It takes σ² to the variance of an observation of unknown weight, for survey and precision weights alike.
    """
    if not (design.family.linear and design.weight_field):
        return float(design.family.linear)
    squares = design.robust_weights * np.square(design.y - mean)
    return float(np.nan_to_num(ratio(squares.sum(), squares @ design.prior_weights), nan=1.0))
