"""Stochastic estimation of the hat matrices' diagonals (Hutchinson 1989; Bekas, Kokiopoulou and Saad 2007).

A probe z is an artificial response with E zz' = I, so the mean of z × Sz over the probes estimates the diagonal of S.
The identity's columns give it exactly. Otherwise the probes are a Hadamard matrix's columns, with random signs.

With m of those, two observations are confused only if they lie a multiple of m apart in tile order, and so are far from
each other. The first m of 2m probes are those m, so more can be added until they suffice.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from ...arrays import Array, even_spans
from ...engine.runtime.ticker import Ticker
from .direct import Direct
from .solving import System

# These share one reading of the weights: half of the search's 32 probes and its residuals. More only cost memory.
COLUMNS_AT_ONCE = 17
ROUND_NUMBERS = 4.2e6  # in the parts of one round of backfitting


@dataclass(frozen=True)
class ProbeFits:
    """The model's fits of some probes, each taken as the response."""

    probes: Array
    partials: Array  # (term, observation, probe)
    leverages: Array  # (term, observation): the diagonals of the terms' hat matrices
    converged: bool

    @property
    def exact(self) -> bool:
        return self.probes.shape[0] == self.probes.shape[1]

    def joined(self, more: ProbeFits) -> ProbeFits:
        """Return these fits together with those of as many probes again."""
        return ProbeFits(
            np.hstack([self.probes, more.probes]),
            np.concatenate([self.partials, more.partials], axis=2),
            (self.leverages + more.leverages) / 2,
            self.converged and more.converged,
        )


def identity_probes(count: int) -> Array:
    return np.sqrt(count) * np.eye(count, dtype=np.float32)


def signed_probes(count: int, probes: int, seed: int) -> Array:
    """Return probes of ±1 as (observation, probe). Their number must be a power of two."""
    signs = 2 * np.random.default_rng(seed).integers(0, 2, (count, 1), np.int8) - 1
    return signs * hadamard(probes, np.int8)[np.arange(count) % probes]


def partials_of(
    system: System, probes: Array, tolerance: float, ticker: Ticker, transposed: bool = False
) -> tuple[Array, Array, bool]:
    """Return the partial residuals of each probe, its own residuals, and whether they converged."""
    terms, (count, width) = len(system.smoothers), probes.shape
    partials, residuals = np.empty((terms, count, width), np.float32), np.empty((count, width), np.float32)

    def work(columns: slice) -> bool:
        some_probes = probes[:, columns].astype(np.float32)
        parts, converged = system.parts(some_probes, tolerance, ticker, transposed=transposed)
        residuals[:, columns] = some_probes - parts.sum(axis=0)
        np.add(parts, residuals[:, columns], out=partials[:, :, columns])
        return converged

    at_once = max(1, min(COLUMNS_AT_ONCE, (width + 1) // 2, int(ROUND_NUMBERS / (count * terms))))
    converged = list(ticker.map(work, even_spans(width, width if isinstance(system, Direct) else at_once)))
    return partials, residuals, all(converged)


def fit_probes(system: System, probes: Array, tolerance: float, ticker: Ticker) -> ProbeFits:
    """Fit the probes, and estimate the leverages.

    Random probes estimate only how each term's leverages differ from its own smoother's, which are known.
    """
    partials, residuals, converged = partials_of(system, probes, tolerance, ticker)
    values, exact = probes.astype(np.float32), probes.shape[0] == probes.shape[1]

    def leverage(term: int) -> Array:
        smoother, part = system.smoothers[term], partials[term] - residuals
        if not exact:
            part -= smoother.smoothed(values)
        return np.einsum("nr,nr->n", part, values) / probes.shape[1] + (0.0 if exact else smoother.leverage)

    return ProbeFits(probes, partials, np.array(list(ticker.map(leverage, range(len(partials)))), float), converged)
