"""A model's side of the bandwidth search: where to look, and the scores there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array, spread_sample
from ..criteria import Score
from ..engine.grouping import FINE, ROUGH, Groupings
from ..models.model import Model
from ..models.smoothing import smooth
from ..models.solution import score
from ..search.limits import FAR_BEYOND, Limits
from ..search.outcome import Search
from ..search.scan import search_bandwidth
from ..search.walk import THOROUGH_UP_TO
from ..ticker import Ticker
from .grouped_scorer import GroupedScorer

# From this many weights on, a wide bandwidth is scored on fine cells even in the last comparisons.
COSTLY_PAIRS = {True: 3e7, False: 3e8}  # by whether the family is linear


class ModelScorer:
    def __init__(self, model: Model, with_cv: bool, groupings: Groupings | None = None) -> None:
        self.model, self.with_cv, self.count = model, with_cv, len(model.design)
        self._groupings = groupings or Groupings(model.design.points, model.neighbourhoods.weighting)
        self._start = model.cold_start
        self._decided_at = 0.0
        self._cell_size: float | None = None

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        model, scores = self.model, []
        tolerance = 1e-7 if self.count <= THOROUGH_UP_TO else 1e-3
        # Widest first, so that each fit starts from a steadier one.
        for bandwidth in model.neighbourhoods.through(sorted(bandwidths, reverse=True), ticker):
            fitted = smooth(model, bandwidth, ticker, self._start, tolerance)
            if fitted and not model.family.linear and (fitted.held is None or fitted.held.converged):
                self._start = fitted.start
            scores.append(score(model, bandwidth, fitted, self.with_cv, ticker))
        return scores

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        # Neighbouring bandwidths are scored alike, or the change of method would look like a valley.
        middle = sorted(bandwidths)[len(bandwidths) // 2]
        if not self._decided_at / 1.7 < middle < self._decided_at * 1.7:
            self._decided_at = middle
            self._cell_size = self._groupings.size(middle, FINE) if self._costly(middle) else None
        if self._cell_size is None:
            return self.exact(bandwidths, ticker)
        return self._grouped.scores(bandwidths, FINE, ticker, self._cell_size)

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        return self._grouped.scores(bandwidths, ROUGH, ticker)

    def limits(self, support: int = 0) -> Limits:
        """From the smallest bandwidth that supports the model, or takes in `support` neighbours, to a global one."""
        options, weighting = self.model.options, self.model.neighbourhoods.weighting
        if options.criterion in ("aic", "bic"):  # these fall without end as a model comes to copy the data
            support = max(support, min(5 * self.model.local.size, self.count // 2))
        kernel, size, points = weighting.kernel, max(self.model.local.size, support - 2), self.model.design.points
        if weighting.kind == "fixed":
            low, high = float(np.quantile(points.spacing(size + 1), 0.25)) / kernel.width, FAR_BEYOND * points.span
        elif weighting.kind == "weight_sum":
            low, high = max(1.5, (size + 2) / 3), self.count - min(1.0, self.count / 100)
        else:
            low, high = max(2, int((size + 2) / kernel.width**2)) - (weighting.kind == "rank"), self.count
        if weighting.kind != "fixed":
            most = high if weighting.kind != "rank" else np.inf
            fewest = 2 if weighting.kind == "neighbours" else 1.001 if weighting.kind == "weight_sum" else 1
            if options.search_min:
                weighting.checked(min(max(options.search_min, fewest), 1e29), self.count, "SEARCH_MIN")
            given = [value and min(max(value, fewest), most) for value in (options.search_min, options.search_max)]
            return Limits.between(low, high, given[0], given[1], weighting.whole_numbers)
        return Limits.between(low, high, options.search_min, options.search_max, False, points.span)

    def search(self, ticker: Ticker) -> Search:
        return search_bandwidth(self, self.limits(), self.model.options.criterion, ticker)

    @cached_property
    def _grouped(self) -> GroupedScorer:
        return GroupedScorer(self.model, self._groupings)

    def _costly(self, bandwidth: float) -> bool:
        weighting, points = self.model.neighbourhoods.weighting, self.model.design.points
        if self.count**2 < COSTLY_PAIRS[self.model.family.linear]:
            return False
        if weighting.kind == "fixed":
            sample = points.positions[spread_sample(self.count, 16)]
            under_kernel = points.tree.query_ball_point(sample, bandwidth * weighting.kernel.width, return_length=True)
            covered = float(np.median(under_kernel))
        else:
            covered = self._groupings.size(bandwidth, FINE) * FINE
        in_reach = min(covered * (weighting.kernel.reach / weighting.kernel.width) ** 2 * 2, self.count)
        return covered >= 4 * FINE and in_reach * self.count > COSTLY_PAIRS[self.model.family.linear]


def aicc_holding(model: Model, held: Array, bandwidth: float, ticker: Ticker) -> float:
    if held.all():
        return model.overall.diagnostics.score.aicc
    mixed = Model(model.design, model.options, model.overall, held, model.neighbourhoods)
    return ModelScorer(mixed, with_cv=False).exact([bandwidth], ticker)[0].aicc
