"""A fitted spatial lag or error model, y = ρWy + Xβ + u with u = λWu + e, and its table of impacts.

A term's direct impact is its β times the mean diagonal entry of (I - ρW)⁻¹, and its total impact is β times the mean
row sum (LeSage and Pace 2009). The indirect impact is their difference.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...arrays import Array, ratio
from ...engine.neighbours.weighting import Weighting
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...inference.diagnostics import in_users_units
from ...inference.extrapolation import Extrapolation
from ...inference.forecast import Forecast
from ...inference.significance import p_values
from ...options import Options
from ...tabular import Columns, Summary, Tabular
from ..protocol import Evaluation, Fitted, Places
from .likelihood import WITH_ERROR, WITH_LAG, AutoregressionEstimates, Uncertainty
from .multipliers import Multipliers
from .prediction import conditional_means

ESTIMATOR_OF = {
    "lag": "spatial_lag",
    "error": "spatial_error",
    "lag_and_error": "spatial_lag_and_error",
    "ordinary": "global",
}


@dataclass(frozen=True, repr=False)
class SpatialRegression(Fitted, Tabular):
    model: AutoregressionEstimates
    ordinary: AutoregressionEstimates
    errors: Uncertainty
    tests: Multipliers
    by_tests: bool
    neighbours: str  # in words
    status: Array
    bandwidth: float | None  # of the kernel, unless the neighbours were given

    @property
    def options(self) -> Options:
        """The options, with the estimator set to the model that was fitted."""
        return replace(self.estimator.options, estimator=ESTIMATOR_OF[self.model.kind])

    @property
    def found(self) -> dict[str, Any]:
        return {"bandwidth": self._kernel_bandwidth()}

    @property
    def smearing(self) -> float | None:
        return self.model.diagnostics.smearing

    @property
    def model_used(self) -> str:
        return self.model.kind

    @property
    def rho(self) -> float:
        """The spatial coefficient: ρ in a model with a lag, and λ in an error model."""
        return self.model.lag if self.model.kind in WITH_LAG else self.lambda_

    @property
    def lambda_(self) -> float:
        return self.model.error if self.model.kind in WITH_ERROR else math.nan

    @property
    def aicc(self) -> float:
        return self.model.diagnostics.score.aicc

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> Evaluation:
        design, diagnostics, bandwidth = self.design, self.model.diagnostics, self._kernel_bandwidth()
        weighting = Weighting.named(self.options.kernel, self.options.bandwidth_type)
        eta, noise = conditional_means(self.model, design, weighting, bandwidth, places.coordinates, places.x, ticker)
        # The coefficients add about what they add in the ordinary regression, as a share of the errors' variance.
        leverage = self.global_fit.linear_predictor(places.x, places.offset)[1] / self.global_fit.diagnostics.scale
        variance = (leverage + noise) * diagnostics.scale
        forecast = Forecast.of(design, eta, variance, replace(diagnostics, noise=0.0), self.options.alpha)
        return Evaluation(eta, forecast, Extrapolation.of_global(design, places.coordinates, places.x, eta))

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.model.residuals  # no observation is its own neighbour

    def _kernel_bandwidth(self) -> float:
        if self.bandwidth is None:
            raise Refusal(
                "This model's neighbours were given as pairs, so it can neither be stored nor predict elsewhere. "
                "Fit it with kernel weights."
            )
        return self.bandwidth

    def columns(self) -> Columns:
        design = self.design
        predicted = in_users_units(design.y - self.model.residuals, self.smearing)
        full = design.in_input_order
        return {"predicted": full(predicted), "residual": full(design.outcome - predicted), "status": self.status}

    @property
    def summary(self) -> Summary:
        beta, errors = self.model.coefficients, self.errors
        z, slopes = ratio(beta, errors.standard_errors), np.r_[np.nan, beta[1:]]
        df = self.model.diagnostics.residual_df
        table = {
            "term": np.array([term.name for term in self.design.terms], object),
            "estimate": beta,
            "se": errors.standard_errors,
            "z": z,
            "p": p_values(z, df) if self.model.kind == "ordinary" else 2 * ndtr(-np.abs(z)),
            "direct": slopes * errors.direct,
            "indirect": slopes * (errors.total - errors.direct),
            "total": slopes * errors.total,
        }
        return Summary(table)
