"""Refits one term at a time to its partial residual, until nothing changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..ticker import Ticker
from .smoother import TermSmoother

MOST_ROUNDS = 200  # with acceleration, what converges at all does so in dozens
MEMORY = (5, 25)  # earlier rounds that the acceleration draws on: more where they are small
MEMORY_NUMBERS = 2e7  # that those rounds may hold
LEAST_RIDGE, RIDGE_ROUNDINGS = 1e-12, 100  # steady the acceleration, whose rounds become collinear as they converge
QUICK_TOLERANCE, EXACT_TOLERANCE = 1e-7, 1e-5  # of the fitted values; corrections cost a pass over all the pairs
MOST_CORRECTIONS = 12  # each gains about a digit


def backfit(
    smoothers: Sequence[TermSmoother],
    responses: Array,
    start: Array,
    tolerance: float,
    ticker: Ticker,
    corrections: Array | None = None,
) -> tuple[Array, bool]:
    """Coefficients (term, observation, response), and whether they converged.

    Anderson's acceleration extrapolates from the last few rounds; the fixed point is unchanged.
    """
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    memory = int(np.clip(MEMORY_NUMBERS / start.size / start.shape[2], *MEMORY))
    outcomes, changes = np.empty((memory, *start.shape), start.dtype), np.empty((memory, start.size), start.dtype)
    ridge = max(LEAST_RIDGE, RIDGE_ROUNDINGS * float(np.finfo(start.dtype).eps))
    products, coefficients = np.empty((memory, memory)), start
    for number in range(MOST_ROUNDS):
        slot, known = number % memory, min(number + 1, memory)
        swept, change = outcomes[slot], changes[slot].reshape(start.shape)
        residuals = responses - np.einsum("jn,jnr->nr", x[:, :, 0], coefficients)
        for term, smoother in enumerate(smoothers):
            swept[term] = smoother.quick(residuals + x[term] * coefficients[term], ticker)
            if corrections is not None:
                swept[term] += corrections[term]
            residuals -= np.multiply(swept[term] - coefficients[term], x[term], out=change[term])
        products[slot, :known] = products[:known, slot] = changes[:known] @ changes[slot]
        if products[slot, slot] <= tolerance**2 * np.square(responses - residuals).sum():
            return swept.copy(), True
        scale = 1 / np.sqrt(np.diag(products)[:known])
        mix = scale * np.linalg.solve(products[:known, :known] * np.outer(scale, scale) + ridge * np.eye(known), scale)
        coefficients = np.tensordot((mix / mix.sum()).astype(start.dtype), outcomes[:known], 1)
    return swept.copy(), False


def backfit_exactly(smoothers: Sequence[TermSmoother], y: Array, start: Array, ticker: Ticker) -> tuple[Array, bool]:
    """The fixed point of the exact smoothers: quick rounds, corrected by what the quick ones miss."""
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    coefficients, converged = backfit(smoothers, y, start, QUICK_TOLERANCE, ticker)
    if not any(smoother.grouping for smoother in smoothers):
        return coefficients, converged
    corrections = np.zeros_like(coefficients)
    for _ in range(MOST_CORRECTIONS):
        residuals = y - (x * coefficients).sum(axis=0)
        for term, smoother in enumerate(smoothers):
            if smoother.grouping:
                partial = residuals + x[term] * coefficients[term]
                corrections[term] = smoother.exact(partial, ticker) - smoother.quick(partial, ticker)
        before = coefficients
        coefficients, converged = backfit(smoothers, y, before, QUICK_TOLERANCE, ticker, corrections)
        if np.linalg.norm(x * (coefficients - before)) <= EXACT_TOLERANCE * np.linalg.norm(y - residuals):
            return coefficients, converged
    return coefficients, False
