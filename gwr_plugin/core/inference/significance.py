"""t tests, and corrections for making one at every location."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ..arrays import Array

SMALLEST_LEVEL = 1e-200  # below it scipy's t quantile fails


def p_values(t: Array, df: float) -> Array:
    """An infinite `df` gives the normal distribution, which older scipy needs to be told."""
    return 2 * (ndtr(-np.abs(t)) if df == np.inf else stdtr(df, -np.abs(t)))


def critical_t(level: Array | float, df: float) -> Array:
    """The |t| from which a two-sided test at `level` rejects; infinite at level 0."""
    tail = np.maximum(level, SMALLEST_LEVEL) / 2
    return np.where(np.asarray(level) > 0, -(ndtri(tail) if df == np.inf else stdtrit(df, tail)), np.inf)


def level_of_tests(correction: str, alpha: float, t: Array, df: float, effective_tests: float) -> float:
    """The p value up to which one term's local estimates count as significant."""
    t = t[np.isfinite(t)]
    if correction == "effective":
        return alpha / max(effective_tests, 1.0)
    if correction == "bonferroni":
        return alpha / max(len(t), 1)
    if correction == "benjamini_hochberg":
        steps = alpha * np.arange(1, len(t) + 1) / max(len(t), 1)
        return float(steps[np.sort(p_values(t, df)) <= steps].max(initial=0.0))
    return alpha


def signs(t: Array, critical: Array) -> Array:
    """-1, 0 or 1, and NaN where there is no estimate."""
    return np.where(np.abs(t) < critical, 0.0, np.sign(t))
