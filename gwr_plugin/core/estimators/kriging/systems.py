"""Ordinary kriging, kriging with the terms as drift, and ordinary cokriging with them as further variables.

Cokriging krigs independent mixtures of the variables one by one, and then learns from the terms' values at the target.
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

ALL_POINTS_UP_TO = (
    600  # beyond it, each target's variance from all the points would take longer than a system of its own
)
NEIGHBOURS = 32  # which screen off nearly all the rest
RIDGE = 1e-10  # keeps a drift term that is constant among the points at zero
TARGETS_AT_ONCE = 256  # each has a system of its own to hold
MOST_DRIFT_TERMS, MOST_VARIABLES = 60, 12  # half of a variogram's block; and as many as its sills can be fitted for
UNKNOWN = 1e12  # times a term's variance: the error of a value that a target lacks
SPARE_LOCATIONS = 3  # beyond a trend's terms, for the variogram
FOLDS = 10  # of locations, for errors on data that were left out


@dataclass(frozen=True)
class KrigingPredictor:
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
        values, drift = _roles(design, method, trend, distinct.points.positions, distinct.y, distinct.x)
        if trend and distinct.points.location_count < drift.shape[1] + SPARE_LOCATIONS:
            raise Refusal(
                f"A trend of degree {trend.degree} needs {drift.shape[1] + SPARE_LOCATIONS} locations. Lower TREND, or "
                "use ordinary kriging."
            )
        return cls(design, method, fit_variogram(distinct.points, values, drift, shape, ticker), trend)

    def at(self, positions: Array, x: Array, ticker: Ticker) -> tuple[Array, Array]:
        """The prediction of a new measurement, and its standard error. `x` is NaN where a term is unknown."""
        known, drift = _roles(self.design, self.method, self.trend, positions, np.zeros(len(x)), x)
        usable = np.flatnonzero(np.isfinite(np.hstack([positions, drift])).all(axis=1))
        system, found = self._system, np.full((2, len(x)), np.nan)

        def work(some: slice) -> Array:
            rows = usable[some]
            return _outcome(*system.factors_at(positions[rows], drift[rows]), system.back, known[rows, 1:])

        parts = list(ticker.map(work, spans(len(usable), TARGETS_AT_ONCE)))
        found[:, usable] = np.hstack([np.empty((2, 0)), *parts])
        return found[0], found[1]

    def left_out_errors(self, ticker: Ticker) -> Array:
        """With a tenth of the locations left out at a time, under the same variogram."""
        design, errors = self.design, np.empty(len(self.design))
        fold = design.points.locations % FOLDS
        for out in ticker.each([fold == number for number in np.unique(fold)]):
            rest = replace(self, design=design.at(np.flatnonzero(~out)))
            errors[out] = design.y[out] - rest.at(design.points.positions[out], design.x[out], ticker)[0]
        return errors

    @property
    def detrended(self) -> Array:
        """The outcome, less any drift."""
        values, drift = self._roles_of(self.design)
        return values[:, 0] - drift[:, 1:] @ _slopes(self.design.points, values[:, 0], drift, self.variogram)

    @cached_property
    def _system(self) -> _Everywhere | _Nearby:
        distinct = _without_copies(self.design)
        kind = _Everywhere if len(distinct) <= ALL_POINTS_UP_TO else _Nearby
        return kind(distinct.points, *self._roles_of(distinct), self.variogram)

    def _roles_of(self, observed: Design) -> tuple[Array, Array]:
        return _roles(self.design, self.method, self.trend, observed.points.positions, observed.y, observed.x)


def _without_copies(design: Design) -> Design:
    """Two measurements that agree exactly would prove that there is no nugget."""
    kept = design.distinct_observations
    return design if len(kept) == len(design) else design.at(kept)


def _roles(
    design: Design, method: str, trend: Trend | None, positions: Array, y: Array, x: Array
) -> tuple[Array, Array]:
    """The variables, and the drift. Terms are standardised, for the sake of the digits."""
    spread = design.x[:, 1:].std(axis=0)
    terms, ones = (x[:, 1:] - design.x[:, 1:].mean(axis=0)) / np.where(spread > 0, spread, 1.0), np.ones((len(x), 1))
    values = np.column_stack([y, x[:, 1:]]) if method == "cokriging" else y[:, None]
    if trend:
        return values, np.hstack([ones, trend.columns(positions)])
    return values, np.hstack([ones, terms]) if method == "drift_kriging" else ones


def _outcome(means: Array, variances: Array, back: Array, terms: Array) -> Array:
    """From the factors' predictions, given the further variables at the targets."""
    predicted, errors = means @ back, np.einsum("tf,fi,fj->tij", variances, back, back)
    if not terms.size:
        return np.array([predicted[:, 0], root(errors[:, 0, 0])])
    among, places = errors[:, 1:, 1:].copy(), np.arange(terms.shape[1])
    among[:, places, places] += np.where(np.isnan(terms), UNKNOWN, RIDGE) * np.square(back[:, 1:]).sum(axis=0)
    weights = np.linalg.solve(among, errors[:, 1:, :1])[:, :, 0]
    surprise = np.nan_to_num(terms - predicted[:, 1:])
    return np.array(
        [
            predicted[:, 0] + (weights * surprise).sum(axis=1),
            root(errors[:, 0, 0] - (weights * errors[:, 0, 1:]).sum(axis=1)),
        ]
    )


class _Everywhere:
    """One system for each factor, with all the observations."""

    def __init__(self, points: Points, values: Array, drift: Array, variogram: Variogram) -> None:
        mixtures, self._shares = variogram.factors()
        self._points, self._variogram, self.back = points, variogram, np.linalg.inv(mixtures)
        self._levels = values.mean(axis=0) @ mixtures
        self._factors = values @ mixtures - self._levels
        between = variogram.correlation(cdist(points.positions, points.positions))
        self._inverses = [inverse(_bordered(share * between[None], drift[None])[0]) for share in self._shares]

    def factors_at(self, positions: Array, drift: Array) -> tuple[Array, Array]:
        """(target, factor): predictions, and their errors' variances."""
        towards = self._variogram.correlation(cdist(positions, self._points.positions))
        means, variances = np.empty((2, len(positions), len(self._shares)))
        for index, (share, system_inverse) in enumerate(zip(self._shares, self._inverses)):
            right = np.hstack([share * towards, drift])
            weights = product(right, system_inverse)
            means[:, index] = weights[:, : len(self._points)] @ self._factors[:, index]
            variances[:, index] = 1 - (weights * right).sum(axis=1)
        return means + self._levels, variances


class _Nearby:
    """A system for each target, with its nearest observations. The drift's slopes come from all of them."""

    def __init__(self, points: Points, values: Array, drift: Array, variogram: Variogram) -> None:
        mixtures, self._shares = variogram.factors()
        self._points, self._variogram, self.back = points, variogram, np.linalg.inv(mixtures)
        self._slopes = _slopes(points, values[:, 0], drift, variogram)[:, None] * mixtures[0]
        self._factors = values @ mixtures - drift[:, 1:] @ self._slopes
        # A site's own visits must not crowd out the other sites.
        self._count = min(round(NEIGHBOURS * np.sqrt(len(points) / points.location_count)), 4 * NEIGHBOURS, len(points))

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
    """A stack of kriging systems, from the correlations between different observations."""
    count, terms = drift.shape[1:]
    system = np.zeros((len(drift), count + terms, count + terms))
    system[:, :count, :count] = correlations
    system[:, :count, count:], system[:, count:, :count] = drift, drift.transpose(0, 2, 1)
    diagonal = np.arange(count + terms)
    system[:, diagonal, diagonal] = np.r_[np.ones(count), 0.0, np.full(terms - 1, -RIDGE)]
    return system


def _slopes(points: Points, y: Array, drift: Array, variogram: Variogram) -> Array:
    """By generalised least squares, taking compact blocks to be independent."""
    if drift.shape[1] == 1:
        return np.empty(0)
    share, columns = variogram.factors()[1][0], np.column_stack([drift, y - y.mean()])
    products = np.zeros((columns.shape[1],) * 2)
    for rows in compact_blocks(len(y)):
        between = share * variogram.correlation(cdist(points.positions[rows], points.positions[rows]))
        np.fill_diagonal(between, 1.0)
        products += product(columns[rows].T, solve(between, columns[rows]))
    return least_squares(products[:-1, :-1], products[:-1, -1])[1:]
