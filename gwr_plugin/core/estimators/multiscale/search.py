"""The bandwidths that minimise the whole model's criterion, starting from GWR's for every term.

Each round foresees every term's curve, and moves them all; or else one by one. A move stays only if the refitted model
is better.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...criteria import SUPPORT, Score
from ...engine.runtime.memory import release_freed_memory
from ...engine.runtime.ticker import Ticker
from ...search.limits import Limits
from ..gwr.solving.model import Model
from .curves import PROBE_TOLERANCE, CriterionApproximation, Curve
from .kernel import Kernels
from .probes import Answers, answers_to, identity_probes, signed_probes
from .scoring import whole_score
from .solving import FOR_SEARCH, TermFit, fit_terms

DIRECT_UP_TO = 600  # observations for which inverses are quicker than backfitting, and the score is exact
# Probes by the number of observations. All candidates share them, so their noise costs under 1 of AICc.
PROBES = ((5_000, 32), (20_000, 16), (math.inf, 8))
SMALL_LAYER = 3000  # observations for which every round looks at the whole range, and on finer rungs
FINE_RUNGS, ROUGH_RUNGS = 1.5, 2.2
LEAST_GAIN, GAIN_PER_PARAMETER = 0.05, 5e-4  # of AICc: a round that promises less is not worth its time
MOST_ROUNDS = 12  # most searches take three to six
TRIALS_PER_TERM = {True: 12, False: 4}  # by whether the layer is small: later ones gain little for their time
UNSETTLED = 20  # worthwhile gains in the last round, which say that the search was cut short
UNDERESTIMATED = 1.5  # times the predicted gain, which says that the step was too short
LONGEST_ONWARDS, SHORTEST_RETRY, SHRINKING = (
    0.8,
    0.06,
    0.4,
)  # in log bandwidth; and the share left of a step that failed
FINE_STEPS = 1.05 ** np.array([-4, -3, -2, -1, 1, 2, 3, 4])  # of a bandwidth, among which its jagged curve may dip
SAME_CURVE = 0.3  # in log bandwidth: a curve predicted that near still serves for the supported range


@dataclass(frozen=True)
class ScoredBandwidths:
    fitted: TermFit
    answers: Answers
    score: Score

    @property
    def bandwidths(self) -> Array:
        return np.array([kernel.bandwidth for kernel in self.fitted.kernels])


@dataclass(frozen=True)
class _Seen:
    """What was last predicted."""

    bandwidths: Array
    approximation: CriterionApproximation | None  # for a small layer's last move. It holds on to every kernel
    aicc: list[Curve] | None  # if they cover the whole range


class TermSearch:
    def __init__(self, model: Model, limits: Limits, criterion: str, phi: float, seed: int) -> None:
        self.kernels = Kernels(model.neighbourhoods)
        self._model, self._limits, self._criterion, self._phi = model, limits, criterion, phi
        count = len(model.design)
        self._direct, self._small = count <= DIRECT_UP_TO, count <= SMALL_LAYER
        width = next(width for most, width in PROBES if count <= most)
        self._probes = identity_probes(count) if self._direct else signed_probes(count, width, seed)
        self._rungs = limits.ladder(FINE_RUNGS if self._small else ROUGH_RUNGS)
        self._tried: set[tuple[float, ...]] = set()
        self._most_trials = TRIALS_PER_TERM[self._small] * max(len(model.design.terms), 4)
        self._seen: _Seen | None = None

    def trial(self, bandwidths: Sequence[float], near: ScoredBandwidths | None, ticker: Ticker) -> ScoredBandwidths:
        self._tried.add(tuple(bandwidths))
        kernels = self.kernels.at(bandwidths, ticker, near.fitted.kernels if near else ())
        fitted = fit_terms(
            self._model,
            kernels,
            near.fitted if near and near.fitted.converged else None,
            FOR_SEARCH,
            self._direct,
            ticker,
        )
        return self.scored(fitted, ticker)

    def scored(self, fitted: TermFit, ticker: Ticker) -> ScoredBandwidths:
        probes = self._probes if fitted.converged else self._probes[:, :1]  # it has lost already
        answers = answers_to(fitted.system, probes, PROBE_TOLERANCE, ticker)
        score = whole_score(self._model, fitted, answers, fitted.eta, self._criterion == "location_cv")
        return ScoredBandwidths(fitted, answers, score.allowing(self._phi))

    def best(self, single: float, ticker: Ticker) -> tuple[ScoredBandwidths, bool]:
        """And whether the search settled. `single` is GWR's bandwidth."""
        self.kernels.prepare_search(self._rungs if self._small else (), ticker)
        slopes, widest = len(self._model.design.terms) - 1, self._limits.high
        here = self.trial([single] * (1 + slopes), None, ticker)
        level = single
        while not math.isfinite(self._value(here)) and level <= widest:
            # With only the level local, no two terms can trade places.
            here = self.trial([level, *[widest] * slopes], None, ticker)
            level = self._limits.snap(2 * level) if level < widest else math.inf
        if not math.isfinite(self._value(here)):
            return here, True
        here, settled = self._descend(here, ticker)
        return self._polished(here, ticker) if self._small else here, settled

    def _descend(self, here: ScoredBandwidths, ticker: Ticker) -> tuple[ScoredBandwidths, bool]:
        reach, whole = np.full(len(here.bandwidths), np.inf), True
        for _ in ticker.each(range(MOST_ROUNDS)):
            if not self._small:
                release_freed_memory()
            before, curves = self._value(here), self._curves(here, self._criterion, whole, ticker)
            steps, gains = np.array([curve.lowest(within) for curve, within in zip(curves, reach)]).T
            steps[gains < self._worthwhile(here) / len(gains)] = 0.0
            if gains.sum() >= self._worthwhile(here):
                here = self._better(here, steps, ticker) or here
                if before - self._value(here) > UNDERESTIMATED * gains.sum():
                    here = self._onwards(here, np.clip(steps, -LONGEST_ONWARDS, LONGEST_ONWARDS), ticker)
                elif before == self._value(here):
                    for term in (term for term in np.argsort(-gains) if gains[term] > self._worthwhile(here)):
                        here, reach[term] = self._alone(here, term, steps[term], reach[term], ticker)
            gained = before - self._value(here)
            if gained < self._worthwhile(here) and whole:
                return here, True
            if len(self._tried) >= self._most_trials:
                return here, gained < UNSETTLED * self._worthwhile(here)
            whole = self._small or gained < self._worthwhile(here)
        return here, False

    def _alone(
        self, here: ScoredBandwidths, term: int, step: float, reach: float, ticker: Ticker
    ) -> tuple[ScoredBandwidths, float]:
        """One term's step, or a part of it; and how far that term may step next time."""
        only = np.arange(len(here.bandwidths)) == term
        if better := self._better(here, only * step, ticker):
            return self._onwards(better, only * np.clip(step, -LONGEST_ONWARDS, LONGEST_ONWARDS), ticker), 2 * reach
        shorter = SHRINKING * step
        if abs(shorter) > SHORTEST_RETRY and (better := self._better(here, only * shorter, ticker)):
            return better, abs(shorter)
        return here, SHRINKING * abs(shorter)

    def _onwards(self, here: ScoredBandwidths, steps: Array, ticker: Ticker) -> ScoredBandwidths:
        """Further the same way, for as long as it pays. A term's curve overrates its present bandwidth."""
        while further := self._better(here, steps, ticker):
            gained, here, steps = self._value(here) - self._value(further), further, 2 * steps
            if gained < self._worthwhile(here):
                break
        return here

    def supported_ranges(self, here: ScoredBandwidths, ticker: Ticker) -> list[tuple[float, float]]:
        """Where AICc is predicted to stay within 3 of its value, as one term's bandwidth changes."""
        if not here.score.sound:
            return [(bandwidth, bandwidth) for bandwidth in here.bandwidths.tolist()]
        seen = self._seen
        if seen and seen.aicc and np.abs(np.log(seen.bandwidths / here.bandwidths)).max() < SAME_CURVE:
            centres, curves = seen.bandwidths, seen.aicc
        else:
            centres, curves = here.bandwidths, self._curves(here, "aicc", True, ticker)
        ends = [centre * np.exp(curve.below(SUPPORT)) for centre, curve in zip(centres, curves)]
        return [
            (min(self._limits.snap(low), bandwidth), max(self._limits.snap(high), bandwidth))
            for (low, high), bandwidth in zip(ends, here.bandwidths.tolist())
        ]

    def _curves(self, here: ScoredBandwidths, criterion: str, whole: bool, ticker: Ticker) -> list[Curve]:
        approximation = CriterionApproximation(here.fitted, here.answers, here.score, criterion, ticker)
        curves = approximation.curves(self.kernels, self._limits, self._rungs if whole else (), ticker)
        aicc = curves if whole and criterion == "aicc" else None
        self._seen = _Seen(here.bandwidths, approximation if self._small else None, aicc)
        return curves

    def _polished(self, here: ScoredBandwidths, ticker: Ticker) -> ScoredBandwidths:
        """The curves pass over the dips that single neighbours make. One last move takes each term to its deepest."""
        if not (self._seen and np.array_equal(self._seen.bandwidths, here.bandwidths)):
            self._curves(here, self._criterion, False, ticker)
        if not (self._seen and self._seen.approximation):
            return here
        steps = self._seen.approximation.best_steps(self.kernels, self._limits, FINE_STEPS, ticker)
        return self._better(here, steps, ticker) or here

    def _better(self, here: ScoredBandwidths, steps: Array, ticker: Ticker) -> ScoredBandwidths | None:
        bandwidths = [
            self._limits.snap(bandwidth * math.exp(step)) if step else bandwidth
            for bandwidth, step in zip(here.bandwidths.tolist(), steps)
        ]
        if tuple(bandwidths) in self._tried:
            return None
        there = self.trial(bandwidths, here, ticker)
        return there if self._value(there) < self._value(here) else None

    def _value(self, trial: ScoredBandwidths) -> float:
        return trial.score.badness(self._criterion)

    def _worthwhile(self, here: ScoredBandwidths) -> float:
        return LEAST_GAIN + GAIN_PER_PARAMETER * here.score.trace_s
