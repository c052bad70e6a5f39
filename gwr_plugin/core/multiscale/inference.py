"""Effective parameters, standard errors and predictions of a multiscale model.

The model is linear in the response, so backfitting the columns of the identity gives its hat
matrices. Large data sets backfit random ±1 probes instead, and let them estimate only how the
model differs from each term's own smoother, which is known exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_matrix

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


def probe_count(count: int, terms: int, robust: bool = False) -> int:
    """0 for exact inference. Refuses a model whose arrays cannot fit."""
    affordable = int(PROBE_NUMBERS / (count * (terms + 1))) // COLUMNS_AT_ONCE * COLUMNS_AT_ONCE
    probes = 0 if count <= EXACT_UP_TO else min(PROBES, max(FEWEST_PROBES, affordable))
    require_memory(
        count
        * terms
        * (
            4.0 * (1 + robust) * (probes or count)
            + DOUBLE * KEPT_WEIGHTS
            + 4 * KEPT_ROUNDS * _columns_at_once(count, terms)
        ),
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


@dataclass(frozen=True)
class ErrorResponses:
    """How the model answers probes that are as large as its left-out errors, with one sign for each location."""

    responses: Responses
    own_squares: Array  # (term, observation): (Σ x r)² of each location, shared among its observations


def random_signs(count: int, probes: int, seed: int) -> Array | None:
    return 2 * np.random.default_rng(seed).integers(0, 2, (count, probes), np.int8) - 1 if probes else None


def respond(smoothers: Sequence[TermSmoother], signs: Array | None, ticker: Ticker) -> Responses:
    """To the columns of `signs`, or else of the identity."""
    probe_total = 0 if signs is None else signs.shape[1]
    exact, smoothers = (
        smoothers,
        [smoother.in_single_precision() for smoother in smoothers] if probe_total else smoothers,
    )
    x = np.array([smoother.x for smoother in smoothers])[:, :, None]
    terms, count = x.shape[:2]
    partials = np.empty((terms, count, probe_total or count), np.float32)

    def work(columns: slice) -> tuple[Array, bool]:
        width = columns.stop - columns.start
        probes = np.eye(count, width, -columns.start) if signs is None else signs[:, columns].astype(x.dtype)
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
    return Responses(signs, partials, leverages, converged)


def respond_to_errors(
    smoothers: Sequence[TermSmoother], plain: Responses, errors: Array, location: Array, ticker: Ticker
) -> ErrorResponses:
    add_up = csr_matrix((errors, (location, np.arange(len(location)))))
    squares = np.array([(np.square(add_up @ own.x) / np.bincount(location))[location] for own in smoothers])
    if plain.probes is None:
        partials = np.array([(add_up @ own.T).T for own in plain.partials], np.float32)
        return ErrorResponses(replace(plain, partials=partials), squares)
    probes = plain.probes[location] * errors[:, None].astype(np.float32)
    return ErrorResponses(respond(smoothers, probes, ticker), squares)


@dataclass(frozen=True)
class MultiscalePredictor:
    """Each term's coefficient anywhere is its smoother there, applied to its final partial residuals."""

    smoothers: Sequence[TermSmoother]
    partials: Array  # (term, observation), of the real response
    level: float  # taken from the response before backfitting
    responses: Responses | None = None  # without them there are no variances
    to_errors: ErrorResponses | None = None  # for robust ones
    errors: Array = field(default_factory=lambda: np.empty(0))  # with each location left out

    def location_errors(self, ticker: Ticker) -> Array:
        return self.errors

    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates:
        count, terms = x.shape
        coefficients, reached = np.empty((terms, count)), np.ones(count, bool)
        own_variances, own_robust = np.empty((2, terms, count))
        for term, smoother in enumerate(self.smoothers):
            sums = self._own_sums(around, term, ticker)
            inverse = reciprocal(sums[:, 1], smoother.x)
            coefficients[term] = np.where(inverse > 0, sums[:, 2] * inverse, np.nan)
            own_variances[term], own_robust[term] = sums[:, 3:].T * inverse**2
            reached &= sums[:, 0] > LEAST_WEIGHT
        coefficients[0] += self.level
        coefficients[:, ~reached] = np.nan

        def variances_by(responses: Responses | None, own: Array) -> Array:
            found = np.full((terms + 1, count), np.nan)
            if responses:
                at_once = max(FEWEST_ROWS_AT_ONCE, BATCH_NUMBERS // responses.partials.shape[2])
                for rows in ticker.each(spans(count, at_once)):
                    targets = Points(around.targets.positions[rows])
                    found[:-1, rows], found[-1, rows] = self._variances(
                        responses, targets, x[rows], own[:, rows], ticker
                    )
            found[:-1][np.isnan(coefficients)] = np.nan
            return found.T

        variances, unasked, nothing = variances_by(self.responses, own_variances), np.empty((count, 0)), np.zeros(count)
        robust = variances_by(self.to_errors.responses, own_robust) if self.to_errors else unasked
        eta = np.where(x == 0, 0.0, x * coefficients.T).sum(axis=1)
        state = np.where(reached, SOLVED, OUT_OF_REACH)
        return Estimates(
            coefficients.T, variances[:, :-1], eta, variances[:, -1], state, nothing, nothing, unasked, robust
        )

    def _own_sums(self, around: Neighbourhoods, term: int, ticker: Ticker) -> Array:
        """Σ w, Σ w x², Σ w x r, Σ w² x², and the last again for robust errors."""
        smoother = self.smoothers[term]
        squares = np.square(smoother.x)
        shocks = self.to_errors.own_squares[term] if self.to_errors else squares
        columns = np.column_stack([np.ones(len(squares)), squares, smoother.x * self.partials[term], squares, shocks])

        def work(window: Window) -> Array:
            sums = np.zeros((len(window), columns.shape[1]))
            for patch in window.patches(columns.__getitem__):
                sums[patch.rows, :3] += product(patch.weights, patch.table[..., :3])
                sums[patch.rows, 3:] += product(np.square(patch.weights, out=patch.weights), patch.table[..., 3:])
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
