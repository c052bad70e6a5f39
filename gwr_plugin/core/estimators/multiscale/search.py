"""The search for multiscale GWR's bandwidths, which minimises the whole model's criterion.

It is a trust-region descent in the log bandwidths, from GWR's bandwidth for every term. Each round predicts every
term's curve (`curves.py`), and moves all the terms at once or, if that fails, one at a time. A move stays only if the
refitted model is better.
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
from .curves import SEARCH_PROBE_TOLERANCE, CriterionApproximation, Curve
from .kernel import Kernels
from .probes import ProbeFits, fit_probes, identity_probes, signed_probes
from .scoring import whole_score
from .solving import FOR_SEARCH, TermFit, fit_terms

DIRECT_UP_TO = 600  # observations for which inverses are quicker than backfitting, and the score is exact
# Probes by the number of observations. All candidates share them, so their noise costs under 1 of AICc.
SEARCH_PROBES = ((5_000, 32), (20_000, 16), (math.inf, 8))
SMALL_LAYER = 3000  # observations for which every round looks at the whole range, and on finer rungs
FINE_RUNGS, ROUGH_RUNGS = 1.5, 2.2
LEAST_GAIN, GAIN_PER_PARAMETER = 0.05, 5e-4  # of AICc: a round that promises less is not worth its time
MOST_SEARCH_ROUNDS = 12  # most searches take three to six
TRIALS_PER_TERM = {True: 12, False: 4}  # by whether the layer is small: later ones gain little for their time
UNCONVERGED_GAINS = 20  # worthwhile gains in the last round, which say that the search was cut short
UNDERESTIMATED = 1.5  # times the predicted gain, which says that the step was too short
LONGEST_ONWARDS, SHORTEST_RETRY = 0.8, 0.06  # in log bandwidth
SHRINKING = 0.4  # the share that is left of a step that failed
FINE_STEPS = 1.05 ** np.array([-4, -3, -2, -1, 1, 2, 3, 4])  # of a bandwidth, among which its jagged curve may dip
SAME_CURVE = 0.3  # in log bandwidth: a curve predicted that near still serves for the supported range


@dataclass(frozen=True)
class ScoredBandwidths:
    fitted: TermFit
    probe_fits: ProbeFits
    score: Score

    @property
    def bandwidths(self) -> Array:
        return np.array([kernel.bandwidth for kernel in self.fitted.kernels])


@dataclass(frozen=True)
class _Prediction:
    """The curves that were last predicted, and the bandwidths around which they were."""

    bandwidths: Array
    approximation: CriterionApproximation | None  # for a small layer's last move. It holds on to every kernel
    aicc: list[Curve] | None  # if they cover the whole range


class TermSearch:
    _best: ScoredBandwidths  # so far, once `best` has begun

    def __init__(self, model: Model, limits: Limits, criterion: str, phi: float, seed: int) -> None:
        self.kernels = Kernels(model.neighbourhoods)
        self._model, self._limits, self._criterion, self._phi = model, limits, criterion, phi
        count = len(model.design)
        self._direct, self._small = count <= DIRECT_UP_TO, count <= SMALL_LAYER
        width = next(width for most, width in SEARCH_PROBES if count <= most)
        self._probes = identity_probes(count) if self._direct else signed_probes(count, width, seed)
        self._rungs = limits.ladder(FINE_RUNGS if self._small else ROUGH_RUNGS)
        self._tried: set[tuple[float, ...]] = set()
        self._most_trials = TRIALS_PER_TERM[self._small] * max(len(model.design.terms), 4)
        self._last_prediction: _Prediction | None = None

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
        probe_fits = fit_probes(fitted.system, probes, SEARCH_PROBE_TOLERANCE, ticker)
        score = whole_score(self._model, fitted, probe_fits, fitted.eta, self._criterion == "location_cv")
        return ScoredBandwidths(fitted, probe_fits, score.allowing(self._phi))

    def best(self, single: float, ticker: Ticker) -> tuple[ScoredBandwidths, bool]:
        """Return the best bandwidths found, and whether the search converged. `single` is GWR's bandwidth."""
        self.kernels.prepare_search(self._rungs if self._small else (), ticker)
        slopes, widest = len(self._model.design.terms) - 1, self._limits.high
        self._best = self.trial([single] * (1 + slopes), None, ticker)
        level = single
        while not math.isfinite(self._value(self._best)) and level <= widest:
            # With only the level local, no two terms can be confounded.
            self._best = self.trial([level, *[widest] * slopes], None, ticker)
            level = self._limits.snap(2 * level) if level < widest else math.inf
        if not math.isfinite(self._value(self._best)):
            return self._best, True
        converged = self._descend(ticker)
        if self._small:
            self._polish(ticker)
        return self._best, converged

    def _descend(self, ticker: Ticker) -> bool:
        """Repeat rounds until one that saw the whole range gains too little, and return whether that converged."""
        trust_radii, whole_range = np.full(len(self._best.bandwidths), np.inf), True
        for _ in ticker.each(range(MOST_SEARCH_ROUNDS)):
            if not self._small:
                release_freed_memory()
            before = self._value(self._best)
            self._round(trust_radii, whole_range, ticker)
            gained = before - self._value(self._best)
            stalled = gained < self._worthwhile_gain
            if stalled and whole_range:
                return True
            if len(self._tried) >= self._most_trials:
                return gained < UNCONVERGED_GAINS * self._worthwhile_gain
            whole_range = self._small or stalled
        return False

    def _round(self, trust_radii: Array, whole_range: bool, ticker: Ticker) -> None:
        """Move all the terms to their curves' minima or, if that fails, one by one. That updates `trust_radii`."""
        curves = self._curves(self._best, self._criterion, whole_range, ticker)
        steps, gains = np.array([curve.lowest(radius) for curve, radius in zip(curves, trust_radii)]).T
        steps[gains < self._worthwhile_gain / len(gains)] = 0.0
        promising = gains.sum() >= self._worthwhile_gain
        if not promising:
            return
        if gained := self._try(steps, ticker):
            if gained > UNDERESTIMATED * gains.sum():
                self._go_on(steps, ticker)
            return
        for term in np.argsort(-gains):
            if gains[term] > self._worthwhile_gain:
                trust_radii[term] = self._move_alone(term, steps[term], trust_radii[term], ticker)

    def _move_alone(self, term: int, step: float, trust_radius: float, ticker: Ticker) -> float:
        """Move one term by its step, or by a part of it, and return how far it may step next time."""
        only = np.arange(len(self._best.bandwidths)) == term
        if self._try(only * step, ticker):
            self._go_on(only * step, ticker)
            return 2 * trust_radius
        shorter = SHRINKING * step
        if abs(shorter) > SHORTEST_RETRY and self._try(only * shorter, ticker):
            return abs(shorter)
        return SHRINKING * abs(shorter)

    def _go_on(self, steps: Array, ticker: Ticker) -> None:
        """Go further the same way by doubling steps, while that pays. A curve overrates its present bandwidth."""
        steps = np.clip(steps, -LONGEST_ONWARDS, LONGEST_ONWARDS)
        while self._try(steps, ticker) >= self._worthwhile_gain:
            steps = 2 * steps

    def supported_ranges(self, here: ScoredBandwidths, ticker: Ticker) -> list[tuple[float, float]]:
        """Return the range of each term's bandwidth in which AICc is predicted to stay within `SUPPORT`."""
        if not here.score.sound:
            return [(bandwidth, bandwidth) for bandwidth in here.bandwidths.tolist()]
        last = self._last_prediction
        if last and last.aicc and np.abs(np.log(last.bandwidths / here.bandwidths)).max() < SAME_CURVE:
            centres, curves = last.bandwidths, last.aicc
        else:
            centres, curves = here.bandwidths, self._curves(here, "aicc", True, ticker)
        ends = [centre * np.exp(curve.below(SUPPORT)) for centre, curve in zip(centres, curves)]
        return [
            (min(self._limits.snap(low), bandwidth), max(self._limits.snap(high), bandwidth))
            for (low, high), bandwidth in zip(ends, here.bandwidths.tolist())
        ]

    def _curves(self, here: ScoredBandwidths, criterion: str, whole_range: bool, ticker: Ticker) -> list[Curve]:
        approximation = CriterionApproximation(here.fitted, here.probe_fits, here.score, criterion, ticker)
        curves = approximation.curves(self.kernels, self._limits, self._rungs if whole_range else (), ticker)
        aicc = curves if whole_range and criterion == "aicc" else None
        self._last_prediction = _Prediction(here.bandwidths, approximation if self._small else None, aicc)
        return curves

    def _polish(self, ticker: Ticker) -> None:
        """Move each term to its deepest nearby dip. Single neighbours make such dips, which the curves pass over."""
        if not (self._last_prediction and np.array_equal(self._last_prediction.bandwidths, self._best.bandwidths)):
            self._curves(self._best, self._criterion, False, ticker)
        if approximation := self._last_prediction and self._last_prediction.approximation:
            self._try(approximation.best_steps(self.kernels, self._limits, FINE_STEPS, ticker), ticker)

    def _try(self, steps: Array, ticker: Ticker) -> float:
        """Refit after these log steps, and keep the model if it is better. Return the gain, or 0 if it is not kept."""
        bandwidths = [
            self._limits.snap(bandwidth * math.exp(step)) if step else bandwidth
            for bandwidth, step in zip(self._best.bandwidths.tolist(), steps)
        ]
        if tuple(bandwidths) in self._tried:
            return 0.0
        candidate = self.trial(bandwidths, self._best, ticker)
        gain = self._value(self._best) - self._value(candidate)
        if gain > 0:
            self._best = candidate
            return gain
        return 0.0

    def _value(self, trial: ScoredBandwidths) -> float:
        return trial.score.badness(self._criterion)

    @property
    def _worthwhile_gain(self) -> float:
        return LEAST_GAIN + GAIN_PER_PARAMETER * self._best.score.trace_s
