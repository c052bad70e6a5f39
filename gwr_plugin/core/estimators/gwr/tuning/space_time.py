"""The joint search for the spatial and temporal bandwidths of GTWR (Huang, Wu and Barry 2010).

It scores a geometric grid of time bandwidths, each at its own best spatial bandwidth, and refines the best pair by the
simplex method of Nelder and Mead (1965). A shorter time bandwidth leaves fewer observations, so the best spatial one
widens along the grid.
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
MOST_PAIRS_ON_GRID = 2e7  # unless GWR itself has more. Wider bandwidths are left to the simplex
FIRST_SIMPLEX, MOST_SCORES = 0.3, 60  # in log bandwidth; and of the last stage, which usually takes thirty
CLOSE_ENOUGH = ((5000, 0.02), (math.inf, 0.5))  # of AICc, by the number of observations
WORST = 1e30  # stands for an inadmissible score, since the simplex cannot take infinity
PHI_ROUNDS, SPACE_TIME_PHI_TOLERANCE = 3, 0.02


@dataclass(frozen=True)
class TimeSearch:
    criterion: str
    scores: tuple[tuple[float, Score], ...]  # each with its time bandwidth
    timeless: Score  # the best with an infinite one
    timed: Score  # and the best with another
    bandwidth: float  # in time: infinite unless that is clearly worse
    shortest: float  # that was allowed


class _SpaceTimeScorer:
    """A cache of scores at pairs of bandwidths. It is also a spatial `Scorer` at the time bandwidth `time`."""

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
        """Return the best score of these spatial bandwidths, and of equally good ones the widest's."""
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
    """Search for the bandwidths of a model with times. One that was given is the only candidate."""
    points, timing = model.design.points, model.weighting.timing
    rule = suited(rule, points)
    limits, scorer = search_limits(rule, model.weighting, points, model.local.size), _SpaceTimeScorer(model, rule)
    if rule.given:
        given = model.weighting.checked(rule.given, len(points))
        limits, plain = replace(limits, low=given, high=given), None
    elif not rule.time_is_open and len(points) <= THOROUGH_UP_TO:
        return best_bandwidth(model, rule, ticker), None
    else:
        plain = best_bandwidth(model.with_timing(None), rule, ticker)
    start = plain.best.bandwidth if plain else limits.low
    scorer.phi = rule.phi or (scorer.at(math.inf, [start], ticker).overdispersion if model.family.quasi else 1.0)
    for _ in range(PHI_ROUNDS):
        if rule.time_is_open:
            search, in_time = _search_both_bandwidths(model, scorer, start, plain, limits, ticker)
        else:
            search, in_time = scorer.along_space(timing.bandwidth if timing else math.inf, start, limits, ticker), None
        if (
            rule.phi
            or not model.family.quasi
            or abs(search.best.overdispersion / scorer.phi - 1) < SPACE_TIME_PHI_TOLERANCE
        ):
            break
        scorer.phi = search.best.overdispersion
    return search, in_time


def _search_both_bandwidths(
    model: Model, scorer: _SpaceTimeScorer, start: float, plain: Search | None, limits: Limits, ticker: Ticker
) -> tuple[Search, TimeSearch]:
    timeless = plain if plain and not scorer.past_only else scorer.along_space(math.inf, start, limits, ticker)
    times = _time_limits(model)
    time, best = _best_on_time_grid(model, scorer, timeless.best.bandwidth, limits, times, ticker)
    if math.isfinite(scorer.value(best)):
        time, best = _refined_by_simplex(scorer, time, best.bandwidth, limits, times, ticker)
    search = timeless
    if scorer.value(best) < scorer.value(timeless.best) - SUPPORT:
        search = scorer.along_space(time, best.bandwidth, limits, ticker)
        best = search.best
    scores = [
        *((span, score) for (span, _), score in scorer.known.items()),
        *((math.inf, score) for score in timeless.scores),
    ]
    return search, TimeSearch(
        scorer.criterion,
        tuple((span, score.allowing(scorer.phi)) for span, score in scores),
        timeless.best.allowing(scorer.phi),
        best,
        math.inf if search is timeless else time,
        times.low,
    )


def _time_limits(model: Model) -> Limits:
    """Return the range of time bandwidths.

    It starts at the time that holds enough observations for one regression, or at the usual gap between times.
    """
    points, width = model.design.points, model.weighting.kernel.width
    gaps = np.diff(np.unique(np.zeros(1) if points.times is None else points.times))
    low = max(float(np.median(gaps)), points.duration * (model.local.size + SPARE_NEIGHBOURS) / len(points))
    return Limits(low / width, LONGEST * points.duration / min(width, LONGEST / 2), whole_numbers=False)


def _best_on_time_grid(
    model: Model, scorer: _SpaceTimeScorer, start: float, limits: Limits, times: Limits, ticker: Ticker
) -> tuple[float, Score]:
    """Return the best time bandwidth and its score. All are tried, since a season shows only at the shortest."""
    most_pairs, bandwidth, found = max(MOST_PAIRS_ON_GRID, model.neighbourhoods.pair_count(start, ticker)), start, []
    for time in ticker.each(times.ladder(TIME_STEP)[::-1]):
        best = scorer.at(time, limits.ladder(ROUGH_STEP) if scorer.count <= THOROUGH_UP_TO else [bandwidth], ticker)
        while (wider := limits.snap(best.bandwidth * ROUGH_STEP)) > best.bandwidth and scorer.count > THOROUGH_UP_TO:
            if model.neighbourhoods.pair_count(wider, ticker) > most_pairs:
                break
            if (better := scorer.at(time, [best.bandwidth, wider], ticker)).bandwidth != wider:
                break
            best = better
        bandwidth = best.bandwidth
        found.append((time, best))
    return min(found, key=lambda entry: scorer.value(entry[1]))


def _refined_by_simplex(
    scorer: _SpaceTimeScorer, time: float, bandwidth: float, limits: Limits, times: Limits, ticker: Ticker
) -> tuple[float, Score]:
    from scipy.optimize import minimize  # slow to import, and plain GWR never needs it

    def scored(steps: Array) -> tuple[float, Score]:
        there = times.snap(time * math.exp(steps[0]))
        return there, scorer.at(there, [limits.snap(bandwidth * math.exp(steps[-1]))], ticker)

    # The first steps lead inwards, since beyond a limit the surface is flat.
    inwards = [-1 if time >= times.high else 1, -1 if bandwidth * math.exp(FIRST_SIMPLEX) > limits.high else 1]
    inwards = inwards[: 1 + (limits.high > limits.low)]
    close_enough = next(gain for most, gain in CLOSE_ENOUGH if scorer.count <= most)
    found = minimize(
        lambda steps: min(scorer.value(scored(steps)[1]), WORST),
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
