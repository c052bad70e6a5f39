"""The multiscale model's leverages, left-out errors and score. Its hat matrix is the sum of the terms' own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...criteria import Score
from ...inference.diagnostics import FITTED_EXACTLY, score_of
from ...inference.hat import HatRows
from ..gwr.solving.model import HIGHEST_TRUSTED_LEVERAGE, Model
from .probes import ProbeFits
from .solving import TermFit


def leverage_of(probe_fits: ProbeFits) -> Array:
    total = probe_fits.leverages.sum(axis=0)
    return np.minimum(total, 1.0) if probe_fits.exact else np.clip(total, 0.0, HIGHEST_TRUSTED_LEVERAGE)


def hat_rows(fitted: TermFit, probe_fits: ProbeFits) -> HatRows:
    """Return the hat matrix within each location. Its observations share coefficients, so the leverages give it."""
    x = fitted.design.x
    return HatRows(x, np.divide(probe_fits.leverages.T, x, out=np.zeros_like(x), where=x != 0))


def location_errors(model: Model, fitted: TermFit, probe_fits: ProbeFits, mean: Array) -> Array:
    errors = fitted.design.y - mean
    found = hat_rows(fitted, probe_fits).without_locations(
        errors, model.design.points.locations, HIGHEST_TRUSTED_LEVERAGE
    )
    return np.where(np.isnan(found), model.overall.location_errors, found)


def whole_score(model: Model, fitted: TermFit, probe_fits: ProbeFits, eta: Array, by_location: bool = False) -> Score:
    """Return the whole model's score, which carries the median of the terms' bandwidths."""
    mean, leverage = fitted.design.family.mean(eta), leverage_of(probe_fits)
    errors = {"cv": model.shortcut_errors(mean, leverage)}
    if by_location:
        errors["location_cv"] = location_errors(model, fitted, probe_fits, mean)
    bandwidths = sorted(kernel.bandwidth for kernel in fitted.kernels)
    score = score_of(fitted.design, mean, probe_fits.leverages.sum(), bandwidths[(len(bandwidths) - 1) // 2], **errors)
    failed = float(np.mean(leverage >= FITTED_EXACTLY))
    return replace(score, failed=failed, converged=fitted.converged and probe_fits.converged)
