"""GWR's fitted values and leverages at one bandwidth, with the global coefficients of a mixed model.

Let S be the hat matrix of the local terms, Q = I - S, and G the global columns. A Gaussian model has the global
coefficients a = (G'Q'QG)⁻¹ G'Q'Qy (Speckman 1988; Fotheringham, Brunsdon and Charlton 2002). In the code QG is
`unexplained`, Q'QG is `carriers`, and the inverse is `gain`. Other families iterate with working weights.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import TINY, Array
from ....engine.neighbours.windows import Window
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.local import FULL_PRECISION, LocalFit
from ....engine.solvers.newton import SOLVED
from ....engine.solvers.shape import with_likeliest_shape
from ....families.family import Family
from ....inference.diagnostics import FITTED_EXACTLY
from ....inference.hat import HatRows
from ....linear_algebra import product
from .descent import Descent
from .model import Model, Start, joined

MOST_GLOBAL_STEPS = 40  # a sound fit takes five to ten
DEVIANCE_NOISE = 10  # times the local fits' tolerance, as a share of the deviance: a smaller rise is their error
GLOBAL_PRECISION = 1e-8  # of η: the local fits' own errors allow no finer
SINGULAR = 1e-12  # of a global column's sum of squares: less is left only by rounding
SHAPE_LENIENCY = 30  # ln θ may be so many times less exact than η: the means hardly depend on it


@dataclass(frozen=True)
class GlobalPart:
    """The global coefficients a, which move with the observations' scores u as δa = gain · carriers' δu."""

    coefficients: Array
    gain: Array
    carriers: Array
    carried_squares: Array  # the covariance of carriers' u, for a scale of 1
    unexplained: Array  # the global columns less their local fit
    converged: bool


@dataclass(frozen=True)
class Smooth:
    """The fit at the observations, without standard errors."""

    eta: Array
    unit_leverage: Array  # for a working weight of 1
    working: Array  # the working weights
    state: Array
    start: Start
    global_part: GlobalPart | None = None
    hat: HatRows | None = None  # where it was asked for

    @property
    def leverage(self) -> Array:
        return self.working * self.unit_leverage

    @property
    def failed(self) -> Array:
        """The observations whose local fit has no estimates, or only copies them."""
        return (self.state != SOLVED) | (self.leverage >= FITTED_EXACTLY)


def smooth(
    model: Model,
    bandwidth: float,
    ticker: Ticker,
    start: Start,
    tolerance: float = FULL_PRECISION,
    with_hat: bool = False,
) -> Smooth | None:
    """Fit the model at its observations. Return None if the local terms leave the global ones nothing to explain.

    The global coefficients minimise the deviance of the local fits, which take them as an offset. Each step allows for
    how the local fits will change with it, so a Gaussian model needs only one.
    """
    if not model.is_global.any():
        return _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)[0]
    family, design = model.family, model.design
    descent = Descent(DEVIANCE_NOISE * tolerance)
    for _ in range(MOST_GLOBAL_STEPS):
        local, unexplained, carriers, jacobian = _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)
        working = design.working_weights(local.eta)
        information = product(unexplained.T * working, unexplained)
        gain = _inverse(information, working @ np.square(model.global_columns))
        if np.isnan(gain).any():
            return None
        score = jacobian.T @ design.scores(local.eta)
        if family.linear:
            step = gain @ score
        else:
            deviance = float(design.deviances(family.mean(local.eta)).sum())
            step = descent.step(start.global_coefficients, deviance, score, information)
        length = float(np.sqrt(np.mean(np.square(unexplained @ step))))
        step *= 1.0 if family.linear else min(1.0, 1 / max(length, TINY))
        start = Start(local.start.local, start.global_coefficients + step)
        converged = family.linear or length < max(tolerance, GLOBAL_PRECISION)
        if converged:
            break
    unit_leverage = local.unit_leverage + np.einsum("ij,ij->i", product(unexplained, gain), carriers)
    global_part = GlobalPart(
        start.global_coefficients, gain, carriers, product(carriers.T * working, carriers), unexplained, converged
    )
    hat = local.hat and HatRows(
        np.hstack([local.hat.left, product(unexplained, gain)]),
        np.hstack([local.hat.right, working[:, None] * carriers]),
    )
    return Smooth(local.eta + unexplained @ step, unit_leverage, working, local.state, start, global_part, hat)


def smooth_with_shape(
    model: Model, bandwidth: float, ticker: Ticker, start: Start, tolerance: float, with_hat: bool = False
) -> tuple[Model, Smooth | None]:
    """Alternate `smooth` with the family's shape, if that is estimated. Return the model at that shape too."""
    design = model.design

    def refit(
        family: Family, last: tuple[Model, Smooth | None] | None
    ) -> tuple[tuple[Model, Smooth | None], Array | None]:
        shaped = model if family is model.family else model.with_design(replace(design, family=family))
        fitted = smooth(shaped, bandwidth, ticker, last[1].start if last and last[1] else start, tolerance, with_hat)
        return (shaped, fitted), None if fitted is None else family.mean(fitted.eta)

    return with_likeliest_shape(model.family, design.y, design.weights, refit, SHAPE_LENIENCY * tolerance)


def _local_pass(
    model: Model, bandwidth: float, ticker: Ticker, start: Start, tolerance: float, with_hat: bool
) -> tuple[Smooth, Array, Array, Array]:
    """Fit the local terms at given global coefficients a. Also return `unexplained`, `carriers`, and ∂η/∂a."""
    family, global_columns = model.family, model.global_columns
    problem = model.problem(start, global_columns, tolerance)

    def work(window: Window) -> tuple[tuple[Array, ...], tuple[Array, Array] | None]:
        fit = LocalFit(problem, window)
        row = fit.row(model.local.columns[window.rows])
        eta = np.einsum("in,in->n", row, fit.beta) + problem.offset[window.rows]
        working = model.design.weights[window.rows] * family.working_weight(eta)
        whitened = fit.factor.forward(row)
        leverage = np.square(whitened).sum(axis=0)
        unexplained = global_columns[window.rows] - np.einsum("in,ign->ng", row, fit.extras)
        jacobian = global_columns[window.rows] - np.einsum("in,ign->ng", row, fit.sensitivities)
        returned = fit.transposed(row, unexplained * working[:, None]) if global_columns.size else None
        restart = np.empty((0, 0)) if family.linear else model.restart(fit)
        for_hat = whitened.T if with_hat else np.empty((0, 0))
        return (eta, leverage, fit.state, unexplained, jacobian, restart, for_hat), returned

    parts, carriers = [], np.zeros_like(global_columns)
    for arrays, returned in model.map(work, bandwidth, ticker):
        parts.append(arrays)
        if returned:
            carriers[returned[0]] -= returned[1]
    eta, leverage, state, unexplained, jacobian, restart, whitened = joined(iter(parts))
    carriers += unexplained
    working = model.design.working_weights(eta)
    hat = HatRows(whitened, working[:, None] * whitened) if with_hat else None
    start = start if family.linear else Start(restart, start.global_coefficients)
    return Smooth(eta, leverage, working, state, start, None, hat), unexplained, carriers, jacobian


def _inverse(matrix: Array, sizes: Array) -> Array:
    """Return the inverse, or NaN if the matrix is singular when measured against its columns' sizes."""
    scale = np.outer(*[1 / np.sqrt(np.maximum(sizes, TINY))] * 2)
    scaled = matrix * scale
    if not np.isfinite(scaled).all() or np.linalg.svd(scaled, compute_uv=False)[-1] < SINGULAR:
        return np.full_like(matrix, np.nan)
    return np.linalg.inv(scaled) * scale
