"""A fitted model at other locations."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, ratio, root, spans, spread_sample
from ..data import checks
from ..data.cells import counted
from ..data.dataset import OK, Dataset, add_status
from ..data.design import Design, log_exposure
from ..data.encoding import encode
from ..data.levels import level_key
from ..data.table import Messages
from ..engine import fisher
from ..engine.blas import one_blas_thread
from ..engine.points import Points, embed
from ..engine.weighting import Neighbourhoods, Weighting
from ..errors import GwrError
from ..limits import require_memory
from ..monitor import Monitor
from .criteria import Diagnostics
from .results import Columns, Fit, Tabular, reported, term_columns
from .significance import critical_t

TARGETS_AT_ONCE = 1 << 16
BAND_KINDS = ("b", "se", "t", "sig")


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
        mean = family.mean(eta)
        return cls(mean, se * family.variance(mean), family.mean(eta - margin), family.mean(eta + margin))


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


@dataclass(frozen=True)
class Targets:
    """Places to predict at, encoded like a design."""

    data: Dataset
    x: Array
    offset: Array
    status: Array

    @classmethod
    def of(cls, design: Design, data: Dataset) -> Targets:
        if data.geographic != design.data.geographic:
            raise GwrError("The targets and the data must both be in degrees, or both be projected.")
        x, status = encode(data, design.terms)
        exposure = design.data.exposure if data.holds(design.data.exposure, design.data) else ""
        offset = log_exposure(replace(data, exposure=exposure))
        add_status(status, np.isnan(offset), f"missing {exposure}")
        return cls(data, x, offset, status)

    def observed(self, design: Design) -> Array | None:
        """The true values, where the targets hold the dependent field."""
        response, table = design.response, self.data.table
        if not self.data.holds(response.field, design.data):
            return None
        if response.level is None:
            return table.numbers(response.field)
        levels = table.levels(response.field)
        meaning = {level_key(response.level): 1.0, level_key(response.base or ""): 0.0}
        return np.array([*(meaning.get(level_key(name), np.nan) for name in levels.names), np.nan])[levels.codes]


@dataclass(frozen=True)
class Evaluation:
    """One row per target, NaN where nothing can be said."""

    coefficients: Array
    standard_errors: Array
    forecast: Forecast
    local_r2: Array

    def bands(self, fit: Fit) -> Columns:
        t = ratio(self.coefficients, self.standard_errors)
        bands = term_columns(
            fit.names, dict(zip(BAND_KINDS, (self.coefficients, self.standard_errors, t, fit.signs(t))))
        )
        return {**bands, "local_r2": self.local_r2, "predicted": self.forecast.predicted, "pred_se": self.forecast.se}


def band_names(fit: Fit, predictions: bool) -> list[str]:
    names = [f"{kind}_{term}" for term in fit.names for kind in BAND_KINDS]
    return [*names, "local_r2", *(("predicted", "pred_se") if predictions else ())]


def evaluate(
    fit: Fit,
    coordinates: Array,
    x: Array,
    offset: Array,
    monitor: Monitor,
    status: Array | None = None,
    with_r2: bool = False,
) -> Evaluation:
    """Fits the local model at each finite pair of coordinates, and adds reasons for gaps to `status`."""
    design, count = fit.design, len(coordinates)
    coefficients, errors = np.full((2, count, len(fit.terms)), np.nan)
    eta, variance, r2 = np.full((3, count), np.nan)
    located = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    if len(located):
        points, order = Points.ordered(coordinates[located], design.data.geographic, monitor)
        located = located[order]
    # Halving keeps the chunks aligned with the tiles.
    size = math.ceil(len(located) / 2 ** max(0, math.ceil(math.log2(max(len(located), 1) / TARGETS_AT_ONCE))))
    for chunk in spans(len(located), max(size, 1)):
        part, rows = monitor.part(chunk.start / len(located), chunk.stop / len(located)), located[chunk]
        around = Neighbourhoods(Weighting.of(fit.options), design.points, Points(points.positions[chunk]))
        estimates = fit.predictor.at(around, x[rows], part.part(0, 0.8 if with_r2 else 1))
        coefficients[rows], errors[rows] = reported(estimates, design, fit.options, fit.varies, fit.diagnostics.scale)
        eta[rows], variance[rows] = estimates.eta + offset[rows], estimates.eta_variance
        if with_r2:
            shares = fit.fit_share.at(around, fit.bandwidth, estimates.own_rss, part.part(0.8, 1))
            r2[rows] = np.where(estimates.state == fisher.OK, shares, np.nan)
        if status is not None:
            estimates.explain(status, rows, fit.terms)
    variance[np.isnan(eta)] = np.nan
    return Evaluation(coefficients, errors, Forecast.of(design, eta, variance, fit.diagnostics, fit.options.alpha), r2)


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
        8.0 * len(targets) * (3 * len(fit.terms) + 20), f"Predicting at {counted(len(targets))}", "Split the targets."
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
    spacing = places.tree.query(places.positions[spread_sample(len(places), 5000)], [2])[0]
    located = targets.coordinates[np.isfinite(targets.coordinates).all(axis=1)]
    gaps = points.tree.query(embed(located, targets.geographic))[0] if len(located) else np.empty(0)
    far = gaps > max(3 * np.quantile(spacing, 0.95), 0.15 * points.span)
    if not far.any():
        return []
    return [
        f"{counted(int(far.sum()), 'target')} lie far outside the data, up to "
        f"{float(points.arc(gaps.max())):,.6g} from "
        "the nearest observation. Predictions there are extrapolations: check both layers' CRS, and trust them little."
    ]
