"""The record of a search: the bandwidths scored so far, so that none is scored twice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Protocol

from ..criteria import Score
from ..engine.neighbours.weighting import LARGE_LAYER
from ..engine.runtime.ticker import Ticker
from .limits import Limits

THOROUGH_UP_TO = 1000  # observations for which every score is exact, and the minimum is found to full precision
SMOOTH_FROM = 300  # neighbours: with fewer, each one more jolts the score


class Scorer(Protocol):
    """A source of scores at three levels of accuracy, for a model of `count` observations."""

    count: int

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]: ...

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Return scores that are exact, or near enough to choose by."""

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Return scores that are near enough to find the local minima."""


class Trail:
    def __init__(self, scorer: Scorer, limits: Limits, criterion: str, known: Iterable[Score] = ()) -> None:
        self.scorer, self.limits, self.criterion = scorer, limits, criterion
        self.scores = {score.bandwidth: score for score in known}
        self.thorough = scorer.count <= THOROUGH_UP_TO
        self.large = scorer.count >= LARGE_LAYER

    def is_smooth_at(self, bandwidth: float) -> bool:
        """Return whether a parabola through a few scores can be believed there."""
        return self.large and (bandwidth >= SMOOTH_FROM or not self.limits.whole_numbers)

    def value(self, bandwidth: float) -> float:
        return self.scores[bandwidth].badness(self.criterion)

    def knows(self, bandwidth: float) -> bool:
        return self.limits.snap(bandwidth) in self.scores

    def visit(self, bandwidths: Iterable[float], ticker: Ticker) -> list[float]:
        """Return the criterion at the nearest bandwidths within the limits, and score any that are new."""
        wanted = [self.limits.snap(bandwidth) for bandwidth in bandwidths]
        new = sorted(set(wanted) - self.scores.keys())
        if new:
            self.scores.update({score.bandwidth: score for score in self.scorer.close(new, ticker)})
        return [self.value(bandwidth) for bandwidth in wanted]

    def lowest(self, bandwidths: Iterable[float]) -> float:
        """Return the best of these scored bandwidths, and of equally good ones the widest."""
        return min(bandwidths, key=lambda bandwidth: (self.value(bandwidth), -bandwidth))

    def around(self, bandwidth: float) -> list[float]:
        """Return a scored bandwidth, with the next scored one on each side where there is one."""
        known = sorted(self.scores)
        place = known.index(bandwidth)
        return known[max(place - 1, 0) : place + 2]

    def bottom_from(self, bandwidth: float) -> float:
        """Return the local minimum that is reached by going downhill among the scored bandwidths."""
        while (lower := self.lowest(self.around(bandwidth))) != bandwidth:
            bandwidth = lower
        return bandwidth

    def between(self, start: float, end: float) -> list[float]:
        """Return the scored bandwidths in order from `start` to `end`."""
        return sorted((b for b in self.scores if min(start, end) <= b <= max(start, end)), reverse=end < start)
