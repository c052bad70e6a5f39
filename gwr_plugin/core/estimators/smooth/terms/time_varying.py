"""The time-varying coefficient x g(t, s): a slope's course in time, which may itself differ broadly by place.

g is a random walk or a smoother curve (Hastie and Tibshirani 1993), in the functions of `temporal_basis.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ..temporal_basis import TemporalBasis
from .term import FORECASTING_DF, ColumnBlock, Covariates, ModelTerm, Standardisation

TRACE = 1e-3  # of a spectrum that a candidate leaves out: every column needs some prior variance


@dataclass(frozen=True)
class TimeVaryingCoefficient(ModelTerm):
    """A field's course in time. A categorical field has one for each indicator, under one prior."""

    fields: tuple[str, ...]
    standardisation: Standardisation
    basis: TemporalBasis

    @property
    def name(self) -> str:
        return f"the change of '{self.fields[0]}' over time"

    def __len__(self) -> int:
        return len(self.basis) * len(self.standardisation.columns)

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(rows.basis[:, : len(self.basis)], x) for x in self.standardisation.apply(rows.x).T]

    @property
    def prior_spectra(self) -> Array:
        rough, smooth, moving = self.basis.spectra
        return self.for_each_column([rough + TRACE * moving, smooth + TRACE * (rough + moving), (rough + moving) / 2])

    @property
    def prior_df(self) -> float:
        return FORECASTING_DF

    def for_each_column(self, spectra: list[Array]) -> Array:
        return np.tile(spectra, len(self.standardisation.columns))

    def coefficient_loadings(self, column: int) -> Array | None:
        loadings = self.standardisation.loadings(column)
        return None if loadings is None else np.kron(loadings, np.eye(1 + len(self.basis), len(self.basis), -1))
