"""A smooth model as a list of terms. Its model matrix is their columns side by side, and its prior block diagonal."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix, diags

from ...arrays import Array, spans
from ...engine.runtime.ticker import Ticker
from ...estimands.replication import Replication
from ...linear_algebra import product
from .groupings import Grouping, Targets, indicators
from .spatial_basis import SpatialBasis
from .temporal_basis import TemporalBasis
from .terms.group import GroupLevels
from .terms.term import ColumnBlock, Covariates, ModelTerm
from .terms.varying_coefficient import VaryingCoefficient

Kind = TypeVar("Kind", bound=ModelTerm)
DENSE_ROWS_AT_ONCE, FACTORED_ROWS_AT_ONCE = 1024, 4096
DENSE_SHARE = 0.04  # of a matrix that is not zero, beyond which BLAS is quicker than a sparse product


@dataclass(frozen=True)
class Model:
    terms: Sequence[ModelTerm]
    spatial_basis: SpatialBasis
    temporal_basis: TemporalBasis | None = None
    groupings: Sequence[Grouping] = ()  # those that have no term are absorbed
    replication: Mapping[str, Replication] = field(default_factory=dict)  # of the fields that are constant in groups

    @cached_property
    def width(self) -> int:
        return sum(map(len, self.terms))

    def terms_of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    def terms_of_fields(self, fields: Collection[str] | None) -> list[ModelTerm]:
        """Return the terms that involve any of these fields, or with None all the terms."""
        return [term for term in self.terms if fields is None or any(name in fields for name in term.fields)]

    def columns_of(self, *terms: ModelTerm) -> Array:
        """Return the places of these terms' columns in the model matrix."""
        return np.concatenate([np.empty(0, int), *(self._columns[term.name] for term in terms)])

    @cached_property
    def _columns(self) -> dict[str, Array]:
        ends = np.cumsum([len(term) for term in self.terms])
        return {term.name: np.arange(end - len(term), end) for term, end in zip(self.terms, ends)}

    def basis_dimension(self, column: int) -> int:
        """Return the number of eigenfunctions in a design column's surface, which is 0 if it is held global."""
        return self._basis_dimensions.get(column, 0)

    @cached_property
    def _basis_dimensions(self) -> dict[int, int]:
        surfaces = self.terms_of_kind(VaryingCoefficient)
        return {
            column: size for term in surfaces for column, size in zip(term.standardisation.columns, term.dimensions)
        }

    @cached_property
    def absorbed(self) -> list[int]:
        """The places of the groupings whose levels are no columns."""
        with_a_term = [term.place for term in self.terms_of_kind(GroupLevels)]
        return [place for place in range(len(self.groupings)) if place not in with_a_term]

    @property
    def absorbed_groupings(self) -> list[Grouping]:
        return [self.groupings[place] for place in self.absorbed]

    def covariates(
        self,
        x: Array,
        positions: Array,
        times: Array | None,
        ticker: Ticker,
        named_groups: Mapping[str, Array] | None = None,
    ) -> Covariates:
        """Return any rows as the terms need them. Without `named_groups`, each row is in a new group."""
        targets = Targets(x, positions, times if self.temporal_basis else None, named_groups or {})
        groups = [grouping.at(targets) for grouping in self.groupings]
        return self.rows_with(targets, self.spatial_basis.at(positions, ticker), groups)

    def rows_with(self, targets: Targets, spatial_basis: Array, groups: Sequence[Array]) -> Covariates:
        basis, codes = spatial_basis, np.array(groups, int).reshape(len(groups), len(spatial_basis)).T
        if self.temporal_basis and targets.times is not None:
            basis = np.hstack([self.temporal_basis.at(targets.times, spatial_basis), spatial_basis])
        return Covariates(targets.x, targets.positions, targets.times, basis, len(self.temporal_basis or ()), codes)

    def matrix(self, rows: Covariates) -> ModelMatrix:
        blocks = (block for term in self.terms for block in term.columns(rows))
        return ModelMatrix(blocks, indicators(rows.groups[:, self.absorbed], self.absorbed_groupings))

    def coefficient_loadings(self, column: int) -> csr_matrix:
        """Return the matrix L for which a design column's local coefficient is [1, basis] L θ."""
        parts = [(term, part) for term in self.terms if (part := term.coefficient_loadings(column)) is not None]
        loadings = np.zeros((max(len(part) for _, part in parts), self.width))
        for term, part in parts:
            loadings[: len(part), self.columns_of(term)] = part
        return csr_matrix(loadings if self.basis_dimension(column) else loadings[:1])


class ModelMatrix:
    """The model matrix X, kept as its factors because the whole of it would not fit in memory.

    With the `indicators` Z of absorbed groups and their `regression` Γ, it is X - ZΓ.
    """

    def __init__(
        self, blocks: Iterable[ColumnBlock], indicators: csr_matrix | None = None, regression: Array | None = None
    ) -> None:
        self._blocks = list(blocks)
        self.indicators = csr_matrix((len(self), 0)) if indicators is None else indicators
        self._regression = regression if self.indicators.shape[1] else None
        ends = np.cumsum([block.values.shape[1] for block in self._blocks]).tolist()
        self._columns = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self.width: int = ends[-1]

    def __len__(self) -> int:
        return len(self._blocks[0].values)

    def dense(self, rows: Array | slice = slice(None), precision: DTypeLike = float) -> Array:
        whole = self._factors_multiplied(rows, precision)
        if self._regression is not None:
            whole -= self.indicators[rows] @ self._regression
        return whole

    def times(self, coefficients: Array) -> Array:
        """Return X times coefficients of shape (column, any), in their precision."""
        total = np.zeros((len(self), coefficients.shape[1]), coefficients.dtype)
        if coefficients.shape[1] * len(self._blocks) > self.width:  # making X then takes less than scaling each product
            for rows in spans(len(self), DENSE_ROWS_AT_ONCE):
                total[rows] = product(self._factors_multiplied(rows, coefficients.dtype), coefficients)
        else:
            for rows in spans(len(self), FACTORED_ROWS_AT_ONCE):
                for (values, multiplier), columns in zip(self._blocks, self._columns):
                    part = product(values[rows], coefficients[columns])
                    total[rows] += part if multiplier is None else multiplier[rows, None] * part
        if self._regression is not None:
            total -= self.indicators @ product(self._regression, coefficients)
        return total

    def transposed_times(self, values: Array) -> Array:
        """Return X' times a vector, or times each row of a matrix."""
        total = np.hstack([product(values if by is None else values * by, block) for block, by in self._blocks])
        return total if self._regression is None else total - product(values @ self.indicators, self._regression)

    def weighted_sums(self, weights: csr_matrix) -> Array:
        """Return `weights` times the factors of X, for weights that touch most rows. Absorption plays no part."""
        return np.hstack([(weights if by is None else weights @ diags(by)) @ block for block, by in self._blocks])

    def followed_by(self, blocks: Iterable[ColumnBlock]) -> ModelMatrix:
        """Return the matrix with more columns at its right, before any absorption."""
        return ModelMatrix([*self._blocks, *blocks], self.indicators)

    def after(self, first: ModelMatrix) -> ModelMatrix:
        """Return the columns by which this matrix follows another."""
        return ModelMatrix(self._blocks[len(first._blocks) :])

    def absorbing(self, regression: Array) -> ModelMatrix:
        return ModelMatrix(self._blocks, self.indicators, regression)

    def premultiplied(self, weights: csr_matrix, precision: DTypeLike = float) -> Array:
        """Return `weights` times X, for which only the rows that they touch are made."""
        rows, places = np.unique(weights.indices, return_inverse=True)
        touching = csr_matrix((weights.data.astype(precision), places, weights.indptr), (weights.shape[0], len(rows)))
        if touching.nnz > DENSE_SHARE * weights.shape[0] * len(rows):  # as with the cells of a fine grid
            return product(touching.toarray(), self.dense(rows, precision))
        return touching @ self.dense(rows, precision)

    def _factors_multiplied(self, rows: Array | slice, precision: DTypeLike) -> Array:
        whole = np.empty((len(self._blocks[0].values[rows]), self.width), precision)
        for (values, multiplier), columns in zip(self._blocks, self._columns):
            np.multiply(values[rows], 1.0 if multiplier is None else multiplier[rows, None], out=whole[:, columns])
        return whole
