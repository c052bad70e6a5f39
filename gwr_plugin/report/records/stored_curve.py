"""A field's partial effect curve, and its effect's course over time, for the report and for a layer's record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.estimands.effects import Effect
from ...core.estimands.verdicts import NO, SLIGHTLY, YES
from ...core.estimators.local_fit import Fit
from ..sentences.effect_words import EffectWords

THINNING = 3  # every third point still draws a smooth curve
STORED_DIGITS = 7
MOST_TICKS = 5


@dataclass(frozen=True)
class StoredCurve:
    values: list[float]  # of the field
    middle: list[float]  # the outcome against that at the field's mean, on the fit's effect scale
    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, fit: Fit, index: int) -> StoredCurve | None:
        """Return the curve of the term at `index` with its pointwise interval, or None if it has no curve."""
        if (curve := fit.partial_effect(index)) is None:
            return None
        term, at_the_mean = fit.terms[index], np.interp(fit.design.x[:, index].mean(), curve.values, curve.bent)
        values = term.mean + term.scale * curve.values
        lines = (
            fit.effect_scale.effect(
                fit.design.response.scale * (curve.bent - at_the_mean + side * fit.margin * curve.errors)
            )
            for side in (0, -1, 1)
        )
        columns = [np.exp(values) if term.logged else values, *lines]
        return cls(*([float(f"{value:.{STORED_DIGITS}g}") for value in column[::THINNING]] for column in columns))


@dataclass(frozen=True)
class StoredCourse:
    title: str
    changes: bool  # it was found to change over time
    curve: StoredCurve  # over the times
    ticks: list[float]
    labels: list[str]

    @classmethod
    def of(cls, fit: Fit, effect: Effect) -> StoredCourse | None:
        if not ((course := effect.course) and (clock := fit.design.clock)):
            return None
        words, times, verdict = EffectWords(effect), course.times, _verdict(effect, fit)
        lines = course.changes, *course.estimate.interval(effect.critical_value)
        curve = StoredCurve(times.tolist(), *(np.nan_to_num(words.amounts(each.tolist())).tolist() for each in lines))
        ticks = times[np.unique(np.linspace(0, len(times) - 1, MOST_TICKS).round().astype(int))].tolist()
        labels = [clock.brief(time, times).removeprefix(f"'{clock.field}' ") for time in ticks]
        return cls(
            f"{words.axis_title} for {effect.step.words}: {verdict}.", verdict == "it changes", curve, ticks, labels
        )


def _verdict(effect: Effect, fit: Fit) -> str:
    variation, field = fit.variation, effect.term.field
    if not variation or field not in variation.directions:
        return "not tested"
    if not variation.changes_over_time(field) or effect.varies == NO:
        return "no sign that it changes"
    if effect.varies == YES and effect.course and effect.course.clear_change(effect.critical_value) is None:
        return "it changes in places, but not clearly on average"
    return {YES: "it changes", SLIGHTLY: "it may change slightly"}.get(str(effect.varies), "unclear whether it changes")
