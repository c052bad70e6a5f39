"""The kriging estimators (Cressie 1993), for the model y(s) = m(s) + a stationary process + a nugget.

The mean m is a constant in ordinary kriging, a polynomial in the coordinates in trend kriging, and linear in the
explanatory fields in kriging with external drift. Cokriging treats those fields as correlated processes instead.
`variogram.py` fits the covariance, and `systems.py` solves for the predictions.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...data.building import build_design
from ...data.dataset import OK, Dataset
from ...data.design import Design
from ...engine.neighbours.points import embed
from ...engine.runtime.monitor import Monitor
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import in_users_units, smearing
from ...inference.extrapolation import Extrapolation
from ...inference.forecast import Forecast, Margins
from ...options import MODEL_LABELS
from ..ordinary.global_model import fit_global
from ..protocol import Estimator, Evaluation, Fitted, HeldOut, Places, Trial, VariogramFigures
from .systems import FOLDS, KrigingPredictor
from .trend import Trend


class Kriging(Estimator):
    OPTIONS: ClassVar[tuple[str, ...]] = ("variogram",)
    STORED_FORMAT = 2

    def fit(self, design: Design, monitor: Monitor) -> KrigingFit:
        monitor.announce("Fitting the variogram")
        predictor = self.predictor(design, monitor)
        errors = predictor.left_out_errors(monitor) if design.response.logged else None
        return KrigingFit(self, design, fit_global(design, monitor), design.messages.copy(), predictor, errors)

    def predictor(self, design: Design, ticker: Ticker) -> KrigingPredictor:
        return KrigingPredictor.fitted(design, self.NAME, self.options.variogram, ticker)

    def in_sample(self, design: Design, monitor: Monitor) -> None:
        return None

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        predictor = self.predictor(trial.training, monitor)
        mean = predictor.at(trial.targets.positions, trial.x, monitor)[0]
        factor = smearing(predictor.left_out_errors(monitor)) if trial.training.response.logged else None
        figures = VariogramFigures(*(getattr(predictor.variogram, name) for name in VariogramFigures._fields))
        return HeldOut(in_users_units(mean, factor), figures)


class OrdinaryKriging(Kriging):
    NAME, FIELDS_AT_TARGETS = "ordinary_kriging", "unused"

    def design(self, data: Dataset, ticker: Ticker) -> Design:
        options = self.options.for_design
        if not (data.explanatory or data.categorical or options.log_fields or options.global_terms):
            return build_design(data, options, ticker)
        no_fields = replace(options, log_fields=(), global_terms=(), base_levels={}, fitted_on=None)
        design = build_design(replace(data, explanatory=(), categorical=()), no_fields, ticker)
        design.messages.notes.append(f"{MODEL_LABELS[self.NAME]} uses no explanatory field.")
        return design


class TrendKriging(OrdinaryKriging):
    NAME, OPTIONS = "trend_kriging", ("variogram", "trend")

    def predictor(self, design: Design, ticker: Ticker) -> KrigingPredictor:
        trend = Trend.of(design.points, self.options.trend)
        return KrigingPredictor.fitted(design, self.NAME, self.options.variogram, ticker, trend)


class DriftKriging(Kriging):
    NAME = "drift_kriging"


class Cokriging(Kriging):
    NAME, FIELDS_AT_TARGETS = "cokriging", "optional"


@dataclass(frozen=True, repr=False)
class KrigingFit(Fitted):
    predictor: KrigingPredictor
    log_errors: Array | None  # cross-validation errors of ln y, which stand in for residuals in Duan's smearing

    @property
    def smearing(self) -> float | None:
        return None if self.log_errors is None else smearing(self.log_errors)

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> Evaluation:
        design = self.design
        mean, se = self.predictor.at(embed(places.coordinates, design.data.geographic), places.x, ticker)
        margins = Margins.of_t(se, self.options.alpha, len(design) - len(design.terms))
        if places.status is not None:
            places.status[np.isfinite(mean)] = OK  # cokriging does without a missing field
        forecast = Forecast.of_measurements(mean, margins, self.smearing)
        return Evaluation(mean, forecast, Extrapolation.of_global(design, places.coordinates, places.x, mean))

    def left_out(self, ticker: Ticker) -> HeldOut:
        fold, (predicted, se) = self.design.points.locations % FOLDS, np.empty((2, self.n_used))
        for rows in ticker.each([fold == number for number in np.unique(fold)]):
            found = self.held_out(rows, ticker)
            predicted[rows], se[rows] = found.predicted, found.se
        return HeldOut(predicted, se=se)

    def held_out(self, rows: Array, monitor: Ticker) -> HeldOut:
        own, left_out = self.predictor.design, self.design.rows[rows]
        rest = replace(self.predictor, design=own.at(np.flatnonzero(~np.isin(own.rows, left_out))))
        forecast = replace(self, predictor=rest).evaluate(Places.of_rows(self.design, left_out), monitor).forecast
        return HeldOut(forecast.predicted, se=forecast.se)

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.predictor.left_out_errors(ticker) if self.log_errors is None else self.log_errors
