"""The whole model's score."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...criteria import Score
from ...inference.diagnostics import FITTED_EXACTLY, score_of
from ...inference.hat import HatRows
from ..gwr.solving.model import HIGHEST_LEVERAGE, Model
from .probes import Answers
from .solving import TermFit


def leverage_of(answers: Answers) -> Array:
    total = answers.leverages.sum(axis=0)
    return np.minimum(total, 1.0) if answers.exact else np.clip(total, 0.0, HIGHEST_LEVERAGE)


def hat_rows(fitted: TermFit, answers: Answers) -> HatRows:
    """A location's observations share its coefficients, so the terms' leverages give the whole block."""
    x = fitted.design.x
    return HatRows(x, np.divide(answers.leverages.T, x, out=np.zeros_like(x), where=x != 0))


def location_errors(model: Model, fitted: TermFit, answers: Answers, mean: Array) -> Array:
    errors = fitted.design.y - mean
    found = hat_rows(fitted, answers).without_locations(errors, model.design.points.locations, HIGHEST_LEVERAGE)
    return np.where(np.isnan(found), model.overall.location_errors, found)


def whole_score(model: Model, fitted: TermFit, answers: Answers, eta: Array, by_location: bool = False) -> Score:
    """Its bandwidth is the middle one."""
    mean, leverage = fitted.design.family.mean(eta), leverage_of(answers)
    errors = {"cv": model.shortcut_errors(mean, leverage)}
    if by_location:
        errors["location_cv"] = location_errors(model, fitted, answers, mean)
    bandwidths = sorted(kernel.bandwidth for kernel in fitted.kernels)
    score = score_of(fitted.design, mean, answers.leverages.sum(), bandwidths[(len(bandwidths) - 1) // 2], **errors)
    failed = float(np.mean(leverage >= FITTED_EXACTLY))
    return replace(score, failed=failed, converged=fitted.converged and answers.converged)
