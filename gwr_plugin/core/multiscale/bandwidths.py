"""Chooses each term's bandwidth, and backfits at them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..engine.grouping import Groupings
from ..engine.weighting import Weighting
from ..errors import Refusal
from ..fitting.bandwidth import choose_bandwidth, search_limits
from ..fitting.scorer import ModelScorer
from ..limits import MOST_TERMS
from ..models.global_model import fit_global
from ..models.model import Model
from ..models.solution import solve
from ..monitor import Plan, Stage
from ..options import BandwidthRule
from ..search.outcome import Search
from ..search.scan import first_guess, search_bandwidth
from ..search.support import with_supported_range
from ..search.trail import THOROUGH_UP_TO
from ..ticker import Ticker
from ..words import counted, listing
from .backfitting import backfit, backfit_exactly
from .inference import MultiscalePredictor
from .smoother import TermSmoother

# Narrower than this, a field that is smooth in space and the intercept can trade places without end.
FEWEST_NEIGHBOURS = 44
THOROUGH_GAIN, QUICK_GAIN = 1e-3, 0.1  # of AICc: a term keeps its bandwidth for less, or the search would cycle
BETWEEN_ROUNDS = 1e-3  # backfitting's tolerance while the bandwidths still move
MOST_SEARCH_ROUNDS = 15  # they usually settle in five
FULL_SEARCH_ROUNDS = 2  # later rounds look only near each term's last bandwidth
STARTING = Stage("Fitting GWR, to start from", share=8, loops=4)
SEARCHING_TERMS = Stage("Searching each term's bandwidth", share=39, loops=3)
BACKFITTING = Stage("Backfitting", share=8, loops=8)
BACKFITTER_STAGES = (STARTING, SEARCHING_TERMS, BACKFITTING)


class Backfitter:
    """A multiscale model in the making. It starts from GWR."""

    def __init__(self, model: Model, rule: BandwidthRule, bandwidths: Sequence[float] | None, plan: Plan) -> None:
        self.model, self.rule, design = model, rule, model.design
        given = _checked(bandwidths or (), design, model.weighting)
        starting = plan.begin(STARTING)
        bandwidth = choose_bandwidth(model, rule, starting)[0]
        start = solve(model, bandwidth, starting)
        self.single = start.diagnostics
        self.groupings = Groupings(design.points, model.weighting)
        limits = search_limits(
            rule, model.weighting, design.points, model.local.size, min(FEWEST_NEIGHBOURS, len(design) // 4)
        )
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
        design = self.model.design
        alone = replace(design, terms=design.terms[term : term + 1], x=design.x[:, [term]], y=self.partials[term])
        model = Model(alone, fit_global(alone, ticker), self.model.neighbourhoods, held=np.zeros(1, bool))
        return ModelScorer(model, [self.rule.criterion], self.groupings)

    def supported_range(self, term: int, ticker: Ticker) -> tuple[float, float]:
        scorer, bandwidth = self.scorer(term, ticker), self.smoothers[term].bandwidth
        limits, (own,) = self.limits, scorer.close([bandwidth], ticker)
        limits = replace(limits, low=min(limits.low, bandwidth), high=max(limits.high, bandwidth))
        return with_supported_range(Search("aicc", limits, own, (own,)), scorer, ticker).supported or (bandwidth,) * 2

    def _smoother(self, term: int, bandwidth: float, ticker: Ticker) -> TermSmoother:
        column = np.ascontiguousarray(self.model.design.x[:, term])
        return TermSmoother(column, bandwidth, self.model.neighbourhoods, self.groupings, ticker)

    def _search(self, start: float, ticker: Ticker) -> bool:
        """Whether the bandwidths settled."""
        design, criterion = self.model.design, self.rule.criterion
        worthwhile = THOROUGH_GAIN if len(design) <= THOROUGH_UP_TO else QUICK_GAIN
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
            self.coefficients = backfit(self.smoothers, self.y, self.coefficients, BETWEEN_ROUNDS, ticker)[0]
        return False


def _checked(given: Sequence[float], design: Design, weighting: Weighting) -> list[float]:
    if given and len(given) != len(design.terms):
        names = listing((term.name for term in design.terms), MOST_TERMS)
        raise Refusal(
            f"BANDWIDTHS has {counted(len(given), 'value')}, but the model has {counted(len(design.terms), 'term')}: "
            f"{names}. Give one bandwidth for each, in that order."
        )
    return [weighting.checked(value, len(design), "BANDWIDTHS") for value in given]
