"""Fits a smooth model by penalised quasi-likelihood (Breslow and Clayton 1993), with empirical Bayes for its variances.

Each iteration linearises the family at the current linear predictor, and whitens that working model by the errors'
covariance. It then updates the terms' variance components, and the errors' parameters by an EM step.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, spans
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import gram, product
from ..ordinary.global_model import GlobalFit
from .absorption import AbsorbedLevels
from .errors import ErrorModel, ErrorPrior
from .model import Model, ModelMatrix
from .normal import Normal, mean_and_deviations
from .ordering import FIXED_SEED, ordered_rows
from .terms.group import GroupLevels
from .terms.term import Covariates, Standardisation
from .variance_components import HALF_CAUCHY_SCALE, PenalisedColumns, VarianceComponent, update_variance_components
from .vecchia import LIKELIHOOD_ROWS, Vecchia

MOST_PQL_ITERATIONS = 15
PQL_TOLERANCE, ROWS_PER_TOLERANCE = 0.5, 1000  # a gain in -2 ln L, for so many rows, that is not worth an iteration
NEARLY_CONVERGED = 10  # times that, which needs no warning
EM_DRAWS = 12  # from the coefficients' posterior, for the expected products of the errors
WHITENED_ROWS_AT_ONCE = 2048
NUGGET_COVARIATE_LIMIT = 3.0  # standard deviations, beyond which a field makes the nugget no larger
LARGEST_ETA_STEP = 2.0
LEAST_ERROR_VARIANCE = 1e-8  # of a standardised response


@dataclass(frozen=True)
class WorkingModel:
    """The linear mixed model z = Xθ + e of the last iteration, where z is the standardised working response."""

    design: Design
    model: Model
    rows: Covariates
    matrix: ModelMatrix  # less what the absorbed levels take of it
    levels: AbsorbedLevels
    response_centre: float  # what standardising the response took away
    response_scale: float  # and divided by
    response: Array  # z, less any offset
    errors: ErrorModel
    whitener: csr_matrix
    xtwx: Array
    xtwz: Array
    prior_variances: Array  # each column's plug-in value
    components: Mapping[str, VarianceComponent]  # by the name of each penalised term
    converged: bool

    @cached_property
    def plug_in(self) -> Normal:
        """The coefficients' posterior under the plug-in prior variances, which is that of one linear smoother."""
        return Normal.posterior(self.xtwx, self.xtwz, self.prior_variances)

    def level_variance(self, place: int) -> float:
        """Return the plug-in prior variance of the levels of one of the model's groupings."""
        if place in self.model.absorbed:
            return float(self.levels.variances[self.model.absorbed.index(place)])
        (term,) = (term for term in self.model.terms_of_kind(GroupLevels) if term.place == place)
        return float(self.prior_variances[self.model.columns_of(term)[:-1]].mean())

    def matrix_at(self, rows: Covariates) -> ModelMatrix:
        return self.model.matrix(rows).absorbing(self.levels.regression)

    def fitted(self, matrix: ModelMatrix, coefficients: Array) -> Array:
        """Return Xθ and the absorbed levels at a matrix's rows, for coefficients of shape (column, any)."""
        return matrix.times(coefficients) + (matrix.indicators @ self.levels.mean)[:, None]

    def residuals(self, coefficients: Array) -> Array:
        return self.response - self.fitted(self.matrix, coefficients[:, None])[:, 0]

    def whitened_residuals(self, coefficients: Array) -> Array:
        return self.whitener @ self.residuals(coefficients)


def nugget_covariates(design: Design, x: Array) -> Array:
    """Return the columns in which the log nugget is linear. It is constant unless it is the family's dispersion."""
    fields = ["", *design.fields] if design.family.free_dispersion else [""]
    standardised = np.hstack([Standardisation.of(design, field).apply(x) for field in fields])
    return np.clip(standardised, -NUGGET_COVARIATE_LIMIT, NUGGET_COVARIATE_LIMIT)


class Fitter:
    """Fits models to one design. Each starts from the errors and the linear predictor that the one before it left."""

    def __init__(self, design: Design, overall: GlobalFit, ticker: Ticker) -> None:
        self._design, self._ticker = design, ticker
        self._family = family = design.family.without_overdispersion  # the nugget takes its place
        self._centre, self._scale = family.response_standardisation(design.y)
        self._eta = family.starting_eta(design.y, overall.fitted, design.weights)
        self._vecchia = Vecchia(design.points, ordered_rows(design), ticker, design.distinct_observations)
        self._last: WorkingModel | None = None

        distinct, covariates = design.points.at(design.distinct_observations), nugget_covariates(design, design.x)
        variance = max(family.starting_error_variance(design.y, overall.fitted) / self._scale**2, LEAST_ERROR_VARIANCE)
        has_nugget = not family.binary  # one trial cannot be overdispersed
        self._prior = ErrorPrior.of(distinct, variance, covariates.shape[1] - 1, has_nugget)
        if design.family.known_overdispersion:
            self._prior = self._prior.with_known_nugget(design.family.known_overdispersion)
        self._errors = ErrorModel(
            self._prior.mean, covariates, np.ones(len(design)), np.zeros(len(design)), has_nugget, distinct.repeats,
            copies=np.bincount(design.originals)[design.originals], has_times=design.points.times is not None,
        )  # fmt: skip
        if family.free_dispersion:
            self._linearise()  # its weights are part of the errors' size, from which the priors start

    def fit(self, model: Model, rows: Covariates, fewest_iterations: int = 2) -> WorkingModel:
        ticker, whole, eta_change = self._ticker, model.matrix(rows), np.inf
        penalised = {
            term.name: PenalisedColumns(model.columns_of(term), spectra, term.prior_absence, term.prior_df)
            for term in model.terms
            if (spectra := term.prior_spectra) is not None
        }
        variances = self._starting_variances(model, penalised)
        level_variances = self._starting_level_variances(len(model.absorbed))
        tolerance = PQL_TOLERANCE * max(1.0, len(rows) / ROWS_PER_TOLERANCE)
        normals = np.random.default_rng(FIXED_SEED).normal(size=(model.width, EM_DRAWS)) / np.sqrt(EM_DRAWS)
        for iteration in ticker.each(range(MOST_PQL_ITERATIONS)):
            response = self._linearise()
            errors, whitener = self._errors, self._vecchia.whitener(self._errors, ticker)
            xtwx, xtwz, levels = _normal_equations(model, whole, level_variances, whitener, response, ticker)
            matrix = whole.absorbing(levels.regression)
            variances, components = update_variance_components(
                xtwx, xtwz, variances, list(penalised.values()), errors.total_sd, ticker
            )
            mean, deviations = mean_and_deviations(xtwx, xtwz, variances, normals)
            residuals = matrix.times(np.column_stack([-mean, deviations]))
            residuals[:, 0] += response - matrix.indicators @ levels.mean
            residuals[:, 1:] += matrix.indicators @ levels.deviations(EM_DRAWS)
            level_variances, level_gain = levels.updated_variances(mean, deviations, errors.total_sd)
            independent_errors = errors.independent_variance * (whitener.T @ (whitener @ residuals[:, 0]))
            eta_change = self._move_eta(response - independent_errors)
            self._errors, gain = self._vecchia.fisher_scoring(errors, self._prior, residuals)
            if iteration + 1 >= fewest_iterations and gain + level_gain + eta_change < tolerance:
                break
        self._last = WorkingModel(
            self._design, model, rows, matrix, levels, self._centre, self._scale, response,
            replace(errors, parameter_covariance=self._errors.parameter_covariance), whitener, xtwx, xtwz, variances,
            dict(zip(penalised, components)), converged=eta_change < NEARLY_CONVERGED * tolerance,
        )  # fmt: skip
        return self._last

    def _starting_variances(self, model: Model, penalised: Mapping[str, PenalisedColumns]) -> Array:
        fixed = [term.known_variance or self._family.flat_prior_variance for term in model.terms]
        variances = np.repeat(fixed, [len(term) for term in model.terms])
        for name, term in penalised.items():
            if self._last is None or name not in self._last.components:
                variances[term.columns] = term.starting_variances(self._errors.total_sd)
            elif len((last := self._last.components[name]).columns) == len(term.columns):
                variances[term.columns] = self._last.prior_variances[last.columns]
            else:
                variances[term.columns] = last.mean_variances @ term.spectra
        return variances

    def _starting_level_variances(self, count: int) -> Array:
        if self._last is not None:
            return self._last.levels.variances
        return np.full(count, (HALF_CAUCHY_SCALE * self._errors.total_sd) ** 2)

    def _linearise(self) -> Array:
        """Return the standardised working response, and give the errors its weights."""
        design, family = self._design, self._family
        response, weights = family.working_response(design.y, self._eta, design.weights)
        if family.free_dispersion:  # which the nugget then estimates
            self._errors = replace(self._errors, weights=weights)
        else:
            self._errors = replace(self._errors, sampling_variance=1 / weights)
        return (response - design.offset - self._centre) / self._scale

    def _move_eta(self, fitted: Array) -> float:
        """Step the linear predictor towards the fitted values, and return about how much that changes -2 ln L."""
        if self._family.linear:
            return 0.0
        target = self._centre + self._scale * fitted + self._design.offset
        step = np.clip(target - self._eta, -LARGEST_ETA_STEP, LARGEST_ETA_STEP)
        self._eta = self._eta + step
        change = float(np.sum(np.square(step / self._scale) / self._errors.independent_variance))
        return change * min(1.0, LIKELIHOOD_ROWS / len(step))


def _normal_equations(
    model: Model, matrix: ModelMatrix, level_variances: Array, whitener: csr_matrix, response: Array, ticker: Ticker
) -> tuple[Array, Array, AbsorbedLevels]:
    """Return X'WX and X'Wz, where W is the errors' inverse covariance, after absorbing the levels of many groups."""
    whitened_response, indicators = whitener @ response, whitener @ matrix.indicators

    def part(rows: slice) -> tuple[Array, Array, Array]:
        whitened = matrix.premultiplied(whitener[rows])
        return gram(whitened), product(whitened_response[rows], whitened), indicators[rows].T @ whitened

    xtwx, xtwz = np.zeros((matrix.width, matrix.width)), np.zeros(matrix.width)
    ztwx = np.zeros((indicators.shape[1], matrix.width))
    for part_xtwx, part_xtwz, part_ztwx in ticker.map(part, spans(len(matrix), WHITENED_ROWS_AT_ONCE)):
        xtwx += part_xtwx
        xtwz += part_xtwz
        ztwx += part_ztwx
    ztwz = indicators.T @ whitened_response
    levels = AbsorbedLevels.of(model.absorbed_groupings, level_variances, indicators, ztwx, ztwz)
    taken = product(ztwx.T, levels.regression)
    return xtwx - (taken + taken.T) / 2, xtwz - product(levels.mean, ztwx), levels
