"""Two-sided t tests of local coefficients, and corrections for making one at every location.

The corrections are Bonferroni's, the false discovery rate of Benjamini and Hochberg (1995), and α over the effective
number of tests (da Silva and Fotheringham 2016).
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ..arrays import Array

SMALLEST_LEVEL = 1e-200  # below it scipy's t quantile fails


def p_values(t: Array, df: float) -> Array:
    """Return two-sided p values. An infinite `df` gives the normal distribution, which older scipy must be told."""
    return 2 * (ndtr(-np.abs(t)) if df == np.inf else stdtr(df, -np.abs(t)))


def critical_t(level: Array | float, df: float) -> Array:
    """Return the |t| from which a two-sided test at `level` rejects. It is infinite at level 0."""
    tail = np.maximum(level, SMALLEST_LEVEL) / 2
    return np.where(np.asarray(level) > 0, -(ndtri(tail) if df == np.inf else stdtrit(df, tail)), np.inf)


def level_of_tests(correction: str, alpha: float, t: Array, df: float, effective_tests: float) -> float:
    """Return the corrected level: the p value up to which one term's local estimates are significant."""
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
    """Return the sign of each significant t, 0 for the others, and NaN where there is no estimate."""
    return np.where(np.abs(t) < critical, 0.0, np.sign(t))
