"""The ordinary regression that a local model is measured against."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio, root
from ..data.design import Design
from ..engine.cholesky import Cholesky
from ..ticker import Ticker
from .diagnostics import Diagnostics, score_of
from .significance import p_values


@dataclass(frozen=True)
class GlobalFit:
    """Coefficients are in the design's units, with 0 for a term that could not be estimated."""

    design: Design
    coefficients: Array
    unit_covariance: Array
    centre: Array
    centred_covariance: Array
    fitted: Array  # in the design's order
    left_out_errors: Array  # exact in a Gaussian model; one Newton step otherwise
    converged: bool
    diagnostics: Diagnostics

    @property
    def reported(self) -> Array:
        """The coefficients for a standardised response, where that was asked for."""
        shifted = self.coefficients - np.r_[self.design.response.mean, np.zeros(len(self.coefficients) - 1)]
        return shifted / self.design.response.scale

    @property
    def standard_errors(self) -> Array:
        return root(np.diag(self.unit_covariance) * self.diagnostics.scale) / self.design.response.scale

    @property
    def t_values(self) -> Array:
        return ratio(self.reported, self.standard_errors)

    @property
    def p_values(self) -> Array:
        return p_values(self.t_values, self.diagnostics.residual_df)

    def linear_predictor(self, x: Array, offset: Array) -> tuple[Array, Array]:
        """η at other rows, and its variance for a unit scale."""
        centred = x - self.centre
        return x @ self.coefficients + offset, np.einsum("ij,ij->i", centred @ self.centred_covariance, centred)


def fit_global(design: Design, quasi: bool, ticker: Ticker) -> GlobalFit:
    family, y = design.family, design.y
    centre = np.r_[0.0, design.x[:, 1:].mean(axis=0)]
    x = design.x - centre
    beta = np.zeros(x.shape[1])
    beta[0] = family.null_intercept(y, design.offset)

    def deviance_at(coefficients: Array) -> float:
        return float(family.deviance(y, family.mean(x @ coefficients + design.offset)).sum())

    converged = False
    for iteration in range(30):
        ticker.tick()
        mean = family.mean(x @ beta + design.offset)
        factor = Cholesky(((x.T * family.variance(mean)) @ x)[:, :, None])
        step = factor.solve((x.T @ (y - mean))[:, None])[:, 0]
        # A second least-squares step wins back the digits that the normal equations lose.
        converged = iteration == 1 if family.linear else float(np.abs(x @ step).max()) < 1e-9
        if not (family.linear or converged):
            before = deviance_at(beta) * (1 + 1e-12)
            step = next((step / 2**k for k in range(30) if deviance_at(beta + step / 2**k) <= before), 0 * step)
        beta += step
        if converged:
            break

    inverse = factor.solve(np.eye(len(beta))[:, :, None])[:, :, 0]
    mean = family.mean(x @ beta + design.offset)
    leverage = family.variance(mean) * np.einsum("ij,ij->i", x @ inverse, x)
    # A row that alone fixes a coefficient cannot be predicted from the others but by their mean.
    errors = np.where(leverage < 1 - 1e-8, (y - mean) / np.maximum(1 - leverage, 1e-8), y - y.mean())
    rank = int(factor.kept.sum()) if converged else len(beta)
    score = score_of(family, y, mean, rank, math.inf, errors)
    uncentre = np.eye(len(beta))
    uncentre[0] -= centre
    return GlobalFit(
        design,
        uncentre @ beta,
        uncentre @ inverse @ uncentre.T,
        centre,
        inverse,
        mean,
        errors,
        converged and bool(family.linear or family.variance(mean).max() > 1e-8),
        Diagnostics.of(family, y, design.offset, mean, score, len(y) - rank, quasi),
    )
