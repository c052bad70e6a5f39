"""The adaptive bandwidth at which each location's weights add up to a given sum.

The equation Σ K(d / b) = total is solved for ln b by the secant method, safeguarded by bisection.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from .windows import Window, no_table

# Radii and sums are in logarithms, where the sum grows about as the area does.
LOG_SUM_SLOPE = 2.0
WIDENING = (0.3, 1.0)  # each try measures all the distances again, so it is neither timid nor wasteful
SUM_PRECISION, RADIUS_PRECISION = 1e-13, 1e-14  # their rounding
MOST_SECANT_STEPS = 200  # bisection alone needs fifty
PURE_SECANT_STEPS, BISECT_EVERY = 8, 3  # after those, some steps are bisections, which cannot stall
SLOPES = (1e-12, 1e12)  # keep a secant across a flat stretch, or a jump, finite
LEAST_SUM = 1e-9  # keeps the logarithm finite


def solve_radii(window: Window, total: float, fixed: Array) -> Array:
    """Return the radii, starting from the window's own scale, which the `fixed` locations keep."""
    kernel, radii = window.kernel, window.scale
    # The sum rises with the radius: widen until it is passed, then close in from both sides.
    high = np.log(radii * 2 / kernel.width)
    while True:
        wide = replace(window, reach=np.exp(high) * kernel.reach)
        blocks = [(patch.rows, patch.weights) for patch in wide.scaled_squares(no_table)]
        excess = _excess(window, blocks, high, total, ~fixed)
        if (excess >= 0).all():
            break
        high = high + np.where(excess < 0, np.clip(-excess, *WIDENING), 0.0)

    low, latest, slope = np.full(len(window), -np.inf), high, np.full(len(window), LOG_SUM_SLOPE)
    for attempt in range(MOST_SECANT_STEPS):
        active = (np.abs(excess) > SUM_PRECISION) & (high - low > RADIUS_PRECISION)
        if not active.any():
            break
        guess = latest - np.clip(excess / slope, -2, 2)
        stray = ~((guess > low) & (guess < high)) | (attempt > PURE_SECANT_STEPS and attempt % BISECT_EVERY == 0)
        guess = np.where(active, np.where(stray, (np.maximum(low, high - 4) + high) / 2, guess), latest)
        found = _excess(window, blocks, guess, total, active)
        with np.errstate(all="ignore"):
            slope = np.clip(np.nan_to_num((found - excess) / (guess - latest), nan=LOG_SUM_SLOPE), *SLOPES)
        low, high = np.where(found < 0, guess, low), np.where(found > 0, guess, high)
        latest, excess = guess, found
    return np.where(fixed, radii, np.exp(latest))


def _excess(window: Window, blocks: list[tuple[Array, Array]], log_radii: Array, total: float, active: Array) -> Array:
    """Return ln(sum of weights / total) at the active locations, and 0 at the others."""
    sums = np.zeros(len(window))
    inverse = np.square(window.scale / np.exp(log_radii))[:, None]
    for rows, squared in blocks:
        if active[rows].any():
            window.ticker.tick()
            sums[rows] += window.kernel.weights(squared * inverse[rows]).sum(axis=-1)
    return np.where(active, np.log(np.maximum(sums, LEAST_SUM) / total), 0.0)
