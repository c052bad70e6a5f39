"""What every term of the smooth model says of itself: its columns at any rows, and the prior of their coefficients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....data.design import Design
from ....engine.neighbours.points import Points

USUAL_ABSENCE = 0.3
FORECASTING_DF = 4.0  # a few periods say little of a size, and a forecast's variance must still be finite


@dataclass(frozen=True)
class Covariates:
    """The rows at which a model is evaluated: its own observations, or any others."""

    x: Array  # encoded like the design's columns
    positions: Array
    times: Array | None
    basis: Array  # the values of the functions that all varying coefficients share: any temporal, then the spatial
    temporal_width: int
    groups: Array  # (row, grouping): the code of its group

    def __len__(self) -> int:
        return len(self.x)

    @property
    def spatial_basis(self) -> Array:
        return self.basis[:, self.temporal_width :]

    @property
    def points(self) -> Points:
        return Points(self.positions, self.times)

    def at(self, rows: Array | slice) -> Covariates:
        times = None if self.times is None else self.times[rows]
        return Covariates(
            self.x[rows], self.positions[rows], times, self.basis[rows], self.temporal_width, self.groups[rows]
        )


class ColumnBlock(NamedTuple):
    """Columns of the model matrix, kept as `values` times a `multiplier` for each row where that saves memory."""

    values: Array
    multiplier: Array | None = None


class ModelTerm(ABC):
    """An additive part of the linear predictor: some columns, times coefficients with a normal prior of mean zero."""

    fields: tuple[str, ...]  # those that it involves; none for the intercept

    @property
    @abstractmethod
    def name(self) -> str:
        """Its name in words, which no other term of the model has."""

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of its columns."""

    @abstractmethod
    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        """Return its columns at these rows, from left to right."""

    @property
    def prior_spectra(self) -> Array | None:
        """The candidates for its coefficients' relative prior variances, as (candidate, column).

        The fit weighs the candidates and their common scale. By default all columns have one variance, as in a ridge
        penalty or a random intercept. None makes it a fixed effect, with a flat prior.
        """
        return np.ones((1, len(self)))

    @property
    def known_variance(self) -> float | None:
        """The prior variance of a term with no spectra, for a standardised response, if that prior is not flat."""
        return None

    @property
    def prior_absence(self) -> float:
        """The probability, beforehand, that a penalised term is not there at all."""
        return USUAL_ABSENCE

    @property
    def prior_df(self) -> float:
        """The degrees of freedom of the half-t prior on a penalised term's size. 1 is the half-Cauchy."""
        return 1.0

    @property
    def output_field(self) -> str:
        """The result field to which its value is added, unless the local coefficients already hold it."""
        return ""

    def coefficient_loadings(self, column: int) -> Array | None:
        """Return its part in the local coefficient of a design column, if it has one.

        That is the matrix L for which the part is [1, basis] L θ, where θ are the term's own coefficients.
        L may leave out its last rows if they are zero.
        """
        return None

    def truncation_variances(self, column: int) -> Array | float:
        """Return, for each prior spectrum, the variance of that local coefficient which its columns leave out."""
        return 0.0


@dataclass(frozen=True)
class Standardisation:
    """The centre and scale of some design columns, which make the priors independent of the fields' units."""

    columns: Array  # their places in the design
    centre: Array
    scale: Array

    @classmethod
    def of(cls, design: Design, field: str) -> Standardisation:
        """Standardise a field's columns, or with no name the intercept's. An indicator is scaled by half its range."""
        if not field:
            return cls(np.zeros(1, int), np.zeros(1), np.ones(1))
        columns = np.flatnonzero([term.field == field for term in design.terms])
        x, is_indicator = design.x[:, columns], design.terms[columns[0]].level is not None
        spread = np.ptp(x, axis=0) / 2 if is_indicator else x.std(axis=0)
        return cls(columns, x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, spread, 1.0))

    def apply(self, x: Array) -> Array:
        return (x[:, self.columns] - self.centre) / self.scale

    def loadings(self, column: int) -> Array | None:
        """Return what the standardised columns' coefficients add to a design column's. Centring moves the intercept."""
        if column in self.columns:
            return (self.columns == column) / self.scale
        return -self.centre / self.scale if column == 0 else None
