"""Refits one term at a time to its partial residual, until nothing changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..monitor import Monitor
from .smoother import TermSmoother

MOST_ROUNDS = 200
MEMORY = 6  # earlier rounds that the acceleration draws on


def backfit(
    smoothers: Sequence[TermSmoother], responses: Array, start: Array, tolerance: float, monitor: Monitor,
    corrections: Array | None = None,
) -> tuple[Array, bool]:  # fmt: skip
    """Coefficients (term, observation, response), and whether they converged.

    Anderson's acceleration extrapolates from the last few rounds; the fixed point is unchanged.
    """
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    coefficients = start
    outcomes: list[Array] = []
    changes: list[Array] = []
    products = np.empty((0, 0))
    for _ in range(MOST_ROUNDS):
        swept = coefficients.copy()
        residuals = responses - np.einsum("jn,jnr->nr", x[:, :, 0], swept)
        for term, smoother in enumerate(smoothers):
            residuals += x[term] * swept[term]
            swept[term] = smoother.quick(residuals, monitor)
            if corrections is not None:
                swept[term] += corrections[term]
            residuals -= x[term] * swept[term]
        change = (x * (swept - coefficients)).ravel()
        outcomes, changes = [*outcomes[-MEMORY:], swept], [*changes[-MEMORY:], change]
        latest = np.array([np.einsum("i,i->", change, earlier) for earlier in changes])
        if latest[-1] <= tolerance**2 * np.square(responses - residuals).sum():
            return swept, True
        products = np.block([[products[-MEMORY:, -MEMORY:], latest[:-1, None]], [latest[None]]])
        scale = 1 / np.sqrt(np.diag(products))
        mix = scale * np.linalg.solve(products * np.outer(scale, scale) + 1e-10 * np.eye(len(scale)), scale)
        coefficients = np.zeros_like(swept)
        for share, outcome in zip(mix / mix.sum(), outcomes):
            coefficients += share * outcome
    return swept, False


def backfit_exactly(smoothers: Sequence[TermSmoother], y: Array, start: Array, monitor: Monitor) -> tuple[Array, bool]:
    """The fixed point of the exact smoothers: quick rounds, corrected by what the quick ones miss."""
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    coefficients, converged = backfit(smoothers, y, start, 1e-8, monitor)
    if not any(smoother.grouping for smoother in smoothers):
        return coefficients, converged
    corrections = np.zeros_like(coefficients)
    for attempt in range(12):
        residuals = y - (x * coefficients).sum(axis=0)
        for term, smoother in enumerate(smoothers):
            if smoother.grouping:
                partial = residuals + x[term] * coefficients[term]
                part = monitor.step(attempt, 3).share(term, len(smoothers))
                corrections[term] = smoother.exact(partial, part) - smoother.quick(partial, part)
        before = coefficients
        coefficients, converged = backfit(smoothers, y, before, 1e-7, monitor, corrections)
        if np.linalg.norm(x * (coefficients - before)) <= 1e-5 * np.linalg.norm(y - residuals):
            return coefficients, converged
    return coefficients, False
