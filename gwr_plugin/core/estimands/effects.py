"""Each term's effect for a round step of its field: its typical size, its interval, and its spread over the map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.encoding import Term
from ..inference.compass import sides_of
from ..tabular import Summary
from .effect_scale import EffectScale
from .steps import Step
from .verdicts import CONSTANT, VARIES, Variation

NO_EFFECT = "none"
SPREAD = (0.05, 0.95)
EXTREMES = (0.1, 0.9)  # of the features: those beyond say where an effect is lowest and highest


class Slope(NamedTuple):
    """In the units of the fit's coefficients."""

    mean: float  # over the features
    error: float
    bend: tuple[float, float] | None = None  # among the field's low and high values, if the relation is clearly curved


class PartialEffect(NamedTuple):
    """What a term adds to the linear predictor at a typical place, in the units of the fit's coefficients."""

    values: Array  # of its column
    line: Array  # by its mean slope alone
    bent: Array
    errors: Array  # of the bend


@dataclass(frozen=True)
class Effect:
    """Its figures are changes in the linear predictor, which an `EffectScale` puts in people's units."""

    term: Term
    verdict: str | None  # none if it was not tested
    step: Step
    per_coefficient: float  # the change that a coefficient of 1 makes
    typical: float
    interval: tuple[float, float]
    spread: tuple[float, float]  # over the features
    sides: tuple[str, str]  # of the map, on which it is lowest and highest, where that is clear
    bend: tuple[float, float] | None
    detectable: float
    size: float  # the root mean square of what the term adds, by which effects are ranked

    @classmethod
    def of(
        cls, design: Design, index: int, coefficients: Array, slope: Slope, margin: float, variation: Variation | None
    ) -> Effect:
        """`coefficients` are in the design's order, and `margin` is half the interval, in standard errors."""
        term, column, known = design.terms[index], design.x[:, index], np.isfinite(coefficients)
        step = Step.of(term, column)
        factor = step.in_term * design.response.scale
        values = factor * coefficients[known]
        spread, sides, size = (math.nan, math.nan), ("", ""), 0.0
        if known.any():
            spread, (low, high) = tuple(np.quantile(values, SPREAD).tolist()), np.quantile(values, EXTREMES)
            places = design.data.map_coordinates[design.rows[known]]
            sides = sides_of(places, values <= low, values >= high)
            size = float(np.sqrt(np.mean(np.square(values.clip(*spread)))) * column.std() / step.in_term)
        return cls(
            term,
            _verdict(term.field, variation),
            step,
            factor,
            factor * slope.mean,
            (factor * (slope.mean - margin * slope.error), factor * (slope.mean + margin * slope.error)),
            spread,
            sides,
            slope.bend and (factor * slope.bend[0], factor * slope.bend[1]),
            factor * variation.detectable.get(term.name, math.nan) if variation else math.nan,
            size,
        )

    @property
    def has_a_sign(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.interval[0] > 0 or self.interval[1] < 0


def _verdict(field: str, variation: Variation | None) -> str | None:
    if variation is None:
        return None
    if field in variation.fields(VARIES):
        return VARIES
    if math.isnan(variation.effect_p_values.get(field, math.nan)):
        return None
    return CONSTANT if field in variation.with_effect else NO_EFFECT


def winsorised_mean(coefficients: Array) -> float:
    """A few local fits with little data would otherwise decide the mean."""
    known = coefficients[np.isfinite(coefficients)]
    return float(known.clip(*np.quantile(known, SPREAD)).mean()) if len(known) else math.nan


def effects_table(effects: Sequence[Effect], scale: EffectScale) -> Summary:
    changes = np.reshape([[effect.typical, *effect.interval, *effect.spread] for effect in effects], (-1, 5))
    return Summary(
        term=np.array([effect.term.name for effect in effects], object),
        verdict=np.array([effect.verdict for effect in effects], object),
        per=np.array([effect.step.size for effect in effects], float),
        **dict(zip(("effect", "lo", "hi", "p05", "p95"), scale.effect(changes).T)),
        unit=np.array([f"{scale.unit} for {effect.step.words}" for effect in effects], object),
    )
