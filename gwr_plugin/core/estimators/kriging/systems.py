"""The kriging equations: ordinary and universal kriging, and ordinary cokriging (Cressie 1993; Wackernagel 2003).

Let C hold the correlations among the observations and c those with a target, and let F and f be their drift columns.
The weights λ and the Lagrange multipliers μ solve

    Cλ + Fμ = c,    F'λ = f.

The prediction is λ'y, and its error variance is 1 - λ'c - μ'f times the total sill.

Cokriging transforms the variables into uncorrelated factors, and krigs each alone. It then transforms back, and
conditions the outcome on the other variables' values at the target.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, root, spans
from ...data.design import Design
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...linear_algebra import inverse, least_squares, product, solve
from .trend import Trend
from .variogram import Variogram, compact_blocks, fit_variogram

ALL_POINTS_UP_TO = 600  # observations; with more, a moving neighbourhood gives the variances sooner
KRIGING_NEIGHBOURS = 32  # which screen off nearly all the rest
KRIGING_RIDGE = 1e-10  # keeps a drift term that is constant among the points at zero
SYSTEMS_AT_ONCE = 256  # one for each target; bounds the memory
MOST_DRIFT_TERMS, MOST_VARIABLES = 60, 12  # half of a variogram's block; and as many as its sills can be fitted for
MISSING_VALUE_VARIANCE = 1e12  # times a term's variance: the error of a value that a target lacks
SPARE_LOCATIONS = 3  # beyond a trend's terms, for the variogram
FOLDS = 10  # for cross-validation by location


@dataclass(frozen=True)
class KrigingPredictor:
    """The observations and their fitted variogram, ready to predict at any place."""

    design: Design
    method: str
    variogram: Variogram
    trend: Trend | None = None

    @classmethod
    def fitted(
        cls, design: Design, method: str, shape: str, ticker: Ticker, trend: Trend | None = None
    ) -> KrigingPredictor:
        terms = len(design.terms) - 1
        if method == "cokriging" and not 0 < terms < MOST_VARIABLES:
            raise Refusal(
                f"Cokriging takes from 1 to {MOST_VARIABLES - 1} explanatory terms, but there are {terms}. "
                "Change the fields, or choose another METHOD."
            )
        if method == "drift_kriging" and terms > MOST_DRIFT_TERMS:
            raise Refusal(
                f"Kriging takes at most {MOST_DRIFT_TERMS} terms as drift. Use fewer fields, or merge levels."
            )
        distinct = _without_copies(design)
        values, drift = _variables_and_drift(design, method, trend, distinct.points.positions, distinct.y, distinct.x)
        if trend and distinct.points.location_count < drift.shape[1] + SPARE_LOCATIONS:
            raise Refusal(
                f"A trend of degree {trend.degree} needs {drift.shape[1] + SPARE_LOCATIONS} locations. Lower TREND, or "
                "use ordinary kriging."
            )
        return cls(design, method, fit_variogram(distinct.points, values, drift, shape, ticker), trend)

    def at(self, positions: Array, x: Array, ticker: Ticker) -> tuple[Array, Array]:
        """Return the prediction of a new measurement at each position, and its standard error.

        `x` is NaN where a term is unknown.
        """
        known, drift = _variables_and_drift(self.design, self.method, self.trend, positions, np.zeros(len(x)), x)
        usable = np.flatnonzero(np.isfinite(np.hstack([positions, drift])).all(axis=1))
        system, found = self._system, np.full((2, len(x)), np.nan)

        def work(some: slice) -> Array:
            rows = usable[some]
            return _outcome_from_factors(
                *system.factors_at(positions[rows], drift[rows]), system.loadings, known[rows, 1:]
            )

        parts = list(ticker.map(work, spans(len(usable), SYSTEMS_AT_ONCE)))
        found[:, usable] = np.hstack([np.empty((2, 0)), *parts])
        return found[0], found[1]

    def left_out_errors(self, ticker: Ticker) -> Array:
        """Return the errors of ten-fold cross-validation by location, without refitting the variogram."""
        design, errors = self.design, np.empty(len(self.design))
        fold = design.points.locations % FOLDS
        for out in ticker.each([fold == number for number in np.unique(fold)]):
            rest = replace(self, design=design.at(np.flatnonzero(~out)))
            errors[out] = design.y[out] - rest.at(design.points.positions[out], design.x[out], ticker)[0]
        return errors

    @property
    def detrended(self) -> Array:
        """The outcome, less any drift."""
        values, drift = self._observed_columns(self.design)
        return values[:, 0] - drift[:, 1:] @ _drift_slopes(self.design.points, values[:, 0], drift, self.variogram)

    @cached_property
    def _system(self) -> _GlobalNeighbourhood | _MovingNeighbourhood:
        distinct = _without_copies(self.design)
        kind = _GlobalNeighbourhood if len(distinct) <= ALL_POINTS_UP_TO else _MovingNeighbourhood
        return kind(distinct.points, *self._observed_columns(distinct), self.variogram)

    def _observed_columns(self, observed: Design) -> tuple[Array, Array]:
        return _variables_and_drift(
            self.design, self.method, self.trend, observed.points.positions, observed.y, observed.x
        )


def _without_copies(design: Design) -> Design:
    """Drop exact duplicates, since two measurements that agree exactly would force the nugget to zero."""
    kept = design.distinct_observations
    return design if len(kept) == len(design) else design.at(kept)


def _variables_and_drift(
    design: Design, method: str, trend: Trend | None, positions: Array, y: Array, x: Array
) -> tuple[Array, Array]:
    """Return the variables to krige and the drift columns, which are standardised for numerical stability."""
    spread = design.x[:, 1:].std(axis=0)
    terms, ones = (x[:, 1:] - design.x[:, 1:].mean(axis=0)) / np.where(spread > 0, spread, 1.0), np.ones((len(x), 1))
    values = np.column_stack([y, x[:, 1:]]) if method == "cokriging" else y[:, None]
    if trend:
        return values, np.hstack([ones, trend.columns(positions)])
    return values, np.hstack([ones, terms]) if method == "drift_kriging" else ones


def _outcome_from_factors(means: Array, variances: Array, loadings: Array, terms: Array) -> Array:
    """Return the outcome's prediction and standard error from those of the factors.

    In cokriging they are conditioned on `terms`, the other variables at the targets, by the normal regression formula.
    """
    predicted, errors = means @ loadings, np.einsum("tf,fi,fj->tij", variances, loadings, loadings)
    if not terms.size:
        return np.array([predicted[:, 0], root(errors[:, 0, 0])])
    among, places = errors[:, 1:, 1:].copy(), np.arange(terms.shape[1])
    among[:, places, places] += np.where(np.isnan(terms), MISSING_VALUE_VARIANCE, KRIGING_RIDGE) * np.square(
        loadings[:, 1:]
    ).sum(axis=0)
    weights = np.linalg.solve(among, errors[:, 1:, :1])[:, :, 0]
    innovations = np.nan_to_num(terms - predicted[:, 1:])
    return np.array(
        [
            predicted[:, 0] + (weights * innovations).sum(axis=1),
            root(errors[:, 0, 0] - (weights * errors[:, 0, 1:]).sum(axis=1)),
        ]
    )


class _GlobalNeighbourhood:
    """Kriging from all the observations, with one inverted system for each factor."""

    def __init__(self, points: Points, values: Array, drift: Array, variogram: Variogram) -> None:
        to_factors, self._shares = variogram.factors()
        self._points, self._variogram, self.loadings = points, variogram, np.linalg.inv(to_factors)
        self._levels = values.mean(axis=0) @ to_factors
        self._factors = values @ to_factors - self._levels
        between = variogram.correlation(cdist(points.positions, points.positions))
        self._inverses = [inverse(_bordered(share * between[None], drift[None])[0]) for share in self._shares]

    def factors_at(self, positions: Array, drift: Array) -> tuple[Array, Array]:
        """Return the factors' predictions and error variances, each as (target, factor)."""
        towards = self._variogram.correlation(cdist(positions, self._points.positions))
        means, variances = np.empty((2, len(positions), len(self._shares)))
        for index, (share, system_inverse) in enumerate(zip(self._shares, self._inverses)):
            right = np.hstack([share * towards, drift])
            weights = product(right, system_inverse)
            means[:, index] = weights[:, : len(self._points)] @ self._factors[:, index]
            variances[:, index] = 1 - (weights * right).sum(axis=1)
        return means + self._levels, variances


class _MovingNeighbourhood:
    """Kriging from each target's nearest observations, after a drift is estimated from all of them."""

    def __init__(self, points: Points, values: Array, drift: Array, variogram: Variogram) -> None:
        to_factors, self._shares = variogram.factors()
        self._points, self._variogram, self.loadings = points, variogram, np.linalg.inv(to_factors)
        self._slopes = _drift_slopes(points, values[:, 0], drift, variogram)[:, None] * to_factors[0]
        self._factors = values @ to_factors - drift[:, 1:] @ self._slopes
        # A site's own visits must not crowd out the other sites.
        self._count = min(
            round(KRIGING_NEIGHBOURS * np.sqrt(len(points) / points.location_count)),
            4 * KRIGING_NEIGHBOURS,
            len(points),
        )

    def factors_at(self, positions: Array, drift: Array) -> tuple[Array, Array]:
        distances, nearest = self._points.tree.query(positions, self._count)
        around = self._points.positions[nearest]
        squares = sum(np.square(axis[:, :, None] - axis[:, None]) for axis in around.transpose(2, 0, 1))
        between, towards = self._variogram.correlation(np.sqrt(squares)), self._variogram.correlation(distances)
        means, variances = np.empty((2, len(positions), len(self._shares)))
        for index, share in enumerate(self._shares):
            right = np.hstack([share * towards, drift[:, :1]])
            weights = solve(_bordered(share * between, np.ones((*nearest.shape, 1))), right[:, :, None])[:, :, 0]
            means[:, index] = (weights[:, :-1] * self._factors[nearest, index]).sum(axis=1)
            variances[:, index] = 1 - (weights * right).sum(axis=1)
        return means + drift[:, 1:] @ self._slopes, variances


def _bordered(correlations: Array, drift: Array) -> Array:
    """Return a stack of kriging matrices [[C, F], [F', 0]]. The diagonal of C is set to 1, which adds the nugget."""
    count, terms = drift.shape[1:]
    system = np.zeros((len(drift), count + terms, count + terms))
    system[:, :count, :count] = correlations
    system[:, :count, count:], system[:, count:, :count] = drift, drift.transpose(0, 2, 1)
    diagonal = np.arange(count + terms)
    system[:, diagonal, diagonal] = np.r_[np.ones(count), 0.0, np.full(terms - 1, -KRIGING_RIDGE)]
    return system


def _drift_slopes(points: Points, y: Array, drift: Array, variogram: Variogram) -> Array:
    """Estimate the drift's slopes by generalised least squares, treating compact blocks as independent."""
    if drift.shape[1] == 1:
        return np.empty(0)
    share, columns = variogram.factors()[1][0], np.column_stack([drift, y - y.mean()])
    products = np.zeros((columns.shape[1],) * 2)
    for rows in compact_blocks(len(y)):
        between = share * variogram.correlation(cdist(points.positions[rows], points.positions[rows]))
        np.fill_diagonal(between, 1.0)
        products += product(columns[rows].T, solve(between, columns[rows]))
    return least_squares(products[:-1, :-1], products[:-1, -1])[1:]
