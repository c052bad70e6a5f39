"""The local model fitted at any coordinates: for targets and for the cells of a surface."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio, spans
from ..engine.neighbours.points import Points
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.newton import SOLVED
from ..estimators.gwr.kernel_fit import Fit, reported
from ..inference.extrapolation import Extrapolation, are_beyond, are_far, are_out_of_time
from ..inference.forecast import Forecast
from ..tabular import Columns, term_columns

TARGETS_AT_ONCE = 1 << 16  # bounds the memory of a large surface


BAND_KINDS = ("b", "se", "t", "sig")


@dataclass(frozen=True)
class Evaluation:
    """One row per target, NaN where nothing can be said."""

    coefficients: Array
    standard_errors: Array
    eta: Array
    forecast: Forecast
    local_r2: Array
    extrapolation: Extrapolation
    radius: Array  # given along with local R²

    def bands(self, fit: Fit) -> Columns:
        t = ratio(self.coefficients, self.standard_errors)
        bands = term_columns(
            fit.names, dict(zip(BAND_KINDS, (self.coefficients, self.standard_errors, t, fit.signs(t))))
        )
        outside = np.where(np.isfinite(self.coefficients).any(axis=1), self.extrapolation.outside, np.nan)
        return {
            **bands,
            "local_r2": self.local_r2,
            "predicted": self.forecast.predicted,
            "pred_se": self.forecast.se,
            "outside": outside,
        }


def band_names(fit: Fit, predictions: bool) -> list[str]:
    names = [f"{kind}_{term}" for term in fit.names for kind in BAND_KINDS]
    return [*names, "local_r2", *(("predicted", "pred_se") if predictions else ()), "outside"]


def evaluate(
    fit: Fit,
    coordinates: Array,
    x: Array,
    offset: Array,
    ticker: Ticker,
    status: Array | None = None,
    with_r2: bool = False,
    times: Array | None = None,
) -> Evaluation:
    """Fits the local model at each finite pair of coordinates, and adds reasons for gaps to `status`."""
    design, count = fit.design, len(coordinates)
    coefficients, errors = np.full((2, count, len(fit.terms)), np.nan)
    eta, variance, r2, radius = np.full((4, count), np.nan)
    far, beyond = np.zeros(count, bool), np.zeros(x.shape, bool)
    scales = [scale.bandwidth for scale in fit.multiscale.scales] if fit.multiscale else fit.bandwidth
    bandwidths = np.where(fit.varies[: x.shape[1]], scales, np.nan)
    located = np.flatnonzero(np.isfinite(coordinates).all(axis=1) & (True if times is None else np.isfinite(times)))
    if len(located):
        points, order = Points.ordered(coordinates[located], design.data.geographic, ticker)
        located = located[order]
        points = points.at_times(times, located)
    # Halving keeps the chunks aligned with the tiles.
    size = math.ceil(len(located) / 2 ** max(0, math.ceil(math.log2(max(len(located), 1) / TARGETS_AT_ONCE))))
    for chunk in ticker.each(spans(len(located), max(size, 1))):
        rows = located[chunk]
        around = Neighbourhoods(
            Weighting.named(fit.options.kernel, fit.options.bandwidth_type, fit.timing),
            design.points,
            points.at(chunk),
        )
        estimates = fit.predictor.at(around, x[rows], ticker)
        coefficients[rows], errors[rows] = reported(estimates, design, fit.varies, fit.diagnostics.scale)
        eta[rows] = estimates.eta + offset[rows]
        variance[rows] = (
            estimates.robust[:, -1] if estimates.robust.size else estimates.eta_variance * fit.diagnostics.scale
        )
        far[rows], beyond[rows] = (
            are_far(design.points, around.targets.positions),
            are_beyond(design.x, bandwidths, around, x[rows], ticker),
        )
        if with_r2:
            shares = fit.fit_share.at(around, fit.bandwidth, estimates.local_rss, ticker)
            r2[rows] = np.where(estimates.state == SOLVED, shares, np.nan)
            radius[rows] = around.radii(fit.bandwidth, ticker)
        if status is not None:
            estimates.explain(status, rows, fit.terms)
    variance[np.isnan(eta)] = np.nan
    forecast = Forecast.of(design, eta, variance, fit.diagnostics, fit.options.alpha)
    return Evaluation(
        coefficients,
        errors,
        eta,
        forecast,
        r2,
        Extrapolation(far, beyond, are_out_of_time(design.points, times, count)),
        radius,
    )
