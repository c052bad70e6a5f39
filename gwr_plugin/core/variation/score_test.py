"""Score tests of variance components (Lin 1997): whether a field's effect varies, and whether it has any.

The scores u are the tested columns' products with the residuals of the model without them, and a statistic is Σ dⱼuⱼ²
for a prior spectrum d. The null draws give each whitened residual a random sign, as in the wild bootstrap, and add the
model's other terms, drawn from their priors.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..arrays import TINY, Array, ratio, spans
from ..engine.runtime.ticker import Ticker
from ..estimators.smooth.normal import Normal
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.varying_coefficient import VaryingCoefficient, matern_spectra
from ..estimators.smooth.variance_components import update_variance_components
from ..linear_algebra import positive_definite_inverse, product, quadratic_forms

# As in the model's priors: a broad trend, a mixture of scales, and patches.
TESTED_SPECTRA = ((1, 3.5), (1, 1.5), (20, 2))
# How the level of the test of any effect is shared among the mean slope, the curve and the surface.
EFFECT_SHARES = (0.7, 0.15, 0.15)
CLOSE_CALL, BEYOND_DOUBT = 0.15, 7.0  # a p value above the first, or a statistic above the second, needs no refit
DRAWS_AT_ONCE = 1000
HIGHEST_LEVERAGE = 0.9
LEAST_INFORMATION_SHARE = 1e-9  # of what the columns would have alone
POWER, TREND_DIRECTIONS = 0.8, 8
MOST_WIDENING = 2.0  # beyond it a few residuals rule the draws, whose tails then stop growing with their variance
PLANTED_SIZES = np.geomspace(0.3, 100, 60)  # in standard errors of a trend's own size


@dataclass(frozen=True)
class Scores:
    """The scores of some columns, in the model without them."""

    values: Array  # (column, the data and then the null draws)
    information: Array
    left: Array  # (observation, column): what the null model leaves of them


class _Smoothed(NamedTuple):
    """The whitened model under some prior variances."""

    variances: Array
    posterior: Normal
    residuals: Array
    leverage: Array


class TestResult(NamedTuple):
    p: float
    largest: float  # the data's statistic, in standard deviations of the null draws
    detectable: Mapping[int, float] = {}  # by design column, in the design's units


class ScoreTests:
    def __init__(self, posterior: Posterior, draws: int, seed: int) -> None:
        self._model, self._working, self._draws, self._seed = posterior.model, posterior.working, draws, seed
        self._columns = self._working.matrix.premultiplied(self._working.whitener)
        self._as_fitted = self._under(self._working.prior_variances)

    def variation(self, field: str, level: float, ticker: Ticker) -> TestResult:
        """Test whether a field's effect varies. `level` is the p value at which it would be found to."""
        surface = self._surface(field)
        if surface is None:
            return TestResult(np.nan, np.nan)
        columns, weights = self._model.columns_of(surface), _spectra(surface.dimensions)

        def judge(scores: Scores) -> TestResult:
            squares = product(weights, np.square(scores.values))
            standardised = _Standardiser(squares[:, 1:])
            largest = standardised(squares).max(axis=0)
            critical, detectable = np.quantile(largest[1:], 1 - level), {}
            places = surface.by_surface(np.arange(len(surface)))
            for (column, own), scale in zip(places.items(), surface.standardisation.scale):
                trends = np.zeros((len(columns), TREND_DIRECTIONS))
                trends[own] = self._trends(len(own))
                size = _detectable_size(scores, trends, weights, standardised, critical)
                detectable[column] = size * self._working.response_scale / scale
            return TestResult(_monte_carlo_p(largest), largest[0], detectable)

        return self._tested(columns, judge, ticker)

    def effect(self, field: str, ticker: Ticker) -> TestResult:
        """Test whether a field has any effect: through its fixed effects, its other terms, or its surface."""
        terms, surface = [term for term in self._model.terms if field in term.fields], self._surface(field)
        parts = [
            self._model.columns_of(*(term for term in terms if term.prior_spectra is None)),
            self._model.columns_of(*(term for term in terms if term.prior_spectra is not None and term is not surface)),
            self._model.columns_of(*filter(None, [surface])),
        ]
        weights = _spectra(surface.dimensions if surface else [0])

        def judge(scores: Scores) -> TestResult:
            levels, bends, varying = np.split(scores.values, np.cumsum([len(part) for part in parts[:2]]))
            surprise, largest = [], []
            statistics = _chi_square(levels), _chi_square(bends), product(weights, varying**2)
            for share, squares in zip(EFFECT_SHARES, statistics):
                if squares.any():
                    z = _Standardiser(squares[:, 1:])(squares).max(axis=0)
                    surprise.append(np.log(share) - log_ndtr((z[1:].mean() - z) / z[1:].std()))
                    largest.append(z[0])
            return TestResult(_monte_carlo_p(np.max(surprise, axis=0)), max(largest))

        return self._tested(np.concatenate(parts), judge, ticker)

    def _surface(self, field: str) -> VaryingCoefficient | None:
        return next((term for term in self._model.terms_of_kind(VaryingCoefficient) if field in term.fields), None)

    def _tested(self, columns: Array, judge: Callable[[Scores], TestResult], ticker: Ticker) -> TestResult:
        """Judge the scores of these columns.

        For a close call, refit the other variance components without them, and judge again. Those are too small where
        the tested term has absorbed some noise.
        """
        scores = self._scores(columns, self._as_fitted, ticker)
        if scores is None:
            return TestResult(np.nan, np.nan)
        first = judge(scores)
        if first.p > CLOSE_CALL or first.largest > BEYOND_DOUBT:
            return first
        working, variances = self._working, self._working.prior_variances.copy()
        others = [component for component in working.components.values() if component.columns[0] not in columns]
        variances[columns] = LEAST_INFORMATION_SHARE / working.xtwx.diagonal().max()
        error_sd = working.errors.total_sd
        refitted = update_variance_components(working.xtwx, working.xtwz, variances, others, error_sd, ticker)[0]
        refitted[columns] = working.prior_variances[columns]
        return judge(self._scores(columns, self._under(refitted), ticker) or scores)

    def _under(self, variances: Array) -> _Smoothed:
        working = self._working
        posterior = Normal.posterior(working.xtwx, working.xtwz, variances)
        residuals = working.whitener @ working.response - self._columns @ posterior.mean
        leverage = quadratic_forms(self._columns, posterior.covariance)
        return _Smoothed(variances, posterior, residuals, leverage)

    def _scores(self, columns: Array, whole: _Smoothed, ticker: Ticker) -> Scores | None:
        """Return the scores in the `whole` model less these columns, or None if the others leave nothing of them."""
        working, covariance = self._working, whole.posterior.covariance
        their_covariance = covariance[np.ix_(columns, columns)]
        precision = positive_definite_inverse(their_covariance)
        regression = product(covariance[:, columns], precision)
        information = precision - np.diag(1 / whole.variances[columns])
        if np.trace(information) <= LEAST_INFORMATION_SHARE * max(working.xtwx.diagonal()[columns].sum(), 1.0):
            return None
        left = product(self._columns, regression)  # what the null model leaves of the columns
        leverage = whole.leverage - quadratic_forms(left, their_covariance)
        residuals = whole.residuals + left @ whole.posterior.mean[columns]
        by_sign = (left * (residuals / np.sqrt(1 - leverage.clip(0, HIGHEST_LEVERAGE)))[:, None]).astype(np.float32)
        by_prior = np.delete(regression / np.sqrt(whole.variances)[:, None], columns, axis=0)
        random, values = np.random.default_rng(self._seed), [(regression.T @ working.xtwz)[:, None]]
        for some in spans(self._draws, DRAWS_AT_ONCE):
            ticker.tick()
            count = some.stop - some.start
            bits = np.unpackbits(random.integers(0, 1 << 8, (len(left), -(-count // 8)), np.uint8), axis=1, count=count)
            flipped = 2 * product(by_sign.T, bits.astype(np.float32)) - by_sign.sum(axis=0)[:, None]
            values.append(flipped + product(by_prior.T, random.standard_normal((len(by_prior), count))))
        return Scores(np.hstack(values), information, left)

    def _trends(self, size: int) -> Array:
        """Return half a cosine wave across the map, with the variance 1, as (eigenfunction, direction)."""
        positions, functions = self._working.rows.positions, self._working.rows.spatial_basis[:, :size]
        centred = positions - positions.mean(axis=0)
        angles = np.pi * (np.arange(TREND_DIRECTIONS) + 0.5) / TREND_DIRECTIONS
        along = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ [np.cos(angles), np.sin(angles)]
        waves = np.cos(np.pi * (along - along.min(axis=0)) / np.ptp(along, axis=0))
        return product(functions.T, waves / waves.std(axis=0)) / len(waves)


class _Standardiser:
    """Wilson and Hilferty's cube root, which makes sums of squares nearly normal, so that they can be compared."""

    def __init__(self, null: Array) -> None:
        roots = np.cbrt(null)
        self._mean, self._deviation = roots.mean(axis=1, keepdims=True), roots.std(axis=1, keepdims=True)

    def __call__(self, squares: Array) -> Array:
        return (np.cbrt(squares) - self._mean) / np.maximum(self._deviation, TINY)


def _spectra(sizes: Sequence[int]) -> Array:
    return np.hstack([matern_spectra(TESTED_SPECTRA, size) for size in sizes])


def _chi_square(scores: Array) -> Array:
    """Return one row of sums of squares, in which each score is scaled by its own null variance."""
    return np.nansum(ratio(np.square(scores), scores[:, 1:].var(axis=1, keepdims=True)), axis=0, keepdims=True)


def _monte_carlo_p(statistics: Array) -> float:
    """Return the share of statistics that are as large as the first, which is the data's own."""
    return float(np.mean(statistics >= statistics[0]))


def _detectable_size(
    scores: Scores, trends: Array, weights: Array, standardised: _Standardiser, critical: float
) -> float:
    """Return the size of the `trends` at which the test has the wanted power, by adding them to the null draws."""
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
