"""The weight function of robust GWR (Fotheringham, Brunsdon and Charlton 2002), a redescending M-estimator.

A standardised residual u gets w(u) = 1 up to |u| = 2, (1 - (|u| - 2)²)² up to 3, and 0 beyond. Its influence
function is ψ(u) = u w(u).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

FULL_WEIGHT_UP_TO = 2.0  # the weight falls from here, and is zero from 3 on
LEAST_PSI_DERIVATIVE = 0.5  # a lower mean is the noise of a small sample; it is 0.88 for normal errors


def robust_weights(u: Array) -> Array:
    return np.square(1 - np.square(_excess(u)))


def mean_psi_derivative(u: Array) -> float:
    """Return the mean of ψ'(u), whose square divides an M-estimate's variance (Huber 1964)."""
    excess = _excess(u)
    slopes = robust_weights(u) - 4 * (FULL_WEIGHT_UP_TO + excess) * excess * (1 - np.square(excess))
    return max(float(slopes.mean()), LEAST_PSI_DERIVATIVE)


def _excess(u: Array) -> Array:
    return np.clip(np.abs(u) - FULL_WEIGHT_UP_TO, 0, 1)
