"""The posterior of a fitted smooth model: estimates, predictions and joint draws at any rows.

The linear predictor at a new row is x'θ + k'(z - Xθ), where k are the simple kriging weights of the correlated errors.
That is universal kriging. Its variance is (x - X'k)' V (x - X'k) plus the simple kriging variance, with V = Cov(θ | z).
All that this class returns is on the scale of the link, and leaves out any offset.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity, issparse

from ...arrays import Array, root, spans
from ...engine.runtime.ticker import Ticker
from ...estimands.estimate import Estimate
from ...linear_algebra import product, quadratic_forms, squared_norms
from .coefficient_surface import CoefficientSurface
from .error_kriging import KRIGED_PLACES_AT_ONCE, ErrorKriging
from .fitting import WorkingModel, nugget_covariates
from .gaps import Gaps
from .groupings import Grouping
from .hyperparameters import Hyperparameters
from .model import ModelMatrix
from .normal import Normal, covariance_factor
from .ordering import FIXED_SEED
from .terms.term import Covariates, ModelTerm
from .variance_components import ComponentSample, latin_hypercube

PRIOR_DRAWS = 16  # of the variance components, whose posteriors are averaged
WIDE_MODEL = 800  # columns: each posterior is then slow, and the data leave less doubt, so half as many will do


class LinearPredictor(NamedTuple):
    mean: Array
    kriged_error: Array  # the correlated errors' part of the mean
    regression_variance: Array
    kriging_variance: Array

    @property
    def variance(self) -> Array:
        return self.regression_variance + self.kriging_variance


class JointDraws(NamedTuple):
    """Joint draws sample a smooth model's posterior. Each array has a column per draw, on the scale of the link."""

    coefficients: Array
    levels: Array  # of the absorbed groups
    eta: Array  # at some rows


class Posterior:
    def __init__(
        self, working: WorkingModel, ticker: Ticker, samples: Mapping[str, ComponentSample] | None = None
    ) -> None:
        """Average over `samples` of the variance components, which by default are drawn from the working model's."""
        self.working, self.design, self.model, self.rows = working, working.design, working.model, working.rows
        self.errors, random = working.errors, np.random.default_rng(FIXED_SEED)
        count = PRIOR_DRAWS if self.model.width <= WIDE_MODEL else PRIOR_DRAWS // 2
        self.samples = latin_hypercube(working.components, count, random) if samples is None else samples
        priors = np.tile(working.prior_variances, (count, 1))
        for term in self.model.terms:
            if term.name in self.samples and (spectra := term.prior_spectra) is not None:
                priors[:, self.model.columns_of(term)] = self.samples[term.name].prior_variances(spectra)
        self._coefficients = Normal.mixture(working.xtwx, working.xtwz, priors, ticker)
        self.coefficients = self._coefficients.mean  # of the standardised response
        self.working_residuals = working.residuals(self.coefficients)
        self.kriging = ErrorKriging(self.design.points, working.errors)
        self._centre, self._scale = working.response_centre, working.response_scale
        self._fitted: LinearPredictor | None = None

    @property
    def error_sd(self) -> float:
        """The standard deviation of a typical observation's whole error."""
        return self._scale * self.errors.total_sd

    @property
    def hyperparameters(self) -> Hyperparameters:
        working, model = self.working, self.model
        return Hyperparameters(
            model.spatial_basis.dimension_asked,
            np.array([model.basis_dimension(column) for column in range(len(self.design.terms))]),
            [term.name for term in model.terms],
            self.errors.parameters,
            self.errors.parameter_covariance,
            working.prior_variances,
            working.levels.variances,
            working.likelihood,
            self.samples,
            self.coefficients.astype(np.float32),
        )

    def estimate(self, loadings: Array, *terms: ModelTerm) -> Estimate:
        """Return the linear combinations Lθ of these terms' coefficients, or of all, for each row of L."""
        columns, loadings = self.model.columns_of(*terms) if terms else slice(None), self._scale * loadings
        variances = quadratic_forms(loadings, self._coefficients.covariance[columns][:, columns])
        return Estimate(loadings @ self._coefficients.mean[columns], root(variances))

    def term_values(self, term: ModelTerm, rows: Covariates) -> Array:
        """Return what a term adds to the linear predictor at these rows."""
        coefficients = self._scale * self._coefficients.mean[self.model.columns_of(term), None]
        return ModelMatrix(term.columns(rows)).times(coefficients)[:, 0]

    def absorbed_values(self, rows: Covariates) -> list[tuple[Grouping, Array]]:
        """Return each absorbed grouping, with what its levels add to the linear predictor at these rows."""
        levels, model = self.working.levels, self.model
        means = np.split(self._scale * levels.given(self.coefficients), np.cumsum(levels.sizes)[:-1])
        return [(model.groupings[place], own[rows.groups[:, place]]) for place, own in zip(model.absorbed, means)]

    def field_values(self, fields: Collection[str] | None, x: Array) -> Array:
        """Return what these fields' terms, or all terms, would add at the observations, were their columns `x`."""
        rows = replace(self.rows, x=x)
        return np.sum([self.term_values(term, rows) for term in self.model.terms_of_fields(fields)], axis=0)

    def field_loadings(self, fields: Collection[str] | None, x: Array, weights: Array | csr_matrix) -> Array:
        """Return the loadings, on all the coefficients, of the weighted sum of `field_values`, or of several sums."""
        terms, rows = self.model.terms_of_fields(fields), replace(self.rows, x=x)
        matrix = ModelMatrix(block for term in terms for block in term.columns(rows))
        sums = matrix.weighted_sums(weights) if issparse(weights) else matrix.transposed_times(weights)
        loadings = np.zeros((*sums.shape[:-1], self.model.width))
        loadings[..., self.model.columns_of(*terms)] = sums
        return loadings

    def deviations(self, loadings: Array, count: int) -> Array:
        """Return so many joint draws of the deviations of Lθ from its estimate, as (row of L, draw)."""
        normals = np.random.default_rng(FIXED_SEED).standard_normal((self.model.width, count), np.float32)
        return self._scale * product(product(loadings.astype(np.float32), self._factor), normals)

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
        loadings, components = self.model.coefficient_loadings(column), self.samples
        covariance = loadings @ (loadings @ self._coefficients.covariance).T
        truncation = sum(
            float(np.sum(components[term.name].mean_variances * term.truncation_variances(column)))
            for term in self.model.terms
            if term.name in components
        )
        surface = CoefficientSurface(loadings @ self._coefficients.mean, covariance_factor(covariance), truncation)
        return surface.rescaled(self._centre if column == 0 else 0.0, self._scale)

    def predict(self, rows: Covariates, ticker: Ticker) -> LinearPredictor:
        return self._linear_predictor(rows, ticker, plug_in=False)

    def mean(self, rows: Covariates, ticker: Ticker) -> Array:
        """Return the mean of the linear predictor, which is much quicker without its variance."""
        at_visits, places = self.kriging.visit_means @ self.working_residuals, rows.points
        kriged = ticker.map(
            lambda some: self.kriging.weights_of(places, some)[0] @ at_visits, spans(len(rows), KRIGED_PLACES_AT_ONCE)
        )
        regression = self.working.fitted(self._matrix_at(rows), self.coefficients[:, None])[:, 0]
        return self._centre + self._scale * (regression + np.concatenate([np.empty(0), *kriged]))

    def joint_draws(
        self, rows: Covariates, count: int, random: np.random.Generator, ticker: Ticker, log_sill_se: float = 0.0
    ) -> JointDraws:
        """Return draws of the coefficients, of the absorbed levels, and of the linear predictor at these rows."""
        working, scale, matrix = self.working, self._scale, self._matrix_at(rows)
        # Deviations from the estimate need only single precision.
        deviations = product(self._factor, random.standard_normal((self.model.width, count)).astype(np.float32))
        levels = product(working.levels.factor, random.standard_normal((working.levels.factor.shape[1], count)))

        def fitted(own: ModelMatrix) -> Array:
            drawn = own.times(deviations) + working.fitted(own, self.coefficients[:, None])
            return drawn + own.indicators @ levels if len(levels) else drawn

        observed = fitted(working.matrix)
        eta = self.kriging.conditional_draws(
            rows.points, working.response[:, None] - observed, random, ticker, log_sill_se
        )
        eta += observed if rows is self.rows else fitted(matrix)
        coefficients = self.coefficients[:, None] + deviations
        levels += working.levels.mean[:, None] - product(working.levels.regression, coefficients)
        return JointDraws(scale * coefficients, scale * levels, self._centre + scale * eta)

    def draws(self, rows: Covariates, count: int, random: np.random.Generator, ticker: Ticker) -> Array:
        """Return joint draws of the linear predictor as (row, draw), with the correlated errors but not the nugget."""
        return self.joint_draws(rows, count, random, ticker).eta

    def as_one_draw(self, eta: Array) -> JointDraws:
        """Return the posterior means in the form of draws, given that of the linear predictor at some rows."""
        levels = self.working.levels.given(self.coefficients)
        return JointDraws(self._scale * self.coefficients[:, None], self._scale * levels[:, None], eta[:, None])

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
        found = self._fitted = self._fitted or self._linear_predictor(self.rows, ticker, plug_in=True)
        return found, np.minimum(found.variance / (self._scale**2 * self.errors.independent_variance), 1.0)

    def regression_variances(
        self, matrix: ModelMatrix, chosen: csr_matrix, weights: csr_matrix, plug_in: bool
    ) -> Array:
        """Return the standardised variance of (`chosen` X - `weights` X₀)θ, where X₀ is the observations' matrix."""
        working, factor = self.working, self._plug_in_factor if plug_in else self._factor
        if matrix is working.matrix:
            columns = matrix.premultiplied(chosen - weights, np.float32)
        else:
            columns = matrix.premultiplied(chosen, np.float32) - working.matrix.premultiplied(weights, np.float32)
        levels = (chosen @ matrix.indicators - weights @ working.matrix.indicators) @ working.levels.factor
        return squared_norms(columns, factor) + np.einsum("ij,ij->i", levels, levels)

    @cached_property
    def _factor(self) -> Array:
        return covariance_factor(self._coefficients.covariance).astype(np.float32)  # twice as quick, for variances

    @cached_property
    def _plug_in_factor(self) -> Array:
        return covariance_factor(self.working.plug_in.covariance).astype(np.float32)

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps(self.model, self.coefficients, self.design.points)

    def _matrix_at(self, rows: Covariates) -> ModelMatrix:
        return self.working.matrix if rows is self.rows else self.working.matrix_at(rows)

    def _linear_predictor(self, rows: Covariates, ticker: Ticker, plug_in: bool) -> LinearPredictor:
        each_row, matrix, scale = identity(len(rows), format="csr"), self._matrix_at(rows), self._scale
        gaps = None if rows.positions is self.rows.positions else self._gaps

        def work(some: slice) -> Array:
            visit_weights, kriging_variance = self.kriging.weights_of(rows.points, some)
            weights = visit_weights @ self.kriging.visit_means
            regression_variance = self.regression_variances(matrix, each_row[some], weights, plug_in)
            regression_variance += gaps.variance(rows.at(some)) if gaps else 0.0
            return np.array([weights @ self.working_residuals, regression_variance, kriging_variance])

        kriged, *variances = np.hstack([np.empty((3, 0)), *ticker.map(work, spans(len(rows), KRIGED_PLACES_AT_ONCE))])
        mean = self.working.fitted(matrix, self.coefficients[:, None])[:, 0] + kriged
        return LinearPredictor(self._centre + scale * mean, scale * kriged, *(scale**2 * each for each in variances))
