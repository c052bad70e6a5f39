"""The weight that a robust fit gives to a standardised residual u (Fotheringham, Brunsdon and Charlton 2002)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

FULL_WEIGHT_UP_TO = 2.0  # the weight falls from here, and is zero from 3 on
LEAST_RESPONSE = 0.5  # a lower mean is the noise of a small sample; it is 0.88 for normal errors


def robust_weights(u: Array) -> Array:
    return np.square(1 - np.square(_excess(u)))


def mean_response(u: Array) -> float:
    """How much of a small change in the outcomes reaches the fit: the mean derivative of u times its weight."""
    excess = _excess(u)
    slopes = robust_weights(u) - 4 * (FULL_WEIGHT_UP_TO + excess) * excess * (1 - np.square(excess))
    return max(float(slopes.mean()), LEAST_RESPONSE)


def _excess(u: Array) -> Array:
    return np.clip(np.abs(u) - FULL_WEIGHT_UP_TO, 0, 1)
