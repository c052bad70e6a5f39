"""The linear term βx: the intercept, a field's mean slope, or the contrasts of a categorical field."""

from __future__ import annotations

from dataclasses import dataclass

from ....arrays import Array
from .term import ColumnBlock, Covariates, ModelTerm, Standardisation


@dataclass(frozen=True)
class Linear(ModelTerm):
    fields: tuple[str, ...]
    standardisation: Standardisation

    @property
    def name(self) -> str:
        return f"the slope of '{self.fields[0]}'" if self.fields else "the intercept"

    def __len__(self) -> int:
        return len(self.standardisation.columns)

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(self.standardisation.apply(rows.x))]

    @property
    def prior_spectra(self) -> None:
        return None

    def coefficient_loadings(self, column: int) -> Array | None:
        loadings = self.standardisation.loadings(column)
        return None if loadings is None else loadings[None]
