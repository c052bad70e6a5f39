"""Which spatial model the ordinary regression's residuals call for."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import chdtrc

from ...data.design import Design
from ...linear_algebra import least_squares
from .likelihood import with_island_intercept

LEAST_DIFFERENCE = 1e-9  # with no explanatory field the two models are one, and what parts them is rounding


@dataclass(frozen=True)
class Multipliers:
    """Lagrange multiplier tests on the ordinary regression's residuals. Each is χ² with one degree of freedom."""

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
        variance, fitted = float(np.mean(np.square(residuals))), weights @ (design.y - residuals)
        rest = fitted - centred @ least_squares(centred, fitted)
        trace = float(weights.multiply(weights + weights.T).sum())
        beyond = float(rest @ rest) / variance
        lag, error = (float(residuals @ (weights @ values)) / variance for values in (design.y, residuals))
        if beyond < LEAST_DIFFERENCE * trace:
            beyond = math.nan
        return cls(
            lag**2 / (np.nan_to_num(beyond) + trace),
            error**2 / trace,
            (lag - error) ** 2 / beyond,
            (error - lag * trace / (beyond + trace)) ** 2 / (trace * beyond / (beyond + trace)),
        )

    def choice(self, alpha: float) -> str:
        """Anselin's rule."""
        lag, error = (multiplier_p(values) <= alpha for values in (self.lag, self.error))
        if lag and error:
            return "lag" if self.robust_lag > self.robust_error else "error"
        return "lag" if lag else "error" if error else "ordinary"


def multiplier_p(multiplier: float) -> float:
    return float(chdtrc(1, multiplier))
