"""Binned GWR: quick approximate scores for wide bandwidths, from observations grouped into small cells.

A cell stands at its centroid with the summed products of its members, so a location meets about the same number of
cells however wide the bandwidth is. The result is a smoother of its own, with its own trace, whose score is close to
the exact one. Counts and binary data take Newton steps from the fit at the last bandwidth.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....arrays import BATCH_NUMBERS, FEWEST_ROWS_AT_ONCE, Array, ratio, scatter, spans
from ....criteria import Score
from ....engine.neighbours.grouping import ROUGH, Grouping, Groupings
from ....engine.neighbours.weighting import Neighbourhoods
from ....engine.neighbours.windows import Table, Window
from ....engine.runtime.ticker import Ticker
from ....engine.sums.kernel_sums import kernel_sums
from ....engine.sums.moments import LocalDesign
from ....families.family import LEAST_WORKING_WEIGHT
from ....inference.diagnostics import score_of
from ....inference.hat import HatRows
from ....linear_algebra import least_squares
from ..solving.model import HIGHEST_TRUSTED_LEVERAGE, Model, joined

LONGEST_UNCHECKED_STEP = 3.0  # of the linear predictor: these steps are not checked against the likelihood
COLD_STEPS = 4  # Newton steps where no fit at a nearby bandwidth is at hand, or the score must be close


class GroupedScorer:
    def __init__(self, model: Model, groupings: Groupings, by_location: bool) -> None:
        self.model, self.groupings, self._by_location = model, groupings, by_location
        local = model.local
        self._x = local.columns - np.where(local.centred, np.median(local.columns, axis=0), 0.0)
        start = model.cold_start
        self._cold = local.columns @ start.local[: local.levels] + model.problem(start).offset
        self._eta, self._design = self._cold, model.design  # from the last step, with its shape
        self._summed: tuple[Grouping, Array] | None = None

    def scores(
        self, bandwidths: Sequence[float], cells: int, ticker: Ticker, cell_size: float | None = None
    ) -> list[Score]:
        """Return the scores, widest bandwidth first. Each gets the cells that suit it, unless `cell_size` is given."""
        sizes = {b: cell_size or self.groupings.size(b, cells) for b in sorted(bandwidths, reverse=True)}
        scores: list[Score] = []
        self._eta, self._design, last_size = self._cold, self.model.design, None
        for bandwidth, size in ticker.each(sizes.items()):
            grouping = self.groupings.at(size, cells, ticker)
            if size != last_size:
                alike = [grouping.bandwidth(other) for other in sizes if sizes[other] == size]
                grouping.neighbourhoods.prepare(alike, ticker)
            warm = self.model.family.linear or (cells == ROUGH and scores)
            for _ in range(1 if warm else COLD_STEPS):
                score = self._step(grouping, bandwidth, ticker)
            scores.append(replace(score, exact=False))
            last_size = size
        return scores

    def _step(self, grouping: Grouping, bandwidth: float, ticker: Ticker) -> Score:
        """Take one step of iteratively reweighted least squares, and return its score."""
        model, design, family = self.model, self._design, self._design.family
        weights = np.maximum(family.working_weight(self._eta), LEAST_WORKING_WEIGHT)
        # The change from the global fit is what is smoothed: it is small, so no digits are lost.
        working = self._eta - self._cold + family.score(design.y, self._eta) / weights
        weights = weights * design.weights
        sides = np.column_stack([working, model.global_columns])
        smoothed, leverage, whitened = self._smooth(grouping, bandwidth, sides, weights, ticker)
        change, global_count = smoothed[:, 0], model.global_columns.shape[1]
        if global_count:
            rest = (sides - smoothed) * np.sqrt(weights)[:, None]
            change = change + (sides - smoothed)[:, 1:] @ least_squares(rest[:, 1:], rest[:, 0])
        eta = self._cold + change
        if not family.linear:
            eta = self._eta = np.clip(eta, self._eta - LONGEST_UNCHECKED_STEP, self._eta + LONGEST_UNCHECKED_STEP)
        mean = family.mean(eta)
        if family.estimates_shape:
            design = self._design = replace(design, family=family.shaped_to(design.y, mean, design.weights))
        errors = location_errors = model.shortcut_errors(mean, leverage)
        if self._by_location:
            self_weight = ratio(leverage, np.square(whitened).sum(axis=1))  # the working weight, times that of its cell
            hat = HatRows(whitened, np.nan_to_num(self_weight)[:, None] * whitened)
            found = hat.without_locations(design.y - mean, design.points.locations, HIGHEST_TRUSTED_LEVERAGE)
            location_errors = np.where(np.isnan(found), model.overall.location_errors, found)
        return score_of(design, mean, leverage.sum() + global_count, bandwidth, cv=errors, location_cv=location_errors)

    def _smooth(
        self, grouping: Grouping, bandwidth: float, sides: Array, weights: Array, ticker: Ticker
    ) -> list[Array]:
        """Return the local fits of `sides`, the leverages, and the rows L⁻¹x where CV by location needs them."""
        local: LocalDesign = self.model.local

        def products(rows: slice | Array) -> Array:
            return local.table(self._x[rows], sides[rows]) * weights[rows, None]

        table: Table = products
        if grouping.neighbourhoods.sources is not self.groupings.points:
            # A linear model's weights and sides are the same at every bandwidth.
            if not (self.model.family.linear and self._summed and self._summed[0] is grouping):
                chunks = spans(len(sides), max(FEWEST_ROWS_AT_ONCE, BATCH_NUMBERS // (local.pairs + local.levels)))
                self._summed = grouping, np.asarray(sum(grouping.add_up(products(rows), rows) for rows in chunks))
            table = self._summed[1].__getitem__

        if local.linear and grouping.among_cells and not self._by_location:
            return self._along_planes(grouping, grouping.among_cells, bandwidth, table, weights, ticker)

        def work(window: Window) -> tuple[Array, ...]:
            sums = kernel_sums(window, table, table, offsets=local.linear).plain
            row = local.row(self._x[window.rows], np.zeros(local.levels))
            solved = local.factor(sums, window).forward(np.concatenate([row[:, None], local.cross(sums)], axis=1))
            fitted = np.einsum("in,isn->ns", solved[:, 0], solved)
            leverage = np.minimum(fitted[:, 0] * weights[window.rows] * grouping.self_weights(window), 1.0)
            return fitted[:, 1:], leverage, solved[:, 0].T if self._by_location else np.empty((0, 0))

        return joined(grouping.neighbourhoods.map(work, grouping.bandwidth(bandwidth), ticker, size=local.window_size))

    def _along_planes(
        self,
        grouping: Grouping,
        among_cells: Neighbourhoods,
        bandwidth: float,
        table: Table,
        weights: Array,
        ticker: Ticker,
    ) -> list[Array]:
        """Do as `_smooth` with one local linear fit per cell, whose gradients carry it to the cell's members."""
        local, points, (order, starts) = self.model.local, self.groupings.points, grouping.members

        def work(window: Window) -> tuple[Array, ...]:
            sums = kernel_sums(window, table, table, offsets=True).plain
            levels = local.contrasts(np.zeros(local.levels), len(window))[:, : local.levels]
            solved = local.factor(sums, window).solve(np.concatenate([levels, local.cross(sums)], axis=1))
            solved = np.ascontiguousarray(solved.transpose(2, 0, 1))
            members, parts = order[starts[window.rows.start] : starts[window.rows.stop]], []
            for rows in (members[part] for part in spans(len(members), BATCH_NUMBERS // solved[0].size + 1)):
                x, cell = self._x[rows], grouping.cell[rows] - window.rows.start
                east, north = points.offsets(window.positions[cell, None], points.positions[rows, None])
                design_rows = local.chosen(np.hstack([x, x * east[:, 0], x * north[:, 0]]).T).T
                found = np.einsum("ni,nik->nk", design_rows, solved[cell])
                leverage = np.einsum("ni,ni->n", found[:, : local.levels], x) * weights[rows]
                parts.append((found[:, local.levels :], np.clip(leverage, 0.0, 1.0)))
            return tuple(joined(iter(parts)))

        by_cell = joined(among_cells.map(work, grouping.bandwidth(bandwidth), ticker, size=local.window_size))
        return [*(scatter(values, order, len(order)) for values in by_cell), np.empty((0, 0))]
