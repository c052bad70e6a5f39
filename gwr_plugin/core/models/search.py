"""Bandwidth search: scan the whole range, then refine each promising valley."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..errors import GwrError
from ..monitor import Monitor
from .criteria import Score

EXHAUSTIVE_UP_TO = 500  # observations for which every whole number is tried
THOROUGH_UP_TO = 1000  # and for which the scan is exact and fine
FAR_BEYOND = 20.0  # times the data's span: a distance that makes any kernel flat
FINE_STEP, ROUGH_STEP = 1.12, 1.6  # from one bandwidth of the scan to the next
MOST_VALLEYS = 3
SUPPORT = 3.0  # of AICc


class Scorer(Protocol):
    count: int

    def exact(self, bandwidths: Sequence[float], monitor: Monitor) -> list[Score]: ...

    def close(self, bandwidths: Sequence[float], monitor: Monitor) -> list[Score]:
        """Exact, or near enough to choose by."""

    def rough(self, bandwidths: Sequence[float], monitor: Monitor) -> list[Score]:
        """Near enough to find the valleys."""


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
        """The user's limits where given; a default limit gives way to them."""
        low, high = given_low or min(low, high), given_high or high
        if low > high:
            low, high = (low, low * 10) if given_low else (high if whole_numbers else high / 2, high)
        if whole_numbers:
            low, high = min(math.ceil(low), math.floor(high)), math.floor(high)
        return cls(float(low), float(high), whole_numbers, flat_from)

    def snap(self, bandwidth: float) -> float:
        return float(min(max(round(bandwidth) if self.whole_numbers else bandwidth, self.low), self.high))

    def ladder(self, ratio: float) -> list[float]:
        bend = min(max(self.flat_from, self.low), self.high)
        rungs = [*_geometric(self.low, bend, ratio), *_geometric(bend, self.high, 2.0)]
        return sorted({self.snap(rung) for rung in rungs})


def _geometric(low: float, high: float, ratio: float) -> list[float]:
    steps = min(math.ceil(math.log(high / low) / math.log(ratio)), 200)
    return [low, *np.geomspace(low, high, steps + 1)[1:-1].tolist(), high]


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
    walk = _Walk(scorer, limits, criterion)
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
    return replace(walk.outcome(), scan=tuple(scan))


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
    walk = _Walk(scorer, replace(limits, high=max(bandwidths)), criterion, scorer.exact(sorted(bandwidths), monitor))
    return walk.outcome()


def with_supported_range(search: Search, scorer: Scorer, monitor: Monitor) -> Search:
    walk = _Walk(scorer, search.limits, "aicc", search.scores)
    level = search.best.aicc + SUPPORT
    low = walk.crossing(search.best.bandwidth, search.limits.low, level, monitor.part(0, 0.5))
    high = walk.crossing(search.best.bandwidth, search.limits.high, level, monitor.part(0.5, 1))
    return replace(search, supported=(low, high))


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
            vertex = _parabola([(scan[i].bandwidth, values[i]) for i in around])
            starts.append(vertex[0] if vertex else scan[index].bandwidth)
    return starts or [scan[-1].bandwidth]


def _parabola(points: Sequence[tuple[float, float]]) -> tuple[float, float, float] | None:
    """Through three (bandwidth, value) points, on a log axis: its lowest bandwidth, value and curvature."""
    if len(points) < 3 or not all(math.isfinite(value) for _, value in points):
        return None
    (a, fa), (b, fb), (c, fc) = ((math.log(bandwidth), value) for bandwidth, value in points)
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    curvature = (right - left) / (c - a)
    if curvature <= 0:
        return None
    lowest = min(max((a + b) / 2 - left / (2 * curvature), a), c)
    return math.exp(lowest), fb - curvature * (lowest - b) ** 2, curvature


class _Walk:
    """Scores bandwidths on demand, each once."""

    def __init__(self, scorer: Scorer, limits: Limits, criterion: str, known: Iterable[Score] = ()) -> None:
        self.scorer, self.limits, self.criterion = scorer, limits, criterion
        self.scores = {score.bandwidth: score for score in known}
        self.thorough = scorer.count <= THOROUGH_UP_TO

    def value(self, bandwidth: float) -> float:
        return self.scores[bandwidth].badness(self.criterion)

    def visit(self, bandwidths: Iterable[float], monitor: Monitor) -> list[float]:
        wanted = [self.limits.snap(bandwidth) for bandwidth in bandwidths]
        new = sorted(set(wanted) - self.scores.keys())
        if new:
            self.scores.update({score.bandwidth: score for score in self.scorer.close(new, monitor)})
        return [self.value(bandwidth) for bandwidth in wanted]

    def lowest(self, bandwidths: Iterable[float]) -> float:
        """Of equally good bandwidths, the widest."""
        return min(bandwidths, key=lambda bandwidth: (self.value(bandwidth), -bandwidth))

    def outcome(self) -> Search:
        best = self.scores[self.lowest(self.scores)]
        if not math.isfinite(best.badness(self.criterion)):
            raise GwrError(
                f"No bandwidth from {self.limits.low:g} to {self.limits.high:g} leaves enough features to fit this "
                "model. Raise SEARCH_MAX or leave it empty, use fewer fields, or add features."
            )
        return Search(self.criterion, self.limits, best, tuple(self.scores[key] for key in sorted(self.scores)))

    def polish(self, low: float, high: float, monitor: Monitor) -> None:
        """Finds the minimum between two bandwidths to full precision."""
        if self.limits.whole_numbers:
            inside = [bandwidth for bandwidth in self.scores if low <= bandwidth <= high]
            while True:
                grid = sorted({self.limits.snap(value) for value in np.linspace(low, high, 15).tolist()})
                self.visit(grid, monitor)
                if high - low < 15:
                    return
                inside, spacing = [self.lowest(inside + grid)], math.ceil((high - low) / 14)
                low, high = max(low, inside[0] - spacing), min(high, inside[0] + spacing)
        from scipy.optimize import minimize_scalar  # slow to import, and large data sets never need it

        def objective(step: float) -> float:
            return min(self.visit([low * math.exp(step)], monitor)[0], 1e30)

        if high > low:
            minimize_scalar(objective, bounds=(0, math.log(high / low)), method="bounded", options={"xatol": 1e-7})

    def descend(self, start: float, step: float, monitor: Monitor) -> None:
        """Walks downhill from `start` until a further gain would not matter."""
        here = self.limits.snap(start)
        if self.limits.whole_numbers:
            step = max(step, 1 / here)
        trials = [here * math.exp(-step), here, here * math.exp(step)]
        for attempt in range(40):
            trials = [self.limits.snap(trial) for trial in trials]
            if attempt and all(trial in self.scores for trial in trials):
                return
            self.visit(trials, monitor.step(attempt, 2))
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
        vertex = _parabola([(bandwidth, self.value(bandwidth)) for bandwidth in around])
        if vertex is None:
            return [math.sqrt(here * other) for other in around if other != here and width > 0.03]
        lowest, value, curvature = vertex
        if self.value(here) - value < enough / 3 and rise < 4 * enough:
            return []
        spread = min(math.sqrt(enough / curvature), width / 5)
        if self.limits.whole_numbers:
            spread = max(spread, 1 / lowest)
        return [lowest * math.exp(-spread), lowest, lowest * math.exp(spread)]

    def crossing(self, start: float, end: float, level: float, monitor: Monitor) -> float:
        """The last bandwidth on the way from `start` to `end` whose value is still within `level`."""
        precision = 1e-4 if self.thorough else 0.01
        for attempt in range(60):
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
            self.visit([trial], monitor.step(attempt, 6))
        return inside
