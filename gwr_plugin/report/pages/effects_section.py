"""The table of effects, the charts of the interactions, and the map that a report leads with."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.estimands.contrast import Contrast
from ...core.estimands.effects import Effect
from ...core.estimands.moderation import Moderation
from ...core.estimators.local_fit import Fit
from ..graphics.palette import GREY
from ..sentences.effect_sentences import ranked_fields
from ..sentences.effect_words import EffectWords
from ..sentences.evidence_sentences import estimate_words
from ..sentences.relation_sentences import effect_words, moderator_values
from ..sentences.wording import capital
from . import charts
from .document import Chart, Part, Section, Table, percent


def effects_sections(fit: Fit, maps: Sequence[Part]) -> list[Section]:
    if fit.diagnostics.score.breakdown or not fit.term_effects:
        return []
    scale = fit.effect_scale
    unit = (
        f"Change in {'' if scale.is_share else 'the '}{scale.outcome}" if scale.is_probability else capital(scale.unit)
    )
    header = ["Step", unit, f"{percent(1 - fit.options.alpha)} interval", "Nine places in ten"]
    rows = [_row(effect, fit) for effects in ranked_fields(fit) for effect in effects]
    about = (
        "Each effect is the average change in the model's prediction when that field moves by one step, and all else "
        "is held still. It is an association, and need not be a cause. The verdicts are for a whole field. Unless an "
        "effect varies, its range over the map may be only chance."
    )
    return [Section("The effects", [Table([*header, "Has an effect", "Varies", "Form"], rows), about, *maps])]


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


def _row(effect: Effect, fit: Fit) -> list[str]:
    field, variation = effect.term.field, fit.variation
    form = ["curved"] if effect.shape else []
    if variation:
        moderators = dict.fromkeys(each.moderator.field for each in variation.moderations if each.term.field == field)
        form += [f"depends on '{name}'" for name in moderators]
    varies = effect.varies or ("held global" if variation else "not tested")
    cells = EffectWords(effect).table_cells()
    return [capital(effect.step.words), *cells, effect.has_effect or "not tested", varies, ", ".join(form)]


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
