"""All the tests of whether GWR's coefficients vary over space, gathered into a verdict for each term.

A field's verdict comes from the score test of `assessment.py`. Beside it stand the tests of `classic/`: the block sign
test, the Monte Carlo test (Brunsdon, Fotheringham and Charlton 1996) and the F tests (Leung, Mei and Zhang 2000).
GWR4's AICc difference compares the model with the one that holds the term global.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..advice import rank_cautions
from ..arrays import Array
from ..criteria import SUPPORT
from ..data.dataset import Dataset
from ..data.encoding import Term
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimands.verdicts import CONSTANT, UNCLEAR, VARIES, Variation, by_direction, effect_columns, either_direction
from ..estimators.catalogue import estimator_class
from ..estimators.gwr.cautions import breakdown_cautions, edge_cautions, gap_cautions
from ..estimators.gwr.preparation import prepare
from ..estimators.gwr.solving.model import Model
from ..estimators.gwr.solving.solution import solve
from ..estimators.gwr.tuning.bandwidth import score_with_global_terms
from ..estimators.gwr.tuning.quasi import dispersion_cautions
from ..estimators.gwr.tuning.tune import tune
from ..estimators.ordinary.global_model import GlobalFit
from ..limits import require_permutations
from ..options import Options
from ..tabular import Columns, Tabular, table_of
from .assessment import assess_variation, tested_part
from .classic.block_test import block_p_values
from .classic.f_tests import FTest, FTests, f_tests
from .classic.monte_carlo import shuffled_variances
from .classic.quadrants import quadrant_fits

VARIANCE_TIE = 1e-9  # the relative rounding error within which a permutation ties with the data
HELD = "held global"
FITTING = Stage("Fitting the model", share=17, loops=3)
ASSESSING, BY_BLOCKS = Stage("", share=12), Stage("", share=4)
F_TESTS = Stage("Working out the F tests", share=8)
HOLDING = Stage("Holding each term global in turn", share=5)
SHUFFLING = Stage("Shuffling the rows among the locations", share=70)


@dataclass(frozen=True)
class TermTest:
    """The results of every test for one local term."""

    term: Term
    variance: float
    shuffled: Array  # the variance under each shuffle
    f3: FTest | None
    aicc_diff: float
    variation: Variation
    sound: bool  # whether the fit has not broken down

    @property
    def p_mc(self) -> float:
        """The Monte Carlo p value: (1 + permutations with at least the observed variance) / (1 + permutations)."""
        shuffled = self.shuffled[np.isfinite(self.shuffled)]
        if not len(shuffled) or math.isnan(self.variance):
            return math.nan
        return (1 + int((shuffled >= self.variance * (1 - VARIANCE_TIE)).sum())) / (1 + len(shuffled))

    @property
    def p_vary(self) -> float:
        return self.variation.p_of(self.term)

    @property
    def verdict(self) -> str:
        """The verdict of the field's test of variation.

        The classic tests decide for the intercept, and for the gradients of a field that varies.
        """
        if not self.sound:
            return UNCLEAR
        verdict = self.variation.verdicts.get(self.term.field)
        return self._classic_verdict if verdict is None or (self.term.gradient and verdict == VARIES) else verdict

    @property
    def _classic_verdict(self) -> str:
        """The verdict on which the Monte Carlo test and AICc agree. If only one of them exists, it decides."""
        pairs = ((self.p_mc, self.p_mc <= self.variation.alpha), (self.aicc_diff, self.aicc_diff < -SUPPORT))
        votes = {says_varies for figure, says_varies in pairs if not math.isnan(figure)}
        return VARIES if votes == {True} else CONSTANT if votes == {False} else UNCLEAR


@dataclass(frozen=True, repr=False)
class Stationarity(Tabular):
    model: Model
    options: Options
    bandwidth: float
    aicc: float
    tests: tuple[TermTest, ...]  # for each local term
    overall: FTests | None
    quadrants: dict[str, GlobalFit | None]
    variation: Variation
    p_block: Mapping[str, float]  # by field
    messages: Messages

    @property
    def stationary_fields(self) -> list[str]:
        """Fields with no evidence that they vary, and those already held global."""
        return [
            field for field in self.model.design.fields if self.variation.p_values.get(field, 1) > self.options.alpha
        ]

    @property
    def varying_fields(self) -> list[str]:
        return self.variation.fields(VARIES)

    def columns(self) -> Columns:
        tests, rows = {test.term: test for test in self.tests}, []
        for term in self.model.terms:
            row = dict.fromkeys(("term", "variance", "p_mc", "f3", "p_f3", "aicc_diff", "verdict", "p_vary"), math.nan)
            found: dict[str, object] = {"term": term.name, "verdict": HELD}
            if test := tests.get(term):
                found.update(variance=test.variance, p_mc=test.p_mc, aicc_diff=test.aicc_diff, verdict=test.verdict)
                found.update(p_vary=test.p_vary)
                found.update({"f3": test.f3.f, "p_f3": test.f3.p} if test.f3 else {})
            rows.append({**row, **found})
        terms = self.model.terms
        return {
            **table_of(rows),
            **(by_direction(self.variation, terms) if self.model.design.clock else {}),
            "p_block": np.array(
                [math.nan if term.gradient else self.p_block.get(term.field, math.nan) for term in terms]
            ),
            **effect_columns(self.variation, terms),
        }


@one_blas_thread()
def stationarity(
    data: Dataset, options: Options | None = None, monitor: Monitor | None = None, *, permutations: int = 999
) -> Stationarity:
    """Test which of GWR's coefficients vary over space.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    permutations : int
        The number of permutations in the Monte Carlo test.

    Returns
    -------
    Stationarity
        `varying_fields`, `stationary_fields`, and `columns()` with every test of each term.

    Examples
    --------
    >>> stationarity(Dataset.example(), permutations=99).stationary_fields
    ['clay']
    """
    monitor, options = monitor or Monitor(), options or Options()
    require_permutations(permutations)
    model = prepare(data, options, monitor)
    design = model.design
    if not estimator_class(options).SINGLE_BANDWIDTH:
        raise Refusal(
            "These tests are for GWR with one bandwidth. Every fit has p_vary, the test of variation, in its summary."
        )
    plan = monitor.plan(FITTING, ASSESSING, BY_BLOCKS, F_TESTS, HOLDING, SHUFFLING)
    fitting = plan.begin(FITTING)
    tuned = tune(model, options.bandwidth_rule, fitting)
    model, bandwidth, search = tuned.model, tuned.bandwidth, tuned.search
    solved = solve(model, bandwidth, fitting, with_cv=False)
    variation = assess_variation(design, model.overall, model.is_global, options.alpha, plan.begin(ASSESSING))
    broken = breakdown_cautions(solved.diagnostics.score, options)
    if broken:
        variation = replace(variation, p_values=dict.fromkeys(variation.p_values, math.nan), causes=(), directions={})
    p_block = variation.p_values
    if not broken:
        blocking = plan.begin(BY_BLOCKS)
        found = block_p_values(*tested_part(design, model.is_global, blocking), options.alpha, options.seed, blocking)
        p_block = {
            field: either_direction(*both) if design.points.duration else both[0] for field, both in found.items()
        }
    overall = f_tests(solved, options.seed, plan.begin(F_TESTS)) if model.family.linear and not options.robust else None
    aicc = solved.diagnostics.score.aicc
    differences = [aicc - other for other in _global_in_turn(model, bandwidth, plan.begin(HOLDING))]
    shuffled = shuffled_variances(model, bandwidth, permutations, options.seed, plan.begin(SHUFFLING))
    plan.finish()

    tests, unit = [], design.response.scale**2
    for index, place in enumerate(np.flatnonzero(model.varies)):
        values = solved.estimates.coefficients[:, place]
        variance = float(np.nanvar(values)) if np.isfinite(values).any() else math.nan
        difference = differences[index] if index < len(differences) else math.nan
        f3 = overall.f3[index] if overall else None
        tests.append(
            TermTest(
                model.terms[place], variance / unit, shuffled[:, index] / unit, f3, difference, variation, not broken
            )
        )

    messages = design.messages.copy()
    messages.warn([*broken, *edge_cautions(search, options, timed=bool(model.weighting.timing))])
    messages.warn(gap_cautions(model.terms, solved.estimates, design.family, options))
    messages.warn([*dispersion_cautions(design.family, solved.diagnostics.score), *tuned.cautions])
    messages.include(variation.messages())
    rank_cautions(messages, options)
    if 0 < permutations < 1 / options.alpha - 1:
        messages.warnings.append(
            f"With {permutations} permutations no Monte Carlo p value can reach {options.alpha:g}. Use 999."
        )
    if options.robust:
        messages.notes.append("There are no F tests: they are for least squares, whose weights are known beforehand.")
    if overall and overall.probes:
        messages.notes.append(
            f"The F tests' degrees of freedom are estimated from {overall.probes} seeded random probes."
        )
    return Stationarity(
        model,
        options,
        bandwidth,
        aicc,
        tuple(tests),
        overall,
        quadrant_fits(model.design, monitor),
        variation,
        p_block,
        messages,
    )


def _global_in_turn(model: Model, bandwidth: float, ticker: Ticker) -> list[float]:
    """Return the AICc with each local term held global in turn, or NaN where that fit breaks down."""
    local, scores = np.flatnonzero(~model.is_global), []
    for term in ticker.each(local):
        is_global = model.is_global | (np.arange(len(model.is_global)) == term)
        score = score_with_global_terms(model, is_global, bandwidth, ticker)
        scores.append(score.aicc if score.sound else math.nan)
    return scores
