"""GWR's coefficients, linear predictors and their variances, at the observations or anywhere else.

At each location β = Cy with C = (X'WX)⁻¹X'W, so Var β = σ² CC' (Fotheringham, Brunsdon and Charlton 2002). Other
families put their working weights into both. A mixed model adds the variance that comes from its global coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields

import numpy as np

from ....arrays import Array
from ....data.dataset import add_status
from ....data.encoding import Term
from ....engine.neighbours.weighting import Neighbourhoods
from ....engine.neighbours.windows import Window
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.local import LocalFit, Problem
from ....engine.solvers.newton import NO_MAXIMUM, NOT_CONVERGED, SOLVED
from ....engine.solvers.sandwich import ScoreClusters, ScoreClustersInTime
from .collinearity import collinearity
from .left_out import left_out_errors
from .model import Model, Start
from .smoothing import GlobalPart, smooth

OUT_OF_REACH, TOO_LITTLE_PAST = 3, 4
STATE_TEXT = {
    NO_MAXIMUM: "no finite estimates: all-zero counts or perfect separation nearby",
    NOT_CONVERGED: "the local fit did not converge",
    OUT_OF_REACH: "too little data in reach",
    TOO_LITTLE_PAST: "too little past: too few earlier features in reach",
}
# Below this total, the weights that were left out as negligible would no longer be so.
LEAST_TOTAL_WEIGHT = 1e-8


@dataclass(frozen=True)
class Estimates:
    """The estimates, with a row for each location. Variances are for φ = 1, and NaN marks what is not estimable."""

    coefficients: Array
    variances: Array
    eta: Array  # without the exposure
    eta_variance: Array
    state: Array
    leverage: Array  # for a working weight of 1
    local_rss: Array  # Σ w r², with r the residuals from the location's own Gaussian fit
    inverse_diagonal: Array  # of X'WX, where local error variances are asked for
    robust: Array  # where they are asked for: the coefficients' robust variances and, last, η's. They need no scale
    # Where it was asked for, and the fit's own sums give it.
    collinearity: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def gather(cls, parts: Iterator[Estimates], count: int) -> Estimates:
        """Join the windows' estimates end to end, without holding them twice."""
        arrays: list[Array] = []
        start = 0
        for part in parts:
            values = [getattr(part, own.name) for own in fields(cls)]
            arrays = arrays or [np.empty((count, *value.shape[1:]), value.dtype) for value in values]
            for array, value in zip(arrays, values):
                array[start : start + len(value)] = value
            start += len(part.eta)
        return cls(*arrays)

    def explain(self, status: Array, rows: Array, terms: tuple[Term, ...]) -> None:
        """Add to `status`, at `rows`, why estimates are missing."""
        of_rows = status[rows]
        for state, text in STATE_TEXT.items():
            add_status(of_rows, self.state == state, text)
        lacking = np.isnan(self.coefficients) & (self.state == SOLVED)[:, None]
        affected = np.flatnonzero(lacking.any(axis=1))
        if len(affected):
            patterns, which = np.unique(np.packbits(lacking[affected], axis=1), axis=0, return_inverse=True)
            names = np.array([term.name for term in terms], object)
            texts = ["cannot estimate " + ", ".join(names[np.unpackbits(p)[: len(terms)] > 0]) for p in patterns]
            of_rows[affected] = [
                texts[index] if earlier == "ok" else f"{earlier}; {texts[index]}"
                for earlier, index in zip(of_rows[affected], which.ravel())
            ]
        status[rows] = of_rows


@dataclass(frozen=True)
class LocalRegressions:
    """A model at its chosen bandwidth, with any global coefficients already estimated."""

    model: Model
    bandwidth: float
    global_part: GlobalPart | None
    variance: str = "pooled"  # the kind of standard errors to prepare for
    # The scores behind robust errors, or behind those of a mixed model that is not linear.
    clusters: ScoreClusters | ScoreClustersInTime | None = None

    def at_observations(self, ticker: Ticker, local_start: Array | None = None, diagnosed: bool = False) -> Estimates:
        return self._over(self.model.neighbourhoods, self.model.design.x, ticker, local_start, diagnosed)

    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates:
        """Estimate at the targets of `around`. `x` holds the terms' values there, with NaN where they are unknown."""
        return self._over(around, x, ticker, None, False)

    def location_errors(self, ticker: Ticker) -> Array:
        model, repeats = self.model, self.model.design.points.repeats
        start = Start(model.cold_start.local, self.global_part.coefficients) if self.global_part else model.cold_start
        fitted = smooth(model, self.bandwidth, ticker, start, with_hat=repeats)
        return (
            left_out_errors(model, self.bandwidth, fitted, repeats, ticker) if fitted else model.overall.location_errors
        )

    def _over(
        self, neighbourhoods: Neighbourhoods, x: Array, ticker: Ticker, start: Array | None, diagnosed: bool
    ) -> Estimates:
        model, global_part = self.model, self.global_part
        local_start = model.cold_start.local if start is None else start
        problem = model.problem(
            Start(local_start, global_part.coefficients if global_part else np.empty(0)),
            np.column_stack([model.global_columns, global_part.carriers]) if global_part else None,
        )
        observed = neighbourhoods is model.neighbourhoods
        parts = model.map(
            lambda window: self._window(problem, window, x[window.rows], observed, diagnosed),
            self.bandwidth,
            ticker,
            neighbourhoods,
        )
        return Estimates.gather(parts, len(x))

    def _window(self, problem: Problem, window: Window, x: Array, observed: bool, diagnosed: bool) -> Estimates:
        model, count, varies = self.model, len(window), self.model.varies
        fit = LocalFit(problem, window, inference=True)
        known = np.isfinite(x).all(axis=1)
        x = np.where(known[:, None], x, 0.0)
        row = fit.row(x[:, ~model.is_global])
        # One contrast for each local coefficient, and a last one for the linear predictor.
        contrasts = np.concatenate([fit.contrasts(), row[:, None]], axis=1)
        local = np.r_[varies, True]
        values = np.zeros((len(local), count))
        values[local] = np.einsum("icn,in->cn", contrasts, fit.beta)
        loadings = np.empty((len(local), len(model.global_centre), count))
        loadings[:-1], loadings[-1] = model.loadings[:, :, None], (x[:, model.is_global] - model.global_centre).T
        if self.global_part:
            values += np.einsum("cgn,g->cn", loadings, self.global_part.coefficients)
        variances, robust = self._variances(fit, contrasts, loadings)

        state = fit.state
        if not observed:
            state = np.where(
                (fit.neighbours < model.local.size) | (fit.weight < LEAST_TOTAL_WEIGHT), OUT_OF_REACH, state
            )
        elif window.timing and window.timing.past_only:
            state = np.where(fit.neighbours <= model.local.size, TOO_LITTLE_PAST, state)
        lacking = np.zeros(values.shape, bool)
        lacking[np.flatnonzero(varies)] = ~fit.factor.kept | (state != SOLVED)
        if not observed:
            lacking[:, state == OUT_OF_REACH] = True
            lacking[-1] = ~(known & (state == SOLVED) & fit.factor.can_estimate(row, fit.weight))
        values[lacking] = variances[lacking] = robust[lacking[: len(robust)]] = np.nan

        inverse = np.empty((0, count))
        if self.variance == "local":
            inverse = np.square(fit.factor.forward(contrasts[:, :-1])).sum(axis=0)
        local_rss = fit.local_rss if model.family.linear else np.zeros(count)
        leverage = np.square(fit.factor.forward(row)).sum(axis=0)
        collinear = np.empty((count, 0))
        if diagnosed and model.family.linear and not self.global_part:
            levels = (slice(model.local.levels),) * 2
            collinear = collinearity(fit.gram[levels], fit.sandwich[levels], fit.centre, model.local.spread)
        return Estimates(
            values[:-1].T,
            variances[:-1].T,
            values[-1],
            variances[-1],
            state,
            leverage,
            local_rss,
            inverse.T,
            robust.T,
            collinear,
        )

    def _variances(self, fit: LocalFit, contrasts: Array, loadings: Array) -> tuple[Array, Array]:
        """Return the model-based variances, and the robust ones if they are asked for.

        Each value is c'Cy + d'a, where d is its loading on the global coefficients a, less c'CG.
        """
        global_part, width, local = self.global_part, loadings.shape[1], np.r_[self.model.varies, True]
        solved, regressed = fit.factor.solve(contrasts), np.einsum("icn,ign->cgn", contrasts, fit.extras)
        net = loadings.copy()
        net[local] -= regressed[:, :width]
        moved = np.einsum("gh,cgn->chn", global_part.gain, net) if global_part else net

        def total(part: Array, cross: Array, carried: Array) -> Array:
            variances = np.einsum("cgn,cgn->cn", moved, np.einsum("gh,chn->cgn", carried, moved))
            variances[local] += part + 2 * np.einsum("cgn,cgn->cn", moved[local], cross)
            return variances

        nothing = np.empty((0, len(fit.window)))
        clustered = nothing
        if self.clusters:
            clustered = total(*self.clusters.variances_of(fit, solved), self.clusters.carried_squares)
            if self.variance != "robust":
                return clustered, nothing
        carried = global_part.carried_squares if global_part else np.empty((0, 0))
        return total(fit.unit_variances(solved), regressed[:, width:], carried), clustered
