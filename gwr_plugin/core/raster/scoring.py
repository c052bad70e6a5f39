"""The criteria of a raster GWR, added up block by block, and the search for a fixed bandwidth.

AICc needs the residual sum of squares and tr S, the sum of the leverages hᵢ. The cross-validation score is Σ (eᵢ / (1 -
hᵢ))², with a true refit where hᵢ is near 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, spread_sample
from ..criteria import Score
from ..data.table import Messages
from ..engine.neighbours.weighting import Weighting
from ..engine.runtime.ticker import Ticker
from ..estimators.gwr.solving.left_out import REFIT_ABOVE_LEVERAGE
from ..options import BandwidthRule
from ..search.limits import FAR_BEYOND, Limits
from ..search.outcome import Search
from ..search.scan import search_bandwidth
from .cells import Layout
from .convolution import ConvolvedCells
from .grid import Grid, cell_sides
from .survey import Survey

SEARCHED_CELLS = 1_200_000  # a larger raster's search scores a fixed sample of its blocks
SEARCHED_REACH = 1024  # cells, on such a raster
NEXT_CELL = 1.1  # cell sides: the least bandwidth that gives the adjoining cells a weight
SEARCHED_BLOCKS = 4  # about a million cells


def block_totals(values: Array, figures: Array, overall: Survey) -> Array:
    """Return a block's n, RSS, tr S and CV score.

    If the figures include inference, these follow: tr S'S, each predictor's count of cells without a coefficient, the
    RSS without each predictor, and tr S without each.
    """
    layout, observed = Layout(len(values)), np.isfinite(values).all(axis=0).ravel()
    values, figures = (layers.reshape(len(layers), -1) for layers in (values, figures))
    if not observed.all():
        values, figures = values[:, observed], figures[:, observed]
    y, leverage = values[0], figures[layout.LEVERAGE]
    residuals, refit = y - figures[layout.FITTED], leverage > REFIT_ABOVE_LEVERAGE
    left_out = residuals / np.where(refit, 1.0, 1 - leverage)
    refitted = figures[layout.LEFT_OUT, refit]
    left_out[refit] = np.where(np.isnan(refitted), overall.left_out_errors(values[:, refit]), y[refit] - refitted)
    totals = [len(y), np.square(residuals).sum(), leverage.sum(), np.square(left_out).sum()]
    if len(figures) == layout.size(False):
        return np.array(totals)
    return np.r_[
        totals,
        figures[layout.FITTED_VARIANCE].sum(),
        np.isnan(figures[layout.coefficients][1:]).sum(axis=1),
        np.square(y - figures[layout.fitted_without]).sum(axis=1),
        figures[layout.leverage_without].sum(axis=1),
    ]


def score_from(totals: Array, bandwidth: float, overall: Survey) -> Score:
    count, deviance, trace, cv = totals[:4].tolist()
    cv = max(cv, overall.floor)  # each cell is a location of its own
    return Score(bandwidth, int(count), True, max(deviance, overall.floor), trace, cv, location_cv=cv)


class ConvolutionScorer:
    """The scorer of fixed bandwidths for the search, which uses a sample of blocks on a large raster."""

    def __init__(self, grid: Grid, weighting: Weighting, overall: Survey, messages: Messages) -> None:
        self.grid, self.weighting, self.overall = grid, weighting, overall
        self.blocks, self.count = [block for block, _ in overall.occupied], overall.count
        self.sampled = math.prod(grid.shape) > SEARCHED_CELLS
        if self.count > SEARCHED_CELLS:
            # Spread evenly over the valid cells, so that nearly empty blocks are seldom taken.
            ends = np.cumsum([cells for _, cells in overall.occupied])
            chosen = np.unique(np.searchsorted(ends, spread_sample(self.count, SEARCHED_BLOCKS), "right"))
            self.blocks, self.count = [self.blocks[i] for i in chosen], sum(overall.occupied[i][1] for i in chosen)
            messages.notes.append(f"The bandwidth was searched on a fixed sample of {self.count:,} cells.")

    def search(self, rule: BandwidthRule, ticker: Ticker) -> Search:
        kernel, sides = self.weighting.kernel, cell_sides(self.grid.transform)
        span = math.hypot(*(side * length for side, length in zip(sides, self.grid.shape)))
        low = max(sides) * max(NEXT_CELL, math.sqrt((len(self.grid.names) + 1) / math.pi)) / kernel.width
        high = SEARCHED_REACH * min(sides) / kernel.reach if self.sampled else FAR_BEYOND * span
        limits = Limits.between(low, high, rule.search_min, rule.search_max, False, span / kernel.width)
        return search_bandwidth(self, limits, rule.criterion, ticker)

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        return [self._one(bandwidth, ticker) for bandwidth in ticker.each(sorted(bandwidths, reverse=True))]

    close = rough = exact

    def _one(self, bandwidth: float, ticker: Ticker) -> Score:
        cells = ConvolvedCells(self.grid, self.weighting, bandwidth, self.overall.spread, ticker.threads)
        parts = ticker.map(lambda block: block_totals(*cells.figures(block, False, ticker), self.overall), self.blocks)
        return score_from(np.sum(list(parts), axis=0), bandwidth, self.overall)
