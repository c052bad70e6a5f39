"""A variogram with a nugget and one structure, fitted by restricted maximum likelihood (Patterson and Thompson 1971).

    γ(h) = nugget + sill × (1 - ρ(h / range)),    with ρ exponential or spherical.

For several variables the nugget and the sill are matrices, which is a linear model of coregionalisation.

The restricted likelihood is that of the error contrasts, which are orthogonal to the drift. Rotated onto the
eigenvectors of their correlation matrix, they are independent with the covariance nugget + eigenvalue × sill. At each
trial range, the minorise-maximise algorithm of Zhou, Hu, Zhou and Lange (2019) finds the nugget and the sill.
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
RANGE_PRECISION = 0.02  # of the log range, in which the likelihood is nearly flat
LEAST_SILL_SHARE = 1e-6  # for the nugget too; at zero, repeated locations would make the systems singular
MOST_UPDATES, DEVIANCE_TOLERANCE = 200, 1e-3  # the updates stop at a smaller gain in -2 ln L
LAGS, LAG_SAMPLE, LAG_REACH = 15, 2500, 1 / 3  # for the empirical variogram; the lags are gstat's defaults


def correlation(shape: str, scaled: Array) -> Array:
    """Return the exponential or spherical correlation at distances that are divided by the range."""
    if shape == "exponential":
        return np.exp(-scaled)
    scaled = np.minimum(scaled, 1.0)
    return 1 - scaled * (3 - scaled**2) / 2


@dataclass(frozen=True)
class Variogram:
    """A fitted variogram. The first variable is the outcome, and any others are those of cokriging."""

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
    """Return the matrix that turns the variables into uncorrelated factors of variance 1, and their partial sills."""
    shares, to_factors = linalg.eigh(sills, nuggets + sills)
    return to_factors, np.clip(shares, LEAST_SILL_SHARE, 1 - LEAST_SILL_SHARE)


def compact_blocks(count: int) -> list[Array]:
    """Split the observations into runs, which are spatially compact because they are in tile order."""
    bounds = halves(count, BLOCK) if count > ONE_BLOCK_UP_TO else np.array([0, count])
    return [np.arange(start, stop) for start, stop in zip(bounds, bounds[1:])]


def fit_variogram(points: Points, values: Array, drift: Array, shape: str, ticker: Ticker) -> Variogram:
    """Fit a variogram to `values`, which is (observation, variable), by profiling the likelihood over the range.

    A large layer is fitted by a composite likelihood over blocks, each with drift coefficients of its own.
    """
    blocks = compact_blocks(len(values))
    if len(blocks) > 1:
        blocks = [
            *(blocks[index] for index in spread_sample(len(blocks), MOST_BLOCKS)),
            spread_sample(len(values), SPREAD_BLOCK),
        ]
    contrasts = [linalg.null_space(drift[rows].T) for rows in blocks]
    contrast_values = [product(contrast.T, values[rows]) for contrast, rows in zip(contrasts, blocks)]
    units = np.maximum(np.sqrt(np.mean(np.square(np.vstack(contrast_values)), axis=0)), TINY_ROOT)
    distances = [cdist(points.positions[rows], points.positions[rows]) for rows in blocks]
    fits: list[tuple[float, Variogram]] = []

    def deviance(log_range: float) -> float:
        ticker.tick()
        trial_range = math.exp(log_range)
        spectra = [
            eigh(product(product(contrast.T, correlation(shape, apart / trial_range)), contrast))
            for contrast, apart in zip(contrasts, distances)
        ]
        rotated = (
            np.vstack([product(vectors.T, contrast) for (_, vectors), contrast in zip(spectra, contrast_values)])
            / units
        )
        value, nuggets, sills = _reml_sills(
            np.maximum(np.concatenate([eigenvalues for eigenvalues, _ in spectra]), 0.0), rotated
        )
        fits.append(
            (value, Variogram(shape, trial_range, nuggets * np.outer(units, units), sills * np.outer(units, units)))
        )
        return value

    tried = np.log(RANGES * max(points.span, TINY_ROOT))
    best = int(np.argmin([deviance(attempt) for attempt in tried]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": RANGE_PRECISION})
    return min(fits, key=lambda attempt: attempt[0])[1]


def _reml_sills(eigenvalues: Array, contrasts: Array) -> tuple[float, Array, Array]:
    """Return -2 ln L, the nuggets and the sills at one range. Every update keeps the matrices positive definite."""
    count, ridge = len(contrasts), LEAST_SILL_SHARE * np.eye(contrasts.shape[1])
    total = gram(contrasts) / count + ridge
    parts, deviance = [total / 2, total / 2 / max(float(eigenvalues.mean()), LEAST_SILL_SHARE)], math.inf
    for _ in range(MOST_UPDATES):
        to_factors, shares = _factors(*parts)
        variances, factors = 1 - shares + eigenvalues[:, None] * shares, product(contrasts, to_factors)
        before = deviance
        deviance = float(
            (np.log(variances) + np.square(factors) / variances).sum() - 2 * count * np.linalg.slogdet(to_factors)[1]
        )
        if before - deviance < DEVIANCE_TOLERANCE:
            break
        loadings = np.linalg.inv(to_factors)
        updates = [
            _mm_update(own, weights, factors, variances)
            for own, weights in ((1 - shares, np.ones(count)), (shares, eigenvalues))
        ]
        parts = [loadings.T @ update @ loadings + ridge / 2 for update in updates]
    return deviance, parts[0], parts[1]


def _mm_update(diagonal: Array, weights: Array, factors: Array, variances: Array) -> Array:
    """Return the minorise-maximise update of one covariance matrix, in the basis of the factors.

    It is the solution X of the Riccati equation X M X = `observed`, where M is diagonal with the entries `roots`².
    """
    scaled_factors = factors / variances * diagonal
    observed, roots = (
        product(scaled_factors.T * weights, scaled_factors),
        np.sqrt(np.maximum(weights @ (1 / variances), TINY)),
    )
    values, vectors = np.linalg.eigh(observed * np.outer(roots, roots))
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T / np.outer(roots, roots)


def sample_variogram(points: Points, values: Array) -> Sequence[Array]:
    """Return Matheron's empirical variogram: each lag's mean distance, semivariance and number of pairs."""
    sample = spread_sample(len(values), LAG_SAMPLE)
    distances, squares = pdist(points.positions[sample]), pdist(values[sample, None], "sqeuclidean") / 2
    cutoff = max(LAG_REACH * float(distances.max()), float(distances.min()), TINY)
    near = distances <= cutoff
    lag = np.minimum(distances[near] * (LAGS / cutoff), LAGS - 1).astype(int)
    pairs = np.bincount(lag)
    return *(np.bincount(lag, array[near])[pairs > 0] / pairs[pairs > 0] for array in (distances, squares)), pairs[
        pairs > 0
    ]
