"""Bandwidth search: scan the whole range, then refine each promising valley."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..criteria import SUPPORT, Score
from ..errors import Refusal
from ..ticker import Ticker
from .curve import parabola, valleys
from .limits import Limits
from .outcome import Search
from .walk import THOROUGH_UP_TO, Scorer, Walk

EXHAUSTIVE_UP_TO = 500  # observations for which every whole number is tried
FINE_STEP, ROUGH_STEP = 1.12, 1.6  # from one bandwidth of the scan to the next
MOST_VALLEYS = 3


def search_bandwidth(
    scorer: Scorer, limits: Limits, criterion: str, ticker: Ticker, near: float | None = None
) -> Search:
    """With `near`, looks only downhill from that bandwidth."""
    walk = Walk(scorer, limits, criterion)
    scan: list[Score] = []
    if limits.whole_numbers and scorer.count <= EXHAUSTIVE_UP_TO and limits.high - limits.low < 2000:
        walk.visit(np.arange(limits.low, limits.high + 1).tolist(), ticker)
    elif near is not None:
        walk.descend(near, 0.06, ticker)
    elif scorer.count <= THOROUGH_UP_TO:
        ladder = limits.ladder(FINE_STEP)
        values = walk.visit(ladder, ticker)
        for index in valleys(values)[:MOST_VALLEYS]:
            walk.polish(ladder[max(index - 1, 0)], ladder[min(index + 1, len(ladder) - 1)], ticker)
    else:
        scan = scorer.rough(limits.ladder(ROUGH_STEP), ticker)[::-1]
        for start in _starts(scan, criterion):
            walk.descend(start, 0.07, ticker)
    return replace(_outcome(walk), scan=tuple(scan))


def first_guess(scorer: Scorer, limits: Limits, criterion: str, ticker: Ticker) -> float:
    """The best bandwidth or, for a large data set, the rough scan's."""
    if scorer.count <= THOROUGH_UP_TO:
        return search_bandwidth(scorer, limits, criterion, ticker).best.bandwidth
    return limits.snap(_starts(scorer.rough(limits.ladder(ROUGH_STEP), ticker)[::-1], criterion)[0])


def score_steps(scorer: Scorer, limits: Limits, criterion: str, step: float, ticker: Ticker) -> Search:
    """Every `step` from the lower limit to the upper one."""
    count = math.floor((limits.high - limits.low) / step + 1e-9) + 1
    if count > 10_000:
        raise Refusal(
            f"A STEP of {step:g} gives {count:,} bandwidths from {limits.low:g} to {limits.high:g}, above the limit "
            "of 10,000. Take a larger step, or set SEARCH_MIN and SEARCH_MAX closer together."
        )
    bandwidths = {limits.snap(limits.low + index * step) for index in range(count)}
    walk = Walk(scorer, replace(limits, high=max(bandwidths)), criterion, scorer.exact(sorted(bandwidths), ticker))
    return _outcome(walk)


def with_supported_range(search: Search, scorer: Scorer, ticker: Ticker) -> Search:
    walk = Walk(scorer, search.limits, "aicc", search.scores)
    level = search.best.aicc + SUPPORT
    low = walk.crossing(search.best.bandwidth, search.limits.low, level, ticker)
    high = walk.crossing(search.best.bandwidth, search.limits.high, level, ticker)
    return replace(search, supported=(low, high))


def _outcome(walk: Walk) -> Search:
    best = walk.scores[walk.lowest(walk.scores)]
    if not math.isfinite(best.badness(walk.criterion)):
        raise Refusal(
            f"No bandwidth from {walk.limits.low:g} to {walk.limits.high:g} leaves enough features to fit this "
            "model. Raise SEARCH_MAX or leave it empty, use fewer fields, or add features."
        )
    return Search(walk.criterion, walk.limits, best, tuple(walk.scores[key] for key in sorted(walk.scores)))


def _starts(scan: Sequence[Score], criterion: str) -> list[float]:
    """The bottom of each rough valley that, given the scan's error, could be the best."""
    values = [score.badness(criterion) for score in scan]
    lowest = valleys(values, 1.0)[:MOST_VALLEYS]
    starts = []
    for index in lowest:
        if values[index] <= values[lowest[0]] + 10 + 0.1 * max(scan[index].trace_s, scan[lowest[0]].trace_s):
            around = range(max(index - 1, 0), min(index + 2, len(scan)))
            vertex = parabola([(scan[i].bandwidth, values[i]) for i in around])
            starts.append(vertex[0] if vertex else scan[index].bandwidth)
    return starts or [scan[-1].bandwidth]
