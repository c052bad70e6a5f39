"""Prediction at the features of another data set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data import checks
from ..data.dataset import Dataset
from ..data.table import Messages
from ..engine.neighbours.points import embed
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor
from ..engine.runtime.ticker import Ticker
from ..estimators.gwr.kernel_fit import Fit
from ..inference.diagnostics import Diagnostics
from ..inference.extrapolation import extrapolation_warnings
from ..inference.forecast import Accuracy, Forecast
from ..limits import DOUBLE, SPARE_COLUMNS, require_memory
from ..tabular import Columns, Tabular, term_columns
from ..words import counted
from .calibration import Calibration, fewest_observations
from .evaluation import evaluate
from .targets import Targets


@dataclass(frozen=True)
class Prediction(Tabular):
    """One row per target, in the targets' order."""

    fit: Fit
    coefficients: Array
    standard_errors: Array
    forecast: Forecast
    global_forecast: Forecast
    observed: Array | None
    status: Array
    messages: Messages
    outside: Array  # 1 where the model extrapolates, else 0

    @property
    def predicted(self) -> Array:
        return self.forecast.predicted

    @property
    def accuracy(self) -> tuple[Accuracy, Accuracy] | None:
        """Of this model and of the global one, on the same targets."""
        if self.observed is None or not (rows := np.isfinite(self.observed - self.predicted)).any():
            return None
        return Accuracy.of(self.observed, self.forecast, rows), Accuracy.of(self.observed, self.global_forecast, rows)

    def columns(self) -> Columns:
        columns = term_columns(self.fit.names, {"b": self.coefficients, "se": self.standard_errors})
        columns.update(
            predicted=self.predicted, pred_se=self.forecast.se, pred_lo=self.forecast.low, pred_hi=self.forecast.high
        )
        if self.observed is not None:
            columns["residual"] = self.observed - self.predicted
        return {**columns, "status": self.status, "outside": self.outside}


@one_blas_thread()
def predict(fit: Fit, targets: Dataset, monitor: Monitor | None = None) -> Prediction:
    """Coefficients and predictions at `targets`, whose table has the model's fields under the same names."""
    design, overall = fit.design, fit.global_fit
    require_memory(
        DOUBLE * len(targets) * (3 * len(fit.terms) + SPARE_COLUMNS),
        f"Predicting at {counted(len(targets))}",
        "Split the targets.",
    )
    encoded = Targets.of(design, targets)
    observed, status = encoded.observed(design), encoded.status
    monitor = monitor or Monitor()
    found = evaluate(fit, targets.coordinates, encoded.x, encoded.offset, monitor, status, times=encoded.times)
    eta, variance = overall.linear_predictor(encoded.x, encoded.offset)
    forecasts = [found.forecast, Forecast.of(design, eta, variance, overall.diagnostics, fit.options.alpha)]

    messages = fit.messages.copy()
    if targets.table is not design.data.table:
        messages.include(targets.table.messages, "Targets: ")
    rates = bool(design.data.exposure) and not targets.holds(design.data.exposure, design.data)
    if rates:
        messages.warnings.append(
            f"The targets have no field '{design.data.exposure}', so the predictions are rates per unit of exposure, "
            "not counts. Add that field, or name its counterpart last in TARGET_FIELDS."
        )
        observed = None
    if fit.options.interval == "calibrated":
        if reason := _why_not_calibrated(fit, rates):
            messages.notes.append(f"The intervals are not calibrated (INTERVAL), but come from the model: {reason}.")
        else:
            forecasts = [
                _calibrated(fit, fit.predictor.location_errors(monitor), fit.diagnostics, found.eta, targets, monitor),
                _calibrated(fit, overall.location_errors, overall.diagnostics, eta, targets, monitor),
            ]
    messages.warnings += checks.unpredicted_warning(status, np.isnan(found.forecast.predicted))
    messages.warnings += extrapolation_warnings(found.extrapolation.counts(), design, "target", "field")
    outside = found.extrapolation.outside.astype(int)
    return Prediction(
        fit, found.coefficients, found.standard_errors, forecasts[0], forecasts[1], observed, status, messages, outside
    )


def _why_not_calibrated(fit: Fit, rates: bool) -> str:
    if fit.design.family.probability:
        return "a new trial is only ever yes or no, so they are for its probability"
    if rates:
        return "a new count needs its exposure, so they are for the expected rate"
    if fit.n_used < (needed := fewest_observations(fit.options.alpha)):
        return f"at this ALPHA calibration needs {counted(needed)}"
    return ""


def _calibrated(
    fit: Fit, errors: Array, diagnostics: Diagnostics, eta: Array, targets: Dataset, ticker: Ticker
) -> Forecast:
    design, alpha, mean = fit.design, fit.options.alpha, fit.design.family.mean(eta)
    margins = Calibration(design, errors, ticker).margins(
        mean, embed(targets.coordinates, targets.geographic), alpha, ticker
    )
    return Forecast.calibrated(design, mean, margins, diagnostics, alpha)
