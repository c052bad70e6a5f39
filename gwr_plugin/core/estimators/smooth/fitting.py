"""Fits a smooth model, with empirical Bayes for its variances.

Each iteration takes a working response from `approximations.py`, and whitens that working model by the errors'
covariance. It then updates the terms' variance components, and the errors' parameters by an EM step.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...families.likelihoods import Likelihood
from ..ordinary.global_model import GlobalFit
from .absorption import AbsorbedLevels
from .approximations import Solution, approximation_for
from .errors import ErrorModel, ErrorPrior
from .hyperparameters import Hyperparameters
from .many_fields import nugget_slope_deviations, prior_absence
from .model import Model, ModelMatrix
from .normal import Normal, mean_and_deviations
from .normal_equations import NormalEquations
from .ordering import FIXED_SEED, ordered_rows
from .partial_likelihoods import FromColumns, FromRows, PartialLikelihoods
from .terms.group import GroupLevels
from .terms.term import Covariates, ModelTerm, Standardisation
from .variance_components import HALF_CAUCHY_SCALE, PenalisedColumns, VarianceComponent, update_variance_components
from .vecchia import LIKELIHOOD_ROWS, SMALLEST_SCORING_GAIN, Vecchia

MOST_ITERATIONS, SETTLING_ITERATIONS = 25, 6
FIT_TOLERANCE, ROWS_PER_TOLERANCE = 0.5, 1000  # a gain in -2 ln L, for so many rows, that is not worth an iteration
NEARLY_CONVERGED = 10  # times that, which needs no warning
EM_DRAWS = 12  # from the coefficients' posterior, for the expected products of the errors
SAMPLING_GAIN = 2.0  # in -2 ln L on a sample of the rows: less than another sample would change the errors by
COLUMNS_PER_ROW = 1.5  # beyond which it is quicker to work in the space of the rows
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
        self._equations: NormalEquations | None = None  # while the errors and the response that they are for hold
        # Errors that stay as they are save a pass over the rows.
        is_sampled = approximation.is_exact and len(design) > LIKELIHOOD_ROWS
        self._least_gain = SAMPLING_GAIN if is_sampled else SMALLEST_SCORING_GAIN
        self._tolerance = FIT_TOLERANCE * max(1.0, len(design) / ROWS_PER_TOLERANCE)

        distinct, covariates = design.points.at(design.distinct_observations), nugget_covariates(design, design.x)
        has_nugget, slopes = approximation.has_nugget, nugget_slope_deviations(design, overall, covariates[:, 1:])
        self._prior = ErrorPrior.of(distinct, approximation.starting_variance, slopes, has_nugget)
        self._errors = ErrorModel(
            self._prior.mean, covariates, np.ones(len(design)), np.zeros(len(design)), has_nugget, distinct.repeats,
            copies=np.bincount(design.originals)[design.originals], has_times=design.points.times is not None,
        )  # fmt: skip
        if design.family.free_dispersion or approximation.uses_cavities:
            self._errors = approximation.working_response(self._errors)[1]  # its weights size the starting priors

    def fit(self, model: Model, rows: Covariates) -> WorkingModel:
        """Estimate the variance components and the errors' parameters, and return the last working model."""
        self._equations = None
        return self._iterate(model, rows, model.matrix(rows), fewest_iterations=2)

    def fit_with(self, last: WorkingModel, terms: Sequence[ModelTerm]) -> WorkingModel:
        """Do the same for the model that was fitted last, with a few more terms."""
        model = replace(last.model, terms=[*last.model.terms, *terms])
        whole = last.matrix.followed_by(block for term in terms for block in term.columns(last.rows))
        self._equations = self._equations and self._equations.widened(whole)
        return self._iterate(model, last.rows, whole, fewest_iterations=1)

    def _iterate(self, model: Model, rows: Covariates, whole: ModelMatrix, fewest_iterations: int) -> WorkingModel:
        ticker, approximation = self._ticker, self._approximation
        penalised = {
            term.name: PenalisedColumns(
                model.columns_of(term), spectra, prior_absence(term, self._design), term.prior_df
            )
            for term in model.terms
            if (spectra := term.prior_spectra) is not None
        }
        terms, variances = list(penalised.values()), self._starting_variances(model, penalised)
        level_variances = self._starting_level_variances(len(model.absorbed))
        approximation.restart()
        for iteration in ticker.each(range(MOST_ITERATIONS)):
            working = self._working_model(model, rows, whole, variances, level_variances)
            errors = working.errors
            variances, components = update_variance_components(
                _partial_likelihoods(working, [term.columns for term in terms]),
                variances,
                terms,
                errors.total_sd,
                ticker,
            )
            working = replace(working, prior_variances=variances, components=dict(zip(penalised, components)))
            mean, deviations, residuals = self._solved(working)
            level_variances, level_gain = working.levels.updated_variances(mean, deviations, errors.total_sd)
            change = self._renew_response(working.response, Solution(residuals, working.whitener, errors))
            self._errors, gain = self._vecchia.fisher_scoring(errors, self._prior, residuals, self._least_gain)
            if gain or not approximation.is_exact:
                self._equations = None
            if iteration + 1 >= fewest_iterations and gain + level_gain + change < self._tolerance:
                break
        self._last = self._finished(working, change)
        return self._last

    def solve(self, model: Model, rows: Covariates, found: Hyperparameters) -> WorkingModel:
        """Return the working model under known hyperparameters. A measurement takes one pass over the rows."""
        whole, approximation, change = model.matrix(rows), self._approximation, 0.0
        self._errors = replace(
            self._errors, parameters=found.error_parameters, parameter_covariance=found.error_covariance
        )
        if not approximation.is_exact:
            approximation.hold(found.likelihood)
            self._settle_response(whole.times(found.starting_coefficients[:, None].astype(float)))
        for _ in self._ticker.each(range(MOST_ITERATIONS)):
            self._equations = None
            working = self._working_model(model, rows, whole, found.prior_variances, found.level_variances)
            if not approximation.is_exact:
                solution = Solution(self._solved(working)[2], working.whitener, working.errors)
                change = self._renew_response(working.response, solution)
            if change < self._tolerance:
                break
        return self._finished(working, change)

    def _settle_response(self, regression: Array) -> None:
        """Bring the working response near its end with the coefficients held still, which needs no normal equations."""
        for _ in range(SETTLING_ITERATIONS):
            response, errors = self._approximation.working_response(self._errors)
            solution = Solution(response[:, None] - regression, self._vecchia.whitener(errors), errors)
            if self._renew_response(response, solution) < NEARLY_CONVERGED * self._tolerance:
                break
        self._approximation.restart()

    def _working_model(
        self, model: Model, rows: Covariates, whole: ModelMatrix, variances: Array, level_variances: Array
    ) -> WorkingModel:
        approximation, ticker = self._approximation, self._ticker
        response, errors = approximation.working_response(self._errors)
        if self._equations is None:
            self._equations = NormalEquations.of(whole, self._vecchia.whitener(errors), response, ticker)
        whitener = self._equations.whitener
        xtwx, xtwz, levels = self._equations.absorbed(model.absorbed_groupings, level_variances)
        return WorkingModel(
            self._design, model, rows, whole.absorbing(levels.regression), levels, approximation.centre,
            approximation.scale, response, approximation.completed, approximation.likelihood, errors, whitener, xtwx,
            xtwz, variances, components={}, converged=False,
        )  # fmt: skip

    def _solved(self, working: WorkingModel) -> tuple[Array, Array, Array]:
        """Return the coefficients' mean, draws of their deviations from it, and the residuals of a `Solution`."""
        matrix, levels = working.matrix, working.levels
        is_small = len(matrix) <= MOST_ROWS_FOR_CAVITY_DRAWS
        draws = CAVITY_DRAWS if self._approximation.uses_cavities and is_small else EM_DRAWS
        normals = np.random.default_rng(FIXED_SEED).normal(size=(matrix.width, draws)) / np.sqrt(draws)
        mean, deviations = mean_and_deviations(working.xtwx, working.xtwz, working.prior_variances, normals)
        residuals = matrix.times(np.column_stack([-mean, deviations]))
        residuals[:, 0] += working.response - matrix.indicators @ levels.mean
        residuals[:, 1:] += matrix.indicators @ levels.deviations(draws)
        return mean, deviations, residuals

    def _renew_response(self, response: Array, solution: Solution) -> float:
        """Renew the working response, and return the change in -2 ln L over as many rows as the likelihood uses."""
        return self._approximation.update(response, solution) * min(1.0, LIKELIHOOD_ROWS / len(response))

    def _finished(self, working: WorkingModel, last_change: float) -> WorkingModel:
        return replace(
            working,
            completed=self._approximation.completed,
            likelihood=self._approximation.likelihood,
            errors=replace(working.errors, parameter_covariance=self._errors.parameter_covariance),
            converged=last_change < NEARLY_CONVERGED * self._tolerance,
        )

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


def _partial_likelihoods(working: WorkingModel, terms: Sequence[Array]) -> PartialLikelihoods:
    model, whitener, variances = working.model, working.whitener, working.prior_variances
    if model.width > COLUMNS_PER_ROW * len(working.rows) and not model.absorbed:
        return FromRows(working.matrix.premultiplied(whitener), whitener @ working.response, variances, terms)
    return FromColumns(working.plug_in.marginal(np.concatenate([np.empty(0, int), *terms])))
