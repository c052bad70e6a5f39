"""Lagrange multiplier tests for spatial dependence (Anselin 1988; Anselin, Bera, Florax and Yoon 1996).

Take the least-squares fit Xb, its residuals e, and σ² = e'e / n. Let T = tr (W'W + WW), and let D be the residual sum
of squares of WXb on X, divided by σ². With the scores a = e'Wy / σ² and c = e'We / σ²,

    lag = a² / (D + T),    robust lag = (a - c)² / D,
    error = c² / T,        robust error = (c - aT / (D + T))² / (TD / (D + T)).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import chdtrc

from ...data.design import Design
from ...linear_algebra import least_squares
from .likelihood import with_island_intercept

LEAST_DIFFERENCE = 1e-9  # D / T; with no explanatory field the two models coincide, and D is rounding error


@dataclass(frozen=True)
class Multipliers:
    """The four test statistics. Each is χ² with one degree of freedom under its null hypothesis."""

    lag: float
    error: float
    robust_lag: float
    robust_error: float

    @classmethod
    def of(cls, design: Design, weights: csr_matrix) -> Multipliers:
        x = with_island_intercept(design.x, weights)
        centred = x - np.r_[0.0, x[:, 1:].mean(axis=0)]
        centred /= np.linalg.norm(centred, axis=0)
        residuals = design.y - centred @ least_squares(centred, design.y)
        variance, lagged_fit = float(np.mean(np.square(residuals))), weights @ (design.y - residuals)
        rest = lagged_fit - centred @ least_squares(centred, lagged_fit)
        trace = float(weights.multiply(weights + weights.T).sum())
        lag_information = float(rest @ rest) / variance
        lag, error = (float(residuals @ (weights @ values)) / variance for values in (design.y, residuals))
        if lag_information < LEAST_DIFFERENCE * trace:
            lag_information = math.nan
        return cls(
            lag**2 / (np.nan_to_num(lag_information) + trace),
            error**2 / trace,
            (lag - error) ** 2 / lag_information,
            (error - lag * trace / (lag_information + trace)) ** 2
            / (trace * lag_information / (lag_information + trace)),
        )

    def choice(self, alpha: float) -> str:
        """Choose by Anselin's rule: the model whose test is significant or, if both are, has the larger robust test."""
        lag, error = (multiplier_p(values) <= alpha for values in (self.lag, self.error))
        if lag and error:
            return "lag" if self.robust_lag > self.robust_error else "error"
        return "lag" if lag else "error" if error else "ordinary"


def multiplier_p(multiplier: float) -> float:
    return float(chdtrc(1, multiplier))
