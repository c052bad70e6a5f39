"""The minimum between two bandwidths to full precision, for small data sets, whose scores are cheap.

A continuous bandwidth is found by the method of Brent (1973), and a whole number by ever finer grids.
"""

from __future__ import annotations

import math

import numpy as np

from ..engine.runtime.ticker import Ticker
from .trail import Trail

GRID_POINTS = 15  # whole numbers scored at once, so that each round narrows the range sevenfold
PRECISION = 1e-7  # of the log bandwidth: about the root of the scores' own rounding
WORST = 1e30  # stands for an inadmissible score, since Brent's method cannot take infinity


def polish(trail: Trail, low: float, high: float, ticker: Ticker) -> None:
    if trail.limits.whole_numbers:
        _narrowing_grids(trail, low, high, ticker)
    elif high > low:
        _brent(trail, low, high, ticker)


def _narrowing_grids(trail: Trail, low: float, high: float, ticker: Ticker) -> None:
    """Search ever finer grids, since a curve over whole numbers is too jagged for parabolas."""
    candidates = trail.between(low, high)
    while True:
        grid = [trail.limits.snap(value) for value in np.linspace(low, high, GRID_POINTS).tolist()]
        trail.visit(grid, ticker)
        if high - low < GRID_POINTS:
            return
        best, spacing = trail.lowest(candidates + grid), math.ceil((high - low) / (GRID_POINTS - 1))
        low, high, candidates = max(low, best - spacing), min(high, best + spacing), [best]


def _brent(trail: Trail, low: float, high: float, ticker: Ticker) -> None:
    from scipy.optimize import minimize_scalar  # slow to import, and large data sets never need it

    def objective(log_ratio: float) -> float:
        return min(trail.visit([low * math.exp(log_ratio)], ticker)[0], WORST)

    minimize_scalar(objective, bounds=(0, math.log(high / low)), method="bounded", options={"xatol": PRECISION})
