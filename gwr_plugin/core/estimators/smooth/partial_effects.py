"""A field's partial effect in a fitted smooth model: the shape of its curve, and its course in time."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...estimands.average_effect import Comparison
from ...estimands.shape import Shape, shape_of
from ...estimands.steps import Step
from ...estimands.time_course import TimeCourse
from .posterior import Posterior
from .terms.curve import Curve
from .terms.curve_tails import CurveTails
from .terms.linear import Linear
from .terms.time_varying import TimeVaryingCoefficient

COURSE_TIMES = 40


def curve_shapes(posterior: Posterior) -> dict[str, Shape]:
    """Return the shape of each field whose relation is clearly curved."""
    shapes = {curve.fields[0]: _shape(posterior, curve) for curve in posterior.model.terms_of_kind(Curve)}
    return {field: shape for field, shape in shapes.items() if shape}


def time_course(posterior: Posterior, comparison: Comparison, loadings: Array) -> TimeCourse | None:
    """Return an average effect with these loadings at each of some times, if the model lets it change."""
    model, times = posterior.model, posterior.rows.times
    terms = [term for term in model.terms_of_kind(TimeVaryingCoefficient) if list(term.fields) == comparison.fields]
    if times is None or not terms:
        return None
    (term,), shown = terms, np.unique(times)
    shown = shown if len(shown) <= COURSE_TIMES else np.linspace(shown[0], shown[-1], COURSE_TIMES)
    # The functions of time average zero over the data, so they only add to the average effect.
    step = (term.standardisation.apply(comparison.after) - term.standardisation.apply(comparison.before)).mean(axis=0)
    rows = np.tile(loadings, (len(shown), 1))
    rows[:, model.columns_of(term)] += np.kron(step, term.basis.on_average(shown))
    return TimeCourse(shown, posterior.estimate(rows).value, posterior.covariance(rows))


def with_tails(posterior: Posterior, curve: Curve) -> list[Curve | CurveTails]:
    return [curve, *(tails for tails in posterior.model.terms_of_kind(CurveTails) if tails.fields == curve.fields)]


def _shape(posterior: Posterior, curve: Curve) -> Shape | None:
    (line,) = (term for term in posterior.model.terms_of_kind(Linear) if term.fields == curve.fields)
    column, parts = posterior.design.x[:, curve.column], with_tails(posterior, curve)

    def loadings(values: Array) -> Array:
        return np.column_stack([values / line.standardisation.scale, *(part.at(values) for part in parts)])

    step = Step.of(posterior.design.terms[curve.column], column).in_term
    return shape_of(column, step, loadings, lambda rows: posterior.estimate(rows, line, *parts))
