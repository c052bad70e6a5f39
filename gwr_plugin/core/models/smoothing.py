"""Fitted values and leverages at one bandwidth, the global coefficients of a mixed model included."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array
from ..engine.fisher import SOLVED
from ..engine.local import FULL_PRECISION, LocalFit
from ..engine.windows import Window
from ..ticker import Ticker
from .descent import Descent
from .hat import HatRows
from .model import Model, Start, joined

MOST_ALTERNATIONS = 40  # a sound fit takes five to ten
DEVIANCE_NOISE = 10  # times the local fits' tolerance, as a share of the deviance: a smaller rise is their error
GLOBAL_PRECISION = 1e-8  # of η: the local fits' own errors allow no finer
SINGULAR = 1e-12  # of a global column's sum of squares: less is left only by rounding
FITTED_EXACTLY = 1 - 1e-9  # a leverage that is 1 but for rounding


@dataclass(frozen=True)
class HeldPart:
    """The global coefficients a, which move with the observations' scores u as δa = gain · carriers' δu."""

    coefficients: Array
    gain: Array
    carriers: Array
    carried_squares: Array  # the covariance of carriers' u, for a scale of 1
    unexplained: Array  # the global columns less their local fit
    converged: bool


@dataclass(frozen=True)
class Smooth:
    eta: Array
    leverage: Array
    state: Array
    start: Start
    held: HeldPart | None = None
    hat: HatRows | None = None  # where it was asked for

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
    """None where the local terms leave the global ones nothing to explain.

    The global coefficients minimise the deviance of the local fits, which take them as an offset.
    Each step allows for how the local fits will answer it: exact at once in a Gaussian model.
    """
    if not model.held.any():
        return _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)[0]
    family, y = model.family, model.design.y
    descent = Descent(DEVIANCE_NOISE * tolerance)
    for _ in range(MOST_ALTERNATIONS):
        local, unexplained, carriers = _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)
        working = family.working_weight(local.eta)
        information = (unexplained.T * working) @ unexplained
        gain = _inverse(information, working @ np.square(model.held_columns))
        if np.isnan(gain).any():
            return None
        downhill = unexplained.T @ family.score(y, local.eta)
        if family.linear:
            step = gain @ downhill
        else:
            deviance = float(family.deviance(y, family.mean(local.eta)).sum())
            step = descent.step(start.held, deviance, downhill, information)
        length = float(np.sqrt(np.mean(np.square(unexplained @ step))))
        step *= 1.0 if family.linear else min(1.0, 1 / max(length, TINY))
        start = Start(local.start.local, start.held + step)
        converged = family.linear or length < max(tolerance, GLOBAL_PRECISION)
        if converged:
            break
    leverage = local.leverage + working * np.einsum("ij,ij->i", unexplained @ gain, carriers)
    held = HeldPart(start.held, gain, carriers, (carriers.T * working) @ carriers, unexplained, converged)
    hat = local.hat and HatRows(
        np.hstack([local.hat.left, working[:, None] * (unexplained @ gain)]), np.hstack([local.hat.right, carriers])
    )
    return Smooth(local.eta + unexplained @ step, leverage, local.state, start, held, hat)


def _local_pass(
    model: Model, bandwidth: float, ticker: Ticker, start: Start, tolerance: float, with_hat: bool
) -> tuple[Smooth, Array, Array]:
    family, held = model.family, model.held_columns
    problem = model.problem(start, held, tolerance)

    def work(window: Window) -> tuple[tuple[Array, ...], tuple[Array, Array] | None]:
        fit = LocalFit(problem, window)
        row = fit.row(model.local.columns[window.rows])
        eta = np.einsum("in,in->n", row, fit.beta) + problem.offset[window.rows]
        working = family.working_weight(eta)
        whitened = fit.factor.forward(row)
        leverage = working * np.square(whitened).sum(axis=0)
        unexplained = held[window.rows] - np.einsum("in,ign->ng", row, fit.extras)
        returned = fit.transposed(row, unexplained * working[:, None]) if held.size else None
        restart = np.empty((0, 0)) if family.linear else model.restart(fit)
        return (eta, leverage, fit.state, unexplained, restart, whitened.T if with_hat else np.empty((0, 0))), returned

    parts, carriers = [], np.zeros_like(held)
    for arrays, returned in model.map(work, bandwidth, ticker):
        parts.append(arrays)
        if returned:
            carriers[returned[0]] -= returned[1]
    eta, leverage, state, unexplained, restart, whitened = joined(iter(parts))
    carriers += unexplained
    hat = HatRows(family.working_weight(eta)[:, None] * whitened, whitened) if with_hat else None
    start = start if family.linear else Start(restart, start.held)
    return Smooth(eta, leverage, state, start, None, hat), unexplained, carriers


def _inverse(matrix: Array, sizes: Array) -> Array:
    """NaN where the matrix is singular, measured against its columns' sizes."""
    scale = np.outer(*[1 / np.sqrt(np.maximum(sizes, TINY))] * 2)
    scaled = matrix * scale
    if not np.isfinite(scaled).all() or np.linalg.svd(scaled, compute_uv=False)[-1] < SINGULAR:
        return np.full_like(matrix, np.nan)
    return np.linalg.inv(scaled) * scale
