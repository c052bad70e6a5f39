"""Functions of time: the principal components of a random walk over the observations, and their products with place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, spread_sample
from ...linear_algebra import eigh, gram, product

MOST_WALK_KNOTS, TIMES_FOR_COMPONENTS = 80, 4000
LEAST_COMPONENT = 1e-9  # of the largest variance: a smaller one is rounding
COURSE_DIMENSION = 6  # of a slope's course in time
MOVING_IN_TIME, MOVING_IN_SPACE = 2, 6  # the functions whose products let that course differ by place


@dataclass(frozen=True)
class RandomWalk:
    """The components, each with the mean 0 and the variance 1 over the observations, and last the walk beyond them.

    That last function is the square root of the time since the data's end, or before their start. No observation
    informs its coefficient, so intervals widen as a random walk's do.
    """

    knots: Array
    values: Array  # (knot, component)
    spectrum: Array  # the relative prior variance of each function. The components' add up to about 1

    @classmethod
    def of(cls, times: Array, dimension: int) -> RandomWalk:
        knots = np.unique(times)
        if len(knots) > MOST_WALK_KNOTS:
            knots = np.unique(np.quantile(times, np.linspace(0, 1, MOST_WALK_KNOTS)))
        walk = np.tri(len(knots), len(knots) - 1, -1) * np.sqrt(np.diff(knots) / np.ptp(knots))
        sample = np.r_[knots[0], np.sort(times)[spread_sample(len(times), TIMES_FOR_COMPONENTS)], knots[-1]]
        sampled = _interpolated(sample, knots, walk)
        variances, vectors = eigh(gram(sampled - sampled.mean(axis=0)) / len(sample))
        kept = np.flatnonzero(variances > LEAST_COMPONENT * variances[-1])[::-1][:dimension]
        values = product(walk, vectors[:, kept])
        observed = _interpolated(times, knots, values)
        values = (values - observed.mean(axis=0)) / observed.std(axis=0)
        # An eigenvector's sign is arbitrary, and would make the fixed draws depend on rounding.
        return cls(knots, values * np.where(values[-1] < 0, -1, 1), np.r_[variances[kept], 1.0] / variances.sum())

    def __len__(self) -> int:
        return len(self.spectrum)

    def at(self, times: Array) -> Array:
        beyond = np.abs(times - times.clip(self.knots[0], self.knots[-1])) / np.ptp(self.knots)
        return np.column_stack([_interpolated(times, self.knots, self.values), np.sqrt(beyond)])


@dataclass(frozen=True)
class TemporalBasis:
    """The functions with which a slope changes over time: a random walk's, then the products."""

    walk: RandomWalk
    in_time: int
    in_space: int

    @classmethod
    def of(cls, times: Array, spatial_dimension: int) -> TemporalBasis:
        walk = RandomWalk.of(times, COURSE_DIMENSION)
        return cls(walk, min(MOVING_IN_TIME, len(walk) - 1), min(MOVING_IN_SPACE, spatial_dimension))

    def __len__(self) -> int:
        return len(self.walk) + self.in_time * self.in_space

    def at(self, times: Array, spatial_basis: Array) -> Array:
        walk, spatial = self.walk.at(times), spatial_basis[:, : self.in_space]
        return np.hstack([walk, *(walk[:, [index]] * spatial for index in range(self.in_time))])

    def on_average(self, times: Array) -> Array:
        """Return the functions' means over the map at these times."""
        return self.at(times, np.zeros((len(times), self.in_space)))

    @property
    def spectra(self) -> tuple[Array, Array, Array]:
        """The prior spectra of a rough course, of a smooth one, and of one that differs by place."""
        rough, products = self.walk.spectrum, np.outer(self.walk.spectrum[: self.in_time], self._spatial_spectrum)
        smooth, none = np.r_[rough[:-1] ** 3 / np.sum(rough[:-1] ** 3), rough[-1]], np.zeros(products.size)
        return np.r_[rough, none], np.r_[smooth, none], np.r_[0 * rough, products.ravel()]

    @property
    def _spatial_spectrum(self) -> Array:
        variances = 1 / np.square(1 + np.arange(self.in_space) // 2)  # the functions come in pairs, as do the axes
        return variances / variances.sum()


def _interpolated(times: Array, knots: Array, values: Array) -> Array:
    distinct, places = np.unique(times, return_inverse=True)
    return np.column_stack([np.interp(distinct, knots, column) for column in values.T])[places]
