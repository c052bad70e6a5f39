"""Vecchia's (1988) approximation of the errors' likelihood, maximised by Fisher scoring (Guinness 2021).

In a coarse-to-fine order (Guinness 2018), each observation is conditioned on only its nearest earlier ones:
p(e) ≈ Π p(eᵢ | neighbours). That gives a sparse triangular matrix U, the whitener, for which U'U is the inverse of the
errors' covariance.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from ...arrays import Array, spans, spread_sample
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import gram, product
from .conditioning import Separations, conditioning_sets
from .errors import ErrorModel, ErrorPrior
from .ordering import coarse_to_fine
from .simple_kriging import Process, simple_kriging

LIKELIHOOD_ROWS = 4000  # a few parameters need no more
SETS_AT_ONCE, SCORED_SETS_AT_ONCE = 4096, 1000
SCORING_STEPS, LARGEST_LOG_STEP, STEP_LENGTHS = 4, 1.5, (1.0, 0.4, 0.1)
SMALLEST_SCORING_GAIN = 0.05  # in -2 ln L


class Covariance(Process, Protocol):
    """A covariance is that of a correlated process, plus independent noise."""

    @property
    def independent_variance(self) -> Array: ...


class _Objective(NamedTuple):
    """-2 ln of the likelihood times the prior, with its gradient and its expected Hessian."""

    errors: ErrorModel
    value: float
    gradient: Array
    information: Array


class Vecchia:
    def __init__(self, points: Points, rows: Array, ticker: Ticker, distinct: Array | None = None) -> None:
        """Find the conditioning sets, given `rows` in an order that keeps neighbours together.

        Only `distinct` rows enter the likelihood, since copies would show that there is no nugget.
        """
        self._points, (self._order, self.sets) = points, conditioning_sets(points, rows, ticker)
        sets, self._ticker = self.sets, ticker
        if distinct is not None and len(distinct) < len(points):
            rows = rows[np.isin(rows, distinct)]
            sets = conditioning_sets(points, rows, ticker)[1]
        # A systematic sample of a panel would meet every site at the same visit.
        chosen = spread_sample(len(rows), LIKELIHOOD_ROWS) if points.times is None else coarse_to_fine(len(rows))
        self._likelihood_sets = sets[np.sort(rows[chosen[:LIKELIHOOD_ROWS]])]
        self._likelihood_separations = Separations.within(points, self._likelihood_sets)

    def whitener(self, errors: Covariance) -> csr_matrix:
        (count, width), noise, values = self.sets.shape, errors.independent_variance, np.empty(self.sets.shape)

        def fill(rows: slice) -> None:
            values[rows] = whitening_rows(errors, self._points, noise, self.sets[rows])

        list(self._ticker.map(fill, spans(count, SETS_AT_ONCE)))
        columns = np.where(self.sets < 0, self.sets[:, -1:], self.sets).ravel()
        return csr_matrix((values.ravel(), columns, np.arange(count + 1) * width), (count, count))

    def simulate(self, errors: ErrorModel, normals: Array) -> Array:
        """Return draws of the errors as (row, draw), from as many standard normal values: the solution of U e = z."""
        triangular = self.whitener(errors)[self._order][:, self._order].tocsc()
        drawn = np.empty_like(normals)
        drawn[self._order] = splu(triangular, permc_spec="NATURAL", diag_pivot_thresh=0).solve(normals)
        return drawn

    def fisher_scoring(
        self, errors: ErrorModel, prior: ErrorPrior, residuals: Array, least_gain: float
    ) -> tuple[ErrorModel, float]:
        """Return the errors' model after a few steps, and what those gain in -2 ln L.

        It stays as it is unless the first step promises `least_gain`.

        This is the M step of an EM algorithm: the outer products of the columns of `residuals` add up to E[ee'].
        """
        set_residuals = residuals[self._likelihood_sets]
        start = best = self.objective(replace(errors, copies=1.0), prior, set_residuals)
        for _ in range(SCORING_STEPS):
            parameters = best.errors.parameters
            at_bound = np.where(best.gradient > 0, parameters <= prior.low, parameters >= prior.high)
            free, step = prior.is_free & ~at_bound, np.zeros(len(parameters))
            step[free] = -np.linalg.solve(best.information[np.ix_(free, free)], best.gradient[free])
            if -best.gradient @ step / 2 < (least_gain if best is start else SMALLEST_SCORING_GAIN):
                break
            step /= max(1.0, np.abs(step).max() / LARGEST_LOG_STEP)
            # Errors with heavy tails curve the likelihood more than expected, so a whole step can overshoot.
            for length in STEP_LENGTHS:
                moved = replace(start.errors, parameters=np.clip(parameters + length * step, prior.low, prior.high))
                trial = self.objective(moved, prior, set_residuals)
                if trial.value < best.value + best.gradient @ step * length / 4:  # Armijo's condition
                    best = trial
                    break
            else:
                break
        covariance = 2 * np.linalg.inv(best.information)
        return replace(best.errors, parameter_covariance=covariance, copies=errors.copies), start.value - best.value

    def objective(self, errors: ErrorModel, prior: ErrorPrior, set_residuals: Array) -> _Objective:
        """Evaluate the objective on the residuals of each conditioning set's members, as (set, member, column)."""
        sets, apart, departure = self._likelihood_sets, self._likelihood_separations, errors.parameters - prior.mean
        noise, nugget = errors.independent_variance[sets], errors.nugget[sets]

        def part(some: slice) -> tuple[float, Array, Array]:
            by_parameter = nugget[some, :, None] * errors.nugget_covariates[sets[some]]
            return _likelihood(errors, apart.at(some), noise[some], by_parameter, set_residuals[some])

        values, gradients, informations = zip(*self._ticker.map(part, spans(len(sets), SCORED_SETS_AT_ONCE)))
        return _Objective(
            errors,
            float(sum(values) + prior.precision @ departure**2),
            sum(gradients) + 2 * prior.precision * departure,
            sum(informations) + 2 * np.diag(prior.precision),
        )


def _likelihood(
    errors: ErrorModel, apart: Separations, noise: Array, d_nugget: Array, residuals: Array
) -> tuple[float, Array, Array]:
    """Return -2 ln L of some conditioning sets, with its gradient and its expected Hessian.

    `noise` is each member's independent variance, and `d_nugget` its derivatives by the nugget's parameters.
    """
    inverse = np.linalg.inv(errors.covariance(apart) + noise[..., None] * np.eye(noise.shape[1]))
    row = inverse[:, -1] / np.sqrt(inverse[:, -1, -1:])  # of the whitener
    neighbours_inverse = inverse - row[:, :, None] * row[:, None]
    # (set, member, parameter): the derivative of the set's covariance, times the whitener's row.
    before, after = ([each @ row[..., None] for each in part] for part in errors.derivatives(apart))
    directional = np.concatenate([*before, d_nugget * row[..., None], *after], axis=2)
    # The derivatives of the conditional variance's logarithm, and of the weights in the conditional mean.
    d_variance, d_mean = (row[:, None] @ directional)[:, 0], product(neighbours_inverse, directional)
    whitened = row[:, None] @ residuals
    squares = np.square(whitened).sum(axis=(1, 2))
    directional, d_mean = directional.reshape(row.size, -1), d_mean.reshape(row.size, -1)
    cross_products = (residuals @ whitened.transpose(0, 2, 1)).ravel()
    return (
        squares.sum() - 2 * np.log(row[:, -1]).sum(),
        (1 - squares) @ d_variance - 2 * product(cross_products, d_mean),
        gram(d_variance) + 2 * product(directional.T, d_mean),
    )


def precision_diagonal(whitener: csr_matrix) -> Array:
    """Return the diagonal of the precision matrix W'W: each error's precision given all the others."""
    return np.asarray(whitener.multiply(whitener).sum(axis=0)).ravel()


def whitening_rows(process: Process, points: Points, noise: Array, sets: Array) -> Array:
    """Return the weights that turn each set's last member into its standardised residual, given the others."""
    own = sets[:, -1]
    weights, variances = simple_kriging(process, points, noise, sets[:, :-1], points.at(own))
    return np.column_stack([-weights, np.ones(len(sets))]) / np.sqrt(variances + noise[own])[:, None]
