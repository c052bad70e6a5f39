"""Robust fits: refit, with less weight for large residuals, until the weights settle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array, spans
from ....data.design import Design
from ....data.outliers import robust_weights
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.glm import fit_glm
from ..solving.model import HIGHEST_LEVERAGE, Model
from ..solving.smoothing import Smooth, smooth

DEVIATIONS_PER_MEDIAN = 1.4826  # in normal errors
WILD = 6.0  # robust deviations: the screen knows no local slopes, so it leaves lesser outliers to the fit
SCREEN_NEIGHBOURS = 15  # so that a district that differs is no outlier, while up to seven wild values together are
SCREEN_ROUNDS = 12  # of the global fit: each takes most of what is left of the outliers' pull
ROUNDING = 1e-11  # of the outcome: a smaller residual is none
ROWS_AT_ONCE = 1 << 14
MOST_ROUNDS = 40  # most data take under ten
UNDAMPED_ROUNDS = 8  # after which two neighbours may be trading places, and half steps end that
SETTLED, ROUGHLY_SETTLED = 3e-4, 0.02  # the weights' root mean square change


def screened(design: Design, ticker: Ticker) -> Design:
    """Sets wild values aside before any bandwidth is known: those far from a global fit and its local level."""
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

    level = np.concatenate(list(ticker.map(local_level, spans(len(design), ROWS_AT_ONCE))))
    u = _robustly_standardised(design, (residuals - level) * np.sqrt(weights))
    return replace(design, outlyingness=np.where(np.abs(u) > WILD, u, 0.0))


def reweighted(model: Model, bandwidth: float, ticker: Ticker, tolerance: float = SETTLED) -> tuple[Design, bool]:
    """A robust model's design with the weights of this bandwidth, and whether they settled."""
    design = model.design
    for number in ticker.each(range(MOST_ROUNDS)):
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
    """e / √(1 - h), as it would be if the observation had its full weight. So its own weight plays no part."""
    free = np.maximum(1 - fitted.leverage, 1 - HIGHEST_LEVERAGE)
    full_leverage = fitted.unit_leverage * design.prior_weights / design.robust_weights.mean()
    spread = np.sqrt(free * np.maximum(free + full_leverage, free) / design.prior_weights)
    return _robustly_standardised(design, (design.y - fitted.eta) / spread)


def _robustly_standardised(design: Design, residuals: Array) -> Array:
    """Where most are fitted exactly, as the zeros of a field that is mostly zero, the others give the scale."""
    sizes, outcomes = np.abs(residuals), np.abs(design.y[design.y != 0])
    rounding = ROUNDING * np.median(outcomes) if len(outcomes) else 0.0
    typical = np.median(sizes)
    if typical <= rounding:
        typical = np.median(sizes[sizes > rounding]) if (sizes > rounding).any() else np.inf
    return residuals / (DEVIATIONS_PER_MEDIAN * typical)
