"""The errors: an exponential process, a level for each site that recurs, and noise whose size may follow the fields.

Their likelihood is Vecchia's (1988): in a random order, each observation is conditioned on its nearest earlier ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...arrays import Array, spans, spread_sample
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import gram, product, quadratic_forms

NEIGHBOURS = 12
ROWS_TO_FIT = 4000  # a few parameters need no more
ROWS_AT_ONCE = 2048
SCORING_STEPS, LARGEST_STEP, STEP_SHARES = 4, 1.5, (1.0, 0.4, 0.1)  # of the logarithms
SMALL_GAIN = 0.1  # in -2 ln L
LOG_VARIANCE_LIMITS = (-16.0, 4.0)
SILL, RANGE, SITE, NOISE = range(4)  # the logarithms' places among the parameters; the noise's slopes follow
# Normal priors on those logarithms. They decide only what the data leave open.
PRIOR_DEVIATIONS = (2.0, 1.0, 2.0, 3.0)
PRIOR_SHARES = {SILL: 0.1, SITE: 0.05, NOISE: 0.5}  # of the variance that is to be explained
NOISE_SLOPE_DEVIATION = 0.3
RANGE_IN_SPACINGS = (1.0, 5.0)  # the least, below which the process would be more noise; and the likeliest
LONGEST_RANGE = 0.3  # of the data's span: the intercept's surface holds what is broader


@dataclass(frozen=True)
class ErrorModel:
    parameters: Array
    drivers: Array  # of the noise's log variance: a 1, then any fields
    weights: Array  # which divide the noise
    sampling: Array  # the variance that a count or a trial has in any case
    has_noise: bool
    has_sites: bool
    covariance: Array | None = None  # of the estimates of the parameters
    copies: Array | float = 1.0  # of each observation, itself included: together they weigh as much as one

    @property
    def sill(self) -> float:
        return float(np.exp(self.parameters[SILL]))

    @property
    def sill_doubt(self) -> float:
        """The standard error of its logarithm."""
        return np.inf if self.covariance is None else float(np.sqrt(self.covariance[SILL, SILL]))

    @property
    def range(self) -> float:
        return float(np.exp(self.parameters[RANGE]))

    @property
    def site_variance(self) -> float:
        return float(np.exp(self.parameters[SITE])) if self.has_sites else 0.0

    def noise_at(self, drivers: Array) -> Array:
        return np.exp(drivers @ self.parameters[NOISE:]) if self.has_noise else np.zeros(len(drivers))

    def new_noise(self, drivers: Array) -> Array:
        """Of new observations: more than the estimate, which suits the old ones better than it does them."""
        if self.covariance is None:
            return self.noise_at(drivers)
        doubt = quadratic_forms(drivers, self.covariance[NOISE:, NOISE:])
        return self.noise_at(drivers) * np.exp(np.minimum(doubt, 1.0))

    @property
    def noise(self) -> Array:
        return self.noise_at(self.drivers) * self.copies / self.weights

    @property
    def independent(self) -> Array:
        """Each observation's variance that it shares with no other."""
        return self.sampling + self.noise

    @property
    def size(self) -> float:
        """The standard deviation of a typical observation's error."""
        return float(np.sqrt(self.sill + self.site_variance + np.median(self.independent)))

    def shared(self, distances: Array) -> Array:
        covariance = self.sill * np.exp(distances / -self.range)
        return covariance + self.site_variance * (distances == 0) if self.has_sites else covariance


@dataclass(frozen=True)
class ErrorPrior:
    mean: Array
    precision: Array
    low: Array
    high: Array
    is_free: Array

    @classmethod
    def of(cls, points: Points, variance: float, slopes: int, has_noise: bool) -> ErrorPrior:
        sites = points.distinct
        spacing = float(np.median(sites.tree.query(sites.positions[spread_sample(len(sites), ROWS_TO_FIT)], [2])[0]))
        count, longest = NOISE + 1 + slopes, LONGEST_RANGE * float(np.linalg.norm(np.ptp(points.positions, axis=0)))
        mean, low, high = np.zeros(count), *(np.full(count, limit) for limit in LOG_VARIANCE_LIMITS)
        mean[list(PRIOR_SHARES)] = np.log(variance * np.array(list(PRIOR_SHARES.values())))
        low[RANGE], mean[RANGE] = np.log(np.minimum(spacing * np.array(RANGE_IN_SPACINGS), longest))
        high[RANGE] = np.log(longest)
        is_free = np.r_[True, True, points.repeats, [has_noise] * (1 + slopes)]
        deviations = np.r_[PRIOR_DEVIATIONS, [NOISE_SLOPE_DEVIATION] * slopes]
        return cls(np.clip(mean, low, high), deviations**-2, low, high, is_free)


class _Score(NamedTuple):
    """-2 ln of the likelihood times the prior, with its derivatives."""

    errors: ErrorModel
    loss: float
    gradient: Array
    information: Array


class Vecchia:
    def __init__(
        self, positions: Array, random: np.random.Generator, ticker: Ticker, distinct: Array | None = None
    ) -> None:
        """Only the `distinct` observations tell the parameters: a copy would prove that there is no noise."""
        self._positions = positions
        self.sets = sets = _conditioning_sets(positions, random.permutation(len(positions)), ticker)
        if distinct is not None and len(distinct) < len(positions):
            sets = _conditioning_sets(positions[distinct], random.permutation(len(distinct)), ticker)
            sets = np.where(sets < 0, -1, distinct[sets])
        self._fitted_sets = sets[spread_sample(len(sets), ROWS_TO_FIT)]
        self._fitted_distances = self._distances(self._fitted_sets)

    def whitener(self, errors: ErrorModel, ticker: Ticker) -> csr_matrix:
        """W, for which W'W is the errors' inverse covariance."""
        count, width = self.sets.shape
        independent, last = errors.independent, np.eye(width)[None, :, -1:]
        all_are_fitted = len(self._fitted_sets) == count

        def entries(rows: slice) -> Array:
            sets = self.sets[rows]
            distances = self._fitted_distances[rows] if all_are_fitted else self._distances(sets)
            solved = np.linalg.solve(with_diagonal(errors.shared(distances), independent[sets]), last)[..., 0]
            return solved / np.sqrt(solved[:, -1:])

        values = np.concatenate(list(ticker.map(entries, spans(count, ROWS_AT_ONCE)))).ravel()
        columns = np.where(self.sets < 0, self.sets[:, -1:], self.sets).ravel()
        return csr_matrix((values, columns, np.arange(count + 1) * width), (count, count))

    def improved(self, errors: ErrorModel, prior: ErrorPrior, residuals: Array) -> tuple[ErrorModel, float]:
        """A few steps of Fisher scoring (Guinness 2021), and what they gain in -2 ln L.

        The sum of the outer products of the columns of `residuals` is the errors' expected one.
        """
        local = residuals[self._fitted_sets]
        start = best = self._score(replace(errors, copies=1.0), prior, local)
        for _ in range(SCORING_STEPS):
            parameters = best.errors.parameters
            at_limit = np.where(best.gradient > 0, parameters <= prior.low, parameters >= prior.high)
            free, step = prior.is_free & ~at_limit, np.zeros(len(parameters))
            step[free] = -np.linalg.solve(best.information[np.ix_(free, free)], best.gradient[free])
            if -best.gradient @ step < SMALL_GAIN:
                break
            step /= max(1.0, np.abs(step).max() / LARGEST_STEP)
            # Errors with heavy tails curve the likelihood more than is expected, so a whole step can overshoot.
            for share in STEP_SHARES:
                moved = replace(start.errors, parameters=np.clip(parameters + share * step, prior.low, prior.high))
                if (trial := self._score(moved, prior, local)).loss < best.loss + best.gradient @ step * share / 4:
                    best = trial
                    break
            else:
                break
        return replace(
            best.errors, covariance=2 * np.linalg.inv(best.information), copies=errors.copies
        ), start.loss - best.loss

    def _score(self, errors: ErrorModel, prior: ErrorPrior, local: Array) -> _Score:
        """`local` are the residuals of each set's members."""
        sets, distances = self._fitted_sets, self._fitted_distances
        inverse = np.linalg.inv(with_diagonal(errors.shared(distances), errors.independent[sets]))
        row = inverse[:, -1] / np.sqrt(inverse[:, -1, -1:])  # of the whitener
        neighbours_inverse = inverse - row[:, :, None] * row[:, None]
        process = errors.sill * np.exp(distances / -errors.range)
        by_parameter = [process, process * np.where(process > 0, distances, 0) / errors.range]
        by_parameter.append(errors.site_variance * (distances == 0))
        # (set, member, parameter): the covariance's derivative, times the row.
        moved = np.concatenate(
            [
                *(derivative @ row[..., None] for derivative in by_parameter),
                (errors.noise[sets] * row)[..., None] * errors.drivers[sets],
            ],
            axis=2,
        )
        by_variance, by_mean = (row[:, None] @ moved)[:, 0], product(neighbours_inverse, moved)
        whitened, departure = row[:, None] @ local, errors.parameters - prior.mean
        squares = np.square(whitened).sum(axis=(1, 2))
        moved, by_mean = moved.reshape(row.size, -1), by_mean.reshape(row.size, -1)
        gradient = (1 - squares) @ by_variance - 2 * product((local @ whitened.transpose(0, 2, 1)).ravel(), by_mean)
        return _Score(
            errors,
            float(squares.sum() - 2 * np.log(row[:, -1]).sum() + prior.precision @ departure**2),
            gradient + 2 * prior.precision * departure,
            gram(by_variance) + 2 * product(moved.T, by_mean) + 2 * np.diag(prior.precision),
        )

    def _distances(self, sets: Array) -> Array:
        """A neighbour that is lacking lies endlessly far from the others."""
        distances, lacking = distances_within(self._positions[sets]), sets < 0
        distances[(lacking[:, :, None] | lacking[:, None]) & ~np.eye(sets.shape[1], dtype=bool)] = np.inf
        return distances


def distances_within(groups: Array) -> Array:
    """(group, member, member), from positions of shape (group, member, axis)."""
    return np.sqrt(sum(np.square(axis[:, :, None] - axis[:, None]) for axis in np.moveaxis(groups, 2, 0)))


def with_diagonal(covariances: Array, variances: Array) -> Array:
    diagonal = np.arange(variances.shape[1])
    covariances[:, diagonal, diagonal] += variances
    return covariances


def _conditioning_sets(positions: Array, order: Array, ticker: Ticker) -> Array:
    """Each observation's nearest earlier ones, with -1 for those that it lacks, and last itself."""
    sets, start = np.full((len(order), NEIGHBOURS + 1), -1), 1
    sets[:, -1] = np.arange(len(order))
    while start < len(order):
        ticker.tick()
        # Most of the tree is earlier than any of these, so twice the neighbours nearly always hold enough.
        stop = min(len(order), max(start + start // 4, 2 * NEIGHBOURS))
        found = cKDTree(positions[order[:stop]]).query(positions[order[start:stop]], min(stop, 2 * NEIGHBOURS))[1]
        earlier = found < np.arange(start, stop)[:, None]
        nearest = np.argsort(~earlier, axis=1, kind="stable")[:, :NEIGHBOURS]
        chosen = np.take_along_axis(np.where(earlier, order[found], -1), nearest, axis=1)
        sets[order[start:stop], : chosen.shape[1]] = chosen
        start = stop
    return sets
