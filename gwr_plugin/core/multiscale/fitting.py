"""The multiscale model, from its bandwidths to a finished fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import Refusal
from ..fitting.assembly import assemble
from ..fitting.results import Fit, Multiscale, TermScale
from ..models.diagnostics import Diagnostics, score_of
from ..models.hat import HatRows
from ..models.left_out import left_out_scores
from ..models.model import HIGHEST_LEVERAGE, Model
from ..models.smoothing import FITTED_EXACTLY
from ..monitor import Monitor, Stage
from ..options import Options
from ..ticker import Ticker
from ..words import listing
from .bandwidths import BACKFITTER_STAGES, MOST_SEARCH_ROUNDS, Backfitter
from .inference import (
    MultiscalePredictor,
    Responses,
    probe_count,
    random_signs,
    respond,
    respond_to_errors,
)

INFERRING = Stage("Working out standard errors", share=25)
ESTIMATING = Stage("", share=8, loops=8)
BOUNDING = Stage("Finding each term's supported range", share=8)
FINISHING = Stage("Working out the local diagnostics", share=4, loops=2)

FAR_FROM_ZERO = 2  # standard deviations, at which a field is nearly collinear with the intercept


def fit_multiscale(model: Model, options: Options, monitor: Monitor) -> Fit:
    design = model.design
    robust = options.variance == "robust"
    probes = probe_count(len(design), len(design.terms), robust)
    with monitor.plan(*BACKFITTER_STAGES, INFERRING, ESTIMATING, BOUNDING, FINISHING) as plan:
        state = Backfitter(model, options.bandwidth_rule, options.bandwidths, plan)
        inferring = plan.begin(INFERRING)
        responses = respond(state.smoothers, random_signs(len(design), probes, options.seed), inferring)
        predictor = _predictor(state, responses, robust, inferring)
        estimates = predictor.at(model.neighbourhoods, design.x, plan.begin(ESTIMATING))
        scales = _scales(state, responses.leverages, plan.begin(BOUNDING))
        leverage = np.clip(responses.leverages.sum(axis=0), *((0.0, HIGHEST_LEVERAGE) if probes else (-np.inf, 1.0)))
        diagnostics = _diagnostics(state, estimates.eta, leverage, scales, responses.converged)
        details = Multiscale(scales, state.single, state.converged and responses.converged, probes)
        fit = assemble(
            model, options, predictor, estimates, leverage, diagnostics, None, plan.begin(FINISHING), details
        )
    fit.messages.warnings += _warnings(design, options, details, state.limits.low, state.settled)
    if probes:
        fit.messages.notes.append(
            f"Standard errors, influence and effective parameters are estimated from {probes} random probes "
            f"(seed {options.seed}). The coefficients are not affected."
        )
    return fit


def _scales(state: Backfitter, leverages: Array, ticker: Ticker) -> tuple[TermScale, ...]:
    return tuple(
        TermScale(smoother.bandwidth, *state.supported_range(term, ticker), float(leverages[term].sum()))
        for term, smoother in ticker.each(enumerate(state.smoothers))
    )


def _predictor(state: Backfitter, responses: Responses, robust: bool, ticker: Ticker) -> MultiscalePredictor:
    design, x = state.model.design, state.model.design.x
    fitted = state.level + np.einsum("nj,jn->n", x, state.coefficients[:, :, 0])
    # A location's observations share its coefficients, so the terms' leverages give the whole block.
    hat = HatRows(x, np.divide(responses.leverages.T, x, out=np.zeros_like(x), where=x != 0))
    errors = left_out_scores(state.model, hat, fitted, np.ones(len(design), bool))
    to_errors = None
    if robust:
        to_errors = respond_to_errors(state.smoothers, responses, errors, design.points.locations, ticker)
    return replace(state.surfaces, responses=responses, to_errors=to_errors, errors=errors)


def _diagnostics(
    state: Backfitter, fitted: Array, leverage: Array, scales: Sequence[TermScale], inferred: bool
) -> Diagnostics:
    design, errors = state.model.design, state.model.shortcut_errors(fitted, leverage)
    middle = sorted(scale.bandwidth for scale in scales)[(len(scales) - 1) // 2]
    score = score_of(design, fitted, sum(scale.enp for scale in scales), middle, cv=errors)
    score = replace(score, failed=float(np.mean(leverage >= FITTED_EXACTLY)), converged=state.converged and inferred)
    if not score.admissible:
        raise Refusal("These bandwidths are too small: the model copies the data. Give larger BANDWIDTHS, or none.")
    return Diagnostics.of(design, fitted, score, len(design) - score.trace_s)


def _warnings(design: Design, options: Options, details: Multiscale, lowest: float, settled: bool) -> Iterator[str]:
    if not details.converged:
        yield (
            "Backfitting has not converged: some terms are nearly collinear at their bandwidths. "
            f"{'Remove' if options.standardize else 'Turn on STANDARDIZE, remove'} a field, or raise SEARCH_MIN."
        )
    narrowest = [term.name for term, scale in zip(design.terms, details.scales) if scale.bandwidth <= lowest]
    if narrowest and not options.bandwidths:
        yield (
            f"The bandwidth of {listing(narrowest)} lies at the lower end of the search range, {lowest:,.6g}, so "
            "the true scale may be finer. A lower SEARCH_MIN looks further, but may not converge."
        )
    if (np.abs(design.x[:, 1:].mean(axis=0)) > FAR_FROM_ZERO * design.x[:, 1:].std(axis=0)).any():
        yield (
            "A multiscale model depends on where each field's zero lies, and a field far from zero takes over the "
            "intercept's role. Turn on STANDARDIZE, or centre the fields."
        )
    if not settled:
        yield (
            f"The bandwidths were still changing after {MOST_SEARCH_ROUNDS} rounds. The model is fitted at the last "
            "ones: read them with their supported ranges, or give BANDWIDTHS yourself."
        )
    if options.variance == "local" or options.local_r2 != "gwr4":
        yield "Multiscale GWR fits no regression per location, so it ignores the local forms of VARIANCE and LOCAL_R2."
