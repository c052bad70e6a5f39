"""Fitted values and leverages at one bandwidth, the global coefficients of a mixed model included."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array
from ..engine.local import FULL_PRECISION, LocalFit
from ..engine.windows import Window
from ..ticker import Ticker
from .hat import HatRows
from .model import Model, Start, joined

MOST_ALTERNATIONS = 30  # Newton's method takes about five
GLOBAL_PRECISION = 1e-8  # of η: the local fits' own errors allow no finer
SINGULAR = 1e-12  # of a global column's sum of squares: less is left only by rounding


@dataclass(frozen=True)
class HeldPart:
    """The global coefficients a, which move with the observations' scores u as δa = gain · carriers' δu."""

    coefficients: Array
    gain: Array
    carriers: Array
    unit_covariance: Array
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


def smooth(
    model: Model,
    bandwidth: float,
    ticker: Ticker,
    start: Start,
    tolerance: float = FULL_PRECISION,
    with_hat: bool = False,
) -> Smooth | None:
    """None where the local terms leave the global ones nothing to explain.

    Local fits and the global fit alternate, each with the other as an offset. The global step
    allows for how the local fits will answer it, which makes it Newton's method: exact at once in a
    Gaussian model, and a few rounds otherwise.
    """
    if not model.held.any():
        return _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)[0]
    family, y = model.family, model.design.y
    for _ in range(MOST_ALTERNATIONS):
        local, unexplained, carriers = _local_pass(model, bandwidth, ticker, start, tolerance, with_hat)
        working = family.working_weight(local.eta)
        tested = unexplained if family.linear else model.held_columns
        gain = _inverse((tested.T * working) @ unexplained, working @ np.square(model.held_columns))
        if np.isnan(gain).any():
            return None
        step = gain @ (tested.T @ family.score(y, local.eta))
        length = float(np.sqrt(np.mean(np.square(unexplained @ step))))
        step *= 1.0 if family.linear else min(1.0, 1 / max(length, TINY))
        start = Start(local.start.local, start.held + step)
        converged = family.linear or length < max(tolerance, GLOBAL_PRECISION)
        if converged:
            break
    leverage = local.leverage + working * np.einsum("ij,ij->i", unexplained @ gain, carriers)
    covariance = gain @ ((carriers.T * working) @ carriers) @ gain.T
    held = HeldPart(start.held, gain, carriers, covariance, unexplained, converged)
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
        tested = unexplained if family.linear else held[window.rows]
        returned = fit.transposed(row, tested * working[:, None]) if held.size else None
        restart = np.empty((0, 0)) if family.linear else model.restart(fit)
        return (eta, leverage, fit.state, unexplained, restart, whitened.T if with_hat else np.empty((0, 0))), returned

    parts, carriers = [], np.zeros_like(held)
    for arrays, returned in model.map(work, bandwidth, ticker):
        parts.append(arrays)
        if returned:
            carriers[returned[0]] -= returned[1]
    eta, leverage, state, unexplained, restart, whitened = joined(iter(parts))
    carriers += unexplained if family.linear else held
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
