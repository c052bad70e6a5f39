"""Both bandwidths together: follow the valley down a ladder of time bandwidths, then close in on its lowest point.

A shorter time bandwidth leaves fewer observations, so the best spatial one widens on the way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....criteria import SUPPORT, Score
from ....engine.neighbours.timing import Timing
from ....engine.runtime.ticker import Ticker
from ....options import BandwidthRule
from ....search.descent import descend
from ....search.limits import Limits
from ....search.outcome import Search
from ....search.scan import ROUGH_STEP, STEP_FROM_SCAN, outcome_of
from ....search.trail import THOROUGH_UP_TO, Trail
from ..solving.model import Model
from .bandwidth import SPARE_NEIGHBOURS, best_bandwidth, search_limits, suited
from .scorer import ModelScorer

LONGEST, TIME_STEP = 3.0, 2.2  # times the data's duration, at which the kernel is nearly flat; and the ladder's ratio
MOST_PAIRS = 2e7  # on the ladder, unless GWR itself has more: a valley that leads further is left to the last stage
FIRST_SIMPLEX, MOST_SCORES = 0.3, 60  # in log bandwidth; and of the last stage, which usually takes thirty
CLOSE_ENOUGH = ((5000, 0.02), (math.inf, 0.5))  # of AICc, by the number of observations
WORST = 1e30  # stands for an inadmissible score, since the simplex cannot take infinity
PHI_ROUNDS, SETTLED_PHI = 3, 0.02


@dataclass(frozen=True)
class TimeSearch:
    criterion: str
    scores: tuple[tuple[float, Score], ...]  # each with its time bandwidth
    timeless: Score  # the best with an endless one
    timed: Score  # and the best with another
    bandwidth: float  # in time: endless unless that is clearly worse
    shortest: float  # that was allowed


class _Valley:
    """Scores at pairs of bandwidths, and for the 1-D search a scorer at the present time bandwidth."""

    def __init__(self, model: Model, rule: BandwidthRule) -> None:
        self.count, self.criterion, self.phi, self.time = len(model.design), rule.criterion, 1.0, math.inf
        self.past_only = bool(model.weighting.timing and model.weighting.timing.past_only)
        self.known: dict[tuple[float, float], Score] = {}
        self._scorer = ModelScorer(model, [rule.criterion])

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        if new := [bandwidth for bandwidth in set(bandwidths) if (self.time, bandwidth) not in self.known]:
            self._scorer.retime(Timing.of(self.time, self.past_only))
            self.known.update({(self.time, score.bandwidth): score for score in self._scorer.exact(new, ticker)})
        return [self.known[self.time, bandwidth].allowing(self.phi) for bandwidth in bandwidths]

    close = rough = exact

    def value(self, score: Score) -> float:
        return score.allowing(self.phi).badness(self.criterion)

    def at(self, time: float, bandwidths: Sequence[float], ticker: Ticker) -> Score:
        """The best of them, and of equals the widest."""
        self.time = time
        return min(self.exact(sorted(bandwidths, reverse=True), ticker), key=self.value)

    def along_space(self, time: float, start: float, limits: Limits, ticker: Ticker) -> Search:
        self.time, trail = time, Trail(self, limits, self.criterion)
        descend(trail, start, STEP_FROM_SCAN, ticker)
        if not math.isfinite(trail.value(trail.lowest(trail.scores))):
            trail.visit(limits.ladder(ROUGH_STEP), ticker)
            descend(trail, trail.lowest(trail.scores), STEP_FROM_SCAN, ticker)
        return outcome_of(trail)


def search_with_time(model: Model, rule: BandwidthRule, ticker: Ticker) -> tuple[Search, TimeSearch | None]:
    """For a model with a timing, or one to be chosen. A bandwidth that was given is a search with one candidate."""
    points, timing = model.design.points, model.weighting.timing
    rule = suited(rule, points)
    limits, valley = search_limits(rule, model.weighting, points, model.local.size), _Valley(model, rule)
    if rule.given:
        given = model.weighting.checked(rule.given, len(points))
        limits, plain = replace(limits, low=given, high=given), None
    elif not rule.time_is_open and len(points) <= THOROUGH_UP_TO:
        return best_bandwidth(model, rule, ticker), None
    else:
        plain = best_bandwidth(model.with_timing(None), rule, ticker)
    start = plain.best.bandwidth if plain else limits.low
    valley.phi = rule.phi or (valley.at(math.inf, [start], ticker).overdispersion if model.family.quasi else 1.0)
    for _ in range(PHI_ROUNDS):
        if rule.time_is_open:
            search, in_time = _both(model, valley, start, plain, limits, ticker)
        else:
            search, in_time = valley.along_space(timing.bandwidth if timing else math.inf, start, limits, ticker), None
        if rule.phi or not model.family.quasi or abs(search.best.overdispersion / valley.phi - 1) < SETTLED_PHI:
            break
        valley.phi = search.best.overdispersion
    return search, in_time


def _both(
    model: Model, valley: _Valley, start: float, plain: Search | None, limits: Limits, ticker: Ticker
) -> tuple[Search, TimeSearch]:
    timeless = plain if plain and not valley.past_only else valley.along_space(math.inf, start, limits, ticker)
    times = _time_limits(model)
    time, best = _down_the_ladder(model, valley, timeless.best.bandwidth, limits, times, ticker)
    if math.isfinite(valley.value(best)):
        time, best = _closed_in(valley, time, best.bandwidth, limits, times, ticker)
    search = timeless
    if valley.value(best) < valley.value(timeless.best) - SUPPORT:
        search = valley.along_space(time, best.bandwidth, limits, ticker)
        best = search.best
    scores = [
        *((spatial, score) for (spatial, _), score in valley.known.items()),
        *((math.inf, score) for score in timeless.scores),
    ]
    return search, TimeSearch(
        valley.criterion,
        tuple((spatial, score.allowing(valley.phi)) for spatial, score in scores),
        timeless.best.allowing(valley.phi),
        best,
        math.inf if search is timeless else time,
        times.low,
    )


def _time_limits(model: Model) -> Limits:
    """From the time that holds enough observations for one regression, or the usual gap between times."""
    points, width = model.design.points, model.weighting.kernel.width
    gaps = np.diff(np.unique(np.zeros(1) if points.times is None else points.times))
    low = max(float(np.median(gaps)), points.duration * (model.local.size + SPARE_NEIGHBOURS) / len(points))
    return Limits(low / width, LONGEST * points.duration / min(width, LONGEST / 2), whole_numbers=False)


def _down_the_ladder(
    model: Model, valley: _Valley, start: float, limits: Limits, times: Limits, ticker: Ticker
) -> tuple[float, Score]:
    """The whole ladder, since a seasonal effect shows only at its foot."""
    most_pairs, bandwidth, found = max(MOST_PAIRS, model.neighbourhoods.pair_count(start, ticker)), start, []
    for time in ticker.each(times.ladder(TIME_STEP)[::-1]):
        best = valley.at(time, limits.ladder(ROUGH_STEP) if valley.count <= THOROUGH_UP_TO else [bandwidth], ticker)
        while (wider := limits.snap(best.bandwidth * ROUGH_STEP)) > best.bandwidth and valley.count > THOROUGH_UP_TO:
            if model.neighbourhoods.pair_count(wider, ticker) > most_pairs:
                break
            if (better := valley.at(time, [best.bandwidth, wider], ticker)).bandwidth != wider:
                break
            best = better
        bandwidth = best.bandwidth
        found.append((time, best))
    return min(found, key=lambda entry: valley.value(entry[1]))


def _closed_in(
    valley: _Valley, time: float, bandwidth: float, limits: Limits, times: Limits, ticker: Ticker
) -> tuple[float, Score]:
    from scipy.optimize import minimize  # slow to import, and plain GWR never needs it

    def scored(steps: Array) -> tuple[float, Score]:
        there = times.snap(time * math.exp(steps[0]))
        return there, valley.at(there, [limits.snap(bandwidth * math.exp(steps[-1]))], ticker)

    # The first steps lead inwards, since beyond a limit the surface is flat.
    inwards = [-1 if time >= times.high else 1, -1 if bandwidth * math.exp(FIRST_SIMPLEX) > limits.high else 1]
    inwards = inwards[: 1 + (limits.high > limits.low)]
    close_enough = next(gain for most, gain in CLOSE_ENOUGH if valley.count <= most)
    found = minimize(
        lambda steps: min(valley.value(scored(steps)[1]), WORST),
        np.zeros(len(inwards)),
        method="Nelder-Mead",
        options={
            "initial_simplex": np.vstack([np.zeros(len(inwards)), FIRST_SIMPLEX * np.diag(inwards)]),
            "fatol": close_enough,
            "xatol": FIRST_SIMPLEX / 2,
            "maxfev": MOST_SCORES,
        },
    )
    return scored(found.x)
