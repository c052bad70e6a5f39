"""Robust GWR by iteratively downweighting large residuals (Fotheringham, Brunsdon and Charlton 2002).

An observation's outlyingness u is its standardised residual over 1.4826 times the median absolute one.
`data/outliers.py` turns u into a weight, and the model is refitted until the weights converge.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array, spans
from ....data.design import Design
from ....data.outliers import robust_weights
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.glm import fit_glm
from ..solving.model import HIGHEST_TRUSTED_LEVERAGE, Model
from ..solving.smoothing import Smooth, smooth

DEVIATIONS_PER_MEDIAN = 1.4826  # in normal errors
WILD = 6.0  # robust deviations: the screen knows no local slopes, so it leaves lesser outliers to the fit
SCREEN_NEIGHBOURS = 15  # so that a district that differs is no outlier, while up to seven wild values together are
SCREEN_ROUNDS = 12  # of the global fit: each takes most of what is left of the outliers' influence
RESIDUAL_ROUNDING = 1e-11  # of the outcome: a smaller residual is none
MEDIANS_AT_ONCE = 1 << 14
MOST_REWEIGHTINGS = 40  # most data take under ten
UNDAMPED_ROUNDS = 8  # after which two neighbours may be trading places, and half steps end that
WEIGHT_TOLERANCE, PILOT_WEIGHT_TOLERANCE = 3e-4, 0.02  # the weights' root mean square change


def screened(design: Design, ticker: Ticker) -> Design:
    """Set gross outliers aside before any bandwidth is known: those far from a global fit and its local level."""
    x, weights = design.x - np.r_[0.0, design.x[:, 1:].mean(axis=0)], design.prior_weights
    # The first round guards against a wild value that has the leverage to pull the fit to itself.
    u = _robustly_standardised(design, design.y - np.median(design.y))
    for _ in range(SCREEN_ROUNDS):
        lessened = weights / np.square(np.maximum(np.abs(u) / 2, 1))
        residuals = design.y - x @ fit_glm(design.family, x, design.y, design.offset, ticker, lessened).beta
        u = _robustly_standardised(design, residuals * np.sqrt(weights))
    points = design.points

    def local_level(rows: slice) -> Array:
        return np.median(
            residuals[points.tree.query(points.positions[rows], min(SCREEN_NEIGHBOURS, len(points)))[1]], axis=1
        )

    level = np.concatenate(list(ticker.map(local_level, spans(len(design), MEDIANS_AT_ONCE))))
    u = _robustly_standardised(design, (residuals - level) * np.sqrt(weights))
    return replace(design, outlyingness=np.where(np.abs(u) > WILD, u, 0.0))


def reweighted(
    model: Model, bandwidth: float, ticker: Ticker, tolerance: float = WEIGHT_TOLERANCE
) -> tuple[Design, bool]:
    """Return the design with the robust weights of this bandwidth, and whether they converged."""
    design = model.design
    for number in ticker.each(range(MOST_REWEIGHTINGS)):
        fitted = smooth(model.with_design(design), bandwidth, ticker, model.cold_start)
        if fitted is None:  # which the fit itself then refuses
            return design, True
        u = _outlyingness(design, fitted)
        change = np.sqrt(np.mean(np.square(robust_weights(u) - design.robust_weights)))
        if number >= UNDAMPED_ROUNDS and design.outlyingness is not None:
            u = (u + design.outlyingness) / 2
        design = replace(design, outlyingness=u)
        if change < tolerance:
            return design, True
    return design, False


def _outlyingness(design: Design, fitted: Smooth) -> Array:
    """Return u from e / √(1 - h) as it would be at the observation's full weight, so its own weight plays no part."""
    one_minus_leverage = np.maximum(1 - fitted.leverage, 1 - HIGHEST_TRUSTED_LEVERAGE)
    full_leverage = fitted.unit_leverage * design.prior_weights / design.robust_weights.mean()
    spread = np.sqrt(
        one_minus_leverage * np.maximum(one_minus_leverage + full_leverage, one_minus_leverage) / design.prior_weights
    )
    return _robustly_standardised(design, (design.y - fitted.eta) / spread)


def _robustly_standardised(design: Design, residuals: Array) -> Array:
    """Divide the residuals by their median absolute size, scaled to a normal standard deviation.

    Where most are fitted exactly, as the zeros of a field that is mostly zero, the others give the scale.
    """
    sizes, outcomes = np.abs(residuals), np.abs(design.y[design.y != 0])
    rounding = RESIDUAL_ROUNDING * np.median(outcomes) if len(outcomes) else 0.0
    typical = np.median(sizes)
    if typical <= rounding:
        typical = np.median(sizes[sizes > rounding]) if (sizes > rounding).any() else np.inf
    return residuals / (DEVIATIONS_PER_MEDIAN * typical)
