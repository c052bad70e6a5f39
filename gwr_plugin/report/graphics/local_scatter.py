"""The partial residual plot behind one location's estimate, with its kernel weights and the local and global lines."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.data.clock import Clock
from ...core.data.dataset import Dataset
from ...core.data.encoding import encode
from ...core.engine.neighbours.points import Points
from ...core.engine.neighbours.timing import Timing
from ...core.engine.neighbours.weighting import Neighbourhoods, Weighting
from ...core.engine.neighbours.windows import no_table
from ...core.engine.runtime.monitor import Monitor
from ..records.record import Record, TermRecord

NEAREST = 80  # features, for a model that has no kernel
MOST_POINTS_DRAWN, LEAST_WEIGHT_DRAWN = 1500, 0.01
NOT_IN_THE_FIT = ("missing", "no location", "left out")  # how such a status begins


@dataclass(frozen=True)
class LocalScatter:
    """A partial residual plot: `y` is the term's share of the linear predictor plus the working residual."""

    x: Array  # the field, or its logarithm
    y: Array
    weights: Array
    middle: float  # the weighted mean of x, at which both lines are 0
    local_slope: float
    global_slope: float


class ResultFeatures:
    """A result layer's features. Their table has the result columns, and the input's fields as first named."""

    def __init__(self, record: Record, data: Dataset) -> None:
        self._record, self._data, table = record, data, data.table
        status = table.levels("status")
        is_used = np.array([*(not name.startswith(NOT_IN_THE_FIT) for name in status.names), False])[status.codes]
        used = np.flatnonzero(is_used & np.isfinite(data.coordinates).all(axis=1))
        points, order = Points.ordered(data.coordinates[used], data.geographic, Monitor())
        self._rows, time_field = used[order], record.model.settings.time_field
        self._times = Clock.of(table, time_field).read(table) if time_field else None
        self._points = points.at_times(self._times, self._rows)

    def radius(self, row: int, term: TermRecord) -> float:
        neighbourhood, bandwidth = self._neighbourhood(row, term)
        return float(neighbourhood.radii(bandwidth, Monitor())[0])

    def scatter(self, row: int, term: TermRecord) -> LocalScatter | None:
        if term.effect is None:
            return None
        table, weights = self._data.table, self._weights(row, term)
        x = term.effect.scale * encode(self._data, [term.effect.term(term.name)])[0][:, 0]
        to_field_units = self._record.outcome_scale / term.effect.scale
        slopes, residuals = to_field_units * table.numbers(f"b_{term.name}"), self._working_residuals()
        near = np.flatnonzero((weights > LEAST_WEIGHT_DRAWN) & np.isfinite(x + slopes + residuals))
        if len(near) < 2 or not math.isfinite(slopes[row]):
            return None
        middle = float(np.average(x[near], weights=weights[near]))
        y = slopes * (x - middle) + residuals
        level = float(np.average(y[near], weights=weights[near]))
        near = near[:: math.ceil(len(near) / MOST_POINTS_DRAWN)]
        overall = math.nan if term.overall is None else to_field_units * term.overall
        shift = term.effect.mean
        return LocalScatter(x[near] + shift, y[near] - level, weights[near], middle + shift, slopes[row], overall)

    def _neighbourhood(self, row: int, term: TermRecord) -> tuple[Neighbourhoods, float]:
        model, settings = self._record.model, self._record.model.settings
        weighting = Weighting.named(
            settings.kernel, settings.bandwidth_type, Timing.of(model.time_bandwidth, settings.past_only)
        )
        bandwidth = model.bandwidths[self._record.terms.index(term)] if model.bandwidths else model.bandwidth or NEAREST
        if weighting.whole_numbers or weighting.kind == "weight_sum":  # features may have been deleted since
            bandwidth = min(bandwidth, len(self._points))
        place = Points.ordered(self._data.coordinates[[row]], self._data.geographic, Monitor())[0]
        return Neighbourhoods(weighting, self._points, place.at_times(self._times, np.array([row]))), bandwidth

    def _weights(self, row: int, term: TermRecord) -> Array:
        (neighbourhood, bandwidth), weights = self._neighbourhood(row, term), np.zeros(len(self._data))
        for window in neighbourhood.windows(bandwidth, Monitor()):
            for tile in (tile for patch in window.patches(no_table) for tile in patch.tiles()):
                np.maximum.at(weights, self._rows[tile.sources], tile.weights[0])
        return weights

    def _working_residuals(self) -> Array:
        options, table = self._record.model.searching, self._data.table
        predicted, family = table.numbers("predicted"), options.chosen_family
        observed = predicted + table.numbers("residual")
        with np.errstate(all="ignore"):
            if options.transform == "log":
                return np.log(observed / predicted)
            return family.working_residual(observed, family.link.eta(predicted))
