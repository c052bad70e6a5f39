"""The bandwidths that a search may try."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

FAR_BEYOND = 20.0  # times the data's span: a distance that makes any kernel flat
ROOM_ABOVE = 10  # times a SEARCH_MIN that lies beyond the default range
MOST_RUNGS = 200  # a range of absurd width gets wider steps, not more of them


@dataclass(frozen=True)
class Limits:
    low: float
    high: float
    whole_numbers: bool
    flat_from: float = math.inf  # wider bandwidths than this differ little

    @classmethod
    def between(
        cls,
        low: float,
        high: float,
        given_low: float | None,
        given_high: float | None,
        whole_numbers: bool,
        flat_from: float = math.inf,
    ) -> Limits:
        """Return the user's limits where they are given. A default limit gives way to them."""
        low, high = given_low or min(low, high), given_high or high
        if low > high:
            low, high = (low, low * ROOM_ABOVE) if given_low else (high if whole_numbers else high / 2, high)
        if whole_numbers:
            low, high = min(math.ceil(low), math.floor(high)), math.floor(high)
        return cls(float(low), float(high), whole_numbers, flat_from)

    def snap(self, bandwidth: float) -> float:
        """Return the nearest bandwidth that may be tried."""
        return float(min(max(round(bandwidth) if self.whole_numbers else bandwidth, self.low), self.high))

    def ladder(self, ratio: float) -> list[float]:
        """Return a geometric grid over the range, with this ratio up to `flat_from` and 2 beyond it."""
        bend = min(max(self.flat_from, self.low), self.high)
        rungs = [*_geometric(self.low, bend, ratio), *_geometric(bend, self.high, 2.0)]
        return sorted({self.snap(rung) for rung in rungs})


def _geometric(low: float, high: float, ratio: float) -> list[float]:
    steps = min(math.ceil(math.log(high / low) / math.log(ratio)), MOST_RUNGS)
    return [low, *np.geomspace(low, high, steps + 1)[1:-1].tolist(), high]
