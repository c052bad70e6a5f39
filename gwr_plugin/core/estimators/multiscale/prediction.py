"""A multiscale model anywhere: each coefficient is its term's smoother there, applied to its partial residuals."""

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
from ..gwr.solving.estimates import LEAST_WEIGHT, OUT_OF_REACH, Estimates
from .probes import Answers
from .smoother import reciprocal
from .solving import TermFit


@dataclass(frozen=True)
class FittedTerm:
    """Its arrays are times the root of the working weight."""

    x: Array
    partial: Array
    base: float
    bandwidth: float
    exact: Neighbourhoods
    grouping: Grouping | None

    def smoothed_at(self, targets: Points, products: Sequence[tuple[Array, Array]], ticker: Ticker) -> list[Array]:
        """For each pair of a column and a matrix, Σ w column × matrix / Σ w x², on any grouping."""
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
class Spread:
    """How the coefficients answer errors, from the model's answers to probes.

    Smoothing `guides` times the errors moves a coefficient in nearly the same way, and with a variance that is
    known. So the probes need estimate only what is left.
    """

    answers: Answers
    exact: bool
    guides: Array  # (term, observation)
    guide_squares: Array  # the variances of guide times error

    def rows(self, term: FittedTerm, index: int, targets: Points, ticker: Ticker) -> tuple[Array, Array]:
        """(target, probe): the coefficient's answers, and its guide's where they are not exact."""
        products = [
            (term.x, self.answers.partials[index]),
            *([(self.guides[index], self.answers.probes)] if not self.exact else []),
        ]
        answers, *guided = term.smoothed_at(targets, products, ticker)
        return answers, guided[0] if guided else answers[:, :0]


def guided_variances(answers: Array, guided: Array, guide_variances: Array) -> Array:
    """The mean square of each row of `answers`, with the part along its guide put right."""
    squares = np.mean(np.square(answers), axis=1)
    if not guided.size:
        return squares
    guide_squares = np.mean(np.square(guided), axis=1)
    slopes = np.nan_to_num(ratio(np.mean(answers * guided, axis=1), guide_squares))
    return squares + np.square(slopes) * (guide_variances - guide_squares)


@dataclass(frozen=True)
class MultiscalePredictor:
    terms: Sequence[FittedTerm]
    spread: Spread | None = None  # without it there are no variances
    robust: Spread | None = None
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
        coefficients, guide_variances, robust_guide_variances = np.empty((3, len(self.terms), count))
        for index, term in enumerate(self.terms):
            sums = self._own_sums(around, index, ticker)
            inverse = reciprocal(sums[:, 1], term.x)
            coefficients[index] = np.where(inverse > 0, term.base + sums[:, 2] * inverse, np.nan)
            guide_variances[index], robust_guide_variances[index] = sums[:, 3:].T * inverse**2
            reached &= sums[:, 0] > LEAST_WEIGHT
        coefficients[:, ~reached] = np.nan
        release_freed_memory()

        def variances_by(spread: Spread | None, known: Array) -> Array:
            found = np.full((len(self.terms) + 1, count), np.nan)
            if spread:
                at_once = max(FEWEST_ROWS_AT_ONCE, BATCH_NUMBERS // (2 * spread.answers.probes.shape[1]))
                for rows in ticker.each(spans(count, at_once)):
                    targets = around.targets if count <= at_once else Points(around.targets.positions[rows])
                    found[:, rows] = self._variances(spread, targets, x[rows], known[:, rows], ticker)
            found[:-1][np.isnan(coefficients)] = np.nan
            return found.T

        variances, unasked, nothing = variances_by(self.spread, guide_variances), np.empty((count, 0)), np.zeros(count)
        robust = variances_by(self.robust, robust_guide_variances) if self.robust else unasked
        eta = np.where(x == 0, 0.0, x * coefficients.T).sum(axis=1)
        state = np.where(reached, SOLVED, OUT_OF_REACH)
        return Estimates(
            coefficients.T, variances[:, :-1], eta, variances[:, -1], state, nothing, nothing, unasked, robust
        )

    def _own_sums(self, around: Neighbourhoods, index: int, ticker: Ticker) -> Array:
        """Σ w, Σ w x² and Σ w x r; then Σ w² × the guide's squares, for either kind of errors."""
        term = self.terms[index]
        guides = [
            spread.guide_squares[index] if spread else np.zeros(len(term.x)) for spread in (self.spread, self.robust)
        ]
        columns = np.column_stack([*guides, np.ones(len(term.x)), np.square(term.x), term.x * term.partial])

        def work(window: Window) -> Array:
            sums = kernel_sums(window, columns.__getitem__, index, squared=len(guides))
            return np.hstack([sums.plain[0, :, len(guides) :], sums.squared[0]])

        return np.concatenate(list(around.map(work, term.bandwidth, ticker)))

    def _variances(self, spread: Spread, targets: Points, x: Array, guide_variances: Array, ticker: Ticker) -> Array:
        """Each term's, and last that of η."""
        variances, eta = [], np.zeros((len(targets), spread.answers.probes.shape[1]))
        for index, term in enumerate(self.terms):
            answers, guided = spread.rows(term, index, targets, ticker)
            eta += x[:, index, None] * answers
            variances.append(guided_variances(answers, guided, guide_variances[index]))
        return np.array([*variances, np.mean(np.square(eta), axis=1)])
