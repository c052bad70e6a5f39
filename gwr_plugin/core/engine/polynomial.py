"""Wide sums under a kernel that is a polynomial within its radius, without meeting the pairs inside.

There 1 - u² is a dot product a·b, with a from the location and b from the observation. So (a·b)ᵐ is a sum of
products of their monomials, and a cell needs only the sums of its own monomials times the table: its moments.
Nothing is approximated.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from .product import product
from .tiles import Tiles, lifted


class Interior:
    """Gathers Σ (1 - u²)^`degree` × table over the cells inside the radii of each tile."""

    def __init__(self, tiles: Tiles, scale: Array, degree: int, columns: int) -> None:
        self.tiles, self.scale, self.degree, self.columns = tiles, scale, degree, columns
        self._unit = scale.max()  # or high powers could overflow
        self._moments = np.zeros((len(tiles.rows), len(_multiplicities(degree)), columns))

    def add_shared(self, places: Array, values: Array) -> None:
        """Observations that are inside for every tile."""
        self._moments += product(self._monomials_at(places), values[:, : self.columns])

    def add_cells(self, places: Array, values: Array, inside: Array) -> None:
        """`places` and `values` are (cell, slot, ...), with zero values in empty slots. `inside` is (tile, cell)."""
        monomials = self._monomials_at(places.reshape(-1, 2)).reshape(-1, *places.shape[:2]).swapaxes(0, 1)
        by_cell = product(monomials, values[:, :, : self.columns]).reshape(len(places), -1)
        self._moments += product(inside.astype(float), by_cell).reshape(self._moments.shape)

    def sums(self) -> Array:
        """(location, column)."""
        tiles = self.tiles
        own = lifted((tiles.positions - tiles.middle) / self._unit, True) * -np.square(self._unit / self.scale)[:, None]
        own[:, -1] += 1
        factors = _monomials(own, self.degree).T * _multiplicities(self.degree)
        sums = np.empty((len(own), self.columns))
        sums[tiles.rows] = product(factors[tiles.rows], self._moments)
        return sums

    def _monomials_at(self, places: Array) -> Array:
        return _monomials(lifted((places - self.tiles.middle) / self._unit, False), self.degree)


def _monomials(vectors: Array, degree: int) -> Array:
    """(monomial, vector), in the order of `combinations_with_replacement`."""
    variables, monomials = np.ascontiguousarray(vectors.T), np.ones((1, len(vectors)))
    tails = np.ones(len(variables), int)  # for each variable, how many monomials have none before it
    for _ in range(degree):
        higher = np.empty((tails.sum(), len(vectors)))
        for variable, tail, end in zip(variables, tails.tolist(), tails.cumsum().tolist()):
            np.multiply(monomials[-tail:], variable, out=higher[end - tail : end])
        monomials, tails = higher, tails[::-1].cumsum()[::-1]
    return monomials


@cache
def _multiplicities(degree: int) -> Array:
    """The multinomial coefficients, for the four variables of a lifted position on the plane."""
    powers = (Counter(chosen).values() for chosen in combinations_with_replacement(range(4), degree))
    return np.array([math.factorial(degree) / math.prod(map(math.factorial, own)) for own in powers])
