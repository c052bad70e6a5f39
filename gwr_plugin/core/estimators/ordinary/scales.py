"""How well each kind of outcome predicts: every row's log density under a flexible global model of the other rows.

Densities are of the outcome itself, so a transform's includes its Jacobian (Box and Cox 1964). The errors' size may
change with the fields on any scale, as in the smooth model, and a few odd values can neither sway a fit nor decide.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import betaln, gammaln, logit, ndtr, stdtr

from ...arrays import TINY, Array, ratio, spread_sample
from ...data.design import Design
from ...engine.runtime.monitor import Monitor
from ...engine.solvers.glm import fit_glm
from ...families import AMOUNTS, SHARES, family_named
from ...families.family import Family
from ...families.likelihoods import Likelihood
from ...families.normal_tail import inverse_mills_ratio
from ...linear_algebra import gram, least_squares, product, svd

LEAST_LOG_GAIN, LEAST_GAIN_PER_FEATURE = 4.0, 0.01  # in 2 ln L. Any trifle passes the first on a large layer
CLEAR_GAIN = 2.5  # times that, beyond which one kind is clearly better than another
MOST_ROWS, MOST_LIKELIHOOD_ROWS = 20_000, 4000
ROWS_PER_COLUMN = 5  # at least, for the flexible regression
SQUARED_UP_TO = 3.0  # standard deviations
ROUNDS, ERROR_DF = 8, 8.0  # of reweighting; and of the errors' t distribution
VARIANCE_RIDGE = 10.0  # observations' worth, on the slopes of the log variance
LARGEST_ROW_GAIN = 2.5  # in ln L: no row counts for more
FEWEST_NEGATIVE, NEGATIVE_SHARE = 8, 0.01
HIGHEST_LEVERAGE, RANK_TOLERANCE = 0.8, 1e-8


class Scales:
    """Each method returns the log densities of an evenly spread sample of a design's rows."""

    def __init__(self, design: Design, most_rows: int = MOST_ROWS) -> None:
        rows = spread_sample(len(design), most_rows)
        self.y, self._sides, self._weights = design.y[rows], design.censoring[rows], design.prior_weights[rows]
        fields, places = (_standardised(part) for part in (design.x[rows, 1:], design.points.positions[rows]))
        self._columns = _orthonormal(_flexible_columns(fields, places))
        self._variance_columns = np.c_[np.ones(len(rows)), fields.clip(-SQUARED_UP_TO, SQUARED_UP_TO)]

    @property
    def least_gain(self) -> float:
        return max(LEAST_LOG_GAIN, LEAST_GAIN_PER_FEATURE * len(self.y))

    @cached_property
    def _plain_errors(self) -> tuple[Array, Array]:
        return self._left_out(self.y)

    @property
    def plain(self) -> Array:
        return self._densities(*self._plain_errors)

    @property
    def plain_goes_negative(self) -> bool:
        """Whether the plain scale expects many negative values. Data that have none then refute it."""
        errors, deviation = self._plain_errors
        return bool(ndtr(errors - self.y / deviation).sum() > max(FEWEST_NEGATIVE, NEGATIVE_SHARE * len(errors)))

    @cached_property
    def logged(self) -> Array:
        return self._densities(*self._left_out(np.log(self.y))) - np.log(self.y) * (self._sides == 0)

    def shares(self, whole: float) -> Array:
        """Return those of the beta or the logit-normal distribution, whichever is better. Shares at an end get NaN."""
        is_inside, gaps = (self.y > 0) & (self.y < whole), np.diff(np.unique(np.r_[0, self.y, whole]))
        share = np.clip(self.y, gaps[0] / 2, whole - gaps[-1] / 2) / whole
        mean = self._left_out_means(family_named(SHARES), share)
        precision = max(1 / np.mean(np.square(share - mean) / (mean * (1 - mean))) - 1, 1.0)
        first, second = precision * mean, precision * (1 - mean)
        beta = (first - 1) * np.log(share) + (second - 1) * np.log1p(-share) - betaln(first, second)
        normal = self._densities(*self._left_out(logit(share))) - np.log(share * (1 - share))
        return np.where(is_inside, beta if gain(beta, normal) > 0 else normal, np.nan) - math.log(whole)

    def by_likelihood(self, family: Family) -> Array:
        """Return those of a family with its own likelihood, at that likelihood's best parameters."""
        from scipy.optimize import minimize  # slow to import, and measurements never need it

        mean = self._left_out_means(family_named(AMOUNTS), self.y)
        start = family.likelihood(self.y, mean)

        def densities(likelihood: Likelihood) -> Array:
            return likelihood.kernel(self.y, np.log(mean)) + likelihood.constant(self.y)

        found = minimize(
            lambda own: -densities(start.with_parameters(own)).mean(), start.parameters, bounds=start.bounds
        )
        return densities(start.with_parameters(found.x))

    def _left_out_means(self, family: Family, y: Array) -> Array:
        columns = np.c_[np.ones(len(y)), self._columns[:, 1:]]
        eta = columns @ fit_glm(family, columns, y, np.zeros(len(y)), Monitor(), self._weights).beta
        eta = eta.clip(*family.link.eta(np.quantile(y[(y > 0) & (y < family.mean(np.array(np.inf)))], [0, 1])))
        leverage = _leverages(columns, self._weights * family.working_weight(eta))
        return family.mean(eta - (family.working_residual(y, eta) * leverage / (1 - leverage)).clip(-1, 1))

    def _left_out(self, z: Array) -> tuple[Array, Array]:
        """Return z's standardised left-out errors and their scales, under t errors with a log-linear variance."""
        columns, by_variance, sides = self._columns, self._variance_columns, self._sides
        ridge = VARIANCE_RIDGE * np.diag(np.arange(by_variance.shape[1]) > 0)
        mean, slopes = np.full(len(z), np.median(z)), np.zeros(by_variance.shape[1])
        slopes[0] = np.log(max(np.square(z - mean).mean(), TINY))
        for _ in range(ROUNDS):
            deviation = np.exp(by_variance @ slopes / 2) / np.sqrt(self._weights)
            residuals, squares = _completed((z - mean) / deviation, sides)
            weights = (ERROR_DF + 1) / (ERROR_DF + squares) / deviation**2
            completed, information = mean + deviation * residuals, gram(np.sqrt(weights)[:, None] * columns)
            mean = product(columns, least_squares(information, product(weights * completed, columns)))
            squares = _completed((z - mean) / deviation, sides)[1]
            excess = (ERROR_DF + 1) * squares / (ERROR_DF + squares)
            slopes[0] += np.log(level := max(excess.mean(), np.finfo(float).eps))
            score = product(excess / level - 1, by_variance) - ridge @ slopes
            slopes += np.linalg.solve(product(by_variance.T, by_variance) + ridge, score)
        deviation, leverage = np.exp(by_variance @ slopes / 2) / np.sqrt(self._weights), _leverages(columns, weights)
        deviation /= np.sqrt(1 - leverage.mean()) * np.sqrt(1 - leverage)
        return (z - mean + (completed - mean) * leverage / (1 - leverage)) / deviation, deviation

    def _densities(self, errors: Array, deviation: Array) -> Array:
        sides = self._sides
        constant = gammaln((ERROR_DF + 1) / 2) - gammaln(ERROR_DF / 2) - math.log(np.pi * ERROR_DF) / 2
        density = constant - (ERROR_DF + 1) / 2 * np.log1p(errors**2 / ERROR_DF) - np.log(deviation)
        return np.where(sides == 0, density, np.log(np.maximum(stdtr(ERROR_DF, -sides * errors), TINY)))


def gain(one: Array, other: Array) -> float:
    """Return by how much the first log densities exceed the second, in 2 ln L."""
    return 2 * float(np.nansum((one - other).clip(-LARGEST_ROW_GAIN, LARGEST_ROW_GAIN)))


def logarithm_fits_better(design: Design) -> bool:
    """Return whether a regression of ln y predicts better than one of y."""
    if not (design.family.linear and design.can_be_logged(design.response)):
        return False
    scales = Scales(design)
    return (scales.plain_goes_negative and not design.censoring.any()) or gain(
        scales.logged, scales.plain
    ) > scales.least_gain


def _completed(residuals: Array, sides: Array) -> tuple[Array, Array]:
    """Return standardised residuals and their squares, or their expected values where they are censored."""
    beyond = -sides * residuals
    mills = inverse_mills_ratio(beyond) if sides.any() else beyond
    return np.where(sides == 0, residuals, sides * mills), np.where(sides == 0, residuals**2, 1 - beyond * mills)


def _standardised(values: Array) -> Array:
    return np.nan_to_num(ratio(values - values.mean(axis=0), values.std(axis=0)))


def _orthonormal(columns: Array) -> Array:
    """Return a constant, and then an orthonormal basis of what the columns have beyond it."""
    vectors, sizes, _ = svd(columns - columns.mean(axis=0))
    return np.c_[np.ones(len(columns)), np.sqrt(len(columns)) * vectors[:, sizes > RANK_TOLERANCE * sizes[0]]]


def _leverages(columns: Array, weights: Array) -> Array:
    return np.minimum(np.square(svd(np.sqrt(weights)[:, None] * columns)[0]).sum(axis=1), HIGHEST_LEVERAGE)


def _flexible_columns(fields: Array, places: Array) -> Array:
    """Return the regressors: the fields and, given enough rows, their squares and spatial trends.

    Without those, a curved relation or a varying slope could pass for a need of the logarithm.
    """
    straight = np.c_[np.ones(len(fields)), fields]
    trends = [np.c_[straight, places[:, axis:]] * place[:, None] for axis, place in enumerate(places.T)]
    flexible = np.hstack([straight, np.square(fields.clip(-SQUARED_UP_TO, SQUARED_UP_TO)), *trends])
    return flexible if len(flexible) >= ROWS_PER_COLUMN * flexible.shape[1] else straight
