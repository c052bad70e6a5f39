"""Raster GWR in two passes: the figures of the whole fit, then the bands, block by block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Callable, Union

import numpy as np

from ..arrays import Array, ratio, root, spread_sample
from ..data.cells import counted, unique_name
from ..data.table import Messages
from ..engine.families import FAMILIES
from ..engine.weighting import Weighting
from ..errors import GwrError
from ..limits import MOST_CELLS, require_at_most, require_terms
from ..models.cautions import edge_warnings
from ..models.criteria import Diagnostics, Score
from ..models.fitting import choose_bandwidth, require_admissible
from ..models.results import Columns, table_of
from ..models.search import FAR_BEYOND, Limits, Search, search_bandwidth
from ..models.smoothing import REFIT_ABOVE_LEVERAGE
from ..monitor import Monitor
from ..options import INTERCEPT, Options
from .cells import Layout
from .centres import METRES_PER_DEGREE, CentreCells, require_room
from .convolution import ConvolvedCells
from .grid import IN_MEMORY_CELLS, Block, Grid, Scratch, cell_sides
from .survey import Survey, survey

Cells = Union[ConvolvedCells, CentreCells]

SEARCHED_CELLS = 1_200_000  # a larger raster's search scores a fixed sample of its blocks
SEARCHED_REACH = 1024  # cells, on such a raster


@dataclass(frozen=True)
class RasterFit:
    terms: list[str]
    options: Options
    bandwidth: float
    search: Search | None
    diagnostics: Diagnostics
    overall: Survey
    without: list[Score]  # with each predictor dropped in turn
    skipped: int  # cells that are no observation
    messages: Messages

    @property
    def summary(self) -> Columns:
        """What each predictor adds, given all the others."""
        full, rows = self.diagnostics.score, []
        for term, slope, reduced in zip(self.terms[1:], self.overall.coefficients[1:], self.without):
            gain = reduced.deviance - full.deviance
            f = ratio(ratio(gain, full.trace_s - reduced.trace_s), full.deviance / (full.count - full.trace_s))
            r2_gain = self.diagnostics.r2 - self.overall.r2(reduced.deviance)
            rows.append({"term": term, "global": slope, "r2_gain": r2_gain, "aic_gain": reduced.aic - full.aic, "f": f})
        return table_of(rows)


def term_names(grid: Grid) -> list[str]:
    taken: set[str] = set()
    return [unique_name(name, taken) for name in (INTERCEPT, *grid.names[1:])]


def band_names(grid: Grid) -> list[str]:
    return [f"{kind}_{term}" for kind in ("b", "se") for term in term_names(grid)] + [
        "predicted",
        "residual",
        "local_r2",
    ]


def check_request(grid: Grid, options: Options) -> None:
    require_at_most(
        math.prod(grid.shape), MOST_CELLS, "raster cells", "Clip the rasters, or resample them to larger cells."
    )
    require_terms(len(grid.names))
    if len(grid.names) < 2:
        raise GwrError("There is no explanatory raster. Choose at least one (EXPLANATORY_RASTERS).")
    if options.bandwidth_type not in ("neighbours", "fixed"):
        raise GwrError("Raster GWR takes a fixed distance or a number of nearest cells as its bandwidth type.")


def fit_raster(grid: Grid, options: Options, write: Callable[[Block, Array], None], monitor: Monitor) -> RasterFit:
    """Hands each block's bands, in the order of `band_names`, to `write`."""
    check_request(grid, options)
    overall = survey(grid, monitor.part(0, 0.05))
    messages, searched = Messages(warnings=list(overall.warnings)), 0.05 if options.bandwidth else 0.6
    cells, bandwidth, search = _choose_cells(grid, options, overall, messages, monitor.part(0.05, searched))
    monitor.announce(f"Fitting at a bandwidth of {bandwidth:,.6g}")
    rest, layout = monitor.part(searched, 1), Layout(len(grid.names))
    kept: dict[int, tuple[Array, Array]] = {}
    keep = len(cells.blocks) == 1 or math.prod(grid.shape) * layout.size(True) <= 8 * IN_MEMORY_CELLS

    with closing(Scratch(grid.shape)) as errors:

        def add_up(index: int) -> Array:
            values, figures = cells.figures(cells.blocks[index], True, _within(rest.part(0, 0.5), cells))
            errors.write(cells.blocks[index], np.nan_to_num(np.square(values[0] - figures[layout.FITTED])))
            if keep:
                kept[index] = values, figures
            return _totals(values, figures, overall)

        totals = np.sum(list(rest.part(0, 0.5).map(add_up, range(len(cells.blocks)))), axis=0)
        score, residual_df = _score(totals, bandwidth, overall), overall.count - 2 * totals[2] + totals[4]
        require_admissible(score, residual_df)
        variance = score.deviance / residual_df

        def bands(index: int) -> Array:
            block, part = cells.blocks[index], _within(rest.part(0.5, 0.9), cells)
            values, figures = kept.pop(index) if keep else cells.figures(block, True, part)
            sums, fitted = cells.share_sums(block, errors, part).reshape(-1, 4), figures[layout.FITTED]
            r2 = 1 - ratio(np.maximum(sums[:, 0], 0), FAMILIES["gaussian"].null_deviance(sums[:, 1:])).reshape(
                fitted.shape
            )
            r2[np.isnan(figures[layout.LEVERAGE])] = np.nan
            errors_of = root(figures[layout.variances] * variance)
            return np.concatenate([figures[layout.coefficients], errors_of, [fitted, values[0] - fitted, r2]])

        for block, found in zip(cells.blocks, rest.part(0.5, 1).map(bands, range(len(cells.blocks)))):
            write(block, found)

    terms, (lacking, deviances, traces) = term_names(grid), totals[5:].reshape(3, -1)
    messages.warnings += edge_warnings(search)
    messages.warnings += [
        f"'{term}' is flat, or follows from the other rasters, around {counted(int(count), 'cell')}. Its coefficient "
        "is NoData there, and the rest is fitted without it. A wider bandwidth leaves fewer such cells."
        for term, count in zip(terms[1:], lacking)
        if count
    ]
    without = [replace(score, deviance=max(d, overall.floor), trace_s=t) for d, t in zip(deviances, traces)]
    diagnostics = Diagnostics(score, residual_df, variance, variance, overall.r2(score.deviance))
    return RasterFit(
        terms,
        options,
        bandwidth,
        search,
        diagnostics,
        overall,
        without,
        math.prod(grid.shape) - overall.count,
        messages,
    )


def _within(monitor: Monitor, cells: Cells) -> Monitor:
    """Threads go to the blocks, or where there is one block, to the work inside it."""
    return monitor if len(cells.blocks) == 1 else monitor.alone()


def _totals(values: Array, figures: Array, overall: Survey) -> Array:
    """n, RSS, tr S and CV; with inference, tr S'S and per predictor its gaps, and RSS and tr S without it."""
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


def _score(totals: Array, bandwidth: float, overall: Survey) -> Score:
    count, deviance, trace, cv = totals[:4].tolist()
    return Score(bandwidth, int(count), True, max(deviance, overall.floor), trace, max(cv, overall.floor))


def _choose_cells(
    grid: Grid, options: Options, overall: Survey, messages: Messages, monitor: Monitor
) -> tuple[Cells, float, Search | None]:
    """The way to fit the cells, with the bandwidth in the user's units."""
    weighting, search = Weighting.of(options), None
    if options.bandwidth is None:
        monitor.announce("Searching for the best bandwidth")
    if weighting.kind == "fixed" and not grid.geographic:
        if options.bandwidth is None:
            search = _ConvolutionScorer(grid, options, overall, messages).search(monitor)
        bandwidth = search.best.bandwidth if search else weighting.checked(options.bandwidth or 0, overall.count)
        return ConvolvedCells(grid, weighting, bandwidth, overall.spread, monitor.threads), bandwidth, search

    require_room(grid, overall.count)
    unit = METRES_PER_DEGREE if weighting.kind == "fixed" else 1.0
    if unit != 1:
        messages.notes.append(
            "The rasters are in degrees, so the bandwidth is in degrees of great-circle arc (111.2 km each)."
        )
    cells = CentreCells(grid, replace(options, bandwidth=options.bandwidth and options.bandwidth * unit), monitor)
    cells.bandwidth, search = choose_bandwidth(cells.model, monitor)
    return cells, cells.bandwidth / unit, search and search.in_units_of(unit)


class _ConvolutionScorer:
    def __init__(self, grid: Grid, options: Options, overall: Survey, messages: Messages) -> None:
        self.grid, self.options, self.overall = grid, options, overall
        self.blocks, self.count = [block for block, _ in overall.occupied], overall.count
        self.sampled = math.prod(grid.shape) > SEARCHED_CELLS
        if self.count > SEARCHED_CELLS:
            # Spread evenly over the valid cells, so that nearly empty blocks are seldom taken.
            ends = np.cumsum([cells for _, cells in overall.occupied])
            chosen = np.unique(np.searchsorted(ends, spread_sample(self.count, 4), "right"))
            self.blocks, self.count = [self.blocks[i] for i in chosen], sum(overall.occupied[i][1] for i in chosen)
            messages.notes.append(f"The bandwidth was searched on a fixed sample of {self.count:,} cells.")

    def search(self, monitor: Monitor) -> Search:
        kernel, sides = Weighting.of(self.options).kernel, cell_sides(self.grid.transform)
        span = math.hypot(*(side * length for side, length in zip(sides, self.grid.shape)))
        low = max(sides) * max(1.1, math.sqrt((len(self.grid.names) + 1) / math.pi)) / kernel.width
        high = SEARCHED_REACH * min(sides) / kernel.reach if self.sampled else FAR_BEYOND * span
        limits = Limits.between(low, high, self.options.search_min, self.options.search_max, False, span / kernel.width)
        return search_bandwidth(self, limits, self.options.criterion, monitor)

    def exact(self, bandwidths: Sequence[float], monitor: Monitor) -> list[Score]:
        ordered = sorted(bandwidths, reverse=True)
        return [self._one(bandwidth, monitor.share(index, len(ordered))) for index, bandwidth in enumerate(ordered)]

    close = rough = exact

    def _one(self, bandwidth: float, monitor: Monitor) -> Score:
        cells = ConvolvedCells(self.grid, Weighting.of(self.options), bandwidth, self.overall.spread, monitor.threads)
        parts = monitor.map(
            lambda block: _totals(*cells.figures(block, False, monitor.alone()), self.overall), self.blocks
        )
        return _score(np.sum(list(parts), axis=0), bandwidth, self.overall)
