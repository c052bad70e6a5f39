"""All that is told of each term: its average effect for a round step, its spread over the map, and its verdicts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..data.encoding import Term
from ..inference.compass import place_with, sides_of
from ..tabular import Summary
from ..words import PER_CENT
from .average_effect import AverageEffect
from .contrast import Contrast
from .effect_scale import POINTS, EffectScale
from .shape import Shape
from .steps import ROUNDING, Step
from .time_course import TimeCourse
from .verdicts import CONSTANT, SLIGHTLY, VARIES, YES, Variation

NO_EFFECT = "none"
SPREAD = (0.05, 0.95)
EXTREMES = (0.1, 0.9)  # of the features: those beyond say where an effect is lowest and highest


class PartialEffect(NamedTuple):
    """What a term adds to the linear predictor at a typical place, in the units of the fit's coefficients."""

    values: Array  # of its column
    line: Array  # by its mean slope alone
    bent: Array
    errors: Array  # of the bend


@dataclass(frozen=True)
class Effect:
    """A term's effect. Its figures are changes in the linear predictor, which its `scale` puts in people's units."""

    term: Term
    step: Step
    average: AverageEffect
    critical_value: float  # half its interval, in standard errors
    scale: EffectScale
    per_coefficient: float  # the change that a local coefficient of 1 makes
    shift: float  # what the curve and the interactions add to that on average, so that a map has the same mean
    spread: tuple[float, float]  # over the map
    sides: tuple[str, str]  # where it is that low and that high, if that is clear: "the west", or a place's name
    size: float  # the root mean square of what the term adds, by which a field's classes are ranked
    share_beyond: float = 0.0  # of the features, which the step takes past the field's highest value
    shape: Shape | None = None
    has_effect: str | None = None  # none if it was not tested
    varies: str | None = None  # none also if it is held global
    detectable: float = math.nan
    near: Contrast | None = None  # the effect among neighbours
    within: Contrast | None = None  # that of a change at one site
    course: TimeCourse | None = None
    has_no_events: bool = False  # its class has none, so that only a bound is known
    importance: float = math.nan  # its field's share of the variance of the linear predictor

    @classmethod
    def of(
        cls,
        design: Design,
        column: int,
        coefficients: Array,
        average: AverageEffect,
        critical: float,
        scale: EffectScale,
    ) -> Effect:
        """Return the effect of a design column, whose local `coefficients` are in the design's order."""
        term, x, known = design.terms[column], design.x[:, column], np.isfinite(coefficients)
        step = Step.of(term, x)
        factor = step.in_term * design.response.scale
        shift, spread, sides, size = 0.0, (math.nan, math.nan), ("", ""), 0.0
        if known.any() and np.isfinite(average.change.value):
            shift = float(average.change.value - factor * coefficients[known].mean())
            values = factor * coefficients[known] + shift
            spread, (low, high) = tuple(np.quantile(values, SPREAD).tolist()), np.quantile(values, EXTREMES)
            places = design.data.map_coordinates[design.rows[known]]
            if (names := design.data.table.row_names) is None:
                first, second = (side and f"the {side}" for side in sides_of(places, values <= low, values >= high))
            else:
                first, second = (place_with(names[design.rows[known]], values, end) for end in spread)
            sides = first, second
            size = float(np.sqrt(np.mean(np.square(values.clip(*spread)))) * x.std() / step.in_term)
        scale = replace(scale, baseline=list(average.baseline))
        beyond = 0.0 if step.is_switch else float(np.mean(x + step.in_term > x.max() + ROUNDING * step.in_term))
        return cls(term, step, average, critical, scale, factor, shift, spread, sides, size, beyond)

    def with_verdicts(self, variation: Variation) -> Effect:
        field = self.term.field
        has_effect = variation.has_effect.get(field)
        return replace(
            self,
            shape=variation.shapes.get(field) if has_effect == YES else None,
            critical_value=variation.critical_value(field, self.critical_value),
            has_effect=has_effect,
            varies=variation.varies.get(field),
            detectable=self.per_coefficient * variation.detectable.get(self.term.name, math.nan),
            near=None if self.has_no_events else variation.near_effects.get(self.term.name),
            within=None if self.has_no_events else variation.within_effects.get(self.term.name),
            course=variation.courses.get(self.term.name),
        )

    def without_events(self, expected: float) -> Effect:
        """Return it as the effect of a class that has no events, where so many were expected."""
        average = AverageEffect.of_no_events(expected, self.critical_value)
        value = float(average.change.value)
        return replace(self, average=average, shift=0.0, spread=(value, value), has_no_events=True)

    @property
    def support(self) -> str | None:
        """Whether neighbours confirm the effect: local, regional or conflicting."""
        return self.near.support(self.critical_value) if self.near else None

    def figures_of(self, contrast: Contrast | None) -> list[float]:
        """Return a contrast's effect and the ends of its interval, in the units of the table of effects."""
        if contrast is None or not contrast.is_informed:
            return [math.nan] * 3
        changes = np.array([contrast.effect.value, *contrast.effect.interval(self.critical_value)])
        return self.scale.effect(changes).tolist()

    @property
    def typical(self) -> float:
        return float(self.average.change.value)

    @property
    def interval(self) -> tuple[float, float]:
        low, high = self.average.change.interval(self.critical_value)
        return float(low), float(high)

    @property
    def points(self) -> tuple[float, float, float]:
        """The average change in a probability and the ends of its interval, in percentage points; otherwise NaN."""
        if (change := self.average.probability) is None:
            return math.nan, math.nan, math.nan
        value, low, high = PER_CENT * np.clip([change.value, *change.interval(self.critical_value)], -1, 1)
        return float(value), float(low), float(high)

    @property
    def has_a_sign(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.average.has_a_sign(self.critical_value)

    @property
    def verdict(self) -> str | None:
        """The two verdicts in one word: varies, constant, or none where no effect was found."""
        if self.has_effect is None:
            return None
        return VARIES if self.varies in (YES, SLIGHTLY) else CONSTANT if self.has_effect == YES else NO_EFFECT


def winsorised_mean(values: Array) -> float:
    """Return the mean after the outer 5% at each end are pulled in, lest a few fits with little data decide it."""
    known = values[np.isfinite(values)]
    return float(known.clip(*np.quantile(known, SPREAD)).mean()) if len(known) else math.nan


def effects_table(effects: Sequence[Effect], scale: EffectScale, is_panel: bool) -> Summary:
    """Return the table EFFECTS. A probability's has three further columns, in percentage points."""
    changes = [effect.scale.effect(np.array([effect.typical, *effect.interval, *effect.spread])) for effect in effects]
    figures, points = np.reshape(changes, (-1, 5)), np.reshape([effect.points for effect in effects], (-1, 3))
    if scale.kind == POINTS:
        figures[:, :3] = points
    return Summary(
        term=np.array([effect.term.name for effect in effects], object),
        verdict=np.array([effect.verdict for effect in effects], object),
        per=np.array([effect.step.size for effect in effects], float),
        **dict(zip(("effect", "lo", "hi", "p05", "p95"), figures.T)),
        unit=np.array([f"{scale.unit} for {effect.step.words}" for effect in effects], object),
        has_effect=np.array([effect.has_effect for effect in effects], object),
        varies=np.array([effect.varies for effect in effects], object),
        **(dict(zip(("points", "points_lo", "points_hi"), points.T)) if scale.is_probability else {}),
        **_contrast_columns("near", [effect.figures_of(effect.near) for effect in effects]),
        support=np.array([effect.support for effect in effects], object),
        **(_contrast_columns("within", [effect.figures_of(effect.within) for effect in effects]) if is_panel else {}),
        importance=np.array([effect.importance for effect in effects], float),
    )


def _contrast_columns(prefix: str, figures: Sequence[Sequence[float]]) -> dict[str, Array]:
    return {f"{prefix}_{name}": column for name, column in zip(("effect", "lo", "hi"), np.reshape(figures, (-1, 3)).T)}
