"""A nugget and one structure, for one variable or several, fitted by restricted maximum likelihood.

The likelihood is that of the contrasts that the drift leaves. In the eigenvectors of their correlation matrix they are
independent, with the covariance nugget + eigenvalue × sill.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist, pdist

from ...arrays import TINY, TINY_ROOT, Array, spread_sample
from ...engine.neighbours.points import Points, halves
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import eigh, gram, product

ONE_BLOCK_UP_TO = 300  # observations; more are taken in blocks, since the work grows with a block's cube
BLOCK, MOST_BLOCKS, SPREAD_BLOCK = 128, 12, 200  # compact blocks show the nugget, and one spread block the range
RANGES = np.geomspace(3e-4, 3, 9)  # tried first, over the data's span: from pure noise to a straight line
RANGE_PRECISION = 0.02  # of its logarithm, along which the likelihood is flat
LEAST_SHARE = 1e-6  # of the variance, in the nugget or the sill: repeated locations would make the systems singular
MOST_UPDATES, SETTLED = 200, 1e-3  # of the sills; and the gain in -2 ln L that ends them
LAGS, LAG_SAMPLE, LAG_REACH = 15, 2500, 1 / 3  # of the chart: as in gstat


def correlation(shape: str, scaled: Array) -> Array:
    """From 1 to 0, as distance over range grows."""
    if shape == "exponential":
        return np.exp(-scaled)
    scaled = np.minimum(scaled, 1.0)
    return 1 - scaled * (3 - scaled**2) / 2


@dataclass(frozen=True)
class Variogram:
    """The first variable is the outcome. With others it is a linear model of coregionalisation."""

    shape: str
    range: float
    nuggets: Array  # (variable, variable), as are the sills
    sills: Array

    @property
    def nugget(self) -> float:
        return float(self.nuggets[0, 0])

    @property
    def partial_sill(self) -> float:
        return float(self.sills[0, 0])

    def correlation(self, distances: Array) -> Array:
        return correlation(self.shape, distances / self.range)

    def factors(self) -> tuple[Array, Array]:
        return _factors(self.nuggets, self.sills)


def _factors(nuggets: Array, sills: Array) -> tuple[Array, Array]:
    """Mixtures of the variables that are independent, with a variance of 1; and the share of each that is spatial."""
    shares, mixtures = linalg.eigh(sills, nuggets + sills)
    return mixtures, np.clip(shares, LEAST_SHARE, 1 - LEAST_SHARE)


def compact_blocks(count: int) -> list[Array]:
    """Observations that follow one another in tile order are neighbours."""
    bounds = halves(count, BLOCK) if count > ONE_BLOCK_UP_TO else np.array([0, count])
    return [np.arange(start, stop) for start, stop in zip(bounds, bounds[1:])]


def fit_variogram(points: Points, values: Array, drift: Array, shape: str, ticker: Ticker) -> Variogram:
    """`values` is (observation, variable). Each block has a drift of its own."""
    blocks = compact_blocks(len(values))
    if len(blocks) > 1:
        blocks = [
            *(blocks[index] for index in spread_sample(len(blocks), MOST_BLOCKS)),
            spread_sample(len(values), SPREAD_BLOCK),
        ]
    contrasts = [linalg.null_space(drift[rows].T) for rows in blocks]
    left = [product(contrast.T, values[rows]) for contrast, rows in zip(contrasts, blocks)]
    units = np.maximum(np.sqrt(np.mean(np.square(np.vstack(left)), axis=0)), TINY_ROOT)
    distances = [cdist(points.positions[rows], points.positions[rows]) for rows in blocks]
    fits: list[tuple[float, Variogram]] = []

    def misfit(log_range: float) -> float:
        ticker.tick()
        reach = math.exp(log_range)
        spectra = [
            eigh(product(product(contrast.T, correlation(shape, apart / reach)), contrast))
            for contrast, apart in zip(contrasts, distances)
        ]
        turned = np.vstack([product(vectors.T, contrast) for (_, vectors), contrast in zip(spectra, left)]) / units
        value, nuggets, sills = _likeliest_sills(
            np.maximum(np.concatenate([eigenvalues for eigenvalues, _ in spectra]), 0.0), turned
        )
        fits.append((value, Variogram(shape, reach, nuggets * np.outer(units, units), sills * np.outer(units, units))))
        return value

    tried = np.log(RANGES * max(points.span, TINY_ROOT))
    best = int(np.argmin([misfit(attempt) for attempt in tried]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": RANGE_PRECISION})
    return min(fits, key=lambda attempt: attempt[0])[1]


def _likeliest_sills(eigenvalues: Array, contrasts: Array) -> tuple[float, Array, Array]:
    """-2 ln L, the nuggets and the sills. Each update raises the likelihood, and keeps both positive definite."""
    count, ridge = len(contrasts), LEAST_SHARE * np.eye(contrasts.shape[1])
    total = gram(contrasts) / count + ridge
    parts, misfit = [total / 2, total / 2 / max(float(eigenvalues.mean()), LEAST_SHARE)], math.inf
    for _ in range(MOST_UPDATES):
        mixtures, shares = _factors(*parts)
        variances, factors = 1 - shares + eigenvalues[:, None] * shares, product(contrasts, mixtures)
        before = misfit
        misfit = float(
            (np.log(variances) + np.square(factors) / variances).sum() - 2 * count * np.linalg.slogdet(mixtures)[1]
        )
        if before - misfit < SETTLED:
            break
        back = np.linalg.inv(mixtures)
        updates = [
            _updated(own, weights, factors, variances)
            for own, weights in ((1 - shares, np.ones(count)), (shares, eigenvalues))
        ]
        parts = [back.T @ update @ back + ridge / 2 for update in updates]
    return misfit, parts[0], parts[1]


def _updated(diagonal: Array, weights: Array, factors: Array, variances: Array) -> Array:
    """The minorise-maximise step for one covariance, in the factors' basis: X with X expected X = observed."""
    pulled = factors / variances * diagonal
    observed, roots = product(pulled.T * weights, pulled), np.sqrt(np.maximum(weights @ (1 / variances), TINY))
    values, vectors = np.linalg.eigh(observed * np.outer(roots, roots))
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T / np.outer(roots, roots)


def sample_variogram(points: Points, values: Array) -> Sequence[Array]:
    """The mean distance, the semivariance and the number of pairs in each lag."""
    sample = spread_sample(len(values), LAG_SAMPLE)
    distances, squares = pdist(points.positions[sample]), pdist(values[sample, None], "sqeuclidean") / 2
    cutoff = max(LAG_REACH * float(distances.max()), float(distances.min()), TINY)
    near = distances <= cutoff
    lag = np.minimum(distances[near] * (LAGS / cutoff), LAGS - 1).astype(int)
    pairs = np.bincount(lag)
    return *(np.bincount(lag, array[near])[pairs > 0] / pairs[pairs > 0] for array in (distances, squares)), pairs[
        pairs > 0
    ]
