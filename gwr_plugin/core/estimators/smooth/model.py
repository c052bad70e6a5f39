"""A smooth model as a list of terms. Its model matrix is their columns side by side, and its prior block diagonal."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import product
from .spatial_basis import SpatialBasis
from .terms.term import ColumnBlock, Covariates, ModelTerm
from .terms.varying_coefficient import VaryingCoefficient

Kind = TypeVar("Kind", bound=ModelTerm)


@dataclass(frozen=True)
class Model:
    terms: Sequence[ModelTerm]
    spatial_basis: SpatialBasis

    @cached_property
    def width(self) -> int:
        return sum(map(len, self.terms))

    def terms_of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    def terms_of_fields(self, fields: Collection[str] | None) -> list[ModelTerm]:
        """Return the terms that involve any of these fields, or with None all the terms."""
        return [term for term in self.terms if fields is None or any(field in fields for field in term.fields)]

    def columns_of(self, *terms: ModelTerm) -> Array:
        """Return the places of these terms' columns in the model matrix."""
        return np.concatenate([np.empty(0, int), *(self._columns[term.name] for term in terms)])

    @cached_property
    def _columns(self) -> dict[str, Array]:
        ends = np.cumsum([len(term) for term in self.terms])
        return {term.name: np.arange(end - len(term), end) for term, end in zip(self.terms, ends)}

    def basis_dimension(self, column: int) -> int:
        """Return the number of eigenfunctions in a design column's surface, which is 0 if it is held global."""
        surfaces = (term.by_surface(self.columns_of(term)) for term in self.terms_of_kind(VaryingCoefficient))
        return sum(len(columns.get(column, ())) for columns in surfaces)

    def covariates(self, x: Array, positions: Array, times: Array | None, ticker: Ticker) -> Covariates:
        return Covariates(x, positions, times, self.spatial_basis.at(positions, ticker))

    def matrix(self, rows: Covariates) -> ModelMatrix:
        return ModelMatrix(block for term in self.terms for block in term.columns(rows))

    def coefficient_loadings(self, column: int) -> csr_matrix:
        """Return the matrix L for which a design column's local coefficient is [1, spatial basis] L θ."""
        parts = [(term, part) for term in self.terms if (part := term.coefficient_loadings(column)) is not None]
        loadings = np.zeros((max(len(part) for _, part in parts), self.width))
        for term, part in parts:
            loadings[: len(part), self.columns_of(term)] = part
        return csr_matrix(loadings if self.basis_dimension(column) else loadings[:1])


class ModelMatrix:
    """The model matrix X, kept as its factors because the whole of it would not fit in memory."""

    def __init__(self, blocks: Iterable[ColumnBlock]) -> None:
        self._blocks = list(blocks)
        ends = np.cumsum([block.values.shape[1] for block in self._blocks]).tolist()
        self._columns = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self.width: int = ends[-1]

    def __len__(self) -> int:
        return len(self._blocks[0].values)

    def dense(self, rows: Array | slice = slice(None)) -> Array:
        whole = np.empty((len(self._blocks[0].values[rows]), self.width))
        for (values, multiplier), columns in zip(self._blocks, self._columns):
            np.multiply(values[rows], 1.0 if multiplier is None else multiplier[rows, None], out=whole[:, columns])
        return whole

    def times(self, coefficients: Array) -> Array:
        """Return X times coefficients of shape (column, any)."""
        total = np.zeros((len(self), coefficients.shape[1]))
        for (values, multiplier), columns in zip(self._blocks, self._columns):
            part = product(values, coefficients[columns])
            total += part if multiplier is None else multiplier[:, None] * part
        return total

    def transposed_times(self, values: Array) -> Array:
        """Return X' times a vector."""
        return np.concatenate([product(values if by is None else values * by, block) for block, by in self._blocks])

    def premultiplied(self, weights: csr_matrix) -> Array:
        """Return `weights` times X, for which only the rows that they touch are made."""
        rows, places = np.unique(weights.indices, return_inverse=True)
        return csr_matrix((weights.data, places, weights.indptr), (weights.shape[0], len(rows))) @ self.dense(rows)
