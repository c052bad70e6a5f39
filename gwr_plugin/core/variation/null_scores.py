"""The scores of some of the smooth model's columns in the model without them, and draws from their null distribution.

With Z the whitened model matrix, V the posterior covariance and R = V[:, tested] V[tested, tested]⁻¹, the scores are
u = R'Z'z. Their null distribution has a part from the errors and a part from the other terms' priors. The first is
robust to a wrong variance: on a small layer it is a wild bootstrap of the residuals (Wu 1986), and on a large one it is
normal with the sandwich covariance R'MR, where M = Z' diag(e² / (1 - h)) Z (MacKinnon and White 1985).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, spans
from ..engine.runtime.ticker import Ticker
from ..estimators.smooth.fitting import WorkingModel
from ..estimators.smooth.normal import covariance_factor
from ..estimators.smooth.normal_equations import WHITENED_ROWS_AT_ONCE
from ..estimators.smooth.ordering import FIXED_SEED, ordered_rows
from ..estimators.smooth.partial_likelihoods import FromColumns
from ..estimators.smooth.variance_components import VarianceComponent, update_variance_components
from ..linear_algebra import eigh, gram, positive_definite_inverse, product, quadratic_forms, squared_norms

MOST_BOOTSTRAPPED_ROWS = 3000
HIGHEST_CORRECTED_LEVERAGE = 0.9
LEAST_INFORMATION_SHARE = 1e-9  # of what the columns would have alone
BOOTSTRAP_DRAWS_AT_ONCE = 2000
MOST_REFITTED_COMPONENTS = 16  # for one test, so that all the tests' time does not grow with the square of the fields


@dataclass(frozen=True)
class Scores:
    observed: Array
    information: Array
    normal_factor: Array  # of the covariance of the null distribution's normal part
    contributions: Array  # (row, score): the rest, of which each row gets a random sign. A large layer has no rows
    residual_columns: Array  # (row, score): what the null model leaves of the columns, on the same rows

    def with_draws(self, count: int, ticker: Ticker) -> Array:
        """Return the observed scores and then so many null draws, as (score, draw)."""
        random, values, rows = np.random.default_rng(FIXED_SEED), [self.observed[:, None]], len(self.contributions)
        factor, contributions = self.normal_factor.astype(np.float32), self.contributions.T.astype(np.float32)
        for some in spans(count, BOOTSTRAP_DRAWS_AT_ONCE):
            ticker.tick()
            size = some.stop - some.start
            bits = np.unpackbits(random.integers(0, 1 << 8, (rows, -(-size // 8)), np.uint8), axis=1, count=size)
            flipped = 2 * product(contributions, bits.astype(np.float32)) - contributions.sum(axis=1)[:, None]
            values.append(flipped + product(factor, random.standard_normal((len(factor), size), np.float32)))
        return np.hstack(values)


class _TestedPosterior(NamedTuple):
    """The scores need only this much of the whole model's posterior."""

    prior_variances: Array
    mean: Array
    covariance: Array  # of every column with the tested ones
    leverage: Array  # of each row, on a small layer


class NullScores:
    def __init__(self, working: WorkingModel, ticker: Ticker) -> None:
        self._working, self._is_large = working, len(working.rows) > MOST_BOOTSTRAPPED_ROWS
        if self._is_large:
            self._meat = _sandwich_meat(working, ticker)
            self._covariance_with_rows, self._leverage = np.empty((working.model.width, 0)), np.empty(0)
        else:
            order = ordered_rows(working.design)
            self._columns = working.matrix.premultiplied(working.whitener[order])
            self._response = working.whitened_residuals(np.zeros(working.model.width))[order]
            self._covariance_with_rows = product(working.plug_in.covariance, self._columns.T)
            self._leverage = np.einsum("ij,ji->i", self._columns, self._covariance_with_rows)
            self._leverage += working.levels.leverages(order)

    def as_fitted(self, tested: Array, kept: Array) -> Scores | None:
        """Return the scores of the `kept` places among the `tested` columns, or None if the others leave nothing."""
        whole, variances = self._working.plug_in, self._working.prior_variances
        return self._scores(
            tested, kept, _TestedPosterior(variances, whole.mean, whole.covariance[:, tested], self._leverage)
        )

    def refitted(self, tested: Array, kept: Array, ticker: Ticker) -> Scores | None:
        """Return them after refitting the other variance components without the tested terms.

        Those components are too small where the tested terms have absorbed some noise.
        """
        working, whole, others = self._working, self._working.plug_in, self._most_affected(tested)
        moved = np.concatenate([np.empty(0, int), *(component.columns for component in others)])
        variances = update_variance_components(
            FromColumns(whole.given_zero(tested, moved)),
            working.prior_variances,
            others,
            working.errors.total_sd,
            ticker,
        )[0]
        added_precision = 1 / variances[moved] - 1 / working.prior_variances[moved]
        before, rows = np.column_stack([whole.mean, whole.covariance[:, tested]]), self._covariance_with_rows[moved]
        of_columns, of_rows = np.hsplit(
            whole.woodbury_term(moved, added_precision, np.hstack([before[moved], rows])), [before.shape[1]]
        )
        after = before - product(whole.covariance[moved].T, of_columns)
        leverage = self._leverage - np.einsum("ij,ij->j", rows, of_rows)
        return self._scores(tested, kept, _TestedPosterior(variances, after[:, 0], after[:, 1:], leverage))

    def _most_affected(self, tested: Array) -> list[VarianceComponent]:
        """Return the other components whose coefficients move most without the tested ones, in the model's order."""
        whole = self._working.plug_in
        others = [each for each in self._working.components.values() if each.columns[0] not in tested]
        moves = whole.covariance[:, tested] @ (whole.precision_of(tested) @ whole.mean[tested])
        surprise = np.square(moves) / whole.covariance.diagonal()
        ranking = np.argsort([-surprise[each.columns].sum() for each in others], kind="stable")
        return [others[place] for place in np.sort(ranking[:MOST_REFITTED_COMPONENTS])]

    def _scores(self, tested: Array, kept: Array, whole: _TestedPosterior) -> Scores | None:
        working, variances, covariance = self._working, whole.prior_variances, whole.covariance[tested]
        precision = positive_definite_inverse(covariance)
        information = precision - np.diag(1 / variances[tested])
        if np.trace(information) <= LEAST_INFORMATION_SHARE * max(working.xtwx.diagonal()[tested].sum(), 1.0):
            return None
        regression, information = product(whole.covariance, precision), information[np.ix_(kept, kept)]
        observed = product(working.xtwz, regression)[kept]
        normal = gram(np.delete(regression[:, kept] / np.sqrt(variances)[:, None], tested, axis=0))
        normal += gram(working.levels.prior_rows(regression[:, kept]))
        if self._is_large:
            normal += product(regression[:, kept].T, product(self._meat, regression[:, kept]))
            # A score that rests on few rows, as a rare class's does, has a sandwich variance that is often too small.
            normal += np.diag(np.maximum(information.diagonal() - normal.diagonal(), 0))
            return Scores(observed, information, _square_root(normal), *np.empty((2, 0, len(kept))))
        left = product(self._columns, regression)
        null_leverage = whole.leverage - quadratic_forms(left, covariance)
        residuals = self._response - product(self._columns, whole.mean) + product(left, whole.mean[tested])
        corrected = residuals / np.sqrt(1 - null_leverage.clip(0, HIGHEST_CORRECTED_LEVERAGE))
        contributions = left[:, kept] * corrected[:, None]
        if working.likelihood:  # very skewed scores look too steady wherever no large value happened to fall
            drawn = normal.diagonal() + np.square(contributions).sum(axis=0)
            normal += np.diag(np.maximum(information.diagonal() - drawn, 0))
        return Scores(observed, information, _square_root(normal), contributions, left[:, kept])


def _sandwich_meat(working: WorkingModel, ticker: Ticker) -> Array:
    residuals = working.whitened_residuals(working.plug_in.mean)
    factor = covariance_factor(working.plug_in.covariance).astype(np.float32)

    def part(rows: slice) -> Array:
        columns = working.matrix.premultiplied(working.whitener[rows], np.float32)
        leverage = squared_norms(columns.copy(), factor) + working.levels.leverages(rows)
        corrected = residuals[rows] / np.sqrt(1 - np.minimum(leverage, HIGHEST_CORRECTED_LEVERAGE))
        return gram(columns * corrected[:, None].astype(np.float32))

    return sum(ticker.map(part, spans(len(residuals), WHITENED_ROWS_AT_ONCE)), np.zeros_like(working.xtwx))


def _square_root(covariance: Array) -> Array:
    """Return the symmetric square root of a covariance matrix, which may be singular."""
    values, vectors = eigh(covariance)
    return product(vectors * np.sqrt(np.maximum(values, 0)), vectors.T)
