"""Bandwidth search: scan the whole range, then refine each promising valley."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import GwrError
from ..monitor import Monitor
from .criteria import Score
from .search_range import Limits
from .walk import SUPPORT, THOROUGH_UP_TO, Scorer, Walk, parabola

EXHAUSTIVE_UP_TO = 500  # observations for which every whole number is tried
FINE_STEP, ROUGH_STEP = 1.12, 1.6  # from one bandwidth of the scan to the next
MOST_VALLEYS = 3


@dataclass(frozen=True)
class Search:
    criterion: str
    limits: Limits
    best: Score
    scores: tuple[Score, ...]  # what the choice was made on, in order of bandwidth
    scan: tuple[Score, ...] = ()  # the rough scan of a large data set
    supported: tuple[float, float] | None = None  # where AICc stays within 3 of the best bandwidth's

    @property
    def curve(self) -> list[Score]:
        """The scores, extended by the rough scan where there are none nearby."""
        known = np.log([score.bandwidth for score in self.scores])
        far = [score for score in self.scan if np.abs(known - math.log(score.bandwidth)).min() > 0.15]
        return sorted([*self.scores, *far], key=lambda score: score.bandwidth)

    @property
    def rivals(self) -> list[Score]:
        """Other valleys, best first. A curve over whole numbers is jagged, so there a dip must be deeper."""
        curve, ridge = self.curve, 0.5 if self.limits.whole_numbers or self.scan else 0.05
        values = [score.badness(self.criterion) for score in curve]
        return sorted(
            (
                curve[i]
                for i in _valleys(values, ridge)
                if abs(math.log(curve[i].bandwidth / self.best.bandwidth)) > 0.2
            ),
            key=lambda score: score.badness(self.criterion),
        )

    def in_units_of(self, unit: float) -> Search:
        def convert(scores: Iterable[Score]) -> tuple[Score, ...]:
            return tuple(replace(score, bandwidth=score.bandwidth / unit) for score in scores)

        limits = replace(self.limits, low=self.limits.low / unit, high=self.limits.high / unit)
        return Search(self.criterion, limits, convert([self.best])[0], convert(self.scores), convert(self.scan))

    @property
    def edge(self) -> str:
        """'lower' or 'upper' where the best value lies at an end of the range."""
        if self.limits.low < self.limits.high:
            admissible = [score.bandwidth for score in self.curve if score.admissible]
            if self.best.bandwidth >= self.limits.high * 0.999:
                return "upper"
            if self.best.bandwidth <= min(admissible) * 1.001:
                return "lower"
        return ""


def search_bandwidth(
    scorer: Scorer, limits: Limits, criterion: str, monitor: Monitor, near: float | None = None
) -> Search:
    """With `near`, looks only downhill from that bandwidth."""
    walk = Walk(scorer, limits, criterion)
    scan: list[Score] = []
    if limits.whole_numbers and scorer.count <= EXHAUSTIVE_UP_TO and limits.high - limits.low < 2000:
        walk.visit(np.arange(limits.low, limits.high + 1).tolist(), monitor)
    elif near is not None:
        walk.descend(near, 0.06, monitor)
    elif scorer.count <= THOROUGH_UP_TO:
        ladder = limits.ladder(FINE_STEP)
        values = walk.visit(ladder, monitor.part(0, 0.6))
        for number, index in enumerate(_valleys(values)[:MOST_VALLEYS]):
            part = monitor.part(0.6, 1).share(number, MOST_VALLEYS)
            walk.polish(ladder[max(index - 1, 0)], ladder[min(index + 1, len(ladder) - 1)], part)
    else:
        scan = scorer.rough(limits.ladder(ROUGH_STEP), monitor.part(0, 0.5))[::-1]
        starts = _starts(scan, criterion)
        for number, start in enumerate(starts):
            walk.descend(start, 0.07, monitor.part(0.5, 1).share(number, len(starts)))
    return replace(_outcome(walk), scan=tuple(scan))


def first_guess(scorer: Scorer, limits: Limits, criterion: str, monitor: Monitor) -> float:
    """The best bandwidth or, for a large data set, the rough scan's."""
    if scorer.count <= THOROUGH_UP_TO:
        return search_bandwidth(scorer, limits, criterion, monitor).best.bandwidth
    return limits.snap(_starts(scorer.rough(limits.ladder(ROUGH_STEP), monitor)[::-1], criterion)[0])


def score_steps(scorer: Scorer, limits: Limits, criterion: str, step: float, monitor: Monitor) -> Search:
    """Every `step` from the lower limit to the upper one."""
    count = math.floor((limits.high - limits.low) / step + 1e-9) + 1
    if count > 10_000:
        raise GwrError(
            f"A STEP of {step:g} gives {count:,} bandwidths from {limits.low:g} to {limits.high:g}, above the limit "
            "of 10,000. Take a larger step, or set SEARCH_MIN and SEARCH_MAX closer together."
        )
    bandwidths = {limits.snap(limits.low + index * step) for index in range(count)}
    walk = Walk(scorer, replace(limits, high=max(bandwidths)), criterion, scorer.exact(sorted(bandwidths), monitor))
    return _outcome(walk)


def with_supported_range(search: Search, scorer: Scorer, monitor: Monitor) -> Search:
    walk = Walk(scorer, search.limits, "aicc", search.scores)
    level = search.best.aicc + SUPPORT
    low = walk.crossing(search.best.bandwidth, search.limits.low, level, monitor.part(0, 0.5))
    high = walk.crossing(search.best.bandwidth, search.limits.high, level, monitor.part(0.5, 1))
    return replace(search, supported=(low, high))


def _outcome(walk: Walk) -> Search:
    best = walk.scores[walk.lowest(walk.scores)]
    if not math.isfinite(best.badness(walk.criterion)):
        raise GwrError(
            f"No bandwidth from {walk.limits.low:g} to {walk.limits.high:g} leaves enough features to fit this "
            "model. Raise SEARCH_MAX or leave it empty, use fewer fields, or add features."
        )
    return Search(walk.criterion, walk.limits, best, tuple(walk.scores[key] for key in sorted(walk.scores)))


def _valleys(values: Sequence[float], ridge: float = 0.0) -> list[int]:
    """Places of the local minima, lowest first, that lie at least `ridge` below the way to any lower one."""
    found: list[int] = []
    for index in sorted(range(len(values)), key=lambda i: (values[i], -i)):
        lowest_nearby = values[index] <= min(values[max(index - 1, 0) : index + 2])
        if lowest_nearby and math.isfinite(values[index]):
            ridges = (max(values[min(index, other) : max(index, other) + 1]) for other in found)
            if all(top > values[index] + ridge for top in ridges):
                found.append(index)
    return found


def _starts(scan: Sequence[Score], criterion: str) -> list[float]:
    """The bottom of each rough valley that, given the scan's error, could be the best."""
    values = [score.badness(criterion) for score in scan]
    valleys = _valleys(values, 1.0)[:MOST_VALLEYS]
    starts = []
    for index in valleys:
        if values[index] <= values[valleys[0]] + 10 + 0.1 * max(scan[index].trace_s, scan[valleys[0]].trace_s):
            around = range(max(index - 1, 0), min(index + 2, len(scan)))
            vertex = parabola([(scan[i].bandwidth, values[i]) for i in around])
            starts.append(vertex[0] if vertex else scan[index].bandwidth)
    return starts or [scan[-1].bandwidth]
