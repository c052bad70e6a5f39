"""The panels that a figure can have, from what a fit's layer or a raster of predictions remembers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..graphics.figure import FigureChoices, Panel
from ..graphics.maps import NOWHERE_DIFFERENT
from ..pages import charts
from ..pages.document import Chart
from ..pages.effect_charts import course_chart, curve_chart
from ..pages.forest_chart import forest_chart
from .record import Record
from .stored_map import StoredMap

MOST_AT_FIRST = 4  # panels
SAMPLES, AGREEMENT = "samples", "agreement"
BAND_TITLES = {
    "predicted": "Prediction",
    "pred_se": "Uncertainty",
    "pred_lo": "Lower limit",
    "pred_hi": "Upper limit",
    "p_above": "Chance of exceeding the threshold",
}


def choices_of_a_fit(record: Record) -> FigureChoices:
    """Offer the effects that vary at first, or else the map that the layer opens on."""
    effects, others, variables = list[tuple[str, str, str]](), list[tuple[str, str, str]](), record.model.variables
    for term in (term for term in record.ranked_terms if term.local):
        subject = f"'{term.name}'" if term.effect is None or term.effect.level else f"'{term.effect.field}'"
        column, tested = record.effect_column(term), record.styles[f"b_{term.name}"].note
        if term is record.terms[0]:
            others.append((column, "Intercept", tested))
            continue
        effects.append((column, f"Effect of {subject}", tested))
        others.append((f"se_{term.name}", f"Uncertainty of the effect of {subject}", ""))
        others.append((f"differs_{term.name}", f"Where {subject} matters more or less", ""))
    outcome = f"'{variables.dependent}'"
    outcomes = [
        ("rate", f"Rate of {outcome}", ""),
        ("predicted", f"Fitted {outcome}", ""),
        ("std_resid", "Residuals", ""),
    ]
    maps = [
        Panel(column, title, record.style(column), remark=remark)
        for column, title, remark in (*effects, *outcomes, *others)
        if column in record.styles and record.styles[column].note != NOWHERE_DIFFERENT
    ]
    overview, shapes = overview_panels(record), shape_panels(record)
    varying = [record.effect_column(term) for term in record.ranked_terms if term.effect and term.effect.varies]
    return FigureChoices(
        record.title,
        f"{record.title.removesuffix(variables.dependent)}{outcome}. {record.caption}",
        list(filter(None, [variables.dependent, variables.exposure, *variables.explanatory, *variables.categorical])),
        [*overview, *maps, *shapes],
        varying[:MOST_AT_FIRST] or [record.shown],
        record.mask_note,
    )


def overview_panels(record: Record) -> list[Panel]:
    if record.overview is None:
        return []
    return [Panel("overview", "Average effects", chart=forest_chart(record.overview).reworded, is_wide=True)]


def shape_panels(record: Record, only_found: bool = False) -> list[Panel]:
    """Return a panel for each curve and each course over time, or only for those that the findings tell of."""
    panels = []
    for term in record.ranked_terms:
        if (effect := term.effect) and effect.curve and record.scale and (effect.is_curved or not only_found):
            chart = curve_chart(effect.curve, effect.field, record.scale, effect.is_curved)
            panels.append(Panel(f"curve_{term.name}", f"Curve of '{effect.field}'", chart=chart.reworded))
        if effect and effect.course and (effect.course.changes or not only_found):
            title = f"Effect of '{term.name if effect.level else effect.field}' over time"
            panels.append(Panel(f"course_{term.name}", title, chart=course_chart(effect.course).reworded))
    return panels


def choices_of_a_map(title: str, stored: StoredMap) -> FigureChoices:
    """Offer the map, its uncertainty, the samples, and observed against predicted."""
    bands = [Panel(band, BAND_TITLES.get(band, band), style.for_column(band)) for band, style in stored.styles.items()]
    prediction = stored.styles["predicted"].for_column("predicted")
    observed = replace(prediction, units=prediction.title.replace("Predicted", "Observed", 1), has_gaps=False)
    usual = [
        *(panel for name in ("predicted", "pred_se") for panel in bands if panel.name == name),
        Panel(SAMPLES, "Samples", observed),
        Panel(AGREEMENT, "Observed against predicted", chart=lambda _: agreement_chart(stored)),
    ]
    panels = [*usual, *(panel for panel in bands if panel not in usual)]
    return FigureChoices(title, stored.caption, stored.fields, panels, [panel.name for panel in usual])


def agreement_chart(stored: StoredMap) -> Chart:
    caption = f"Each sample as it is predicted with its {'block' if stored.in_blocks else 'own place'} left out."
    return charts.agreement(caption, *np.array(stored.held_out, float).T)
