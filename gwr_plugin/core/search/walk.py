"""Moving along a criterion's curve with few scores: downhill, to a minimum, or to a given level."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from ..criteria import SUPPORT, Score
from ..ticker import Ticker
from .curve import parabola
from .limits import Limits

THOROUGH_UP_TO = 1000  # observations for which every score is exact, and the minimum is found to full precision


class Scorer(Protocol):
    count: int

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]: ...

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Exact, or near enough to choose by."""

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        """Near enough to find the valleys."""


class Walk:
    """Scores bandwidths on demand, each once."""

    def __init__(self, scorer: Scorer, limits: Limits, criterion: str, known: Iterable[Score] = ()) -> None:
        self.scorer, self.limits, self.criterion = scorer, limits, criterion
        self.scores = {score.bandwidth: score for score in known}
        self.thorough = scorer.count <= THOROUGH_UP_TO

    def value(self, bandwidth: float) -> float:
        return self.scores[bandwidth].badness(self.criterion)

    def visit(self, bandwidths: Iterable[float], ticker: Ticker) -> list[float]:
        wanted = [self.limits.snap(bandwidth) for bandwidth in bandwidths]
        new = sorted(set(wanted) - self.scores.keys())
        if new:
            self.scores.update({score.bandwidth: score for score in self.scorer.close(new, ticker)})
        return [self.value(bandwidth) for bandwidth in wanted]

    def lowest(self, bandwidths: Iterable[float]) -> float:
        """Of equally good bandwidths, the widest."""
        return min(bandwidths, key=lambda bandwidth: (self.value(bandwidth), -bandwidth))

    def polish(self, low: float, high: float, ticker: Ticker) -> None:
        """Finds the minimum between two bandwidths to full precision."""
        if self.limits.whole_numbers:
            inside = [bandwidth for bandwidth in self.scores if low <= bandwidth <= high]
            while True:
                grid = sorted({self.limits.snap(value) for value in np.linspace(low, high, 15).tolist()})
                self.visit(grid, ticker)
                if high - low < 15:
                    return
                inside, spacing = [self.lowest(inside + grid)], math.ceil((high - low) / 14)
                low, high = max(low, inside[0] - spacing), min(high, inside[0] + spacing)
        from scipy.optimize import minimize_scalar  # slow to import, and large data sets never need it

        def objective(step: float) -> float:
            return min(self.visit([low * math.exp(step)], ticker)[0], 1e30)

        if high > low:
            minimize_scalar(objective, bounds=(0, math.log(high / low)), method="bounded", options={"xatol": 1e-7})

    def descend(self, start: float, step: float, ticker: Ticker) -> None:
        """Walks downhill from `start` until a further gain would not matter."""
        here = self.limits.snap(start)
        if self.limits.whole_numbers:
            step = max(step, 1 / here)
        trials = [here * math.exp(-step), here, here * math.exp(step)]
        for attempt in range(40):
            trials = [self.limits.snap(trial) for trial in trials]
            if attempt and all(trial in self.scores for trial in trials):
                return
            self.visit(trials, ticker)
            here = self.lowest([here, *trials])
            known = sorted(self.scores)
            place = known.index(here)
            while (lower := self.lowest(known[max(place - 1, 0) : place + 2])) != here:
                here, place = lower, known.index(lower)
            around = known[max(place - 1, 0) : place + 2]
            way = -1 if place == 0 and here > self.limits.low else int(here == known[-1] and here < self.limits.high)
            if way:
                step *= 2
                trials = [here * math.exp(way * step), here * math.exp(way * step * 2)]
            else:
                trials = self._closer(here, around)

    def _closer(self, here: float, around: Sequence[float]) -> list[float]:
        """The next trials inside a bracket; none when it is settled."""
        rise = max(self.value(bandwidth) for bandwidth in around) - self.value(here)
        width = math.log(around[-1] / around[0])
        enough = 0.02 if self.thorough else 0.3
        if rise < enough or width < (1e-5 if self.thorough else 2e-3):
            return []
        vertex = parabola([(bandwidth, self.value(bandwidth)) for bandwidth in around])
        if vertex is None:
            return [math.sqrt(here * other) for other in around if other != here and width > 0.03]
        lowest, value, curvature = vertex
        if self.value(here) - value < enough / 3 and rise < 4 * enough:
            return []
        spread = min(math.sqrt(enough / curvature), width / 5)
        if self.limits.whole_numbers:
            spread = max(spread, 1 / lowest)
        return [lowest * math.exp(-spread), lowest, lowest * math.exp(spread)]

    def crossing(self, start: float, end: float, level: float, ticker: Ticker) -> float:
        """The last bandwidth on the way from `start` to `end` whose value is still within `level`."""
        precision = 1e-4 if self.thorough else 0.01
        for _ in range(60):
            way = sorted((b for b in self.scores if min(start, end) <= b <= max(start, end)), reverse=end < start)
            beyond = next((index for index, b in enumerate(way) if index and self.value(b) > level), None)
            inside = way[-1 if beyond is None else beyond - 1]
            if beyond is None:
                trial = inside * math.exp(math.copysign(max(0.25, abs(math.log(inside / start))), end - start))
            else:
                # About a valley's bottom, the root of the rise is close to linear in log bandwidth.
                near, far = (math.sqrt(max(self.value(b) - level + SUPPORT, 0.0)) for b in (inside, way[beyond]))
                share, gap = (math.sqrt(SUPPORT) - near) / (far - near), math.log(way[beyond] / inside)
                if abs(gap) < precision:
                    break
                if not self.thorough and 0 < share * (1 - share) * abs(gap) < 0.03:
                    return self.limits.snap(inside * math.exp(share * gap))
                trial = inside * math.exp(gap * (0.5 if self.thorough or not share else share))
            if self.limits.whole_numbers and round(trial) == inside:
                trial = inside + math.copysign(1, end - start)
            if inside == end or self.limits.snap(trial) in self.scores:
                break
            self.visit([trial], ticker)
        return inside
