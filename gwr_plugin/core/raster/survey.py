"""The first pass over the rasters, which checks them and gathers the moments for ordinary least squares.

Each block gives its mean and its centred cross-products. These are pooled by adding the between-block cross-products,
which avoids the cancellation of raw sums of squares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..criteria import Score
from ..data.checks import dependence_in, is_constant
from ..data.numbers import LARGEST_VALUE
from ..engine.runtime.ticker import Ticker
from ..engine.sums.moments import typical_spread
from ..errors import Refusal
from ..estimators.ordinary.global_model import LEVERAGE_MARGIN
from ..inference.diagnostics import rounding_floor
from ..words import listing
from .grid import Block, Grid, blocks
from .sampling import raster_code_warnings, sample_with_extremes

SURVEY_BLOCK = 512  # cells, as the convolutions' blocks


@dataclass(frozen=True)
class Survey:
    """The means and centred cross-products of the rasters, and the global regression that follows from them."""

    count: int  # of cells valid in every raster
    mean: Array
    products: Array  # of the deviations from the mean
    spread: Array  # typical, for the intercept and each predictor
    occupied: list[tuple[Block, int]]  # blocks with their counts
    warnings: list[str]
    least: float  # of the dependent raster

    @property
    def floor(self) -> float:
        """The residual sum of squares that rounding error alone could give."""
        return rounding_floor(self.count, self.mean[0], math.sqrt(self.products[0, 0] / self.count))

    @property
    def coefficients(self) -> Array:
        scale = 1 / np.sqrt(np.diag(self.products)[1:])
        slopes = scale * np.linalg.solve(self.products[1:, 1:] * np.outer(scale, scale), scale * self.products[1:, 0])
        return np.r_[self.mean[0] - slopes @ self.mean[1:], slopes]

    @property
    def score(self) -> Score:
        deviance = self.products[0, 0] - self.coefficients[1:] @ self.products[1:, 0]
        return Score(math.inf, self.count, True, max(float(deviance), self.floor), len(self.mean))

    def left_out_errors(self, values: Array) -> Array:
        """Return the global model's leave-one-out errors e / (1 - h), at cells given as (raster, cell)."""
        deviations = values - self.mean[:, None]
        scale = 1 / np.sqrt(np.diag(self.products)[1:, None])
        scaled = deviations[1:] * scale
        leverage = 1 / self.count + (scaled * np.linalg.solve(self.products[1:, 1:] * scale * scale.T, scaled)).sum(
            axis=0
        )
        return (deviations[0] - self.coefficients[1:] @ deviations[1:]) / np.maximum(1 - leverage, LEVERAGE_MARGIN)

    def r2(self, deviance: float) -> float:
        return 1 - deviance / float(self.products[0, 0])


def survey(grid: Grid, ticker: Ticker) -> Survey:
    """Read every block once. Refuse rasters that are constant or collinear, or that share too few valid cells."""

    def work(block: Block) -> tuple[int, Array, Array, Array]:
        values = grid.read(block).reshape(len(grid.names), -1)
        values = values[:, np.isfinite(values).all(axis=0)]
        if not values.size:
            return 0, np.zeros(len(values)), np.zeros((len(values),) * 2), values
        for name, layer in zip(grid.names, values):
            if np.abs(layer).max() > LARGEST_VALUE:
                raise Refusal(f"Raster '{name}' holds {np.abs(layer).max():g}. Set that as its NoData value.")
        mean = values.mean(axis=1)
        deviations = values - mean[:, None]
        return values.shape[1], mean, np.einsum("in,jn->ij", deviations, deviations), sample_with_extremes(values)

    every = blocks(grid.shape, SURVEY_BLOCK)
    counts, means, products, samples = zip(*ticker.map(work, every))
    count, sample = sum(counts), np.hstack(samples)
    if count < len(grid.names) + 3:
        raise Refusal(
            f"Too few cells: {count} are valid in every raster and inside the mask. Check that the rasters overlap, "
            "that each has the right CRS and NoData value, and that the mask is not zero there."
        )
    mean = np.average(means, axis=0, weights=counts)
    shifts = np.array(means) - mean
    total = sum(products) + (shifts.T * counts) @ shifts

    warnings = []
    for name, values in zip(grid.names, sample):
        if is_constant(values):
            raise Refusal(f"Raster '{name}' is constant: it is {values[0]:g} in every valid cell. Use another raster.")
        warnings += raster_code_warnings(name, values)
    if dependence := dependence_in(total[1:, 1:]):
        raise Refusal(
            f"Raster '{grid.names[dependence[0] + 1]}' is collinear with "
            f"{listing(grid.names[i + 1] for i in dependence[1])}, "
            "so their effects cannot be told apart. Remove one of these rasters."
        )
    occupied = [(block, cells) for block, cells in zip(every, counts) if cells]
    return Survey(
        count, mean, total, np.r_[1.0, typical_spread(sample[1:].T)], occupied, warnings, float(sample[0].min())
    )
