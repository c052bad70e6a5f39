"""Spatial lag and error models by maximum likelihood, in sparse memory (Anselin 1988).

The lag model is y = ρWy + Xβ + e, and the error model y = Xβ + u with u = ρWu + e.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import SuperLU, splu

from ...arrays import Array, root, spans
from ...criteria import Score
from ...data.checks import first_dependence
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import Diagnostics, least_deviance
from ..multiscale.probes import signed_probes

LARGEST_RHO = 0.999  # at 1, I - ρW is singular
SEARCH_PRECISION = 1e-4  # of ρ; a polynomial through five values near it then gives ten digits
POLISH_STEP = 2e-3  # between those values, as a share of the way from ρ to 1
EXACT_UP_TO, PROBES, PROBES_AT_ONCE = 2000, 64, 64  # observations whose traces are exact; more are probed


@dataclass(frozen=True)
class AutoregressionEstimates:
    kind: str  # lag, error or ordinary
    rho: float
    coefficients: Array  # of the terms
    residuals: Array  # e
    diagnostics: Diagnostics
    all_coefficients: Array  # with any intercept of the features that have no neighbours

    @property
    def log_likelihood(self) -> float:
        return -self.diagnostics.score.misfit / 2

    def predicted(self, design: Design, towards: csr_matrix, x: Array) -> Array:
        """At other places, whose neighbours among the observations have the weights `towards`."""
        spilling = design.y if self.kind == "lag" else design.y - design.x @ self.coefficients
        lagged = np.where(np.diff(towards.indptr) > 0, towards @ spilling, spilling.mean())
        return x @ self.coefficients + self.rho * lagged


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: Array
    rho_error: float
    direct: float  # a coefficient times this is its direct impact
    total: float
    probed: bool


def fit_autoregression(design: Design, weights: csr_matrix, kind: str, ticker: Ticker) -> AutoregressionEstimates:
    count, (x, shift) = len(design), _centred(with_island_intercept(design.x, weights) if kind == "lag" else design.x)
    lagged_y, lagged_x = weights @ design.y, weights @ x if kind == "error" else 0.0

    def at(rho: float) -> tuple[Score, Array, Array]:
        """With β and σ² at their best for this ρ."""
        ticker.tick()
        y, columns = design.y - rho * lagged_y, x - rho * lagged_x
        beta = np.linalg.lstsq(columns, y, rcond=None)[0]
        residuals = y - columns @ beta
        log_determinant = float(np.log(np.abs(_factors(weights, rho).U.diagonal())).sum()) if rho else 0.0
        deviance, parameters = (
            max(float(residuals @ residuals), least_deviance(design)),
            len(beta) + (kind != "ordinary"),
        )
        constant = design.likelihood_constant - 2 * log_determinant
        return Score(math.inf, count, True, deviance, parameters, constant=constant), shift @ beta, residuals

    rho = 0.0 if kind == "ordinary" else _lowest(lambda rho: at(rho)[0].misfit)
    score, beta, residuals = at(rho)
    return AutoregressionEstimates(
        kind,
        rho,
        beta[: design.x.shape[1]],
        residuals,
        Diagnostics.of(design, design.y - residuals, score, count - score.trace_s),
        beta,
    )


def with_island_intercept(x: Array, weights: csr_matrix) -> Array:
    """With no lag, an island's mean would be Xβ where the others' is near Xβ / (1 - ρ), and that pulls ρ to zero."""
    alone = np.diff(weights.indptr) == 0
    extended = np.column_stack([x, alone])
    return extended if alone.any() and not first_dependence(extended[:, 1:]) else x


def uncertainty(
    model: AutoregressionEstimates, design: Design, weights: csr_matrix, seed: int, ticker: Ticker
) -> Uncertainty:
    """From the information matrix of β, ρ and σ². With A = (I - ρW)⁻¹, it needs three traces of G = WA."""
    given = with_island_intercept(design.x, weights) if model.kind == "lag" else design.x
    count, (x, shift), rho = len(design), _centred(given), model.rho
    if model.kind == "ordinary":
        covariance = shift @ np.linalg.inv(x.T @ x) @ shift.T * model.diagnostics.scale
        return Uncertainty(root(np.diag(covariance)), math.nan, 1.0, 1.0, False)
    factors, variance = _factors(weights, rho), model.diagnostics.score.deviance / count
    trace, squares = _traces(weights, factors, seed, ticker)
    lag = model.kind == "lag"
    moved = weights @ factors.solve(given @ model.all_coefficients) if lag else np.zeros(count)
    columns = np.column_stack([x if lag else x - rho * (weights @ x), moved / math.sqrt(variance)])
    information = columns.T @ columns
    information[-1, -1] += squares - 2 * trace**2 / count  # with σ² taken out
    covariance = np.linalg.inv(information)
    return Uncertainty(
        root(np.diag(shift @ covariance[:-1, :-1] @ shift.T) * variance)[: design.x.shape[1]],
        float(root(covariance[-1, -1])),
        1 + rho * trace / count if lag else 1.0,
        float(factors.solve(np.ones(count)).mean()) if lag else 1.0,
        count > EXACT_UP_TO,
    )


def _lowest(misfit: Callable[[float], float]) -> float:
    bounds, options = (-LARGEST_RHO, LARGEST_RHO), {"xatol": SEARCH_PRECISION}
    found = minimize_scalar(misfit, bounds=bounds, method="bounded", options=options)
    steps = np.arange(-2, 3) * POLISH_STEP * (1 - abs(found.x))
    rises = [misfit(found.x + step) - found.fun if step else 0.0 for step in steps]
    level = np.polynomial.Polynomial.fit(steps, rises, len(steps) - 1).deriv().roots()
    near = level.real[np.isreal(level) & (np.abs(level) < 2 * SEARCH_PRECISION)]
    return float(np.clip(found.x + (near[0] if len(near) == 1 else 0.0), *bounds))


def _traces(weights: csr_matrix, factors: SuperLU, seed: int, ticker: Ticker) -> tuple[float, float]:
    """tr G, and tr G² + tr G'G."""
    count = weights.shape[0]
    probes = np.eye(count) if count <= EXACT_UP_TO else signed_probes(count, PROBES, seed) / math.sqrt(PROBES)
    trace = squares = 0.0
    for some in ticker.each(spans(probes.shape[1], PROBES_AT_ONCE)):
        once = weights @ factors.solve(probes[:, some])
        trace += float(np.sum(probes[:, some] * once))
        squares += float(np.sum(probes[:, some] * (weights @ factors.solve(once))) + np.square(once).sum())
    return trace, squares


def _factors(weights: csr_matrix, rho: float) -> SuperLU:
    """The diagonal dominates, so there is no need to pivot, and the ordering can keep the factors sparse."""
    matrix = (identity(weights.shape[0]) - rho * weights).tocsc()
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _centred(x: Array) -> tuple[Array, Array]:
    """Standardised columns, and what takes their coefficients back to the given ones'."""
    spread = x[:, 1:].std(axis=0)
    shift = np.diag(1 / np.r_[1.0, np.where(spread > 0, spread, 1.0)])
    shift[0, 1:] = -x[:, 1:].mean(axis=0) * np.diag(shift)[1:]
    return x @ shift, shift
