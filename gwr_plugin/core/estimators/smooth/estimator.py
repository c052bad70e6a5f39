"""The smooth model, from a design to a finished fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import TINY, Array, ratio, scatter
from ...cautions import Caution, Harm
from ...data.design import Design
from ...data.encoding import encode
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
from ...inference.diagnostics import Diagnostics, in_users_units, null_deviance, score_of, smearing
from ...inference.significance import p_values
from ...options import Options
from ...tabular import Columns
from ...words import counted
from ..cautions import degenerate_cautions, outlier_cautions
from ..local_fit import explain_diagnostics
from ..ordinary.global_model import GlobalFit, fit_global
from ..protocol import FAMILY_OPTIONS, Estimator, HeldOut, InSample, Trial
from .coefficient_surface import coefficients_at, departure_signs
from .errors import ErrorModel
from .fit import SmoothFit, nearby_r2
from .ordering import FIXED_SEED
from .posterior import HIGHEST_DELETION_LEVERAGE, Posterior
from .specification import SmoothModels, Specification

SOLVING = Stage("Fitting the smooth coefficients", share=75, loops=3)
ESTIMATING = Stage("Working out the maps and their errors", share=25, loops=6)
MOST_LEVERAGE = 0.5  # on average. Beyond it a fitted value is mostly its own observation
FEWEST_SITES_FOR_A_SURFACE = 5
STILL_MOVING = Caution(
    Harm.MISLEADING_MAP,
    "The fit was still moving when it stopped, so read it with care.",
    "That happens where the outcome is the same over wide areas. Remove a rare field, or leave those areas out.",
)


class SmoothCoefficients(Estimator):
    NAME, STORED_FORMAT, LOCAL_COEFFICIENTS = "smooth", 2, True
    REFERENCE_MODEL, OWN_OVERDISPERSION, ALGORITHM = True, True, "gwr:svc"
    OPTIONS = (*FAMILY_OPTIONS, "global_intercept", "standardize", "curves", "interactions", "test_variation", "seed")
    ABSORBS = (CURVED, CORRELATED_ERRORS, REGIONAL_LEVEL, REPEATED_LOCATIONS, UNEQUAL_VARIANCE, SURVEY_WEIGHTS)

    def __init__(self, options: Options) -> None:
        # The model has overdispersion of its own, which its figures should allow for.
        family = options.chosen_family
        quasi = family.checks_dispersion and bool(np.isnan(family.shape))
        super().__init__(replace(options, quasi=quasi, interactions=bool(options.interactions) or None))

    def fit(self, design: Design, monitor: Monitor) -> SmoothFit:
        with monitor.plan(SOLVING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            overall = fit_global(design, solving)
            models = self._models(design, overall, solving)
            posterior = models.with_interactions if self.options.interactions else models.additive
            tested = models.with_interactions if self.options.test_variation and self._is_reference(design) else None
            fit = self._assemble(posterior, tested, overall, plan.begin(ESTIMATING))
        fit.messages.warn([*degenerate_cautions(fit), *outlier_cautions(fit)])
        if not posterior.working.converged:
            fit.messages.warn([STILL_MOVING])
        return fit

    def _is_reference(self, design: Design) -> bool:
        """Return whether the model, with interactions, is the one on which every fit is tested."""
        held = design.terms_of(self.options.global_terms, self.options.global_intercept)
        holds_a_measurement = any(is_held and term.level is None for term, is_held in zip(design.terms, held))
        return self.options.curves and not holds_a_measurement and not design.commoner_than_base

    def _models(self, design: Design, overall: GlobalFit, ticker: Ticker) -> SmoothModels:
        options = self.options
        if design.points.location_count < FEWEST_SITES_FOR_A_SURFACE:
            raise Refusal(
                f"The features lie at only {counted(design.points.location_count, 'location')}, and a surface needs "
                f"{FEWEST_SITES_FOR_A_SURFACE}. Check the coordinates, or use the locations as a categorical field."
            )
        is_global = design.terms_of(options.global_terms, options.global_intercept)
        return SmoothModels(design, overall, Specification(is_global, options.curves), ticker)

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        fit = self.fit(design, monitor)
        return InSample(fit.diagnostics, fit.fitted[design.rows])

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        design = trial.training
        with monitor.plan(SOLVING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            models = self._models(design, fit_global(design, solving), solving)
            posterior = models.with_interactions if self.options.interactions else models.additive
            ticker = plan.begin(ESTIMATING)
            rows = posterior.model.covariates(trial.x, trial.targets.positions, trial.targets.times, ticker)
            eta = posterior.predict(rows, ticker).mean + trial.offset
            factor = smearing(_location_errors(posterior, ticker), design.weights) if design.response.logged else None
        return HeldOut(in_users_units(design.family.mean(eta), factor))

    def _assemble(
        self, posterior: Posterior, tested: Posterior | None, overall: GlobalFit, ticker: Ticker
    ) -> SmoothFit:
        design, basis, response = posterior.design, posterior.rows.spatial_basis, posterior.design.response
        alpha, random = self.options.alpha, np.random.default_rng(FIXED_SEED)
        found, leverage = posterior.fitted(ticker)
        mean, left_out = design.family.mean(found.mean + design.offset), _location_errors(posterior, ticker)
        if design.family.estimates_shape:
            design = replace(design, family=design.family.shaped_to(design.y, design.y - left_out, design.weights))
        diagnostics, full = _diagnostics(design, posterior.errors, mean, leverage, left_out), design.in_input_order
        left_out_r2 = _left_out_r2(design, [left_out, overall.location_errors])
        if diagnostics.score.trace_s > MOST_LEVERAGE * len(design):
            r2 = left_out_r2[0] if left_out_r2 else np.nan
            diagnostics = replace(diagnostics, r2=r2, score=replace(diagnostics.score, interpolates=True))

        surfaces = tuple(
            posterior.surface(column).rescaled(-response.mean / response.scale * (column == 0), 1 / response.scale)
            for column in range(len(design.terms))
        )
        coefficients, errors = coefficients_at(surfaces, basis, ticker)
        critical = [
            np.array([surface.simultaneous_critical_value(basis, alpha, random) for surface in group])
            for group in (surfaces, [surface.centred for surface in surfaces])
        ]
        differs = departure_signs(surfaces, critical[1], basis, ticker)

        def average_effect(column: int) -> AverageEffect:
            return AverageEffect.of(posterior, Comparison.of_step(design, column))

        df, status = diagnostics.residual_df, design.status.copy()
        local_r2 = nearby_r2(design, mean, design.points.positions, ticker)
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
            posterior=posterior,
            with_interactions=tested,
            average_effects=tuple(ticker.map(average_effect, range(1, len(design.terms)))),
            left_out_r2=left_out_r2,
            surfaces=surfaces,
            departure_critical_values=critical[1],
            differs=full(differs),
            term_values=_term_values(posterior, ticker),
            spatial_error=full(found.kriged_error / response.scale),
            location_errors=left_out,
        )


def _location_errors(posterior: Posterior, ticker: Ticker) -> Array:
    design = posterior.design
    return design.y - design.family.mean(posterior.leave_one_site_out(ticker) + design.offset)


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
        positions = embed(design.data.coordinates[rows], design.data.geographic)
        covariates = posterior.model.covariates(encode(design.data, design.terms, rows)[0], positions, None, ticker)
    written = [term for term in posterior.model.terms if term.output_field]
    for term in sorted(written, key=lambda term: (len(term.fields), design.terms_of(term.fields).argmax())):
        added = scatter(posterior.term_values(term, covariates) / design.response.scale, rows, len(design.status))
        values[term.output_field] = values.get(term.output_field, 0.0) + added
    return values


def _diagnostics(
    design: Design, errors: ErrorModel, mean: Array, leverage: Array, location_errors: Array
) -> Diagnostics:
    alone = (
        (design.y - mean) / (1 - np.minimum(leverage, HIGHEST_DELETION_LEVERAGE))
        if design.points.repeats
        else location_errors
    )
    score = score_of(design, mean, leverage.sum(), np.nan, cv=alone, location_cv=location_errors)
    if design.family.linear:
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
