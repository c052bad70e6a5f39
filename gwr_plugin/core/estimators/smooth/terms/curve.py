"""The curve c(x): a penalised natural cubic spline of one field, less its straight line (Wood 2017, section 5.4).

The spline is Σ δⱼ |x - kⱼ|³ over the knots k, with δ orthogonal to 1 and k. Its penalty ∫ c''(x)² dx is proportional to
δ'Eδ, where Eᵢⱼ = |kᵢ - kⱼ|³. The columns are rotated to make E the identity, so that the penalty is a ridge.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ....arrays import Array
from ....data.design import Design
from .term import ColumnBlock, Covariates, ModelTerm, Standardisation

KNOTS = 7
TAIL_BEYOND_KNOTS = 0.03  # the share of the values at each end, where the curve goes straight on
FEW_VALUES = 10  # a field with fewer has a knot at each


@dataclass(frozen=True)
class Curve(ModelTerm):
    fields: tuple[str, ...]
    design_term: str  # the name of the field's design column
    standardisation: Standardisation
    knots: Array
    rotation: Array  # (knot, column)
    has_few_values: bool
    line: Array  # the slopes, then the intercepts, of the least-squares lines that are taken away

    @classmethod
    def of(cls, design: Design, field: str) -> Curve | None:
        """Return the field's curve, with a mean square of 1 over the features, or None if it has only two values."""
        standardisation = Standardisation.of(design, field)
        values = standardisation.apply(design.x)[:, 0]
        knots = distinct = np.unique(values)
        if len(distinct) >= FEW_VALUES:
            knots = np.unique(np.quantile(values, np.linspace(TAIL_BEYOND_KNOTS, 1 - TAIL_BEYOND_KNOTS, KNOTS)))
        if len(knots) < 3:
            return None
        natural = linalg.null_space(np.vander(knots, 2).T)
        rotation = natural @ linalg.inv(linalg.cholesky(natural.T @ _cubed_distances(knots, knots) @ natural))
        line = np.linalg.lstsq(np.vander(values, 2), _cubed_distances(values, knots) @ rotation, rcond=None)[0]
        name, has_few_values = design.terms[standardisation.columns[0]].name, len(distinct) < FEW_VALUES
        curve = cls((field,), name, standardisation, knots, rotation, has_few_values, line)
        scale = np.linalg.norm(curve.at(design.x[:, curve.column])) / np.sqrt(len(values))
        return replace(curve, rotation=rotation / scale, line=line / scale)

    @property
    def name(self) -> str:
        return f"the curve of '{self.fields[0]}'"

    @property
    def column(self) -> int:
        """The field's place in the design."""
        return int(self.standardisation.columns[0])

    def __len__(self) -> int:
        return self.rotation.shape[1]

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(self.at(rows.x[:, self.column]))]

    def at(self, values: Array) -> Array:
        """Return its columns at these values of the design column."""
        standardised = (values - self.standardisation.centre) / self.standardisation.scale
        return _cubed_distances(standardised, self.knots) @ self.rotation - np.vander(standardised, 2) @ self.line

    @property
    def output_field(self) -> str:
        return f"curve_{self.design_term}"


def _cubed_distances(values: Array, knots: Array) -> Array:
    return np.abs(values[:, None] - knots) ** 3
