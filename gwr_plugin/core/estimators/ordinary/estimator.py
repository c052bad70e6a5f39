"""Ordinary regression as an estimator: a generalised linear model with one set of coefficients for the whole map.

The fit itself is in `global_model.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data.building import build_design
from ...data.dataset import Dataset
from ...data.design import Design
from ...engine.runtime.monitor import Monitor
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import in_users_units
from ...inference.extrapolation import Extrapolation, beyond_all
from ...inference.forecast import Forecast
from ..protocol import FAMILY_OPTIONS, Estimator, Evaluation, Fitted, HeldOut, InSample, Places, Trial
from .global_model import fit_global


class OrdinaryRegression(Estimator):
    NAME, STORED_FORMAT = "global", 2
    OPTIONS = (*FAMILY_OPTIONS, "standardize", "variance")

    def design(self, data: Dataset, ticker: Ticker) -> Design:
        return build_design(data, self.options.for_design, ticker, needs_locations=False)

    def fit(self, design: Design, monitor: Monitor) -> OrdinaryFit:
        overall = replace(fit_global(design, monitor), robust=self.options.variance == "robust")
        return OrdinaryFit(self, overall.design, overall, design.messages.copy())

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        overall = fit_global(design, monitor)
        return InSample(overall.diagnostics, overall.fitted)

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        overall = fit_global(trial.training, monitor)
        eta = overall.linear_predictor(trial.x, trial.offset)[0]
        return HeldOut(in_users_units(trial.training.family.mean(eta), overall.diagnostics.smearing))


@dataclass(frozen=True, repr=False)
class OrdinaryFit(Fitted):
    @property
    def smearing(self) -> float | None:
        return self.global_fit.diagnostics.smearing

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> Evaluation:
        eta, variance = self.global_fit.linear_predictor(places.x, places.offset)
        eta[np.isnan(places.coordinates).any(axis=1)] = np.nan
        variance[np.isnan(eta)] = np.nan
        forecast = Forecast.of(self.design, eta, variance, self.global_fit.diagnostics, self.options.alpha)
        if self.design.is_located:
            return Evaluation(eta, forecast, Extrapolation.of_global(self.design, places.coordinates, places.x, eta))
        never, beyond = np.zeros(len(eta), bool), beyond_all(self.design.x, places.x) & np.isfinite(eta)[:, None]
        return Evaluation(eta, forecast, Extrapolation(far=never, beyond=beyond, out_of_time=never))

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.global_fit.location_errors
