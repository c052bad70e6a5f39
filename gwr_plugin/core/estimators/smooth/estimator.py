"""The smooth model, from a design to a finished fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import TINY, Array, ratio
from ...cautions import Caution, Harm
from ...data.design import Design
from ...data.encoding import Term
from ...engine.runtime.monitor import Monitor, Stage
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...inference.diagnostics import Diagnostics, in_users_units, score_of, smearing
from ...inference.significance import p_values
from ...inference.verdicts import (
    CORRELATED_ERRORS,
    CURVED,
    REGIONAL_LEVEL,
    REPEATED_LOCATIONS,
    SURVEY_WEIGHTS,
    UNEQUAL_VARIANCE,
)
from ...options import Options
from ...words import counted
from ..cautions import degenerate_cautions, outlier_cautions
from ..local_fit import explain_diagnostics
from ..ordinary.global_model import GlobalFit, fit_global
from ..protocol import FAMILY_OPTIONS, Estimator, HeldOut, InSample, Trial
from .errors import ErrorModel
from .fit import SmoothFit, coefficients_at, departure_signs, nearby_r2
from .predictor import HIGHEST_LEVERAGE, CoefficientSurface, SmoothPredictor
from .solution import Solution, Specification, solve_smooth

SOLVING = Stage("Fitting the smooth coefficients", share=70, loops=2)
AVERAGING = Stage("Averaging over their smoothness", share=5)
ESTIMATING = Stage("Working out the maps and their errors", share=25, loops=5)
FEWEST_SITES = 5
STILL_MOVING = Caution(
    Harm.MISLEADING_MAP,
    "The fit was still moving when it stopped, so read it with care.",
    "That happens where the outcome is the same over wide areas. Remove a rare field, or leave those areas out.",
)


class SmoothCoefficients(Estimator):
    NAME, STORED_FORMAT, LOCAL_COEFFICIENTS = "smooth", 2, True
    OPTIONS = (*FAMILY_OPTIONS, "global_intercept", "standardize", "curves", "test_variation", "seed")
    ABSORBS = (CURVED, CORRELATED_ERRORS, REGIONAL_LEVEL, REPEATED_LOCATIONS, UNEQUAL_VARIANCE, SURVEY_WEIGHTS)

    def __init__(self, options: Options) -> None:
        # The model has overdispersion of its own, which its figures should allow for.
        family = options.chosen_family
        super().__init__(replace(options, quasi=family.checks_dispersion and bool(np.isnan(family.shape))))

    def fit(self, design: Design, monitor: Monitor) -> SmoothFit:
        with monitor.plan(SOLVING, AVERAGING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            overall = fit_global(design, solving)
            solution = self.solve(design, overall, solving)
            predictor = SmoothPredictor(solution, solution.posterior(self.options.seed, plan.begin(AVERAGING)))
            fit = self._assemble(predictor, overall, plan.begin(ESTIMATING))
        fit.messages.warn([*degenerate_cautions(fit), *outlier_cautions(fit)])
        if not solution.converged:
            fit.messages.warn([STILL_MOVING])
        return fit

    def solve(self, design: Design, overall: GlobalFit, ticker: Ticker) -> Solution:
        options = self.options
        if design.points.location_count < FEWEST_SITES:
            raise Refusal(
                f"The features lie at only {counted(design.points.location_count, 'location')}, and a surface needs "
                f"{FEWEST_SITES}. Check the coordinates, or use the locations as a categorical field."
            )
        is_global = design.terms_of(options.global_terms, options.global_intercept)
        return solve_smooth(design, overall, Specification(is_global, options.curves, options.seed), ticker)

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        fit = self.fit(design, monitor)
        return InSample(fit.diagnostics, fit.fitted[design.rows])

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        design, positions = trial.training, trial.targets.positions
        with monitor.plan(SOLVING, ESTIMATING) as plan:
            solving = plan.begin(SOLVING)
            solution = self.solve(design, fit_global(design, solving), solving)
            ticker = plan.begin(ESTIMATING)
            predictor = SmoothPredictor(solution, solution.posterior(self.options.seed, ticker))
            matrix = solution.layout.matrix(trial.x, solution.layout.basis.at(positions, ticker))
            eta = solution.level + solution.unit * predictor.at(positions, matrix, ticker).mean + trial.offset
            factor = smearing(_location_errors(predictor, ticker), design.weights) if design.response.logged else None
        return HeldOut(in_users_units(design.family.mean(eta), factor))

    def _assemble(self, predictor: SmoothPredictor, overall: GlobalFit, ticker: Ticker) -> SmoothFit:
        solution, alpha = predictor.solution, self.options.alpha
        design, functions, random = solution.design, solution.matrix.functions, np.random.default_rng(self.options.seed)
        found = predictor.at_observations(ticker)
        mean = design.family.mean(solution.level + solution.unit * found.mean + design.offset)
        leverage = np.minimum(found.variance / solution.errors.independent, 1.0)
        left_out = _location_errors(predictor, ticker)
        if design.family.estimates_shape:
            design = replace(design, family=design.family.shaped_to(design.y, design.y - left_out, design.weights))
        diagnostics, full = _diagnostics(design, solution.errors, mean, leverage, left_out), design.in_input_order

        surfaces = tuple(_reported(predictor.surface(term), term, design.response) for term in range(len(design.terms)))
        coefficients, errors = coefficients_at(surfaces, functions, ticker)
        departures = [surface.about_its_mean for surface in surfaces]
        critical = [
            np.array([surface.critical_ratio(functions, alpha, random) for surface in group])
            for group in (surfaces, departures)
        ]
        differs = departure_signs(surfaces, critical[1], functions, ticker)
        df, status = diagnostics.residual_df, design.status.copy()
        r2 = nearby_r2(design, mean, design.points.positions, ticker)
        explain_diagnostics(status, full(leverage), full(r2))
        return SmoothFit(
            estimator=self,
            design=design,
            global_fit=overall,
            messages=design.messages.copy(),
            terms=design.terms,
            varies=np.array(solution.layout.sizes) > 0,
            diagnostics=diagnostics,
            coefficients=full(coefficients),
            standard_errors=full(errors),
            p_values=full(p_values(ratio(coefficients, errors), df)),
            test_levels=np.minimum(p_values(critical[0], df), alpha),
            fitted=full(mean),
            influence=full(leverage),
            local_r2=full(r2),
            status=status,
            variation=None,
            advice=(),
            outcome=None,
            predictor=predictor,
            surfaces=surfaces,
            departure_limits=critical[1],
            differs=full(differs),
            spatial_error=full(solution.unit * found.kriged / design.response.scale),
            location_errors=left_out,
        )


def _location_errors(predictor: SmoothPredictor, ticker: Ticker) -> Array:
    solution, design = predictor.solution, predictor.solution.design
    return design.y - design.family.mean(
        solution.level + solution.unit * predictor.without_each_site(ticker) + design.offset
    )


def _diagnostics(
    design: Design, errors: ErrorModel, mean: Array, leverage: Array, location_errors: Array
) -> Diagnostics:
    alone = (
        (design.y - mean) / (1 - np.minimum(leverage, HIGHEST_LEVERAGE)) if design.points.repeats else location_errors
    )
    score = score_of(design, mean, leverage.sum(), np.nan, cv=alone, location_cv=location_errors)
    if design.family.linear:
        # The likelihood is that of the noise's own variances, whose slopes are parameters too.
        variances, squares = errors.noise_at(errors.drivers), design.deviances(mean)
        gain = np.log(max(np.sum(squares / variances), TINY) / max(squares.sum(), TINY)) + np.log(variances).mean()
        score = replace(score, constant=score.constant + len(design) * float(gain) + 2 * (errors.drivers.shape[1] - 1))
    return replace(
        Diagnostics.of(design, mean, score, max(len(design) - score.trace_s, 1.0)),
        smearing=smearing(location_errors, design.weights) if design.response.logged else None,
        noise=0.0,  # it differs from place to place, and so is part of each prediction's variance
    )


def _reported(surface: CoefficientSurface, term: int, response: Term) -> CoefficientSurface:
    """For a standardised response, where that was asked for."""
    mean = surface.mean.copy()
    mean[0] -= response.mean if term == 0 else 0.0
    return CoefficientSurface(
        mean / response.scale, surface.factor / response.scale, surface.unresolved / response.scale**2
    )
