"""Statistical downscaling by GWR: a regression fitted on a coarse grid, and applied to predictors on a fine one.

The coarse raster is regressed on the fine rasters' means over each coarse cell. A quadratic B-spline interpolates the
local coefficients to the fine cells, where the prediction is β₀(s) + Σ βₖ(s) xₖ(s). Optionally a spline is added to β₀
so that each coarse cell's mean is preserved, which is Tobler's (1979) pycnophylactic property.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags
from scipy.sparse.linalg import lsmr

from ..arrays import Array, ratio
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..inference.negative_predictions import CLIP_RASTER, count_negative, negative_prediction_warnings
from ..limits import MOST_CELLS, require_at_most
from ..options import Options
from ..tabular import Result
from ..words import counted
from .fitting import RasterFit, fit_raster
from .grid import IN_MEMORY_CELLS, ArrayGrid, Block, Grid, blocks
from .sampling import raster_code_warnings, sample_with_extremes
from .spline import area_weights, nearest_valid, spline_weights

# Maps the rows and columns of fine cells' centres to their (row, column) in coarse cells from that grid's corner.
Locate = Callable[[Array, Array], Array]

FINE_BLOCK, COARSE_BLOCK = 256, 64  # cells on a side
LEAST_SHARPENING = 1.2  # fine cells along a coarse one
LEAST_COVER = 0.1  # of a coarse cell: holding a smaller sliver to the whole cell's mean would tear the surface
MEAN_PRECISION, MOST_LSMR_ITERATIONS = 1e-13, 500  # a full grid takes about a hundred
FEWEST_CHECKED, CELLS_PER_TERM = 36, 8  # coarse cells that must be left after coarsening once more
AVERAGING, FITTING = Stage("Averaging the fine rasters", share=2), Stage("", share=2)
BALANCING, WRITING = Stage("Matching the coarse cells' means", share=3), Stage("Sharpening", share=3)
CHECKING = Stage("Coarsening once more, to estimate the error", share=1)


@dataclass(frozen=True)
class Check:
    """Root mean square errors at the coarse cells, when they are coarsened by `factor` and sharpened back."""

    factor: int
    sharpened: float
    unsharpened: float


@dataclass(frozen=True, repr=False)
class Downscaled(Result):
    fit: RasterFit
    preserved: bool
    sharpening: float  # fine cells along a coarse one
    cells: int  # that got a value
    check: Check | None
    predicted: Array | None = None  # where it was not written elsewhere


@one_blas_thread()
def downscale(
    coarse: Any,
    fine: Mapping[str, Any],
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    preserve_mean: bool = True,
) -> Downscaled:
    """Sharpen a coarse grid by its local relation to finer ones. Distances are in fine cells.

    Parameters
    ----------
    coarse : 2-D array
        With NaN for NoData.
    fine : dict of 2-D arrays
        On a grid that nests in the coarse one.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    preserve_mean : bool
        Whether each coarse cell's fine cells keep its value as their mean.

    Returns
    -------
    Downscaled
        `predicted` on the fine grid, and `check`, an estimate of its error.

    Examples
    --------
    >>> import numpy as np
    >>> height = np.random.default_rng(0).random((40, 40))
    >>> heat = (20 - 6 * height).reshape(10, 4, 10, 4).mean(axis=(1, 3))
    >>> downscale(heat, {"height": height}).predicted.shape
    (40, 40)
    """
    y, x = np.asarray(coarse, float), np.array(list(fine.values()), float)
    factor = x.shape[1] // y.shape[0] if x.ndim == 3 and y.ndim == 2 and y.size else 0
    if factor < 2 or x.shape[1:] != (factor * y.shape[0], factor * y.shape[1]):
        raise Refusal("Give fine arrays whose rows and columns are the same whole multiple of the coarse array's.")
    grid = ArrayGrid(x, (0, 1, 0, 0, 0, -1), list(fine))
    means, predicted = grid.coarser(factor), np.full(x.shape[1:], np.nan)
    whole = ArrayGrid(np.concatenate([y[None], means.values]), means.transform, ["dependent", *fine])
    options = options or Options(bandwidth_type="fixed")
    found = downscale_grids(
        whole, grid, _nested(factor), options, preserve_mean, _into(predicted), monitor or Monitor()
    )
    return replace(found, predicted=predicted)


def downscale_grids(
    coarse: Grid,
    fine: Grid,
    locate: Locate,
    options: Options,
    preserve: bool,
    write: Callable[[Block, Array], None],
    monitor: Monitor,
) -> Downscaled:
    """Downscale, handing each fine block to `write`. `coarse` has the dependent raster and the fine ones' means."""
    require_at_most(
        math.prod(coarse.shape), IN_MEMORY_CELLS, "coarse cells", "Clip the dependent raster to the fine ones."
    )
    require_at_most(math.prod(fine.shape), MOST_CELLS, "raster cells", "Clip the explanatory rasters.")
    sides = _sides(locate, fine.shape)
    if not sides.max() * LEAST_SHARPENING <= 1:
        raise Refusal(
            f"The first explanatory raster, '{fine.names[0]}', is no finer than '{coarse.names[0]}', so "
            "there is nothing "
            'to sharpen with. Put the finest raster first, check both CRSs, or use "GWR between rasters".'
        )
    with monitor.plan(AVERAGING, FITTING, BALANCING, WRITING, CHECKING) as plan:
        values = np.empty((len(coarse.names), *coarse.shape))
        for block in plan.begin(AVERAGING).each(blocks(coarse.shape, COARSE_BLOCK)):
            values[(slice(None), *block)] = coarse.read(block)
        kept = ArrayGrid(values, coarse.transform, coarse.names, coarse.geographic)
        downscaler = _Downscaler(kept, fine, locate, options, plan.begin(FITTING))
        if preserve:
            downscaler.preserve_means(plan.begin(BALANCING))
        cells = downscaler.write(write, plan.begin(WRITING))
        if not cells:
            raise Refusal(
                f"Every cell would be NoData: no cell of '{fine.names[0]}' with all its values lies in a valid cell of "
                f"'{coarse.names[0]}'. Check that the rasters overlap, and each one's CRS and NoData value."
            )
        sharpening = 1 / math.sqrt(sides.prod())
        check = _check(kept, sharpening, options, preserve, plan.begin(CHECKING))
    return Downscaled(downscaler.fit, preserve, sharpening, cells, check)


class _Downscaler:
    """The GWR on the coarse grid, and its evaluation on the fine one."""

    def __init__(self, coarse: ArrayGrid, fine: Grid, locate: Locate, options: Options, monitor: Monitor) -> None:
        self._coarse, self._fine, self._locate, self._sides = coarse, fine, locate, _sides(locate, fine.shape)
        bands = np.full((len(coarse.names), *coarse.shape), np.nan)

        def keep(block: Block, found: Array) -> None:
            bands[(slice(None), *block)] = found[: len(bands)]

        self.fit = fit_raster(coarse, options, keep, monitor)
        self._valid = np.isfinite(coarse.values).all(axis=0)
        # A term that is flat nearby was left out there, which is a slope of zero.
        self._coefficients = (
            np.nan_to_num(bands).reshape(len(bands), -1).T[nearest_valid(self._valid & np.isfinite(bands[0]))]
        )

    def preserve_means(self, ticker: Ticker) -> None:
        """Add to the intercept the spline that makes each coarse cell's mean prediction equal its value.

        The spline's coefficients solve a sparse least-squares problem, by LSMR.
        """
        count = len(self._coefficients)
        totals, covered, parts = np.zeros(count), np.zeros(count), []

        def work(block: Block) -> tuple[Array, Array, Array, coo_matrix]:
            _, positions, spline, predicted = self._cells(block, self._fine.read(block))
            areas = area_weights(positions, self._sides, self._coarse.shape)
            touched, local = np.unique(areas.indices, return_inverse=True)  # so that a block's work is its own size
            areas = csr_matrix((areas.data, local, areas.indptr), (len(positions), len(touched))).T.tocsr()
            return touched, areas @ predicted, areas @ np.ones(len(predicted)), (areas @ spline).tocoo()

        for touched, total, area, part in ticker.map(work, blocks(self._fine.shape, FINE_BLOCK)):
            totals[touched] += total
            covered[touched] += area
            parts.append((part.data, touched[part.row], part.col))
        preserved = self._valid.ravel() & (covered >= LEAST_COVER)
        if slivers := int((self._valid.ravel() & ~preserved & (covered > 0)).sum()):
            self.fit.messages.notes.append(
                f"The fine rasters cover under a tenth of {counted(slivers, 'coarse cell')}, whose mean is not held."
            )
        if preserved.any():
            values, rows, columns = map(np.concatenate, zip(*parts))
            owner = nearest_valid(preserved.reshape(self._coarse.shape))
            means = diags(np.where(preserved, ratio(1.0, covered), 0.0)) @ csr_matrix(
                (values, (rows, owner[columns])), (count, count)
            )
            shortfall = np.where(preserved, self._coarse.values[0].ravel() - ratio(totals, covered), 0.0)
            levels = lsmr(means, shortfall, atol=MEAN_PRECISION, btol=MEAN_PRECISION, maxiter=MOST_LSMR_ITERATIONS)[0]
            self._coefficients[:, 0] += levels[owner]

    def write(self, write: Callable[[Block, Array], None], ticker: Ticker) -> int:
        """Hand each block's predictions to `write`, and return the number of cells that got a value."""

        def work(block: Block) -> tuple[Array, Array]:
            x = self._fine.read(block)
            usable, _, _, predicted = self._cells(block, x)
            band = np.full(usable.shape, np.nan)
            band[usable] = predicted
            return band, sample_with_extremes(x[:, usable])

        every, cells, negative, samples = blocks(self._fine.shape, FINE_BLOCK), 0, 0, []
        for index, (band, sample) in enumerate(ticker.map(work, every)):
            samples.append(sample)
            write(every[index], band[None])
            cells += int(np.isfinite(band).sum())
            negative += count_negative(band, self.fit.overall.mean[0])
        for name, values in zip(self._fine.names, np.hstack(samples)):  # the coarse means hide scattered codes
            self.fit.messages.warnings += raster_code_warnings(name, values)
        self.fit.messages.warnings += negative_prediction_warnings(
            self._coarse.names[0], self.fit.overall.least, negative, cells, CLIP_RASTER
        )
        return cells

    def _cells(self, block: Block, x: Array) -> tuple[Array, Array, csr_matrix, Array]:
        """Return a mask of the cells that have every value, and their positions, spline weights and predictions."""
        positions = self._locate(*(np.mgrid[block] + 0.5))
        usable = np.isfinite(x).all(axis=0) & ((positions >= 0) & (positions < self._coarse.shape)).all(axis=-1)
        usable[usable] = self._valid[tuple(positions[usable].astype(int).T)]
        spline = spline_weights(positions[usable], self._coarse.shape)
        coefficients = spline @ self._coefficients
        return (
            usable,
            positions[usable],
            spline,
            coefficients[:, 0] + np.einsum("nj,jn->n", coefficients[:, 1:], x[:, usable]),
        )


def _check(coarse: ArrayGrid, sharpening: float, options: Options, preserve: bool, monitor: Monitor) -> Check | None:
    """Estimate the error by coarsening the coarse grid and downscaling it back, or return None if that fails."""
    valid = np.isfinite(coarse.values).all(axis=0)
    room = math.sqrt(valid.sum() / max(FEWEST_CHECKED, CELLS_PER_TERM * len(coarse.names)))
    if (factor := min(max(round(sharpening), 2), int(room))) < 2:
        return None
    values = np.where(valid, coarse.values, np.nan)
    coarser, back = (
        ArrayGrid(values, coarse.transform, coarse.names, coarse.geographic).coarser(factor),
        np.empty(coarse.shape),
    )
    fixed = options.bandwidth_type == "fixed"
    options = replace(
        options,
        bandwidth=options.bandwidth and options.bandwidth * factor if fixed else None,
        search_min=None,
        search_max=None,
    )
    try:
        downscaler = _Downscaler(
            coarser, ArrayGrid(values[1:], coarse.transform, coarse.names[1:]), _nested(factor), options, monitor
        )
    except Refusal:  # a raster may be constant at that scale
        return None
    if preserve:
        downscaler.preserve_means(monitor)
    downscaler.write(_into(back), monitor)
    blocky = np.kron(coarser.values[0], np.ones((factor, factor)))[: coarse.shape[0], : coarse.shape[1]]
    sharpened, unsharpened = (math.sqrt(np.nanmean(np.square(estimate - values[0]))) for estimate in (back, blocky))
    return Check(factor, sharpened, unsharpened)


def _sides(locate: Locate, shape: Sequence[int]) -> Array:
    """Return how many coarse rows and columns a fine cell spans, at the middle of its grid."""
    sides = []
    for direction in (1, -1):  # one way may cross the meridian at which the coarse grid ends
        at = np.array(shape)[:, None] / 2 + direction * np.array([[1, 2, 1], [1, 1, 2]])
        start, *steps = locate(*at[:, None])[0]
        sides.append(np.hypot(*(np.array(steps) - start)))
    return np.minimum(*sides)


def _nested(factor: int) -> Locate:
    return lambda rows, columns: np.stack([rows, columns], axis=-1) / factor


def _into(array: Array) -> Callable[[Block, Array], None]:
    return lambda block, bands: array.__setitem__(block, bands[0])
