"""GWR's scores for the bandwidth search: exact, or approximated on fine or on coarse cells."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ....arrays import spread_sample
from ....criteria import Score
from ....engine.neighbours.grouping import FINE, ROUGH, Groupings
from ....engine.neighbours.timing import Timing
from ....engine.neighbours.weighting import COUNTED_LOCATIONS, LARGE_LAYER
from ....engine.runtime.ticker import Ticker
from ....search.trail import THOROUGH_UP_TO
from ..solving.model import Model
from ..solving.smoothing import smooth_with_shape
from ..solving.solution import score
from .grouped_scorer import GroupedScorer

# From this many weights on, a wide bandwidth is scored on fine cells even in the last comparisons.
COSTLY_PAIRS = {True: 3e7, False: 3e8}  # by whether the family is linear
LOCAL_LINEAR_COST = 4  # of a pair, against plain GWR
FEWEST_IN_CELL = 4  # observations, for grouping to save anything
SCORED_ALIKE = 1.7  # bandwidths within this factor, which is more than a step of the rough scan
THOROUGH_TOLERANCE, QUICK_TOLERANCE = 1e-7, 1e-3  # of Newton's method; the score's error is about its square


class ModelScorer:
    def __init__(self, model: Model, criteria: Collection[str] = (), groupings: Groupings | None = None) -> None:
        self.model, self.criteria, self.count = model, criteria, len(model.design)
        self._by_location = "location_cv" in criteria and model.design.points.repeats
        self._groupings = groupings or Groupings(model.design.points, model.weighting, self.count >= LARGE_LAYER)
        self._shaped, self._start = model, model.cold_start  # from the last fit
        self._decided_at = 0.0
        self._cell_size: float | None = None

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        scores = []
        tolerance = THOROUGH_TOLERANCE if self.count <= THOROUGH_UP_TO else QUICK_TOLERANCE
        # Widest first, so that each fit starts from a steadier one.
        for bandwidth in self.model.neighbourhoods.through(sorted(bandwidths, reverse=True), ticker):
            model, fitted = smooth_with_shape(
                self._shaped, bandwidth, ticker, self._start, tolerance, self._by_location
            )
            if fitted and not model.family.linear and (fitted.global_part is None or fitted.global_part.converged):
                self._shaped, self._start = model, fitted.start
            scores.append(score(model, bandwidth, fitted, self.criteria, ticker))
        return scores

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        # Neighbouring bandwidths are scored alike, or the change of method would look like a valley.
        middle = sorted(bandwidths)[len(bandwidths) // 2]
        if not self._decided_at / SCORED_ALIKE < middle < self._decided_at * SCORED_ALIKE:
            self._decided_at = middle
            self._cell_size = self._fine_size(middle) if self._costly(middle) else None
        if self._cell_size is None:
            return self.exact(bandwidths, ticker)
        return self._grouped.scores(bandwidths, FINE, ticker, self._cell_size)

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        if self.model.weighting.timing:  # a cell's members differ in time
            return self.exact(bandwidths, ticker)
        return self._grouped.scores(bandwidths, ROUGH, ticker)

    def retime(self, timing: Timing | None) -> None:
        """Change the temporal kernel. The next fits still start from the last."""
        self.model, self._shaped = self.model.with_timing(timing), self._shaped.with_timing(timing)

    @cached_property
    def _grouped(self) -> GroupedScorer:
        return GroupedScorer(self.model, self._groupings, self._by_location)

    def _fine_size(self, bandwidth: float) -> float:
        """Return the size of fine cells. Grouping blurs gradients, so a local linear model gets twice as many."""
        size = self._groupings.size(bandwidth, FINE * (1 + self.model.local.linear), base=2.0)
        return size if self.model.weighting.kind == "fixed" else max(size, FEWEST_IN_CELL)

    def _costly(self, bandwidth: float) -> bool:
        weighting, points = self.model.weighting, self.model.design.points
        if weighting.timing or self.count**2 < COSTLY_PAIRS[self.model.family.linear]:
            return False
        if weighting.kind == "fixed":
            sample = points.positions[spread_sample(self.count, COUNTED_LOCATIONS)]
            under_kernel = points.tree.query_ball_point(sample, bandwidth * weighting.kernel.width, return_length=True)
            covered = float(np.median(under_kernel))
        else:
            covered = self._groupings.size(bandwidth, FINE) * FINE
        in_reach = min(covered * (weighting.kernel.reach / weighting.kernel.width) ** 2 * 2, self.count)
        work = in_reach * self.count * (LOCAL_LINEAR_COST if self.model.local.linear else 1)
        return covered >= FEWEST_IN_CELL * FINE and work > COSTLY_PAIRS[self.model.family.linear]
