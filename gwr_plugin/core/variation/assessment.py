"""Tests every field for variation, and looks for what else could explain a local model's better fit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..estimators.ordinary.global_model import LEAST_INFORMATION
from ..inference.diagnostics import rounding_floor
from ..inference.verdicts import CONSTANT, VARIES, Variation
from ..limits import MOST_PERMUTATIONS
from .block_sign import BlockSignTest
from .blocked_sample import BlockedSample, draw_blocked_sample
from .causes import likely_causes
from .null_model import NullModels

FEWEST_DRAWS = 999
DRAWS_PER_LEVEL = 10  # beyond the strictest of Holm's levels, so that a p value can fall well below it
FEWEST_BLOCKS = 8  # fewer have too few patterns of signs to reach 1%
FEW_SITES = 200  # on 150, a slope that swings by 40% is found about one time in three
FEW_EVENTS = 100  # of the rarer outcome, which carry about as much as that many measurements

GATHERING = Stage("Testing which effects vary", share=2, loops=4)
DRAWING = Stage("", share=2)


def assess_variation(design: Design, is_global: Array, alpha: float, seed: int, monitor: Monitor) -> Variation:
    """`is_global` is a mask of the terms that the model holds global. Those are not tested."""
    if design.outlyingness is not None:
        design = design.subset(design.robust_weights > 0, monitor)
    fields = [field for field in design.fields if not is_global[design.terms_of([field])].any()]
    tests = len(fields) * (2 if design.points.duration else 1)
    draws = min(max(FEWEST_DRAWS, math.ceil(DRAWS_PER_LEVEL * tests / alpha) - 1), MOST_PERMUTATIONS)
    # A held measurement stays local, lest its variation be blamed on another field. A held category may be rare.
    always_global = is_global & np.array([term.level is not None for term in design.terms])
    with monitor.plan(GATHERING, DRAWING) as plan:
        gathering = plan.begin(GATHERING)
        sample = draw_blocked_sample(design, always_global, seed, gathering)
        sites = sample.sites.location_count
        untested = Variation(
            dict.fromkeys(fields, math.nan),
            alpha,
            draws,
            len(sample),
            sites,
            _has_little_power(design, sites),
            len(sample) < len(design),
        )
        if sample.block_count < FEWEST_BLOCKS:
            return untested
        models = NullModels(sample, always_global, gathering)
        if _is_perfect(sample, models.residuals):
            return untested
        variation = _tested(untested, models, seed, plan.begin(DRAWING))
        steady = design.terms_of(variation.fields(CONSTANT))
        causes = likely_causes(models, steady, nothing_varies=bool(fields) and not variation.fields(VARIES))
    return replace(variation, causes=causes)


def _tested(untested: Variation, models: NullModels, seed: int, ticker: Ticker) -> Variation:
    sample, fields = models.sample, list(untested.p_values)
    test = BlockSignTest(sample, untested.draws, untested.alpha, seed)

    def p_values(field: str) -> tuple[float, float]:
        terms = sample.design.terms_of([field])
        nulls = list(models.each_with_global_terms(terms))
        in_time = (
            test.p_over_time(models.steady_in_time(terms), nulls[0], terms, ticker) if sample.periods.size else math.nan
        )
        return max(test.p_value(null, terms, ticker) for null in nulls), in_time

    found = dict(zip(fields, list(ticker.map(p_values, fields))))
    if not sample.periods.size:
        return replace(untested, p_values={field: in_space for field, (in_space, _) in found.items()})
    either = {field: float(np.minimum(2 * np.min(both), 1.0)) for field, both in found.items()}
    return replace(untested, p_values=either, directions=found)


def _has_little_power(design: Design, sites: int) -> bool:
    rarer = min(design.weights @ design.y, design.weights @ (1 - design.y))
    return sites < FEW_SITES or bool(design.family.probability and rarer < FEW_EVENTS)


def _is_perfect(sample: BlockedSample, residuals: Array) -> bool:
    """Whether the residuals are only rounding, or the outcomes are perfectly separated."""
    y = sample.design.y
    if sample.design.family.linear:
        return bool(residuals @ residuals <= rounding_floor(len(y), y.mean(), y.std()))
    return bool(np.square(sample.x[:, 0]).max() <= LEAST_INFORMATION)
