"""The course of an average effect over time: what it would be, were every feature observed at each time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, root
from .estimate import Estimate

STEADY_SHARE = 0.7  # of its whole range: a course that moves so far from first to last is told by its ends


@dataclass(frozen=True)
class TimeCourse:
    times: Array
    changes: Array  # in the linear predictor
    covariance: Array

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.changes, root(self.covariance.diagonal()))

    def clear_change(self, critical_value: float) -> tuple[int, int] | None:
        """Return the places of the two times that tell its change best, if it clearly differs between them."""
        first, last = 0, len(self.times) - 1
        if abs(self.changes[last] - self.changes[first]) < STEADY_SHARE * np.ptp(self.changes):
            first, last = sorted([int(self.changes.argmin()), int(self.changes.argmax())])
        variance = self.covariance[first, first] + self.covariance[last, last] - 2 * self.covariance[first, last]
        return (
            (first, last) if abs(self.changes[last] - self.changes[first]) > critical_value * root(variance) else None
        )
