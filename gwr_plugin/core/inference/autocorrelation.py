"""Spatial autocorrelation by Moran's I and Geary's C (Cliff and Ord 1981), and local Moran's I (Anselin 1995).

For deviations z from the mean, and sparse row-standardised weights w that sum to S₀:

    I = (n / S₀) Σ wᵢⱼ zᵢ zⱼ / Σ zᵢ²
    C = ((n - 1) / 2S₀) Σ wᵢⱼ (zᵢ - zⱼ)² / Σ zᵢ²
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags
from scipy.special import ndtr

from ..arrays import BATCH_NUMBERS, Array, ratio, spans
from ..engine.neighbours.pairs import weighted_pairs
from ..engine.neighbours.weighting import Neighbourhoods
from ..engine.runtime.ticker import Ticker
from ..limits import require_memory
from ..linear_algebra import product

NO_VARIANCE = 1e-14  # the rounding of the moments, which is all that is left where all are neighbours
BYTES_PER_PAIR = 64  # while the sparse matrix is built
PERMUTATION_TIE = 1e-11  # a permutation that equals the data may differ from them by this
# Batches of whole-layer permutations, of local draws, and of the features that share those.
SHUFFLES_AT_ONCE, LOCAL_DRAWS_AT_ONCE, FEATURES_AT_ONCE = 64, 1024, 256


@dataclass(frozen=True)
class Statistic:
    """A statistic, with its mean and variance under randomisation, and its permutation p value."""

    value: float
    expected: float
    variance: float
    p_sim: float = math.nan

    @property
    def z(self) -> float:
        return (self.value - self.expected) / math.sqrt(self.variance) if self.variance > NO_VARIANCE else math.nan

    @property
    def p(self) -> float:
        """The two-sided p value, by the normal approximation."""
        return float(2 * ndtr(-abs(self.z)))


def kernel_weights(neighbourhoods: Neighbourhoods, bandwidth: float, ticker: Ticker) -> csr_matrix:
    """Return the kernel's weights at this bandwidth as a row-standardised matrix."""
    pairs = neighbourhoods.pair_count(bandwidth, ticker)
    require_memory(
        BYTES_PER_PAIR * pairs,
        f"Weighting {pairs:,.0f} pairs of neighbours",
        "Use a smaller bandwidth or the bisquare kernel.",
    )
    return standardised(*weighted_pairs(neighbourhoods, bandwidth, ticker), len(neighbourhoods.sources))


def both_ways(neighbours: Array) -> Array:
    """Return each pair of adjacent rows, and its reverse."""
    pairs = np.asarray(neighbours, int).reshape(-1, 2)
    return np.vstack([pairs, pairs[:, ::-1]])


def adjacency_weights(pairs: Array, rows: Array, row_count: int) -> csr_matrix:
    """Return row-standardised contiguity weights among the used `rows`, from pairs of adjacent input rows."""
    place = np.full(row_count, -1)
    place[rows] = np.arange(len(rows))
    pairs = place[pairs]
    pairs = pairs[(pairs >= 0).all(axis=1)]
    pairs = np.unique(pairs, axis=0) if len(pairs) else pairs
    return standardised(pairs[:, 0], pairs[:, 1], np.ones(len(pairs)), len(rows))


def standardised(origins: Array, neighbours: Array, weights: Array, count: int) -> csr_matrix:
    """Return a matrix whose rows sum to 1, with a zero diagonal. A feature with no neighbour has an empty row."""
    other = origins != neighbours
    matrix = coo_matrix((weights[other], (origins[other], neighbours[other])), (count, count)).tocsr()
    return by_rows(matrix)


def by_rows(matrix: csr_matrix) -> csr_matrix:
    """Return the matrix with each row divided by its sum."""
    matrix = (diags(np.nan_to_num(ratio(1.0, _sums(matrix, 1)))) @ matrix).tocsr()
    matrix.sort_indices()
    return matrix


def _sums(matrix: csr_matrix, axis: int) -> Array:
    return np.asarray(matrix.sum(axis=axis)).ravel()


def global_statistics(
    weights: csr_matrix, z: Array, permutations: int, seed: int, ticker: Ticker
) -> tuple[Statistic, Statistic]:
    """Return Moran's I and Geary's C of the deviations `z`, with their moments under randomisation.

    As in spdep, features with no neighbour do not count towards n.
    """
    row_and_column_sums = _sums(weights, 0) + _sums(weights, 1)
    n = s0 = float((np.diff(weights.indptr) > 0).sum())
    squares = float(z @ z)
    if n < 4 or squares == 0:
        return (Statistic(math.nan, math.nan, math.nan),) * 2
    s1 = float(np.square(weights.data).sum() + weights.multiply(weights.T).sum())
    s2 = float(row_and_column_sums @ row_and_column_sums)
    kurtosis = len(z) * float(np.square(np.square(z) / squares).sum())

    def moran_and_geary(values: Array) -> Array:
        cross = np.einsum("nr,nr->r", values, weights @ values)
        squared_differences = np.einsum("n,nr,nr->r", row_and_column_sums, values, values) - 2 * cross
        return np.array([cross, squared_differences * (n - 1) / (2 * s0)]) / squares

    observed, tails, generator = moran_and_geary(z[:, None]), np.zeros((2, 2)), np.random.default_rng(seed)
    for some in ticker.each(spans(permutations, max(1, min(SHUFFLES_AT_ONCE, BATCH_NUMBERS // len(z))))):
        tails += tail_counts(
            moran_and_geary(np.column_stack([generator.permutation(z) for _ in range(some.start, some.stop)])), observed
        )
    p_sim = folded_p(tails, permutations)

    moran_variance = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    moran_variance -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    moran_variance = moran_variance / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    geary_variance = (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
    geary_variance += s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis)
    geary_variance -= (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
    geary_variance /= n * (n - 2) * (n - 3) * s0**2
    return (
        Statistic(float(observed[0, 0]), -1 / (n - 1), moran_variance, float(p_sim[0])),
        Statistic(float(observed[1, 0]), 1.0, geary_variance, float(p_sim[1])),
    )


def tail_counts(simulated: Array, observed: Array) -> Array:
    """Count each row's simulations that are at least, and at most, its observed value, which is of order 1."""
    return np.array(
        [(simulated >= observed - PERMUTATION_TIE).sum(axis=1), (simulated <= observed + PERMUTATION_TIE).sum(axis=1)]
    )


def folded_p(tails: Array, permutations: int) -> Array:
    """Return the pseudo p value of the nearer tail, (1 + count) / (1 + permutations), as in GeoDa and PySAL."""
    return (1 + tails.min(axis=0)) / (1 + permutations) if permutations else np.full(tails.shape[1], np.nan)


def local_p_values(weights: csr_matrix, z: Array, permutations: int, seed: int, ticker: Ticker) -> Array:
    """Return the p values of local Moran's I, by conditional permutation.

    Each feature keeps its value, and its neighbours are drawn from the rest.
    All features share one table of draws from the first n - 1, so their lags are one product.
    Where a draw is the feature itself, the n-th stands in.
    """
    z = z / z.std()
    count, degrees, lags = len(z), np.diff(weights.indptr), weights @ z
    most, generator, tails = int(degrees.max()), np.random.default_rng(seed), np.zeros((2, count))
    for some in ticker.each(spans(permutations, max(1, min(LOCAL_DRAWS_AT_ONCE, 2 * BATCH_NUMBERS // most)))):
        draws = np.column_stack(
            [generator.choice(count - 1, most, replace=False) for _ in range(some.start, some.stop)]
        )
        drawn, by_feature = z[draws], np.argsort(draws, axis=None, kind="stable")
        ascending = draws.ravel()[by_feature]
        for rows in ticker.each(spans(count, max(1, min(FEATURES_AT_ONCE, 2 * BATCH_NUMBERS // most)))):
            dense = np.zeros((rows.stop - rows.start, most))
            dense[np.arange(most) < degrees[rows, None]] = weights.data[
                weights.indptr[rows.start] : weights.indptr[rows.stop]
            ]
            simulated = product(dense, drawn)
            slot, draw = np.unravel_index(
                by_feature[slice(*np.searchsorted(ascending, [rows.start, rows.stop]))], draws.shape
            )
            own = draws[slot, draw]
            simulated[own - rows.start, draw] += dense[own - rows.start, slot] * (z[-1] - z[own])
            tails[:, rows] += tail_counts(simulated, lags[rows, None])
    return np.where(degrees > 0, folded_p(tails, permutations), np.nan)
