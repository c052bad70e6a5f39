"""GWR's bandwidth selection as a result of its own: each criterion against the bandwidth, and each kernel's best.

The bandwidth minimises AICc (Hurvich, Simonoff and Tsai 1998), cross-validation error or another of `CRITERIA`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..advice import rank_cautions
from ..arrays import ratio
from ..data.dataset import Dataset
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimators.catalogue import estimator_class
from ..estimators.gwr.assembly import test_levels
from ..estimators.gwr.cautions import breakdown_cautions, edge_cautions
from ..estimators.gwr.kernel_fit import reported
from ..estimators.gwr.preparation import build_model, prepare
from ..estimators.gwr.solving.model import Model
from ..estimators.gwr.solving.solution import solve
from ..estimators.gwr.tuning.bandwidth import best_bandwidth, search_limits, suited
from ..estimators.gwr.tuning.quasi import QuasiScorer, dispersion_cautions
from ..estimators.gwr.tuning.scorer import ModelScorer
from ..estimators.gwr.tuning.tune import ready_to_search
from ..inference.significance import critical_t
from ..options import CRITERIA, KERNELS, Options
from ..search.outcome import Search
from ..search.scan import score_steps, search_bandwidth
from ..search.support import with_supported_range
from ..search.trail import Scorer
from ..tabular import Columns, Tabular, table_of

SCORING = Stage("Scoring bandwidths", share=8, loops=2)
SUPPORTING = Stage("Finding the supported range", share=2, loops=4)
TESTING = Stage("Fitting at each bandwidth", share=40, loops=2)
OTHER_KERNELS = Stage("Searching with the other kernels", share=60)


@dataclass(frozen=True, repr=False)
class BandwidthChoice(Tabular):
    model: Model
    options: Options
    search: Search
    kernels: dict[str, Search]  # each kernel at its own best bandwidth, where that was asked for
    messages: Messages
    significant: Columns  # by term: the share of features at each bandwidth of the curve, where that was asked for

    @property
    def bandwidth(self) -> float:
        return self.search.best.bandwidth

    def columns(self) -> Columns:
        return {**self._scores(), **{f"share_sig_{term}": shares for term, shares in self.significant.items()}}

    def _scores(self) -> Columns:
        return table_of(
            [
                {
                    "bandwidth": score.bandwidth,
                    **{
                        criterion: score.allowing(1).value(criterion)
                        for criterion in CRITERIA
                        if criterion != "location_cv"
                    },
                    **({"gcv": math.nan} if self.model.family.estimates_shape else {}),
                    "trace_s": score.trace_s,
                    "deviance": score.deviance,
                    "exact": score.exact,
                    "location_cv": score.value("location_cv"),
                    "qaicc": score.qaicc if self.options.quasi else math.nan,
                }
                for score in self.search.curve
            ]
        )


@one_blas_thread()
def select_bandwidth(
    data: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    step: float | None = None,
    every_kernel: bool = False,
    significance: bool = False,
) -> BandwidthChoice:
    """Choose GWR's bandwidth, and show how sharply the data decide it.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    step : float, optional
        Score every step between the search's limits, in place of a search.
    every_kernel : bool
        Also search with each other kernel.
    significance : bool
        Also fit at each bandwidth of the curve, for each term's share of significant features.

    Returns
    -------
    BandwidthChoice
        `bandwidth`, and `columns()` with the curve.

    Examples
    --------
    >>> select_bandwidth(Dataset.example()).bandwidth
    32.0
    """
    monitor, options = monitor or Monitor(), options or Options()
    if step is not None and not step > 0:
        raise Refusal(f"STEP is {step:g}. Give a positive step, or leave it empty to search.")
    if not estimator_class(options).SINGLE_BANDWIDTH:
        raise Refusal(
            "This chooses the one bandwidth of GWR. Turn off MULTISCALE, or fit the multiscale model, whose summary "
            "has each term's bandwidth."
        )
    model = prepare(data, options, monitor)
    others = [kernel for kernel in KERNELS if every_kernel and kernel != options.kernel]
    rule = suited(replace(options.bandwidth_rule, given=None), model.design.points)
    limits = search_limits(rule, model.weighting, model.design.points, model.local.size)
    plan = monitor.plan(SCORING, SUPPORTING, *([OTHER_KERNELS] if others else []), *([TESTING] if significance else []))
    if step is not None and not options.search_max:
        limits = replace(limits, high=max(limits.low, min(limits.high, limits.flat_from)))
    scoring = plan.begin(SCORING)
    model = ready_to_search(model, rule, scoring)
    scorer = QuasiScorer(ModelScorer(model, CRITERIA))

    def scan(scanning: Scorer) -> Search:
        if step is None:
            return search_bandwidth(scanning, limits, rule.criterion, scoring, skipping=model.family.linear)
        return score_steps(scanning, limits, rule.criterion, step, scoring)

    search = scorer.settle(scan, limits.high, scoring) if model.family.quasi else scan(scorer)
    supporting = plan.begin(SUPPORTING)
    search = _with_exact_best(with_supported_range(search, scorer, supporting), model, supporting)

    kernels = {options.kernel: search} if others else {}
    if others:
        ticker = plan.begin(OTHER_KERNELS)
        for kernel in ticker.each(others):
            other = build_model(model.design, replace(options, kernel=kernel), ticker).with_timing(
                model.weighting.timing
            )
            kernels[kernel] = _with_exact_best(
                best_bandwidth(other, replace(rule, phi=scorer.phi), ticker), other, ticker
            )
    significant = _significant_shares(model, search, options, plan.begin(TESTING)) if significance else {}
    plan.finish()
    messages = model.design.messages.copy()
    searching = replace(options, bandwidth=None)
    messages.warn(breakdown_cautions(search.best, searching))
    messages.warn(edge_cautions(search, searching, timed=bool(model.weighting.timing)))
    messages.warn(dispersion_cautions(model.family, search.best))
    rank_cautions(messages, searching)
    if options.bandwidth is not None:
        messages.notes.append("The given bandwidth is ignored, since this tool's job is to choose one.")
    return BandwidthChoice(model, options, search, kernels, messages, significant)


def _significant_shares(model: Model, search: Search, options: Options, ticker: Ticker) -> Columns:
    """Return each term's share of significant features at each bandwidth, or NaN where no fit is possible."""
    shares = np.full((len(search.curve), len(model.terms)), np.nan)
    for row, score in ticker.each([(row, score) for row, score in enumerate(search.curve) if score.sound]):
        try:
            solved = solve(model, score.bandwidth, ticker, with_cv=False, variance=options.variance)
        except Refusal:
            continue
        diagnostics = solved.diagnostics
        t = ratio(*reported(solved.estimates, model.design, model.varies, diagnostics.scale))
        critical = critical_t(test_levels(t, model.varies, diagnostics, options), diagnostics.residual_df)
        shares[row] = ratio((np.abs(t) >= critical).sum(axis=0), np.isfinite(solved.estimates.coefficients).sum(axis=0))
    return {term.name: of_term for term, of_term in zip(model.terms, shares.T)}


def _with_exact_best(search: Search, model: Model, ticker: Ticker) -> Search:
    """Replace an approximate best score with the exact one, where that is quick. The curve is left as it is."""
    quick = model.family.linear and model.neighbourhoods.has_short_cut and not model.is_global.any()
    if search.best.exact or not quick:
        return search
    return replace(search, best=ModelScorer(model, [search.criterion]).exact([search.best.bandwidth], ticker)[0])
