"""Stepwise variable selection. A categorical field enters or leaves with all its levels.

Backward elimination tests the global model by the drop in deviance D, as F = (ΔD / Δdf) / φ, or as χ² if φ is known.
Forward selection adds the field that lowers GWR's AICc most. Local-to-global selection, as in GWR4, holds global the
field that lowers AICc most.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..advice import rank_cautions
from ..criteria import Score
from ..data.dataset import Dataset
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimators.catalogue import estimator_class
from ..estimators.gwr.cautions import breakdown_cautions
from ..estimators.gwr.gradients import gradient_mask
from ..estimators.gwr.preparation import prepare
from ..estimators.gwr.solving.model import Model
from ..estimators.gwr.tuning.bandwidth import choose_bandwidth, score_with_global_terms
from ..estimators.gwr.tuning.quasi import dispersion_cautions, shared_phi
from ..estimators.gwr.tuning.scorer import ModelScorer
from ..estimators.gwr.tuning.tune import ready_to_search
from ..estimators.ordinary.global_model import GlobalFit, fit_global
from ..options import SELECTION_METHODS, BandwidthRule, Options, require_choice
from ..tabular import Columns, Tabular, table_of
from ..variation.classic.f_tests import FTest

CHOOSING = Stage("Choosing fields", share=1, loops=5)
AFTER_SELECTION = "Fields chosen on these data look more significant in a later fit than they are."


@dataclass(frozen=True)
class Step:
    action: str  # start, remove, add or make global
    field: str
    score: Score  # of the model after the step
    f: float = math.nan
    p: float = math.nan


@dataclass(frozen=True, repr=False)
class Selection(Tabular):
    model: Model  # with every candidate field
    options: Options
    method: str
    steps: tuple[Step, ...]
    fields: tuple[str, ...]  # those to keep or, for local to global, to hold global
    messages: Messages
    drop_in_deviance: FTest | None = None  # backward: the chosen model against the full one

    def columns(self) -> Columns:
        return table_of(
            [
                {
                    "step": number,
                    "action": step.action,
                    "field": step.field,
                    "bandwidth": step.score.bandwidth,
                    "aicc": step.score.aicc,
                    "deviance": step.score.deviance,
                    "trace_s": step.score.trace_s,
                    "f": step.f,
                    "p": step.p,
                    "qaicc": step.score.qaicc if self.options.quasi else math.nan,
                }
                for number, step in enumerate(self.steps)
            ]
        )


@one_blas_thread()
def select_variables(
    data: Dataset, options: Options | None = None, monitor: Monitor | None = None, *, method: str = "backward"
) -> Selection:
    """Choose among the explanatory fields, step by step.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    method : str
        backward (on the global model), forward (by GWR's AICc) or local_to_global.

    Returns
    -------
    Selection
        `fields`, and `columns()` with the steps.

    Examples
    --------
    >>> select_variables(Dataset.example()).fields
    ('clay',)
    """
    monitor, options = monitor or Monitor(), options or Options()
    require_choice("selection method", method, SELECTION_METHODS)
    model = prepare(data, options, monitor)
    if not estimator_class(options).SINGLE_BANDWIDTH:
        model.design.messages.notes.append("The fields are chosen for GWR with one bandwidth, not for the given model.")
    if not model.design.fields:
        raise Refusal("There is nothing to select from. Choose the candidate fields as EXPLANATORY or CATEGORICAL.")
    select = {"backward": _backward, "forward": _forward, "local_to_global": _local_to_global}[method]
    with monitor.plan(CHOOSING) as plan:
        choosing = plan.begin(CHOOSING)
        result = select(ready_to_search(model, options.bandwidth_rule, choosing), options, choosing)
    fullest = max((step.score for step in result.steps), key=lambda score: score.trace_s)
    result.messages.warn(breakdown_cautions(result.steps[-1].score, options))
    result.messages.warn(dispersion_cautions(model.family, fullest))
    rank_cautions(result.messages, options)
    result.messages.notes.append(AFTER_SELECTION)
    return result


def drop_in_deviance(reduced: GlobalFit, full: GlobalFit) -> FTest:
    """Return the F test of nested models, scaled by the full one's Pearson dispersion as in R's anova.

    Collins (2010) uses the same test.
    """
    small, large = reduced.diagnostics, full.diagnostics
    dropped = small.residual_df - large.residual_df
    if dropped < 0.5 or not large.dispersion > 0:
        return FTest.of(math.nan, 0, 0)
    drop = small.score.deviance - large.score.deviance + (small.score.constant - large.score.constant)
    f = drop / dropped / (large.scale if large.score.least_squares else large.dispersion)
    return FTest.of(f, dropped, large.residual_df)


def _backward(model: Model, options: Options, ticker: Ticker) -> Selection:
    """Remove the least significant field until all that remain are significant."""
    design = model.design
    current, phi = model.overall, shared_phi(design.family, model.overall.diagnostics.score)
    steps = [Step("start", "", current.diagnostics.score.allowing(phi))]

    def removal(field: str, larger: GlobalFit) -> tuple[Step, GlobalFit]:
        smaller = fit_global(design.with_fields([f for f in larger.design.fields if f != field]), ticker)
        test, score = drop_in_deviance(smaller, larger), smaller.diagnostics.score.allowing(phi)
        p = test.p
        if not design.family.estimates_dispersion:  # the scale is known, so the drop itself is χ²
            dropped = len(larger.design.terms) - len(smaller.design.terms)
            p = float(chdtrc(dropped, max(score.misfit - larger.diagnostics.score.misfit, 0.0)))
        return Step("remove", field, score, test.f, p), smaller

    while current.design.fields:
        step, smaller = max(
            (removal(field, current) for field in ticker.each(current.design.fields)), key=lambda pair: pair[0].p
        )
        if not step.p > options.alpha:
            break
        current = smaller
        steps.append(step)
    test = drop_in_deviance(current, model.overall)
    return Selection(
        model, options, "backward", tuple(steps), tuple(current.design.fields), design.messages.copy(), test
    )


def _best_score(model: Model, rule: BandwidthRule, ticker: Ticker) -> Score:
    bandwidth, search = choose_bandwidth(model, rule, ticker)
    score = search.best if search else ModelScorer(model).exact([bandwidth], ticker)[0]
    return score.allowing(rule.phi or shared_phi(model.family, score))


def _forward(model: Model, options: Options, ticker: Ticker) -> Selection:
    """Add the field that lowers AICc most, with each model at its own bandwidth, until none does."""
    design = model.design
    # The fullest model's dispersion has the least lack of fit in it, and so serves all the candidates.
    phi = _best_score(model, options.bandwidth_rule, ticker).phi if options.quasi else 1.0
    rule = replace(options.bandwidth_rule, phi=phi)

    def score_with(fields: list[str]) -> Score:
        smaller = design.with_fields(fields)
        overall = fit_global(smaller, ticker)
        is_global = smaller.terms_of(options.global_terms, options.global_intercept)
        if is_global.all():
            return overall.diagnostics.score.allowing(phi)
        try:
            return _best_score(
                Model(overall.design, overall, model.neighbourhoods, is_global, gradient_mask(smaller.terms, options)),
                rule,
                ticker,
            )
        except Refusal:  # too many terms for any bandwidth in range
            if not fields:
                raise
            return replace(overall.diagnostics.score, deviance=math.inf)

    chosen: list[str] = []
    steps = [Step("start", "", score_with(chosen))]
    while remaining := [field for field in design.fields if field not in chosen]:
        scores = {field: score_with([*chosen, field]) for field in ticker.each(remaining)}
        field = min(scores, key=lambda name: scores[name].badness("aicc"))
        if scores[field].badness("aicc") >= steps[-1].score.badness("aicc"):
            break
        chosen.append(field)
        steps.append(Step("add", field, scores[field]))
    return Selection(model, options, "forward", tuple(steps), tuple(chosen), design.messages.copy())


def _local_to_global(model: Model, options: Options, ticker: Ticker) -> Selection:
    """Hold global the field that lowers AICc most at the present bandwidth, search again, and repeat."""
    design, is_global = model.design, model.is_global
    fields = np.array([term.field for term in design.terms], object)
    steps = [Step("start", "", _best_score(model, options.bandwidth_rule, ticker))]
    phi = steps[0].score.phi
    while remaining := [field for field in design.fields if not is_global[fields == field].any()]:
        last = steps[-1].score
        aiccs = {
            field: score_with_global_terms(model, is_global | (fields == field), last.bandwidth, ticker)
            .allowing(phi)
            .badness("aicc")
            for field in ticker.each(remaining)
        }
        field = min(aiccs, key=aiccs.__getitem__)
        if aiccs[field] >= last.badness("aicc"):
            break
        is_global = is_global | (fields == field)
        score = model.overall.diagnostics.score.allowing(phi)
        if not is_global.all():
            score = _best_score(model.with_global_terms(is_global), replace(options.bandwidth_rule, phi=phi), ticker)
        steps.append(Step("make global", field, score))
    chosen = tuple(field for field in design.fields if is_global[fields == field].any())
    return Selection(model, options, "local_to_global", tuple(steps), chosen, design.messages.copy())
