"""The block sign test, run for every field.

It is reported beside the score test. `block_sign.py` has the statistic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...data.design import Design
from ...engine.runtime.monitor import Monitor, Stage
from ...estimands.verdicts import draws_for
from ...estimators.ordinary.global_model import LEAST_INFORMATION
from ...inference.diagnostics import rounding_floor
from .block_sign import BlockSignTest
from .blocked_sample import BlockedSample, draw_blocked_sample
from .null_model import NullModels

FEWEST_BLOCKS = 8  # fewer have too few patterns of signs to reach 1%
GATHERING = Stage("Running the block sign test", share=2, loops=4)
DRAWING = Stage("", share=2)


def block_p_values(
    design: Design, fields: Sequence[str], always_global: Array, alpha: float, seed: int, monitor: Monitor
) -> dict[str, tuple[float, float]]:
    """Return each field's p values for variation over space and over time, with NaN for a test not made."""
    untested = dict.fromkeys(fields, (math.nan, math.nan))
    with monitor.plan(GATHERING, DRAWING) as plan:
        gathering = plan.begin(GATHERING)
        sample = draw_blocked_sample(design, always_global, seed, gathering)
        if sample.block_count < FEWEST_BLOCKS:
            return untested
        models = NullModels(sample, always_global, gathering)
        if _is_perfect(sample, models.residuals):
            return untested
        draws = draws_for(len(fields) * (2 if design.points.duration else 1), alpha)
        test, ticker = BlockSignTest(sample, draws, alpha, seed), plan.begin(DRAWING)

        def p_values(field: str) -> tuple[float, float]:
            terms = sample.design.terms_of([field])
            null, in_time = models.constant_in_space(terms), math.nan
            if sample.periods.size:
                in_time = test.p_over_time(models.constant_in_time(terms), null, terms, ticker)
            return test.p_value(null, terms, ticker), in_time

        return dict(zip(fields, list(ticker.map(p_values, fields))))


def _is_perfect(sample: BlockedSample, residuals: Array) -> bool:
    """Return whether the residuals are only rounding error, or the outcomes are perfectly separated."""
    y = sample.design.y
    if sample.design.family.linear:
        return bool(residuals @ residuals <= rounding_floor(len(y), y.mean(), y.std()))
    return bool(np.square(sample.x[:, 0]).max() <= LEAST_INFORMATION)
