"""The tails of a curve: a bend beyond each of its outer knots, where a natural spline must go straight on.

On a large layer, a relation that goes on bending there would otherwise bias its average effect, and pass for variation.
Each column is a parabola from the knot to the outermost values, and a straight line beyond those.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....data.design import Design
from .curve import Curve
from .term import ColumnBlock, Covariates, ModelTerm

VALUES_BEYOND_A_TAIL = 3  # so that no one value decides where it ends
FEWEST_IN_A_TAIL = 25  # with fewer, its noise would cost more than its bias
TAIL_ABSENCE = 0.7


@dataclass(frozen=True)
class CurveTails(ModelTerm):
    fields: tuple[str, ...]
    curve: Curve
    knots: Array  # of each tail, as standardised values
    lengths: Array  # negative for the lower one
    scales: Array

    @classmethod
    def of(cls, design: Design, curve: Curve) -> CurveTails | None:
        values, knots = np.sort(curve.standardisation.apply(design.x)[:, 0]), curve.knots[[0, -1]]
        kept = np.array([np.sum(values < knots[0]), np.sum(values > knots[1])]) >= FEWEST_IN_A_TAIL
        if not kept.any():
            return None
        lengths = values[[VALUES_BEYOND_A_TAIL, -1 - VALUES_BEYOND_A_TAIL]] - knots
        tails = cls(curve.fields, curve, knots[kept], lengths[kept], np.ones(kept.sum()))
        return replace(tails, scales=np.sqrt(np.square(tails.at(design.x[:, curve.column])).mean(axis=0)))

    @property
    def name(self) -> str:
        return f"the tails of {self.curve.name}"

    def __len__(self) -> int:
        return len(self.knots)

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(self.at(rows.x[:, self.curve.column]))]

    def at(self, values: Array) -> Array:
        """Return its columns at these values of the design column."""
        own = self.curve.standardisation
        beyond = np.maximum(((values[:, None] - own.centre) / own.scale - self.knots) / self.lengths, 0)
        return np.where(beyond < 1, beyond**2, 2 * beyond - 1) / self.scales

    @property
    def prior_absence(self) -> float:
        return TAIL_ABSENCE

    @property
    def output_field(self) -> str:
        return self.curve.output_field
