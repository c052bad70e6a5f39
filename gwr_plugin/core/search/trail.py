"""The search's books: the bandwidths scored so far, each scored once."""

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
    count: int

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]: ...

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Exact, or near enough to choose by."""

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Near enough to find the valleys."""


class Trail:
    def __init__(self, scorer: Scorer, limits: Limits, criterion: str, known: Iterable[Score] = ()) -> None:
        self.scorer, self.limits, self.criterion = scorer, limits, criterion
        self.scores = {score.bandwidth: score for score in known}
        self.thorough = scorer.count <= THOROUGH_UP_TO
        self.large = scorer.count >= LARGE_LAYER

    def is_smooth_at(self, bandwidth: float) -> bool:
        """Whether a parabola through a few scores can be believed there."""
        return self.large and (bandwidth >= SMOOTH_FROM or not self.limits.whole_numbers)

    def value(self, bandwidth: float) -> float:
        return self.scores[bandwidth].badness(self.criterion)

    def knows(self, bandwidth: float) -> bool:
        return self.limits.snap(bandwidth) in self.scores

    def visit(self, bandwidths: Iterable[float], ticker: Ticker) -> list[float]:
        """The values at the nearest bandwidths within the limits."""
        wanted = [self.limits.snap(bandwidth) for bandwidth in bandwidths]
        new = sorted(set(wanted) - self.scores.keys())
        if new:
            self.scores.update({score.bandwidth: score for score in self.scorer.close(new, ticker)})
        return [self.value(bandwidth) for bandwidth in wanted]

    def lowest(self, bandwidths: Iterable[float]) -> float:
        """Of equally good bandwidths, the widest."""
        return min(bandwidths, key=lambda bandwidth: (self.value(bandwidth), -bandwidth))

    def around(self, bandwidth: float) -> list[float]:
        """A scored bandwidth, with the next scored one on each side where there is one."""
        known = sorted(self.scores)
        place = known.index(bandwidth)
        return known[max(place - 1, 0) : place + 2]

    def bottom_from(self, bandwidth: float) -> float:
        """Where going downhill among the scored bandwidths ends."""
        while (lower := self.lowest(self.around(bandwidth))) != bandwidth:
            bandwidth = lower
        return bandwidth

    def between(self, start: float, end: float) -> list[float]:
        """The scored bandwidths in order from `start` to `end`."""
        return sorted((b for b in self.scores if min(start, end) <= b <= max(start, end)), reverse=end < start)
