"""Gaussian GWR between rasters (Fotheringham, Brunsdon and Charlton 2002), with every valid cell an observation.

The first pass over the blocks adds up the residual sum of squares and the traces of the hat matrix S. They give σ² =
RSS / (n - 2 tr S + tr S'S), which the second pass needs to write the bands of standard errors.
"""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Callable, Union

import numpy as np

from ..arrays import Array, ratio, root
from ..cautions import SMOOTH_MODEL
from ..criteria import Score
from ..data.cells import unique_name
from ..data.table import Messages
from ..engine.neighbours.weighting import Weighting
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimators.gwr.cautions import edge_cautions
from ..estimators.gwr.estimator import SEARCHING
from ..estimators.gwr.local_diagnostics import explained
from ..estimators.gwr.solving.solution import require_admissible
from ..estimators.gwr.tuning.bandwidth import choose_bandwidth
from ..families import gaussian
from ..inference.diagnostics import Diagnostics
from ..inference.negative_predictions import CLIP_RASTER, count_negative, negative_prediction_warnings
from ..limits import MOST_CELLS, require_at_most, require_terms
from ..options import INTERCEPT, Options
from ..search.outcome import Search
from ..tabular import Columns, table_of
from ..words import counted
from .cells import Layout
from .centres import METRES_PER_DEGREE, CentreCells, require_room
from .convolution import ConvolvedCells
from .grid import IN_MEMORY_CELLS, Block, Grid, Scratch
from .scoring import ConvolutionScorer, block_totals, score_from
from .survey import Survey, survey

Cells = Union[ConvolvedCells, CentreCells]
SURVEYING = Stage("Reading the rasters", share=5)
SCORING = Stage("Fitting the cells", share=20)
WRITING_BANDS = Stage("Writing the bands", share=20)
DEPENDENT_CELLS = (
    "Neighbouring cells are seldom independent, so AICc favours narrow bandwidths. Choose a scale that suits "
    "the process, too."
)
MOST_GAP_VARIANCE = 1.0  # times σ²; a gap is left unfilled if its prediction is less precise than one measurement


@dataclass(frozen=True)
class RasterFit:
    terms: list[str]
    options: Options
    bandwidth: float
    search: Search | None
    diagnostics: Diagnostics
    overall: Survey
    without: list[Score]  # with each predictor dropped in turn
    skipped: int  # cells that are not used as observations
    messages: Messages
    gaps: int  # cells that lack only the dependent value
    filled: int
    negative: int  # the number of negative predictions

    def negative_warnings(self, name: str) -> list[str]:
        cells = self.overall.count + self.filled
        return negative_prediction_warnings(name, self.overall.least, self.negative, cells, CLIP_RASTER)

    @property
    def summary(self) -> Columns:
        """The drop-one table: what each predictor adds to R² and AIC, given all the others."""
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
        raise Refusal(
            "There is no explanatory raster. Choose at least one (EXPLANATORY_RASTERS or CATEGORICAL_RASTERS)."
        )
    if options.bandwidth_type not in ("neighbours", "fixed"):
        raise Refusal("Raster GWR takes a fixed distance or a number of nearest cells as its bandwidth type.")


def fit_raster(grid: Grid, options: Options, write: Callable[[Block, Array], None], monitor: Monitor) -> RasterFit:
    """Fit the model, and hand each block's bands to `write` in the order of `band_names`."""
    check_request(grid, options)
    plan = monitor.plan(SURVEYING, SEARCHING, SCORING, WRITING_BANDS)
    overall = survey(grid, plan.begin(SURVEYING))
    messages = Messages(warnings=list(overall.warnings))
    cells, bandwidth, search = _choose_cells(grid, options, overall, messages, plan.begin(SEARCHING))
    ticker, layout = plan.begin(SCORING), Layout(len(grid.names))
    kept: dict[int, tuple[Array, Array]] = {}
    keep = len(cells.blocks) == 1 or math.prod(grid.shape) * layout.size(True) <= 8 * IN_MEMORY_CELLS

    with closing(Scratch(grid.shape)) as errors:

        def add_up(index: int) -> Array:
            values, figures = cells.figures(cells.blocks[index], True, ticker)
            errors.write(cells.blocks[index], np.nan_to_num(np.square(values[0] - figures[layout.FITTED])))
            if keep:
                kept[index] = values, figures
            return block_totals(values, figures, overall)

        totals = np.sum(list(ticker.map(add_up, range(len(cells.blocks)))), axis=0)
        score, residual_df = score_from(totals, bandwidth, overall), overall.count - 2 * totals[2] + totals[4]
        require_admissible(score, residual_df)
        variance = score.deviance / residual_df

        def bands(index: int) -> tuple[Array, Array]:
            block = cells.blocks[index]
            values, figures = kept.pop(index) if keep else cells.figures(block, True, ticker)
            gap = np.isnan(values[0]) & np.isfinite(values[1:]).all(axis=0)
            figures[:, gap & ~(figures[layout.FITTED_VARIANCE] <= MOST_GAP_VARIANCE)] = np.nan
            sums, fitted = cells.local_r2_sums(block, errors, ticker).reshape(-1, 4), figures[layout.FITTED]
            total, usual = (
                gaussian.FAMILY.null_deviance(sums[:, 1:]),
                sums[:, 1] * overall.products[0, 0] / overall.count,
            )
            r2 = explained(np.maximum(sums[:, 0], 0), total, usual).reshape(fitted.shape)
            r2[np.isnan(figures[layout.LEVERAGE])] = np.nan
            standard_errors = root(figures[layout.variances] * variance)
            found = np.concatenate([figures[layout.coefficients], standard_errors, [fitted, values[0] - fitted, r2]])
            negative = count_negative(fitted, overall.mean[0])
            return found, np.array([gap.sum(), np.isfinite(fitted[gap]).sum(), negative])

        ticker, cell_counts = plan.begin(WRITING_BANDS), np.zeros(3, int)
        for index, (found, counts) in enumerate(ticker.map(bands, range(len(cells.blocks)))):
            write(cells.blocks[index], found)
            cell_counts += counts
    plan.finish()
    gaps, filled, negative = cell_counts.tolist()

    terms, (lacking, deviances, traces) = term_names(grid), totals[5:].reshape(3, -1)
    messages.notes.append(DEPENDENT_CELLS)
    # The smooth model takes no rasters.
    messages.warn(edge.without(SMOOTH_MODEL) for edge in edge_cautions(search, options))
    messages.warnings += _unfilled(gaps - filled, options)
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
        gaps,
        filled,
        negative,
    )


def _unfilled(count: int, options: Options) -> list[str]:
    if not count:
        return []
    remedy = "Give a bandwidth of more cells"
    if options.bandwidth_type == "fixed":
        remedy = (
            'Give a bandwidth well above half the width of the gaps, or set "Bandwidth type" to nearest cells, '
            "which reaches across any gap"
        )
    return [
        f"In the gaps, {counted(count, 'cell')} could not be filled: there is too little data in reach, or the "
        f"explanatory values are far from those around. {remedy}."
    ]


def _choose_cells(
    grid: Grid, options: Options, overall: Survey, messages: Messages, ticker: Ticker
) -> tuple[Cells, float, Search | None]:
    """Choose between convolution and the vector engine. Return it with the bandwidth in user units and any search."""
    weighting, search = Weighting.named(options.kernel, options.bandwidth_type), None
    if weighting.kind == "fixed" and not grid.geographic:
        if options.bandwidth is None:
            search = ConvolutionScorer(grid, weighting, overall, messages).search(options.bandwidth_rule, ticker)
        bandwidth = search.best.bandwidth if search else weighting.checked(options.bandwidth or 0, overall.count)
        return ConvolvedCells(grid, weighting, bandwidth, overall.spread, ticker.threads), bandwidth, search

    require_room(grid, overall.count)
    unit = METRES_PER_DEGREE if weighting.kind == "fixed" else 1.0
    if unit != 1:
        messages.notes.append(
            "The rasters are in degrees, so the bandwidth is in degrees of great-circle arc (111.2 km each)."
        )
    cells = CentreCells(grid, weighting, ticker)
    rule = replace(options.bandwidth_rule, given=options.bandwidth and options.bandwidth * unit)
    cells.bandwidth, search = choose_bandwidth(cells.model, rule, ticker)
    return cells, cells.bandwidth / unit, search and search.in_units_of(unit)
