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
from ..estimands.verdicts import VARIES, Variation, draws_for
from ..estimators.ordinary.global_model import GlobalFit, fit_global
from ..estimators.smooth.posterior import Posterior
from ..inference.diagnostics import least_deviance
from .causes import likely_causes
from .classic.block_test import block_p_values
from .reference_model import MOST_OBSERVATIONS, ReferenceModel, fit_reference
from .score_test import ScoreTests, TestResult

FEWEST_SITES = 12  # for any test
FEW_OBSERVATIONS, FEW_SITES, FEW_EVENTS = 60, 25, 30  # below these, only a slope that swings through zero is found
FEW_SITES_FOR_BLOCKS = 200  # on 150, the block sign test finds a slope that swings by 40% one time in three
SEPARATED = 1e-5  # a mean deviance that only perfect separation leaves
DISPUTED_SHARE = 0.25  # of the features at which a map lies outside the smooth model's intervals
MODELLING, TESTING = Stage("Testing which effects vary", share=3, loops=3), Stage("", share=2)
BY_BLOCKS = Stage("", share=3)


def tested_part(design: Design, is_global: Array, ticker: Ticker) -> tuple[Design, list[str], Array]:
    """The observations, the fields that are free to vary, and a mask of the terms that every null model holds global.

    A held measurement stays local, lest its variation be blamed on another field. A held category may be rare.
    """
    if design.outlyingness is not None:
        design = design.subset(design.robust_weights > 0, ticker)
    fields = [field for field in design.fields if not is_global[design.terms_of([field])].any()]
    return design, fields, is_global & np.array([term.level is not None for term in design.terms])


def assess_variation(
    design: Design, is_global: Array, alpha: float, seed: int, monitor: Monitor, coefficients: Array | None = None
) -> Variation:
    """`coefficients` are a fit's own, for every input row, if its maps are to be held against the smooth model's."""
    design, fields, always_global = tested_part(design, is_global, monitor)
    timed = bool(design.points.duration)
    variation = Variation(
        p_values=dict.fromkeys(fields, math.nan),
        alpha=alpha,
        draws=draws_for(len(design.fields) * (2 if timed else 1), alpha),
        observations=min(len(design), MOST_OBSERVATIONS),
        sites=design.points.location_count,
        little_power=_has_little_power(design),
        sampled=len(design) > MOST_OBSERVATIONS,
    )
    with monitor.plan(MODELLING, TESTING, *([BY_BLOCKS] if timed else [])) as plan:
        modelling = plan.begin(MODELLING)
        if variation.sites < FEWEST_SITES or _leaves_no_errors(fit_global(design, modelling)):
            return variation
        model = fit_reference(design, always_global, seed, modelling)
        variation = _by_scores(variation, model, seed, plan.begin(TESTING))
        if timed:
            found = block_p_values(design, fields, always_global, alpha, seed, plan.begin(BY_BLOCKS))
            either = {field: float(np.minimum(2 * np.min(both), 1.0)) for field, both in found.items()}
            variation = replace(variation, p_values=either, directions=found, detectable={})
        elif coefficients is not None:
            shown = [field for field in fields if field not in variation.without_effect]
            variation = replace(variation, disputed=_disputed(model.posterior, shown, coefficients, alpha))
    return replace(variation, causes=likely_causes(model.posterior, nothing_varies=not variation.fields(VARIES)))


def _by_scores(untested: Variation, model: ReferenceModel, seed: int, ticker: Ticker) -> Variation:
    design, tests = model.posterior.design, ScoreTests(model.posterior, untested.draws, seed)
    varying = [] if design.points.duration else list(untested.p_values)

    def test(field: str) -> tuple[TestResult, TestResult | None]:
        variation = tests.variation(field, untested.alpha / len(varying), ticker) if field in varying else None
        return tests.effect(field, ticker), variation

    p_values, effects, detectable = dict(untested.p_values), {}, {}
    for field, (effect, variation) in zip(design.fields, list(ticker.map(test, design.fields))):
        effects[field] = effect.p
        if variation:
            p_values[field] = variation.p
            for column, size in variation.detectable.items():
                detectable[design.terms[column].name] = size / design.response.scale
    return replace(
        untested, p_values=p_values, effect_p_values=effects, detectable=detectable, mean_slopes=model.mean_slopes()
    )


def _disputed(posterior: Posterior, fields: Sequence[str], coefficients: Array, alpha: float) -> tuple[str, ...]:
    design, disputed = posterior.design, []
    # A category's terms may have another base here.
    for term in np.flatnonzero(design.terms_of(fields) & [term.level is None for term in design.terms]):
        smooth, errors = posterior.surface(term).at(posterior.rows.spatial_basis)
        gaps = np.abs(coefficients[design.rows, term] * design.response.scale - smooth)
        if np.mean(gaps > -ndtri(alpha / 2) * errors) > DISPUTED_SHARE:
            disputed.append(design.terms[term].field)
    return tuple(disputed)


def _has_little_power(design: Design) -> bool:
    rarer = min(design.weights @ design.y, design.weights @ (1 - design.y))
    fewest_sites = FEW_SITES_FOR_BLOCKS if design.points.duration else FEW_SITES
    too_few = len(design) < FEW_OBSERVATIONS or design.points.location_count < fewest_sites
    return too_few or bool(design.family.probability and rarer < FEW_EVENTS)


def _leaves_no_errors(overall: GlobalFit) -> bool:
    """Whether the residuals are only rounding, or the outcomes are perfectly separated."""
    design, score = overall.design, overall.diagnostics.score
    return score.deviance <= (least_deviance(design) if design.family.linear else SEPARATED * len(design))
