"""Predictions with their intervals, and how near they come."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, root
from ..data.design import Design
from ..families.links import Log
from ..models.diagnostics import Diagnostics, in_users_units
from ..models.significance import critical_t


@dataclass(frozen=True)
class Forecast:
    """Gaussian: for a new observation. Counts and binary data: for the mean, from the link scale."""

    predicted: Array
    se: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, design: Design, eta: Array, unit_variance: Array, diagnostics: Diagnostics, alpha: float) -> Forecast:
        family = design.family
        se = root((unit_variance + family.linear) * diagnostics.scale)
        margin = critical_t(alpha, diagnostics.residual_df) * se
        if diagnostics.smearing is None:
            return cls(
                family.mean(eta), se * family.link.slope(eta), family.mean(eta - margin), family.mean(eta + margin)
            )
        predicted, exp = in_users_units(eta, diagnostics.smearing), Log().mean
        # The standard deviation of a log-normal value with that mean.
        return cls(predicted, predicted * root(exp(se**2) - 1), exp(eta - margin), exp(eta + margin))


@dataclass(frozen=True)
class Accuracy:
    count: int
    rmse: float
    mae: float
    coverage: float  # the share of observed values inside their interval

    @classmethod
    def of(cls, observed: Array, forecast: Forecast, rows: Array) -> Accuracy:
        errors = (observed - forecast.predicted)[rows]
        inside = ((forecast.low <= observed) & (observed <= forecast.high))[rows]
        return cls(len(errors), math.sqrt(np.mean(errors**2)), float(np.mean(np.abs(errors))), float(inside.mean()))
