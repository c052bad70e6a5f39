"""The model's columns: the terms, their curves, and each term times the functions of place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...linear_algebra import product
from .bases import CurveBasis, SurfaceBasis


@dataclass(frozen=True)
class Layout:
    """Which columns there are, and how to make them anywhere. The intercept is term 0."""

    centre: Array  # of each term
    scale: Array
    surface_centre: Array  # a slope's surface turns about this value of its term
    curves: Mapping[int, CurveBasis]  # by term
    basis: SurfaceBasis
    sizes: Sequence[int]  # how many of its functions each term's surface has; none for a global term
    nuisance: Array  # further columns at the observations, after the curves. A model that has any cannot predict

    @cached_property
    def curve_columns(self) -> dict[int, Array]:
        ends = len(self.sizes) + np.cumsum([len(curve) for curve in self.curves.values()], dtype=int)
        return {term: np.arange(end - len(curve), end) for (term, curve), end in zip(self.curves.items(), ends)}

    @property
    def nuisance_columns(self) -> Array:
        return len(self.sizes) + sum(map(len, self.curves.values())) + np.arange(self.nuisance.shape[1])

    @cached_property
    def surface_columns(self) -> list[Array]:
        ends = self.width - sum(self.sizes) + np.cumsum(self.sizes)
        return [np.arange(end - size, end) for size, end in zip(self.sizes, ends)]

    @property
    def width(self) -> int:
        return len(self.sizes) + sum(map(len, self.curves.values())) + self.nuisance.shape[1] + sum(self.sizes)

    def matrix(self, x: Array, functions: Array) -> ModelMatrix:
        """`functions` are the basis's values at the rows of `x`."""
        standardised = (x - self.centre) / self.scale
        curves = [curve.at(standardised[:, term]) for term, curve in self.curves.items()]
        plain = np.hstack([standardised, *curves, *([self.nuisance] if self.nuisance.size else [])])
        return ModelMatrix(self, plain, (x - self.surface_centre) / self.scale, functions)

    def coefficient_map(self, term: int, parameters: Array) -> Array:
        """What a 1 and the basis's functions are multiplied by to give a term's coefficient, in the design's units."""
        loadings = np.zeros((1 + max(self.sizes), *parameters.shape[1:]))
        for other in range(len(self.sizes)) if term == 0 else [term]:
            level, surface = (1.0, 1.0) if other == term else (-self.centre[other], -self.surface_centre[other])
            loadings[0] += level / self.scale[other] * parameters[other]
            loadings[1 : 1 + self.sizes[other]] += surface / self.scale[other] * parameters[self.surface_columns[other]]
        return loadings


@dataclass(frozen=True)
class ModelMatrix:
    """Kept as its factors, since the whole of it would not fit in memory."""

    layout: Layout
    plain: Array  # the terms and their curves
    multipliers: Array  # of each term's surface
    functions: Array

    def __len__(self) -> int:
        return len(self.plain)

    def dense(self, rows: Array | slice = slice(None)) -> Array:
        plain, functions, multipliers = self.plain[rows], self.functions[rows], self.multipliers[rows]
        whole, start = np.empty((len(plain), self.layout.width)), plain.shape[1]
        whole[:, :start] = plain
        for term, size in enumerate(self.layout.sizes):
            np.multiply(functions[:, :size], multipliers[:, term, None], out=whole[:, start : start + size])
            start += size
        return whole

    def times(self, parameters: Array) -> Array:
        """For parameters of shape (column, any)."""
        total = product(self.plain, parameters[: self.plain.shape[1]])
        for term, columns in enumerate(self.layout.surface_columns):
            total += self.multipliers[:, term, None] * product(self.functions[:, : len(columns)], parameters[columns])
        return total

    def combined(self, weights: csr_matrix) -> Array:
        """`weights` times the matrix, from only the rows that they touch."""
        rows, places = np.unique(weights.indices, return_inverse=True)
        return csr_matrix((weights.data, places, weights.indptr), (weights.shape[0], len(rows))) @ self.dense(rows)
