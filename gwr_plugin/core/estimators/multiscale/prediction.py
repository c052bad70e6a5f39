"""Multiscale GWR's coefficients and their variances at any place.

A coefficient is its term's smoother there, Σ w x r / Σ w x², applied to the final partial residuals r. Its variance is
the mean square of that figure over the probes, with a control variate where the probes are random.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import BATCH_NUMBERS, FEWEST_ROWS_AT_ONCE, Array, ratio, spans
from ...engine.neighbours.grouping import Grouping
from ...engine.neighbours.points import Points
from ...engine.neighbours.weighting import Neighbourhoods
from ...engine.neighbours.windows import Window
from ...engine.runtime.memory import release_freed_memory
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.newton import SOLVED
from ...engine.sums.kernel_sums import kernel_sums
from ..gwr.solving.estimates import LEAST_TOTAL_WEIGHT, OUT_OF_REACH, Estimates
from .probes import ProbeFits
from .smoother import reciprocal
from .solving import TermFit


@dataclass(frozen=True)
class FittedTerm:
    """One term's column and partial residuals, both times the root of the working weight, with its kernel."""

    x: Array
    partial: Array
    base: float
    bandwidth: float
    exact: Neighbourhoods
    grouping: Grouping | None

    def smoothed_at(self, targets: Points, products: Sequence[tuple[Array, Array]], ticker: Ticker) -> list[Array]:
        """Return Σ w column × matrix / Σ w x² for each pair of a column and a matrix, on any grouping."""
        unit, width = float(np.abs(self.x).max()) or 1.0, products[0][1].shape[1]
        values = np.empty((len(self.x), 1 + len(products) * width), np.float32)  # half the memory
        values[:, 0] = np.square(self.x / unit)
        for start, (column, matrix) in zip(range(1, values.shape[1], width), products):
            np.multiply((column / unit).astype(np.float32)[:, None], matrix, out=values[:, start : start + width])
        grouping = self.grouping
        neighbourhoods = grouping.neighbourhoods if grouping else self.exact
        if targets is not neighbourhoods.targets:  # whose radii are known
            neighbourhoods = Neighbourhoods(neighbourhoods.weighting, neighbourhoods.sources, targets)
        sums = neighbourhoods.sums(
            grouping.add_up(values) if grouping else values,
            grouping.bandwidth(self.bandwidth) if grouping else self.bandwidth,
            ticker,
        )
        return np.split(sums[:, 1:] * (reciprocal(sums[:, :1], self.x / unit) / unit), len(products), axis=1)


@dataclass(frozen=True)
class Sensitivity:
    """The change of the coefficients with the errors, as the model's fits of probes show it.

    Smoothing `controls` times the errors changes a coefficient in nearly the same way, and with a known variance. That
    is a control variate, so the probes need estimate only what is left.
    """

    probe_fits: ProbeFits
    exact: bool
    controls: Array  # (term, observation)
    control_squares: Array  # the variances of control times error

    def rows(self, term: FittedTerm, index: int, targets: Points, ticker: Ticker) -> tuple[Array, Array]:
        """Return each probe's change of the coefficient, and of any control variate, as (target, probe)."""
        products = [
            (term.x, self.probe_fits.partials[index]),
            *([(self.controls[index], self.probe_fits.probes)] if not self.exact else []),
        ]
        changes, *control_changes = term.smoothed_at(targets, products, ticker)
        return changes, control_changes[0] if control_changes else changes[:, :0]


def controlled_variances(changes: Array, control_changes: Array, control_variances: Array) -> Array:
    """Return the mean square of each row of `changes`, corrected by the control variate's known variance."""
    squares = np.mean(np.square(changes), axis=1)
    if not control_changes.size:
        return squares
    control_squares = np.mean(np.square(control_changes), axis=1)
    slopes = np.nan_to_num(ratio(np.mean(changes * control_changes, axis=1), control_squares))
    return squares + np.square(slopes) * (control_variances - control_squares)


@dataclass(frozen=True)
class MultiscalePredictor:
    terms: Sequence[FittedTerm]
    sensitivity: Sensitivity | None = None  # without it there are no variances
    robust: Sensitivity | None = None
    errors: Array = field(default_factory=lambda: np.empty(0))  # with each location left out

    @classmethod
    def of(cls, fitted: TermFit) -> MultiscalePredictor:
        columns = zip(fitted.design.x.T, fitted.partials, fitted.base.tolist(), fitted.kernels)
        return cls(
            [
                FittedTerm(x * fitted.roots, partial, base, kernel.bandwidth, kernel.exact, kernel.grouping)
                for x, partial, base, kernel in columns
            ]
        )

    def location_errors(self, ticker: Ticker) -> Array:
        return self.errors

    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates:
        count, reached = len(x), np.ones(len(x), bool)
        coefficients, control_variances, robust_control_variances = np.empty((3, len(self.terms), count))
        for index, term in enumerate(self.terms):
            sums = self._own_sums(around, index, ticker)
            inverse = reciprocal(sums[:, 1], term.x)
            coefficients[index] = np.where(inverse > 0, term.base + sums[:, 2] * inverse, np.nan)
            control_variances[index], robust_control_variances[index] = sums[:, 3:].T * inverse**2
            reached &= sums[:, 0] > LEAST_TOTAL_WEIGHT
        coefficients[:, ~reached] = np.nan
        release_freed_memory()  # what the sums freed would otherwise add to the variances' peak

        def variances_by(sensitivity: Sensitivity | None, known: Array) -> Array:
            found = np.full((len(self.terms) + 1, count), np.nan)
            if sensitivity:
                at_once = max(FEWEST_ROWS_AT_ONCE, BATCH_NUMBERS // (2 * sensitivity.probe_fits.probes.shape[1]))
                for rows in ticker.each(spans(count, at_once)):
                    targets = around.targets if count <= at_once else Points(around.targets.positions[rows])
                    found[:, rows] = self._variances(sensitivity, targets, x[rows], known[:, rows], ticker)
            found[:-1][np.isnan(coefficients)] = np.nan
            return found.T

        unasked, nothing = np.empty((count, 0)), np.zeros(count)
        variances = variances_by(self.sensitivity, control_variances)
        robust = variances_by(self.robust, robust_control_variances) if self.robust else unasked
        eta = np.where(x == 0, 0.0, x * coefficients.T).sum(axis=1)
        state = np.where(reached, SOLVED, OUT_OF_REACH)
        return Estimates(
            coefficients.T, variances[:, :-1], eta, variances[:, -1], state, nothing, nothing, unasked, robust
        )

    def _own_sums(self, around: Neighbourhoods, index: int, ticker: Ticker) -> Array:
        """Return Σ w, Σ w x², Σ w x r, and the sums of `control_squares` under w² for both kinds of variance."""
        term = self.terms[index]
        controls = [
            sensitivity.control_squares[index] if sensitivity else np.zeros(len(term.x))
            for sensitivity in (self.sensitivity, self.robust)
        ]
        columns = np.column_stack([*controls, np.ones(len(term.x)), np.square(term.x), term.x * term.partial])

        def work(window: Window) -> Array:
            sums = kernel_sums(window, columns.__getitem__, index, squared=len(controls))
            return np.hstack([sums.plain[0, :, len(controls) :], sums.squared[0]])

        return np.concatenate(list(around.map(work, term.bandwidth, ticker)))

    def _variances(
        self, sensitivity: Sensitivity, targets: Points, x: Array, control_variances: Array, ticker: Ticker
    ) -> Array:
        """Return the variance of each term's coefficient, and last that of η."""
        variances, eta = [], np.zeros((len(targets), sensitivity.probe_fits.probes.shape[1]))
        for index, term in enumerate(self.terms):
            changes, control_changes = sensitivity.rows(term, index, targets, ticker)
            eta += x[:, index, None] * changes
            variances.append(controlled_variances(changes, control_changes, control_variances[index]))
        return np.array([*variances, np.mean(np.square(eta), axis=1)])
