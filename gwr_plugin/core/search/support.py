"""The supported range of a bandwidth: the interval in which AICc stays within `SUPPORT` of its best value.

Each end is bracketed by stepping outwards, and then found by bisection or interpolation. Steps and gaps are in log
bandwidth.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..criteria import SUPPORT, Score
from ..engine.runtime.ticker import Ticker
from .outcome import Search
from .trail import Scorer, Trail

MOST_TRIALS = 60  # bisection reaches full precision in twenty
FIRST_STEP = 0.25  # later ones double the way from the best bandwidth
THOROUGH_GAP, QUICK_GAP = 1e-4, 0.01  # at which a crossing counts as found
INTERPOLATION_ERROR = 0.03  # that a large data set accepts, to save a score


def with_supported_range(search: Search, scorer: Scorer, ticker: Ticker) -> Search:
    trail, best = Trail(scorer, search.limits, "aicc", search.scores), search.best
    low, high = (_crossing(trail, best, end, ticker) for end in (search.limits.low, search.limits.high))
    return replace(search, supported=(low, high))


def _crossing(trail: Trail, best: Score, end: float, ticker: Ticker) -> float:
    """Return the last supported bandwidth on the way from the best one to `end`."""
    start, outwards = best.bandwidth, math.copysign(1, end - best.bandwidth)
    for _ in range(MOST_TRIALS):
        inside, outside = _bracket(trail, best, end)
        if outside is None:
            trial = inside * math.exp(outwards * max(FIRST_STEP, abs(math.log(inside / start))))
        else:
            gap = math.log(outside / inside)
            if abs(gap) < (THOROUGH_GAP if trail.thorough else QUICK_GAP):
                break
            share = _interpolated(trail.value(inside) - best.qaicc, trail.value(outside) - best.qaicc)
            if not trail.thorough and 0 < share * (1 - share) * abs(gap) < INTERPOLATION_ERROR:
                return trail.limits.snap(inside * math.exp(share * gap))
            trial = inside * math.exp(gap * (0.5 if trail.thorough or not share else share))
        if trail.limits.whole_numbers and round(trial) == inside:
            trial = inside + outwards
        if inside == end or trail.knows(trial):
            break
        trail.visit([trial], ticker)
    return inside


def _bracket(trail: Trail, best: Score, end: float) -> tuple[float, float | None]:
    """Return the last scored bandwidth that is supported, and the first that is not."""
    way = trail.between(best.bandwidth, end)
    for inside, outside in zip(way, way[1:]):
        if trail.value(outside) > best.qaicc + SUPPORT:
            return inside, outside
    return way[-1], None


def _interpolated(near: float, far: float) -> float:
    """Return the share of the way between two rises of AICc at which the crossing lies.

    Near a minimum the curve is about a parabola, so the square root of the rise is interpolated.
    """
    near, far = math.sqrt(max(near, 0.0)), math.sqrt(far)
    return (math.sqrt(SUPPORT) - near) / (far - near)
