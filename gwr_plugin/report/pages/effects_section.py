"""The table of effects, the charts of the interactions, and the map that a report leads with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.estimands.contrast import Contrast
from ...core.estimands.effects import Effect
from ...core.estimands.moderation import Moderation
from ...core.estimands.verdicts import NO, SLIGHTLY, YES
from ...core.estimators.local_fit import Fit
from ...core.words import capital
from ..graphics.overview import marks_of
from ..graphics.palette import GREY
from ..sentences.effect_sentences import ranked_fields
from ..sentences.effect_words import EffectWords
from ..sentences.evidence_sentences import estimate_words
from ..sentences.relation_sentences import effect_words, moderator_values
from . import charts
from .document import Chart, Part, Section, Table, percent

LEAST_IMPORTANCE, SPREAD_COLUMN = 0.005, 3


def effects_sections(fit: Fit, maps: Sequence[Part]) -> list[Section]:
    if fit.diagnostics.score.breakdown or not fit.term_effects:
        return []
    header = [*_header(fit), "Nine places in ten"]
    rows = [_row(effect, fit) for effects in ranked_fields(fit) for effect in effects]
    about = (
        "Each effect is the average change in the model's prediction when that field moves by one step, and all else "
        "is held still. It is an association, and need not be a cause. The verdicts are for a whole field. Unless an "
        "effect varies, its range over the map may be only chance. Where there is no sign that it varies, the last "
        "column says how much it would have had to differ from place to place for the test to notice, four times in "
        "five."
    )
    header += ["Importance", "Has an effect", "Varies", "Form", "Would be noticed"]
    return [Section("The effects", [Table(header, rows), about, *maps])]


def effects_for_a_paper(fit: Fit) -> list[Section]:
    """Return the table of effects with its caption as the title, unless the fit has none."""
    if fit.diagnostics.score.breakdown or not fit.term_effects:
        return []
    effects = [effect for levels in ranked_fields(fit) for effect in levels]
    rows = []
    for effect in effects:
        cells = _row(effect, fit)
        is_first = effect is next(each for each in effects if each.term.field == effect.term.field)
        spread = cells[SPREAD_COLUMN] if effect.varies in (YES, SLIGHTLY) else ""
        marks = ", ".join(marks_of(effect, fit)) if is_first else ""
        term = effect.term
        step = cells[0] if term.level is None else f"'{term.field}': {term.level} against {term.base}"
        rows.append([step, *cells[1:SPREAD_COLUMN], spread, cells[SPREAD_COLUMN + 1] if is_first else "", marks])
    header = [*_header(fit), "Range over the map", "Importance", "Remarks"]
    note = "Importance is a variable's share of the variation that the model accounts for."
    if any(row[SPREAD_COLUMN] for row in rows):
        note += " The range runs from the 5th to the 95th percentile, and is given where the effect was found to vary."
    else:
        for row in (header, *rows):
            del row[SPREAD_COLUMN]
    return [Section("Average effects, ranked by importance.", [Table(header, rows), note], for_print=True)]


def contrast_sections(fit: Fit) -> list[Section]:
    effects, is_panel = [effect for levels in ranked_fields(fit) for effect in levels], fit.design.points.is_panel
    if fit.diagnostics.score.breakdown or not any(effect.near for effect in effects):
        return []
    rows = [
        [
            capital(effect.step.words),
            _contrast_cell(effect, effect.near),
            effect.support or "",
            *[_contrast_cell(effect, effect.within)] * is_panel,
        ]
        for effect in effects
    ]
    about = (
        "A cause that the model lacks, and that differs by region, can lend its effect to any field that does too. It "
        "cannot do so among neighbours. The support is local where they confirm the effect, conflicting where they "
        "clearly show another, and regional where they differ too little in the field to tell."
    )
    within = " The effect within a site comes only from changes at the same site, against those of the other sites."
    header = ["Step", "Among neighbours", "Support", *["Within a site"] * is_panel]
    return [Section("What the effects rest on", [Table(header, rows), about + within * is_panel])]


def _contrast_cell(effect: Effect, contrast: Contrast | None) -> str:
    return estimate_words(effect, contrast.effect) if contrast and contrast.is_informed else "n/a"


def interaction_sections(fit: Fit) -> list[Section]:
    found = fit.variation.moderations[: charts.MOST_MAPS] if fit.variation else ()
    about = (
        f"Each chart has a field's average effect, with its {percent(1 - fit.options.alpha)} interval, where another "
        "field is low and where it is high. A map shows an effect as it is on average over the other fields."
    )
    return [Section("The interactions", [about, *(_chart(each, fit) for each in found)])] if found else []


def _header(fit: Fit) -> list[str]:
    scale = fit.effect_scale
    unit = (
        f"Change in {'' if scale.is_share else 'the '}{scale.outcome}" if scale.is_probability else capital(scale.unit)
    )
    return ["Step", unit, f"{percent(1 - fit.options.alpha)} interval"]


def _row(effect: Effect, fit: Fit) -> list[str]:
    field, variation = effect.term.field, fit.variation
    form = ["curved"] if effect.shape else []
    if variation:
        moderators = dict.fromkeys(each.moderator.field for each in variation.moderations if each.term.field == field)
        form += [f"depends on '{name}'" for name in moderators]
    varies = effect.varies or ("held global" if variation else "not tested")
    cells = EffectWords(effect).table_cells()
    is_steady = effect.varies == NO and effect.has_effect == YES and math.isfinite(effect.detectable)
    verdicts = effect.has_effect or "not tested", varies, ", ".join(form)
    noticed = EffectWords(effect).spread(effect.detectable) if is_steady else ""
    importance = "under 1%" if effect.importance < LEAST_IMPORTANCE else f"{effect.importance:.0%}"
    return [
        capital(effect.step.words),
        *cells,
        importance if math.isfinite(effect.importance) else "",
        *verdicts,
        noticed,
    ]


def _chart(moderation: Moderation, fit: Fit) -> Chart:
    words = effect_words(fit, moderation.term)
    middle, low, high = np.array([words.of(effect).average for effect in moderation.effects]).T

    def draw(axes: Any) -> None:
        axes.errorbar([0, 1], middle, [middle - low, high - middle], color=charts.ACCENT, marker="o", capsize=4)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xlim=(-0.4, 1.4), xticks=[0, 1])
        axes.set_xticklabels([value.replace("$", r"\$") for value in moderator_values(moderation, fit)])

    caption = f"{words.axis_title} for {moderation.step.words}, by '{moderation.moderator.field}'."
    return Chart(caption, draw, (3.4, 2.6))
