"""GWR's bandwidth selection: the range to search, and the criterion to minimise over it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import Array
from ....criteria import Score
from ....engine.neighbours.points import Points
from ....engine.neighbours.weighting import LARGEST_BANDWIDTH, NEIGHBOURS_PER_WEIGHT, Weighting
from ....engine.runtime.ticker import Ticker
from ....options import BandwidthRule
from ....search.limits import FAR_BEYOND, Limits
from ....search.outcome import Search
from ....search.scan import search_bandwidth
from ..solving.model import Model
from .quasi import QuasiScorer
from .scorer import ModelScorer

OVERFITTING_CRITERIA = ("aic", "bic")  # these fall without bound as a model comes to interpolate the data
AIC_NEIGHBOURS_PER_COLUMN = 5  # so their search starts here
SPARE_NEIGHBOURS = 2  # beyond one per column: the farthest has no weight, and a residual needs one more
DENSER_QUARTER = 0.25  # a fixed distance starts where this share of the locations has enough neighbours
FEWEST = {"neighbours": 2, "rank": 1, "weight_sum": 1.001}  # less would leave a feature alone with itself
LEAST_WEIGHT_SUM = 1.5  # by default, a feature and half of another
WEIGHT_SUM_MARGIN = 0.01  # of n: weights sum to n only at an infinite radius


def choose_bandwidth(model: Model, rule: BandwidthRule, ticker: Ticker) -> tuple[float, Search | None]:
    """Return the bandwidth that was given, or else the best one."""
    if rule.given is not None:
        return model.weighting.checked(rule.given, len(model.design)), None
    search = best_bandwidth(model, rule, ticker)
    return search.best.bandwidth, search


def best_bandwidth(model: Model, rule: BandwidthRule, ticker: Ticker) -> Search:
    rule = suited(rule, model.design.points)
    limits = search_limits(rule, model.weighting, model.design.points, model.local.size)
    scorer = QuasiScorer(ModelScorer(model, [rule.criterion]), rule.phi or 1.0)
    search = partial(
        search_bandwidth, limits=limits, criterion=rule.criterion, ticker=ticker, skipping=model.family.linear
    )
    return scorer.settle(search, limits.high, ticker) if model.family.quasi and not rule.phi else search(scorer)


def suited(rule: BandwidthRule, points: Points) -> BandwidthRule:
    """Return the rule with CV by location if the data are a panel, where a site's other visits fool any other."""
    return replace(rule, criterion="location_cv") if points.is_panel else rule


def search_limits(rule: BandwidthRule, weighting: Weighting, points: Points, columns: int, support: int = 0) -> Limits:
    """Return the range from the smallest bandwidth that supports `columns` coefficients, to a global one.

    The smallest also takes in at least `support` neighbours.
    """
    count, kind, width = len(points), weighting.kind, weighting.kernel.width
    if rule.criterion in OVERFITTING_CRITERIA:
        support = max(support, min(AIC_NEIGHBOURS_PER_COLUMN * columns, count // 2))
    neighbours = max(columns + SPARE_NEIGHBOURS, support)
    if rule.criterion == "location_cv" and points.repeats and kind != "fixed":
        # The other locations alone must support the model.
        neighbours = max(neighbours, min(round((columns + SPARE_NEIGHBOURS) * count / points.location_count), count))
    if kind == "fixed":
        low = float(np.quantile(points.spacing(neighbours - 1), DENSER_QUARTER)) / width
        return Limits.between(low, FAR_BEYOND * points.span, rule.search_min, rule.search_max, False, points.span)
    if kind == "weight_sum":
        low, high = (
            max(LEAST_WEIGHT_SUM, neighbours / NEIGHBOURS_PER_WEIGHT),
            count - min(1.0, count * WEIGHT_SUM_MARGIN),
        )
    else:
        low, high = max(FEWEST["neighbours"], int(neighbours / width**2)) - (kind == "rank"), count
    if rule.search_min:
        weighting.checked(min(max(rule.search_min, FEWEST[kind]), LARGEST_BANDWIDTH / 2), count, "SEARCH_MIN")
    most = math.inf if kind == "rank" else high
    given_low, given_high = (end and min(max(end, FEWEST[kind]), most) for end in (rule.search_min, rule.search_max))
    return Limits.between(low, high, given_low, given_high, weighting.whole_numbers)


def score_with_global_terms(model: Model, is_global: Array, bandwidth: float, ticker: Ticker) -> Score:
    """Return the model's score at the same bandwidth when the terms of `is_global` are held global."""
    if is_global.all():
        return model.overall.diagnostics.score
    return ModelScorer(model.with_global_terms(is_global)).exact([bandwidth], ticker)[0]
