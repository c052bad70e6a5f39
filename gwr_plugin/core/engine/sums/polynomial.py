"""Wide sums under a kernel that is a polynomial within its radius, from the moments of cells of observations.

Inside, v = 1 - u² is a dot product a·b, with a from the location and b from the observation. So vᵐ is a sum of products
of their monomials, and a cell needs only the sums of its own monomials times the table: its moments.

On a plane nothing is approximated. On the sphere v is that of the chords, and a few higher powers of it make up for the
arcs.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ...arrays import Array
from ...linear_algebra import product
from ..neighbours.points import EARTH_RADIUS, Points
from ..neighbours.tiles import Tiles

ARC_ERROR = 1e-10  # of a weight
MOST_ARC_POWERS = 4  # which serve radii up to 2,200 km; more would cost as much as the pairs
VARIABLES = 4  # of b: east, north, the squared distance from the middle, and 1


def arc_powers(radius: float) -> float:
    """Return how many further powers of v the sphere needs. Each is smaller by an arc's excess over its chord."""
    excess = (radius / EARTH_RADIUS) ** 2 / (3 * 4)
    return math.ceil(math.log(ARC_ERROR) / math.log(excess)) - 1 if excess < 1 else math.inf


class Interior:
    """An accumulator of Σ (1 - u²)^`degree` × table over the cells inside the radii of each tile."""

    def __init__(self, sources: Points, tiles: Tiles, scale: Array, degree: int, columns: int) -> None:
        self.tiles, self.columns, self._least = tiles, columns, degree
        self._chords, self._unit = sources.chord(scale), scale.max()  # in which high powers cannot overflow
        self._middle, self._axes, self._series = tiles.middle, np.eye(2), np.ones((1, len(scale)))
        self._bend = 0.0
        if sources.geographic:
            self._middle = tiles.middle * (EARTH_RADIUS / np.linalg.norm(tiles.middle))
            self._axes = np.linalg.svd(self._middle[None])[2][1:]
            self._bend = (self._unit / EARTH_RADIUS) ** 2 / 2
            self._series = _arc_series(sources, scale, degree) if degree else self._series
        self._degree = degree + len(self._series) - 1
        self._moments = np.zeros((len(tiles.rows), len(_exponents(self._degree)), columns))

    def add_shared(self, places: Array, values: Array) -> None:
        """Add observations that are inside for every tile."""
        self._moments += product(self.monomials(places), values[:, : self.columns])

    def add_cells(self, places: Array, values: Array, inside: Array) -> None:
        """Add cells to the tiles that `inside` (tile, cell) marks.

        `places` and `values` are (cell, slot, ...), with zero values in empty slots.
        """
        monomials = self.monomials(places.reshape(-1, places.shape[2]))
        by_cell = product(monomials.reshape(-1, *places.shape[:2]).swapaxes(0, 1), values[:, :, : self.columns])
        self._moments += product(inside.astype(float), by_cell.reshape(len(places), -1)).reshape(self._moments.shape)

    def sums(self) -> Array:
        """Return the sums as (location, column)."""
        sums = np.empty((len(self._chords), self.columns))
        sums[self.tiles.rows] = product(self._factors(), self._moments)
        return sums

    def polynomials(self, values: Array) -> Array:
        """Return each tile's coefficients of `monomials` in the transposed sums of `values` (tile, row, column)."""
        return product(self._factors().swapaxes(1, 2), values)

    def monomials(self, places: Array) -> Array:
        """Return the monomials of b, as (monomial, place)."""
        return _monomials(self._lifted(places), self._degree)

    def _factors(self) -> Array:
        """Return each location's weight as the coefficients of a polynomial in b, as (tile, row, monomial)."""
        east, north, square, _ = self._lifted(self.tiles.positions)
        linear_factor = np.array([2 * east, 2 * north, self._bend * square - 1, -square]) * np.square(
            self._unit / self._chords
        )
        linear_factor[-1] += 1
        factors = np.zeros((len(east), self._moments.shape[1]))
        for degree, coefficients in enumerate(self._series, self._least):
            places, multiplicities = _expansion(degree, self._degree)
            factors[:, places] += (_monomials(linear_factor, degree) * coefficients).T * multiplicities
        return factors[self.tiles.rows]

    def _lifted(self, places: Array) -> Array:
        """Return b, as (variable, place)."""
        offsets = np.ascontiguousarray((places - self._middle).T) / self._unit
        level = np.einsum("ij,jn->in", self._axes, offsets)
        return np.vstack([level, np.square(offsets).sum(axis=0), np.ones(len(places))])


def _arc_series(sources: Points, scale: Array, degree: int) -> Array:
    """Return the polynomial in v that corrects v^degree from chords to arcs, as (power, location).

    It interpolates the correction at Chebyshev's nodes.
    """
    count = max(int(arc_powers(scale.max())), 0) + 1
    nodes = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    arcs = sources.arc(np.sqrt(1 - nodes)[:, None] * sources.chord(scale))
    return np.linalg.solve(
        np.vander(nodes, increasing=True), ((1 - np.square(arcs / scale)) / nodes[:, None]) ** degree
    )


def _monomials(variables: Array, degree: int) -> Array:
    """Return the monomials of a degree as (monomial, vector), in the order of `_exponents`."""
    monomials = np.ones((1, variables.shape[1]))
    tails = np.ones(VARIABLES, int)  # for each variable, how many monomials have none before it
    for _ in range(degree):
        higher = np.empty((tails.sum(), variables.shape[1]))
        for variable, tail, end in zip(variables, tails.tolist(), tails.cumsum().tolist()):
            np.multiply(monomials[-tail:], variable, out=higher[end - tail : end])
        monomials, tails = higher, tails[::-1].cumsum()[::-1]
    return monomials


@cache
def _exponents(degree: int) -> list[tuple[int, ...]]:
    """Return each monomial, as the variables that it multiplies."""
    return list(combinations_with_replacement(range(VARIABLES), degree))


@cache
def _expansion(degree: int, highest: int) -> tuple[list[int], list[float]]:
    """Return the places of a degree's monomials among the highest degree's, and their multinomial coefficients.

    A monomial has such a place because the last variable of b is 1.
    """
    ones, monomials = (VARIABLES - 1,) * (highest - degree), _exponents(degree)
    return (
        [_exponents(highest).index(monomial + ones) for monomial in monomials],
        [math.factorial(degree) / math.prod(map(math.factorial, Counter(monomial).values())) for monomial in monomials],
    )
