"""The backfitting algorithm (Buja, Hastie and Tibshirani 1989), as multiscale GWR uses it.

Each round sets fⱼ ← Sⱼ (y - Σ of the other fₖ) for every term j in turn, Sⱼ being its smoother. The coarse-grid
correction of `coarse.py` and the acceleration of Anderson (1965) shorten the way to the same fixed point.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import product
from .coarse import CoarseSystem
from .smoother import TermSmoother

MOST_BACKFITTING_ROUNDS = 400  # most take under twenty, but terms that can barely be told apart take hundreds
MEMORY = (6, 60)  # earlier rounds that the acceleration draws on: more where they are small
MEMORY_NUMBERS = 8e6  # that those rounds may hold
DIVERGED = 1e16  # a mean squared change, for responses of about 1, that would soon overflow
LEAST_RIDGE, RIDGE_ROUNDINGS = 1e-12, 100  # steady the acceleration, whose rounds become collinear as they converge


class Backfitting:
    """The iterative solver. A term's part is its fⱼ, and arrays of parts are (term, observation, response)."""

    def __init__(self, smoothers: Sequence[TermSmoother], ticker: Ticker, most_rounds: float = math.inf) -> None:
        self.smoothers, self._coarse = smoothers, CoarseSystem(smoothers, ticker)
        self._most_rounds = int(min(most_rounds, MOST_BACKFITTING_ROUNDS))

    def parts(
        self,
        responses: Array,
        tolerance: float,
        ticker: Ticker,
        start: Array | None = None,
        transposed: bool = False,
        corrections: Array | None = None,
    ) -> tuple[Array, bool]:
        """Return the parts, in the precision of `responses`, and whether they converged.

        `corrections` are added to what the smoothers return.
        """
        parts = np.zeros((len(self.smoothers), *responses.shape), responses.dtype) if start is None else start
        mixer, enough = _Anderson(parts), tolerance**2 * float(np.square(responses).sum())
        for _ in range(self._most_rounds):
            self._round(responses, parts, mixer.next_outcome, transposed, corrections, ticker)
            outcome, change = mixer.next_outcome, mixer.change_from(parts)
            if change <= enough:
                return outcome.copy(), True
            if not change < DIVERGED * responses.size:
                break
            parts = mixer.extrapolated()
        return parts, False

    def _round(
        self, responses: Array, parts: Array, swept: Array, transposed: bool, corrections: Array | None, ticker: Ticker
    ) -> None:
        residuals, partials = responses - parts.sum(axis=0), np.empty_like(parts)
        for term, smoother in enumerate(self.smoothers):
            ticker.tick()
            np.add(residuals, parts[term], out=partials[term])
            swept[term] = smoother.smoothed(partials[term], transposed)
            if corrections is not None:
                swept[term] += corrections[term]
            np.subtract(partials[term], swept[term], out=residuals)
        defects = np.subtract(swept, partials, out=partials)
        defects += residuals
        self._coarse.correct(swept, defects, transposed)


class _Anderson:
    """Anderson acceleration, which combines the last few rounds' outcomes so that their changes nearly cancel."""

    def __init__(self, like: Array) -> None:
        memory = int(np.clip(MEMORY_NUMBERS / like.size, *MEMORY))
        self._outcomes, self._changes = np.empty((2, memory, *like.shape), like.dtype)
        self._products, self._rounds = np.empty((memory, memory)), 0
        self._ridge = max(LEAST_RIDGE, RIDGE_ROUNDINGS * float(np.finfo(like.dtype).eps))

    @property
    def next_outcome(self) -> Array:
        """The array into which the next round writes its outcome."""
        return self._outcomes[self._rounds % len(self._outcomes)]

    def change_from(self, before: Array) -> float:
        """Record that outcome, and return the sum of its squared changes from `before`."""
        slot = self._rounds % len(self._outcomes)
        np.subtract(self.next_outcome, before, out=self._changes[slot])
        self._rounds += 1
        changes = self._changes[: self._rounds].reshape(-1, before.size)
        self._products[slot, : len(changes)] = self._products[: len(changes), slot] = product(changes, changes[slot])
        return float(self._products[slot, slot])

    def extrapolated(self) -> Array:
        products = self._products[: self._rounds, : self._rounds]
        scale = 1 / np.sqrt(np.diag(products))
        mix = scale * np.linalg.solve(products * np.outer(scale, scale) + self._ridge * np.eye(len(scale)), scale)
        outcomes = self._outcomes[: len(mix)]
        mixed = product((mix / mix.sum()).astype(outcomes.dtype), outcomes.reshape(len(mix), -1))
        return mixed.reshape(outcomes.shape[1:])
