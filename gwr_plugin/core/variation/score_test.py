"""Score tests on the smooth model: whether a field's effect varies, and whether it has any.

The null draws give each whitened residual a random sign, and add the model's other parts, drawn from their priors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..arrays import TINY, Array, ratio, spans
from ..engine.runtime.ticker import Ticker
from ..estimators.smooth.priors import Posterior, matern_spectra, updated_priors
from ..linear_algebra import positive_definite_inverse, product, quadratic_forms
from .reference_model import ReferenceModel

# As in the model's priors: a broad trend, a mixture of scales, and patches.
TESTED_SPECTRA = ((1, 3.5), (1, 1.5), (20, 2))
# How the level of the test of any effect is shared among the mean slope, the curve and the surface.
EFFECT_SHARES = (0.7, 0.15, 0.15)
CLOSE_CALL, BEYOND_DOUBT = 0.15, 7.0  # a p value above the first, or a statistic above the second, needs no refit
DRAWS_AT_ONCE = 1000
HIGHEST_LEVERAGE = 0.9
LEAST_INFORMATION = 1e-9  # of what the columns would have alone
POWER, TREND_DIRECTIONS = 0.8, 8
MOST_WIDENING = 2.0  # beyond it a few residuals rule the draws, whose tails then stop growing with their variance
PLANTED_SIZES = np.geomspace(0.3, 100, 60)  # in standard errors of a trend's own size


@dataclass(frozen=True)
class Scores:
    """Of some columns, in the model without them."""

    values: Array  # (column, the data and then the null draws)
    information: Array
    left: Array  # (observation, column): what the null model leaves of them


class _Smoothed(NamedTuple):
    """The whitened model under some prior variances."""

    variances: Array
    posterior: Posterior
    residuals: Array
    leverage: Array


class TestResult(NamedTuple):
    p: float
    largest: float  # the data's statistic, in standard deviations of the null draws
    detectable: Sequence[float] = ()  # for each term, in the design's units


class ScoreTests:
    def __init__(self, model: ReferenceModel, draws: int, seed: int) -> None:
        self._model, self._solution, self._draws, self._seed = model, model.solution, draws, seed
        self._columns = self._solution.matrix.combined(self._solution.whitener)
        self._as_fitted = self._under(self._solution.variances)

    def variation(self, terms: Sequence[int], level: float, ticker: Ticker) -> TestResult:
        """`level` is the p value at which an effect would be found to vary."""
        layout = self._solution.layout
        columns = np.concatenate([layout.surface_columns[term] for term in terms])
        weights = _spectra([layout.sizes[term] for term in terms])

        def judge(scores: Scores) -> TestResult:
            squares = product(weights, np.square(scores.values))
            standardised = _Standardiser(squares[:, 1:])
            largest = standardised(squares).max(axis=0)
            critical, detectable = np.quantile(largest[1:], 1 - level), []
            for term in terms:
                trends = np.zeros((len(columns), TREND_DIRECTIONS))
                trends[np.isin(columns, layout.surface_columns[term])] = self._trends(layout.sizes[term])
                size = _found_four_times_in_five(scores, trends, weights, standardised, critical)
                detectable.append(size * self._solution.unit / layout.scale[term])
            return TestResult(_share_as_large(largest), largest[0], detectable)

        return self._tested(columns, judge, ticker)

    def effect(self, terms: Sequence[int], ticker: Ticker) -> TestResult:
        layout = self._solution.layout
        products = [column for pair, column in self._model.interactions.items() if set(pair) & set(terms)]
        curves = [column for term in terms for column in layout.curve_columns.get(term, ())]
        parts = [
            list(terms),
            [*curves, *products],
            [column for term in terms for column in layout.surface_columns[term]],
        ]
        weights = _spectra([layout.sizes[term] for term in terms])

        def judge(scores: Scores) -> TestResult:
            levels, bends, varying = np.split(scores.values, np.cumsum([len(part) for part in parts[:2]]))
            surprise, largest = [], []
            statistics = _chi_square(levels), _chi_square(bends), product(weights, varying**2)
            for share, squares in zip(EFFECT_SHARES, statistics):
                if squares.any():
                    z = _Standardiser(squares[:, 1:])(squares).max(axis=0)
                    surprise.append(np.log(share) - log_ndtr((z[1:].mean() - z) / z[1:].std()))
                    largest.append(z[0])
            return TestResult(_share_as_large(np.max(surprise, axis=0)), max(largest))

        return self._tested(np.array([column for part in parts for column in part]), judge, ticker)

    def _tested(self, columns: Array, judge: Callable[[Scores], TestResult], ticker: Ticker) -> TestResult:
        """What these columns took by chance, the other parts lack. So those are refitted for a close call."""
        scores = self._scores(columns, self._as_fitted, ticker) if len(columns) else None
        if scores is None:
            return TestResult(np.nan, np.nan)
        first = judge(scores)
        if first.p > CLOSE_CALL or first.largest > BEYOND_DOUBT:
            return first
        solution, variances = self._solution, self._solution.variances.copy()
        others = [sizes.block for sizes in solution.sizes if sizes.block.columns[0] not in columns]
        variances[columns] = LEAST_INFORMATION / solution.gram.diagonal().max()
        refitted = updated_priors(solution.gram, solution.moments, variances, others, solution.errors.size, ticker)[0]
        refitted[columns] = solution.variances[columns]
        return judge(self._scores(columns, self._under(refitted), ticker) or scores)

    def _under(self, variances: Array) -> _Smoothed:
        solution = self._solution
        posterior = Posterior.of(solution.gram, solution.moments, variances)
        residuals = solution.whitener @ solution.working - self._columns @ posterior.mean
        leverage = quadratic_forms(self._columns, posterior.covariance)
        return _Smoothed(variances, posterior, residuals, leverage)

    def _scores(self, columns: Array, whole: _Smoothed, ticker: Ticker) -> Scores | None:
        """The model without these columns follows from the `whole` one. None if it leaves nothing of them."""
        solution, covariance = self._solution, whole.posterior.covariance
        their_covariance = covariance[np.ix_(columns, columns)]
        precision = positive_definite_inverse(their_covariance)
        regression = product(covariance[:, columns], precision)
        information = precision - np.diag(1 / whole.variances[columns])
        if np.trace(information) <= LEAST_INFORMATION * max(solution.gram.diagonal()[columns].sum(), 1.0):
            return None
        left = product(self._columns, regression)  # what the null model leaves of the columns
        leverage = whole.leverage - quadratic_forms(left, their_covariance)
        residuals = whole.residuals + left @ whole.posterior.mean[columns]
        by_sign = (left * (residuals / np.sqrt(1 - leverage.clip(0, HIGHEST_LEVERAGE)))[:, None]).astype(np.float32)
        by_prior = np.delete(regression / np.sqrt(whole.variances)[:, None], columns, axis=0)
        random, values = np.random.default_rng(self._seed), [(regression.T @ solution.moments)[:, None]]
        for some in spans(self._draws, DRAWS_AT_ONCE):
            ticker.tick()
            count = some.stop - some.start
            bits = np.unpackbits(random.integers(0, 1 << 8, (len(left), -(-count // 8)), np.uint8), axis=1, count=count)
            flipped = 2 * product(by_sign.T, bits.astype(np.float32)) - by_sign.sum(axis=0)[:, None]
            values.append(flipped + product(by_prior.T, random.standard_normal((len(by_prior), count))))
        return Scores(np.hstack(values), information, left)

    def _trends(self, size: int) -> Array:
        """(function, direction): half a cosine wave across the map, with the deviation 1 over the features."""
        positions, functions = self._solution.design.points.positions, self._solution.matrix.functions[:, :size]
        centred = positions - positions.mean(axis=0)
        angles = np.pi * (np.arange(TREND_DIRECTIONS) + 0.5) / TREND_DIRECTIONS
        along = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ [np.cos(angles), np.sin(angles)]
        waves = np.cos(np.pi * (along - along.min(axis=0)) / np.ptp(along, axis=0))
        return product(functions.T, waves / waves.std(axis=0)) / len(waves)


class _Standardiser:
    """The cube root of a sum of squares is nearly normal, so that statistics of any spectrum can be compared."""

    def __init__(self, null: Array) -> None:
        roots = np.cbrt(null)
        self._mean, self._deviation = roots.mean(axis=1, keepdims=True), roots.std(axis=1, keepdims=True)

    def __call__(self, squares: Array) -> Array:
        return (np.cbrt(squares) - self._mean) / np.maximum(self._deviation, TINY)


def _spectra(sizes: Sequence[int]) -> Array:
    return np.hstack([matern_spectra(TESTED_SPECTRA, size) for size in sizes])


def _chi_square(scores: Array) -> Array:
    """One row, in which each score counts by its own null variance."""
    return np.nansum(ratio(np.square(scores), scores[:, 1:].var(axis=1, keepdims=True)), axis=0, keepdims=True)


def _share_as_large(statistics: Array) -> float:
    """The first is the data's, and counts among the draws."""
    return float(np.mean(statistics >= statistics[0]))


def _found_four_times_in_five(
    scores: Scores, trends: Array, weights: Array, standardised: _Standardiser, critical: float
) -> float:
    """The size at which the null draws, each with one of the `trends` added, are found that often."""
    null = scores.values[:, 1 : 1 + DRAWS_AT_ONCE]
    shifts = product(scores.information, trends)[:, np.arange(null.shape[1]) % trends.shape[1]]
    constant, linear, quadratic = (product(weights, part) for part in (null**2, 2 * null * shifts, shifts**2))
    sizes = PLANTED_SIZES * np.sqrt(constant[0].mean() / max(quadratic[0].mean(), TINY))
    # A trend is in the residuals too, and so widens the draws that it is judged against.
    in_residuals = product(np.square(product(scores.left, trends)).mean(axis=1), np.square(scores.left))
    widening = (weights @ in_residuals / constant.mean(axis=1))[:, None]
    squares = (
        np.maximum(constant + size * linear + size**2 * quadratic, 0)
        / np.minimum(1 + size**2 * widening, MOST_WIDENING)
        for size in sizes
    )
    power = np.maximum.accumulate([np.mean(standardised(planted).max(axis=0) > critical) for planted in squares])
    return float(np.interp(POWER, power, sizes)) if power[-1] >= POWER else np.inf
