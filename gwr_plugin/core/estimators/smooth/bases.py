"""The functions of place, and of one field, of which surfaces and curves are sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Array, spans, spread_sample
from ...engine.runtime.ticker import Ticker
from ...inference.residual_checks import block_sums
from ...linear_algebra import eigh, gram, product

KNOTS_PER_FUNCTION = 1.5  # the last eigenfunctions of a set of knots are poor ones
PLACES_PER_KNOT = 8  # in the sample that knots and eigenfunctions are found from
CENTRING_STEPS = 3  # each moves the knots to the middle of their nearest places
RANGE_IN_EXTENTS = 1.0  # long, so that the first functions are nearly planes
LEAST_EIGENVALUE = 1e-12  # of the largest: a smaller one is rounding
PLACES_AT_ONCE = 4096
CURVE_KNOTS, CURVE_TAIL = 7, 0.03  # beyond the outer knots, a curve goes straight on
FEWEST_VALUES_FOR_A_CURVE = 10


@dataclass(frozen=True)
class SurfaceBasis:
    """Eigenfunctions of a Matérn 3/2 kernel, the smoothest first, with mean 0 and variance 1 over the features."""

    origin: Array
    range: float
    knots: Array  # from the origin, in ranges
    rotation: Array  # (knot, function)
    means: Array

    @classmethod
    def of(cls, positions: Array, size: int, ticker: Ticker) -> tuple[SurfaceBasis, Array]:
        """With its values at `positions`. Few places, or places on a line, give fewer than `size` functions."""
        knot_count, origin = round(KNOTS_PER_FUNCTION * size), positions.mean(axis=0)
        sample = positions[spread_sample(len(positions), PLACES_PER_KNOT * knot_count)] - origin
        knots = _covering_knots(sample, knot_count)
        if len(knots) < 2:
            return cls(origin, 1.0, knots, np.empty((1, 0)), np.empty(0)), np.empty((len(positions), 0))
        # Unlike the bounding box, this extent leaves out the gaps between far clusters.
        extent = float(np.median(cKDTree(knots).query(knots, [2])[0]) * np.sqrt(len(knots)))
        reach = RANGE_IN_EXTENTS * extent
        ticker.tick()
        rotation = _eigenfunctions(sample / reach, knots / reach)[:, :size]
        uncentred = cls(origin, reach, knots / reach, rotation, np.zeros(rotation.shape[1]))
        values = uncentred.at(positions, ticker)
        means = values.mean(axis=0)
        values -= means
        deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
        values /= deviations
        return cls(origin, reach, knots / reach, rotation / deviations, means / deviations), values

    def __len__(self) -> int:
        return len(self.means)

    def at(self, positions: Array, ticker: Ticker) -> Array:
        values = np.empty((len(positions), len(self)))

        def fill(rows: slice) -> None:
            covariances = _matern((positions[rows] - self.origin) / self.range, self.knots)
            values[rows] = product(covariances, self.rotation) - self.means

        list(ticker.map(fill, spans(len(positions), PLACES_AT_ONCE)))
        return values


def _matern(places: Array, knots: Array) -> Array:
    distances = np.sqrt(3) * cdist(places, knots)
    return (1 + distances) * np.exp(-distances)


def _covering_knots(places: Array, count: int) -> Array:
    """Each next one is the place that is furthest from those before it."""
    chosen, gaps = [0], cdist(places[:1], places)[0]
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(places[chosen[-1:]], places)[0])
    knots = places[chosen]
    for _ in range(CENTRING_STEPS):
        nearest = np.unique(cKDTree(knots).query(places)[1], return_inverse=True)[1]
        knots = block_sums(nearest, places) / np.bincount(nearest)[:, None]
    return knots


def _eigenfunctions(places: Array, knots: Array) -> Array:
    """The principal components, over the places, of the process that is known at the knots."""
    values, vectors = _leading(_matern(knots, knots))
    whitening = vectors / np.sqrt(values)
    features = product(_matern(places, knots), whitening)
    features -= features.mean(axis=0)
    rotation = product(whitening, _leading(gram(features))[1])
    # An eigenvector's sign is arbitrary, and would make seeded draws depend on rounding.
    return rotation * np.sign(rotation[np.abs(rotation).argmax(axis=0), np.arange(rotation.shape[1])])


def _leading(covariance: Array) -> tuple[Array, Array]:
    values, vectors = eigh(covariance)
    kept = np.flatnonzero(values > LEAST_EIGENVALUE * values[-1])[::-1]
    return values[kept], vectors[:, kept]


@dataclass(frozen=True)
class CurveBasis:
    """A natural cubic spline less its straight line. Equal prior variances on its columns are the spline's penalty."""

    knots: Array
    rotation: Array  # (knot, function)
    line: Array  # the slopes, then the intercepts, that are taken away

    @classmethod
    def of(cls, values: Array) -> CurveBasis | None:
        knots = np.unique(np.quantile(values, np.linspace(CURVE_TAIL, 1 - CURVE_TAIL, CURVE_KNOTS)))
        if len(np.unique(values)) < FEWEST_VALUES_FOR_A_CURVE or len(knots) < 3:
            return None
        natural = linalg.null_space(np.vander(knots, 2).T)
        rotation = natural @ linalg.inv(linalg.cholesky(natural.T @ _cubes(knots, knots) @ natural))
        spline = _cubes(values, knots) @ rotation
        line = np.linalg.lstsq(np.vander(values, 2), spline, rcond=None)[0]
        size = np.linalg.norm(cls(knots, rotation, line).at(values)) / np.sqrt(len(values))
        return cls(knots, rotation / size, line / size)

    def __len__(self) -> int:
        return self.rotation.shape[1]

    def at(self, values: Array) -> Array:
        return _cubes(values, self.knots) @ self.rotation - np.vander(values, 2) @ self.line


def _cubes(values: Array, knots: Array) -> Array:
    return np.abs(values[:, None] - knots) ** 3
