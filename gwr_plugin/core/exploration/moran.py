"""Spatial autocorrelation of a field or of residuals: Moran's I (1950), Geary's C (1954) and local I (Anselin 1995).

With z the deviations from the mean, s² their sample variance, and W row-standardised with a zero diagonal,

    I = z'Wz / z'z,    local Iᵢ = zᵢ (Wz)ᵢ / s².
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio
from ..cautions import SMOOTH_MODEL, Caution, Harm
from ..data import checks
from ..data.dataset import OK, Dataset, add_status
from ..data.design import Design
from ..data.table import Messages
from ..engine.neighbours.kernels import KERNEL_BY_NAME
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..inference.autocorrelation import (
    Statistic,
    adjacency_weights,
    both_ways,
    global_statistics,
    kernel_weights,
    local_p_values,
)
from ..limits import require_permutations
from ..options import Options
from ..tabular import Columns, Tabular
from ..words import counted
from .sample import Sample

RESIDUAL_NEIGHBOURS = 8  # as on a grid, by the queen's move
NO_CLUSTER, NO_NEIGHBOURS = "not significant", "no neighbours"
WEIGHING = Stage("Finding the neighbours", share=1, loops=2)
PERMUTING_ALL = Stage("Permuting the whole layer", share=2)
PERMUTING_LOCALLY = Stage("Permuting around each feature", share=2)
CURVE_FACTORS = 2 ** np.arange(-2.5, 4.5, 0.5)  # of the bandwidth: more above it, where the autocorrelation fades
CURVE_PAIRS = 2e7  # beyond it, a point of the curve takes longer than the test
NO_WEIGHT = 1e-9  # a smaller sum of the neighbours' weights is rounding error
ALIKE_Z = 1.96  # two-sided, at 5%
PARTS, PART_SIZE = 8, 500  # observations that follow one another in tile order are neighbours


@dataclass(frozen=True, repr=False)
class Moran(Tabular):
    """The global and local statistics of one field. Each array has a row for every input row."""

    sample: Sample
    options: Options
    bandwidth: float  # NaN with contiguity weights
    permutations: int
    moran_i: Statistic
    geary_c: Statistic
    deviations: Array  # from the mean
    lag: Array  # the neighbours' weighted mean deviation
    p_sim: Array
    status: Array

    @property
    def messages(self) -> Messages:
        return self.sample.messages

    @property
    def local_i(self) -> Array:
        return self.deviations * self.lag / np.nanvar(self.deviations, ddof=1)

    @property
    def cluster(self) -> Array:
        """Each feature's quadrant of the Moran scatter plot, where its local I is significant."""
        kind = np.array(["LL", "LH", "HL", "HH"], object)[2 * (self.deviations > 0) + (self.lag > 0)]
        kind[~(self.p_sim <= self.options.alpha)] = NO_CLUSTER
        kind[np.isnan(self.lag)] = NO_NEIGHBOURS
        kind[np.isnan(self.deviations)] = None
        return kind

    def columns(self) -> Columns:
        return {
            "local_i": self.local_i,
            "lag": self.lag,
            "p_sim": self.p_sim,
            "cluster": self.cluster,
            "status": self.status,
        }

    def curve(self, ticker: Ticker) -> tuple[Array, Array]:
        """Return a range of bandwidths and Moran's I at each, stopping where the pairs become too many."""
        points, z = self.sample.points, self.deviations[self.sample.rows]
        around = Neighbourhoods(Weighting.named(self.options.kernel, self.options.bandwidth_type), points)
        middle = self.bandwidth if math.isfinite(self.bandwidth) else float(RESIDUAL_NEIGHBOURS)
        bandwidths = middle * CURVE_FACTORS
        if around.weighting.kind != "fixed":
            bandwidths = np.unique(np.clip(np.round(bandwidths), 3, len(points) - 1))
        values: list[float] = []
        for index, bandwidth in enumerate(ticker.each(bandwidths)):
            if index > 2 and (bandwidth > 2 * points.span > 0 and around.weighting.kind == "fixed"):
                break
            columns = np.column_stack([np.ones(len(z)), z])
            others = around.sums(columns, bandwidth, ticker) - columns
            lags = ratio(others[:, 1], np.where(others[:, 0] > NO_WEIGHT, others[:, 0], 0.0))
            values.append(float(np.nansum(z * lags) / (z @ z)) if np.isfinite(lags).any() else math.nan)
            if around.pair_count(bandwidth, ticker) > CURVE_PAIRS:
                break
        return bandwidths[: len(values)], np.array(values)


@one_blas_thread()
def moran(
    data: Dataset,
    field: str,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    permutations: int = 999,
    neighbours: Array | None = None,
) -> Moran:
    """Measure spatial autocorrelation with global and local Moran's I.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    field : str
        The field to measure.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    permutations : int
        The number of permutations behind the p values.
    neighbours : array of shape (pairs, 2), optional
        Adjacent rows, in place of the kernel in `options`.

    Returns
    -------
    Moran
        `moran_i`, `geary_c`, and `columns()` with the local statistics.

    Examples
    --------
    >>> round(moran(Dataset.example(), "water").moran_i.value, 2)
    0.6
    """
    monitor, options = monitor or Monitor(), options or Options()
    require_permutations(permutations)
    sample = Sample.of(data.with_missing_values(options.missing_values), [field], monitor)
    checks.require_variation(field, sample.values[:, 0], "It has no pattern to measure: choose another field.")
    bandwidth, plan = math.nan, monitor.plan(WEIGHING, PERMUTING_ALL, PERMUTING_LOCALLY)
    if neighbours is None:
        weighting = Weighting.named(options.kernel, options.bandwidth_type)
        bandwidth = sample.bandwidth(weighting, options.bandwidth)
        weights = kernel_weights(Neighbourhoods(weighting, sample.points), bandwidth, plan.begin(WEIGHING))
    else:
        weights = adjacency_weights(both_ways(neighbours), sample.rows, len(sample.status))
    alone = np.diff(weights.indptr) == 0
    remedy = "Use a larger bandwidth" if neighbours is None else "Snap the polygons together, or use kernel weights"
    if (~alone).sum() < 4:
        raise Refusal(f"Too few features have a neighbour ({int((~alone).sum())}; at least 4 are needed). {remedy}.")

    z = sample.values[:, 0] - sample.values[0, 0]
    z -= z.mean()
    moran_i, geary_c = global_statistics(weights, z, permutations, options.seed, plan.begin(PERMUTING_ALL))
    p_sim = local_p_values(weights, z, permutations, options.seed, plan.begin(PERMUTING_LOCALLY))
    plan.finish()
    lag, status = sample.in_input_order(np.where(alone, np.nan, weights @ z)), sample.status.copy()
    add_status(status, (status == OK) & np.isnan(lag), NO_NEIGHBOURS)
    if alone.any():
        sample.messages.warnings.append(
            f"No neighbours were found for {counted(int(alone.sum()))}, kept and marked. {remedy}."
        )
    return Moran(
        sample,
        options,
        bandwidth,
        permutations,
        moran_i,
        geary_c,
        sample.in_input_order(z),
        lag,
        sample.in_input_order(p_sim),
        status,
    )


def residual_moran(design: Design, means: Sequence[Array], ticker: Ticker) -> list[Statistic]:
    """Return Moran's I of the deviance residuals for each of the fitted means, on the eight nearest neighbours."""
    untested = [Statistic(math.nan, math.nan, math.nan)] * len(means)
    if not design.is_located:
        return untested
    around = Neighbourhoods(Weighting(KERNEL_BY_NAME["uniform"], "neighbours"), design.points)
    try:
        weights = kernel_weights(around, min(RESIDUAL_NEIGHBOURS + 1, len(design) - 1), ticker)
    except Refusal:  # so many features share a location that the pairs do not fit in memory
        return untested
    residuals = [np.sign(design.y - mean) * np.sqrt(design.deviances(mean)) for mean in means]
    return [global_statistics(weights, values - values.mean(), 0, 0, ticker)[0] for values in residuals]


def leftover_pattern(design: Design, mean: Array, ticker: Ticker) -> list[Caution]:
    """Warn if the residuals are positively autocorrelated. A large layer is judged by a few compact parts."""
    kept = np.arange(len(design))
    if len(kept) > PARTS * PART_SIZE:
        kept = (np.linspace(0, len(kept) - PART_SIZE, PARTS).astype(int)[:, None] + np.arange(PART_SIZE)).ravel()
    if not residual_moran(design.at(kept), [mean[kept]], ticker)[0].z > ALIKE_Z:
        return []
    seen, explanation = "Neighbours' residuals are still alike.", "So the standard errors are too small (Moran's I)."
    return [Caution(Harm.WRONG_INTERVALS, seen, explanation, [SMOOTH_MODEL])]
