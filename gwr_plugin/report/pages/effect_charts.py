"""The charts of one field's effect: along the field's values, and over time."""

from __future__ import annotations

from typing import Any

from ...core.estimands.effect_scale import PERCENT, POINTS, RATIO, EffectScale
from ...core.estimands.steps import CALENDAR_YEARS
from ...core.words import capital
from ..graphics.palette import GREY, PLAIN
from ..records.stored_curve import StoredCourse, StoredCurve
from ..vocabulary import Vocabulary
from .charts import INK
from .document import Chart
from .forest_chart import printable

MOST_MARKED_TIMES, SIZE = 12, (4.2, 2.8)


def curve_chart(
    curve: StoredCurve, field: str, scale: EffectScale, is_curved: bool, words: Vocabulary | None = None
) -> Chart:
    (label,), key = printable([(words or Vocabulary()).with_unit(field)])
    change = {RATIO: capital(scale.ratio_name), PERCENT: "Change (%)", POINTS: "Change (points)"}.get(
        scale.kind, "Change"
    )

    def draw(axes: Any) -> None:
        _band(axes, curve, float(scale.effect(0.0)))
        axes.set_xlabel("Value of the field" if key else label, fontsize=9)
        axes.set_ylabel(change, fontsize=9)
        axes.locator_params(nbins=5)
        if not CALENDAR_YEARS[0] < curve.values[0] < curve.values[-1] < CALENDAR_YEARS[1]:
            axes.xaxis.set_major_formatter(lambda value, _: PLAIN.label(value, 6))

    caption = (
        f"{capital(scale.unit)}, by '{field}', against its mean: {'curved' if is_curved else 'not clearly curved'}."
    )
    return Chart(caption, draw, SIZE, lambda other: curve_chart(curve, field, scale, is_curved, other))


def course_chart(course: StoredCourse) -> Chart:
    def draw(axes: Any) -> None:
        _band(axes, course.curve, 0.0, "o" if len(course.curve.values) <= MOST_MARKED_TIMES else "")
        axes.set_xticks(course.ticks)
        axes.set_xticklabels(printable(course.labels)[0], fontsize=8)
        axes.set_ylabel("Effect", fontsize=9)

    return Chart(course.title, draw, SIZE)


def _band(axes: Any, curve: StoredCurve, neutral: float, marker: str = "") -> None:
    axes.fill_between(curve.values, curve.low, curve.high, color=INK, alpha=0.2, linewidth=0)
    axes.plot(curve.values, curve.middle, color=INK, marker=marker, markersize=4)
    axes.axhline(neutral, color=GREY, linewidth=0.8)
    axes.yaxis.set_major_formatter(lambda value, _: PLAIN.label(value, 6))
