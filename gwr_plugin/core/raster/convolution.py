"""Raster GWR at a fixed bandwidth, by FFT convolution.

Every cell has the same kernel k, so each entry of X'WX is the convolution k ∗ (xᵢxⱼ), and each of X'Wy is k ∗ (xᵢy).
NoData cells enter as zeros. The grid is processed in blocks with a margin as wide as the kernel's reach, which is the
overlap-save method. A cell at which the FFT's rounding error could matter is refitted directly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter, minimum_filter

from ..arrays import Array, spans
from ..engine.neighbours.points import REACH_SLACK, Points
from ..engine.neighbours.weighting import Weighting
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.cholesky import PIVOT_TOLERANCE, Cholesky
from ..engine.solvers.local import IN_REACH_WEIGHT, sandwich_variances
from ..estimators.gwr.solving.left_out import REFIT_ABOVE_LEVERAGE
from ..limits import DOUBLE, require_memory
from .cells import DirectFit, Layout, cell_figures
from .grid import Block, Grid, Scratch, blocks, cell_offsets, cell_sides, grown

# An FFT's rounding error scales with the whole block's values. A pivot below this share of them is not trusted.
TRUSTED_PIVOT = 1e-7
CELLS_AT_ONCE = 8192  # of three terms: about what a processor's cache holds
FFT_BLOCK = 512  # cells: a usual margin adds little, and the FFTs stay quick
MANY_TERMS = 6  # beyond it blocks are halved, to hold the products of all the pairs
FEWEST_CELLS_AT_ONCE = 256  # however many terms they have
FLAT = 1e-11  # of the block's squares: a smaller local variance is the FFT's rounding
MEDIAN_STRIDE = 7  # a rough median centres well enough; a prime stride does not follow the grid's columns


class Convolver:
    """Kernel-weighted sums over one block and its margin, returned as a flat array of the block's wanted cells."""

    def __init__(self, kernel: Array, outer: Block, inner: Block, wanted: Array | None = None) -> None:
        self._inner, self._kernel = inner, kernel
        self._pick = slice(None) if wanted is None or wanted.all() else wanted.ravel()
        self._margin = [length // 2 for length in kernel.shape]
        # Just long enough that no weight wraps round onto real cells.
        self._shape = [
            fft.next_fast_len(max(margin + max(part.stop, whole.stop - whole.start - part.start), 2 * margin + 1), True)
            for margin, whole, part in zip(self._margin, outer, inner)
        ]

    def spectrum(self, power: int) -> Array:
        """Return the Fourier transform of the weights raised to a power. Power 0 counts the cells in reach."""
        image = np.zeros(self._shape)
        image[: self._kernel.shape[0], : self._kernel.shape[1]] = self._kernel**power * (self._kernel > IN_REACH_WEIGHT)
        return fft.rfft2(np.roll(image, [-margin for margin in self._margin], (0, 1))).real.copy()

    def sums(self, image: Array, spectra: list[Array]) -> Iterator[Array]:
        transformed = fft.rfft2(image, self._shape)
        for spectrum in spectra:
            rows = fft.ifft(transformed * spectrum, axis=0, overwrite_x=True)[self._inner[0]]
            yield fft.irfft(rows, self._shape[1], axis=1)[:, self._inner[1]].ravel()[self._pick]

    def wanted(self, image: Array) -> Array:
        return image[self._inner].ravel()[self._pick]

    def products(
        self, columns: list[Array], y: Array, powers: tuple[int, ...], ticker: Ticker
    ) -> tuple[Array, Array, Array]:
        """Return the sums of column products as (power, pair, cell), the pair at each entry of X'WX, and X'Wy."""
        spectra = [self.spectrum(power) for power in powers]
        cross = np.array([next(self.sums(column * y, spectra)) for column in columns])
        pairs = list(combinations_with_replacement(range(len(columns)), 2))
        grams, pair = np.empty((len(powers), len(pairs), cross.shape[1])), np.zeros((len(columns),) * 2, int)
        for index, (i, j) in enumerate(pairs):
            ticker.tick()
            pair[i, j] = pair[j, i] = index
            for gram, sums in zip(grams, self.sums(columns[i] * columns[j], spectra)):
                gram[index] = sums
        return grams, pair, cross


class ConvolvedCells:
    """The local regressions of a projected grid at one fixed bandwidth, block by block."""

    def __init__(self, grid: Grid, weighting: Weighting, bandwidth: float, spread: Array, threads: int) -> None:
        self.grid, self.weighting, self.bandwidth, self.spread = grid, weighting, bandwidth, spread
        reach, terms = bandwidth * weighting.kernel.reach * (1 + REACH_SLACK), len(grid.names)
        self.margin = [min(math.floor(reach / side), n - 1) for side, n in zip(cell_sides(grid.transform), grid.shape)]
        side = FFT_BLOCK // 2 if terms > MANY_TERMS else FFT_BLOCK * (1 if max(self.margin) <= FFT_BLOCK // 2 else 2)
        self.blocks = blocks(grid.shape, side)
        padded = math.prod(min(side, n) + 2 * margin for margin, n in zip(self.margin, grid.shape))
        require_memory(
            DOUBLE
            * min(threads, len(self.blocks))
            * (padded * (2 * terms + 9) + min(side**2, math.prod(grid.shape)) * (terms + 8) * terms),
            f"A bandwidth that reaches {max(self.margin):,} cells",
            "Use a smaller bandwidth or the bisquare kernel, or resample the rasters to larger cells.",
        )
        rows, columns = (np.arange(-margin, margin + 1) for margin in self.margin)
        edge = bandwidth * (1 + (REACH_SLACK if weighting.kernel.includes_edge else -REACH_SLACK))
        offsets = cell_offsets(grid.transform, rows[:, None], columns[None]) / edge
        self.kernel = weighting.kernel.weights(np.square(offsets).sum(axis=-1))

    def figures(self, block: Block, inference: bool, ticker: Ticker) -> tuple[Array, Array]:
        """Return the block's raster values, and its figures as (figure, row, column)."""
        outer, inner = grown(block, self.margin, self.grid.shape)
        values = self.grid.read(outer)
        observed, inner_values = np.isfinite(values).all(axis=0), values[(slice(None), *inner)]
        wanted = np.isfinite(inner_values[1:]).all(axis=0) if inference else observed[inner]
        figures = np.full((Layout(len(values)).size(inference), *wanted.shape), np.nan)
        if observed.any() and wanted.any():
            convolver = Convolver(self.kernel, outer, inner, wanted)
            found, imprecise = self._convolved(
                values, np.array(list(map(convolver.wanted, values))), convolver, inference, ticker
            )
            if imprecise.any():
                cells = np.argwhere(wanted)[imprecise] + np.array([inner[0].start, inner[1].start])
                found[:, imprecise] = self._direct(values, observed, cells, inference, ticker)
            figures.reshape(len(figures), -1)[:, slice(None) if wanted.all() else wanted.ravel()] = found
        return inner_values, figures

    def local_r2_sums(self, block: Block, errors: Scratch, ticker: Ticker) -> Array:
        """Return Σ w e², Σ w, Σ w y and Σ w y² on the last axis, with y centred."""
        outer, inner = grown(block, self.margin, self.grid.shape)
        values, convolver = self.grid.read(outer), Convolver(self.kernel, outer, inner)
        observed = np.isfinite(values).all(axis=0)
        y = np.where(observed, values[0] - (values[0][observed].mean() if observed.any() else 0.0), 0.0)
        images, spectra = [errors.read(outer), observed * 1.0, y, y * y], [convolver.spectrum(1)]
        ticker.tick()
        sums = np.stack([next(convolver.sums(image, spectra)) for image in images], axis=-1)
        with np.errstate(all="ignore"):
            flat = ~(
                sums[..., 3] - sums[..., 2] ** 2 / sums[..., 1]
                > FLAT * self.kernel.sum() * np.sqrt(np.mean(images[3] ** 2))
            )
        sums[flat] = np.nan
        return sums

    def _convolved(
        self, values: Array, own: Array, convolver: Convolver, inference: bool, ticker: Ticker
    ) -> tuple[Array, Array]:
        """Return the figures of the cells whose values are `own`, and a mask of those that need a direct refit."""
        terms, count = own.shape
        observed = np.isfinite(values).all(axis=0)
        medians = np.array([np.median(layer[observed][::MEDIAN_STRIDE]) for layer in values])
        y, *predictors = (np.where(observed, layer - value, 0.0) for layer, value in zip(values, medians))
        columns, centre = [observed * 1.0, *predictors], np.r_[0.0, medians[1:]]
        grams, pair, cross = convolver.products(columns, y, (1, 2) if inference else (1,), ticker)
        magnitudes = np.array([[np.sqrt(np.mean(np.square(np.square(column))))] for column in columns])
        sizes = np.maximum(TRUSTED_PIVOT / PIVOT_TOLERANCE * magnitudes, self.spread[:, None] ** 2) * self.kernel.sum()
        squared_sizes = magnitudes * np.square(self.kernel).sum()
        kept, imprecise = np.empty((terms, count), bool), np.zeros(count, bool)

        def variances(cells: slice, solved: Array) -> Array:
            found, imprecise[cells] = sandwich_variances(grams[1][:, cells][pair], solved, squared_sizes)
            return found

        figures = np.empty((Layout(terms).size(inference), count))
        for cells in spans(count, max(FEWEST_CELLS_AT_ONCE, 9 * CELLS_AT_ONCE // terms**2)):
            ticker.tick()
            factor = Cholesky(grams[0][:, cells][pair], sizes)
            beta, row = factor.solve(cross[:, cells]), own[:, cells] - centre[:, None]
            beta[0], row[0] = beta[0] + medians[0], 1.0
            figures[:, cells] = cell_figures(
                factor, beta, row, centre, partial(variances, cells) if inference else None
            )
            kept[:, cells] = factor.kept

        gap = np.isnan(own[0])
        imprecise |= ~kept[0] | (~gap & (figures[Layout.LEVERAGE] > REFIT_ABOVE_LEVERAGE))
        for term in np.flatnonzero(~kept[1:].all(axis=1)) + 1:
            # A predictor that is exactly flat in reach, as over a lake, is rightly left out.
            least = convolver.wanted(minimum_filter(np.where(observed, values[term], np.inf), self.kernel.shape))
            most = convolver.wanted(maximum_filter(np.where(observed, values[term], -np.inf), self.kernel.shape))
            imprecise |= ~kept[term] & ~((least == own[term]) & (most == own[term]))
        if gap.any():
            unreached = gap & (next(convolver.sums(columns[0], [convolver.spectrum(0)])) < terms - 0.5)
            figures[:, unreached], imprecise[unreached] = np.nan, False
        return figures, imprecise

    def _direct(self, values: Array, observed: Array, cells: Array, inference: bool, ticker: Ticker) -> Array:
        transform = self.grid.transform
        near = np.zeros(observed.shape, bool)
        near[tuple(cells.T)] = True
        sources = np.argwhere(observed & maximum_filter(near, self.kernel.shape))
        points, order = Points.ordered(cell_offsets(transform, *sources.T), False, ticker)
        direct = DirectFit(points, values[:, sources[order, 0], sources[order, 1]].T, self.spread, self.weighting)
        around, order = direct.around(cell_offsets(transform, *cells.T), ticker)
        found = direct.figures(around, values[:, cells[order, 0], cells[order, 1]].T, self.bandwidth, inference, ticker)
        return found[:, np.argsort(order)]
