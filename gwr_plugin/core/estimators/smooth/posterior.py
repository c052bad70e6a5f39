"""The posterior of a fitted smooth model: estimates, predictions and joint draws at any rows.

The linear predictor at a new row is x'θ + k'(z - Xθ), where k are the simple kriging weights of the correlated errors.
That is universal kriging. Its variance is (x - X'k)' V (x - X'k) plus the simple kriging variance, with V = Cov(θ | z).
All that this class returns is on the scale of the link, and leaves out any offset.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, root, spans
from ...engine.runtime.ticker import Ticker
from ...estimands.estimate import Estimate
from ...linear_algebra import product, quadratic_forms
from .coefficient_surface import CoefficientSurface
from .error_kriging import KRIGED_PLACES_AT_ONCE, ErrorKriging
from .fitting import WorkingModel, nugget_covariates
from .model import ModelMatrix
from .normal import Normal, covariance_factor
from .ordering import FIXED_SEED
from .terms.term import Covariates, ModelTerm
from .variance_components import latin_hypercube

PRIOR_DRAWS = 16  # of the variance components, whose posteriors are averaged
WIDE_MODEL = 800  # columns: each posterior is then slow, and the data leave less doubt, so half as many will do
HIGHEST_DELETION_LEVERAGE = 0.95  # at which a left-out error can still be told from the fit


class LinearPredictor(NamedTuple):
    mean: Array
    kriged_error: Array  # the correlated errors' part of the mean
    regression_variance: Array
    kriging_variance: Array

    @property
    def variance(self) -> Array:
        return self.regression_variance + self.kriging_variance


class Posterior:
    def __init__(self, working: WorkingModel, ticker: Ticker) -> None:
        self.working, self.design, self.model, self.rows = working, working.design, working.model, working.rows
        self.errors, random = working.errors, np.random.default_rng(FIXED_SEED)
        count = PRIOR_DRAWS if self.model.width <= WIDE_MODEL else PRIOR_DRAWS // 2
        priors = latin_hypercube(working.prior_variances, working.components.values(), count, random)
        self._coefficients = Normal.mixture(working.xtwx, working.xtwz, priors, ticker)
        self.working_residuals = working.response - working.matrix.times(self._coefficients.mean[:, None])[:, 0]
        self._kriging = ErrorKriging(self.design.points, working.errors)
        self._centre, self._scale = working.response_centre, working.response_scale

    @property
    def error_sd(self) -> float:
        """The standard deviation of a typical observation's whole error."""
        return self._scale * self.errors.total_sd

    def estimate(self, loadings: Array, *terms: ModelTerm) -> Estimate:
        """Return the linear combinations Lθ of these terms' coefficients, or of all, for each row of L."""
        columns, loadings = self.model.columns_of(*terms or self.model.terms), self._scale * loadings
        variances = quadratic_forms(loadings, self._coefficients.covariance[np.ix_(columns, columns)])
        return Estimate(loadings @ self._coefficients.mean[columns], root(variances))

    def term_values(self, term: ModelTerm, rows: Covariates) -> Array:
        """Return what a term adds to the linear predictor at these rows."""
        coefficients = self._scale * self._coefficients.mean[self.model.columns_of(term), None]
        return ModelMatrix(term.columns(rows)).times(coefficients)[:, 0]

    def field_values(self, fields: Collection[str] | None, x: Array) -> Array:
        """Return what these fields' terms, or all terms, would add at the observations, were their columns `x`."""
        rows = replace(self.rows, x=x)
        return np.sum([self.term_values(term, rows) for term in self.model.terms_of_fields(fields)], axis=0)

    def field_loadings(self, fields: Collection[str] | None, x: Array, weights: Array) -> Array:
        """Return the loadings, on all the coefficients, of the weighted sum of `field_values`."""
        terms, rows, loadings = self.model.terms_of_fields(fields), replace(self.rows, x=x), np.zeros(self.model.width)
        matrix = ModelMatrix(block for term in terms for block in term.columns(rows))
        loadings[self.model.columns_of(*terms)] = matrix.transposed_times(weights)
        return loadings

    def covariance(self, loadings: Array) -> Array:
        """Return the covariance matrix of the linear combinations of all the coefficients in the rows of L."""
        return self._scale**2 * product(product(loadings, self._coefficients.covariance), loadings.T)

    @cached_property
    def eta(self) -> Array:
        """The mean of the linear predictor at the observations: the working response, less its independent errors."""
        whitener = self.working.whitener
        independent = self.errors.independent_variance * (whitener.T @ (whitener @ self.working_residuals))
        return self._centre + self._scale * (self.working.response - independent)

    def surface(self, column: int) -> CoefficientSurface:
        """Return a design column's local coefficient."""
        loadings, components = self.model.coefficient_loadings(column), self.working.components
        covariance = loadings @ (loadings @ self._coefficients.covariance).T
        truncation = sum(
            float(np.sum(components[term.name].mean_variances * term.truncation_variances(column)))
            for term in self.model.terms
            if term.name in components
        )
        surface = CoefficientSurface(loadings @ self._coefficients.mean, covariance_factor(covariance), truncation)
        return surface.rescaled(self._centre if column == 0 else 0.0, self._scale)

    def predict(self, rows: Covariates, ticker: Ticker) -> LinearPredictor:
        return self._linear_predictor(rows.positions, self.model.matrix(rows), self._factor, ticker)

    def draws(self, rows: Covariates, count: int, random: np.random.Generator, ticker: Ticker) -> Array:
        """Return joint draws of the linear predictor as (row, draw), with the correlated errors but not the nugget."""
        deviations = product(self._factor, random.standard_normal((self.model.width, count)))
        coefficients = self._coefficients.mean[:, None] + deviations
        residuals = self.working.response[:, None] - self.working.matrix.times(coefficients)
        errors = self._kriging.conditional_draws(rows.positions, residuals, random, ticker)
        return self._centre + self._scale * (self.model.matrix(rows).times(coefficients) + errors)

    def nugget(self) -> Array:
        """Return each observation's nugget, were its weight 1."""
        return self._scale**2 * self.errors.nugget_at(self.errors.nugget_covariates)

    def predictive_nugget(self, x: Array) -> Array:
        """Return the nugget of new observations whose weight is 1."""
        return self._scale**2 * self.errors.predictive_nugget(nugget_covariates(self.design, x))

    def fitted(self, ticker: Ticker) -> tuple[LinearPredictor, Array]:
        """Return the linear predictor at the observations, and their leverages.

        The variances are those of the plug-in smoother. With doubt about the smoothness in them, an unusual feature's
        leverage would reach 1, and make an outlier of it.
        """
        found = self._linear_predictor(self.rows.positions, self.working.matrix, self._plug_in_factor, ticker)
        return found, np.minimum(found.variance / (self._scale**2 * self.errors.independent_variance), 1.0)

    def leave_one_site_out(self, ticker: Ticker) -> Array:
        """Return the linear predictor at each observation had its site been left out.

        The errors are kriged without the site. The deletion formula then undoes its mean's pull on the coefficients.
        """
        working, kriging = self.working, self._kriging

        def work(sites: slice) -> Array:
            site_weights, kriging_variance = kriging.weights(kriging.sites[sites], without_own_site=True)
            weights = site_weights @ kriging.site_means
            columns = working.matrix.premultiplied(kriging.site_means[sites] - weights).astype(np.float32)
            deviations = product(columns, self._plug_in_factor)
            leverage = np.einsum("ij,ij->i", deviations, deviations) / (
                kriging_variance + kriging.site_variances[sites]
            )
            leverage, kriged = np.minimum(leverage, HIGHEST_DELETION_LEVERAGE), weights @ self.working_residuals
            return kriged - (kriging.site_means[sites] @ self.working_residuals - kriged) * leverage / (1 - leverage)

        shifts = np.concatenate(list(ticker.map(work, spans(len(kriging.sites), KRIGED_PLACES_AT_ONCE))))
        fitted = working.response - self.working_residuals + shifts[self.design.points.locations]
        return self._centre + self._scale * fitted

    @cached_property
    def _factor(self) -> Array:
        return covariance_factor(self._coefficients.covariance).astype(np.float32)  # twice as quick, for variances

    @cached_property
    def _plug_in_factor(self) -> Array:
        return covariance_factor(self.working.plug_in.covariance).astype(np.float32)

    def _linear_predictor(
        self, positions: Array, matrix: ModelMatrix, factor: Array, ticker: Ticker
    ) -> LinearPredictor:
        def work(rows: slice) -> Array:
            site_weights, kriging_variance = self._kriging.weights(positions[rows])
            weights, columns = site_weights @ self._kriging.site_means, matrix.dense(rows)
            kriged = weights @ self.working_residuals
            deviations = product((columns - self.working.matrix.premultiplied(weights)).astype(np.float32), factor)
            regression_variance = np.einsum("ij,ij->i", deviations, deviations)
            return np.array([columns @ self._coefficients.mean + kriged, kriged, regression_variance, kriging_variance])

        parts = ticker.map(work, spans(len(positions), KRIGED_PLACES_AT_ONCE))
        mean, kriged, *variances = np.hstack([np.empty((4, 0)), *parts])
        scale = self._scale
        return LinearPredictor(self._centre + scale * mean, scale * kriged, *(scale**2 * each for each in variances))
