"""Fits a smooth model, with empirical Bayes for its variances.

Each iteration takes a working response from `approximations.py`, and whitens that working model by the errors'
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
from ...families.likelihoods import Likelihood
from ...linear_algebra import gram, product
from ..ordinary.global_model import GlobalFit
from .absorption import AbsorbedLevels
from .approximations import Solution, approximation_for
from .errors import ErrorModel, ErrorPrior
from .model import Model, ModelMatrix
from .normal import Normal, mean_and_deviations
from .ordering import FIXED_SEED, ordered_rows
from .terms.group import GroupLevels
from .terms.term import Covariates, Standardisation
from .variance_components import HALF_CAUCHY_SCALE, PenalisedColumns, VarianceComponent, update_variance_components
from .vecchia import LIKELIHOOD_ROWS, Vecchia

MOST_ITERATIONS = 25
FIT_TOLERANCE, ROWS_PER_TOLERANCE = 0.5, 1000  # a gain in -2 ln L, for so many rows, that is not worth an iteration
NEARLY_CONVERGED = 10  # times that, which needs no warning
EM_DRAWS = 12  # from the coefficients' posterior, for the expected products of the errors
WHITENED_ROWS_AT_ONCE = 2048
NUGGET_COVARIATE_LIMIT = 3.0  # standard deviations, beyond which a field makes the nugget no larger
CAVITY_DRAWS, MOST_ROWS_FOR_CAVITY_DRAWS = 40, 50_000  # each row's leverage needs more, unless all are small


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
    completed: Array  # the outcome as it enters the model, with expected values for those that are censored
    likelihood: Likelihood | None  # with its estimated parameters, in a family that has one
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
    fields = ["", *design.fields] if design.family.free_dispersion and not design.family.has_likelihood else [""]
    standardised = np.hstack([Standardisation.of(design, field).apply(x) for field in fields])
    return np.clip(standardised, -NUGGET_COVARIATE_LIMIT, NUGGET_COVARIATE_LIMIT)


class Fitter:
    """Fits models to one design. Each starts from the errors and the linear predictor that the one before it left."""

    def __init__(self, design: Design, overall: GlobalFit, ticker: Ticker) -> None:
        self._design, self._ticker = design, ticker
        self._approximation = approximation = approximation_for(design, overall)
        self._vecchia = Vecchia(design.points, ordered_rows(design), ticker, design.distinct_observations)
        self._last: WorkingModel | None = None

        distinct, covariates = design.points.at(design.distinct_observations), nugget_covariates(design, design.x)
        has_nugget = approximation.has_nugget
        self._prior = ErrorPrior.of(distinct, approximation.starting_variance, covariates.shape[1] - 1, has_nugget)
        self._errors = ErrorModel(
            self._prior.mean, covariates, np.ones(len(design)), np.zeros(len(design)), has_nugget, distinct.repeats,
            copies=np.bincount(design.originals)[design.originals], has_times=design.points.times is not None,
        )  # fmt: skip
        if design.family.free_dispersion or approximation.uses_cavities:
            self._errors = approximation.working_response(self._errors)[1]  # its weights size the starting priors

    def fit(self, model: Model, rows: Covariates, fewest_iterations: int = 2) -> WorkingModel:
        ticker, whole, eta_change = self._ticker, model.matrix(rows), np.inf
        penalised = {
            term.name: PenalisedColumns(model.columns_of(term), spectra, term.prior_absence, term.prior_df)
            for term in model.terms
            if (spectra := term.prior_spectra) is not None
        }
        variances = self._starting_variances(model, penalised)
        level_variances = self._starting_level_variances(len(model.absorbed))
        tolerance = FIT_TOLERANCE * max(1.0, len(rows) / ROWS_PER_TOLERANCE)
        approximation = self._approximation
        draws = CAVITY_DRAWS if approximation.uses_cavities and len(rows) <= MOST_ROWS_FOR_CAVITY_DRAWS else EM_DRAWS
        normals = np.random.default_rng(FIXED_SEED).normal(size=(model.width, draws)) / np.sqrt(draws)
        approximation.restart()
        for iteration in ticker.each(range(MOST_ITERATIONS)):
            response, self._errors = approximation.working_response(self._errors)
            errors, whitener = self._errors, self._vecchia.whitener(self._errors, ticker)
            xtwx, xtwz, levels = _normal_equations(model, whole, level_variances, whitener, response, ticker)
            matrix = whole.absorbing(levels.regression)
            variances, components = update_variance_components(
                xtwx, xtwz, variances, list(penalised.values()), errors.total_sd, ticker
            )
            mean, deviations = mean_and_deviations(xtwx, xtwz, variances, normals)
            residuals = matrix.times(np.column_stack([-mean, deviations]))
            residuals[:, 0] += response - matrix.indicators @ levels.mean
            residuals[:, 1:] += matrix.indicators @ levels.deviations(draws)
            level_variances, level_gain = levels.updated_variances(mean, deviations, errors.total_sd)
            change = approximation.update(response, Solution(residuals, whitener, errors))
            eta_change = change * min(1.0, LIKELIHOOD_ROWS / len(rows))
            self._errors, gain = self._vecchia.fisher_scoring(errors, self._prior, residuals)
            if iteration + 1 >= fewest_iterations and gain + level_gain + eta_change < tolerance:
                break
        self._last = WorkingModel(
            self._design, model, rows, matrix, levels, approximation.centre, approximation.scale, response,
            approximation.completed, approximation.likelihood,
            replace(errors, parameter_covariance=self._errors.parameter_covariance), whitener, xtwx, xtwz, variances,
            dict(zip(penalised, components)), converged=eta_change < NEARLY_CONVERGED * tolerance,
        )  # fmt: skip
        return self._last

    def _starting_variances(self, model: Model, penalised: Mapping[str, PenalisedColumns]) -> Array:
        fixed = [term.known_variance or self._design.family.flat_prior_variance for term in model.terms]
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
