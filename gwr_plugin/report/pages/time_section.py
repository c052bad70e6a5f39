"""The report section that draws each effect's course over time, with its interval."""

from __future__ import annotations

from ...core.estimators.local_fit import Fit
from ..records.stored_curve import StoredCourse
from ..sentences.effect_sentences import ranked_fields
from . import charts
from .document import Section, percent
from .effect_charts import course_chart


def course_sections(fit: Fit) -> list[Section]:
    effects = [effect for levels in ranked_fields(fit) for effect in levels][: charts.MOST_MAPS]
    drawn = [course_chart(course) for effect in effects if (course := StoredCourse.of(fit, effect))]
    about = (
        f"Each chart has a field's average effect at each time, with its {percent(1 - fit.options.alpha)} interval, as "
        "the smooth model finds it. Unless an effect changes over time, its course may be only chance."
    )
    return [Section("The effects over time", [about, *drawn])] if drawn else []
