"""The smooth model, from a design to a finished fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...arrays import TINY, Array, ratio, scatter
from ...cautions import Caution, Harm
from ...data.design import Design
from ...engine.neighbours.points import embed
from ...engine.runtime.monitor import Monitor, Stage
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...estimands.average_effect import AverageEffect, Comparison
from ...estimands.verdicts import (
    CORRELATED_ERRORS,
    CURVED,
    REGIONAL_LEVEL,
    REPEATED_LOCATIONS,
    SURVEY_WEIGHTS,
    UNEQUAL_VARIANCE,
)
from ...families.likelihoods import NegativeBinomialLikelihood
from ...families.negative_binomial import NegativeBinomial
from ...inference.diagnostics import Diagnostics, in_users_units, null_deviance, score_of, smearing, unweighted_share
from ...inference.significance import p_values
from ...option_fields import Stored
from ...options import Options
from ...tabular import Columns
from ...words import counted
from ..cautions import degenerate_cautions, outlier_cautions
from ..local_fit import explain_diagnostics
from ..ordinary.global_model import GlobalFit, fit_global
from ..protocol import FAMILY_OPTIONS, Estimator, HeldOut, InSample, Places, Trial
from .at_rows import SmoothAtRows
from .coefficient_surface import coefficients_at, simultaneous_critical_values
from .fit import SmoothFit
from .fitting import Fitter
from .hyperparameters import Hyperparameters
from .joined_fields import Structure
from .left_out import HIGHEST_DELETION_LEVERAGE, leave_one_site_out
from .means import Means
from .posterior import Posterior
from .restored import RestoredSmoothModel, SmoothSolution
from .smooth_model import nearby_r2, reported_surfaces
from .specification import SmoothModels, Specification, posterior_given

SOLVING = Stage("Fitting the smooth coefficients", share=75, loops=3)
ESTIMATING = Stage("Working out the maps and their errors", share=25, loops=6)
MOST_LEVERAGE = 0.5  # on average. Beyond it a fitted value is mostly its own observation
FEWEST_SITES_FOR_A_SURFACE = 5
NOT_OVERDISPERSED = 0.02  # of a typical count's variance, beyond Poisson's


class SmoothCoefficients(Estimator):
    NAME, STORED_FORMAT, LOCAL_COEFFICIENTS = "smooth", 2, True
    REFERENCE_MODEL, OWN_OVERDISPERSION, ALGORITHM = True, True, "gwr:svc"
    OPTIONS = (
        *FAMILY_OPTIONS,
        "global_intercept",
        "standardize",
        "curves",
        "interactions",
        "test_variation",
        "seed",
        "time_field",
        "group_fields",
        "lower_limit",
        "upper_limit",
        "find_groups",
    )
    ABSORBS = (CURVED, CORRELATED_ERRORS, REGIONAL_LEVEL, REPEATED_LOCATIONS, UNEQUAL_VARIANCE, SURVEY_WEIGHTS)

    def __init__(self, options: Options) -> None:
        # The model has overdispersion of its own, which its figures should allow for.
        family = options.chosen_family
        quasi = family.checks_dispersion and bool(np.isnan(family.shape))
        switches: dict[str, Any] = {
            name: bool(getattr(options, name)) or None for name in ("interactions", "find_groups")
        }
        super().__init__(replace(options, quasi=quasi, **switches))

    @classmethod
    def needs(cls, options: Options) -> str:
        if options.past_only:
            return "PAST_ONLY off: to forecast, fit it on the earlier features and predict the later"
        return super().needs(options)

    @classmethod
    def stored_format(cls, options: Options) -> int:
        return int(Stored.FORMAT_3) if options.time_field else super().stored_format(options)

    def fit(self, design: Design, monitor: Monitor) -> SmoothFit:
        with monitor.plan(SOLVING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            overall = fit_global(design, solving)
            structure = self._structure(design, solving)
            specification = self._specification(design, structure)
            models = SmoothModels(design, overall, specification, solving)
            searched = models.with_interactions if self.options.interactions else models.additive
            posterior, found = _reproducible(searched, overall, solving)
            is_tested = self.options.test_variation and self._is_reference(design, structure, solving)
            tested = models.with_interactions if is_tested else None
            fit = self._assemble(design, posterior, found, tested, overall, plan.begin(ESTIMATING))
        fit.messages.warn(
            [*degenerate_cautions(fit), *(outlier_cautions(fit) if posterior.working.converged else [_unsettled(fit)])]
        )
        return fit

    def restore(self, design: Design, solution: SmoothSolution, ticker: Ticker) -> RestoredSmoothModel:
        """Return the model that an earlier fit to the same design found."""
        overall = fit_global(design, ticker)
        specification = self._specification(design, self._structure(design, ticker))
        posterior = posterior_given(design, overall, specification, solution.hyperparameters, ticker)
        return RestoredSmoothModel(
            estimator=self,
            design=_with_fitted_theta(design, posterior, overall),
            global_fit=overall,
            messages=design.messages.copy(),
            terms=design.terms,
            varies=solution.hyperparameters.surface_dimensions > 0,
            diagnostics=solution.diagnostics,
            test_levels=solution.test_levels,
            variation=None,
            means=Means(posterior, **solution.means),
            surfaces=reported_surfaces(posterior),
            departure_critical_values=solution.departure_critical_values,
            left_out_variance=solution.left_out_variance,
            nugget_share=solution.nugget_share,
            solution=solution,
        )

    def _structure(self, design: Design, ticker: Ticker) -> Structure:
        return Structure.found(design, ticker) if self.options.find_groups else Structure.given(design)

    def _is_reference(self, design: Design, structure: Structure, ticker: Ticker) -> bool:
        """Return whether the model, with interactions, is the one on which every fit is tested."""
        held = design.terms_of(self.options.global_terms, self.options.global_intercept)
        holds_a_measurement = any(is_held and term.level is None for term, is_held in zip(design.terms, held))
        has_copies = len(design.distinct_observations) < len(design)
        if not self.options.curves or holds_a_measurement or design.commoner_than_base or has_copies:
            return False
        return self.options.find_groups or len(Structure.found(design, ticker).groupings) == len(structure.groupings)

    def _specification(self, design: Design, structure: Structure) -> Specification:
        options = self.options
        if design.points.location_count < FEWEST_SITES_FOR_A_SURFACE:
            raise Refusal(
                f"The features lie at only {counted(design.points.location_count, 'location')}, and a surface needs "
                f"{FEWEST_SITES_FOR_A_SURFACE}. Check the coordinates, or use the locations as a categorical field."
            )
        is_global = design.terms_of(options.global_terms, options.global_intercept)
        return Specification(is_global, options.curves, structure)

    def _as_asked(self, design: Design) -> Design:
        """Return a comparison's design, without the times that only other models are to use."""
        return design if self.options.time_field else design.without_times()

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        fit = self.fit(self._as_asked(design), monitor)
        return InSample(fit.diagnostics, fit.fitted[design.rows])

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        design = self._as_asked(trial.training)
        with monitor.plan(SOLVING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            specification = self._specification(design, self._structure(design, solving))
            models = SmoothModels(design, fit_global(design, solving), specification, solving)
            posterior = models.with_interactions if self.options.interactions else models.additive
            ticker = plan.begin(ESTIMATING)
            rows = posterior.model.covariates(
                trial.x, trial.targets.positions, trial.targets.times, ticker, trial.named_groups
            )
            found, means = posterior.predict(rows, ticker), Means.of(posterior, *leave_one_site_out(posterior, ticker))
        mean = design.family.mean(means.eta(found.mean, found.variance) + trial.offset)
        return HeldOut(in_users_units(mean, means.smearing(found.variance, trial.x)))

    def _assemble(
        self,
        design: Design,
        posterior: Posterior,
        hyperparameters: Hyperparameters | None,
        tested: Posterior | None,
        overall: GlobalFit,
        ticker: Ticker,
    ) -> SmoothFit:
        basis, response, alpha = posterior.rows.basis, design.response, self.options.alpha
        found, leverage = posterior.fitted(ticker)
        without_site = leave_one_site_out(posterior, ticker)
        means, full = Means.of(posterior, *without_site), design.in_input_order
        variance = posterior.predict(posterior.rows, ticker).variance if means.needs_variances else found.variance
        eta, factors = means.eta(found.mean, variance), means.smearing(variance, design.x)
        mean, design = design.family.mean(eta + design.offset), _with_fitted_theta(design, posterior, overall)
        completed = replace(design, y=posterior.working.completed) if design.censoring.any() else design
        left_out = means.left_out_errors(*without_site)
        diagnostics = _diagnostics(completed, posterior, mean, leverage, left_out)
        left_out_r2 = _left_out_r2(completed, [left_out, completed.y - design.y + overall.location_errors])
        if diagnostics.score.trace_s > MOST_LEVERAGE * len(design):
            r2 = left_out_r2[0] if left_out_r2 else np.nan
            diagnostics = replace(diagnostics, r2=r2, score=replace(diagnostics.score, interpolates=True))

        surfaces = reported_surfaces(posterior)
        critical = simultaneous_critical_values(surfaces, basis, alpha, ticker)
        coefficients, errors, differs = coefficients_at(surfaces, critical[1], basis, ticker)

        def average_effect(column: int) -> AverageEffect:
            return AverageEffect.of(posterior, Comparison.of_step(design, column))

        df, status = diagnostics.residual_df, design.status.copy()
        local_r2 = nearby_r2(completed, mean, design.points.positions, ticker)
        explain_diagnostics(status, full(leverage), full(local_r2))
        return SmoothFit(
            estimator=self,
            design=design,
            global_fit=overall,
            messages=design.messages.copy(),
            terms=design.terms,
            varies=np.array([posterior.model.basis_dimension(column) > 0 for column in range(len(design.terms))]),
            diagnostics=diagnostics,
            coefficients=full(coefficients),
            standard_errors=full(errors),
            p_values=full(p_values(ratio(coefficients, errors), df)),
            test_levels=np.minimum(p_values(critical[0], df), alpha),
            fitted=full(mean),
            influence=full(leverage),
            local_r2=full(local_r2),
            status=status,
            variation=None,
            advice=(),
            outcome=None,
            hyperparameters=hyperparameters,
            with_interactions=tested,
            average_effects=tuple(ticker.map(average_effect, range(1, len(design.terms)))),
            left_out_r2=left_out_r2,
            surfaces=surfaces,
            departure_critical_values=critical[1],
            differs=full(differs),
            term_values=_term_values(posterior, ticker),
            spatial_error=full((found.kriged_error + eta - found.mean) / response.scale),
            _without_site=without_site,
            left_out_variance=float(np.median(without_site[1])),
            nugget_share=unweighted_share(design, mean),
            means=means,
            _at_observations=SmoothAtRows(means, posterior.rows, design.offset, (found.mean, variance)),
            _smearing_factors=full(np.ones(len(design)) if factors is None else factors),
        )


def _reproducible(searched: Posterior, overall: GlobalFit, ticker: Ticker) -> tuple[Posterior, Hyperparameters | None]:
    """Return the posterior that a stored model will have too, and the hyperparameters to store, if the fit is sound.

    An iterated working response depends on the path of the search, which is not stored. So it is iterated afresh.
    """
    design, found = searched.design, searched.hyperparameters
    if not searched.working.converged:
        return searched, None
    if design.family.linear and not design.censoring.any():
        return searched, found
    solved = Fitter(design, overall, ticker).solve(searched.model, searched.rows, found)
    return (Posterior(solved, ticker, found.samples), found) if solved.converged else (searched, None)


def _with_fitted_theta(design: Design, posterior: Posterior, overall: GlobalFit) -> Design:
    family, likelihood = design.family, posterior.working.likelihood
    if not (isinstance(family, NegativeBinomial) and family.estimates_shape):
        return design
    if not isinstance(likelihood, NegativeBinomialLikelihood):  # the outcome is no count
        return replace(design, family=overall.design.family)
    is_poisson = np.mean(design.y) < NOT_OVERDISPERSED * likelihood.theta
    return replace(design, family=replace(family, theta=np.inf if is_poisson else likelihood.theta))


def _unsettled(fit: SmoothFit) -> Caution:
    """Return the warning of a fit that did not converge, with its likeliest cause."""
    design = fit.design
    if not fit.global_fit.converged:
        cause = "A field separates the outcomes, or marks features that have no events. Remove it, or merge its levels."
    elif design.censoring.any():
        cause = "Too many values are censored. Use fewer fields, or model whether the limit is passed, as yes or no."
    else:
        cause = (
            "The outcome is the same over wide areas, or a few values dwarf the rest. Check those, or use fewer fields."
        )
    return Caution(Harm.NO_RESULT, "The fit did not converge.", f"Do not use its results. {cause}")


def _left_out_r2(design: Design, errors: Sequence[Array]) -> tuple[float, float] | None:
    """Return the share of the deviance that each of two models predicts, from their left-out errors."""
    # The global model's errors come from one Newton step, which may leave the range of a mean.
    lowest, highest = design.family.mean(np.array([-np.inf, np.inf]))
    predicted, total = np.clip(design.y - errors, lowest, highest), null_deviance(design)
    first, second = (max(1 - float(ratio(design.deviances(mean).sum(), total)), 0.0) for mean in predicted)
    return (first, second) if np.isfinite([first, second]).all() else None


def _term_values(posterior: Posterior, ticker: Ticker) -> Columns:
    """Return the result fields of the terms that have one, at every input row whose values are known."""
    design, covariates = posterior.design, posterior.rows
    rows, values = np.r_[design.rows, design.zero_weight_rows].astype(int), dict[str, Array]()
    if len(design.zero_weight_rows):
        places = Places.of_rows(design, rows)
        positions = embed(places.coordinates, design.data.geographic)
        covariates = posterior.model.covariates(places.x, positions, places.times, ticker, places.named_groups)
    written = [term for term in posterior.model.terms if term.output_field]
    written.sort(key=lambda term: (len(term.fields), design.terms_of(term.fields).argmax()))
    parts = chain(
        ((term.output_field, posterior.term_values(term, covariates)) for term in written),
        ((grouping.output_field, levels) for grouping, levels in posterior.absorbed_values(covariates)),
    )
    for name, part in parts:
        values[name] = values.get(name, 0.0) + scatter(part / design.response.scale, rows, len(design.status))
    return values


def _diagnostics(
    design: Design, posterior: Posterior, mean: Array, leverage: Array, location_errors: Array
) -> Diagnostics:
    alone = (
        (design.y - mean) / (1 - np.minimum(leverage, HIGHEST_DELETION_LEVERAGE))
        if design.points.repeats
        else location_errors
    )
    score = score_of(design, mean, leverage.sum(), np.nan, cv=alone, location_cv=location_errors)
    score, errors = replace(score, converged=posterior.working.converged), posterior.errors
    if posterior.design.censoring.any():  # expected values have no likelihood
        score = replace(score, constant=np.nan)
    elif design.family.linear:
        # The likelihood is that of the nugget's own variances, whose slopes are parameters too.
        variances, squares = errors.nugget_at(errors.nugget_covariates), design.deviances(mean)
        gain = np.log(max(np.sum(squares / variances), TINY) / max(squares.sum(), TINY)) + np.log(variances).mean()
        score = replace(
            score, constant=score.constant + len(design) * float(gain) + 2 * (errors.nugget_covariates.shape[1] - 1)
        )
    return replace(
        Diagnostics.of(design, mean, score, max(len(design) - score.trace_s, 1.0)),
        smearing=smearing(location_errors, design.weights) if design.response.logged else None,
        noise=0.0,  # it differs from place to place, and so is part of each prediction's variance
    )
