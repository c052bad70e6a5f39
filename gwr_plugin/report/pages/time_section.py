"""The report section that draws each effect's course over time, with its interval."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.data.clock import Clock
from ...core.estimands.effects import Effect
from ...core.estimands.time_course import TimeCourse
from ...core.estimands.verdicts import NO, SLIGHTLY, YES
from ...core.estimators.local_fit import Fit
from ..graphics.palette import GREY
from ..sentences.effect_sentences import ranked_fields
from ..sentences.effect_words import EffectWords
from . import charts
from .document import Chart, Section, percent

MOST_MARKED_TIMES, MOST_TICKS = 12, 5


def course_sections(fit: Fit) -> list[Section]:
    clock = fit.design.clock
    effects = [effect for levels in ranked_fields(fit) for effect in levels][: charts.MOST_MAPS]
    drawn = [
        _chart(effect, effect.course, clock, _verdict(effect, fit)) for effect in effects if effect.course and clock
    ]
    about = (
        f"Each chart has a field's average effect at each time, with its {percent(1 - fit.options.alpha)} interval, as "
        "the smooth model finds it. Unless an effect changes over time, its course may be only chance."
    )
    return [Section("The effects over time", [about, *drawn])] if drawn else []


def _verdict(effect: Effect, fit: Fit) -> str:
    variation, field = fit.variation, effect.term.field
    if not variation or field not in variation.directions:
        return "not tested"
    if not variation.changes_over_time(field) or effect.varies == NO:
        return "no sign that it changes"
    if effect.varies == YES and effect.course and effect.course.clear_change(effect.critical_value) is None:
        return "it changes in places, but not clearly on average"
    return {YES: "it changes", SLIGHTLY: "it may change slightly"}.get(str(effect.varies), "unclear whether it changes")


def _chart(effect: Effect, course: TimeCourse, clock: Clock, verdict: str) -> Chart:
    words, times = EffectWords(effect), course.times
    changes = course.changes, *course.estimate.interval(effect.critical_value)
    middle, low, high = (words.amounts(each.tolist()) for each in changes)
    ticks = times[np.unique(np.linspace(0, len(times) - 1, MOST_TICKS).round().astype(int))]

    def draw(axes: Any) -> None:
        axes.fill_between(times, low, high, color=charts.ACCENT, alpha=0.2, linewidth=0)
        axes.plot(times, middle, color=charts.ACCENT, marker="o" if len(times) <= MOST_MARKED_TIMES else "")
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_xticks(ticks)
        axes.set_xticklabels([clock.brief(time, times) for time in ticks], fontsize=8)

    return Chart(f"{words.axis_title} for {effect.step.words}: {verdict}.", draw, (4.2, 3.0))
