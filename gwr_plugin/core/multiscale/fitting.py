"""Chooses each term's bandwidth, and fits the multiscale model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..engine.grouping import Groupings
from ..errors import Refusal
from ..fitting.assembly import assemble
from ..fitting.results import Fit, Multiscale, TermScale
from ..fitting.scorer import ModelScorer
from ..fitting.single import choose_bandwidth
from ..models.diagnostics import Diagnostics, score_of
from ..models.global_model import fit_global
from ..models.model import Model
from ..models.solution import solve
from ..monitor import Monitor, Plan, Stage
from ..search.outcome import Search
from ..search.scan import first_guess, search_bandwidth, with_supported_range
from ..search.walk import THOROUGH_UP_TO
from ..ticker import Ticker
from ..words import counted, listing
from .backfitting import backfit, backfit_exactly
from .inference import MultiscalePredictor, probe_count, respond
from .smoother import TermSmoother

# Narrower than this, a field that is smooth in space and the intercept can trade places without end.
FEWEST_NEIGHBOURS = 44
MOST_SEARCH_ROUNDS = 15
FULL_SEARCH_ROUNDS = 2  # later rounds look only near each term's last bandwidth
STARTING = Stage("Fitting GWR, to start from", share=8, loops=4)
SEARCHING_TERMS = Stage("Searching each term's bandwidth", share=39, loops=3)
BACKFITTING = Stage("Backfitting", share=8, loops=8)
INFERRING = Stage("Working out standard errors", share=25)
ESTIMATING = Stage("", share=8, loops=8)
BOUNDING = Stage("Finding each term's supported range", share=8)
FINISHING = Stage("Working out the local diagnostics", share=4, loops=2)
BACKFITTER_STAGES = (STARTING, SEARCHING_TERMS, BACKFITTING)


class Backfitter:
    """A multiscale model in the making. It starts from GWR."""

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model, design = model, model.design
        given = self._given_bandwidths()
        starting = plan.begin(STARTING)
        bandwidth = choose_bandwidth(model, starting)[0]
        start = solve(model, bandwidth, starting)
        self.single = start.diagnostics
        self.groupings = Groupings(design.points, model.neighbourhoods.weighting)
        limits = ModelScorer(model, with_cv=False).limits(min(FEWEST_NEIGHBOURS, len(design) // 4))
        self.limits = replace(limits, low=min(limits.low, bandwidth))
        self.level = float(design.y.mean())
        self.y = (design.y - self.level)[:, None]
        self.coefficients = np.nan_to_num(start.estimates.coefficients).T[:, :, None].copy()
        self.coefficients[0] -= self.level
        self.smoothers = [self._smoother(term, b, starting) for term, b in enumerate(given)]
        self.settled = bool(given) or self._search(bandwidth, plan.begin(SEARCHING_TERMS))
        self.coefficients, self.converged = backfit_exactly(
            self.smoothers, self.y, self.coefficients, plan.begin(BACKFITTING)
        )

    @property
    def partials(self) -> Array:
        fitted = self.model.design.x.T * self.coefficients[:, :, 0]
        return self.y[:, 0] - fitted.sum(axis=0) + fitted

    @property
    def surfaces(self) -> MultiscalePredictor:
        return MultiscalePredictor(self.smoothers, self.partials, self.level)

    def scorer(self, term: int, ticker: Ticker) -> ModelScorer:
        """GWR of the term's partial residual on that term alone."""
        design, options = self.model.design, self.model.options
        alone = replace(design, terms=design.terms[term : term + 1], x=design.x[:, [term]], y=self.partials[term])
        model = Model(alone, options, fit_global(alone, ticker), neighbourhoods=self.model.neighbourhoods)
        return ModelScorer(model, options.criterion == "cv", self.groupings)

    def supported_range(self, term: int, ticker: Ticker) -> tuple[float, float]:
        scorer, bandwidth = self.scorer(term, ticker), self.smoothers[term].bandwidth
        limits, (own,) = self.limits, scorer.close([bandwidth], ticker)
        limits = replace(limits, low=min(limits.low, bandwidth), high=max(limits.high, bandwidth))
        return with_supported_range(Search("aicc", limits, own, (own,)), scorer, ticker).supported or (bandwidth,) * 2

    def _given_bandwidths(self) -> list[float]:
        design, given = self.model.design, self.model.options.bandwidths or ()
        if given and len(given) != len(design.terms):
            raise Refusal(
                f"BANDWIDTHS has {counted(len(given), 'value')}, but the model has "
                f"{counted(len(design.terms), 'term')}: "
                f"{listing((term.name for term in design.terms), 100)}. Give one bandwidth for each, in that order."
            )
        return [self.model.neighbourhoods.weighting.checked(value, len(design), "BANDWIDTHS") for value in given]

    def _smoother(self, term: int, bandwidth: float, ticker: Ticker) -> TermSmoother:
        column = np.ascontiguousarray(self.model.design.x[:, term])
        return TermSmoother(column, bandwidth, self.model.neighbourhoods, self.groupings, ticker)

    def _search(self, start: float, ticker: Ticker) -> bool:
        """Whether the bandwidths settled."""
        design, criterion = self.model.design, self.model.options.criterion
        worthwhile = 1e-3 if len(design) <= THOROUGH_UP_TO else 0.1
        bandwidths, seen = [start] * len(design.terms), set()
        for number in range(MOST_SEARCH_ROUNDS):
            for term, last in ticker.each(enumerate(bandwidths)):
                scorer = self.scorer(term, ticker)
                if number == 0:  # the other terms are about to change, so a rough choice will do
                    bandwidths[term] = first_guess(scorer, self.limits, criterion, ticker)
                else:
                    near = None if number < FULL_SEARCH_ROUNDS else last
                    search = search_bandwidth(scorer, self.limits, criterion, ticker, near)
                    stay = min((s.badness(criterion) for s in search.scores if s.bandwidth == last), default=math.inf)
                    if search.best.badness(criterion) < stay - worthwhile:
                        bandwidths[term] = search.best.bandwidth
                if number == 0 or bandwidths[term] != last:
                    self.smoothers[term : term + 1] = [self._smoother(term, bandwidths[term], ticker)]
                self.coefficients[term] = self.smoothers[term].quick(self.partials[term][:, None], ticker)
            if tuple(bandwidths) in seen and number >= FULL_SEARCH_ROUNDS:
                return True
            seen.add(tuple(bandwidths))
            self.coefficients = backfit(self.smoothers, self.y, self.coefficients, 1e-3, ticker)[0]
        return False


def fit_multiscale(model: Model, monitor: Monitor) -> Fit:
    design = model.design
    probes = probe_count(len(design), len(design.terms))
    plan = monitor.plan(*BACKFITTER_STAGES, INFERRING, ESTIMATING, BOUNDING, FINISHING)
    state = Backfitter(model, plan)
    responses = respond(state.smoothers, probes, model.options.seed, plan.begin(INFERRING))
    predictor = replace(state.surfaces, responses=responses)
    estimates = predictor.at(model.neighbourhoods, design.x, plan.begin(ESTIMATING))

    scales = []
    bounding = plan.begin(BOUNDING)
    for term, smoother in bounding.each(enumerate(state.smoothers)):
        low, high = state.supported_range(term, bounding)
        scales.append(TermScale(smoother.bandwidth, low, high, float(responses.leverages[term].sum())))
    leverage = np.clip(responses.leverages.sum(axis=0), 0.0 if probes else -np.inf, 0.999 if probes else 1.0)
    errors = model.shortcut_errors(estimates.eta, leverage)
    middle = sorted(scale.bandwidth for scale in scales)[(len(scales) - 1) // 2]
    score = score_of(model.family, design.y, estimates.eta, sum(scale.enp for scale in scales), middle, errors)
    if not score.admissible:
        raise Refusal("These bandwidths are too small: the model copies the data. Give larger BANDWIDTHS, or none.")
    diagnostics = Diagnostics.of(
        model.family, design.y, design.offset, estimates.eta, score, len(design) - score.trace_s
    )

    details = Multiscale(tuple(scales), state.single, state.converged and responses.converged, probes)
    fit = assemble(model, predictor, estimates, leverage, diagnostics, None, plan.begin(FINISHING), details)
    plan.finish()
    if not details.converged:
        fit.messages.warnings.append(
            "Backfitting has not converged, so the coefficients are provisional. Some terms are nearly collinear at "
            "their bandwidths: keep STANDARDIZE on, remove a field, or raise SEARCH_MIN."
        )
    narrowest = [term.name for term, scale in zip(design.terms, scales) if scale.bandwidth <= state.limits.low]
    if narrowest and not model.options.bandwidths:
        fit.messages.warnings.append(
            f"The bandwidth of {listing(narrowest)} lies at the lower end of the search range, "
            f"{state.limits.low:,.6g}, so "
            "the true scale may be finer. A lower SEARCH_MIN looks further, but may not converge."
        )
    if (np.abs(design.x[:, 1:].mean(axis=0)) > 2 * design.x[:, 1:].std(axis=0)).any():
        fit.messages.warnings.append(
            "A multiscale model depends on where each field's zero lies, and a field far from zero takes over the "
            "intercept's role. Turn on STANDARDIZE, or centre the fields."
        )
    if not state.settled:
        fit.messages.warnings.append(
            f"The bandwidths were still changing after {MOST_SEARCH_ROUNDS} rounds. The model is fitted at the last "
            "ones: read them with their supported ranges, or give BANDWIDTHS yourself."
        )
    if probes:
        fit.messages.notes.append(
            f"Standard errors, influence and effective parameters are estimated from {probes} random probes "
            f"(seed {model.options.seed}). The coefficients are not affected."
        )
    if model.options.variance != "pooled" or model.options.local_r2 != "gwr4":
        fit.messages.warnings.append(
            "Multiscale GWR has one error variance and one form of local R²: it ignores VARIANCE and LOCAL_R2."
        )
    return fit
