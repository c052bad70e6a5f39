"""The fitted smooth model at any places: its coefficients, and its predictions with the errors kriged."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ...arrays import Array, ratio, root, spans, spread_sample
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import product, quadratic_forms, solve
from .errors import distances_within, with_diagonal
from .model_matrix import ModelMatrix
from .priors import Posterior, covariance_factor
from .solution import Solution

KRIGING_SITES = 24
TARGETS_AT_ONCE = 1024
HIGHEST_LEVERAGE = 0.95  # at which a left-out error can still be told from the fit
SIMULTANEOUS_DRAWS, SIMULTANEOUS_PLACES, FEWEST_IN_TAIL = 2000, 1500, 10


class Predicted(NamedTuple):
    """On the scale of the solution."""

    mean: Array  # with no offset
    kriged: Array  # the correlated errors' part of it
    regression_variance: Array
    kriging_variance: Array

    @property
    def variance(self) -> Array:
        return self.regression_variance + self.kriging_variance


@dataclass(frozen=True)
class CoefficientSurface:
    """A term's coefficient, as a normal distribution over a 1 and the functions of place."""

    mean: Array
    factor: Array  # of the covariance
    unresolved: float  # the variance of what is too fine for those functions

    def at(self, functions: Array) -> tuple[Array, Array]:
        """Its value and standard error."""
        functions = functions[:, : len(self.mean) - 1]
        errors = self.factor[0] + product(functions, self.factor[1:])
        return self.mean[0] + functions @ self.mean[1:], np.sqrt(
            np.einsum("ij,ij->i", errors, errors) + self.unresolved
        )

    @property
    def about_its_mean(self) -> CoefficientSurface:
        """The functions have the mean 0 over the features."""
        varying = np.arange(len(self.mean)) > 0
        return CoefficientSurface(self.mean * varying, self.factor * varying[:, None], self.unresolved)

    def critical_ratio(self, functions: Array, alpha: float, random: np.random.Generator) -> float:
        """How many standard errors hold the whole map at once, with the chance 1 - alpha."""
        functions = functions[spread_sample(len(functions), SIMULTANEOUS_PLACES), : len(self.mean) - 1]
        errors = self.factor[0] + product(functions, self.factor[1:])
        errors = np.nan_to_num(ratio(errors, np.linalg.norm(errors, axis=1, keepdims=True))).astype(np.float32)
        normals = random.standard_normal((errors.shape[1], SIMULTANEOUS_DRAWS), np.float32)
        largest = np.abs(product(errors, normals)).max(axis=0)
        # The draws do not reach far into the tail, where Bonferroni's bound takes over.
        alone, all_apart = -ndtri(alpha / 2), -ndtri(alpha / 2 / len(functions))
        return (
            max(float(np.quantile(largest, 1 - alpha)), alone) if alpha * len(largest) >= FEWEST_IN_TAIL else all_apart
        )


class SmoothPredictor:
    def __init__(self, solution: Solution, posterior: Posterior) -> None:
        self.solution, self.posterior, self.layout = solution, posterior, solution.layout
        self.residuals = solution.working - solution.matrix.times(posterior.mean[:, None])[:, 0]
        # A site's weighted mean says all that its observations do about the correlated errors.
        points, precisions = solution.design.points, 1 / solution.errors.independent
        self._site_variances = 1 / np.bincount(points.locations, precisions)
        shares = precisions * self._site_variances[points.locations]
        self._site_means = csr_matrix((shares, (points.locations, np.arange(len(points)))))
        self._sites = points.positions[np.unique(points.locations, return_index=True)[1]]
        self._tree = cKDTree(self._sites)

    def surface(self, term: int) -> CoefficientSurface:
        """In the design's units."""
        layout, unit = self.layout, self.solution.unit
        used = 1 + (max(layout.sizes) if term == 0 else layout.sizes[term])
        mean = unit * layout.coefficient_map(term, self.posterior.mean)[:used]
        mean[0] += self.solution.level if term == 0 else 0.0
        covariance = layout.coefficient_map(term, layout.coefficient_map(term, self.posterior.covariance).T)
        if not any(layout.sizes) or (term == 0 and not layout.sizes[0]):
            used = 1  # held global
        loadings = np.r_[1.0, layout.surface_centre[1:]] if term == 0 else np.arange(len(layout.sizes)) == term
        unresolved = unit**2 * float(np.square(loadings / layout.scale) @ self.solution.unresolved)
        return CoefficientSurface(mean[:used], unit * covariance_factor(covariance[:used, :used]), unresolved)

    def curve(self, term: int, values: Array) -> tuple[Array, Array]:
        """What the curve adds at these values of a term, and its standard error."""
        layout, columns = self.layout, self.layout.curve_columns[term]
        functions = self.solution.unit * layout.curves[term].at((values - layout.centre[term]) / layout.scale[term])
        variances = quadratic_forms(functions, self.posterior.covariance[np.ix_(columns, columns)])
        return functions @ self.posterior.mean[columns], root(variances)

    def at(self, positions: Array, matrix: ModelMatrix, ticker: Ticker) -> Predicted:
        return self._predicted(positions, matrix, self._factor, ticker)

    def at_observations(self, ticker: Ticker, without_own_site: bool = False) -> Predicted:
        """Its variances give leverages, and so are those of one linear smoother.

        Doubt about the smoothness would take an unusual feature's leverage to 1, and make an outlier of it.
        """
        solution = self.solution
        return self._predicted(
            solution.design.points.positions, solution.matrix, self._smoother_factor, ticker, without_own_site
        )

    @cached_property
    def _factor(self) -> Array:
        return covariance_factor(self.posterior.covariance).astype(np.float32)  # twice as quick, for variances

    @cached_property
    def _smoother_factor(self) -> Array:
        return covariance_factor(self.solution.representative.covariance).astype(np.float32)

    def _predicted(
        self, positions: Array, matrix: ModelMatrix, factor: Array, ticker: Ticker, without_own_site: bool = False
    ) -> Predicted:
        def work(rows: slice) -> Array:
            site_weights, kriging_variance = self._kriging(positions[rows], without_own_site)
            weights, columns = site_weights @ self._site_means, matrix.dense(rows)
            kriged = weights @ self.residuals
            # An error in the parameters is partly made good by the neighbours' residuals.
            errors = product((columns - self.solution.matrix.combined(weights)).astype(np.float32), factor)
            regression_variance = np.einsum("ij,ij->i", errors, errors)
            return np.array([columns @ self.posterior.mean + kriged, kriged, regression_variance, kriging_variance])

        return Predicted(*np.hstack([np.empty((4, 0)), *ticker.map(work, spans(len(positions), TARGETS_AT_ONCE))]))

    def without_each_site(self, ticker: Ticker) -> Array:
        """The mean at each observation, had its site been left out."""
        solution, site = self.solution, self.solution.design.points.locations
        found = self.at_observations(ticker, without_own_site=True)
        leverage = found.regression_variance / (found.kriging_variance + self._site_variances[site])
        leverage = np.minimum(self._site_means @ leverage, HIGHEST_LEVERAGE)
        site_errors = self._site_means @ (solution.working - found.mean)
        return found.mean - (site_errors * leverage / (1 - leverage))[site]

    def _kriging(self, positions: Array, without_own_site: bool) -> tuple[csr_matrix, Array]:
        """Simple kriging of the correlated errors: the sites' weights, and the variance that is left."""
        errors, ranks = self.solution.errors, np.arange(1, len(self._sites) + 1)[without_own_site:][:KRIGING_SITES]
        distances, nearest = self._tree.query(positions, ranks.tolist())
        covariances = with_diagonal(
            errors.shared(distances_within(self._sites[nearest])), self._site_variances[nearest]
        )
        towards = errors.shared(distances)
        weights = solve(covariances, towards[..., None])[..., 0]
        left = np.maximum(errors.sill + errors.site_variance - (weights * towards).sum(axis=1), 0.0)
        bounds = np.arange(len(positions) + 1) * len(ranks)
        return csr_matrix((weights.ravel(), nearest.ravel(), bounds), (len(positions), len(self._sites))), left
