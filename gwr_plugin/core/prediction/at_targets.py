"""Prediction at the features of another data set, with intervals, and with the global model's for comparison."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, ratio
from ..data import checks
from ..data.dataset import Dataset
from ..data.screening import screen_fields
from ..data.table import Messages
from ..engine.neighbours.points import embed
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor
from ..engine.runtime.ticker import Ticker
from ..estimators.local_model import LocalEvaluation
from ..estimators.protocol import Evaluation, Fitted, Places
from ..families.links import Log
from ..inference.extrapolation import extrapolation_warnings
from ..inference.forecast import Accuracy, Forecast
from ..inference.negative_predictions import count_negative
from ..limits import DOUBLE, SPARE_COLUMNS, require_memory
from ..tabular import Columns, Tabular
from ..words import counted, listing
from .calibration import Calibration, fewest_observations
from .expected_error import ExpectedError, expected_error
from .targets import places_of, true_values


@dataclass(frozen=True, repr=False)
class Prediction(Tabular):
    """A model's predictions, with one row for each target, in the targets' order."""

    fit: Fitted
    evaluation: Evaluation
    forecast: Forecast
    global_forecast: Forecast
    observed: Array | None
    status: Array
    messages: Messages
    expected_error: ExpectedError | None
    threshold: float | None = None
    p_above: Array | None = None  # the probability that the value or, with an exposure, the rate exceeds it

    @property
    def predicted(self) -> Array:
        return self.forecast.predicted

    @property
    def expected_rmse(self) -> float:
        """The error to expect at these targets, in the outcome's units."""
        return self.expected_error.rmse if self.expected_error else np.nan

    @property
    def outside(self) -> Array:
        """An indicator that is 1 where the model extrapolates, and else 0."""
        return self.evaluation.extrapolation.outside.astype(int)

    @property
    def coefficients(self) -> Array:
        return self._local.coefficients

    @property
    def standard_errors(self) -> Array:
        return self._local.standard_errors

    @property
    def _local(self) -> LocalEvaluation:
        if not isinstance(self.evaluation, LocalEvaluation):
            raise AttributeError("This model has no local coefficients.")
        return self.evaluation

    @property
    def accuracy(self) -> Accuracy | None:
        return self._accuracy_of(self.forecast)

    @property
    def global_accuracy(self) -> Accuracy | None:
        """The global model's accuracy on the same targets, or None unless it predicts them all."""
        return self._accuracy_of(self.global_forecast)

    def _accuracy_of(self, forecast: Forecast) -> Accuracy | None:
        if self.observed is None:
            return None
        rows = np.isfinite(self.observed - self.predicted)
        if not rows.any() or np.isnan(forecast.predicted[rows]).any():
            return None
        return Accuracy.of(self.observed, forecast, rows)

    def columns(self) -> Columns:
        forecast, columns = self.forecast, self.evaluation.columns()
        columns.update(predicted=self.predicted, pred_se=forecast.se, pred_lo=forecast.low, pred_hi=forecast.high)
        if self.observed is not None:
            columns["residual"] = self.observed - self.predicted
        columns.update(status=self.status, outside=self.outside)
        return columns if self.p_above is None else {**columns, "p_above": self.p_above}


@one_blas_thread()
def predict(
    fit: Fitted, targets: Dataset, monitor: Monitor | None = None, *, threshold: float | None = None
) -> Prediction:
    """Predict at other places, with intervals.

    Parameters
    ----------
    fit : fitted model
        What `fit` or `spatial_regression` returned.
    targets : Dataset
        Places with the model's fields, under the same names.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    threshold : float, optional
        Adds `p_above`, the probability that the value, or with an exposure the rate, exceeds it.

    Returns
    -------
    Prediction
        `predicted`, `outside`, `expected_rmse`, any local `coefficients`, and `columns()` with the intervals.

    Examples
    --------
    >>> there = Dataset.from_arrays([[20, 40]], explanatory={"clay": [15]})
    >>> predict(fit(Dataset.example()), there).predicted.round(3)
    array([0.243])
    """
    design, overall, messages, monitor = fit.design, fit.global_fit, fit.messages.copy(), monitor or Monitor()
    threshold = fit.options.with_threshold(threshold).threshold
    require_memory(
        DOUBLE * len(targets) * (len(fit.band_names(predictions=False)) + SPARE_COLUMNS),
        f"Predicting at {counted(len(targets))}",
        "Split the targets.",
    )
    targets = targets.with_missing_values(fit.options.missing_values)
    if targets.table is not design.data.table:
        messages.include(targets.table.messages, "Targets: ")
    lacking = [field for field in design.fields if not targets.holds(field, design.data)]
    if lacking and fit.estimator.FIELDS_AT_TARGETS == "optional":
        messages.notes.append(f"The targets lack {listing(lacking)}, so the model has only the data's values of that.")
        targets = replace(
            targets, table=targets.table.with_columns(dict.fromkeys(lacking, np.full(len(targets), np.nan)))
        )
    (places, status), observed = places_of(targets, design), true_values(targets, design)
    if targets.table is not design.data.table:
        messages.include(screen_fields(targets, design.data.explanatory, monitor), "Targets: ")
    messages.notes += _new_group_notes(fit, places)
    found = fit.evaluate(places, monitor)
    eta, variance = overall.linear_predictor(places.x, places.offset)
    forecast, global_forecast = (
        found.forecast,
        Forecast.of(design, eta, variance, overall.diagnostics, fit.options.alpha),
    )
    rates = bool(design.data.exposure) and not targets.holds(design.data.exposure, design.data)
    if rates:
        messages.warnings.append(
            f"The targets have no field '{design.data.exposure}', so the predictions are rates per unit of exposure, "
            'not counts. Add that field, or name its counterpart last in "Their fields, if named differently".'
        )
        observed = None
    if fit.options.interval == "calibrated":
        if reason := _why_not_calibrated(fit, rates):
            messages.notes.append(f"The intervals are not calibrated, but come from the model: {reason}.")
        else:
            smearing = fit.smearing and ratio(forecast.predicted, Log().mean(found.eta))
            forecast = _calibrated(
                fit, fit.left_out_errors(monitor), smearing, found.eta, targets, monitor, found.against_left_out
            )
            global_forecast = _calibrated(
                fit, overall.location_errors, overall.diagnostics.smearing, eta, targets, monitor
            )
    if fit.options.non_negative:
        forecast, global_forecast = forecast.raised_to_zero(), global_forecast.raised_to_zero()
    messages.warnings += fit.negative_warnings(count_negative(forecast.predicted, design.outcome.mean()), len(targets))
    messages.warnings += checks.unpredicted_warning(status, np.isnan(found.forecast.predicted))
    messages.warnings += extrapolation_warnings(found.extrapolation.counts(), design, "target", "field")
    # A rate is an expected value, of which calibration tells nothing.
    p_above = (
        None if threshold is None else places.p_above(found.forecast if design.data.exposure else forecast, threshold)
    )
    error = expected_error(fit, targets.coordinates, found.forecast.predicted, found.forecast.se, monitor, rates)
    return Prediction(fit, found, forecast, global_forecast, observed, status, messages, error, threshold, p_above)


def _new_group_notes(fit: Fitted, places: Places) -> list[str]:
    notes = []
    for field, seen in fit.design.named_groups.items() if fit.estimator.REFERENCE_MODEL else ():
        if count := int(np.sum(~np.isin(places.named_groups.get(field, np.full(len(places.x), -1)), seen))):
            why = "has no known group" if field in places.named_groups else "is not a field of the targets"
            notes.append(
                f"For {counted(count, 'target')}, '{field}' {why}. They count as a new group, with a wider interval."
            )
    return notes


def _why_not_calibrated(fit: Fitted, rates: bool) -> str:
    """Return the reason why the intervals cannot be calibrated, or "" if they can."""
    if fit.design.family.probability and not fit.design.family.free_dispersion:
        return "a new trial is only ever yes or no, so they are for its probability"
    if rates:
        return "a new count needs its exposure, so they are for the expected rate"
    if fit.n_used < (needed := fewest_observations(fit.options.alpha)):
        return f"at this significance level calibration needs {counted(needed)}"
    return ""


def _calibrated(
    fit: Fitted,
    errors: Array,
    smearing: Array | float | None,
    eta: Array,
    targets: Dataset,
    ticker: Ticker,
    widening: Array | float = 1.0,
) -> Forecast:
    design, alpha, mean = fit.design, fit.options.alpha, fit.design.family.mean(eta)
    margins = Calibration(design, errors, ticker).margins(
        mean, embed(targets.coordinates, targets.geographic), alpha, ticker
    )
    return Forecast.calibrated(design, mean, margins.times(widening), smearing, alpha)
