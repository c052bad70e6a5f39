"""Effective parameters, standard errors and predictions of a multiscale model.

The model is linear in the response, so backfitting the columns of the identity gives its hat
matrices. Large data sets backfit random ±1 probes instead, and let them estimate only how the
model differs from each term's own smoother, which is known exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import BATCH_NUMBERS, FEWEST_ROWS_AT_ONCE, Array, ratio, spans
from ..engine.fisher import SOLVED
from ..engine.points import Points
from ..engine.product import product
from ..engine.weighting import Neighbourhoods
from ..engine.windows import Window
from ..limits import DOUBLE, require_memory
from ..models.estimates import LEAST_WEIGHT, OUT_OF_REACH, Estimates
from ..ticker import Ticker
from .backfitting import backfit
from .smoother import TermSmoother, reciprocal

EXACT_UP_TO = 1500  # observations: exact inference backfits n columns, and takes minutes beyond this
PROBES, FEWEST_PROBES = 256, 64  # docs/validation.md has their error
COLUMNS_AT_ONCE = 32  # which share one reading of the weights
PROBE_NUMBERS, ROUND_NUMBERS = 1.5e8, 2.1e6  # held for all the probes, and for one round of backfitting
KEPT_WEIGHTS, KEPT_ROUNDS = 400, 40  # per observation and term, for the estimate of memory
PROBE_TOLERANCE, IDENTITY_TOLERANCE = 1e-3, 1e-6  # of backfitting: random probes have larger errors of their own


def probe_count(count: int, terms: int) -> int:
    """0 for exact inference. Refuses a model whose arrays cannot fit."""
    affordable = int(PROBE_NUMBERS / (count * (terms + 1))) // COLUMNS_AT_ONCE * COLUMNS_AT_ONCE
    probes = 0 if count <= EXACT_UP_TO else min(PROBES, max(FEWEST_PROBES, affordable))
    require_memory(
        count
        * terms
        * (4.0 * (probes or count) + DOUBLE * KEPT_WEIGHTS + 4 * KEPT_ROUNDS * _columns_at_once(count, terms)),
        f"Multiscale GWR with {terms} terms on {count:,} features",
        "Use fewer fields or features, or GWR with global terms.",
    )
    return probes


def _columns_at_once(count: int, terms: int) -> int:
    return max(1, min(COLUMNS_AT_ONCE, int(ROUND_NUMBERS / (count * terms))))


@dataclass(frozen=True)
class Responses:
    """How the model answers each probe."""

    probes: Array | None  # None for the identity
    partials: Array  # (term, observation, probe): the partial residuals
    leverages: Array  # (term, observation): the diagonals of the terms' hat matrices
    converged: bool


def respond(smoothers: Sequence[TermSmoother], probe_total: int, seed: int, ticker: Ticker) -> Responses:
    exact, smoothers = (
        smoothers,
        [smoother.in_single_precision() for smoother in smoothers] if probe_total else smoothers,
    )
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    terms, count = x.shape[:2]
    signs = 2 * np.random.default_rng(seed).integers(0, 2, (count, probe_total), np.int8) - 1
    partials = np.empty((terms, count, probe_total or count), np.float32)

    def work(columns: slice) -> tuple[Array, bool]:
        width = columns.stop - columns.start
        probes = signs[:, columns].astype(x.dtype) if probe_total else np.eye(count, width, -columns.start)
        start = np.zeros((terms, count, width), x.dtype)
        coefficients, converged = backfit(
            smoothers, probes, start, PROBE_TOLERANCE if probe_total else IDENTITY_TOLERANCE, ticker
        )
        fitted = x * coefficients
        partials[:, :, columns] = probes - fitted.sum(axis=0) + fitted
        if probe_total:
            fitted -= x * np.array([smoother.quick(probes, ticker) for smoother in smoothers])
        return np.einsum("jnr,nr->jn", fitted, probes), converged

    leverages, converged = np.zeros((terms, count)), True
    for part, settled in ticker.map(work, spans(partials.shape[2], _columns_at_once(count, terms))):
        leverages, converged = leverages + part, converged and settled
    if probe_total:
        leverages = leverages / probe_total + [smoother.leverage(ticker) for smoother in exact]
    return Responses(signs if probe_total else None, partials, leverages, converged)


@dataclass(frozen=True)
class MultiscalePredictor:
    """Each term's coefficient anywhere is its smoother there, applied to its final partial residuals."""

    smoothers: Sequence[TermSmoother]
    partials: Array  # (term, observation), of the real response
    level: float  # taken from the response before backfitting
    responses: Responses | None = None  # without them there are no variances

    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates:
        count, terms = x.shape
        coefficients, own_variances, reached = np.empty((terms, count)), np.empty((terms, count)), np.ones(count, bool)
        for term, smoother in enumerate(self.smoothers):
            sums = self._own_sums(around, term, ticker)
            inverse = reciprocal(sums[:, 1], smoother.x)
            coefficients[term] = np.where(inverse > 0, sums[:, 2] * inverse, np.nan)
            own_variances[term] = sums[:, 3] * inverse**2
            reached &= sums[:, 0] > LEAST_WEIGHT
        coefficients[0] += self.level

        variances, eta_variance = np.full((terms, count), np.nan), np.full(count, np.nan)
        if responses := self.responses:
            for rows in ticker.each(
                spans(count, max(FEWEST_ROWS_AT_ONCE, BATCH_NUMBERS // responses.partials.shape[2]))
            ):
                targets = Points(around.targets.positions[rows])
                found = self._variances(responses, targets, x[rows], own_variances[:, rows], ticker)
                variances[:, rows], eta_variance[rows] = found

        coefficients[:, ~reached] = np.nan
        variances[np.isnan(coefficients)] = np.nan
        eta = np.where(x == 0, 0.0, x * coefficients.T).sum(axis=1)
        nothing = np.zeros(count)
        state = np.where(reached, SOLVED, OUT_OF_REACH)
        return Estimates(coefficients.T, variances.T, eta, eta_variance, state, nothing, nothing, np.empty((count, 0)))

    def _own_sums(self, around: Neighbourhoods, term: int, ticker: Ticker) -> Array:
        """Σ w, Σ w x², Σ w x r and Σ w² x²."""
        smoother = self.smoothers[term]
        columns = np.column_stack([np.ones(len(smoother.x)), np.square(smoother.x), smoother.x * self.partials[term]])

        def work(window: Window) -> Array:
            sums = np.zeros((len(window), 4))
            for patch in window.patches(columns.__getitem__):
                sums[patch.rows, :3] += product(patch.weights, patch.table)
                sums[patch.rows, 3:] += product(np.square(patch.weights, out=patch.weights), patch.table[..., 1:2])
            return sums

        return np.concatenate(list(around.map(work, smoother.bandwidth, ticker)))

    def _variances(
        self, responses: Responses, targets: Points, x: Array, own_variances: Array, ticker: Ticker
    ) -> tuple[Array, Array]:
        probes, width = responses.probes, responses.partials.shape[2]
        variances, eta = np.empty_like(own_variances), np.zeros((len(targets), width))
        for term, smoother in enumerate(self.smoothers):
            grouping, column = smoother.grouping, smoother.x[:, None]
            values = np.hstack([column, responses.partials[term], *([] if probes is None else [probes])])
            values *= column
            own = grouping.neighbourhoods if grouping else smoother.neighbourhoods
            sums = Neighbourhoods(own.weighting, own.sources, targets).sums(
                grouping.add_up(values) if grouping else values,
                grouping.bandwidth(smoother.bandwidth) if grouping else smoother.bandwidth,
                ticker,
            )
            answers = sums[:, 1:] * reciprocal(sums[:, :1], smoother.x)
            eta += x[:, term, None] * answers[:, :width]
            variances[term] = np.square(answers[:, :width]).sum(axis=1)
            if probes is not None:
                variances[term] = own_variances[term] * ratio(
                    variances[term], np.square(answers[:, width:]).sum(axis=1)
                )
        return variances, np.square(eta).sum(axis=1) / (1 if probes is None else width)
