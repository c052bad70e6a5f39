"""Prediction at the features of another data set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, spread_sample
from ..data import checks
from ..data.dataset import OK, Dataset
from ..data.table import Messages
from ..engine.blas import one_blas_thread
from ..engine.points import Points, embed
from ..fitting.results import Fit
from ..limits import DOUBLE, SPARE_COLUMNS, require_memory
from ..monitor import Monitor
from ..tabular import Columns, Tabular, term_columns
from ..words import counted
from .evaluation import evaluate
from .forecast import Accuracy, Forecast
from .targets import Targets

SPACING_SAMPLE, WIDE_SPACING = 5000, 0.95  # a quantile of the gaps between observations
FAR_SPACINGS, FAR_SHARE = 3, 0.15  # a far target is beyond so many wide gaps, and this share of the data's span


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
        return {**columns, "status": self.status}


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
    found = evaluate(fit, targets.coordinates, encoded.x, encoded.offset, monitor or Monitor(), status)
    eta, variance = overall.linear_predictor(encoded.x, encoded.offset)
    global_forecast = Forecast.of(design, eta, variance, overall.diagnostics, fit.options.alpha)

    messages = fit.messages.copy()
    if targets.table is not design.data.table:
        messages.include(targets.table.messages, "Targets: ")
    if design.data.exposure and not targets.holds(design.data.exposure, design.data):
        messages.warnings.append(
            f"The targets have no field '{design.data.exposure}', so the predictions are rates per unit of exposure, "
            "not counts. Add that field, or name its counterpart last in TARGET_FIELDS."
        )
        observed = None
    unpredicted = np.isnan(found.forecast.predicted)
    if unpredicted.any():
        messages.warnings.append(
            f"{counted(int(unpredicted.sum()), 'target')} of {len(targets):,} got no prediction: "
            f"{checks.skipped_reasons(np.where(unpredicted, status, OK))}. The status field marks them."
        )
    messages.warnings += _far_warning(design.points, targets)
    return Prediction(
        fit, found.coefficients, found.standard_errors, found.forecast, global_forecast, observed, status, messages
    )


def _far_warning(points: Points, targets: Dataset) -> list[str]:
    places = points.distinct
    spacing = places.tree.query(places.positions[spread_sample(len(places), SPACING_SAMPLE)], [2])[0]
    located = targets.coordinates[np.isfinite(targets.coordinates).all(axis=1)]
    gaps = points.tree.query(embed(located, targets.geographic))[0] if len(located) else np.empty(0)
    far = gaps > max(FAR_SPACINGS * np.quantile(spacing, WIDE_SPACING), FAR_SHARE * points.span)
    if not far.any():
        return []
    return [
        f"{counted(int(far.sum()), 'target')} lie far outside the data, up to "
        f"{float(points.arc(gaps.max())):,.6g} from "
        "the nearest observation. Predictions there are extrapolations: check both layers' CRS, and trust them little."
    ]
