"""Predictions with their intervals, and their accuracy on held-out data.

A model-based interval is η ± t √(Var η + σ²) for a new measurement. In other families it is g⁻¹(η ± t √Var η), for the
mean. A calibrated interval takes its margins from `prediction/calibration.py`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.special import pdtrik

from ..arrays import Array, ratio, root
from ..data.design import Design
from ..families.links import Identity, Link, Log
from .diagnostics import Diagnostics, in_users_units
from .significance import critical_t, p_values

FEWEST_FOR_FIFTHS = 100  # targets: in a smaller fifth, one miss is more than 5%


@dataclass(frozen=True)
class Margins:
    """The offsets from a prediction to its interval's ends, and its standard error, on the model's own scale."""

    low: Array
    high: Array
    se: Array
    survival: Callable[[Array], Array]  # the probability that an error exceeds so many standard errors

    @classmethod
    def of_t(cls, se: Array, alpha: float, df: float) -> Margins:
        margin = critical_t(alpha, df) * se
        return cls(-margin, margin, se, lambda t: np.where(t > 0, p_values(t, df) / 2, 1 - p_values(t, df) / 2))

    def times(self, factor: Array | float) -> Margins:
        return Margins(factor * self.low, factor * self.high, factor * self.se, self.survival)

    def p_above(self, gaps: Array) -> Array:
        """Return the probability that each error exceeds its gap."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.isnan(gaps + self.se), np.nan, self.survival(np.nan_to_num(gaps / self.se)))


@dataclass(frozen=True)
class Forecast:
    """Predictions, standard errors and intervals, in the outcome's units."""

    predicted: Array
    se: Array
    low: Array
    high: Array
    of_mean: bool  # the interval is for the expected value, not for a new observation
    p_above: Callable[[Array | float], Array]  # the probability that what the interval is for exceeds a limit

    @classmethod
    def of(cls, design: Design, eta: Array, variance: Array, diagnostics: Diagnostics, alpha: float) -> Forecast:
        """Return predictions with model-based intervals, given the linear predictor and its variance."""
        family = design.family
        margins, eta = Margins.of_t(root(variance + diagnostics.noise), alpha, diagnostics.residual_df), eta.copy()
        if family.linear:
            return cls.of_measurements(eta, margins, diagnostics.smearing)
        low, high = family.mean(eta + margins.low), family.mean(eta + margins.high)
        p_above = _exceedance(margins, eta, family.link)
        return cls(family.mean(eta), margins.se * family.link.slope(eta), low, high, True, p_above)

    @classmethod
    def calibrated(
        cls, design: Design, mean: Array, margins: Margins, smearing: Array | float | None, alpha: float
    ) -> Forecast:
        """Return predictions with calibrated intervals. Those of counts end at whole numbers."""
        if not design.family.counts:
            forecast = cls.of_measurements(mean, margins, smearing)
            lowest, highest = design.family.mean(np.array([-np.inf, np.inf])).round()
            return replace(forecast, low=np.maximum(forecast.low, lowest), high=np.minimum(forecast.high, highest))
        # Small counts are too skewed for quantiles that all share, so Poisson variation sets the least width.
        least_low, least_high = _poisson_limits(mean, alpha)
        low = np.minimum(np.ceil(np.maximum(mean + margins.low, 0.0)), least_low)
        high = np.maximum(np.floor(mean + margins.high), least_high)
        return cls(mean, margins.se, low, high, False, lambda limit: margins.p_above(np.floor(limit) + 0.5 - mean))

    @classmethod
    def of_measurements(cls, eta: Array, margins: Margins, smearing: Array | float | None) -> Forecast:
        """Return predictions of a measurement, transformed back from ln y if there is a smearing factor."""
        low, high = eta + margins.low, eta + margins.high
        if smearing is None:
            return cls(eta, margins.se, low, high, False, _exceedance(margins, eta, Identity()))
        predicted, exp = in_users_units(eta, smearing), Log().mean
        # The standard deviation of a log-normal value with that mean.
        se = predicted * root(exp(margins.se**2) - 1)
        return cls(predicted, se, exp(low), exp(high), False, _exceedance(margins, eta, Log()))

    def with_mean(self, predicted: Array) -> Forecast:
        """Return it with other predictions. The standard errors keep their proportion, and the intervals stay."""
        return replace(self, predicted=predicted, se=self.se * ratio(predicted, self.predicted))

    def raised_to_zero(self) -> Forecast:
        predicted, low, high = (np.maximum(values, 0.0) for values in (self.predicted, self.low, self.high))
        return replace(self, predicted=predicted, low=low, high=high)

    def holds(self, observed: Array) -> Array:
        return (self.low <= observed) & (observed <= self.high)


def _exceedance(margins: Margins, eta: Array, link: Link) -> Callable[[Array | float], Array]:
    """Return the probability of exceeding a limit, as a function of that limit in the outcome's units."""
    lowest, highest = link.mean(np.array([-np.inf, np.inf]))

    def p_above(limit: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return margins.p_above(link.eta(np.clip(limit, lowest, highest)) - eta)

    return p_above


def _poisson_limits(mean: Array, alpha: float) -> tuple[Array, Array]:
    """Return the least and the greatest count whose Poisson mid-p value is above α/2 in both tails."""
    # A count k stands for the stretch about k + 1/2 of the continuous distribution function.
    low, high = (pdtrik(share, mean) for share in (alpha / 2, 1 - alpha / 2))
    return np.where(low > 0, np.ceil(low + 0.5), 0.0), np.floor(high + 0.5)


@dataclass(frozen=True)
class Accuracy:
    """The errors of predictions, and the coverage of their intervals, at targets whose outcome is known."""

    count: int
    rmse: float
    mae: float
    coverage: float  # the share of observed values inside their interval
    by_fifth: tuple[float, ...]  # the same, from the lowest predictions to the highest; none for few targets

    @classmethod
    def of(cls, observed: Array, forecast: Forecast, rows: Array) -> Accuracy:
        errors = (observed - forecast.predicted)[rows]
        inside = forecast.holds(observed)[rows]
        fifths = np.array_split(inside[np.argsort(forecast.predicted[rows], kind="stable")], 5)
        by_fifth = tuple(float(fifth.mean()) for fifth in fifths if len(errors) >= FEWEST_FOR_FIFTHS)
        rmse, mae = math.sqrt(np.mean(errors**2)), float(np.mean(np.abs(errors)))
        return cls(len(errors), rmse, mae, float(inside.mean()), by_fifth)
