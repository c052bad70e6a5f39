"""One generalised linear model for all the observations (McCullagh and Nelder 1989).

Newton's method takes the steps (X'AX)⁻¹ X'u, for the scores u and the curvatures A, and halves any that raises the
deviance. Under a canonical link that is Fisher scoring.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...arrays import Array
from ...families.family import Family, Weights
from ...linear_algebra import product
from ..runtime.ticker import Ticker
from .cholesky import Cholesky
from .shape import with_likeliest_shape

MOST_GLM_ITERATIONS = 30  # a model that has a maximum takes under ten
MOST_HALVINGS = 30  # after which the step is a billionth of its length
ETA_TOLERANCE = 1e-9  # the largest change of η that ends the iteration
DEVIANCE_SLACK = 1e-12  # a relative rise that is only rounding


@dataclass(frozen=True)
class Glm:
    beta: Array  # 0 for a column that depends on those before it
    information: Cholesky
    converged: bool
    family: Family  # with its shape estimated


def fit_glm(family: Family, x: Array, y: Array, offset: Array, ticker: Ticker, weights: Weights = 1.0) -> Glm:
    """Fit the model. `x` starts with the intercept, and keeps most digits if its other columns are centred."""
    start = np.zeros(x.shape[1])
    start[0] = family.null_intercept(y, offset, weights)

    def refit(candidate: Family, last: Glm | None) -> tuple[Glm, Array]:
        glm = _maximum_likelihood(
            candidate, x, y, offset, weights, last.beta if last and last.converged else start, ticker
        )
        return glm, candidate.mean(x @ glm.beta + offset)

    return with_likeliest_shape(family, y, weights, refit, ETA_TOLERANCE)


def _maximum_likelihood(
    family: Family, x: Array, y: Array, offset: Array, weights: Weights, beta: Array, ticker: Ticker
) -> Glm:
    def deviance(coefficients: Array) -> float:
        return float((weights * family.deviance(y, family.mean(x @ coefficients + offset))).sum())

    def factored(each: Array) -> Cholesky:
        return Cholesky(product(x.T * (weights * each), x)[:, :, None])

    for iteration in range(MOST_GLM_ITERATIONS):
        ticker.tick()
        eta = x @ beta + offset
        information = factored(family.working_weight(eta))
        curvature = information
        if not (family.linear or family.canonical_sums):
            curvature = factored(family.pair_terms(y, eta.copy(), np.ones(len(y)))[1])
        step = curvature.solve((x.T @ (weights * family.score(y, eta)))[:, None])[:, 0]
        # A second least-squares step wins back the digits that the normal equations lose.
        converged = iteration == 1 if family.linear else float(np.abs(x @ step).max()) < ETA_TOLERANCE
        if converged:
            return Glm(beta + step, information, True, family)
        beta = beta + (step if family.linear else _halved_until_better(step, beta, deviance))
    return Glm(beta, information, False, family)


def _halved_until_better(step: Array, beta: Array, deviance: Callable[[Array], float]) -> Array:
    before = deviance(beta) * (1 + DEVIANCE_SLACK)
    for halvings in range(MOST_HALVINGS):
        if deviance(beta + step / 2**halvings) <= before:
            return step / 2**halvings
    return 0 * step
