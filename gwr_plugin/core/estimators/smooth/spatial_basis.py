"""The spatial basis: eigenfunctions of a Matérn 3/2 kernel, by Nyström's method (Williams and Seeger 2001).

The kernel is k(d) = (1 + √3 d/ρ) exp(-√3 d/ρ). The process is reduced to its values at knots, and the basis is its
principal components over the features.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Array, spans, spread_sample
from ...engine.runtime.ticker import Ticker
from ...inference.residual_checks import block_sums
from ...linear_algebra import eigh, gram, product

KNOTS_PER_FUNCTION = 1.5  # the last eigenfunctions of a set of knots are poor ones
PLACES_PER_KNOT = 8  # in the sample that knots and eigenfunctions are found from
LLOYD_STEPS = 3  # of k-means: each moves the knots to the centroids of their nearest places
RANGE_IN_EXTENTS = 1.0  # long, so that the first functions are nearly planes
LEAST_EIGENVALUE = 1e-12  # of the largest: a smaller one is rounding
CORRELATIONS_AT_ONCE = 1 << 17  # which stay in the processor's cache


@dataclass(frozen=True)
class SpatialBasis:
    """The eigenfunctions, the smoothest first, each with the mean 0 and the variance 1 over the features."""

    origin: Array
    range: float
    knots: Array  # from the origin, in ranges
    rotation: Array  # (knot, function)
    means: Array
    dimension_asked: int  # which decides the knots

    @classmethod
    def of(cls, positions: Array, dimension: int, ticker: Ticker) -> tuple[SpatialBasis, Array]:
        """Return the basis and its values at `positions`. Few places, or places on a line, give a smaller one."""
        knot_count, origin = round(KNOTS_PER_FUNCTION * dimension), positions.mean(axis=0)
        sample = positions[spread_sample(len(positions), PLACES_PER_KNOT * knot_count)] - origin
        knots = _space_filling_knots(sample, knot_count)
        if len(knots) < 2:
            return cls(origin, 1.0, knots, np.empty((1, 0)), np.empty(0), dimension), np.empty((len(positions), 0))
        # Unlike the bounding box, this extent leaves out the gaps between far clusters.
        extent = float(np.median(cKDTree(knots).query(knots, [2])[0]) * np.sqrt(len(knots)))
        reach = RANGE_IN_EXTENTS * extent
        ticker.tick()
        rotation = _eigenfunctions(sample / reach, knots / reach, ticker)[:, :dimension]
        uncentred = cls(origin, reach, knots / reach, rotation, np.zeros(rotation.shape[1]), dimension)
        values = uncentred.at(positions, ticker)
        means = values.mean(axis=0)
        values -= means
        deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
        values /= deviations
        return replace(uncentred, rotation=rotation / deviations, means=means / deviations), values

    def __len__(self) -> int:
        return len(self.means)

    def at(self, positions: Array, ticker: Ticker) -> Array:
        """Return the eigenfunctions' values, as (place, function)."""
        values = _correlations_times((positions - self.origin) / self.range, self.knots, self.rotation, ticker)
        values -= self.means
        return values


def matern(places: Array, knots: Array) -> Array:
    """Return the correlation of each place with each knot, both in units of the range."""
    return matern_at(cdist(places, knots))


def matern_at(distances: Array) -> Array:
    scaled = -np.sqrt(3) * distances
    return (1 - scaled) * np.exp(scaled)


def _correlations_times(places: Array, knots: Array, matrix: Array, ticker: Ticker) -> Array:
    """Return the places' correlations with the knots, times a matrix."""
    values = np.empty((len(places), matrix.shape[1]))

    def fill(rows: slice) -> None:
        values[rows] = product(matern(places[rows], knots), matrix)

    list(ticker.map(fill, spans(len(places), CORRELATIONS_AT_ONCE // len(knots))))
    return values


def _space_filling_knots(places: Array, count: int) -> Array:
    """Return knots from farthest-point sampling, improved by a few steps of k-means."""
    chosen, gaps = [0], cdist(places[:1], places)[0]
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(places[chosen[-1:]], places)[0])
    knots = places[chosen]
    for _ in range(LLOYD_STEPS):
        nearest = np.unique(cKDTree(knots).query(places)[1], return_inverse=True)[1]
        knots = block_sums(nearest, places) / np.bincount(nearest)[:, None]
    return knots


def _eigenfunctions(places: Array, knots: Array, ticker: Ticker) -> Array:
    """Return the matrix that turns covariances with the knots into the principal components over the places."""
    values, vectors = _leading_eigenpairs(matern(knots, knots))
    whitening = vectors / np.sqrt(values)
    features = _correlations_times(places, knots, whitening, ticker)
    features -= features.mean(axis=0)
    rotation = product(whitening, _leading_eigenpairs(gram(features))[1])
    # An eigenvector's sign is arbitrary, and would make seeded draws depend on rounding.
    return rotation * np.sign(rotation[np.abs(rotation).argmax(axis=0), np.arange(rotation.shape[1])])


def _leading_eigenpairs(covariance: Array) -> tuple[Array, Array]:
    values, vectors = eigh(covariance)
    kept = np.flatnonzero(values > LEAST_EIGENVALUE * values[-1])[::-1]
    return values[kept], vectors[:, kept]
