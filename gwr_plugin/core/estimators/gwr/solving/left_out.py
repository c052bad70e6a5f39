"""Leave-one-out and leave-location-out errors, for cross-validation and for robust standard errors.

Least squares needs no refit: the error is e / (1 - h) for an observation with the leverage h, and (I - S_bb)⁻¹ e_b for
the block b of observations at one location.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....engine.neighbours.windows import Window
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.local import LocalFit
from ....engine.solvers.newton import SOLVED
from ....inference.hat import HatRows
from .model import Model, joined
from .smoothing import Smooth

# Closer to 1 than this, a leverage leaves too few digits for e / (1 - h).
REFIT_ABOVE_LEVERAGE = 1 - 1e-4
REFIT_TOLERANCE = 1e-6  # the last Newton step then leaves an error of about its square
ONE_STEP_BELOW = 0.01  # a leverage at which one Newton step leaves an observation out, to three digits
ALONE_BELOW = 1e-12  # a total weight that is only the tail of a kernel


def left_out_errors(model: Model, bandwidth: float, fitted: Smooth, whole_location: bool, ticker: Ticker) -> Array:
    """Return each observation's error when it, or its whole location, is left out at an unchanged radius.

    A Gaussian model takes it from the hat matrix where that keeps its digits. Elsewhere the location is refitted.
    """
    y, family = model.design.y, model.family
    errors = np.full(len(y), np.nan)
    if family.linear and not whole_location:
        errors = (y - fitted.eta) / np.where(fitted.leverage > REFIT_ABOVE_LEVERAGE, np.nan, 1 - fitted.leverage)
    elif family.linear and fitted.hat and not model.weighting.timing:  # or a location has several regressions
        errors = fitted.hat.without_locations(y - fitted.eta, model.design.points.locations, REFIT_ABOVE_LEVERAGE)
    elif not whole_location and model.nodes_at_once(bandwidth, ticker, model.neighbourhoods):
        leverage = np.where((fitted.leverage < ONE_STEP_BELOW) & (fitted.state == SOLVED), fitted.leverage, np.nan)
        errors = y - family.mean(fitted.eta - family.working_residual(y, fitted.eta) * leverage / (1 - leverage))
    refit, stand_in = (
        np.isnan(errors),
        model.overall.location_errors if whole_location else model.overall.left_out_errors,
    )
    if not refit.any():
        return errors
    problem = model.problem(fitted.start, tolerance=REFIT_TOLERANCE)

    def work(window: Window) -> tuple[Array, ...]:
        chosen = np.flatnonzero(refit[window.rows])
        rows = window.rows.start + chosen
        if not len(rows):
            return rows, np.empty(0)
        own = problem if problem.start.ndim == 1 else replace(problem, start=problem.start[rows])
        fit = LocalFit(
            own, replace(window.subset(chosen), rows=slice(len(rows)), left_out=rows, whole_location=whole_location)
        )
        mean = family.mean(np.einsum("in,in->n", fit.row(model.local.columns[rows]), fit.beta) + problem.offset[rows])
        # Without a maximum the limit can be infinite, and one such error would decide the search.
        mean = np.where(fit.state == SOLVED, mean, np.minimum(mean, y.max()))
        return rows, np.where(fit.weight > ALONE_BELOW, y[rows] - mean, stand_in[rows])

    rows, refitted = joined(model.map(work, bandwidth, ticker, exact=True))
    errors[rows] = refitted
    return errors


def left_out_scores(model: Model, hat: HatRows, eta: Array, solved: Array) -> Array:
    """Return each score with its location left out, or a typical score where the local fit shows no error."""
    design = model.design
    residuals = model.family.working_residual(design.y, eta)
    found = hat.without_locations(residuals, design.points.locations, REFIT_ABOVE_LEVERAGE)
    found *= design.working_weights(eta) * design.robust_slack
    return np.where(solved & np.isfinite(found), found, model.overall.typical_scores)


def scores_left_out_in_time(model: Model, bandwidth: float, fitted: Smooth, ticker: Ticker) -> Array:
    """Return `left_out_scores` by refitting, where a location's observations have different regressions."""
    errors = left_out_errors(model, bandwidth, fitted, True, ticker)
    scores = errors * fitted.working / model.family.link.slope(fitted.eta) * model.design.robust_slack
    return np.where(fitted.state == SOLVED, scores, model.overall.typical_scores)
