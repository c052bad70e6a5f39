"""Quick scores for wide bandwidths, from observations grouped into small cells.

A cell stands at its centroid with the summed products of its members, so a location meets about
the same number of cells however wide the bandwidth is. The result is a smoother of its own, with
its own trace, whose score is close to the exact one. Counts and binary data take Fisher steps from
the fit at the last bandwidth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.sparse import csc_matrix

from ..arrays import Array, spans
from ..engine.moments import LocalDesign
from ..engine.points import EARTH_RADIUS, SMALLEST_TILE, Points, halves, kd_order
from ..engine.weighting import Neighbourhoods, Weighting
from ..engine.windows import Table, Window
from ..monitor import Monitor
from .criteria import Score, score_of
from .model import Model, joined

ROUGH, FINE = 24, 200  # the fewest cells under one kernel
LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Grouping:
    neighbourhoods: Neighbourhoods  # from cells to observations
    cell: Array  # each observation's cell
    share: float  # cells per observation, or 1 where the bandwidth is a distance

    def bandwidth(self, bandwidth: float) -> float:
        scaled = bandwidth * self.share
        return float(round(scaled)) if self.neighbourhoods.weighting.whole_numbers else scaled

    def add_up(self, values: Array, rows: slice = slice(None)) -> Array:
        """Sums by cell of `values`, which belong to the observations in `rows`."""
        cell = self.cell[rows]
        shape = (len(self.neighbourhoods.sources), len(cell))
        return csc_matrix((np.ones(len(cell)), cell, np.arange(len(cell) + 1)), shape) @ values

    def own_weights(self, window: Window) -> Array:
        """The weight that each location gives to the cell that holds it."""
        if window.by_rank:
            return np.ones(len(window))
        chord = np.linalg.norm(window.positions - window.sources.positions[self.cell[window.rows]], axis=1)
        return window.kernel.weights(np.square(window.sources.arc(chord) / window.scale))


class Groupings:
    """The cells that suit each bandwidth, made once."""

    def __init__(self, points: Points, weighting: Weighting) -> None:
        self.points, self.weighting = points, weighting
        self._made: dict[tuple[float, int], Grouping] = {}
        self._order: Array | None = None

    def size(self, bandwidth: float, cells: int) -> float:
        """Observations per cell, or for a fixed distance the side of a cell."""
        width, kind = self.weighting.kernel.width, self.weighting.kind
        if kind == "fixed":
            side = min(bandwidth * width, self.points.span) * math.sqrt(math.pi / cells)
            return self.points.span * 2.0 ** math.floor(math.log2(side / self.points.span))
        covered = bandwidth * {"neighbours": width**2, "rank": width, "weight_sum": 3}[kind]
        most = min(min(covered, len(self.points)) / cells, 3 * bandwidth / cells)
        return 4.0 ** max(0, math.floor(math.log(most, 4)))

    def at(self, size: float, cells: int, monitor: Monitor) -> Grouping:
        if (size, cells) not in self._made:
            if len(self._made) > 7:
                del self._made[next(iter(self._made))]
            self._made[size, cells] = self._group(size, cells, monitor)
        return self._made[size, cells]

    def _group(self, size: float, cells: int, monitor: Monitor) -> Grouping:
        kernel, positions = self.weighting.kernel, self.points.positions
        if not kernel.compact:
            kernel = replace(kernel, reach=kernel.width * (1.7 if cells == ROUGH else 2.3))
        weighting = replace(self.weighting, kernel=kernel)
        fixed = weighting.kind == "fixed"
        cell = self._squares(size) if fixed else self._leaves(size, monitor)
        counts = np.bincount(cell)
        if len(counts) > 0.6 * len(cell):
            return Grouping(Neighbourhoods(weighting, self.points), np.arange(len(cell)), 1.0)
        centroids = np.column_stack([np.bincount(cell, axis) for axis in positions.T]) / counts[:, None]
        if self.points.geographic:
            centroids *= EARTH_RADIUS / np.maximum(np.linalg.norm(centroids, axis=1, keepdims=True), 1.0)
        if fixed:
            order = kd_order(centroids, SMALLEST_TILE, monitor)
            centroids, cell = centroids[order], np.argsort(order)[cell]
        share = 1.0 if fixed else len(counts) / len(cell)
        return Grouping(Neighbourhoods(weighting, Points(centroids), self.points), cell, share)

    def _squares(self, side: float) -> Array:
        steps = np.floor((self.points.positions - self.points.positions.min(axis=0)) / side)
        order = np.lexsort(steps.T)
        cell = np.empty(len(steps), int)
        cell[order] = np.r_[0, np.cumsum(np.diff(steps[order], axis=0).any(axis=1))]
        return cell

    def _leaves(self, size: float, monitor: Monitor) -> Array:
        if self._order is None:
            self._order = kd_order(self.points.positions, 4, monitor, start=SMALLEST_TILE)
        count = len(self.points)
        bounds = halves(count, size) if size > 1 else np.arange(count + 1)
        cell = np.empty(count, int)
        cell[self._order] = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        return cell


class GroupedScorer:
    def __init__(self, model: Model, groupings: Groupings) -> None:
        self.model, self.groupings = model, groupings
        local = model.local
        self._x = local.columns - (np.r_[0.0, np.median(local.columns[:, 1:], axis=0)] if local.intercept else 0.0)
        start = model.cold_start
        self._cold = local.columns @ start.local[: local.levels] + model.problem(start).offset
        self._eta = self._cold

    def scores(
        self, bandwidths: Sequence[float], cells: int, monitor: Monitor, cell_size: float | None = None
    ) -> list[Score]:
        """In descending order of bandwidth. Each gets the cells that suit it, unless `cell_size` is given."""
        scores: list[Score] = []
        self._eta = self._cold
        for size, alike in groupby(
            sorted(bandwidths, reverse=True), lambda b: cell_size or self.groupings.size(b, cells)
        ):
            grouping, group = self.groupings.at(size, cells, monitor), list(alike)
            part = monitor.part(len(scores) / len(bandwidths), (len(scores) + len(group)) / len(bandwidths))
            grouping.neighbourhoods.prepare(map(grouping.bandwidth, group), part.part(0, 0.3))
            for index, bandwidth in enumerate(group):
                steps = 1 if self.model.family.linear or (cells == ROUGH and scores) else 4
                for _ in range(steps):
                    score = self._step(grouping, bandwidth, part.part(0.3, 1).share(index, len(group)))
                scores.append(replace(score, exact=False))
        return scores

    def _step(self, grouping: Grouping, bandwidth: float, monitor: Monitor) -> Score:
        model, design, family = self.model, self.model.design, self.model.family
        mean = family.mean(self._eta)
        variance = np.maximum(family.variance(mean), 1e-6)
        # The change from the global fit is what is smoothed: it is small, so no digits are lost.
        working = self._eta - self._cold + (design.y - mean) / variance
        sides = np.column_stack([working, model.held_columns])
        smoothed, leverage = self._smooth(grouping, bandwidth, sides, variance, monitor)
        change, held = smoothed[:, 0], model.held_columns.shape[1]
        if held:
            rest = (sides - smoothed) * np.sqrt(variance)[:, None]
            change = change + (sides - smoothed)[:, 1:] @ np.linalg.lstsq(rest[:, 1:], rest[:, 0], rcond=None)[0]
        eta = self._cold + change
        if not family.linear:
            eta = self._eta = np.clip(eta, self._eta - LONGEST_STEP, self._eta + LONGEST_STEP)
        mean = family.mean(eta)
        errors = model.shortcut_errors(mean, leverage)
        return score_of(family, design.y, mean, leverage.sum() + held, bandwidth, errors)

    def _smooth(
        self, grouping: Grouping, bandwidth: float, sides: Array, variance: Array, monitor: Monitor
    ) -> list[Array]:
        local: LocalDesign = self.model.local

        def products(rows: slice | Array) -> Array:
            return local.table(self._x[rows], sides[rows]) * variance[rows, None]

        table: Table = products
        if grouping.neighbourhoods.sources is not self.groupings.points:
            chunks = spans(len(sides), max(1024, (1 << 21) // (local.pairs + local.levels)))
            table = np.asarray(sum(grouping.add_up(products(rows), rows) for rows in chunks)).__getitem__

        def work(window: Window) -> tuple[Array, ...]:
            sums = local.sum_patches(window.patches(table, local.linear), len(window), sides.shape[1])
            row = local.row(self._x[window.rows], np.zeros(local.levels))
            solved = local.factor(sums, window).forward(np.concatenate([row[:, None], local.cross(sums)], axis=1))
            fitted = np.einsum("in,isn->ns", solved[:, 0], solved)
            return fitted[:, 1:], np.minimum(fitted[:, 0] * variance[window.rows] * grouping.own_weights(window), 1.0)

        return joined(grouping.neighbourhoods.map(work, grouping.bandwidth(bandwidth), monitor, size=local.window_size))
