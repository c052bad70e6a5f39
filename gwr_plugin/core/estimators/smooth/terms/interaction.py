"""The interaction γ x₁ x₂: a product of two design columns, with a prior that can shrink it to nothing."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....arrays import Array, ratio
from ....data.design import Design
from ....linear_algebra import least_squares, product
from .term import ColumnBlock, Covariates, ModelTerm

MOST_INTERACTIONS = 8
MOST_PAIRED_COLUMNS = 30
PRODUCT_LIMIT = 4.0  # standard deviations of a factor, whose tails would otherwise be all that the product has
LEAST_RESIDUAL_SD = 1e-6  # of a product, once the linear terms are regressed out of it


@dataclass(frozen=True)
class Interaction(ModelTerm):
    """The product of two standardised columns, less its regression on all of them, scaled to the variance 1."""

    fields: tuple[str, ...]
    names: tuple[str, ...]  # of the two design columns
    pair: tuple[int, int]  # their places
    centre: Array  # of every design column
    deviations: Array
    regression: Array
    scale: float

    @property
    def name(self) -> str:
        return f"the interaction of '{self.names[0]}' with '{self.names[1]}'"

    def __len__(self) -> int:
        return 1

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        z = _z_scores(rows.x, self.centre, self.deviations)
        return [ColumnBlock((z[:, self.pair].prod(axis=1) - z @ self.regression)[:, None] / self.scale)]

    @property
    def output_field(self) -> str:
        return "interaction"


def likeliest_interactions(design: Design, residuals: Array) -> list[Interaction]:
    """Return the interactions that correlate most with the global model's weighted residuals."""
    centre, deviations, terms = design.x.mean(axis=0), design.x.std(axis=0), design.terms
    z, columns = _z_scores(design.x, centre, deviations), range(1, min(len(terms), MOST_PAIRED_COLUMNS + 1))
    pairs = [(one, other) for one, other in combinations(columns, 2) if terms[one].field != terms[other].field]
    if not pairs:
        return []
    products = np.column_stack([z[:, one] * z[:, other] for one, other in pairs])
    regressions = least_squares(z, products)
    products -= product(z, regressions)
    scales = products.std(axis=0)
    scores = np.abs(product(residuals, products)) / np.maximum(scales, LEAST_RESIDUAL_SD)
    ranked = [index for index in np.argsort(-scores, kind="stable") if scales[index] > LEAST_RESIDUAL_SD]
    return [
        Interaction(
            tuple(terms[column].field for column in pairs[index]),
            tuple(terms[column].name for column in pairs[index]),
            pairs[index],
            centre,
            deviations,
            regressions[:, index],
            float(scales[index]),
        )
        for index in ranked[:MOST_INTERACTIONS]
    ]


def _z_scores(x: Array, centre: Array, deviations: Array) -> Array:
    z = np.nan_to_num(ratio(x - centre, deviations)).clip(-PRODUCT_LIMIT, PRODUCT_LIMIT)
    z[:, 0] = 1
    return z
