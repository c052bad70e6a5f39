"""The spatially varying coefficient x f(s), where f is a Gaussian process of mean zero (Gelfand and others 2003).

f is a truncated expansion in the eigenfunctions of `spatial_basis.py`, as in Murakami and Griffith (2019). The j-th has
a prior variance in proportion to (1 + j / knee)^-power, which is the spectrum of a Matérn process.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from .term import ColumnBlock, Covariates, ModelTerm, Standardisation

KNEES_AND_POWERS = ((1, 1.3), (1, 2), (1, 3.5), (6, 1.7), (8, 3), (30, 3), (25, 6))  # from rough to very smooth
SPECTRUM_LENGTH = 2000  # eigenfunctions, of which a basis holds the first


@dataclass(frozen=True)
class VaryingCoefficient(ModelTerm):
    """A field's surface, or the intercept's. A categorical field has one for each indicator, under one prior."""

    fields: tuple[str, ...]
    standardisation: Standardisation
    dimensions: tuple[int, ...]  # of each surface's basis
    temporal_width: int = 0  # the functions that come before the spatial ones in the rows' basis

    @property
    def name(self) -> str:
        return f"the variation of '{self.fields[0]}' over space" if self.fields else "the level's variation over space"

    def __len__(self) -> int:
        return sum(self.dimensions)

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        multipliers = self.standardisation.apply(rows.x).T
        return [ColumnBlock(rows.spatial_basis[:, :size], x) for size, x in zip(self.dimensions, multipliers)]

    @cached_property
    def prior_spectra(self) -> Array:
        return np.hstack([_unit_spectra(dimension) for dimension in self.dimensions])

    def coefficient_loadings(self, column: int) -> Array | None:
        if (loadings := self.standardisation.loadings(column)) is None:
            return None
        rows = 1 + max(dimension for dimension, loading in zip(self.dimensions, loadings) if loading or column == 0)
        rows, first = rows + self.temporal_width, 1 + self.temporal_width
        return np.hstack([loading * np.eye(rows, size, -first) for size, loading in zip(self.dimensions, loadings)])

    def truncation_variances(self, column: int) -> Array | float:
        if (loadings := self.standardisation.loadings(column)) is None:
            return 0.0
        return np.square(loadings) @ [1 - _unit_spectra(dimension).sum(axis=1) for dimension in self.dimensions]

    def by_surface(self, values: Array) -> dict[int, Array]:
        """Split values that go with its columns, by the design column whose surface they belong to."""
        return dict(zip(self.standardisation.columns.tolist(), np.split(values, np.cumsum(self.dimensions)[:-1])))


def matern_spectra(knees_and_powers: Sequence[tuple[float, float]], dimension: int) -> Array:
    """Return the variances of the first eigenfunctions, relative to the very first, as (spectrum, eigenfunction)."""
    knees, powers = np.array(knees_and_powers, float).T[..., None]
    return (1 + np.arange(dimension) / knees) ** -powers


def _unit_spectra(dimension: int) -> Array:
    """Return the first variances of each spectrum, scaled so that the untruncated process has the variance 1."""
    spectra = matern_spectra(KNEES_AND_POWERS, SPECTRUM_LENGTH)
    return spectra[:, :dimension] / spectra.sum(axis=1, keepdims=True)
