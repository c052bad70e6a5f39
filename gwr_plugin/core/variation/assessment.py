"""Tests every field for an effect and for variation, and says what else a local model may have taken for that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..data.design import Design
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..estimands.verdicts import Variation, draws_for, either_direction
from ..estimators.ordinary.global_model import GlobalFit
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.interaction import Interaction, possible_interactions
from ..inference.diagnostics import least_deviance
from .causes import likely_causes
from .effect_sizes import moderations, with_confounded_fields, with_effect_sizes
from .reference_model import MOST_OBSERVATIONS, ReferenceModel, fit_reference
from .score_test import ScoreTests, TestResult

FEWEST_TESTED_SITES, FEWEST_EVENTS = 12, 10  # for any test
INTERACTION_SHARE = 0.2  # of α: finding one gives both fields an effect, so it must add few false ones
FEW_OBSERVATIONS, FEW_SITES, FEW_EVENTS = 60, 25, 30  # below these, only a slope that swings through zero is found
SEPARATED = 1e-5  # a mean deviance that only perfect separation leaves
DISPUTED_SHARE = 0.25  # of the features at which a map lies outside the smooth model's intervals
MODELLING = Stage("Fitting the smooth model of the tests", share=6, loops=4)
TESTING = Stage("Testing which effects vary", share=2, loops=3)


def tested_part(design: Design, is_global: Array, ticker: Ticker) -> tuple[Design, list[str], Array]:
    """Return the rows to test on, the fields that are free to vary, and a mask of the columns that stay global.

    A held measurement stays local in the tests, lest its variation be blamed on another field. A held category does
    not, since it may be rare.
    """
    if design.outlyingness is not None:
        design = design.subset(design.robust_weights > 0, ticker)
    fields = [field for field in design.fields if not is_global[design.terms_of([field])].any()]
    return design, fields, is_global & np.array([term.level is not None for term in design.terms])


def assess_variation(
    whole: Design,
    overall: GlobalFit,
    is_global: Array,
    alpha: float,
    monitor: Monitor,
    fitted: Posterior | None = None,
    coefficients: Array | None = None,
) -> Variation:
    """Test every field of a design, whose global model is given.

    `fitted` is the reference model's posterior, if a fit already has it. `coefficients` are another model's, for every
    input row, if its maps are to be held against the smooth model's.
    """
    design, fields, always_global = tested_part(whole, is_global, monitor)
    if len(design.distinct_observations) < len(design):
        design = design.subset(design.originals == np.arange(len(design)), monitor)
    timed, events = bool(design.points.duration), design.family.informative_events(design.y, design.weights)
    used = len(design) if fitted else min(len(design), MOST_OBSERVATIONS)
    variation = Variation(
        p_values=dict.fromkeys(fields, math.nan),
        alpha=alpha,
        draws=draws_for(len(design.fields) * (2 if timed else 1), alpha),
        observations=used,
        sites=design.points.location_count,
        little_power=_has_little_power(design, events),
        sampled=used < len(design),
        few_events=events if events < FEWEST_EVENTS else None,
    )
    if variation.few_events is not None:
        return replace(variation, effect_p_values=dict.fromkeys(design.fields, math.nan))
    with monitor.plan(*([] if fitted else [MODELLING]), TESTING) as plan:
        if variation.sites < FEWEST_TESTED_SITES or _leaves_no_errors(overall):
            return variation
        model = (
            ReferenceModel.of_fitted(fitted) if fitted else fit_reference(design, always_global, plan.begin(MODELLING))
        )
        if not model.posterior.working.converged:
            return variation
        testing = plan.begin(TESTING)
        variation = with_effect_sizes(_by_scores(variation, model.posterior, testing), model, whole, testing)
        variation = with_confounded_fields(variation, model.posterior)
        if coefficients is not None and not timed:
            shown = [field for field in fields if field in variation.with_effect]
            variation = replace(variation, disputed=_disputed(model.posterior, shown, coefficients, alpha))
    return replace(variation, causes=likely_causes(model.posterior, variation))


def _by_scores(untested: Variation, posterior: Posterior, ticker: Ticker) -> Variation:
    design, tests, alpha = posterior.design, ScoreTests(posterior, untested.draws, ticker), untested.alpha
    varying, is_timed = list(untested.p_values), bool(design.points.duration)

    def test(field: str) -> tuple[TestResult, TestResult | None, TestResult | None]:
        variation = tests.variation(field, alpha / len(varying), ticker) if field in varying else None
        change = tests.change(field, ticker) if variation and is_timed else None
        return tests.effect(field, ticker), variation, change

    p_values, effects, detectable, directions = dict(untested.p_values), {}, {}, {}
    for field, (effect, variation, change) in zip(design.fields, list(ticker.map(test, design.fields))):
        effects[field] = effect.p
        if variation and change:
            # A change that differs by place is variation over space too.
            directions[field] = min(variation.p, change.p) if change.differs_by_place else variation.p, change.p
            p_values[field] = either_direction(*directions[field])
        elif variation:
            p_values[field] = variation.p
            for column, size in variation.detectable.items():
                detectable[design.terms[column].name] = size / design.response.scale
    # The model's interactions were picked from all the pairs, so Bonferroni's correction counts all of those.
    level = INTERACTION_SHARE * alpha / max(len(possible_interactions(design, design.fields)), 1)
    found = [term for term in posterior.model.terms_of_kind(Interaction) if tests.interaction(term) <= level]
    return replace(
        untested,
        p_values=p_values,
        effect_p_values=effects,
        detectable=detectable,
        directions=directions,
        moderations=moderations(posterior, found, ticker),
    )


def _disputed(posterior: Posterior, fields: Sequence[str], coefficients: Array, alpha: float) -> tuple[str, ...]:
    design, disputed = posterior.design, []
    # A category's terms may have another base here.
    for term in np.flatnonzero(design.terms_of(fields) & [term.level is None for term in design.terms]):
        smooth, errors = posterior.surface(term).at(posterior.rows.basis)
        gaps = np.abs(coefficients[design.rows, term] * design.response.scale - smooth)
        if np.mean(gaps > -ndtri(alpha / 2) * errors) > DISPUTED_SHARE:
            disputed.append(design.terms[term].field)
    return tuple(disputed)


def _has_little_power(design: Design, events: float) -> bool:
    return len(design) < FEW_OBSERVATIONS or design.points.location_count < FEW_SITES or events < FEW_EVENTS


def _leaves_no_errors(overall: GlobalFit) -> bool:
    """Return whether the residuals are only rounding, or the outcomes are perfectly separated."""
    design, score = overall.design, overall.diagnostics.score
    return score.deviance <= (least_deviance(design) if design.family.linear else SEPARATED * len(design))
