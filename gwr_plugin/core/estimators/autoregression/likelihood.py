"""Spatial lag and error models by maximum likelihood, with sparse matrices (Ord 1975; Anselin 1988).

The full model is y = ρWy + Xβ + u, with u = λWu + e. The lag model has λ = 0, and the error model ρ = 0. With β and σ²
concentrated out, and up to a constant,

    -2 ln L = n ln e'e - 2 ln |I - ρW| - 2 ln |I - λW|.

The determinants come from sparse LU factorisations (Pace and Barry 1997).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import SuperLU, splu

from ...arrays import Array, root, spans
from ...criteria import Score
from ...data.checks import first_dependence
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...inference.diagnostics import Diagnostics, least_deviance
from ...linear_algebra import gram, inverse, least_squares, product
from ..multiscale.probes import signed_probes
from .search import minimise, minimise_pair

EXACT_TRACES_UP_TO = 2000  # observations; with more, random probes estimate the traces

TRACE_PROBES, PROBES_AT_ONCE = 64, 64
WITH_LAG, WITH_ERROR = ("lag", "lag_and_error"), ("error", "lag_and_error")


@dataclass(frozen=True)
class AutoregressionEstimates:
    kind: str  # lag, error, lag_and_error or ordinary
    lag: float  # ρ
    error: float  # λ
    coefficients: Array  # of the terms
    residuals: Array  # e
    diagnostics: Diagnostics
    all_coefficients: Array  # with any intercept of the features that have no neighbours

    @property
    def log_likelihood(self) -> float:
        return -self.diagnostics.score.misfit / 2


@dataclass(frozen=True)
class Uncertainty:
    """The standard errors of a fit, and the multipliers that turn its coefficients into impacts."""

    standard_errors: Array
    rho_error: float  # NaN where the model has no such coefficient
    lambda_error: float
    direct: float  # a coefficient times this is its direct impact
    total: float
    probed: bool


def fit_autoregression(design: Design, weights: csr_matrix, kind: str, ticker: Ticker) -> AutoregressionEstimates:
    """Fit the model of this `kind` by maximising the concentrated likelihood over ρ, λ or both."""
    if kind == "lag_and_error" and len(design.terms) == 1:
        raise Refusal(
            "With no explanatory field, a lag cannot be told from correlated errors. Add a field, or fit just one."
        )
    count, (x, shift) = len(design), _centred(_regressors(design, weights, kind))
    lagged_y, lagged_x = weights @ design.y, weights @ x
    twice_lagged_y, floor = weights @ lagged_y, least_deviance(design)

    def log_determinant(coefficient: float) -> float:
        ticker.tick()
        return float(np.log(np.abs(_sparse_lu(weights, coefficient).U.diagonal())).sum()) if coefficient else 0.0

    def regression(lag: float, error: float) -> tuple[Array, Array]:
        """Return the least-squares β at this ρ and λ, and the residuals e."""
        ticker.tick()
        y, columns = design.y - (lag + error) * lagged_y + lag * error * twice_lagged_y, x - error * lagged_x
        beta = least_squares(columns, y)
        return beta, y - columns @ beta

    def deviance(lag: float, error: float) -> float:
        return max(float(np.square(regression(lag, error)[1]).sum()), floor)

    def score_at(lag: float, error: float) -> Score:
        parameters = x.shape[1] + (kind in WITH_LAG) + (kind in WITH_ERROR)
        constant = design.likelihood_constant - 2 * (log_determinant(lag) + log_determinant(error))
        return Score(math.inf, count, True, deviance(lag, error), parameters, constant=constant)

    if kind == "lag_and_error":
        lag, error = minimise_pair(lambda lag, error: count * math.log(deviance(lag, error)), log_determinant)
    else:
        lag = minimise(lambda lag: score_at(lag, 0.0).misfit) if kind == "lag" else 0.0
        error = minimise(lambda error: score_at(0.0, error).misfit) if kind == "error" else 0.0
    (beta, residuals), score = regression(lag, error), score_at(lag, error)
    diagnostics, beta = Diagnostics.of(design, design.y - residuals, score, count - score.trace_s), shift @ beta
    return AutoregressionEstimates(kind, lag, error, beta[: design.x.shape[1]], residuals, diagnostics, beta)


def _regressors(design: Design, weights: csr_matrix, kind: str) -> Array:
    return with_island_intercept(design.x, weights) if kind in WITH_LAG else design.x


def with_island_intercept(x: Array, weights: csr_matrix) -> Array:
    """Add an indicator column for the islands, the features with no neighbour, if there are any.

    Without it an island's mean would be Xβ where the others' is near Xβ / (1 - ρ), which biases ρ towards zero.
    """
    alone = np.diff(weights.indptr) == 0
    extended = np.column_stack([x, alone])
    return extended if alone.any() and not first_dependence(extended[:, 1:]) else x


def uncertainty(
    model: AutoregressionEstimates, design: Design, weights: csr_matrix, seed: int, ticker: Ticker
) -> Uncertainty:
    """Return the asymptotic standard errors, from the information matrix of β, ρ, λ and σ², and the impacts."""
    given, has_lag, has_error = (
        _regressors(design, weights, model.kind),
        model.kind in WITH_LAG,
        model.kind in WITH_ERROR,
    )
    count, (x, shift) = len(design), _centred(given)
    if model.kind == "ordinary":
        covariance = shift @ inverse(gram(x)) @ shift.T * model.diagnostics.scale
        return Uncertainty(root(np.diag(covariance)), math.nan, math.nan, 1.0, 1.0, False)
    factors = [_sparse_lu(weights, coefficient) for coefficient in [model.lag] * has_lag + [model.error] * has_error]
    traces, products = _traces(weights, factors, seed, ticker)
    variance, terms = model.diagnostics.score.deviance / count, x.shape[1]
    columns = np.column_stack([x, np.zeros((count, len(factors)))])
    if has_lag:
        columns[:, terms] = weights @ factors[0].solve(given @ model.all_coefficients) / math.sqrt(variance)
    columns -= model.error * (weights @ columns)
    information = gram(columns)
    information[terms:, terms:] += (
        products - 2 * np.outer(traces, traces) / count
    )  # the Schur complement, which eliminates σ²
    covariance = inverse(information)
    spatial = root(np.diag(covariance)[terms:])
    return Uncertainty(
        root(np.diag(shift @ covariance[:terms, :terms] @ shift.T) * variance)[: design.x.shape[1]],
        float(spatial[0]) if has_lag else math.nan,
        float(spatial[-1]) if has_error else math.nan,
        1 + model.lag * float(traces[0]) / count,
        float(factors[0].solve(np.ones(count)).mean()) if has_lag else 1.0,
        count > EXACT_TRACES_UP_TO,
    )


def _traces(weights: csr_matrix, factors: Sequence[SuperLU], seed: int, ticker: Ticker) -> tuple[Array, Array]:
    """Return tr G for each G = W(I - ρW)⁻¹ of the factorisations, and tr GH + tr G'H for each pair G, H.

    On a large layer they are Hutchinson's estimates, from random ±1 probes.
    """
    count = weights.shape[0]
    probes = (
        np.eye(count)
        if count <= EXACT_TRACES_UP_TO
        else signed_probes(count, TRACE_PROBES, seed) / math.sqrt(TRACE_PROBES)
    )
    traces, products = np.zeros(len(factors)), np.zeros((len(factors),) * 2)
    for some in ticker.each(spans(probes.shape[1], PROBES_AT_ONCE)):
        once = [weights @ factor.solve(probes[:, some]) for factor in factors]
        traces += [np.sum(probes[:, some] * own) for own in once]
        products += [
            [np.sum(probes[:, some] * (weights @ factor.solve(other))) + np.sum(own * other) for other in once]
            for factor, own in zip(factors, once)
        ]
    return traces, products


def _sparse_lu(weights: csr_matrix, rho: float) -> SuperLU:
    """Factorise I - ρW. It is diagonally dominant, so it needs no pivoting and can keep a fill-reducing order."""
    matrix = (identity(weights.shape[0]) - rho * weights).tocsc()
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _centred(x: Array) -> tuple[Array, Array]:
    """Return the standardised columns, and the matrix that maps their coefficients back to the original columns'."""
    spread = x[:, 1:].std(axis=0)
    shift = np.diag(1 / np.r_[1.0, np.where(spread > 0, spread, 1.0)])
    shift[0, 1:] = -x[:, 1:].mean(axis=0) * np.diag(shift)[1:]
    return product(x, shift), shift
