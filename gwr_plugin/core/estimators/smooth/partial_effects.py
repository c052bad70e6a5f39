"""A field's partial effect in a fitted smooth model: its mean slope and its curve together."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...estimands.shape import Shape, shape_of
from ...estimands.steps import Step
from .posterior import Posterior
from .terms.curve import Curve
from .terms.linear import Linear


def curve_shapes(posterior: Posterior) -> dict[str, Shape]:
    """Return the shape of each field whose relation is clearly curved."""
    shapes = {curve.fields[0]: _shape(posterior, curve) for curve in posterior.model.terms_of_kind(Curve)}
    return {field: shape for field, shape in shapes.items() if shape}


def _shape(posterior: Posterior, curve: Curve) -> Shape | None:
    (line,) = (term for term in posterior.model.terms_of_kind(Linear) if term.fields == curve.fields)
    column = posterior.design.x[:, curve.column]

    def loadings(values: Array) -> Array:
        return np.column_stack([values / line.standardisation.scale, curve.at(values)])

    step = Step.of(posterior.design.terms[curve.column], column).in_term
    return shape_of(column, step, loadings, lambda rows: posterior.estimate(rows, line, curve))
