"""Score tests of variance components (Lin 1997): whether a field's effect varies or changes, and whether it has any.

A statistic is Σ dⱼuⱼ² for the scores u of `null_scores.py` and a prior spectrum d. Where several statistics are tried,
the most extreme is kept, in the data and in every null draw alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..arrays import TINY, Array, ratio
from ..engine.runtime.ticker import Ticker
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.interaction import Interaction
from ..estimators.smooth.terms.term import ModelTerm
from ..estimators.smooth.terms.time_varying import TimeVaryingCoefficient
from ..estimators.smooth.terms.varying_coefficient import VaryingCoefficient, matern_spectra
from ..linear_algebra import product
from .null_scores import NullScores, Scores

TESTED_SPECTRA = ((1, 3.5), (1, 1.5), (20, 2))  # as in the model's priors: a broad trend, a mixture, and patches
TESTED_DIMENSION = 80  # eigenfunctions of each surface: finer variation shows in these too
EFFECT_SHARES = (0.7, 0.15, 0.15)  # of the level of the test of any effect: for the mean slope, the curve, the surface
CLOSE_CALL_P, BEYOND_DOUBT_Z = 0.12, 5.0  # a p value above the first, or a statistic above the second, needs no refit
CLOSE_CALL_DRAWS = 9999  # at least, so that Monte Carlo error does not decide it
POWER, POWER_DRAWS, TREND_DIRECTIONS = 0.8, 1000, 8
MOST_WIDENING = 2.0  # beyond it a few residuals rule the draws, whose tails then stop growing with their variance
PLANTED_SIZES = np.geomspace(0.3, 100, 60)  # in standard errors of a trend's own size


class TestResult(NamedTuple):
    p: float
    largest: float  # the data's statistic, in standard deviations of the null draws
    detectable: Mapping[int, float] = {}  # by design column, in the design's units
    differs_by_place: bool = False  # of a change over time: whether that form of it fits best


Judge = Callable[[Scores, Array], TestResult]  # from the scores, and their observed values followed by null draws


class ScoreTests:
    def __init__(self, posterior: Posterior, draws: int, ticker: Ticker) -> None:
        self._model, self._working, self._draws = posterior.model, posterior.working, draws
        self._null = NullScores(self._working, ticker)

    def variation(self, field: str, level: float, ticker: Ticker) -> TestResult:
        """Test whether a field's effect varies. `level` is the p value at which it would be found to."""
        surface = self._surface(field)
        if surface is None:
            return TestResult(np.nan, np.nan)
        dimensions = np.minimum(surface.dimensions, TESTED_DIMENSION)
        weights, ends = _spectra(dimensions), np.cumsum(dimensions)

        def judge(scores: Scores, values: Array) -> TestResult:
            squares = product(weights, np.square(values))
            standardised = _Standardiser(squares[:, 1:])
            largest = standardised(squares).max(axis=0)
            critical, detectable, own = np.quantile(largest[1:], 1 - level), {}, surface.standardisation
            for column, scale, dimension, end in zip(own.columns.tolist(), own.scale, dimensions, ends):
                trends = np.zeros((len(values), TREND_DIRECTIONS))
                trends[end - dimension : end] = self._trends(dimension)
                size = _detectable_size(scores, values[:, 1 : 1 + POWER_DRAWS], trends, weights, standardised, critical)
                detectable[column] = size * self._working.response_scale / scale
            return TestResult(_monte_carlo_p(largest), largest[0], detectable)

        return self._tested([surface], judge, ticker)

    def change(self, field: str, ticker: Ticker) -> TestResult:
        """Test whether a field's effect changes over time, everywhere alike or differently by place."""
        course = self._course(field)
        if course is None:
            return TestResult(np.nan, np.nan)
        weights = course.for_each_column(list(course.basis.spectra))

        def judge(_: Scores, values: Array) -> TestResult:
            squares = product(weights, np.square(values))
            each = _Standardiser(squares[:, 1:])(squares)
            largest = each.max(axis=0)
            return TestResult(_monte_carlo_p(largest), largest[0], differs_by_place=each[-1, 0] == largest[0])

        return self._tested([course], judge, ticker)

    def effect(self, field: str, ticker: Ticker) -> TestResult:
        """Test whether a field has any effect of its own: through its fixed effects, its curve, or its surface."""
        surface, course = self._surface(field), self._course(field)
        own = [term for term in self._model.terms if term.fields == (field,) and term is not course]
        fixed = [term for term in own if term.prior_spectra is None]
        penalised = [term for term in own if term.prior_spectra is not None and term is not surface]
        weights = _spectra(np.minimum(surface.dimensions if surface else [0], TESTED_DIMENSION))

        def judge(_: Scores, values: Array) -> TestResult:
            levels, bends, varying = np.split(values, np.cumsum([sum(map(len, fixed)), sum(map(len, penalised))]))
            surprise, largest = [], []
            statistics = _chi_square(levels), _chi_square(bends), product(weights, varying**2)
            for share, squares in zip(EFFECT_SHARES, statistics):
                if squares.any():
                    z = _Standardiser(squares[:, 1:])(squares).max(axis=0)
                    surprise.append(np.log(share) - log_ndtr((z[1:].mean() - z) / z[1:].std()))
                    largest.append(z[0])
            return TestResult(_monte_carlo_p(np.max(surprise, axis=0)), max(largest))

        # A field with no effect has no interactions or course in time either, so they leave the null model too.
        shared = [term for term in self._model.terms_of_fields([field]) if len(term.fields) > 1 or term is course]
        return self._tested([*fixed, *penalised, *filter(None, [surface])], judge, ticker, shared)

    def interaction(self, term: Interaction) -> float:
        """Return the p value of an interaction, whose one score is about normal."""
        scores = self._null.as_fitted(self._model.columns_of(term), np.zeros(1, int))
        if scores is None:
            return np.nan
        variance = np.square(scores.normal_factor).sum() + np.square(scores.contributions).sum()
        return float(2 * ndtr(-abs(scores.observed[0]) / np.sqrt(max(variance, TINY))))

    def _surface(self, field: str) -> VaryingCoefficient | None:
        return next((term for term in self._model.terms_of_kind(VaryingCoefficient) if field in term.fields), None)

    def _course(self, field: str) -> TimeVaryingCoefficient | None:
        return next((term for term in self._model.terms_of_kind(TimeVaryingCoefficient) if field in term.fields), None)

    def _tested(
        self, terms: Sequence[ModelTerm], judge: Judge, ticker: Ticker, also_removed: Sequence[ModelTerm] = ()
    ) -> TestResult:
        """Judge the scores of these terms. A close call is judged again, after a refit and with more draws."""
        columns = self._model.columns_of(*terms, *also_removed)
        kept = np.flatnonzero(np.concatenate([_is_in_statistic(term) for term in terms]))
        scores = self._null.as_fitted(columns, kept)
        if scores is None:
            return TestResult(np.nan, np.nan)
        first = judge(scores, scores.with_draws(self._draws, ticker))
        if first.p > CLOSE_CALL_P or first.largest > BEYOND_DOUBT_Z:
            return first
        scores = self._null.refitted(columns, kept, ticker) or scores
        return judge(scores, scores.with_draws(max(self._draws, CLOSE_CALL_DRAWS), ticker))

    def _trends(self, dimension: int) -> Array:
        """Return half a cosine wave across the map, with the variance 1, as (eigenfunction, direction)."""
        positions, basis = self._working.rows.positions, self._working.rows.spatial_basis[:, :dimension]
        centred = positions - positions.mean(axis=0)
        angles = np.pi * (np.arange(TREND_DIRECTIONS) + 0.5) / TREND_DIRECTIONS
        along = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ [np.cos(angles), np.sin(angles)]
        waves = np.cos(np.pi * (along - along.min(axis=0)) / np.ptp(along, axis=0))
        return product(basis.T, waves / waves.std(axis=0)) / len(waves)


class _Standardiser:
    """Wilson and Hilferty's cube root, which makes sums of squares nearly normal, so that they can be compared."""

    def __init__(self, null: Array) -> None:
        roots = np.cbrt(null)
        self._mean, self._deviation = roots.mean(axis=1, keepdims=True), roots.std(axis=1, keepdims=True)

    def __call__(self, squares: Array) -> Array:
        return (np.cbrt(squares) - self._mean) / np.maximum(self._deviation, TINY)


def _is_in_statistic(term: ModelTerm) -> Array:
    if isinstance(term, VaryingCoefficient):
        return np.concatenate([np.arange(dimension) < TESTED_DIMENSION for dimension in term.dimensions])
    return np.ones(len(term), bool)


def _spectra(dimensions: Array) -> Array:
    return np.hstack([matern_spectra(TESTED_SPECTRA, dimension) for dimension in dimensions])


def _chi_square(scores: Array) -> Array:
    """Return one row of sums of squares, in which each score is scaled by its own null variance."""
    return np.nansum(ratio(np.square(scores), scores[:, 1:].var(axis=1, keepdims=True)), axis=0, keepdims=True)


def _monte_carlo_p(statistics: Array) -> float:
    """Return the share of statistics that are as large as the first, which is the data's own."""
    return float(np.mean(statistics >= statistics[0]))


def _detectable_size(
    scores: Scores, null: Array, trends: Array, weights: Array, standardised: _Standardiser, critical: float
) -> float:
    """Return the size of the `trends` at which the test has the wanted power, by adding them to the null draws."""
    shifts = product(scores.information, trends)[:, np.arange(null.shape[1]) % trends.shape[1]]
    constant, linear, quadratic = (product(weights, part) for part in (null**2, 2 * null * shifts, shifts**2))
    sizes = PLANTED_SIZES * np.sqrt(constant[0].mean() / max(quadratic[0].mean(), TINY))
    # A trend is in the null model's residuals too, and so widens the bootstrap that it is judged against.
    left = scores.residual_columns
    in_residuals = product(np.square(product(left, trends)).mean(axis=1), np.square(left))
    widening = (weights @ in_residuals / constant.mean(axis=1))[:, None]
    squares = (
        np.maximum(constant + size * linear + size**2 * quadratic, 0)
        / np.minimum(1 + size**2 * widening, MOST_WIDENING)
        for size in sizes
    )
    power = np.maximum.accumulate([np.mean(standardised(planted).max(axis=0) > critical) for planted in squares])
    return float(np.interp(POWER, power, sizes)) if power[-1] >= POWER else np.inf
