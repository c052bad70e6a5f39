"""The result of a bandwidth search: the best score, the criterion's curve, and any other local minima."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..criteria import Score
from .curve import valleys
from .limits import Limits

NEARBY, SAME_VALLEY = 0.15, 0.2  # in log bandwidth: closer scores would only show the methods' difference
JAGGED_RIDGE, SMOOTH_RIDGE = 0.5, 0.05  # of AICc: a shallower dip is noise, not a rival
LIMIT_TOLERANCE = 1e-3  # as a share of the limit: refinement stops about this far short of it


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
        far = [score for score in self.scan if np.abs(known - math.log(score.bandwidth)).min() > NEARBY]
        return sorted([*self.scores, *far], key=lambda score: score.bandwidth)

    @property
    def rivals(self) -> list[Score]:
        """The other local minima, best first. A curve over whole numbers is jagged, so there a dip must be deeper."""
        curve, ridge = self.curve, JAGGED_RIDGE if self.limits.whole_numbers or self.scan else SMOOTH_RIDGE
        values = [score.badness(self.criterion) for score in curve]
        return sorted(
            (
                curve[i]
                for i in valleys(values, ridge)
                if abs(math.log(curve[i].bandwidth / self.best.bandwidth)) > SAME_VALLEY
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
        """The end of the range at which the best value lies: 'lower', 'upper', or an empty string."""
        if self.limits.low < self.limits.high and self.best.sound:
            sound = [score.bandwidth for score in self.curve if score.sound]
            if self.best.bandwidth >= self.limits.high * (1 - LIMIT_TOLERANCE):
                return "upper"
            if self.best.bandwidth <= min(sound) * (1 + LIMIT_TOLERANCE):
                return "lower"
        return ""
