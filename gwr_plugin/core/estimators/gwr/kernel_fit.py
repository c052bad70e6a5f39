"""The result of GWR or multiscale GWR, and its evaluation at new places."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...arrays import Array, ratio, root, spans
from ...data.design import Design
from ...engine.neighbours.points import Points
from ...engine.neighbours.timing import Timing
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.newton import SOLVED
from ...inference.extrapolation import Extrapolation, are_beyond, are_far, are_out_of_time
from ...inference.forecast import Forecast
from ...search.outcome import Search
from ...tabular import Columns, term_columns
from ..local_fit import Fit
from ..local_model import LocalEvaluation
from ..protocol import Places
from .local_diagnostics import LocalR2
from .solving.estimates import Estimates
from .tuning.space_time import TimeSearch

EVALUATED_AT_ONCE = 1 << 16  # targets: it bounds the memory of a large surface


class Predictor(Protocol):
    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates: ...

    def location_errors(self, ticker: Ticker) -> Array:
        """Return each observation's error when its location is left out."""


@dataclass(frozen=True, repr=False)
class KernelFit(Fit):
    bandwidth: float
    search: Search | None
    cond_num: Array
    vif: Array  # (row, explanatory term)
    radius: Array
    predictor: Predictor
    r2_sums: LocalR2
    timing: Timing | None  # where time enters the weights
    time_search: TimeSearch | None

    @property
    def time_bandwidth(self) -> float:
        """The temporal kernel's bandwidth, or NaN if the weights do not fade with time."""
        return float(ratio(self.timing.bandwidth, 1.0)) if self.timing else math.nan

    @property
    def found(self) -> dict[str, Any]:
        found = {"bandwidth": float(self.bandwidth)}
        if self.design.clock:
            found["time_bandwidth"] = self.timing.bandwidth if self.timing else math.inf
        return found

    @property
    def term_bandwidths(self) -> Array:
        """The bandwidth of each term of the design, or NaN for a global one."""
        return np.where(self.varies[: len(self.design.terms)], self.bandwidth, np.nan)

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation:
        design, count, x = self.design, len(places.x), places.x
        coefficients, errors = np.full((2, count, len(self.terms)), np.nan)
        eta, variance, r2, radius = np.full((4, count), np.nan)
        far, beyond = np.zeros(count, bool), np.zeros(x.shape, bool)
        for rows, around in self._neighbourhoods_of(places, ticker):
            estimates = self.predictor.at(around, x[rows], ticker)
            coefficients[rows], errors[rows] = reported(estimates, design, self.varies, self.diagnostics.scale)
            eta[rows] = estimates.eta + places.offset[rows]
            variance[rows] = (
                estimates.robust[:, -1] if estimates.robust.size else estimates.eta_variance * self.diagnostics.scale
            )
            far[rows] = are_far(design.points, around.targets.positions)
            beyond[rows] = are_beyond(design.x, self.term_bandwidths, around, x[rows], ticker)
            if diagnosed:
                shares = self.r2_sums.at(around, self.bandwidth, estimates.local_rss, ticker)
                r2[rows] = np.where(estimates.state == SOLVED, shares, np.nan)
                radius[rows] = around.radii(self.bandwidth, ticker)
            if places.status is not None:
                estimates.explain(places.status, rows, self.terms)
        variance[np.isnan(eta)] = np.nan
        forecast = Forecast.of(design, eta, variance, self.diagnostics, self.options.alpha)
        outside = Extrapolation(far, beyond, are_out_of_time(design.points, places.times, count))
        return LocalEvaluation(eta, forecast, outside, self, coefficients, errors, {"local_r2": r2, "radius": radius})

    def _neighbourhoods_of(self, places: Places, ticker: Ticker) -> Iterator[tuple[Array, Neighbourhoods]]:
        """Yield chunks of rows with their neighbourhoods. Rows that lack a location or a needed time are skipped."""
        timed = True if places.times is None else np.isfinite(places.times)
        located = np.flatnonzero(np.isfinite(places.coordinates).all(axis=1) & timed)
        if not len(located):
            return
        points, order = Points.ordered(places.coordinates[located], self.design.data.geographic, ticker)
        located = located[order]
        points = points.at_times(places.times, located)
        weighting = Weighting.named(self.options.kernel, self.options.bandwidth_type, self.timing)
        # Halving keeps the chunks aligned with the tiles.
        halvings = max(0, math.ceil(math.log2(len(located) / EVALUATED_AT_ONCE)))
        for chunk in ticker.each(spans(len(located), math.ceil(len(located) / 2**halvings))):
            yield located[chunk], Neighbourhoods(weighting, self.design.points, points.at(chunk))

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.predictor.location_errors(ticker)

    def cv_rmse(self, ticker: Ticker) -> float:
        design, squares = self.design, self.diagnostics.score.cv
        if design.points.repeats or design.response.logged or np.isnan(squares):
            return super().cv_rmse(ticker)
        return float(np.sqrt(squares / design.weights.sum()))  # which spares a pass over the data

    def figures(self) -> dict[str, Any]:
        return {**super().figures(), "bandwidth_used": self.bandwidth, "time_bandwidth_used": self.time_bandwidth}

    def _last_columns(self) -> Columns:
        return self._moment_column()

    def _diagnostic_columns(self) -> Columns:
        count = self.vif.shape[1]
        inflation = term_columns(self.names[1 : 1 + count], {"vif": self.vif}) if count > 1 else {}
        return {"cond_num": self.cond_num, **inflation, "radius": self.radius}


def reported(estimates: Estimates, design: Design, varies: Array, scale: float) -> tuple[Array, Array]:
    """Return the coefficients and standard errors as users see them, standardised if that was asked for."""
    variances = estimates.robust[:, :-1] if estimates.robust.size else estimates.variances * scale
    if estimates.inverse_diagonal.size and design.family.linear:
        local_variance = estimates.local_rss[:, None] / (len(design) - len(design.terms))
        variances[:, varies] = np.where(
            np.isnan(variances[:, varies]), np.nan, estimates.inverse_diagonal * local_variance
        )
    coefficients = estimates.coefficients
    if (design.response.mean, design.response.scale) != (0, 1):  # standardised
        coefficients = (coefficients - np.r_[design.response.mean, np.zeros(len(varies) - 1)]) / design.response.scale
    errors = root(variances)
    errors /= design.response.scale
    return coefficients, errors
