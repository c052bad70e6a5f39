"""Kriging as a product: predictions with intervals, at features or at cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data import checks
from ...data.building import build_design
from ...data.dataset import Dataset, ok_status
from ...data.design import Design
from ...data.table import Messages
from ...engine.neighbours.points import embed
from ...engine.runtime.blas import one_blas_thread
from ...engine.runtime.monitor import Monitor, Stage
from ...engine.runtime.ticker import Ticker
from ...inference.extrapolation import Extrapolation, are_far, beyond_all, extrapolation_warnings
from ...inference.forecast import Accuracy, Forecast
from ...inference.significance import critical_t
from ...options import KRIGING_METHODS, Options, require_choice
from ...prediction.calibration import Calibration, Margins, fewest_observations
from ...prediction.targets import Targets
from ...tabular import Columns, Tabular
from ...words import listing
from .systems import KrigingPredictor

FITTING, PREDICTING = Stage("Fitting the variogram", share=1, loops=2), Stage("Kriging", share=2)


@dataclass(frozen=True)
class Kriger:
    """A fitted variogram, with what it takes to give intervals in the user's units."""

    kriging: KrigingPredictor
    options: Options
    smearing: float | None
    calibration: Calibration | None

    @classmethod
    def of(cls, design: Design, options: Options, method: str, ticker: Ticker) -> Kriger:
        kriging = KrigingPredictor.fitted(design, method, options.variogram, ticker)
        if options.interval == "calibrated" and len(design) >= fewest_observations(options.alpha):
            errors = kriging.left_out_errors(ticker)
            return cls(kriging, options, kriging.smearing(ticker, errors), Calibration(design, errors, ticker))
        if options.interval == "calibrated":
            design.messages.notes.append(
                "There are too few features to calibrate the intervals, so they are kriging's own."
            )
        return cls(kriging, options, kriging.smearing(ticker), None)

    def at(self, coordinates: Array, x: Array, ticker: Ticker) -> tuple[Forecast, Extrapolation]:
        design, alpha = self.kriging.design, self.options.alpha
        positions = embed(coordinates, design.data.geographic)
        mean, se = self.kriging.at(positions, x, ticker)
        margin = critical_t(alpha, len(design) - len(design.terms)) * se
        margins = (
            self.calibration.margins(mean, positions, alpha, ticker)
            if self.calibration
            else Margins(-margin, margin, se)
        )
        far, known = np.zeros(len(x), bool), np.isfinite(mean)
        far[known] = are_far(design.points, positions[known])
        outside = Extrapolation(far, beyond_all(design.x, x) & known[:, None], np.zeros(len(x), bool))
        return Forecast.of_measurements(mean, margins, self.smearing), outside


@dataclass(frozen=True)
class Kriged(Tabular):
    """One row per target."""

    kriger: Kriger
    forecast: Forecast
    observed: Array | None
    status: Array
    outside: Array
    messages: Messages

    @property
    def predicted(self) -> Array:
        return self.forecast.predicted

    @property
    def accuracy(self) -> Accuracy | None:
        if self.observed is None or not (rows := np.isfinite(self.observed - self.predicted)).any():
            return None
        return Accuracy.of(self.observed, self.forecast, rows)

    def columns(self) -> Columns:
        own = self.forecast
        columns = {"predicted": own.predicted, "pred_se": own.se, "pred_lo": own.low, "pred_hi": own.high}
        if self.observed is not None:
            columns["residual"] = self.observed - self.predicted
        return {**columns, "status": self.status, "outside": self.outside}


def kriging_design(data: Dataset, options: Options, method: str, ticker: Ticker) -> Design:
    require_choice("kind of kriging", method, KRIGING_METHODS)
    options.require_plain("Kriging", "set METHOD to GWR")
    unused = method == "ordinary_kriging" and bool(
        data.explanatory or data.categorical or options.log_fields or options.global_terms
    )
    if unused:
        data = replace(data, explanatory=(), categorical=())
        options = replace(options, log_fields=(), global_terms=(), base_levels={}, fitted_on=None)
    design = build_design(data, replace(options, local_linear=False, standardize=False), ticker)
    design.messages.notes += ["Ordinary kriging uses no explanatory field."] * unused
    return design


@one_blas_thread()
def krige(
    data: Dataset,
    targets: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    method: str = "ordinary_kriging",
) -> Kriged:
    """`method` is ordinary_kriging, drift_kriging or cokriging. For the last, the targets may lack the fields."""
    monitor, options = monitor or Monitor(), options or Options()
    return kriged_at(kriging_design(data, options, method, monitor), targets, options, method, monitor)


def kriged_at(design: Design, targets: Dataset, options: Options, method: str, monitor: Monitor) -> Kriged:
    messages = design.messages
    if targets.table is not design.data.table:
        messages.include(targets.table.messages, "Targets: ")
    lacking = [field for field in design.fields if not targets.holds(field, design.data)] * (method == "cokriging")
    if lacking:
        messages.notes.append(f"The targets lack {listing(lacking)}, so cokriging has only the data's values of that.")
        targets = replace(targets, table=targets.table.with_empty(lacking, len(targets)))
    encoded = Targets.of(design, targets)
    with monitor.plan(FITTING, PREDICTING) as plan:
        kriger = Kriger.of(design, options, method, plan.begin(FITTING))
        forecast, outside = kriger.at(targets.coordinates, encoded.x, plan.begin(PREDICTING))
    unpredicted = np.isnan(forecast.predicted)
    status = np.where(unpredicted, encoded.status, ok_status(len(targets)))
    messages.warnings += checks.unpredicted_warning(status, unpredicted)
    messages.warnings += extrapolation_warnings(outside.counts(), design, "target", "field")
    return Kriged(kriger, forecast, encoded.observed(design), status, outside.outside.astype(int), messages.copy())
